"""A layer of ReLUs along one row of a lattice, forward and backward, in single precision.

The forward pass takes 16 sites at a time through all hidden units, and keeps one bit of each: its
gate, whether the ReLU is open. Given the gates the network is linear, so the backward pass needs
only sums over open units and over the sites that opened them. It makes those for eight units at
once, in tables with a row for each value of a byte of gates (the method of Four Russians).

`first` has a row of nine weights and a bias for each unit, and `second` the unit's output weight.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.vectors import VECTOR_BYTES, inlined, inner, load, splat, store
from nca.rules.neighbourhood import OFFSETS
from nca.training.lanes import LANES, NUMBER_BYTES, add, multiply_add, push_sign, relu

UNIT_BLOCK = 32  # the gates of this many units fill a lane; pad the layer to a multiple of it
# A spare row, so that the same byte of different tables falls into different sets of the cache.
TABLE_ROWS = 257
# In the backward pass a vector holds one site's inputs. Each of its three columns takes four
# lanes: three cells along x, then the constant 1 that stands for the bias.
COLUMN = 4
_INPUT_LANES = (*(COLUMN * (y + 1) + x + 1 for x, y in OFFSETS), 3)
_ZERO = np.float32(0)


@inlined
def _four_sums(padded: NDArray, corner: int, weights: NDArray) -> tuple:
    """Four units share each load, and their sums do not wait for one another."""
    inputs = load(padded, corner)
    a = multiply_add(weights[0, 0], inputs, weights[0, 9])
    b = multiply_add(weights[1, 0], inputs, weights[1, 9])
    c = multiply_add(weights[2, 0], inputs, weights[2, 9])
    d = multiply_add(weights[3, 0], inputs, weights[3, 9])
    for k in range(1, 9):
        inputs = load(padded, corner + k // 3 * padded.strides[0] + k % 3 * NUMBER_BYTES)
        a = multiply_add(weights[0, k], inputs, a)
        b = multiply_add(weights[1, k], inputs, b)
        c = multiply_add(weights[2, k], inputs, c)
        d = multiply_add(weights[3, k], inputs, d)
    return a, b, c, d


@inlined
def _add_unit(output: Any, bits: Any, weight: float, summed: Any) -> tuple:
    return multiply_add(weight, relu(summed), output), push_sign(bits, summed)


@inner
def forward_row(
    padded: NDArray, x: int, first: NDArray, second: NDArray, outputs: NDArray, gates: NDArray
) -> None:
    """Fill the outputs and the gates of row x, from the lattice with its border."""
    blocks = gates.shape[1]
    for run in range(len(gates)):
        corner = x * padded.strides[0] + run * VECTOR_BYTES
        output = splat(0)
        for block in range(blocks):
            bits = splat(0)
            for below_top in range(4, UNIT_BLOCK + 1, 4):
                unit = np.uint64((block + 1) * UNIT_BLOCK - below_top)
                a, b, c, d = _four_sums(padded, corner, first[unit:])
                weights = second[unit:]
                output, bits = _add_unit(output, bits, weights[3], d)
                output, bits = _add_unit(output, bits, weights[2], c)
                output, bits = _add_unit(output, bits, weights[1], b)
                output, bits = _add_unit(output, bits, weights[0], a)
                # Storing here keeps LLVM from holding all nine inputs, which overfills AVX2.
                store(gates, (run * blocks + block) * VECTOR_BYTES, bits)
        store(outputs, run * VECTOR_BYTES, output)


@inner
def fill_slopes(first: NDArray, second: NDArray, slopes: NDArray) -> None:
    """Each row becomes ∂output/∂inputs through those of its eight units that its byte opens."""
    for unit in range(len(first)):
        table, bit = unit // 8 * TABLE_ROWS, 1 << unit % 8
        for k in range(9):
            slopes[table + bit, _INPUT_LANES[k]] = second[unit] * first[unit, k]
        alone = load(slopes, (table + bit) * VECTOR_BYTES)
        for row in range(table + 1, table + bit):
            store(slopes, (row + bit) * VECTOR_BYTES, add(load(slopes, row * VECTOR_BYTES), alone))


@inner
def drain_sums(sums: NDArray, moments: NDArray) -> None:
    """Give each unit the total of the rows that open it, and leave all rows zero."""
    for unit in range(len(moments) - 1, -1, -1):
        table, bit = unit // 8 * TABLE_ROWS, 1 << unit % 8
        total = splat(0)
        for row in range(table, table + bit):
            opened = load(sums, (row + bit) * VECTOR_BYTES)
            total = add(total, opened)
            store(sums, row * VECTOR_BYTES, add(load(sums, row * VECTOR_BYTES), opened))
            store(sums, (row + bit) * VECTOR_BYTES, splat(0))
        store(sums, (table + bit) * VECTOR_BYTES, total)
        for k in range(10):
            moments[unit, k] = sums[table + bit, _INPUT_LANES[k]]
        store(sums, (table + bit) * VECTOR_BYTES, splat(0))
        if bit == 1:
            store(sums, table * VECTOR_BYTES, splat(0))


@inner
def _lay_out_columns(padded: NDArray, x: int, columns: NDArray) -> None:
    above, here, below = padded[x], padded[x + 1], padded[x + 2]
    for y in range(len(here)):
        columns[COLUMN * y], columns[COLUMN * y + 1] = above[y], here[y]
        columns[COLUMN * y + 2], columns[COLUMN * y + 3] = below[y], 1


@inlined
def _through_tables(gates: NDArray, upstream: NDArray, room: Any, passes_back: bool) -> None:
    """Add upstream × inputs to the sums; shares[y + 2] becomes the gradient of site y's inputs."""
    slopes, sums, shares, columns = room
    blocks = len(sums) // (NUMBER_BYTES * TABLE_ROWS)
    for y in range(len(upstream)):
        weighted = multiply_add(upstream[y], load(columns, y * COLUMN * NUMBER_BYTES), _ZERO)
        lane = y // LANES * blocks * VECTOR_BYTES + y % LANES * NUMBER_BYTES
        slope = splat(0)
        for block in range(blocks):
            part = splat(0)
            for byte in range(NUMBER_BYTES):
                opened = gates[np.uint64(lane + block * VECTOR_BYTES + byte)]
                at = ((block * NUMBER_BYTES + byte) * TABLE_ROWS + opened) * VECTOR_BYTES
                store(sums, at, add(load(sums, at), weighted))
                part = add(part, load(slopes, at)) if byte else load(slopes, at)
            slope = add(slope, part)
        if passes_back:
            store(shares, (y + 2) * VECTOR_BYTES, multiply_add(upstream[y], slope, _ZERO))


@inner
def backward_row(
    padded: NDArray,
    x: int,
    gates: NDArray,
    upstream: NDArray,
    room: Any,
    gradient: NDArray,
    passes_back: bool,
) -> None:
    """Add row x to the sums, and if it `passes_back`, to the `gradient` of the padded lattice.

    The row's `gates` are flat. `room` holds the slopes, the sums and two arrays to work in.
    """
    shares, columns = room[2:]
    _lay_out_columns(padded, x, columns)
    if not passes_back:  # a loop of its own, from which LLVM drops the slopes
        _through_tables(gates, upstream, room, False)
        return
    _through_tables(gates, upstream, room, True)
    for y in range(gradient.shape[1]):
        for dx in range(3):
            beside = shares[y + 2, dx] + shares[y, 2 * COLUMN + dx]
            gradient[x + dx, y] += beside + shares[y + 1, COLUMN + dx]
