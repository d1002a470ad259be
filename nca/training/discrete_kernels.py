"""Numba versions of the two loops in `nca.training.discrete`, whose torch code defines them."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from nca.rules.neighbourhood import OFFSETS

_kernel = njit(cache=True, nogil=True)


@_kernel
def _wrap_border(padded: NDArray) -> None:
    for x in range(1, len(padded) - 1):
        padded[x, 0], padded[x, -1] = padded[x, -2], padded[x, 1]
    for y in range(padded.shape[1]):
        padded[0, y], padded[-1, y] = padded[-2, y], padded[1, y]


@_kernel
def sample(
    chances: NDArray,
    start: NDArray[np.int8],
    p: NDArray[np.float32],
    eta: NDArray[np.float32],
    alpha: float,
    site_draws: NDArray[np.float32],
    spin_draws: NDArray[np.float32],
) -> tuple[NDArray[np.int64], NDArray[np.int8]]:
    """The indices and spins (K, B, X, Y) of a one-channel rollout from start (B, X, Y)."""
    steps, count, size_x, size_y = site_draws.shape
    indices = np.empty(site_draws.shape, np.int64)
    history = np.empty(site_draws.shape, np.int8)
    bits = np.empty((size_x + 2, size_y + 2), np.int32)
    updated = np.float32(alpha)
    for b in range(count):
        noisy, noise_up = updated * p[b], (np.float32(1) + eta[b]) / np.float32(2)
        for x in range(size_x):
            for y in range(size_y):
                bits[x + 1, y + 1] = start[b, x, y] > 0
        for step in range(steps):
            _wrap_border(bits)
            seen = indices[step, b]
            for x in range(size_x):
                for y in range(size_y):
                    index = 0
                    for position in range(9):
                        dx, dy = OFFSETS[position]
                        index |= bits[np.uint64(x + 1 + dx), np.uint64(y + 1 + dy)] << position
                    seen[x, y] = index
            for x in range(size_x):
                for y in range(size_y):
                    site, by_rule = site_draws[step, b, x, y], chances[np.uint64(seen[x, y])]
                    up = np.int32(spin_draws[step, b, x, y] < (noise_up if site < noisy else by_rule))
                    old = bits[x + 1, y + 1]
                    bit = up if site < updated else old
                    bits[x + 1, y + 1] = bit
                    history[step, b, x, y] = 2 * bit - 1
    return indices, history


@_kernel
def _fold_border(padded: NDArray) -> None:
    """Add what fell on the border to the sites that it stands for."""
    for y in range(padded.shape[1]):
        padded[-2, y] += padded[0, y]
        padded[1, y] += padded[-1, y]
    for x in range(1, len(padded) - 1):
        padded[x, -2] += padded[x, 0]
        padded[x, 1] += padded[x, -1]


@_kernel
def _pass_to_inputs(slopes: NDArray, rows: NDArray, upstream: NDArray, padded: NDArray) -> None:
    """Add upstream (X, Y) × slopes (n, 9) of each site's row to its neighbours in `padded`."""
    size_x, size_y = rows.shape
    for x in range(size_x):
        for y in range(size_y):
            row, value = np.uint64(rows[x, y]), upstream[x, y]
            for position in range(9):
                dx, dy = OFFSETS[position]
                padded[np.uint64(x + 1 + dx), np.uint64(y + 1 + dy)] += (
                    value * slopes[row, position]
                )


@_kernel
def table_gradient(
    slopes: NDArray, rows: NDArray[np.int64], sources: NDArray, obeyed: NDArray, resting: float
) -> NDArray:
    """∂loss/∂chances (n, c); a site obeys the rule with chance obeyed[b], rests with `resting`."""
    steps, count, size_x, size_y = rows.shape
    channels = slopes.shape[1]
    gradient = np.zeros((len(slopes), channels), slopes.dtype)
    through_rule = np.empty((channels, size_x, size_y), slopes.dtype)
    padded = np.empty((channels, size_x + 2, size_y + 2), slopes.dtype)
    kept = slopes.dtype.type(resting)
    for b in range(count):
        padded[:] = 0
        for step in range(steps - 1, -1, -1):
            used = rows[step, b]
            for channel in range(channels):
                field, source, share = padded[channel], sources[step, b, channel], obeyed[b]
                _fold_border(field)
                field[0], field[-1], field[:, 0], field[:, -1] = 0, 0, 0, 0
                for x in range(size_x):
                    for y in range(size_y):
                        upstream = field[x + 1, y + 1] + source
                        through_rule[channel, x, y] = share * upstream
                        gradient[np.uint64(used[x, y]), channel] += share * upstream
                        field[x + 1, y + 1] = kept * upstream
            for output in range(channels if step else 0):
                for channel in range(channels):
                    by_position = slopes[:, output, channel::channels]
                    _pass_to_inputs(by_position, used, through_rule[output], padded[channel])
    return gradient
