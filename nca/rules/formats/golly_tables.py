"""The transition tables and decision trees of Golly's .rule files, for two states."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nca.errors import InputError, require_choice, shown
from nca.rules.formats.counting import HEXAGONAL_RING, MOORE_RING, VON_NEUMANN_RING
from nca.rules.formats.golly import require_two_states
from nca.rules.named import NamedRule, named
from nca.rules.neighbourhood import Offset, cell_values
from nca.rules.rule import Rule

MAX_TABLE_LINES = 10_000

# For each neighbourhood: its neighbours in the order of a transition, and its symmetries.
_NEIGHBOURHOODS: dict[str, tuple[tuple[Offset, ...], str]] = {
    "Moore": (MOORE_RING, "rotate4 rotate8 rotate4reflect rotate8reflect reflect_horizontal"),
    "vonNeumann": (VON_NEUMANN_RING, "rotate4 rotate4reflect reflect_horizontal"),
    "hexagonal": (HEXAGONAL_RING, "rotate2 rotate3 rotate6 rotate6reflect"),
    "oneDimensional": (((-1, 0), (1, 0)), "reflect"),
}
# The cells that a tree asks about, from its root down, for each number of neighbours.
_CROSS = ((0, 1), (-1, 0), (1, 0), (0, -1), (0, 0))
_TREE_CELLS = {4: _CROSS, 8: ((-1, 1), (1, 1), (-1, -1), (1, -1), *_CROSS)}

_FIRST_WORDS = re.compile(
    r"(?:\s*+#.*+)*+\s*+(?:@RULE\b[ \t]*(.*)|@TABLE|@TREE|n_states *:|num_states *=)"
)
_SETTING = re.compile(r"(n_states|neighborhood|symmetries|num_\w+)\s*[:=]\s*(\S+)", re.IGNORECASE)
_VARIABLE = re.compile(r"var\s+([^\s=]+)\s*=\s*\{?(.*?)\}?", re.IGNORECASE)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s,]+", text)


def _number(word: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", word):
        raise InputError(f"{shown(word)} is not a whole number; mend that line")
    return int(word)


def _images(symmetry: str, size: int) -> NDArray[np.int64]:
    """One row for each order in which `symmetry` lets a transition take `size` neighbours."""
    turns = int(re.sub(r"\D", "", symmetry) or 1)
    orders = (np.arange(size) + np.arange(0, size, size // turns)[:, None]) % size
    if "reflect" not in symmetry:
        return orders
    # A ring is mirrored about its first cell, the north; a row swaps its west and its east.
    return np.vstack([orders, orders[:, ::-1] if size == 2 else -orders % size])


class _Table:
    """A transition table, read line by line. The first transition that fits decides."""

    def __init__(self) -> None:
        self.settings: dict[str, str] = {}
        self.variables = {"0": [0], "1": [1]}
        self.outputs = np.full(512, -1)

    def _states(self, word: str) -> list[int]:
        if word not in self.variables:
            raise InputError(f"{shown(word)} is not 0, 1 or a variable above; mend that line")
        return self.variables[word]

    def _layout(self) -> tuple[tuple[Offset, ...], str]:
        for key in ("n_states", "neighborhood", "symmetries"):
            if key not in self.settings:
                raise InputError(f"the table has not given its {key}; put {key}: above this line")
        require_choice("neighborhood", self.settings["neighborhood"], _NEIGHBOURHOODS)
        ring, symmetries = _NEIGHBOURHOODS[self.settings["neighborhood"]]
        symmetry = self.settings["symmetries"]
        require_choice("symmetries", symmetry, ["none", "permute", *symmetries.split()])
        return ring, symmetry

    def _bindings(self, words: list[str]) -> Iterator[list[list[int]]]:
        """The states that each word allows, for each choice of the variables that repeat."""
        repeated = sorted({word for word in words if words.count(word) > 1}, reverse=True)
        for choice in itertools.product(*map(self._states, repeated)):
            bound = {word: [state] for word, state in zip(repeated, choice, strict=True)}
            yield [bound.get(word) or self._states(word) for word in words]

    def _add_transition(self, line: str) -> None:
        ring, symmetry = self._layout()
        words = list(line) if line.isdecimal() else _words(line)
        if len(words) < len(ring) + 2:
            raise InputError(f"this transition is cut short; give it {len(ring) + 2} entries")
        cells = cell_values([(0, 0), *ring])
        centre, neighbours = cells[:, 0], cells[:, 1:]
        for own, *around, output in self._bindings(words[: len(ring) + 2]):
            if len(output) > 1:
                raise InputError("the output has no one value; use 0, 1 or a variable of an input")
            low, high = np.array([(min(states), max(states)) for states in around]).T
            if symmetry == "permute":
                live = neighbours.sum(axis=1)
                fits = (low.sum() <= live) & (live <= high.sum())
            else:
                images = neighbours[:, _images(symmetry, len(ring))]
                fits = ((low <= images) & (images <= high)).all(axis=2).any(axis=1)
            self.outputs[fits & np.isin(centre, own) & (self.outputs < 0)] = output[0]

    def add(self, line: str) -> None:
        if variable := _VARIABLE.fullmatch(line):
            states = [state for word in _words(variable[2]) or [""] for state in self._states(word)]
            self.variables[variable[1]] = list(dict.fromkeys(states))
        else:
            self._add_transition(line)

    def rule(self) -> Rule:
        """A cell that no transition fits stays as it is."""
        self._layout()
        return Rule(np.where(self.outputs < 0, cell_values([(0, 0)])[:, 0], self.outputs))


class _Tree:
    """A decision tree, read line by line: a node's level, then its child for each state."""

    def __init__(self) -> None:
        self.settings: dict[str, str] = {}
        self.nodes: list[list[int]] = []

    def add(self, line: str) -> None:
        level, *children = map(_number, line.split())
        if len(children) != 2 or not all(
            child < 2
            if level == 1
            else child < len(self.nodes) and self.nodes[child][0] == level - 1
            for child in children
        ):
            raise InputError("this node does not have two children one level below; mend the tree")
        self.nodes.append([level, *children])

    def rule(self) -> Rule:
        """The last node is the root, and the children of the lowest level are the outputs."""
        cells = _TREE_CELLS.get(_number(self.settings.get("num_neighbors", "0")))
        if cells is None:
            raise InputError("the tree has no known neighbourhood; give num_neighbors=4 or 8")
        whole = len(self.nodes) == _number(self.settings.get("num_nodes", "0")) > 0
        if not whole or self.nodes[-1][0] != len(cells):
            raise InputError("the tree is cut short, or num_nodes is wrong; copy it again, whole")
        children, at = np.array(self.nodes)[:, 1:], len(self.nodes) - 1
        for states in cell_values(cells).T:
            at = children[at, states]
        return Rule(at)


def _definition(text: str) -> list[tuple[int, str]]:
    """The numbered lines of the first table or tree, without comments.

    A .table or .tree file is one such section without the line that heads it.
    """
    start = re.search(r"^@(?:TABLE|TREE)\b.*", text, re.MULTILINE)
    if not start and re.search("^@RULE", text, re.MULTILINE):
        return []
    at = start.end() if start else 0
    lines = text[at:].partition("\n@")[0].split("\n")
    bare = (line.partition("#")[0].strip() for line in lines)
    return [item for item in enumerate(bare, start=text.count("\n", 0, at) + 1) if item[1]]


def read_definition(text: str, path: Path) -> NamedRule | None:
    """The rule of a .rule, .table or .tree file; None if `text`, from `path`, is none of those."""
    if not (first_words := _FIRST_WORDS.match(text)):
        return None
    lines = _definition(text)
    if not lines:
        raise InputError(f"{path} has no @TABLE or @TREE, so it defines no rule; give one that has")
    reader = _Tree() if lines[0][1].startswith("num_") else _Table()
    try:
        for count, (number, line) in enumerate(lines):
            place = f"{path}, line {number}"
            if count == MAX_TABLE_LINES:
                raise InputError(f"the limit is {MAX_TABLE_LINES:,} lines; give its MAP string")
            if setting := _SETTING.match(line):
                reader.settings[setting[1].lower()] = setting[2]
                if setting[1].lower().endswith("_states"):
                    require_two_states(_number(setting[2]))
            else:
                reader.add(line)
        place = str(path)
        return named(reader.rule(), first_words[1] or path.stem)
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
