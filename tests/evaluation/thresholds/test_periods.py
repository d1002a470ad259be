"""A rule that rests k−1 steps of k is the rule itself under the noise of k steps."""

from math import hypot

import pytest

from evaluation import (
    binder_threshold,
    erasure_threshold,
    erasure_times,
    failure_curves,
    lifetimes,
)
from evaluation.sampling.island_trials import IslandTrials
from evaluation.sampling.ladder import spread_over
from nca import Noise, Rule
from tests.evaluation.sampling.exact import exact_failure_rate
from tests.random_rules import resting

A, TOOM = Rule.parse("A"), Rule.parse("toom")
SMALL = {"sizes": [32, 64], "groups": 4}


@pytest.mark.parametrize(("steps", "eta"), [(3, 0), (6, 1), (16, -1)])
def test_the_erasure_threshold(steps, eta):
    plain, slow = (erasure_threshold(rule, eta=eta, **SMALL) for rule in (A, resting(A, steps)))
    expected = spread_over(plain.p_c, steps)
    error = spread_over(plain.p_c + plain.sampling_error, steps) - expected
    assert slow.p_c == pytest.approx(expected, abs=3 * hypot(error, slow.sampling_error))
    assert slow.sampling_error < 0.15 * slow.p_c


def test_a_noise_with_a_period_of_its_own_is_no_jitter():
    noise = Noise.writing(1, [1, 1, 0], 2)
    run = IslandTrials(A, 8, 4, ["square"], 1).start([(*noise, 0, noise.writes)])
    seas = run.looks(6, run.stride(4))[:, 0, 0, 0, 0]
    assert seas == pytest.approx([2 / 3] * 6)


def test_p_log_is_read_after_whole_cycles():
    settings = {"sizes": [3], "c": 2, "eta": 0.5, "failures": 2000}
    [at] = failure_curves(resting(TOOM, 5), p=[spread_over(0.2, 5)], **settings).points
    truth = exact_failure_rate(TOOM, 3, 6, 0, p=0.2, eta=0.5)
    assert at.p_log == pytest.approx(truth, abs=4 * at.error)


def test_the_horizon_and_an_islands_patience_count_rounds():
    assert lifetimes(resting(TOOM, 4), alpha=0.5, sizes=[3], p=[0.2], horizon=10).horizon == 80
    plain, slow = (erasure_times(rule, sides=[8], patience=1)[0] for rule in (A, resting(A, 7)))
    assert slow.mean == 7 * (plain.mean - 1) + 1


def test_a_lifetime_is_not_extrapolated_from_a_sea_that_is_still_filling():
    """Noise turns half of the sites of a frozen lattice in about ln 2/p = 693 steps."""
    [at] = lifetimes(Rule.parse("identity"), eta=1, sizes=[16], p=[0.001], horizon=200).points
    assert (at.mean, at.steady, at.low) == (None, False, 200)


@pytest.mark.extended
def test_the_binder_crossing():
    found = binder_threshold(resting(TOOM, 4), sizes=(5, 8, 12)).threshold
    assert found.p_c == pytest.approx(spread_over(0.179, 4), abs=2 * found.error)
    assert found.note == "" and found.error < 0.003
