"""Each answer of the verdict needs evidence: slow and weak memories, and seas that fill up."""

from dataclasses import replace

import numpy as np
import pytest

from evaluation import Effort, decide, erases, erasure_threshold
from evaluation.sampling.seas import debris_of, settled_seas
from evaluation.sampling.stored_symbols import StoredSymbols, simplified
from evaluation.verdict.decision import exact_decision, simulated_decision
from evaluation.verdict.eroder import erosion_of_cycle, reach
from evaluation.verdict.linear_erasure import ErasureTimer
from nca import InputError, Noise, Rule, Scheme, simulate
from nca.rules import OFFSETS, cycle, majority, mix
from nca.rules.neighbourhood import CENTRE
from tests.monotone_rules import monotone_neighbour
from tests.random_rules import BLOCKS_OF_THREE_STATES, resting, with_spare_state

A, C, TOOM, VOTE = map(Rule.parse, ["A", "C", "toom", "majority9"])
WEAK = Rule.parse("mix(or[(1,0),(0,1)],and[(1,0),(0,-1)])")  # the squeezing rule M
AMONG_MINUS = (BLOCKS_OF_THREE_STATES != 1).all(axis=1)


def with_tinder(*, least_cluster=1):
    """A, with a state 2 that reads as −1. It stays in such clusters, and catches from any +1."""
    tinder = BLOCKS_OF_THREE_STATES == 2
    stays = tinder.sum(axis=1) >= least_cluster
    table = with_spare_state(A, reads_as=0, votes_as=0, stays=stays)
    catches = tinder[:, CENTRE] & (BLOCKS_OF_THREE_STATES == 1).any(axis=1)
    return table.with_table(np.where(catches, 1, table.table))


def test_a_spare_state_piles_up_before_islands_are_placed():
    stored, noise = StoredSymbols(with_tinder(), Scheme()), Noise.writing(0.01, [2], 3)
    seas = settled_seas(stored, noise, 96, seed=0, engine="cpu")
    assert seas.steady and seas.kept and seas.steps >= 4 / noise.p
    assert (seas.states[0] == 2).mean() > 0.99 and (seas.states[1] == 1).mean() > 0.97


def test_a_sea_settles_where_two_noises_balance():
    """Among −1, each site keeps the last of the states 0 and 2 that the noise wrote."""
    rule = with_spare_state(A, reads_as=0, votes_as=0, stays=AMONG_MINUS)
    noise = Noise(0.01, writes=[0.25, 0, 0.75])
    seas = settled_seas(StoredSymbols(rule, Scheme()), noise, 48, seed=0, engine="cpu")
    assert (seas.states[0] == 2).mean() == pytest.approx(0.75, abs=4 * (0.75 * 0.25) ** 0.5 / 48)


@pytest.mark.parametrize("name", ["C", "record", "blinking_A", "R2_sync", "toom3"])
def test_a_rule_that_repairs_its_errors_needs_no_settling(name):
    assert not debris_of(StoredSymbols(Rule.parse(name), Scheme()), "cpu").is_left


@pytest.mark.parametrize("least_cluster", [1, 4])
def test_islands_that_feed_on_a_settled_sea_make_no_memory(least_cluster):
    """Clusters of four take about 1/p⁴ steps to appear, but they never go again."""
    rule = with_tinder(least_cluster=least_cluster)
    found = decide(rule)
    assert found.memory is False and "grows" in found.reason
    assert not erases(rule, [Noise.writing(0.002, [2], 3)], size=32, replicas=1).any()


def test_debris_that_does_no_harm_leaves_a_memory():
    rule = with_spare_state(A, reads_as=0, votes_as=0, stays=AMONG_MINUS)
    assert debris_of(StoredSymbols(rule, Scheme()), "cpu").lasting == {2}
    assert decide(rule).memory is True


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_cycle_gets_the_time_of_its_period(seed):
    assert decide(cycle(C, *[VOTE] * 11), seed=seed).memory is True


def test_flat_walls_tell_a_slow_eroder_from_curvature():
    """A vote that breaks ties by lot shrinks islands by curvature; Toom's rule adds a drift."""
    vote = Rule.parse("mix(B234/S234V,B34/S34V)")
    slow = decide(cycle(TOOM, *[vote] * 15), windows=False)
    assert slow.memory is True and "flat walls close in" in slow.reason
    assert decide(vote, windows=False).memory is False


def test_a_low_update_rate_gets_its_time_too():
    assert decide(TOOM, alpha=0.1).memory is True
    assert decide(Rule.parse("identity"), alpha=0.5, windows=False).memory is False


def test_an_island_that_is_still_shrinking_is_given_more_time(monkeypatch):
    monkeypatch.setattr("evaluation.verdict.linear_erasure._DEADLINE", 1)  # Toom needs over 2
    hurried = simulated_decision(TOOM, update="sync", windows=False, effort=Effort(patience=1))
    assert hurried.memory is None
    assert "still shrinking" in hurried.reason and "task.patience=4" in hurried.reason
    assert simulated_decision(TOOM, update="sync", windows=False).memory is True


def test_a_rule_that_orders_only_under_weak_noise_is_found_or_undecided():
    weak = Rule.parse("R3")
    stopped = decide(weak, windows=False, effort=Effort(min_p=0.002))
    assert stopped.memory is None
    assert "down to p=0.002" in stopped.reason and "task.min_p=0.0005" in stopped.reason
    assert decide(weak, windows=False).memory is True


@pytest.mark.extended
def test_the_squeezing_rule_m_is_not_ruled_out():
    assert decide(WEAK, update="async", windows=False).memory is not False


def test_no_memory_rests_on_islands_that_fail_without_noise():
    found = simulated_decision(VOTE, update="sync", windows=False)
    assert found.memory is False and (found.trials[-1].p, found.trials[-1].linear) == (0, False)


def test_a_blinking_too_slow_to_follow_is_undecided():
    rule = resting(Rule.parse("blinking_A"), 9)
    found = decide(rule)
    assert found.memory is None and "period of 16" in found.reason
    assert erasure_threshold(rule, eta=1).note.startswith("undecided")


def test_larger_islands_can_be_asked_for():
    timer = ErasureTimer(TOOM, "sync", 0, "cpu", effort=Effort(max_side=64))
    assert len(timer.scaling(Noise(), min_side=128).times) == 3
    larger = replace(timer, effort=Effort(max_side=128)).scaling(Noise(), min_side=128)
    assert len(larger.times) == 4 and larger.linear


@pytest.mark.parametrize("bad", [{"patience": 0}, {"min_p": 0}, {"max_side": 16}], ids=str)
def test_an_impossible_effort_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Effort(**bad)


def test_repeats_are_dropped():
    assert simplified(cycle(A, C, A, C)) == cycle(A, C) != simplified(cycle(A, C, A))
    assert simplified(cycle(mix(A, A), A)) == A
    assert simplified(cycle(mix(A, C), mix(C, A))) == mix(A, C)


def test_cycles_of_monotone_rules_are_decided_by_proof():
    """Toom's rule and its half turn each erode, but in turn they move every wall back."""
    opposite = TOOM.symmetries()[2]
    found = [decide(rule, windows=False) for rule in (resting(TOOM, 16), cycle(TOOM, opposite))]
    assert [(one.memory, one.method) for one in found] == [(True, "exact"), (False, "exact")]
    assert decide(Rule.parse("R2_sync")).method == "exact"
    assert decide(cycle(TOOM, Rule([0] * 512), TOOM)).method == "exact"
    with pytest.raises(InputError, match="monotone"):
        exact_decision(cycle(TOOM, C))


def random_monotone_cycle(rng):
    """Near a vote and its half turn, which undo each other; so about half of these erode."""
    vote = majority(OFFSETS[at] for at in rng.permutation(9)[:5])
    steps = [vote, vote.symmetries()[2], VOTE][: rng.integers(2, 4)]
    return [monotone_neighbour(step, rng.integers(12), rng) for step in steps]


def test_the_proof_for_a_cycle_foretells_whether_a_large_island_goes():
    rng, answers = np.random.default_rng(0), []
    start = np.pad(np.ones((12, 12), dtype=np.int8), 42, constant_values=-1)
    for _ in range(24):
        steps = random_monotone_cycle(rng)
        answers.append(erosion_of_cycle(steps).erodes)
        assert (simulate(cycle(*steps), start, 200 * len(steps)) < 0).all() == answers[-1]
    assert 0 < sum(answers) < len(answers)


def test_each_zero_set_of_a_cycles_certificate_forces_the_output():
    rng = np.random.default_rng(1)
    cycles = [random_monotone_cycle(rng) for _ in range(8)]
    planes = [(steps, plane) for steps in cycles for plane in erosion_of_cycle(steps).half_planes]
    assert planes
    for steps, plane in planes:
        start = np.ones((9, 9), dtype=np.int8)
        start[tuple(np.transpose(plane.zero_set))] = -1
        assert simulate(cycle(*steps), start, len(steps), engine="reference")[0, 0, 0] == -1
        assert reach(plane.normal, plane.zero_set) == plane.bound
