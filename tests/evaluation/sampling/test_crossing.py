import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluation.sampling.crossing import Crossing, crossings
from evaluation.sampling.ladder import LOWEST_RUNG, first_rung, noise_at
from evaluation.sampling.moments import weighted_fit
from evaluation.thresholds.crossing_threshold import from_crossings
from evaluation.thresholds.threshold import Threshold
from nca.progress import silent

BLANK = Threshold("plog", "sync", 0.0, None, None)


def search(curve, start, seed=0, error=0.02):
    random = np.random.default_rng(seed)

    def disorder(size, p):
        return curve(size, p) + error * random.normal(), error

    return crossings(disorder, (8, 16), start, 2, silent)[0]


@given(st.integers(LOWEST_RUNG + 1, 0))
def test_the_ladder_finds_the_first_rung(rung):
    assert first_rung(lambda p: p >= noise_at(rung)) == rung


@pytest.mark.parametrize("start", [-140, -80])
def test_a_crossing_is_found_from_either_side_with_a_true_error(start):
    found = [search(lambda size, p: size * math.log(p / 0.2), start, seed) for seed in range(200)]
    pulls = np.array([(at.p - 0.2) / at.error for at in found])
    assert abs(pulls.mean()) < 4 / math.sqrt(200)
    assert 0.75 < pulls.std() < 1.1  # the widening by χ² never narrows an error


@pytest.mark.parametrize(("slope", "word"), [(1, "worse"), (-1, "better")])
def test_curves_that_never_meet_give_no_number(slope, word):
    found = search(lambda size, p: slope * size + p, -100)
    assert found.p is None
    assert word in str(found)


def test_curves_that_only_scatter_about_each_other_hardly_ever_cross():
    assert sum(search(lambda size, p: p, -100, seed).p is not None for seed in range(200)) <= 2


def test_the_error_of_a_threshold_holds_the_drift():
    found = from_crossings(BLANK, [Crossing(8, 16, 0.204, 0.001), Crossing(16, 32, 0.2, 0.003)])
    assert (found.p_c, found.error) == pytest.approx((0.2, 0.005))


@pytest.mark.parametrize("order", [1, -1])
def test_one_crossing_is_no_threshold(order):
    pair = [Crossing(8, 16, 0.2, 0.001), Crossing(16, 32, None, None, "apart")][::order]
    found = from_crossings(BLANK, pair)
    assert found.p_c is None
    assert str(found).startswith("no crossing")


def test_a_poor_fit_widens_its_errors_as_numpy_does():
    x, y, errors = np.arange(6.0), np.array([0, 3, 1, 5, 2, 7.0]), np.linspace(0.1, 0.3, 6)
    coefficients, covariance, _ = weighted_fit(np.vander(x, 2), y, errors)
    expected = np.polyfit(x, y, 1, w=1 / errors, cov=True)
    assert coefficients == pytest.approx(expected[0])
    assert covariance == pytest.approx(expected[1])
