"""From the speeds of flat walls to the fate of a large island.

After t steps a large convex island is what its flat walls leave of it: the points x with
n·x ≤ h(n) + t·v(n) for all unit normals n, where h describes its first shape and v is the speed at
which it advances. The margin is the largest m for which some point x has n·x + m ≤ v(n) for all n.
It is the rate at which the largest disc inside the island grows, so the island goes exactly when
the margin is negative. Without noise this is Toom's criterion for monotone rules.

That linear program has a dual: the margin is the least weighted mean of the speeds of two or three
walls whose normals cancel under those weights. These are the walls that bind.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.intervals import student_widening
from evaluation.walls.wall import Normal, Wall, opposite, unit_vectors

ROUNDING = 1e-9  # of the linear program, in sites a step
_SIGNIFICANT = 3  # standard errors


@dataclass(frozen=True)
class Margin:
    """How fast large islands of one sign grow, in sites a step; negative if they shrink.

    Args:
        value: The margin.
        normals: The walls that bind it, as normals that point out of the island.
        weights: The weight of each of them. They sum to 1.
        sampling_error: One standard error, from the scatter between groups of replicas.
        correction: What the extrapolation to long times has added to the value.
        time_error: The error that the finite time leaves.
    """

    value: float
    normals: tuple[Normal, ...]
    weights: tuple[float, ...]
    sampling_error: float = 0.0
    correction: float = 0.0
    time_error: float = 0.0

    @property
    def error(self) -> float:
        """The errors from sampling and from the finite time, in quadrature."""
        return math.hypot(self.sampling_error, self.time_error)

    @property
    def shrinks(self) -> bool:
        """Whether the margin is negative by more than three of its errors."""
        return self.value < -_SIGNIFICANT * self.error - ROUNDING

    @property
    def grows(self) -> bool:
        """Whether the margin is positive by more than three of its errors."""
        return self.value > _SIGNIFICANT * self.error + ROUNDING

    def __str__(self) -> str:
        error = f" ± {self.error:.4f}" if self.error else ""
        return f"{self.value:+.4f}{error}".replace("-", "−")


def seen_from(sign: int, walls: Sequence[Wall]) -> list[Wall]:
    """The walls that have a speed, as an island of this `sign` has them: its normals point out."""
    if sign > 0:
        return [wall for wall in walls if wall.speed is not None]
    return [
        replace(
            wall,
            normal=opposite(wall.normal),
            speed=-wall.speed,
            exact=None if wall.exact is None else -wall.exact,
            correction=-wall.correction,
            samples=tuple(-sample for sample in wall.samples),
        )
        for wall in walls
        if wall.speed is not None
    ]


def speeds_of(walls: Sequence[Wall]) -> NDArray[np.float64]:
    """The speeds as an array, with NaN for a wall that has none."""
    return np.array([wall.speed for wall in walls], dtype=np.float64)


def margin_of(walls: Sequence[Wall]) -> Margin | None:
    """The margin of an island with these `walls`, or None if they cannot enclose one."""
    from scipy.optimize import linprog  # slow to import, and many commands never get here

    if len(walls) < 2:
        return None
    balance = np.vstack([unit_vectors(wall.normal for wall in walls).T, np.ones(len(walls))])
    solution = linprog(speeds_of(walls), A_eq=balance, b_eq=[0, 0, 1], method="highs-ds")
    if not solution.success:
        return None
    binding = np.flatnonzero(solution.x > 1e-7)
    return _weighted([walls[index] for index in binding.tolist()], solution.x[binding])


def squeeze_of(walls: Sequence[Wall]) -> Margin | None:
    """The margin that the best pair of opposite walls gives alone, or None without such a pair."""
    by_normal = {wall.normal: wall for wall in walls}
    pairs = [
        (wall, by_normal[opposite(wall.normal)])
        for wall in sorted(walls, key=lambda wall: math.hypot(*wall.normal))
        if opposite(wall.normal) in by_normal
    ]
    best = min(pairs, key=lambda pair: round(speeds_of(pair).sum(), 9), default=None)
    return None if best is None else _weighted(best, np.array([0.5, 0.5]))


def slacks(walls: Sequence[Wall]) -> NDArray[np.float64]:
    """By how much each wall would have to be slower to bind the margin, in sites a step."""
    normals = unit_vectors(wall.normal for wall in walls)
    return speeds_of(walls) - np.column_stack([normals, np.ones(len(walls))]) @ largest_disc(
        normals, speeds_of(walls)
    )


def largest_disc(normals: NDArray[np.float64], bounds: NDArray[np.float64]) -> NDArray[np.float64]:
    """The centre and radius (x, y, r) of the largest disc within all n·x ≤ bound; r may be < 0."""
    from scipy.optimize import linprog

    limits = np.column_stack([normals, np.ones(len(normals))])
    return linprog([0, 0, -1], A_ub=limits, b_ub=bounds, bounds=(None, None)).x


def _weighted(walls: Sequence[Wall], weights: NDArray[np.float64]) -> Margin:
    """The weighted mean of the speeds of these walls, with its errors."""
    value = float(weights @ speeds_of(walls))
    margin = Margin(
        0.0 if abs(value) < ROUNDING else value,
        tuple(wall.normal for wall in walls),
        tuple(weights.tolist()),
    )
    if not all(wall.samples for wall in walls):
        errors = weights * [wall.error for wall in walls]
        return replace(margin, time_error=float(np.linalg.norm(errors)))
    correction = float(weights @ [wall.correction for wall in walls])
    sampling = standard_error(weights @ np.array([wall.samples for wall in walls]))
    return replace(
        margin, sampling_error=sampling, correction=correction, time_error=abs(correction) / 2
    )


def standard_error(samples: NDArray[np.float64]) -> float:
    """That of the mean of a few independent samples, widened by Student's t."""
    count = len(samples)
    return float(samples.std(ddof=1) / math.sqrt(count) * student_widening(count - 1))
