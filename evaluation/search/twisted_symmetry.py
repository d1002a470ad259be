"""Rules that a spin flip, joined with a symmetry of the lattice, leaves as they are.

Such a rule has the same threshold at both biases.
"""

import numpy as np

from nca import Rule
from nca.rules.neighbourhood import index_bits
from nca.training.settings.ties import LATTICE_MAPS, moved_cells

_MAPS = {"flip" if name == "identity" else name: name for name in LATTICE_MAPS}
SYMMETRIES = ("none", *_MAPS)


def orbits(symmetry: str) -> list[tuple[int, ...]]:
    """The sets of entries that the symmetry ties together; along each, the outputs alternate."""
    if symmetry == "none":
        return [(entry,) for entry in range(512)]
    moved = moved_cells(_MAPS[symmetry])
    image = ((1 - index_bits(np.arange(512))) @ (1 << moved)).tolist()
    found = []
    for entry in range(512):
        orbit = [entry]
        while image[orbit[-1]] != entry:
            orbit.append(image[orbit[-1]])
        if entry == min(orbit):
            found.append(tuple(orbit))
    return found


def symmetrized(rule: Rule, symmetry: str) -> Rule:
    """The symmetric rule that agrees with `rule` at the first entry of each orbit."""
    table = rule.table.copy()
    for orbit in orbits(symmetry):
        table[list(orbit)] = table[orbit[0]] ^ (np.arange(len(orbit)) & 1)
    return Rule(table)
