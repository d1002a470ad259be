"""Replicas at a byte a cell: how they lie in memory, and the count of their symbols."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.vectors import inner

_TALLIES = 256
_MAX_TALLY = 255  # what a byte can count
_MAX_TALLIED_STATES = 24  # More are counted faster cell by cell than in a pass for each state.
# The code of `byte_updates.py` finds its arrays in a list of these addresses. `SITES` holds x and y
# of each run in 32 bits. `WRITTEN` holds the states that noise writes, unless the fates do.
SOURCE, TARGET, ROWS, COLUMNS, SITES, FATES, WRITTEN = ADDRESSES = range(7)


class Lattices(NamedTuple):
    """Each row of `cells` is one lattice of this `shape`: (X, Y, replicas side by side)."""

    cells: NDArray[np.uint8]
    shape: tuple[int, int, int]
    readout: NDArray[np.uint8]


@inner
def _tally(cells: NDArray[np.uint8], state: int, tallies: NDArray[np.uint8]) -> None:
    for at in range(len(tallies)):
        tallies[at] = 0
    for first in range(0, len(cells), len(tallies)):
        part = cells[first : first + len(tallies)]
        for at in range(len(part)):
            tallies[at] += part[at] == np.uint8(state)


@inner
def count_symbols(lattices: Lattices, room: NDArray[np.uint8], counts: NDArray[np.int64]) -> None:
    """Add to `counts` (replicas, symbols) the cells that read as each symbol from 1 on.

    `room` is scratch, of at least a byte for each replica of a lattice.
    """
    total, width = lattices.cells.shape[1], lattices.shape[2]
    if len(lattices.readout) > _MAX_TALLIED_STATES:
        for number in range(len(lattices.cells)):
            cells = lattices.cells[number]
            for first in range(0, total, width):
                for lane in range(width):
                    symbol = lattices.readout[cells[np.uint64(first + lane)]]
                    counts[np.uint64(number * width + lane), symbol] += 1
        return
    stride = min(total, max(width, _TALLIES // width * width))
    for number in range(len(lattices.cells)):
        for state in range(len(lattices.readout)):
            symbol = lattices.readout[state]
            for first in range(0, total if symbol else 0, _MAX_TALLY * stride):
                part = lattices.cells[number][first : first + _MAX_TALLY * stride]
                _tally(part, state, room[:stride])
                for start in range(0, stride, width):
                    for lane in range(width):
                        counts[number * width + lane, symbol] += room[start + lane]
