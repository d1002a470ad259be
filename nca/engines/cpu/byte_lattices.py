"""Replicas at a byte a cell: how they lie in memory, and the count of their symbols."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.vectors import inner

_TALLIES = 256
_MAX_TALLY = 255  # what a byte can count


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
    """Add to `counts` (replicas, symbols) the cells that read as each symbol but the first.

    `room` is scratch, of at least a byte for each replica of a lattice.
    """
    total, width = lattices.cells.shape[1], lattices.shape[2]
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
