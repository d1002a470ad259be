import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from evaluation.sampling.intervals import TAIL, Z, binomial_interval, poisson_interval
from nca import InputError


def test_z_is_the_normal_quantile():
    assert stats.norm.sf(Z) == pytest.approx(TAIL)


@given(st.integers(1, 10**9), st.floats(0, 1))
def test_the_interval_holds_the_share_and_mirrors(trials, share):
    hits = round(share * trials)
    low, high = binomial_interval(hits, trials)
    assert 0 <= low <= hits / trials <= high <= 1
    assert low < high
    assert binomial_interval(trials - hits, trials) == pytest.approx((1 - high, 1 - low))


@pytest.mark.parametrize("trials", [30, 1000])
def test_exact_coverage_is_about_95_percent(trials):
    hits = np.arange(trials + 1)
    low, high = np.array([binomial_interval(int(k), trials) for k in hits]).T
    shares = np.concatenate([np.geomspace(1e-5, 0.01, 100), np.linspace(0.01, 0.99, 400)])[:, None]
    covered = (stats.binom.pmf(hits, trials, shares) * ((low <= shares) & (shares <= high))).sum(1)
    assert covered[100:].mean() == pytest.approx(0.95, abs=0.006)
    assert covered.min() > 0.91


def test_no_hits_give_the_exact_upper_bound():
    low, high = binomial_interval(0, 1000)
    assert low == 0
    assert (1 - high) ** 1000 == pytest.approx(TAIL)
    assert binomial_interval(0, 0) == (0, 1)


@pytest.mark.parametrize("events", [0, 1, 7, 400])
def test_poisson_bounds_leave_out_one_tail_each(events):
    low, high = poisson_interval(events)
    assert stats.poisson.cdf(events, high) == pytest.approx(TAIL)
    assert stats.poisson.sf(events - 1, low) == pytest.approx(TAIL if events else 1)


@pytest.mark.parametrize("counts", [(-1, 5), (6, 5), (1, -5), ("1", 5), (float("nan"), 5)])
def test_impossible_counts_are_refused(counts):
    with pytest.raises(InputError):
        binomial_interval(*counts)
