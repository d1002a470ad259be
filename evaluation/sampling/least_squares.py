"""A linear fit whose errors own up to a model that does not fit."""

import numpy as np
from numpy.typing import NDArray


def weighted_fit(
    design: NDArray, values: NDArray, errors: NDArray
) -> tuple[NDArray, NDArray, float]:
    """Coefficients, their covariance and χ²; the covariance grows by χ²/dof if that is above 1."""
    solver = np.linalg.pinv(design / errors[:, None])
    coefficients = solver @ (values / errors)
    chi_square = float((((design @ coefficients - values) / errors) ** 2).sum())
    freedom = design.shape[0] - design.shape[1]
    misfit = max(1.0, chi_square / freedom) if freedom > 0 else 1.0
    return coefficients, misfit * solver @ solver.T, chi_square
