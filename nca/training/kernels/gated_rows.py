"""The backward pass of a layer of ReLUs along one row of a lattice, in single precision.

Given the gates that `row_pairs` keeps, the network is linear, so the backward pass needs only sums
over open units and over the sites that opened them. It makes those for eight units at once, in
tables with a row for each value of a byte of gates (the method of Four Russians).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.vectors import VECTOR_BYTES, inlined, inner, load, splat, store
from nca.rules.neighbourhood import OFFSETS
from nca.training.kernels.lanes import LANES, NUMBER_BYTES, add, multiply_add

# A spare row, so that the same byte of different tables falls into different sets of the cache.
TABLE_ROWS = 257
# In the backward pass a vector holds one site's inputs. Each of its three columns takes four
# lanes: three cells along x, then the constant 1 that stands for the bias.
COLUMN = 4
_INPUT_LANES = (*(COLUMN * (y + 1) + x + 1 for x, y in OFFSETS), 3)
_ZERO = np.float32(0)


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
def _through_block(
    gates: NDArray, lane: int, block: int, count: int, weighted: Any, room: Any
) -> Any:
    """Add `weighted` to the sums that a block's first `count` bytes open; give their slopes."""
    slopes, sums = room[:2]
    part = splat(0)
    for byte in range(count):
        opened = gates[np.uint64(lane + block * VECTOR_BYTES + byte)]
        at = ((block * NUMBER_BYTES + byte) * TABLE_ROWS + opened) * VECTOR_BYTES
        store(sums, at, add(load(sums, at), weighted))
        part = add(part, load(slopes, at)) if byte else load(slopes, at)
    return part


@inlined
def _through_tables(gates: NDArray, upstream: NDArray, room: Any, passes_back: bool) -> None:
    """Add upstream × inputs to the sums; shares[y + 2] becomes the gradient of site y's inputs."""
    sums, shares, columns = room[1:]
    full, rest = divmod(len(sums) // TABLE_ROWS, NUMBER_BYTES)  # the last block need not be full
    blocks = full + (rest > 0)
    for y in range(len(upstream)):
        weighted = multiply_add(upstream[y], load(columns, y * COLUMN * NUMBER_BYTES), _ZERO)
        lane = y // LANES * blocks * VECTOR_BYTES + y % LANES * NUMBER_BYTES
        slope = splat(0)
        for block in range(full):  # with a constant count, so that its loop is unrolled
            slope = add(slope, _through_block(gates, lane, block, NUMBER_BYTES, weighted, room))
        if rest:
            slope = add(slope, _through_block(gates, lane, full, rest, weighted, room))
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
