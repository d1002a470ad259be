"""Levels and clocks: few pairs of symbols stand for all, and what no clock survives."""

from itertools import permutations, product

import numpy as np
import pytest

from evaluation import classify, decide, erases, worst_noise_threshold
from evaluation.sampling.island_trials import IslandTrials
from evaluation.sampling.stored_symbols import StoredSymbols
from nca import InputError, Noise, Perturbation, Rule, Scheme, simulate
from nca.engines.islands import vortex_pair
from nca.rules.composite import clock, levels

TOOM, RECORD = Rule.parse("toom"), Rule.parse("record_certified")


@pytest.mark.parametrize("name", ["toom", "R2_sync", "majority9"])
def test_the_verdict_on_levels_is_the_proof_for_their_binary_rule(name):
    rule = Rule.parse(name)
    found, binary = decide(levels(rule, 256)), decide(rule, windows=False)
    assert (found.memory, found.method) == (binary.memory, "exact")
    assert found.certificate == binary.certificate


def test_levels_under_asynchronous_updates_are_judged_as_their_binary_rule():
    many, binary = classify(levels(TOOM, 16)), classify(TOOM)
    assert many.certified and many.asynchronous.memory is True
    assert many.asynchronous.trials == binary.asynchronous.trials


def behaviour(rule, angles, blocks):
    """Which of three angles the rule gives for each block of them, whatever their values."""
    outputs = rule.next_states(np.array(angles, dtype=np.uint8)[blocks])
    return np.argmax(outputs[:, None] == np.array(angles), axis=1).tobytes()


@pytest.mark.parametrize("count", [3, 4, 5, 6, 7, 8, 12, 15])
def test_the_pairs_of_a_clock_behave_in_every_way_that_any_pair_does(count):
    """Only three angles within a half circle are left out, which behave as levels."""
    rule, written = clock(RECORD, count), count - 2
    blocks = np.random.default_rng(0).integers(3, size=(600, 9))
    tried = StoredSymbols(rule, Scheme()).pairs(Noise.writing(0.1, [written], count))
    seen = {behaviour(rule, (*pair, written), blocks) for pair in tried}
    as_levels = {behaviour(levels(RECORD, 3), order, blocks) for order in permutations(range(3))}
    every = {behaviour(rule, (*pair, written), blocks) for pair in permutations(range(count), 2)}
    assert len(tried) <= 14 and every - as_levels == seen - as_levels


@pytest.mark.parametrize(("name", "pairs", "harms"), [("levels", 2, 2), ("clock", 14, 1)])
def test_few_cases_stand_for_256_symbols(name, pairs, harms):
    stored = StoredSymbols(Rule.parse(f"{name}(record_certified,256)"), Scheme())
    assert (len(stored.pairs()), len(stored.distinct_harms)) == (pairs, harms)


def test_each_noise_has_its_own_seas_on_a_clock():
    """With p = 1 the noise fills every lattice, which is right only where the sea is its angle."""
    trials = IslandTrials(clock(TOOM, 256), 8, 4, ["square"], 1)
    noises = [Noise.writing(1, [written], 256) for written in (0, 200, 255)]
    wrong = trials.start([(1, one.eta, 0, one.writes) for one in noises]).wrong(1)
    for under_one_noise in wrong[:, :, 0, 0]:
        assert under_one_noise.tolist() == [float(sea != 0) for sea, _ in trials.pairs]


@pytest.mark.parametrize("direction", [0, np.pi / 2, np.pi])
def test_a_pair_of_vortices_winds_once_each_way(direction):
    turns = vortex_pair(32, 200, direction)
    corners = [np.roll(turns, shift, (0, 1)) for shift in ((0, 0), (-1, 0), (-1, -1), (0, -1))]
    steps = [(corners[(k + 1) % 4] - corners[k] + 0.5) % 1 - 0.5 for k in range(4)]
    winding = np.rint(sum(steps))
    assert sorted(winding[winding != 0]) == [-1, 1]
    apart = np.argwhere(winding > 0)[0] - np.argwhere(winding < 0)[0]
    diameter = 2 * (200 / np.pi) ** 0.5 * np.array([np.cos(direction), np.sin(direction)])
    assert apart == pytest.approx(diameter, abs=2.5)


def test_only_a_clock_has_vortices():
    points = [(0.02, -1), (0.12, -1)]
    passed = erases(clock(TOOM, 15), points, size=24, shapes=["vortices"], replicas=1)
    assert passed.tolist() == [True, False]
    with pytest.raises(InputError, match="only a clock"):
        erases(levels(TOOM, 16), points, shapes=["vortices"])


@pytest.mark.extended
def test_a_clock_is_a_memory_only_if_its_rule_erodes():
    found = decide(clock(TOOM, 256))
    assert (found.memory, found.method) == (True, "simulation") and "vortices" in found.reason
    assert decide(clock(Rule.parse("identity"), 5)).memory is False


@pytest.mark.extended
def test_an_odd_clock_of_the_record_needs_noise_to_free_its_vortices_and_holds_to_a_tenth():
    rule = clock(RECORD, 255)
    tangle = np.pad(np.random.default_rng(0).integers(255, size=(64, 64)), 64)
    assert (simulate(rule, tangle, 500) != 0).sum() > 64
    assert decide(rule).memory is True
    assert erases(rule, [(0.1, -1), (0.1, 0)], size=64, replicas=1).all()
    assert not erases(clock(RECORD, 256), [(0.1, -1)], size=64, replicas=1).any()


@pytest.mark.extended
def test_the_clock_of_a_self_dual_rule_holds_to_a_tenth_with_opposite_angles_too():
    rule = Rule.parse("clock(record_wide_self_dual,256)")
    assert erases(rule, [(0.12, -1)], size=48, shapes=["disc"], replicas=1).all()


@pytest.mark.extended
def test_levels_have_the_threshold_of_their_binary_rule():
    rules = RECORD, levels(RECORD, 256)
    binary, many = (worst_noise_threshold(rule, sizes=[32], groups=8) for rule in rules)
    assert many.p_c == pytest.approx(binary.p_c, abs=3 * np.hypot(many.error, binary.error))


class Jitter(Perturbation):
    """Turns every site by a normal angle, with this standard deviation in steps of the clock."""

    def __init__(self, width):
        self.width = width

    def overwrite(self, step, cells, rng, run):
        turns = np.rint(rng.normal(0, self.width, cells.shape)).astype(int)
        return True, (cells + turns) % len(run.code.codewords)


class Turn(Perturbation):
    """Turns the share p of the sites forward by one step of the clock."""

    def overwrite(self, step, cells, rng, run):
        return rng.random(cells.shape) < run.p, (cells.astype(int) + 1) % len(run.code.codewords)


def test_no_clock_survives_noise_that_turns_every_site_a_little():
    start = np.zeros((24, 24), dtype=int)
    for rule, (p, kept) in product((TOOM, RECORD), ((0.02, True), (0.3, False))):
        angles = simulate(clock(rule, 256), start, 100, p=p, perturbation=Turn())
        assert ((angles == 0).mean() > 0.9) if kept else (angles != 0).all()
        assert (simulate(clock(rule, 256), start, 100, p=1, perturbation=Turn()) == 100).all()


def test_unbiased_jitter_makes_the_angle_wander():
    """The variance of the mean angle grows in proportion to the time."""
    start, replicas = np.full((8, 8), 128), 100
    spreads = [
        simulate(clock(TOOM, 256), start, steps, replicas=replicas, perturbation=Jitter(2))
        .mean(axis=(1, 2))
        .var()
        for steps in (50, 200)
    ]
    assert np.log(spreads[1] / spreads[0]) == pytest.approx(np.log(4), abs=3 * 2 / replicas**0.5)
