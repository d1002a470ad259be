"""Estimates against the exact chain on a 3×3 torus: 95% intervals must cover 95% of the time."""

import numpy as np
import pytest
from scipy import stats

from evaluation.sampling.counts import Counts
from evaluation.sampling.intervals import Z
from evaluation.sampling.moments import Scatter, moment_sums
from evaluation.sampling.splitting import Splitting
from evaluation.sampling.uniform_runs import UniformRuns
from evaluation.thresholds.binder import cumulant
from evaluation.thresholds.lifetime import lifetimes
from evaluation.thresholds.plog import failure_curves
from nca import Rule
from nca.engines.islands import uniform
from tests.evaluation.sampling import exact
from tests.markov import Chain

TOOM = Rule.parse("toom")
SEEDS = [100, pytest.param(1000, marks=pytest.mark.slow)]


def exact_failure_rate(rule, size, steps, **noise):
    return max(exact.exact_failure_rate(rule, size, steps, symbol, **noise) for symbol in (0, 1))


def assert_covers(truth, intervals, most=0.95):
    """The share lies within sampling error of 95%, or up to `most` for a cautious interval."""
    hits, seeds = sum(low <= truth <= high for low, high in intervals), len(intervals)
    print(f"covered {hits / seeds:.3f}")
    assert stats.binom.ppf(0.001, seeds, 0.95) <= hits <= stats.binom.ppf(0.999, seeds, most)


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize(
    ("update", "p", "eta", "failures", "most"),
    [("sync", 0.2, 0.3, 10, 0.95), ("sync", 0.12, 0, 20, 0.95), ("async", 0.2, 0.3, 10, 0.98)],
)
def test_failure_rates(update, p, eta, failures, most, seeds):
    noise = {"p": p, "eta": eta, "update": update}
    effort = {"sizes": [3], "c": 1, "failures": failures, "group": 64}
    found = [failure_curves(TOOM, seed=seed, **effort, **noise).points[0] for seed in range(seeds)]
    truth = exact_failure_rate(TOOM, 3, 3, **noise)
    assert_covers(truth, [(at.low, at.high) for at in found], most)


@pytest.mark.slow
@pytest.mark.parametrize("update", ["sync", "async"])
def test_failure_rates_by_splitting(update):
    noise = {"p": 5e-4, "eta": 1, "update": update}
    effort = {"sizes": [3], "c": 1, "splitting": Splitting("splitting", 256, portions=3)}
    found = [failure_curves(TOOM, seed=seed, **effort, **noise).points[0] for seed in range(100)]
    truth = exact_failure_rate(TOOM, 3, 3, **noise)
    rates = np.array([at.p_log for at in found]) / truth
    print(f"{truth:.2e} times {rates.mean():.3f} ± {stats.sem(rates):.3f}")
    assert rates.mean() == pytest.approx(1, abs=4 * stats.sem(rates))
    assert_covers(truth, [(at.low, at.high) for at in found], 0.995)


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize(
    ("update", "horizon", "most"), [("sync", 1000, 0.95), ("sync", 8, 0.95), ("async", 8, 0.98)]
)
def test_lifetimes(update, horizon, most, seeds):
    """The short horizon censors more than half of the runs."""
    noise = {"p": 0.2, "eta": 0, "update": update}
    found = [
        lifetimes(TOOM, sizes=[3], horizon=horizon, runs=1, group=64, seed=seed, **noise).points[0]
        for seed in range(seeds)
    ]
    assert (found[0].censored > found[0].runs / 2) == (horizon == 8)
    assert_covers(
        exact.exact_lifetime(TOOM, 3, 0, **noise), [(at.low, at.high) for at in found], most
    )


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize(("update", "most"), [("sync", 0.95), ("async", 0.98)])
def test_cumulants(update, most, seeds):
    chain = Chain(TOOM, (3, 3), 0.2, 0, update)
    steady = chain.distribution(uniform(3, 1), 200)
    m2, m4 = (steady @ chain.magnetization**power for power in (2, 4))
    found = [
        cumulant(UniformRuns(TOOM, 0, update, 1, 64, seed, "auto", Counts()), 3, 0.2, 2, 1)
        for seed in range(seeds)
    ]
    intervals = [(at.cumulant - Z * at.error, at.cumulant + Z * at.error) for at in found]
    assert_covers(1 - m4 / (3 * m2**2), intervals, most)


def test_errors_hold_where_a_group_moves_together():
    random = np.random.default_rng(0)
    samples = random.normal(size=(1000, 8, 64)) + random.normal(size=(1000, 8, 1))
    errors = [Scatter.of(moment_sums({"x": one.ravel()}, 64), {"x": 1}) for one in samples]
    assert errors[0].of_replicas == pytest.approx(stats.sem(samples[0], axis=None))
    assert errors[0].of_groups == pytest.approx(stats.sem(samples[0].mean(axis=1)))
    pairs = zip(samples.mean(axis=(1, 2)), errors, strict=True)
    assert_covers(0, [(mean - Z * at.error, mean + Z * at.error) for mean, at in pairs])


@pytest.mark.parametrize(("name", "eta", "alpha"), [("C", -1, 1), ("C", 1, 1), ("B", 0, 0.5)])
def test_the_worse_start_is_reported(name, eta, alpha):
    rule, noise = Rule.parse(name), {"p": 0.25, "eta": eta, "alpha": alpha}
    [at] = failure_curves(rule, sizes=[3], failures=2000, **noise).points
    assert at.p_log == pytest.approx(
        exact_failure_rate(rule, 3, round(15 / alpha), **noise), abs=4 * at.error
    )
    assert eta == 0 or at.start == -eta
