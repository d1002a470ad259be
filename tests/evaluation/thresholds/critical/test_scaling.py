"""The fits, on made-up groups whose exponents belong to no known class."""

from dataclasses import replace

import numpy as np
import pytest

from evaluation.thresholds.critical.curves import joined, relaxation_curves, steady_curves
from evaluation.thresholds.critical.runs import NoCriticalPointError
from evaluation.thresholds.critical.scaling import _Fit, fit_exponents
from evaluation.thresholds.critical.steady_state import LAGS, SteadyState

P_C, NU, FALL, Z, BINDER = 0.21, 0.8, 0.2, 1.8, 0.58
TRUTH = {"p_c": P_C, "nu": NU, "beta_over_nu": FALL, "z": Z, "beta": NU * FALL, "binder": BINDER}
SIZES, TIMES = (12, 16, 24, 32, 48), (32, 64, 128, 256, 512)


def window(size):
    return P_C * np.exp((np.linspace(-1, 1, 5) + 0.3) * size ** (-1 / NU))


def made_up_curves(seed, noise=1.0, omega=1.5, groups=6, relaxation_z=Z):
    """As in real runs, a group's moments move together, and so do its values at several times."""
    rng, parts = np.random.default_rng(seed), []

    def form(length, p, slope):
        x = np.log(p / P_C) * length ** (1 / NU)
        return np.exp(slope * (x + 0.05 * x**2 + (1 - x) * length**-omega))

    def scatter(size):
        return np.exp(noise * size * rng.normal(size=(groups, 5)))

    for size in SIZES:
        p, shared, every = window(size), scatter(0.006), size**2 // 8
        m2 = 0.9 * size ** (-2 * FALL) * form(size, p, -0.15) * shared * scatter(0.002)
        disorder = (2 / 3 - BINDER) * form(size, p, 0.45) / shared**4 * scatter(0.01)
        rate = every / (9 * size**Z * form(size, p, -0.6))
        means = {"m1": 0 * m2, "m2": m2, "m3": 0 * m2, "m4": (1 + 3 * disorder) * m2**2}
        means |= {f"lag {lag}": m2 * np.exp(-lag * rate) * scatter(0.003) for lag in LAGS}
        parts += steady_curves(size, p, SteadyState(means, every, True), rng)
    means, wander, p = {}, 1, window(SIZES[-1])
    for time in TIMES:
        length, wander = time ** (1 / relaxation_z), wander * scatter(0.001)
        gap = length**-FALL * form(length, p, -0.3) * wander
        variance = 1e-4 * length**2 * form(length, p, 0.8) * scatter(0.03)
        means |= {f"gap {time}": gap, f"m1 {time}": 0 * gap, f"m2 {time}": gap**2 * (1 + variance)}
    return joined(parts + relaxation_curves(TIMES, p, means, rng))


def test_each_method_finds_the_exponents_of_precise_data():
    found = fit_exponents(made_up_curves(0, noise=1e-3))
    for estimates in (found.estimates, *found.by_method.values()):
        values = {name: estimate.value for name, estimate in estimates.items()}
        assert values == pytest.approx({name: TRUTH[name] for name in values}, rel=2e-3)
    assert set(found.estimates) == set(TRUTH)


@pytest.mark.parametrize("omega", [1, 2])
def test_the_error_covers_another_correction_to_scaling(omega):
    found = fit_exponents(made_up_curves(1, noise=0.002, omega=omega)).estimates
    assert any(abs(at.value - TRUTH[name]) > 3 * at.sampling_error for name, at in found.items())
    assert [name for name, at in found.items() if abs(at.value - TRUTH[name]) > 2 * at.error] == []


def test_methods_that_disagree_widen_the_error():
    z = fit_exponents(made_up_curves(2, noise=0.02, relaxation_z=Z + 0.2)).estimates["z"]
    assert z.method_error == pytest.approx(0.1, abs=0.01) and z.error > z.method_error


def test_a_method_that_does_not_fit_alone_is_not_compared():
    curves = made_up_curves(3)
    # Relaxation alone takes z from the growth of the variance; here it has none.
    curves[-1] = replace(curves[-1], value=0 * curves[-1].value, error=1e3 * curves[-1].error)
    found = fit_exponents(curves)
    assert list(found.by_method) == ["finite_size"] and found.estimates["z"].method_error == 0


@pytest.mark.parametrize("seeds", [12, pytest.param(300, marks=pytest.mark.slow)])
def test_the_sampling_error_is_the_scatter_between_independent_data(seeds):
    pulls = []
    for seed in range(seeds):
        fit = _Fit(made_up_curves(seed), 1.5)
        values, errors = fit.values(), fit.sampling_errors()
        pulls.append([(values[name] - TRUTH[name]) / errors[name] for name in TRUTH])
    spread = np.sqrt(np.mean(np.square(pulls), axis=0))
    print(dict(zip(TRUTH, spread.round(2), strict=True)), np.mean(np.abs(pulls) < 1.96))
    assert spread == pytest.approx(1, abs=3.5 / np.sqrt(2 * seeds))


def test_a_quantity_that_drowns_in_its_noise_is_not_fitted():
    with np.errstate(invalid="ignore"), pytest.raises(NoCriticalPointError, match="more groups"):
        made_up_curves(0, noise=100)
