"""The paper's scaling law p_log ∼ (p/p_c)^(λL), fitted to failure rates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.moments import weighted_fit
from evaluation.thresholds.plog import FailureRate
from nca.errors import require_number

LEAST_FAILURES = 10  # with fewer, the logarithm of a rate is far from normal
LEAST_SPLIT_FAILURES = 2  # a rate from splitting is near to normal in its logarithm
POOR_FIT = 0.01  # the chance of so large a χ² below which the law is said not to hold


@dataclass(frozen=True)
class Slope:
    """λ of one size alone, from p_log ∝ p^(λL) with a free prefactor."""

    size: int
    exponent: float
    error: float


@dataclass(frozen=True)
class ScalingFit:
    """The fitted law p_log = `prefactor`·(p/`p_c`)^(`exponent`·L).

    Errors are standard errors, widened by √(χ²/dof) where that is above 1.

    Attributes:
        exponent: λ, per site of the lattice's side.
        exponent_error: Its error.
        p_c: The noise strength at which the lines of all sizes meet, as a fraction.
        p_c_error: Its error.
        prefactor: p_log where they meet.
        chi_square: The χ² of the fit.
        degrees_of_freedom: The number of rates that were fitted, less three.
        p_value: The chance of so large a χ² if the law held.
        below: Only rates under this entered the fit.
        slopes: λ of each size alone.
    """

    exponent: float
    exponent_error: float
    p_c: float
    p_c_error: float
    prefactor: float
    chi_square: float
    degrees_of_freedom: int
    p_value: float
    below: float
    slopes: tuple[Slope, ...]

    def rate(self, size: int, p: NDArray) -> NDArray:
        """Evaluate the fitted law.

        Args:
            size: The side of the lattice, in sites.
            p: Noise strengths, as fractions.

        Returns:
            p_log, shaped like `p`.
        """
        return self.prefactor * (p / self.p_c) ** (self.exponent * size)


def require_below(below: float) -> None:
    """Refuse a bound that is no rate."""
    require_number("fit_below", below, 0, 1, above_low=True)


def fitted_points(points: Sequence[FailureRate], below: float) -> list[FailureRate]:
    """The rates under `below` that have enough failures to be fitted."""
    require_below(below)
    least = {"plain": LEAST_FAILURES, "splitting": LEAST_SPLIT_FAILURES}
    return [at for at in points if at.failures >= least[at.sampling] and at.p_log < below]


def fit_scaling(points: Sequence[FailureRate], *, below: float = 0.05) -> ScalingFit | None:
    """Fit the paper's law p_log = a·(p/p_c)^(λL), by weighted least squares on the logarithms.

    The law counts independent errors, so it is not meant for rates under a perturbation.

    Args:
        points: The `points` of `failure_curves`.
        below: Only rates under this enter the fit.

    Returns:
        The fit. It is None unless two sizes have two usable rates each, and None if the fitted
        lines do not rise to meet at a p below 1.
    """
    from scipy.special import chdtrc

    used = fitted_points(points, below)
    curves = [[at for at in used if at.size == size] for size in sorted({at.size for at in used})]
    slopes = tuple(_slope(curve) for curve in curves if len(curve) >= 2)
    if len(slopes) < 2:
        return None
    # log p_log = λ·(L log p) + (−λ log p_c)·L + log(prefactor) is linear in three coefficients.
    (exponent, offset, constant), covariance, chi_square = _regress(
        used, np.array([(at.size * math.log(at.p), at.size, 1) for at in used])
    )
    if exponent <= 0 or offset < 0:
        return None
    p_c = math.exp(-offset / exponent)
    gradient = p_c * np.array([offset / exponent**2, -1 / exponent, 0])
    return ScalingFit(
        exponent=float(exponent),
        exponent_error=math.sqrt(covariance[0, 0]),
        p_c=p_c,
        p_c_error=math.sqrt(gradient @ covariance @ gradient),
        prefactor=math.exp(constant),
        chi_square=chi_square,
        degrees_of_freedom=len(used) - 3,
        p_value=float(chdtrc(len(used) - 3, chi_square)),
        below=below,
        slopes=slopes,
    )


def _slope(curve: Sequence[FailureRate]) -> Slope:
    design = np.array([(at.size * math.log(at.p), 1) for at in curve])
    coefficients, covariance, _ = _regress(curve, design)
    return Slope(curve[0].size, float(coefficients[0]), math.sqrt(covariance[0, 0]))


def _regress(points: Sequence[FailureRate], design: NDArray) -> tuple[NDArray, NDArray, float]:
    rates = np.array([at.p_log for at in points])
    return weighted_fit(design, np.log(rates), np.array([at.error for at in points]) / rates)
