"""Numba versions of the two loops of `DiscreteRollout` for spins; its torch code defines them."""

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.caching import cached_kernel
from nca.engines.cpu.vectors import inner
from nca.training.kernels.lanes import QUAD, add_scaled_quad, fold_border, wrap_border

_kernel = cached_kernel(error_model="numpy")


@inner
def _add_to_indices(
    bits: NDArray, channel: int, channels: int, columns: NDArray, indices: NDArray
) -> None:
    """Three cells along y make a column, and three columns the block."""
    wrap_border(bits)
    size_y = bits.shape[1] - 2
    for x in range(len(bits)):
        line, column = bits[x], columns[x * size_y :]
        for y in range(size_y):
            column[y] = line[y] | line[y + 1] << channels | line[y + 2] << 2 * channels
    here, below = columns[size_y:], columns[2 * size_y :]
    for site in range(len(indices)):
        block = columns[site] | here[site] << 3 * channels | below[site] << 6 * channels
        indices[site] |= block << channel


@inner
def _put_inside(spins: NDArray, padded: NDArray) -> None:
    size_y = padded.shape[1] - 2
    for x in range(len(padded) - 2):
        source, target = spins[x * size_y :], padded[x + 1, 1:]
        for y in range(size_y):
            target[y] = source[y] > 0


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
    indices = np.empty(site_draws.shape, np.int64)
    history = np.empty(spin_draws.shape, np.int8)
    bits = np.empty((size_x + 2, size_y + 2), np.int32)
    columns = np.empty((size_x + 2) * size_y, np.int32)
    by_rule, updated = np.empty(size_x * size_y, chances.dtype), np.float32(alpha)
    for b in range(count):
        noisy, noise_up = updated * p[b], (np.float32(1) + eta[b]) / np.float32(2)
        before = start[b].reshape(channels, -1)
        for step in range(steps):
            seen, sites = indices[step, b].ravel(), site_draws[step, b].ravel()
            after = history[step, b].reshape(channels, -1)
            seen[:] = 0
            for channel in range(channels):
                _put_inside(before[channel], bits)
                _add_to_indices(bits, channel, channels, columns, seen)
            for channel in range(channels):
                table, draws = chances[channel], spin_draws[step, b, channel].ravel()
                for site in range(len(seen)):  # apart, so that the next loop runs in vectors
                    by_rule[site] = table[np.uint64(seen[site])]
                old, new = before[channel], after[channel]
                for site in range(len(seen)):
                    fate, obeying, kept = sites[site], by_rule[site], old[site]
                    up = draws[site] < (noise_up if fate < noisy else obeying)
                    new[site] = np.int8(2 * up - 1) if fate < updated else kept
            before = after
    return indices, history


@inner
def _pass_to_inputs(slopes: NDArray, rows: NDArray, upstream: NDArray, padded: NDArray) -> None:
    """Add upstream (X, Y) × slopes (n, 3, QUAD) of each site's row to its neighbours.

    `padded` has y as its first axis, so the three neighbours along x take one addition.
    """
    size_x, size_y = rows.shape
    line = padded.shape[1]
    for x in range(size_x):
        for y in range(size_y):
            first, value = rows[x, y] * 3 * QUAD, upstream[x, y]
            for dy in range(3):
                add_scaled_quad(padded, (y + dy) * line + x, value, slopes, first + dy * QUAD)


@_kernel
def table_gradient(
    slopes: NDArray, rows: NDArray[np.int64], sources: NDArray, obeyed: NDArray, resting: float
) -> NDArray:
    """∂loss/∂chances (n, c); a site obeys the rule with chance obeyed[b], rests with `resting`.

    `slopes` has the shape (c outputs, c inputs, n, 3, 3).
    """
    steps, count, size_x, size_y = rows.shape
    channels, entries = len(slopes), slopes.shape[2]
    quads = np.zeros((channels, channels, entries, 3, QUAD), slopes.dtype)
    turned, given = quads.reshape(-1, 3, QUAD), slopes.reshape(-1, 3, 3)
    for row in range(len(given)):
        for position in range(9):
            turned[row, position % 3, position // 3] = given[row, position // 3, position % 3]
    gradient = np.zeros((entries, channels), slopes.dtype)
    through_rule = np.empty((channels, size_x, size_y), slopes.dtype)
    padded = np.empty((channels, size_y + 2, size_x + QUAD - 1), slopes.dtype)
    kept = slopes.dtype.type(resting)
    for b in range(count):
        padded[:] = 0
        for step in range(steps - 1, -1, -1):
            used = rows[step, b]
            for channel in range(channels):
                field, source, share = padded[channel], sources[step, b, channel], obeyed[b]
                fold_border(field.T[: size_x + 2])
                for x in range(size_x):
                    for y in range(size_y):
                        upstream = field[y + 1, x + 1] + source
                        through_rule[channel, x, y] = share * upstream
                        gradient[np.uint64(used[x, y]), channel] += share * upstream
                        field[y + 1, x + 1] = kept * upstream
            for output in range(channels if step else 0):
                for channel in range(channels):
                    _pass_to_inputs(
                        quads[output, channel], used, through_rule[output], padded[channel]
                    )
    return gradient
