"""A network's symmetry: a permutation of the states, joined with a symmetry of the lattice."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from nca.rules.neighbourhood import OFFSETS, Offset

LATTICE_MAPS: dict[str, Callable[[int, int], Offset]] = {
    "identity": lambda x, y: (x, y),
    "mirror": lambda x, y: (-x, y),
    "diagonal": lambda x, y: (y, x),
    "quarter_turn": lambda x, y: (-y, x),
    "half_turn": lambda x, y: (-x, -y),
}


def moved_cells(lattice_map: str, offsets: Sequence[Offset] = OFFSETS) -> NDArray[np.int64]:
    """The position in the block to which a symmetry of the lattice takes each cell."""
    return np.array([offsets.index(LATTICE_MAPS[lattice_map](*offset)) for offset in offsets])


@cache
def tie_powers(
    permutation: Sequence[int], lattice_map: str, offsets: Sequence[Offset]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Where each of the m powers of a symmetry takes the inputs (m, nq) and the outputs (m, q)."""
    states = len(permutation)
    once = (states * moved_cells(lattice_map, offsets)[:, None] + permutation).ravel()
    inputs = [np.arange(len(once))]
    while (once[inputs[-1]] != inputs[0]).any():
        inputs.append(once[inputs[-1]])
    return np.array(inputs), np.array(inputs)[:, :states] % states
