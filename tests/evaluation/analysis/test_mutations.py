import numpy as np
import pytest

from evaluation.analysis.mutations import mutations, shrinks_islands
from evaluation.sampling.counts import Counts
from nca import InputError, Rule, simulate
from nca.engines.islands import island
from tests.nca.rules.strategies import network

C = Rule.parse("C")
SMALL = {"size": 16, "steps": 40}
# Shares of 200 mutants at 10, 25, 50 and 100 flips, by a simulator that shares no code with ours.
INDEPENDENT = {
    "A": (0.93, 0.76, 0.55, 0.09),
    "B": (0.79, 0.70, 0.51, 0.11),
    "C": (0.95, 0.82, 0.61, 0.15),
}


def halves_both_islands(rule):
    ends = [
        simulate(rule, island(16, "square", 64, sign), steps, engine="reference") == sign
        for sign in (1, -1)
        for steps in (40, 41)
    ]
    return all(end.sum() <= 32 for end in ends)


def test_the_batch_is_the_plain_test_of_each_rule():
    rules = [C.mutated(60, seed) for seed in range(16)]
    expected = list(map(halves_both_islands, rules))
    assert set(expected) == {True, False}
    assert shrinks_islands(rules, **SMALL).tolist() == expected


def test_a_rule_that_blinks_does_not_pass():
    toom = Rule.parse("toom")
    assert shrinks_islands([toom, Rule(1 - toom.table)], **SMALL).tolist() == [True, False]


@pytest.mark.parametrize("name", INDEPENDENT)
@pytest.mark.parametrize("mutants", [50, pytest.param(500, marks=pytest.mark.slow)])
def test_the_shares_of_an_independent_simulator(name, mutants):
    found = mutations(Rule.parse(name), flips=(10, 25, 50, 100), mutants=mutants)
    for point, share in zip(found.points, INDEPENDENT[name], strict=True):
        error = (share * (1 - share) * (1 / 200 + 1 / mutants)) ** 0.5
        assert point.p_mem == pytest.approx(share, abs=3.5 * error)


def test_the_half_point_lies_on_the_line_between_its_neighbours():
    found = mutations(C, flips=[120, 0, 20], mutants=100, **SMALL)
    own, above, below = found.points
    assert (own.p_mem, own.low, own.mutants) == (1, 1, 1)
    assert np.interp(found.half, [20, 120], [above.p_mem, below.p_mem]) == pytest.approx(0.5)
    assert 0 < found.half_error < 20
    assert mutations(Rule.parse("identity"), flips=[0, 5], mutants=50, **SMALL).half is None


def test_a_coarse_scan_has_a_wide_error():
    found = mutations(C, flips=[0, 250], mutants=50, **SMALL)
    assert found.half == 125
    assert found.half_error > 250 / 12**0.5


def test_the_same_seed_resumes_and_another_adds():
    counts = Counts()

    def sampled(mutants, seed):
        return mutations(C, flips=[50], mutants=mutants, seed=seed, counts=counts, **SMALL)

    assert sampled(1, 0).points[0].mutants == 50
    assert sampled(100, 0) == mutations(C, flips=[50], mutants=100, **SMALL)
    assert sampled(50, 1).points[0].mutants == 150


def test_hidden_channels_are_refused():
    with pytest.raises(InputError, match="hidden channels"):
        mutations(network(2))
