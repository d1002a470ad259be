import math

import numpy as np
import pytest

from evaluation.thresholds.plog import FailureRate, failure_curves
from evaluation.thresholds.plog_fit import POOR_FIT, fit_scaling
from nca import InputError, Rule
from nca.rules.neighbourhood import index_bits

TOOM = Rule.parse("toom")


def sampled(law, seed=0, shots=10**7):
    random, points = np.random.default_rng(seed), []
    for size in (4, 6, 8):
        for p in (0.06, 0.08, 0.1, 0.12):
            failures = random.binomial(shots, law(size, p))
            rate, error = failures / shots, math.sqrt(failures) / shots
            points.append(FailureRate(size, p, rate, error, 0, 1, 1, failures, shots))
    return points


def test_a_lattice_of_pure_noise_fails_half_the_time_despite_ties():
    [at] = failure_curves(TOOM, sizes=[4], p=[1], failures=10_000).points
    assert at.p_log == pytest.approx(0.5, abs=4 * at.error)  # 0.40 if the 20% of ties passed


def test_sampling_stops_at_the_failures_or_the_cap():
    rare, common = failure_curves(TOOM, sizes=[8], p=[0.001, 0.2], shots=16_000).points
    assert common.failures >= 200
    assert common.shots < 16_000 <= rare.shots
    assert (rare.p_log, rare.low) == (0, 0)
    assert (1 - rare.high) ** rare.shots == pytest.approx(0.025)


def test_the_scan_finds_the_fall_of_the_curve_by_itself():
    seen = []
    rates = [
        at.p_log for at in failure_curves(TOOM, sizes=[8], shots=1, progress=seen.append).points
    ]
    assert rates[0] < 0.01 and rates[-1] > 0.3
    assert seen == sorted(seen) and seen[-1] == 1


def test_hidden_channels_that_copy_the_rule_change_no_rate():
    visible = index_bits(np.arange(512**2), channels=2)[:, ::2] @ (1 << np.arange(9))
    doubled = Rule(3 * TOOM.table[visible])
    one, two = (
        failure_curves(rule, sizes=[4], p=[0.2], shots=1).points[0] for rule in (TOOM, doubled)
    )
    assert one.p_log == pytest.approx(two.p_log, abs=4 * math.hypot(one.error, two.error))


def test_a_blinking_that_merges_the_symbols_has_no_failure_rate():
    flashing = Rule.parse(f"cycle({'0' * 512},{'1' * 512})")
    curves = failure_curves(flashing)
    assert curves.points == ()
    assert "blinks" in curves.note


def test_the_fit_recovers_a_known_law_with_true_errors():
    fits = [fit_scaling(sampled(lambda L, p: 0.2 * (p / 0.2) ** (1.1 * L), s)) for s in range(200)]
    for pulls in (
        [(fit.exponent - 1.1) / fit.exponent_error for fit in fits],
        [(fit.p_c - 0.2) / fit.p_c_error for fit in fits],
    ):
        assert abs(np.mean(pulls)) < 4 / math.sqrt(200)
        assert 0.75 < np.std(pulls) < 1.1
    assert np.mean([fit.p_value for fit in fits]) == pytest.approx(0.5, abs=4 / math.sqrt(2400))


def test_another_law_is_called_a_poor_fit():
    assert fit_scaling(sampled(lambda L, p: 0.2 * (p / 0.2) ** (2 * L**0.5))).p_value < POOR_FIT


def test_too_few_rates_give_no_fit():
    assert fit_scaling(sampled(lambda L, p: 0.2 * (p / 0.2) ** L)[:5]) is None


@pytest.mark.parametrize(
    "bad",
    [{"sizes": []}, {"sizes": [2]}, {"sizes": "8"}, {"p": [0]}, {"p": [math.nan]}, {"c": 0}],
    ids=str,
)
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))}"):
        failure_curves(TOOM, **bad)


@pytest.mark.slow
def test_the_exponent_of_a_is_near_the_papers():
    fit = fit_scaling(failure_curves(Rule.parse("A"), update="async").points)
    assert fit.exponent == pytest.approx(1.3, abs=0.05 + 2 * fit.exponent_error)  # given to 0.1


@pytest.mark.slow
def test_the_exponent_of_c_differs_from_the_papers_as_the_docs_say():
    fit = fit_scaling(failure_curves(Rule.parse("C"), eta=-1, update="async").points)
    assert fit.p_value < POOR_FIT
    assert all(1.5 < slope.exponent < 2.6 - 3 * slope.error for slope in fit.slopes)


@pytest.mark.slow
def test_at_full_bias_a_uniform_start_outlives_the_threshold():
    rates = failure_curves(Rule.parse("A"), eta=1, sizes=[64], p=[0.092, 0.096], shots=1).points
    assert rates[0].high < 0.25 < rates[1].low
