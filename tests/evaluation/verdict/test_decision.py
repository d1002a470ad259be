import json
from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from evaluation.verdict.decision import (
    Verdict,
    classify,
    decide,
    exact_decision,
    simulated_decision,
)
from evaluation.verdict.linear_erasure import ErasureTimer
from nca import InputError, Rule
from nca.rules import OFFSETS, majority
from tests.monotone_rules import monotone_neighbour

VOTES = [majority(cells) for n in (1, 3, 5, 7, 9) for cells in combinations(OFFSETS, n)]


def near_a_and_b(count, seed):
    rng = np.random.default_rng(seed)
    return [
        monotone_neighbour(Rule.parse("AB"[index % 2]), rng.integers(1, 160), rng)
        for index in range(count)
    ]


def compare_with_theorem(rules):
    """Counts of (exact, simulated). Both verdicts are about small noise, so no window is sought."""
    return Counter(
        (exact_decision(rule).memory, simulated_decision(rule, update="sync", windows=False).memory)
        for rule in rules
    )


def assert_agrees(found):
    assert found[False, True] == 0
    assert found[False, False] > 0
    assert found[True, True] >= 0.97 * sum(n for (exact, _), n in found.items() if exact) > 0


def test_simulation_agrees_with_the_theorem_on_a_sample():
    assert_agrees(compare_with_theorem([*VOTES[::11], *near_a_and_b(16, seed=0)]))


@pytest.mark.slow
def test_simulation_agrees_with_the_theorem_on_all_votes_windows_included():
    assert len(VOTES) == 256
    for rule in VOTES:
        assert simulated_decision(rule, update="sync").memory == exact_decision(rule).memory


@pytest.mark.slow
def test_simulation_agrees_with_the_theorem_on_600_monotone_rules():
    rules = near_a_and_b(600, seed=1)
    assert len(set(rules)) >= 500
    found = compare_with_theorem(rules)
    print(found)
    assert_agrees(found)


@pytest.mark.slow
def test_symmetric_votes_are_no_memories_under_asynchronous_updates():
    for rule in {rule.canonical() for rule in VOTES if not exact_decision(rule).memory}:
        assert decide(rule, update="async").memory is not True


@pytest.mark.parametrize(
    ("name", "sync", "asynchronous", "certified"),
    [
        ("toom", True, True, True),
        ("B", True, True, True),
        ("C", True, True, False),
        ("shifted_toom", True, False, True),
        ("destabilized_toom", False, True, False),
        ("majority9", False, False, True),
        ("identity", False, False, True),
        ("life", False, False, False),
        ("0" * 512, False, False, True),
        ("1" * 512, False, False, True),
    ],
    ids=lambda value: str(value)[:17],
)
def test_known_rules(name, sync, asynchronous, certified):
    numbers = json.loads(json.dumps(classify(Rule.parse(name)).numbers()))
    assert numbers["memory"] == {"sync": sync, "async": asynchronous}
    assert numbers["certified"] is certified
    assert numbers["noise_stabilized"] is False
    assert ("certificate" in numbers["evidence"]["sync"]) is certified


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 9))]
)
def test_d_is_a_memory_only_in_a_window_of_noise_that_favours_plus(seed):
    rule = Rule.parse("D")
    assert decide(rule, seed=seed, windows=False).memory is False
    decision = decide(rule, seed=seed)
    assert decision.memory is True
    assert decision.window[0] >= 0.03 and decision.window[1] > 0


@pytest.mark.extended
def test_a_monotone_rule_that_erodes_one_sign_only_is_a_memory_in_a_window():
    rule = Rule.parse("B")
    while (exact := exact_decision(rule)).memory:  # raise entries until islands of +1 stay
        raised = (rule.flipped([entry]) for entry in np.flatnonzero(rule.table == 0))
        rule = next(one for one in raised if one.monotone)
    assert [erosion.erodes for erosion in exact.certificate] == [False, True]
    assert decide(rule, windows=False) == exact
    found = decide(rule)
    assert found.memory is True and found.window[1] < 0
    assert found.certificate == exact.certificate and "at small noise" in found.reason
    verdict = Verdict(found, found, True, False)
    assert verdict.noise_stabilized and not verdict.certified


def test_a_search_that_finds_no_window_is_no_proof():
    every_cell_up = Rule([0] * 511 + [1])
    found = decide(every_cell_up)
    assert (found.memory, found.method) == (False, "simulation")
    assert found.certificate == exact_decision(every_cell_up).certificate


def test_the_verdict_on_every_vote_is_a_proof():
    assert {decide(rule).method for rule in VOTES} == {"exact"}


def test_the_learned_rules_are_memories(authors_rules):
    learned = [rule for name, rule in authors_rules.items() if name.removeprefix("Rule").isdigit()]
    assert len(learned) == 36  # the 37th is D
    assert all(decide(rule).memory for rule in learned)


def test_a_memory_that_flips_every_spin_is_called_blinking():
    verdict = classify(Rule(1 - Rule.parse("toom").table))
    assert str(verdict.sync) == "a blinking memory of period 2, by simulation"
    assert (verdict.numbers()["blinking"], verdict.numbers()["period"]) == (True, 2)
    assert verdict.asynchronous.memory is False


def test_blinking_does_not_make_a_memory():
    verdict = decide(Rule(1 - Rule.parse("majority9").table))
    assert (verdict.memory, verdict.period) == (False, 1)


def test_shrinking_by_curvature_does_not_count():
    # Noise without bias lets the symmetric vote round an island off and shrink it away.
    scaling = ErasureTimer(Rule.parse("majority9"), "sync", 0, "cpu").scaling((0.2, 0.0))
    assert scaling.times, "the smallest island must go, or this checks nothing"
    assert scaling.linear is False


def test_a_hidden_channel_that_does_nothing_changes_no_verdict():
    cells = (np.arange(2**18)[:, None] >> 2 * np.arange(9)) & 1
    for name, memory in (("C", True), ("life", False)):
        rule = Rule(Rule.parse(name).table[cells @ (1 << np.arange(9))])
        assert decide(rule, windows=False).memory is memory


def test_an_unknown_scheme_is_refused():
    with pytest.raises(InputError, match="async"):
        decide(Rule.parse("C"), update="asinc")
