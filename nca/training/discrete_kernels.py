"""Numba versions of the two loops in `nca.training.discrete`, whose torch code defines them."""

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.caching import cached_kernel
from nca.engines.cpu.vectors import inner
from nca.rules.neighbourhood import OFFSETS
from nca.training.borders import fold_border, wrap_border

_kernel = cached_kernel(error_model="numpy")


@inner
def _add_to_indices(bits: NDArray, channel: int, channels: int, indices: NDArray) -> None:
    wrap_border(bits)
    for x in range(len(indices)):
        for y in range(indices.shape[1]):
            index = 0
            for position in range(9):
                dx, dy = OFFSETS[position]
                index |= bits[np.uint64(x + 1 + dx), np.uint64(y + 1 + dy)] << channels * position
            indices[x, y] |= index << channel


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
    """The indices (K, B, X, Y) and spins (K, B, c, X, Y) of a rollout from start (B, c, X, Y)."""
    steps, count, channels, size_x, size_y = spin_draws.shape
    indices = np.zeros(site_draws.shape, np.int64)
    history = np.empty(spin_draws.shape, np.int8)
    padded = np.empty((channels, size_x + 2, size_y + 2), np.int32)
    updated = np.float32(alpha)
    for b in range(count):
        noisy, noise_up = updated * p[b], (np.float32(1) + eta[b]) / np.float32(2)
        for channel in range(channels):
            for x in range(size_x):
                for y in range(size_y):
                    padded[channel, x + 1, y + 1] = start[b, channel, x, y] > 0
        for step in range(steps):
            seen, sites = indices[step, b], site_draws[step, b]
            for channel in range(channels):
                _add_to_indices(padded[channel], channel, channels, seen)
            for channel in range(channels):
                bits, table = padded[channel], chances[channel]
                draws, after = spin_draws[step, b, channel], history[step, b, channel]
                for x in range(size_x):
                    for y in range(size_y):
                        site, by_rule = sites[x, y], table[np.uint64(seen[x, y])]
                        up = draws[x, y] < (noise_up if site < noisy else by_rule)
                        old = bits[x + 1, y + 1]
                        bit = np.int32(up) if site < updated else old
                        bits[x + 1, y + 1] = bit
                        after[x, y] = 2 * bit - 1
    return indices, history


@inner
def _pass_to_inputs(slopes: NDArray, rows: NDArray, upstream: NDArray, padded: NDArray) -> None:
    """Add upstream (X, Y) × slopes (n, 3, 3) of each site's row to its neighbours in `padded`."""
    size_x, size_y = rows.shape
    for x in range(size_x):
        for dx in range(3):
            # The sums for this y and the next stay in registers until they are whole.
            line = padded[x + dx]
            here, ahead = line[0], line[1]
            for y in range(size_y):
                row, value = np.uint64(rows[x, y]), upstream[x, y]
                line[y] = here + value * slopes[row, dx, 0]
                here = ahead + value * slopes[row, dx, 1]
                ahead = line[y + 2] + value * slopes[row, dx, 2]
            line[size_y], line[size_y + 1] = here, ahead


@_kernel
def table_gradient(
    slopes: NDArray, rows: NDArray[np.int64], sources: NDArray, obeyed: NDArray, resting: float
) -> NDArray:
    """∂loss/∂chances (n, c); a site obeys the rule with chance obeyed[b], rests with `resting`.

    `slopes` has the shape (c outputs, c inputs, n, 3, 3).
    """
    steps, count, size_x, size_y = rows.shape
    channels = len(slopes)
    gradient = np.zeros((slopes.shape[2], channels), slopes.dtype)
    through_rule = np.empty((channels, size_x, size_y), slopes.dtype)
    padded = np.empty((channels, size_x + 2, size_y + 2), slopes.dtype)
    kept = slopes.dtype.type(resting)
    for b in range(count):
        padded[:] = 0
        for step in range(steps - 1, -1, -1):
            used = rows[step, b]
            for channel in range(channels):
                field, source, share = padded[channel], sources[step, b, channel], obeyed[b]
                fold_border(field)
                for x in range(size_x):
                    for y in range(size_y):
                        upstream = field[x + 1, y + 1] + source
                        through_rule[channel, x, y] = share * upstream
                        gradient[np.uint64(used[x, y]), channel] += share * upstream
                        field[x + 1, y + 1] = kept * upstream
            for output in range(channels if step else 0):
                for channel in range(channels):
                    _pass_to_inputs(
                        slopes[output, channel], used, through_rule[output], padded[channel]
                    )
    return gradient
