"""Numba kernels that take each lattice through a whole noisy rollout, and its gradient back.

`row_pairs` and `gated_rows` have the network's arithmetic; the first says what `first`, `second`
and the gates are. The fates (B, K, X, Y) say what becomes of each site in each step: FOLLOWS,
STAYS, or the spin ±1 that the noise writes.
"""

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.caching import cached_kernel
from nca.engines.cpu.vectors import VECTOR_BYTES, address_of, inner
from nca.training.kernels.gated_rows import (
    COLUMN,
    TABLE_ROWS,
    backward_row,
    drain_sums,
    fill_slopes,
)
from nca.training.kernels.lanes import LANES, NUMBER_BYTES, fold_border, wrap_border
from nca.training.kernels.row_pairs import TERMS, UNIT_BLOCK, fill_filters, forward_rows

FOLLOWS, STAYS = 0, 2  # a site takes the network's output, or is not updated
_ZERO = np.float32(0)

_kernel = cached_kernel(error_model="numpy")


def empty_gates(shape: tuple[int, ...], units: int) -> NDArray[np.uint8]:
    """Room for a bit of each unit at each site of states of shape (..., X, Y)."""
    *rows, size_y = shape
    runs = -(-size_y // LANES)
    return np.empty((*rows, runs, -(-units // UNIT_BLOCK), LANES, NUMBER_BYTES), np.uint8)


@_kernel
def _zero_vectors(count: int) -> NDArray[np.float32]:
    """(count, LANES), with each row in one cache line."""
    spare = np.zeros((count + 1) * LANES, np.float32)
    skip = -address_of(spare) % VECTOR_BYTES // NUMBER_BYTES
    return spare[skip : skip + count * LANES].reshape(count, LANES)


@inner
def _copy(source: NDArray, target: NDArray) -> None:
    for y in range(min(len(source), len(target))):
        target[y] = source[y]


@inner
def _pad(lattice: NDArray, padded: NDArray) -> None:
    for x in range(len(lattice)):
        _copy(lattice[x], padded[x + 1, 1:])
    wrap_border(padded)


@inner
def _settle(
    outputs: NDArray, offset: float, magnitude: float, fates: NDArray, old: NDArray, new: NDArray
) -> None:
    for y in range(len(new)):
        fate, kept, followed = fates[y], old[y], outputs[y] + offset
        otherwise = kept if fate == STAYS else np.float32(fate) * magnitude
        new[y] = followed if fate == FOLLOWS else otherwise


@_kernel
def roll_forward(
    first: NDArray,
    second: NDArray,
    offset: float,
    magnitude: float,
    fates: NDArray,
    history: NDArray,
    gates: NDArray,
) -> None:
    """Fill history (B, K + 1, X, Y) from its first states, and the gates of each step.

    `offset` is the output's bias, and the noise writes ±`magnitude`.
    """
    count, steps, size_x, size_y = fates.shape
    # Lanes past the end of a row read on into the next, and into spare rows after the last.
    padded = np.zeros((size_x + 2 + LANES, size_y + 2), np.float32)[: size_x + 2]
    rows = _zero_vectors(2 * gates.shape[3]).reshape(2, -1)
    filters, mixed = _zero_vectors(len(first)), _zero_vectors(TERMS)
    fill_filters(first, second, filters)
    bias, spin = np.float32(offset), np.float32(magnitude)
    for b in range(count):
        for step in range(steps):
            old, new = history[b, step], history[b, step + 1]
            _pad(old, padded)
            for pair in range(0, size_x, 2):
                top = min(pair, size_x - 2)  # an odd lattice has one row twice
                forward_rows(padded, top, filters, mixed, rows, gates[b, step])
                for x in range(top, top + 2):
                    _settle(rows[x - top], bias, spin, fates[b, step, x], old[x], new[x])


@inner
def _keep_where(values: NDArray, fates: NDArray, fate: int, kept: NDArray) -> None:
    for y in range(len(values)):
        value = values[y]
        kept[y] = value if fates[y] == fate else _ZERO


@inner
def _add_inside(padded: NDArray, lattice: NDArray) -> None:
    for x in range(len(lattice)):
        source, target = padded[x + 1], lattice[x]
        for y in range(len(target)):
            target[y] += source[y + 1]


@_kernel
def roll_backward(
    first: NDArray,
    second: NDArray,
    to_start: bool,
    fates: NDArray,
    history: NDArray,
    gates: NDArray,
    gradients: NDArray,
    moments: NDArray,
    to_offset: NDArray,
) -> None:
    """Take gradients (B, X, Y) of the last states back, in place; with `to_start`, all the way.

    It fills moments (B, units, 10), which are Σ gradient × (inputs, 1) over the updates that
    opened a unit, and adds Σ gradient over all updates to to_offset (B, Y).
    """
    count, steps, size_x, size_y = fates.shape
    rows = len(first) // 8 * TABLE_ROWS
    slopes, sums = _zero_vectors(rows), _zero_vectors(rows)
    room = slopes, sums, _zero_vectors(size_y + 4), np.zeros((size_y + 3) * COLUMN, np.float32)
    bits = gates.reshape(count, steps, size_x, -1)
    padded = np.empty((size_x + 2, size_y + 2), np.float32)
    passed, row = np.empty_like(padded), np.empty(size_y, np.float32)
    fill_slopes(first, second, slopes)
    for b in range(count):
        gradient = gradients[b]
        for step in range(steps - 1, -1, -1):
            _pad(history[b, step], padded)
            passed[:] = 0
            for x in range(size_x):
                _keep_where(gradient[x], fates[b, step, x], FOLLOWS, row)
                _keep_where(gradient[x], fates[b, step, x], STAYS, gradient[x])
                for y in range(size_y):
                    to_offset[b, y] += row[y]
                backward_row(padded, x, bits[b, step, x], row, room, passed, step > 0 or to_start)
            fold_border(passed)
            _add_inside(passed, gradient)
        drain_sums(sums, moments[b])


@cached_kernel(error_model="numpy", fastmath={"reassoc"})
def distances(
    states: NDArray, targets: NDArray, weights: NDArray, gradient: NDArray
) -> NDArray[np.float64]:
    """The paper's overflow and memory distances of states (B, X, Y), and their loss's gradient.

    `weights` are those of the overflow, of the memory, and of ℓ₁ and ℓ₂ within each.
    """
    overflow, memory, l1, l2 = weights
    totals, share, one = np.zeros(2), np.float32(1 / states.size), np.float32(1)
    for b in range(len(states)):
        for x in range(states.shape[1]):
            row, slopes, target = states[b, x], gradient[b, x], targets[b]
            overflows = errors = _ZERO
            for y in range(len(row)):
                beyond, error = row[y] - min(max(row[y], -one), one), row[y] - target
                overflows += l1 * abs(beyond) + l2 * beyond * beyond
                errors += l1 * abs(error) + l2 * error * error
                signs = overflow * np.sign(beyond) + memory * np.sign(error)
                slopes[y] = share * (l1 * signs + (l2 + l2) * (overflow * beyond + memory * error))
            totals[0] += overflows
            totals[1] += errors
    return totals / states.size


@_kernel
def draw_fates(
    site_draws: NDArray, spin_draws: NDArray, noisy: NDArray, noise_up: NDArray, updated: float
) -> NDArray[np.int8]:
    """The fates that uniform draws (K, B, X, Y) give, where noisy[b] is αp and `updated` is α."""
    steps, count, size_x, size_y = site_draws.shape
    fates, alpha = np.empty((count, steps, size_x, size_y), np.int8), np.float32(updated)
    for b in range(count):
        hit, up = noisy[b], noise_up[b]
        for step in range(steps):
            sites, spins = site_draws[step, b].ravel(), spin_draws[step, b].ravel()
            found = fates[b, step].ravel()
            for site in range(len(found)):
                written = np.int8(1) if spins[site] < up else np.int8(-1)
                spared = np.int8(FOLLOWS) if sites[site] < alpha else np.int8(STAYS)
                found[site] = written if sites[site] < hit else spared
    return fates
