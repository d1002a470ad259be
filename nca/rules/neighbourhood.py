"""The index convention: how a 3×3 block of cells becomes a position in a rule's table.

The neighbour at offset (x, y) has position k = 3(x+1) + (y+1), as in the paper's rule strings. A
cell has one of q states, and the index is Σ state·q^k; q = 2 gives the paper's, counted from 0.
With c channels a state is a c-bit number: bit 0 is the visible channel, and a set bit is spin +1.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Offset = tuple[int, int]

OFFSETS: tuple[Offset, ...] = tuple((x, y) for x in (-1, 0, 1) for y in (-1, 0, 1))
CENTRE = OFFSETS.index((0, 0))
MAX_TABLE_CHANNELS = 3
MAX_CHANNELS = 7  # the index of a neighbourhood must fit a signed 64-bit integer
MAX_TABLE_STATES, MAX_STATES = 2**MAX_TABLE_CHANNELS, 2**MAX_CHANNELS


def index_bits(indices: NDArray[np.integer], channels: int = 1) -> NDArray[np.uint8]:
    """The 9c bits of each index, lowest first, along a new last axis."""
    as_bytes = np.ascontiguousarray(indices, dtype="<i8")[..., None].view(np.uint8)
    return np.unpackbits(as_bytes, axis=-1, count=9 * channels, bitorder="little")


def index_states(indices: NDArray[np.integer], states: int) -> NDArray[np.int64]:
    """The states of the nine cells of each index, by position, along a new last axis."""
    return np.asarray(indices, dtype=np.int64)[..., None] // states ** np.arange(9) % states


def uniform_index(state: int, states: int) -> int:
    """The index of the block whose nine cells all hold `state`, one of this many `states`."""
    return state * sum(states**position for position in range(9))


def cell_values(offsets: Iterable[Offset]) -> NDArray[np.uint8]:
    """The value of the cell at each offset (columns) in each of the 512 neighbourhoods (rows)."""
    return index_bits(np.arange(512))[:, [OFFSETS.index(offset) for offset in offsets]]


def lattice_indices(
    cells: NDArray[np.uint8], channels: int = 1, *, states: int | None = None
) -> NDArray[np.int64]:
    """The index of every site of the periodic lattices cells[..., x, y], of `states` or 2^c."""
    base = states or 2**channels
    indices = np.zeros(cells.shape, dtype=np.int64)
    for position, (x, y) in enumerate(OFFSETS):
        neighbours = np.roll(cells, (-x, -y), axis=(-2, -1))
        indices += neighbours.astype(np.int64) * base**position
    return indices
