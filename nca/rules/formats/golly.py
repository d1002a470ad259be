"""The notations of Golly and LifeViewer: MAP strings, Life-like rules and RLE patterns.

A live cell is spin +1. On the screen +x points right and +y up.
"""

import base64
import itertools
import re
import textwrap

import numpy as np
from numpy.typing import NDArray

from nca.errors import InputError, shown
from nca.rules.neighbourhood import Offset, cell_values
from nca.rules.rule import Rule

# Golly lists cells in reading order, and the first is the highest bit of a MAP's index.
_MOORE = tuple((x, y) for y in (1, 0, -1) for x in (-1, 0, 1))
_HEXAGONAL = tuple((x, y) for x, y in _MOORE if x * y != 1)
_VON_NEUMANN = tuple((x, y) for x, y in _MOORE if x * y == 0)
_CELLS_BY_MAP_LENGTH = {86: _MOORE, 22: _HEXAGONAL, 6: _VON_NEUMANN}
_CELLS_BY_SUFFIX = {"": _MOORE, "H": _HEXAGONAL, "V": _VON_NEUMANN}

_GRID = r"(?::[PTKCS][-+*,\d]+)?"  # a bounded grid belongs to the pattern, not to the rule
MAP_STRING = re.compile(rf"(?:MAP|(?i:map)(?=.{{80}}))([A-Za-z0-9+/]*)=*{_GRID}")
LIFE_LIKE = re.compile(
    rf"(?:B(?P<born>[0-9]*)[/_]?S(?P<stay>[0-9]*)|S(?P<stay2>[0-9]*)[/_]?B(?P<born2>[0-9]*)"
    rf"|(?P<stay3>[0-8]{{0,9}})/(?P<born3>[0-8]{{1,9}}))(?P<suffix>[HV]?){_GRID}",
    re.IGNORECASE,
)
OTHER_FAMILY = re.compile(r"B[-\dcekainyqjrtwz]*/S[-\dcekainyqjrtwz]*(/[CG]?\d+)?", re.IGNORECASE)
_PATTERN_HEADER = re.compile(
    r"^ *x *= *\d+ *, *y *= *\d+ *(?:, *rule *=(.*))?$", re.MULTILINE | re.IGNORECASE
)


def _map_positions(cells: tuple[Offset, ...]) -> NDArray[np.int64]:
    """For each entry of a table, the bit of a MAP that holds it."""
    return cell_values(cells) @ (1 << np.arange(len(cells)))[::-1]


_MOORE_POSITIONS = _map_positions(_MOORE)


def map_string(rule: Rule) -> str:
    """The rule as Golly's `MAP…`, without padding."""
    if not isinstance(rule, Rule) or rule.channels > 1:
        raise InputError("a MAP string has no hidden channels; store this rule with save_rule")
    bits = np.empty(512, dtype=np.uint8)
    bits[_MOORE_POSITIONS] = rule.table
    return "MAP" + base64.b64encode(np.packbits(bits).tobytes()).decode().rstrip("=")


def from_map(match: re.Match[str]) -> Rule:
    """The rule of a match of MAP_STRING."""
    letters = match[1]
    if len(letters) not in _CELLS_BY_MAP_LENGTH:
        raise InputError(
            f"this MAP string has {len(letters)} characters after MAP, not 86 (22 hexagonal, "
            "6 von Neumann); copy it again, whole"
        )
    bits = np.unpackbits(np.frombuffer(base64.b64decode(f"{letters}=="), dtype=np.uint8))
    return Rule(bits[_map_positions(_CELLS_BY_MAP_LENGTH[len(letters)])])


def from_life_like(match: re.Match[str]) -> Rule:
    """The rule of a match of LIFE_LIKE: B3/S23, S23/B3 or 23/3."""
    born, stay = (
        [int(count) for count in match[key] or match[f"{key}2"] or match[f"{key}3"] or ""]
        for key in ("born", "stay")
    )
    ring = tuple(cell for cell in _CELLS_BY_SUFFIX[match["suffix"].upper()] if cell != (0, 0))
    if max(born + stay, default=0) > len(ring):
        raise InputError(
            f"{shown(match[0])} counts more neighbours than a cell has; use 0 to {len(ring)}"
        )
    live = cell_values(ring).sum(axis=1)
    return Rule(np.where(cell_values([(0, 0)])[:, 0], np.isin(live, stay), np.isin(live, born)))


def pattern_rule(text: str) -> str | None:
    """The rule string of an RLE pattern, or None if the text is no pattern."""
    header = _PATTERN_HEADER.search(text)
    return header and (header[1] or "B3/S23").strip()


def live_spin(rule: Rule, generation: int) -> int:
    """The spin that Golly shows as live.

    Golly keeps its empty background empty. Where the rule turns an all −1 block into +1, it
    shows the negative: always if all +1 is stable, else in odd generations.
    """
    negative = rule.table[0] and (rule.table[-1] or generation % 2)
    return -1 if negative else 1


def pattern(rule: Rule, spins: NDArray[np.integer]) -> str:
    """An RLE pattern that runs `rule` from spins[x, y] on a torus of their size."""
    width, height = spins.shape
    live = spins.T[::-1] == live_spin(rule, 0)
    rows = ("".join("bo"[cell] for cell in row).rstrip("b") for row in live.tolist())
    runs = ((len(list(run)), symbol) for symbol, run in itertools.groupby("$".join(rows) + "!"))
    words = " ".join(f"{length if length > 1 else ''}{symbol}" for length, symbol in runs)
    even, odd = live_spin(rule, 0), live_spin(rule, 1)
    lines = [
        f"#CXRLE Pos={-(width // 2)},{-(height // 2)}",
        f"#C A live cell is spin {even:+d}{'' if odd == even else ', or -1 in odd generations'}.",
        f"x = {width}, y = {height}, rule = {map_string(rule)}:T{width},{height}",
        *(line.replace(" ", "") for line in textwrap.wrap(words, 70)),
    ]
    return "\n".join(lines) + "\n"
