"""Where a noisy test stops passing, and where that edge goes as the lattice grows."""

import math
from collections.abc import Callable, Sequence
from itertools import count, pairwise

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.intervals import student_widening
from evaluation.thresholds.threshold import EdgeAtSize

# Whether the test passes at each p, for the group at the same place in the second argument.
Test = Callable[[NDArray[np.float64], NDArray[np.intp]], NDArray[np.bool_]]


def find_edges(
    passes: Test, starts: NDArray[np.float64], step: float, limit: float, bisections: int = 2
) -> NDArray[np.float64] | None:
    """An independent estimate of an edge from each of `starts`; None if one of them finds none.

    `step` points out of the region that passes. Each search walks in growing steps until the answer
    changes, and then bisects until it has narrowed `step` by this many `bisections`. It walks
    inwards no further than `limit`.
    """
    groups, resolution = len(starts), 1.01 * abs(step) / 2**bisections
    inward_end, outward_end = limit, float(step > 0)
    least, most = sorted([inward_end, outward_end])
    p, stride = np.clip(starts, least, most), step
    inside, outside = np.full((2, groups), np.nan)
    searching = np.ones(groups, dtype=bool)
    for turn in count():
        passed = np.zeros(groups, dtype=bool)
        passed[searching] = passes(p[searching], np.flatnonzero(searching))
        inside = np.where(searching & passed, p, inside)
        outside = np.where(searching & ~passed | (inside == outward_end), p, outside)
        if (outside == inward_end).any():
            return None
        searching = ~(np.abs(outside - inside) <= resolution)
        if not searching.any():
            break
        walked = np.clip(np.where(np.isnan(outside), p + stride, p - stride), least, most)
        p = np.where(np.isnan(inside + outside), walked, (inside + outside) / 2)
        stride *= 2 if turn else 1
    return (inside + outside) / 2


def edge_at(size: int, estimates: NDArray[np.float64]) -> EdgeAtSize:
    """The mean of independent estimates, and its standard error."""
    error = estimates.std(ddof=1) / math.sqrt(len(estimates))
    return EdgeAtSize(size, float(estimates.mean()), float(error), len(estimates))


def on_line(small: EdgeAtSize, large: EdgeAtSize, size: float = math.inf) -> float:
    """The edge at `size` on the line p = p∞ + a/L through two others."""
    slope = (small.p - large.p) / (1 / small.size - 1 / large.size)
    return large.p + slope * (1 / size - 1 / large.size)


def extrapolated(edges: Sequence[EdgeAtSize]) -> tuple[float, float, float | None]:
    """The edge of the infinite lattice, its sampling error and its finite-size error.

    The line in 1/L runs through the two largest sizes. The sampling error is widened by Student's
    t, so that 1.96 of it cover 95%. The finite-size error is half of the step from the largest size
    to the limit, or half of the limit's shift from that of the sizes before, whichever is more.
    """
    last = edges[-1]
    if len(edges) == 1:
        return last.p, student_widening(last.groups - 1) * last.error, None
    before = edges[-2]
    lever = before.size / (last.size - before.size)
    variances = np.array([(1 + lever) * last.error, lever * before.error]) ** 2
    freedoms = np.array([last.groups, before.groups]) - 1
    # Welch and Satterthwaite's degrees of freedom for a sum of variances.
    freedom = variances.sum() ** 2 / (variances**2 / freedoms).sum() if variances.any() else 1
    *earlier, limit = (on_line(*pair) for pair in pairwise(edges))
    shift = max(abs(limit - other) for other in (last.p, *earlier[-1:]))
    return limit, student_widening(freedom) * math.sqrt(variances.sum()), shift / 2
