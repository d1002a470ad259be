"""Numba kernels of the fused network.

Sites go through in tiles that stay in the first-level cache, one hidden unit at a time. A tile is
one flat array with rows of constant length, so that LLVM can tell that they do not overlap, and
vectorises along them for whatever processor it runs on. `first` has a row of nine weights and a
bias for each hidden unit; `second` has the unit's output weight.
"""

import numpy as np
from numba import njit
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.typing import NDArray

from nca.rules.neighbourhood import OFFSETS

TILE = 512
_GROUP = 2  # hidden units whose gradients go to the inputs together
_GROUP_WEIGHTS = 9 * _GROUP
# Where a tile's rows start. The first nine hold the inputs.
_OUTPUT = 9 * TILE  # or, going backward, its gradient
_GATED = 10 * TILE  # that gradient where a unit of the group is active, else 0
_INPUT_GRADIENTS = _GATED + _GROUP * TILE
_TILE_SIZE = _INPUT_GRADIENTS + 9 * TILE
_CACHE_LINE = 64

# Sums may be reordered, but NaN and infinity must still come through.
_kernel = njit(cache=True, nogil=True, fastmath={"contract", "reassoc", "nsz"})


@_kernel
def _new_tile(like: NDArray) -> NDArray:
    spare = np.zeros(_TILE_SIZE + _CACHE_LINE, like.dtype)
    skip = (_CACHE_LINE - np.int64(spare.ctypes.data % _CACHE_LINE)) // spare.itemsize
    return spare[skip : skip + _TILE_SIZE]


@_kernel
def _copy(source: NDArray, target: NDArray) -> None:
    for n in range(min(len(source), len(target))):
        target[n] = source[n]


@_kernel
def _shifted_copies(lattice: NDArray, inputs: NDArray) -> None:
    """inputs[k, site] = the site's neighbour k."""
    size_x, size_y = lattice.shape
    for k, (dx, dy) in enumerate(OFFSETS):
        cut = dy % size_y
        for x in range(size_x):
            source, target = lattice[(x + dx) % size_x], inputs[k, x * size_y : (x + 1) * size_y]
            _copy(source[cut:], target)
            _copy(source[:cut], target[size_y - cut :])


@_kernel
def _add_shifted_back(inputs: NDArray, lattice: NDArray) -> None:
    """The transpose of `_shifted_copies`."""
    size_x, size_y = lattice.shape
    for k, (dx, dy) in enumerate(OFFSETS):
        cut = dy % size_y
        for x in range(size_x):
            source, target = inputs[k, x * size_y : (x + 1) * size_y], lattice[(x + dx) % size_x]
            tail, wrapped = target[cut:], source[size_y - cut :]
            for y in range(len(tail)):
                tail[y] += source[y]
            for y in range(cut):
                target[y] += wrapped[y]


@_kernel
def _load(rows: NDArray, start: int, tile: NDArray) -> None:
    for k in range(len(rows)):
        _copy(rows[k, start : start + TILE], tile[k * TILE :])


@_kernel
def _forward_tile(tile: NDArray, first: NDArray, second: NDArray) -> None:
    zero = tile.dtype.type(0)
    tile[_OUTPUT : _OUTPUT + TILE] = zero
    for unit in range(len(first)):
        weights, gain = to_fixed_tuple(first[unit], 10), second[unit]
        for site in range(TILE):
            summed = weights[9]
            for k in range(9):
                summed += weights[k] * tile[k * TILE + site]
            tile[_OUTPUT + site] += gain * (zero if summed < zero else summed)


@_kernel
def forward(states: NDArray, first: NDArray, second: NDArray, outputs: NDArray) -> None:
    """Fill outputs (B, X, Y) from states (B, X, Y)."""
    sites = states[0].size
    tile, inputs = _new_tile(states), np.empty((9, sites), states.dtype)
    for b in range(len(states)):
        _shifted_copies(states[b], inputs)
        for start in range(0, sites, TILE):
            _load(inputs, start, tile)
            _forward_tile(tile, first, second)
            _copy(tile[_OUTPUT : _OUTPUT + TILE], outputs[b].reshape(sites)[start:])


@_kernel
def _gate(tile: NDArray, unit_weights: NDArray, member: int, moments: NDArray) -> None:
    """Recompute where one unit is active, and add Σ gradient × (inputs, 1) over those sites."""
    zero = tile.dtype.type(0)
    weights = to_fixed_tuple(unit_weights, 10)
    row = _GATED + member % _GROUP * TILE
    m0 = m1 = m2 = m3 = m4 = m5 = m6 = m7 = m8 = m9 = zero  # scalars, to stay in registers
    for site in range(TILE):
        summed = weights[9]
        for k in range(9):
            summed += weights[k] * tile[k * TILE + site]
        upstream = tile[_OUTPUT + site]
        gated = upstream if summed > zero else zero
        m0 += gated * tile[site]
        m1 += gated * tile[TILE + site]
        m2 += gated * tile[2 * TILE + site]
        m3 += gated * tile[3 * TILE + site]
        m4 += gated * tile[4 * TILE + site]
        m5 += gated * tile[5 * TILE + site]
        m6 += gated * tile[6 * TILE + site]
        m7 += gated * tile[7 * TILE + site]
        m8 += gated * tile[8 * TILE + site]
        m9 += gated
        tile[row + site] = gated
    for k, moment in enumerate((m0, m1, m2, m3, m4, m5, m6, m7, m8, m9)):
        moments[k] += moment


@_kernel
def _pass_to_inputs(tile: NDArray, products: NDArray) -> None:
    """Add a group's share of the input gradients; products (_GROUP, 9) is second × first."""
    weights = to_fixed_tuple(products.reshape(_GROUP_WEIGHTS), _GROUP_WEIGHTS)
    for site in range(TILE):
        for k in range(9):
            total = tile[_INPUT_GRADIENTS + k * TILE + site]
            for member in range(_GROUP):
                total += weights[9 * member + k] * tile[_GATED + member * TILE + site]
            tile[_INPUT_GRADIENTS + k * TILE + site] = total


@_kernel
def backward(
    states: NDArray,
    first: NDArray,
    second: NDArray,
    upstream: NDArray,
    to_states: bool,
    downstream: NDArray,
    moments: NDArray,
) -> None:
    """Add to moments (B, units, 10) and, if `to_states`, to the states' gradient `downstream`."""
    sites, units = states[0].size, len(first)
    tile, inputs = _new_tile(states), np.empty((9, sites), states.dtype)
    products = np.zeros((units + _GROUP, 9), states.dtype)
    for unit in range(units):
        for k in range(9):
            products[unit, k] = second[unit] * first[unit, k]
    for b in range(len(states)):
        _shifted_copies(states[b], inputs)
        for start in range(0, sites, TILE):
            tile[_OUTPUT:] = 0
            _load(inputs, start, tile)
            _copy(upstream[b].reshape(sites)[start:], tile[_OUTPUT : _OUTPUT + TILE])
            for group in range(0, units, _GROUP):
                for unit in range(group, min(group + _GROUP, units)):
                    _gate(tile, first[unit], unit, moments[b, unit])
                if to_states:
                    _pass_to_inputs(tile, products[group : group + _GROUP])
            for k in range(9):  # the inputs of these sites are spent, so their place is free
                _copy(tile[_INPUT_GRADIENTS + k * TILE :], inputs[k, start : start + TILE])
        if to_states:
            _add_shifted_back(inputs, downstream[b])
