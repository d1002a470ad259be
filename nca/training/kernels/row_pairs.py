"""The forward pass of a layer of ReLUs along two rows of a lattice, in single precision.

It takes 16 sites of each row through all hidden units, and keeps one bit of each: its gate, whether
the ReLU is open. `first` has a row of nine weights and a bias for each unit, and `second` the
unit's output weight.

Two sites in a column share 12 multiplications in place of 18, by Winograd's minimal filtering.
For weights (u, v, w) on the rows (a, b, c, d), the upper sum is m + n + u(a − c) and the lower is
m − n + w(d − b), where m = ½(u + v + w)(b + c) and n = ½(u − v + w)(c − b).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.vectors import VECTOR_BYTES, inlined, inner, load, splat, store
from nca.training.kernels.lanes import NUMBER_BYTES, add, multiply_add, push_sign, relu, subtract

UNIT_BLOCK = 32  # the gates of this many units fill a lane
UNIT_GROUP = 8  # and those of this many a byte; pad the layer to a multiple of it
TERMS = 12
# A unit has a row of LANES filters: three for each of these four terms, then two more numbers.
_UPPER, _M, _N, _LOWER, _BIAS, _OUTPUT = 0, 3, 6, 9, 12, 13


@inner
def fill_filters(first: NDArray, second: NDArray, filters: NDArray) -> None:
    """Give each unit its row of `filters`."""
    half = np.float32(0.5)
    for unit in range(len(first)):
        for y in range(3):
            u, v, w = first[unit, y], first[unit, 3 + y], first[unit, 6 + y]
            filters[unit, _UPPER + y], filters[unit, _LOWER + y] = u, w
            filters[unit, _M + y], filters[unit, _N + y] = half * (u + w + v), half * (u + w - v)
        filters[unit, _BIAS], filters[unit, _OUTPUT] = first[unit, 9], second[unit]


@inlined
def _mix_rows(padded: NDArray, corner: int, mixed: NDArray) -> None:
    """The vectors that the filters multiply, from four rows of the lattice."""
    down = padded.strides[0]
    for y in range(3):
        at = corner + y * NUMBER_BYTES
        a, b = load(padded, at), load(padded, at + down)
        c, d = load(padded, at + 2 * down), load(padded, at + 3 * down)
        store(mixed, (_UPPER + y) * VECTOR_BYTES, subtract(a, c))
        store(mixed, (_M + y) * VECTOR_BYTES, add(b, c))
        store(mixed, (_N + y) * VECTOR_BYTES, subtract(c, b))
        store(mixed, (_LOWER + y) * VECTOR_BYTES, subtract(d, b))


@inlined
def _of_both(filters: NDArray, unit: int, place: int) -> tuple[float, float]:
    """One filter of a unit and of the next. Unsigned indices need no test for wrapping."""
    return filters[np.uint64(unit), place], filters[np.uint64(unit + 1), place]


@inlined
def _add_term(mixed: NDArray, filters: NDArray, unit: int, term: int, sums: tuple) -> tuple:
    """Add a term to the `sums` of two units, which share each load."""
    inputs, (one, other) = load(mixed, term * VECTOR_BYTES), _of_both(filters, unit, term)
    a, b = multiply_add(one, inputs, sums[0]), multiply_add(other, inputs, sums[1])
    for place in range(term + 1, term + 3):
        inputs, (one, other) = load(mixed, place * VECTOR_BYTES), _of_both(filters, unit, place)
        a, b = multiply_add(one, inputs, a), multiply_add(other, inputs, b)
    return a, b


@inlined
def _add_outputs(outputs: NDArray, at: int, weights: tuple, sums: Any) -> None:
    output = multiply_add(weights[1], relu(sums[1]), load(outputs, at))
    store(outputs, at, multiply_add(weights[0], relu(sums[0]), output))


@inlined
def _push_gates(gates: NDArray, at: int, sums: Any) -> None:
    store(gates, at, push_sign(push_sign(load(gates, at), sums[1]), sums[0]))


@inner
def forward_rows(
    padded: NDArray, x: int, filters: NDArray, mixed: NDArray, outputs: NDArray, gates: NDArray
) -> None:
    """Fill the two rows of `outputs`, and rows x and x + 1 of `gates`, from the padded lattice."""
    runs, blocks = gates.shape[1:3]
    for run in range(runs):
        here = run * VECTOR_BYTES
        below = here + outputs.strides[0]
        _mix_rows(padded, x * padded.strides[0] + here, mixed)
        store(outputs, here, splat(0))
        store(outputs, below, splat(0))
        for block in range(blocks):
            at = x * gates.strides[0] + (run * blocks + block) * VECTOR_BYTES
            if (block + 1) * UNIT_BLOCK > len(filters):  # the last block need not be full
                store(gates, at, splat(0))
                store(gates, at + gates.strides[0], splat(0))
            for below_top in range(2, UNIT_BLOCK + 1, 2):
                unit = (block + 1) * UNIT_BLOCK - below_top
                if unit >= len(filters):
                    continue
                m = _add_term(mixed, filters, unit, _M, _of_both(filters, unit, _BIAS))
                n = _add_term(mixed, filters, unit, _N, (splat(0), splat(0)))
                upper = _add_term(mixed, filters, unit, _UPPER, (add(m[0], n[0]), add(m[1], n[1])))
                apart = subtract(m[0], n[0]), subtract(m[1], n[1])
                lower = _add_term(mixed, filters, unit, _LOWER, apart)
                weights = _of_both(filters, unit, _OUTPUT)
                _add_outputs(outputs, here, weights, upper)
                _push_gates(gates, at, upper)
                _add_outputs(outputs, below, weights, lower)
                _push_gates(gates, at + gates.strides[0], lower)
