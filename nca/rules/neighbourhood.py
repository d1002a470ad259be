"""Neighbourhoods, and how the cells of one become a position in a rule's table.

A neighbourhood is a sorted tuple of offsets (x, y). The cells at those offsets around a site are
its block. A cell has one of q states, and the block's index is Σ state·q^k, where k counts along
the offsets. For the 3×3 block k = 3(x+1) + (y+1), and q = 2 gives the index of the paper's rule
strings, counted from 0. With c channels a state is a c-bit number: bit 0 is the visible channel,
and a set bit is spin +1.
"""

from collections.abc import Iterable, Sequence
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from nca.errors import InputError, shown, suggestion

Offset = tuple[int, int]
Offsets = tuple[Offset, ...]

MAX_RADIUS = 3


def moore(radius: int) -> Offsets:
    """The square of side 2·`radius` + 1 around a site."""
    steps = range(-radius, radius + 1)
    return tuple((x, y) for x in steps for y in steps)


def von_neumann(radius: int) -> Offsets:
    """The cells within `radius` steps along the axes."""
    return tuple((x, y) for x, y in moore(radius) if abs(x) + abs(y) <= radius)


NEIGHBOURHOODS = {
    f"{shape.__name__}{radius}": shape(radius)
    for shape in (moore, von_neumann)
    for radius in range(1, MAX_RADIUS + 1)
}
OFFSETS = moore(1)  # the paper's 3×3 block, and every rule's default
CENTRE = OFFSETS.index((0, 0))

MAX_INDEX_BITS = 63  # The index of a block must fit a signed 64-bit integer.
MAX_TABLE_ENTRIES = 2**25
# The limits on the 3×3 block, where a table may be four times as large.
MAX_TABLE_CHANNELS, MAX_CHANNELS = 3, MAX_INDEX_BITS // len(OFFSETS)
MAX_TABLE_STATES, MAX_STATES = 2**MAX_TABLE_CHANNELS, 2**MAX_CHANNELS


def checked_offsets(offsets: object, name: str = "offsets") -> Offsets:
    """A list of different (x, y) within the largest radius, as a tuple in the order given."""
    try:
        pairs = [(x, y) for x, y in offsets]  # type: ignore[attr-defined]
    except (TypeError, ValueError):
        pairs = []
    numbers = [number for pair in pairs for number in pair]
    if not pairs or not all(isinstance(n, Integral) and not isinstance(n, bool) for n in numbers):
        raise InputError(
            f"{name}={shown(offsets)} is not possible; give pairs of whole numbers, "
            "as [[0,0],[1,0],[0,1]]"
        )
    found = tuple((int(x), int(y)) for x, y in pairs)
    for offset in found:
        if radius_of([offset]) > MAX_RADIUS:
            raise InputError(
                f"offset {shown(offset)} is past radius {MAX_RADIUS}, the limit; "
                f"keep x and y from -{MAX_RADIUS} to {MAX_RADIUS}"
            )
        if found.count(offset) > 1:
            raise InputError(f"the list of offsets repeats a cell, {offset}; give each once")
    return found


def offsets_of(neighbourhood: object, name: str = "neighbourhood") -> Offsets:
    """The sorted offsets of a neighbourhood.

    Args:
        neighbourhood: A name such as "moore2" or "von_neumann1", or a list of offsets (x, y).
        name: What a message calls the setting.

    Returns:
        The offsets, as `rule.offsets` holds them.
    """
    if not isinstance(neighbourhood, str):
        return tuple(sorted(checked_offsets(neighbourhood, name)))
    if neighbourhood not in NEIGHBOURHOODS:
        cure = suggestion(neighbourhood, NEIGHBOURHOODS, other_kinds="a list of offsets")
        raise InputError(f"{name}={shown(neighbourhood)} is unknown; {cure}")
    return NEIGHBOURHOODS[neighbourhood]


def radius_of(offsets: Iterable[Offset]) -> int:
    """The largest |x| or |y| of the offsets, and at least 1."""
    return max([1, *(abs(step) for offset in offsets for step in offset)])


def describe_offsets(offsets: Sequence[Offset]) -> str:
    """A neighbourhood in a few words, as "the 5×5 block" or "13 cells within radius 2"."""
    radius = radius_of(offsets)
    if tuple(offsets) == moore(radius):
        return f"the {2 * radius + 1}×{2 * radius + 1} block"
    return f"{len(offsets)} cell{'s' * (len(offsets) > 1)} within radius {radius}"


def fits_table(states: int, cells: int) -> bool:
    """Whether a rule with this many `states` on this many `cells` can be held as a table."""
    on_nine_cells = cells == len(OFFSETS) and states <= MAX_TABLE_STATES
    return on_nine_cells or states**cells <= MAX_TABLE_ENTRIES


def index_bits(
    indices: NDArray[np.integer], channels: int = 1, cells: int = len(OFFSETS)
) -> NDArray[np.uint8]:
    """The `cells` × `channels` bits of each index, lowest first, along a new last axis."""
    as_bytes = np.ascontiguousarray(indices, dtype="<i8")[..., None].view(np.uint8)
    return np.unpackbits(as_bytes, axis=-1, count=cells * channels, bitorder="little")


def index_states(
    indices: NDArray[np.integer], states: int, cells: int = len(OFFSETS)
) -> NDArray[np.int64]:
    """Turn indices of a table into blocks.

    Args:
        indices: An array of any shape.
        states: The number of states of a cell.
        cells: The number of offsets.

    Returns:
        The states of each block's cells, of shape (..., cells).
    """
    return np.asarray(indices, dtype=np.int64)[..., None] // states ** np.arange(cells) % states


def block_indices(blocks: NDArray[np.integer], states: int) -> NDArray[np.int64]:
    """The index of each of the blocks (..., cells)."""
    return np.einsum("...k,k->...", blocks, states ** np.arange(blocks.shape[-1], dtype=np.int64))


def uniform_index(state: int, states: int, cells: int = len(OFFSETS)) -> int:
    """The index of the block whose `cells` all hold `state`, one of this many `states`."""
    return state * sum(states**position for position in range(cells))


def cell_values(offsets: Iterable[Offset]) -> NDArray[np.uint8]:
    """The value of the cell at each offset (columns) in each of the 512 binary 3×3 blocks."""
    return index_bits(np.arange(512))[:, [OFFSETS.index(offset) for offset in offsets]]


def lattice_blocks(cells: NDArray[np.uint8], offsets: Offsets = OFFSETS) -> NDArray[np.uint8]:
    """The block of every site of the periodic lattices cells[..., x, y], along a new last axis."""
    return np.stack([np.roll(cells, (-x, -y), axis=(-2, -1)) for x, y in offsets], axis=-1)


def lattice_indices(
    cells: NDArray[np.uint8],
    channels: int = 1,
    *,
    states: int | None = None,
    offsets: Offsets = OFFSETS,
) -> NDArray[np.int64]:
    """The index of every site of the periodic lattices cells[..., x, y], of `states` or 2^c."""
    return block_indices(lattice_blocks(cells, offsets), states or 2**channels)
