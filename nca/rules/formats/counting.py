"""Rules that count live neighbours, or tell their arrangements apart by Hensel's letters."""

import re
from functools import cache

import numpy as np
from numpy.typing import NDArray

from nca.errors import InputError
from nca.rules.neighbourhood import Offset, Offsets, cell_values
from nca.rules.network import Layer, NetworkRule
from nca.rules.rule import Rule

# The neighbours in clockwise order, from the north. Golly's hexagons leave out NE and SW.
MOORE_RING: tuple[Offset, ...] = (
    (0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1),
)  # fmt: skip
HEXAGONAL_RING = tuple((x, y) for x, y in MOORE_RING if x * y != 1)
VON_NEUMANN_RING = MOORE_RING[::2]

# For each count and letter, one arrangement of live neighbours, as their places in MOORE_RING.
# A letter of the counts 5 to 7 is the same letter of 8 minus the count, with live and dead swapped.
_ARRANGEMENTS = {
    1: {"c": "1", "e": "0"},
    2: {"c": "13", "e": "02", "k": "03", "a": "01", "i": "04", "n": "15"},
    3: {
        "c": "135", "e": "024", "k": "025", "a": "012", "i": "017",
        "n": "013", "y": "035", "q": "015", "j": "016", "r": "014",
    },
    4: {
        "c": "1357", "e": "0246", "k": "0136", "a": "0123", "i": "0134", "n": "0137", "y": "0135",
        "q": "0125", "j": "0146", "r": "0124", "t": "0147", "w": "0156", "z": "0145",
    },
}  # fmt: skip


@cache
def _arranged(count: int, letter: str) -> NDArray[np.bool_]:
    """Which of the 512 neighbourhoods are a rotation or mirror image of this arrangement."""
    known = _ARRANGEMENTS.get(min(count, 8 - count), {})
    if letter not in known:
        raise InputError(
            f"{count} live neighbours have no arrangement {letter!r}; "
            + (f"use the letters {''.join(known)}" if known else "leave the letter out")
        )
    live = [(str(place) in known[letter]) != (count > 4) for place in range(8)]
    images = Rule((cell_values(MOORE_RING) == live).all(axis=1)).symmetries()
    return np.any([image.table for image in images], axis=0)


def selected(counts: str, ring: tuple[Offset, ...]) -> NDArray[np.bool_]:
    """Which of the 512 neighbourhoods have live cells in `ring` as `counts` says, such as 2-a34.

    Letters keep only those arrangements of a count, and a minus keeps all the others.
    """
    marks: dict[int, str] = {}
    for count, letters in re.findall(r"(\d)(\D*)", counts.lower()):
        # Golly runs some such rules one way and saves them another.
        if marks.setdefault(int(count), letters) != letters:
            raise InputError(f"it has the count {count} twice; put all its letters in one place")
    live = cell_values(ring).sum(axis=1)
    chosen = np.zeros(512, dtype=bool)
    for count, letters in marks.items():
        if count > len(ring):
            raise InputError(f"it counts more neighbours than a cell has; use 0 to {len(ring)}")
        arrangements = [_arranged(count, letter) for letter in letters.replace("-", "")]
        if arrangements and ring != MOORE_RING:
            raise InputError("letters are read only for eight neighbours; give its MAP string")
        wanted = np.any(arrangements, axis=0) != ("-" in letters) if arrangements else True
        chosen |= (live == count) & wanted
    return chosen


def birth_and_survival(born: NDArray[np.bool_], stay: NDArray[np.bool_]) -> Rule:
    """The rule whose next value is `born` for a dead centre and `stay` for a live one."""
    return Rule(np.where(cell_values([(0, 0)])[:, 0], stay, born))


def counting_rule(
    offsets: Offsets, born: tuple[int, int], stay: tuple[int, int]
) -> Rule | NetworkRule:
    """The rule under which a cell lives if its number of live neighbours is in an interval.

    That interval, with both its ends, is `born` for a dead cell and `stay` for a live one. The
    `offsets` hold the neighbours and the cell itself. The rule is built as a network, since a table
    may be too large. Its sum z counts the live neighbours, and a live centre adds `centre_adds`.
    """
    is_vote = min(born[1], stay[1]) >= len(offsets) - 1
    centre_adds = born[0] - stay[0] if is_vote else 2 * len(offsets)
    weights = np.array([centre_adds if offset == (0, 0) else 1 for offset in offsets]) / 2
    if is_vote:  # One threshold will do, and the weights then show whether the rule is monotone.
        vote = Layer(weights[None], np.array([weights.sum() - born[0] + 0.5]))
        return NetworkRule((vote,), offsets=offsets).tabulated()
    intervals = [born, (stay[0] + centre_adds, stay[1] + centre_adds)]
    # Four ramps max(0, z − corner) add up to 1 for a whole z from low to high, and else to 0.
    corners = np.ravel([(low - 1, low, high, high + 1) for low, high in intervals])
    ramps = Layer(np.tile(weights, (len(corners), 1)), weights.sum() - corners, "relu")
    alive = Layer(np.array([[1, -1, -1, 1] * 2]), np.array([-0.5]))
    return NetworkRule((ramps, alive), offsets=offsets).tabulated()
