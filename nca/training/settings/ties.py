"""A network's symmetry: a permutation of the states, joined with a symmetry of the lattice."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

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


class Symmetry(NamedTuple):
    """What each of the m powers of a symmetry does to a network's inputs and outputs."""

    inputs: NDArray[np.int64]  # (m, inputs): where each input goes
    outputs: NDArray[np.int64]  # (m, outputs): where each output goes
    signs: NDArray[np.int64]  # (m, 1): −1 for a power that flips the spins, and else 1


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


def of_states(permutation: Sequence[int], lattice_map: str, offsets: Sequence[Offset]) -> Symmetry:
    """A `permutation` of one-hot states, joined with a symmetry of the lattice."""
    inputs, outputs = tie_powers(permutation, lattice_map, offsets)
    return Symmetry(inputs, outputs, np.ones((len(inputs), 1), np.int64))


def of_spins(channels: int, lattice_map: str, offsets: Sequence[Offset]) -> Symmetry:
    """A flip of all spins, joined with a symmetry of the lattice."""
    inputs, outputs = tie_powers(tuple(range(channels)), lattice_map, offsets)
    if len(inputs) % 2:  # the map leaves every cell in its place, and two flips undo each other
        inputs, outputs = np.tile(inputs, (2, 1)), np.tile(outputs, (2, 1))
    return Symmetry(inputs, outputs, (-1) ** np.arange(len(inputs))[:, None])
