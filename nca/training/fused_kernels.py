"""Numba kernels of the fused network, in single precision.

The forward pass takes 16 sites at a time through all hidden units, and keeps one bit of each: its
gate, whether the ReLU is open. Given the gates the network is linear, so the backward pass needs
only sums over open units and over the sites that opened them. It makes those for eight units at
once, in tables with a row for each value of a byte of gates (the method of Four Russians).

`first` has a row of nine weights and a bias for each unit, and `second` the unit's output weight.
"""

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.caching import cached_kernel
from nca.engines.cpu.vectors import VECTOR_BYTES, address_of, inner, load, splat, store
from nca.rules.neighbourhood import OFFSETS
from nca.training.borders import fold_border, wrap_border
from nca.training.lanes import LANES, NUMBER_BYTES, add, multiply_add, push_sign, relu

UNIT_BLOCK = 32  # the gates of this many units fill a lane; pad the layer to a multiple of it
_BYTE_VALUES = 256
# In the backward pass a vector holds one site's inputs. Each of its three columns takes four
# lanes: three cells along x, then the constant 1 that stands for the bias.
_COLUMN = 4
_INPUT_LANES = (*(_COLUMN * (y + 1) + x + 1 for x, y in OFFSETS), 3)

_kernel = cached_kernel(error_model="numpy")


def empty_gates(shape: tuple[int, ...], units: int) -> NDArray[np.uint8]:
    """Room for a bit of each unit at each site of states of shape (B, X, Y)."""
    count, size_x, size_y = shape
    runs = -(-size_y // LANES)
    return np.empty((count, size_x, runs, units // UNIT_BLOCK, LANES, NUMBER_BYTES), np.uint8)


@_kernel
def _zero_vectors(count: int) -> NDArray[np.float32]:
    """(count, LANES), with each row in one cache line."""
    spare = np.zeros((count + 1) * LANES, np.float32)
    skip = -address_of(spare) % VECTOR_BYTES // NUMBER_BYTES
    return spare[skip : skip + count * LANES].reshape(count, LANES)


@inner
def _pad(lattice: NDArray, padded: NDArray) -> None:
    for x in range(len(lattice)):
        for y in range(lattice.shape[1]):
            padded[x + 1, y + 1] = lattice[x, y]
    wrap_border(padded)


@inner
def _forward_row(
    padded: NDArray, x: int, first: NDArray, second: NDArray, outputs: NDArray, gates: NDArray
) -> None:
    stride, blocks = padded.strides[0], gates.shape[1]
    for run in range(len(gates)):
        at = x * stride + run * VECTOR_BYTES
        inputs = _nine_inputs(padded, at, stride)
        output = splat(0)
        for block in range(blocks):
            bits = splat(0)
            for below_top in range(UNIT_BLOCK):
                unit = np.uint64((block + 1) * UNIT_BLOCK - 1 - below_top)
                summed = multiply_add(first[unit, 0], inputs[0], first[unit, 9])
                for k in range(1, 9):
                    summed = multiply_add(first[unit, k], inputs[k], summed)
                output = multiply_add(second[unit], relu(summed), output)
                bits = push_sign(bits, summed)
            store(gates, (run * blocks + block) * VECTOR_BYTES, bits)
        store(outputs, run * VECTOR_BYTES, output)


@inner
def _nine_inputs(padded: NDArray, corner: int, stride: int) -> tuple:
    """In the order of OFFSETS."""
    return (
        *_three_inputs(padded, corner),
        *_three_inputs(padded, corner + stride),
        *_three_inputs(padded, corner + 2 * stride),
    )


@inner
def _three_inputs(padded: NDArray, at: int) -> tuple:
    return load(padded, at), load(padded, at + NUMBER_BYTES), load(padded, at + 2 * NUMBER_BYTES)


@_kernel
def forward(
    first: NDArray, second: NDArray, states: NDArray, outputs: NDArray, gates: NDArray
) -> None:
    """Fill outputs (B, X, Y) and gates from states (B, X, Y)."""
    count, size_x, size_y = states.shape
    # Lanes past the end of a row read on into the next, and into spare rows after the last.
    padded = np.zeros((size_x + 2 + LANES, size_y + 2), np.float32)[: size_x + 2]
    row = np.empty(size_y + LANES, np.float32)
    for b in range(count):
        _pad(states[b], padded)
        for x in range(size_x):
            _forward_row(padded, x, first, second, row, gates[b, x])
            for y in range(size_y):
                outputs[b, x, y] = row[y]


@inner
def _fill_slopes(first: NDArray, second: NDArray, slopes: NDArray) -> None:
    """Each row becomes ∂output/∂inputs through those of its eight units that its byte opens."""
    for unit in range(len(first)):
        table, bit = unit // 8 * _BYTE_VALUES, 1 << unit % 8
        for k in range(9):
            slopes[table + bit, _INPUT_LANES[k]] = second[unit] * first[unit, k]
        alone = load(slopes, (table + bit) * VECTOR_BYTES)
        for row in range(table + 1, table + bit):
            store(slopes, (row + bit) * VECTOR_BYTES, add(load(slopes, row * VECTOR_BYTES), alone))


@inner
def _drain_sums(sums: NDArray, moments: NDArray) -> None:
    """Give each unit the total of the rows that open it, and leave all rows zero."""
    for unit in range(len(moments) - 1, -1, -1):
        table, bit = unit // 8 * _BYTE_VALUES, 1 << unit % 8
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
def _backward_row(
    columns: NDArray,
    gates: NDArray,
    upstream: NDArray,
    slopes: NDArray,
    sums: NDArray,
    shares: NDArray,
) -> None:
    """Add upstream × inputs to `sums`; shares[y + 2] becomes the gradient of site y's inputs."""
    zero = np.float32(0)
    for y in range(len(upstream)):
        run, lane = np.uint64(y) // np.uint64(LANES), np.uint64(y) % np.uint64(LANES)
        weighted = multiply_add(upstream[y], load(columns, y * _COLUMN * NUMBER_BYTES), zero)
        slope = splat(0)
        for block in range(gates.shape[1]):
            part = splat(0)
            for byte in range(NUMBER_BYTES):
                table = (block * NUMBER_BYTES + byte) * _BYTE_VALUES
                at = (table + gates[run, block, lane, byte]) * VECTOR_BYTES
                store(sums, at, add(load(sums, at), weighted))
                part = add(part, load(slopes, at))
            slope = add(slope, part)
        store(shares, (y + 2) * VECTOR_BYTES, multiply_add(upstream[y], slope, zero))


@_kernel
def backward(
    first: NDArray,
    second: NDArray,
    states: NDArray,
    gates: NDArray,
    upstream: NDArray,
    downstream: NDArray,
    moments: NDArray,
) -> None:
    """Fill the states' gradient, and moments (B, units, 10): Σ upstream × (inputs, 1) if open."""
    count, size_x, size_y = states.shape
    rows = len(first) // 8 * _BYTE_VALUES
    slopes, sums, shares = _zero_vectors(rows), _zero_vectors(rows), _zero_vectors(size_y + 4)
    columns = np.ones((size_y + 3, _COLUMN), np.float32)
    padded = np.empty((size_x + 2, size_y + 2), np.float32)
    _fill_slopes(first, second, slopes)
    for b in range(count):
        _pad(states[b], padded)
        gradient = np.zeros_like(padded)
        for x in range(size_x):
            for y in range(size_y + 2):
                for dx in range(3):
                    columns[y, dx] = padded[x + dx, y]
            _backward_row(columns, gates[b, x], upstream[b, x], slopes, sums, shares)
            for y in range(size_y + 2):
                for dx in range(3):
                    beside = shares[y + 2, dx] + shares[y, 2 * _COLUMN + dx]
                    gradient[x + dx, y] += beside + shares[y + 1, _COLUMN + dx]
        _drain_sums(sums, moments[b])
        fold_border(gradient)
        for x in range(size_x):
            for y in range(size_y):
                downstream[b, x, y] = gradient[x + 1, y + 1]
