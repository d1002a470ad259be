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


def moved_cells(lattice_map: str) -> NDArray[np.int64]:
    """The position in the block to which a symmetry of the lattice takes each of the nine."""
    return np.array([OFFSETS.index(LATTICE_MAPS[lattice_map](*offset)) for offset in OFFSETS])


@cache
def tie_powers(
    permutation: Sequence[int], lattice_map: str
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Where each of the m powers of a symmetry takes the inputs (m, 9q) and the outputs (m, q)."""
    states = len(permutation)
    once = (states * moved_cells(lattice_map)[:, None] + permutation).ravel()
    inputs = [np.arange(9 * states)]
    while (once[inputs[-1]] != inputs[0]).any():
        inputs.append(once[inputs[-1]])
    return np.array(inputs), np.array(inputs)[:, :states] % states
