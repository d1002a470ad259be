"""Splitting against the exact chain, against plain sampling, and against itself."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluation.sampling.counts_store import open_counts
from evaluation.sampling.intervals import student_widening
from evaluation.sampling.population import Population, rarity, resample
from evaluation.sampling.splitting import Splitting, split_interval
from evaluation.thresholds.lifetime import lifetimes
from evaluation.thresholds.plog import failure_curves
from nca import InputError, Rule
from nca.rules.composite import schedule_of
from tests.evaluation.sampling.exact import exact_failure_rate, exact_lifetime

TOOM = Rule.parse("toom")
SMALL = Splitting("splitting", population=1024, portions=9)
BRIEF = Splitting("splitting", population=512, populations=4, portions=3)


def rate(rule, p, splitting=SMALL, **settings):
    settings = {"sizes": [3], "c": 1} | settings
    return failure_curves(rule, p=[p], splitting=splitting, **settings).points[0]


def assert_near(found, truth, within=0.35):
    """Within four errors, which are small enough for that to mean something."""
    print(f"{found.p_log:.3e} ± {found.error:.1e}, exactly {truth:.3e}")
    assert found.sampling == "splitting"
    assert found.p_log == pytest.approx(truth, abs=4 * found.error)
    assert found.error < within * truth


@given(st.lists(st.tuples(st.integers(0, 9), st.floats(-40, 0)), min_size=1, max_size=40))
def test_resampling_keeps_the_weight_and_the_size_of_a_population(replicas):
    progress, logs = np.array(replicas).T
    weights = np.exp(logs)
    parents, new = resample(rarity(progress, weights), weights, 256, np.random.default_rng(0))
    assert new.sum() == pytest.approx(weights.sum(), rel=1e-12)
    assert 256 / 3 < len(parents) < 256 * 3
    assert new.min() > 0


def test_each_replica_keeps_its_weight_on_average():
    random = np.random.default_rng(0)
    progress = np.arange(200.0)
    weights = np.exp(random.normal(-progress / 20, 1.5))
    rarities = rarity(progress, weights)
    draws = (resample(rarities, weights, 64, random) for _ in range(1000))
    kept = np.array([np.bincount(*draw, minlength=200) for draw in draws]).reshape(1000, 20, 10)
    by_ten, wanted = kept.sum(axis=2), weights.reshape(20, 10).sum(axis=1)
    assert (np.abs(by_ten.mean(axis=0) - wanted) < 4 * by_ten.std(axis=0) / 1000**0.5).all()


CASES = [
    ("toom", {"p": 3e-4, "eta": 1}),
    ("A", {"p": 6e-4, "eta": 0.5}),
    ("C", {"p": 3e-4, "eta": -1, "update": "async"}),
    ("B", {"p": 0.03, "eta": 1, "alpha": 0.5}),
    ("R3", {"p": 0.01, "eta": -1, "update": "async"}),
    ("R3_sync", {"p": 1e-5, "eta": 1}),
]


@pytest.mark.parametrize(
    ("populations", "within"), [(6, 0.5), pytest.param(64, 0.15, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(("name", "noise"), CASES)
def test_rare_rates_are_those_of_the_exact_chain(name, noise, populations, within):
    rule = Rule.parse(name)
    steps = round(3 / noise.get("alpha", 1)) * len(schedule_of(rule))
    found = rate(rule, splitting=replace(SMALL, populations=populations), **noise)
    assert_near(found, exact_failure_rate(rule, 3, steps, max(found.start, 0), **noise), within)


@pytest.mark.slow
def test_the_worst_noise_of_a_blinking_memory():
    found = rate(Rule.parse("blinking_A"), 5e-4, noise="worst")
    assert_near(found, exact_failure_rate(Rule.parse("A"), 3, 3, 0, p=5e-4, eta=1))


@pytest.mark.slow
def test_three_symbols():
    rule = Rule.parse("toom3")
    found = rate(rule, 1e-3, replace(SMALL, populations=16), eta=0.3)
    assert_near(found, exact_failure_rate(rule, 3, 3, 0, p=1e-3, eta=0.3), 0.2)


@pytest.mark.parametrize("update", ["sync", pytest.param("async", marks=pytest.mark.slow)])
def test_a_step_taken_whole_as_a_networks_is(update, monkeypatch):
    monkeypatch.setattr(Population, "_in_portions", lambda self, _: self._at_once())
    rule, noise = Rule.parse("blinking_A" if update == "sync" else "R3_sync"), {"update": update}
    found = rate(rule, 0.1, **noise, noise="worst")
    plain = Rule.parse("A") if update == "sync" else rule
    steps = 3 * len(schedule_of(rule))
    truths = [exact_failure_rate(plain, 3, steps, k, p=0.1, eta=1 - 2 * k, **noise) for k in (0, 1)]
    assert_near(found, max(truths))


@pytest.mark.parametrize(
    ("update", "horizon"), [("sync", 6), pytest.param("async", 24, marks=pytest.mark.slow)]
)
def test_a_long_lifetime_is_that_of_the_exact_chain(update, horizon):
    rule, noise = Rule.parse("majority9"), {"eta": 1, "update": update}
    [at] = lifetimes(rule, sizes=[3], p=[1e-3], horizon=horizon, splitting=SMALL, **noise).points
    truth = exact_lifetime(rule, 3, 0, p=1e-3, **noise)
    print(f"{at.mean:.3e} ({at.low:.3e} to {at.high:.3e}), exactly {truth:.3e}")
    assert truth > 1e11
    assert at.mean == pytest.approx(truth, abs=at.high - at.low)
    assert at.high < 4 * at.low


@pytest.mark.slow
def test_a_slow_way_to_a_loss_is_watched_for_longer():
    """A stripe of Toom's rule stays, and widens only when noise adds to it."""
    settings = {"sizes": [3], "p": [0.015], "eta": 1, "splitting": replace(SMALL, portions=2)}
    [at] = lifetimes(TOOM, horizon=400, **settings).points
    truth = exact_lifetime(TOOM, 3, 0, steps=400, p=0.015, eta=1)
    print(at, truth)
    assert at.watched > 24 and at.steady
    assert at.mean == pytest.approx(truth, abs=at.high - at.low)
    [hasty] = lifetimes(TOOM, horizon=8, **settings).points
    assert not hasty.steady and hasty.mean > truth


@pytest.mark.parametrize("scatter", [0.3, 1.4])
def test_intervals_cover_the_mean_of_log_normal_populations(scatter):
    samples = np.random.default_rng(1).lognormal(-(scatter**2) / 2, scatter, (1000, 8))
    errors = student_widening(7) * samples.std(axis=1, ddof=1) / 8**0.5
    intervals = map(split_interval, samples.mean(axis=1), errors)
    assert 0.93 < np.mean([low <= 1 <= high for low, high in intervals]) < 0.995


def test_splitting_is_chosen_where_plain_runs_see_too_few_failures():
    auto = replace(BRIEF, sampling="auto")
    rare, common = failure_curves(
        TOOM, sizes=[3], p=[1e-4, 0.2], c=1, shots=1, splitting=auto
    ).points
    assert (rare.sampling, common.sampling) == ("splitting", "plain")
    assert 0 < rare.low < rare.p_log < 1e-6 and rare.p_log < rare.high
    found = lifetimes(TOOM, sizes=[3], p=[1e-3, 0.2], horizon=8, splitting=auto).points
    assert [at.sampling for at in found] == ["splitting", "plain"]


def test_where_no_replica_fails_the_plain_bound_stays():
    found = rate(TOOM, 1e-40, BRIEF, shots=1)
    assert (found.sampling, found.p_log) == ("plain", 0) and found.high > 0


def test_populations_add_up_and_resume(tmp_path, monkeypatch):
    def stored(populations, seed=0):
        with open_counts(tmp_path, TOOM) as counts:
            effort = replace(BRIEF, populations=populations)
            return rate(TOOM, 1e-3, effort, seed=seed, counts=counts)

    stored(4)
    first, other = stored(6), rate(TOOM, 1e-3, replace(BRIEF, populations=6), seed=1)
    assert first == rate(TOOM, 1e-3, replace(BRIEF, populations=6))
    assert stored(6, seed=1).p_log == pytest.approx((first.p_log + other.p_log) / 2)
    monkeypatch.setattr(Population, "step", lambda _: pytest.fail("a population was run again"))
    assert stored(6).shots == 12 * BRIEF.population


@pytest.mark.parametrize(
    "bad",
    [
        {"sampling": "split"},
        {"population": 1},
        {"populations": 1},
        {"portions": 0},
        {"coordinate": "size"},
        {"portions": 2, "sampling": "plain"},
    ],
    ids=str,
)
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))}"):
        Splitting(**bad)


@pytest.mark.slow
@pytest.mark.parametrize(("update", "p"), [("sync", 0.095), ("async", 0.06)])
def test_every_coordinate_agrees_with_plain_sampling_where_stripes_decide(update, p):
    rule, settings = Rule.parse("C"), {"eta": 1, "update": update, "sizes": [8], "c": 2}
    plain = rate(rule, p, Splitting("plain"), failures=200, shots=10**7, **settings)
    print(plain)
    for coordinate in ("extent", "survival", "share"):
        found = rate(rule, p, Splitting("splitting", coordinate=coordinate), **settings)
        print(found)
        assert abs(found.p_log - plain.p_log) < 4 * math.hypot(found.error, plain.error)
