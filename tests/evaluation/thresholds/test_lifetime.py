import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluation.thresholds.lifetime import lifetimes, loss_times, mean_lifetime, survival_sums
from nca import Rule
from nca.engines import Ensemble, Simulation
from nca.engines.islands import uniform

TOOM = Rule.parse("toom")


def estimate(times, horizon):
    return mean_lifetime(8, 0.1, 1, survival_sums(np.array(times, dtype=float), horizon, 1))


def test_loss_times_are_those_of_watching_every_step():
    fast, slow = (Simulation([Ensemble(TOOM, uniform(4, 1), 0.14, replicas=64)]) for _ in range(2))
    expected = np.full(64, np.inf)
    for step in range(1, 151):
        expected[np.isinf(expected) & (slow.advance(1) <= 0)] = step
    assert np.isinf(expected).any() and (expected[np.isfinite(expected)] > 64).any()
    assert loss_times(fast, np.ones(64), 150).tolist() == expected.tolist()


@given(st.lists(st.integers(1, 100), min_size=8))
def test_without_censoring_it_is_the_plain_mean(times):
    found = estimate(times, 100)
    assert found.low <= found.mean <= found.high
    assert (found.mean, found.censored) == (pytest.approx(np.mean(times)), 0)


def test_a_delay_before_the_first_loss_does_not_bias_a_censored_mean():
    found = estimate(40 + np.random.default_rng(0).geometric(1 / 500, 50_000), 100)
    assert found.censored > 40_000
    assert found.mean == pytest.approx(540, abs=found.high - found.low)
    assert found.high - found.low < 40  # exposure over losses would give 830


def test_no_loss_gives_only_a_lower_bound():
    [at] = lifetimes(TOOM, sizes=[8], p=[0.001], horizon=20).points
    assert (at.mean, at.high, at.censored) == (None, None, at.runs)
    assert at.low > 20


@pytest.mark.parametrize(("name", "grows"), [("toom", True), ("identity", False)])
def test_only_a_memory_lives_longer_on_a_larger_lattice(name, grows):
    small, large = lifetimes(Rule.parse(name), eta=-1, sizes=[5, 9], p=[0.05], horizon=400).points
    assert small.start == large.start == 1
    assert (large.low > 2 * small.high) == grows
