"""One scaling form for all curves, and the errors of its parameters.

With ℓ = L in the steady state, ℓ = t^(1/z) in relaxation, and x = ln(p/p_c)·ℓ^(1/ν):

    ln(quantity) = power·ln ℓ + a₀ + a₁x + a₂x² + (b₀ + b₁x)·ℓ^(−ω)

The curves share p_c, ν, β/ν and z, which fix each one's power. The amplitudes are each curve's own.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evaluation.sampling.moments import weighted_fit
from evaluation.thresholds.binder import ORDERED
from evaluation.thresholds.critical.curves import METHODS, RELAXATION, Curve, Values
from evaluation.thresholds.critical.runs import NoCriticalPointError

# Sizes within reach do not determine ω. The fit takes the middle of this range, and the error
# takes in both ends: the corrections in 1/ℓ and in 1/ℓ².
OMEGAS = (1.0, 2.0)
_DIMENSION = 2
_AMPLITUDES = 5


class Exponents(NamedTuple):
    """The parameters that the curves share."""

    p_c: float
    nu: float
    beta_over_nu: float
    z: float

    def length(self, name: str, scale: Values) -> Values:
        """ℓ, at a size or a time of the curve `name`."""
        return scale ** (1 / self.z) if name in METHODS[RELAXATION] else scale

    def distance(self, name: str, scale: Values, p: Values) -> Values:
        """x, the scaled distance from the critical point."""
        return np.log(p / self.p_c) * self.length(name, scale) ** (1 / self.nu)

    def power(self, name: str) -> float:
        """The power of ℓ by which the quantity `name` grows at the critical point."""
        return {
            "disorder": 0.0,
            "square": -2 * self.beta_over_nu,
            "reversal_time": self.z,
            "order": -self.beta_over_nu,
            "relative_variance": float(_DIMENSION),
        }[name]


@dataclass(frozen=True)
class Estimate:
    """A `value`, and an `error` that joins four parts in quadrature.

    `sampling_error` comes from resampling the groups, `size_error` from dropping the smallest size
    and the earliest time, and `correction_error` from the range of ω. `method_error` is half the
    difference between finite-size scaling and relaxation, each fitted alone, as far as it exceeds
    their sampling errors.
    """

    value: float
    error: float
    sampling_error: float = 0.0
    size_error: float = 0.0
    correction_error: float = 0.0
    method_error: float = 0.0

    @staticmethod
    def of(value: float, *parts: float) -> "Estimate":
        """From the parts of the error, in the order of the fields."""
        return Estimate(value, math.hypot(*parts), *parts)


@dataclass(frozen=True)
class Scaling:
    """The `estimates` of all curves together, of each method that fits alone, and χ²/dof."""

    estimates: dict[str, Estimate]
    by_method: dict[str, dict[str, Estimate]]
    misfit: float


def fit_exponents(curves: Sequence[Curve]) -> Scaling:
    """p_c, nu, beta, beta_over_nu, z, and binder, the critical cumulant."""
    alone, apart = {}, {}
    for method, names in METHODS.items():
        with suppress(NoCriticalPointError):  # a few sizes or times may not determine the fit
            alone[method] = _estimates([curve for curve in curves if curve.name in names], {})[0]
    if len(alone) == len(METHODS):
        first, second = alone.values()
        apart = {name: _disagreement(first[name], second[name]) / 2 for name in second}
    estimates, misfit = _estimates(curves, apart)
    return Scaling(estimates, alone, misfit)


def _disagreement(one: Estimate, other: Estimate) -> float:
    chance = one.sampling_error**2 + other.sampling_error**2
    return math.sqrt(max(0.0, (one.value - other.value) ** 2 - chance))


def _estimates(
    curves: Sequence[Curve], apart: dict[str, float]
) -> tuple[dict[str, Estimate], float]:
    omega = sum(OMEGAS) / 2
    fit = _Fit(curves, omega)
    values, sampling = fit.values(), fit.sampling_errors()
    larger = _Fit([curve.without_smallest() for curve in curves], omega).values()
    ends = [_Fit(curves, end).values() for end in OMEGAS]
    estimates = {}
    for name, value in values.items():
        shifts = abs(larger[name] - value), max(abs(end[name] - value) for end in ends)
        estimates[name] = Estimate.of(value, sampling[name], *shifts, apart.get(name, 0.0))
    return estimates, fit.misfit


class _Fit:
    """Least squares in the shared parameters, with the amplitudes solved for at each step."""

    def __init__(self, curves: Sequence[Curve], omega: float) -> None:
        from scipy.optimize import least_squares  # slow to import, and many commands never get here

        self._curves, self._omega = curves, omega
        middle = float(np.median(curves[0].p))
        bounds = ([middle / 2, 0.2, -1, 0.5], [middle * 2, 5, 2, 6])
        scales = [middle / 100, 0.1, 0.01, 0.1]
        solved = least_squares(
            self._residuals, [middle, 1, 0, 2], bounds=bounds, x_scale=scales, max_nfev=60
        )
        if not solved.success or solved.active_mask.any():
            raise NoCriticalPointError("the curves do not scale; give larger sizes or more groups")
        self._best, self._jacobian = solved.x, solved.jac
        freedom = len(solved.fun) - len(solved.x) - _AMPLITUDES * len(curves)
        self.misfit = 2 * float(solved.cost) / freedom

    def _amplitudes(self, at: Exponents, curve: Curve, value: Values) -> tuple[Values, Values]:
        """The best amplitudes of one curve, and its residuals in errors."""
        length, x = (
            at.length(curve.name, curve.scale),
            at.distance(curve.name, curve.scale, curve.p),
        )
        correction = length**-self._omega
        design = np.column_stack([np.ones_like(x), x, x**2, correction, x * correction])
        scaled = value - at.power(curve.name) * np.log(length)
        amplitudes = weighted_fit(design, scaled, curve.error)[0]
        return amplitudes, (design @ amplitudes - scaled) / curve.error

    def _residuals(self, shared: Values) -> Values:
        at = Exponents(*shared)
        return np.concatenate([self._amplitudes(at, one, one.value)[1] for one in self._curves])

    def values(self, shift: Values | float = 0.0, resample: int | None = None) -> dict[str, float]:
        """The estimates, or those of a `resample` that moves the parameters by `shift`."""
        at = Exponents(*(self._best + shift).tolist())
        found = at._asdict() | {"beta": at.beta_over_nu * at.nu}
        for curve in self._curves:
            if curve.name == "disorder":
                value = curve.value if resample is None else curve.resamples[resample]
                found["binder"] = ORDERED - math.exp(self._amplitudes(at, curve, value)[0][0])
        return found

    def sampling_errors(self) -> dict[str, float]:
        """The scatter over the resamples, each fitted by one Gauss–Newton step from the best fit.

        It grows by the root of the misfit, where that is above 1.
        """
        changes = np.hstack([(one.resamples - one.value) / one.error for one in self._curves])
        shifts = changes @ np.linalg.pinv(self._jacobian).T
        fits = [self.values(shift, number) for number, shift in enumerate(shifts)]
        widening = math.sqrt(max(1.0, self.misfit))
        return {name: widening * float(np.std([one[name] for one in fits])) for name in fits[0]}
