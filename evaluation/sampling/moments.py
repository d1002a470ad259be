"""Means over replicas and their errors, from sums that add; and a line fitted through means.

Asynchronous replicas of one group share their order of updates, so they are not independent.
The sums therefore hold the scatter between groups as well as that between replicas.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.counts import Tally
from evaluation.sampling.intervals import student_widening


def moment_sums(values: Mapping[str, NDArray], group: int) -> dict[str, float]:
    """The tally of one value of each name a replica; runs of `group` replicas are independent."""
    columns = {name: np.asarray(values[name], dtype=np.float64) for name in sorted(values)}
    by_group = {name: column.reshape(-1, group).sum(axis=1) for name, column in columns.items()}
    replicas = len(next(iter(columns.values())))
    tally: dict[str, float] = {"replicas": replicas, "groups": replicas // group}
    tally |= {name: float(column.sum()) for name, column in columns.items()}
    for one, other in combinations_with_replacement(columns, 2):
        tally[f"replicas {one} {other}"] = float((columns[one] * columns[other]).sum())
        tally[f"groups {one} {other}"] = float((by_group[one] * by_group[other]).sum())
    return tally


@dataclass(frozen=True)
class Scatter:
    """Two estimates of one standard error: as if replicas were independent, and from groups."""

    of_replicas: float
    of_groups: float
    groups: int

    @staticmethod
    def of(tally: Tally, weights: Mapping[str, float]) -> "Scatter":
        """For the weighted sum of means; with a gradient as weights, this is the delta method."""
        errors = (_error(tally, weights, unit) for unit in ("replicas", "groups"))
        return Scatter(next(errors), next(errors), int(tally["groups"]))

    @property
    def error(self) -> float:
        """A standard error of which 1.96 cover 95%, however much the replicas are correlated.

        A few groups know their scatter poorly, so Student's t widens it; and a shared order never
        makes replicas better than independent.
        """
        return max(self.of_replicas, student_widening(self.groups - 1) * self.of_groups)


def _error(tally: Tally, weights: Mapping[str, float], unit: str) -> float:
    units = tally[unit]
    total = sum(weight * tally[name] for name, weight in weights.items())
    squares = sum(
        weights[one] * weights[other] * tally[f"{unit} {min(one, other)} {max(one, other)}"]
        for one in weights
        for other in weights
    )
    spread = max(0.0, squares - total**2 / units)
    return math.sqrt(spread * units / (units - 1)) / tally["replicas"]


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
