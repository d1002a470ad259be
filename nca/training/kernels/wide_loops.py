"""The loops of a discrete rollout on a wide neighbourhood, for one layer of ReLUs on spins.

Such a table is too large to compute once an epoch, so the network is evaluated at every update.
Two small tables replace its matrix products, with sixteen numbers to a vector:

- `parts` (groups, 128, units): what each group of seven bits of a block's index adds to the sums
  of the hidden units;
- `tangents` (units / 8, 256, cells): what each set of active units, among a group of eight, adds
  to the derivative of the output with respect to each cell.

`shifts` has the first bit of each group. Only its length is used: that of a tuple is known to the
compiler, which then unrolls the loops over the groups.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.caching import cached_kernel
from nca.engines.cpu.vectors import VECTOR_BYTES, inlined, inner, load, splat, store
from nca.training.kernels.lanes import (
    LANES,
    NUMBER_BYTES,
    add,
    choose_lanes,
    multiply,
    positive_lanes,
    relu,
    sigmoid,
    subtract,
    total,
)

GROUP_BITS = 7
GATE_BITS = 8
_GROUP_VALUES, _GATE_VALUES = 2**GROUP_BITS, 2**GATE_BITS
_kernel = cached_kernel(error_model="numpy")


@inlined
def _row_of(index: int, group: int, units: int) -> int:
    """The byte of `parts` at which the row for this group of the `index`'s bits begins."""
    value = index >> GROUP_BITS * group & _GROUP_VALUES - 1
    return (group * _GROUP_VALUES + value) * units * NUMBER_BYTES


@inlined
def _hidden_sums(parts: NDArray, shifts: tuple[int, ...], index: int, at: int) -> Any:
    """The sums of the sixteen units that begin at byte `at` of a row."""
    units = parts.shape[2]
    sums = load(parts, _row_of(index, 0, units) + at)
    for group in range(1, len(shifts)):
        sums = add(sums, load(parts, _row_of(index, group, units) + at))
    return sums


@_kernel
def forward(
    padded: NDArray[np.int64],
    spins: NDArray[np.int8],
    offsets: NDArray[np.int64],
    parts: NDArray[np.float32],
    shifts: tuple[int, ...],
    second: NDArray[np.float32],
    indices: NDArray[np.int64],
    logits: NDArray[np.float32],
) -> None:
    """Fill the `indices` and the `logits` (B, X, Y) of one step from `spins`, without the bias.

    `padded` is room for one lattice with a border as wide as the neighbourhood's radius.
    """
    count, size_x, size_y = spins.shape
    radius = (len(padded) - size_x) // 2
    for b in range(count):
        for x in range(len(padded)):
            line, source = padded[x], spins[b, (x - radius) % size_x]
            inside = line[radius:]
            for y in range(size_y):
                inside[y] = source[y] > 0
            for y in range(radius):
                line[y], inside[size_y + y] = line[size_y + y], inside[y]
        for x in range(size_x):
            seen, found = indices[b, x], logits[b, x]
            seen[:] = 0
            for cell in range(len(offsets)):
                bits = padded[x + radius + offsets[cell, 0], radius + offsets[cell, 1] :]
                for y in range(size_y):
                    seen[y] |= bits[y] << cell
            for y in range(size_y):
                output = splat(0)
                for at in range(0, parts.shape[2] * NUMBER_BYTES, VECTOR_BYTES):
                    active = relu(_hidden_sums(parts, shifts, seen[y], at))
                    output = add(output, multiply(active, load(second, at)))
                found[y] = total(output)


@inlined
def _through_units(
    parts: NDArray,
    shifts: tuple[int, ...],
    index: int,
    by_logit: np.float32,
    to_parts: NDArray,
    gates: NDArray,
) -> None:
    """Add one update's gradient to `to_parts`, and note in `gates` which units were active."""
    units = parts.shape[2]
    everywhere = add(splat(0), by_logit)
    for vector in range(units // LANES):
        at = vector * VECTOR_BYTES
        active = positive_lanes(_hidden_sums(parts, shifts, index, at))
        gates[vector] = active
        passed = choose_lanes(active, everywhere, splat(0))
        for group in range(len(shifts)):
            place = _row_of(index, group, units) + at
            store(to_parts, place, add(load(to_parts, place), passed))


@inlined
def _tangent(tangents: NDArray, gates: NDArray, at: int) -> Any:
    """The output's derivatives with respect to the sixteen cells from byte `at` of a row on."""
    row_bytes, low, high = tangents.shape[2] * NUMBER_BYTES, splat(0), splat(0)
    for vector in range(len(gates)):
        first, active = 2 * vector * _GATE_VALUES, np.int64(gates[vector])
        low = add(low, load(tangents, (first + active % _GATE_VALUES) * row_bytes + at))
        second = first + _GATE_VALUES + (active >> GATE_BITS)
        high = add(high, load(tangents, second * row_bytes + at))
    return add(low, high)


@inner
def _fold(padded: NDArray, radius: int, lattice: NDArray) -> None:
    """Add each site of `padded` to the site of the periodic `lattice` that it stands for."""
    size_x, size_y = lattice.shape
    for x in range(len(padded)):
        line, target = padded[x], lattice[(x - radius) % size_x]
        inside = line[radius:]
        for y in range(size_y):
            target[y] += inside[y]
        for y in range(radius):
            target[size_y - radius + y] += line[y]
            target[y] += inside[size_y + y]


@_kernel
def backward(
    sources: NDArray[np.float32],
    obeyed: NDArray[np.float32],
    spared: NDArray[np.bool_],
    resting: np.float32,
    negligible: np.float32,
    indices: NDArray[np.int64],
    logits: NDArray[np.float32],
    chances: NDArray[np.float32],
    offsets: NDArray[np.int64],
    parts: NDArray[np.float32],
    shifts: tuple[int, ...],
    tangents: NDArray[np.float32],
    to_parts: NDArray[np.float32],
) -> tuple[float, float]:
    """`table_gradient` for these `sources` (K, B, X, Y), and on from the table to the network.

    `to_parts` gains the gradient with respect to `parts`, as if every output weight were 1.
    Updates whose gradient is below `negligible` are left out. The result is the gradient of the
    output's bias, and the squared length of the table's gradient.
    """
    steps, count, size_x, size_y = indices.shape
    radius, width = np.abs(offsets).max(), tangents.shape[2]
    line = size_y + 2 * radius
    places = ((offsets[:, 0] + radius) * line + offsets[:, 1] + radius).astype(np.uint64)
    padded = np.empty((size_x + 2 * radius, line), np.float32)
    upstream = np.empty((size_x, size_y), np.float32)
    gates = np.empty((size_y, parts.shape[2] // LANES), np.uint16)
    columns, through_table = np.empty(size_y, np.uint64), np.empty(size_y, np.float32)
    slopes, one = np.empty((size_y, width), np.float32), np.float32(1)
    to_bias = squares = 0.0
    for b in range(count):
        upstream[:] = 0
        for step in range(steps - 1, -1, -1):
            padded[:] = 0
            for x in range(size_x):
                seen, logit, chance = indices[step, b, x], logits[step, b, x], chances[step, b, x]
                source, counts, later = sources[step, b, x], spared[step, b, x], upstream[x]
                kept = 0
                for y in range(size_y):
                    value = later[y] + source[y]
                    matters = counts[y] & (abs(value) > negligible)
                    later[y] = resting * value * np.float32(matters)
                    columns[kept], through_table[kept] = y, obeyed[b] * value
                    kept += matters
                # The updates that matter pass their gradient to the network's units,
                for site in range(kept):
                    y, value = columns[site], through_table[site]
                    by_logit = value * chance[y] * (one - chance[y])
                    to_bias, squares = to_bias + by_logit, squares + np.float64(value) ** 2
                    _through_units(parts, shifts, seen[y], by_logit, to_parts, gates[site])
                if not step:
                    continue
                # and to the cells that they read: first the logit with each cell flipped, then
                # the slope that `ExtrapolatedTable` makes of it.
                for first in range(0, width, LANES):
                    at = first * NUMBER_BYTES
                    for site in range(kept):
                        y, tangent = columns[site], _tangent(tangents, gates[site], at)
                        up, lowered = seen[y] >> first, multiply(tangent, np.float32(-2))
                        change = choose_lanes(up, lowered, subtract(splat(0), lowered))
                        store(slopes, site * width * NUMBER_BYTES + at, add(change, logit[y]))
                    for site in range(kept):
                        y, place = columns[site], site * width * NUMBER_BYTES + at
                        rise = subtract(sigmoid(load(slopes, place)), chance[y])
                        signed = choose_lanes(seen[y] >> first, subtract(splat(0), rise), rise)
                        store(slopes, place, multiply(signed, through_table[site]))
                from_row = padded.ravel()[x * line :]
                for cell in range(len(places)):
                    target = from_row[places[cell] :]
                    for site in range(kept):
                        target[columns[site]] += slopes[site, cell]
            _fold(padded, radius, upstream)
    return to_bias, squares
