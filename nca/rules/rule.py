"""The Rule value: an immutable lookup table, and its algebra."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nca.errors import InputError, require_integer
from nca.rules.code import Code, Coded
from nca.rules.neighbourhood import MAX_TABLE_STATES, OFFSETS, Offset, uniform_index

STATES_BY_SIZE = {states**9: states for states in range(2, MAX_TABLE_STATES + 1)}


@dataclass(frozen=True, init=False, repr=False)
class Rule(Coded):
    """A cellular automaton on the 3×3 block: table[index] is the cell's next value.

    A table has 512 entries of 0 or 1; with q states it has q**9 entries, and c channels are 2**c
    states. `nca.rules.neighbourhood` defines the index. `codewords` and `readout` say how the
    states store symbols; `Code.of` gives their defaults.
    """

    _entries: bytes
    code: Code
    # The readers build Rules, so they stand above this module. The package supplies this one.
    _reader: ClassVar[Callable[[str], Any]]

    def __init__(
        self,
        table: ArrayLike,
        codewords: Sequence[int] | None = None,
        readout: Sequence[int] | None = None,
    ) -> None:
        values = np.asarray(table)
        if values.ndim != 1 or values.size not in STATES_BY_SIZE:
            raise InputError(
                f"a table of shape {values.shape} is no rule; give 512 entries in a row "
                f"(q^9 for q states, up to {MAX_TABLE_STATES}), or text to Rule.parse"
            )
        top = STATES_BY_SIZE[values.size] - 1
        numeric = values.dtype.kind in "biu" or (
            values.dtype.kind == "f" and bool((values == np.floor(values)).all())
        )
        if not numeric or values.min() < 0 or values.max() > top:
            raise InputError(f"a table holds other values; give whole numbers from 0 to {top}")
        object.__setattr__(self, "_entries", values.astype(np.uint8, copy=False).tobytes())
        object.__setattr__(self, "code", Code.of(top + 1, codewords, readout))

    @staticmethod
    def parse(text: str) -> Any:
        """The one rule that a name, a rule string or a path stands for.

        That is a `Rule`, but a `CompositeRule` for a cycle or a mix, and a `NetworkRule` where a
        table would be too large.
        """
        return Rule._reader(text)

    @property
    def table(self) -> NDArray[np.uint8]:
        """The entries as a read-only array."""
        return np.frombuffer(self._entries, dtype=np.uint8)

    def with_table(self, table: ArrayLike) -> Rule:
        """Another table with this rule's codewords and readout."""
        return Rule(table, self.codewords, self.readout)

    @cached_property
    def digest(self) -> str:
        """Sixteen hexadecimal digits that identify the table and its code."""
        return hashlib.sha256(self._entries + self.code.mark).hexdigest()[:16]

    def outputs(self, indices: NDArray[np.integer]) -> NDArray[np.uint8]:
        """The next value of a cell for each index of a neighbourhood."""
        return self.table[indices]

    def __str__(self) -> str:
        """The paper's 512 digits; with more states, a label, as the table lives in a file."""
        if self.channels > 1:
            return f"table:{self.channels}:{self.digest}"
        return (self.table + ord("0")).tobytes().decode()

    def __repr__(self) -> str:
        kind = f"channels={self.channels}"
        if not self.code.plain:
            kind = f"states={self.states}, codewords={self.codewords}"
        return f"Rule({kind}, digest={self.digest!r})"

    def facts(self) -> dict[str, str]:
        """Also the cells that the rule reads, and the properties of its table."""
        cells = ", ".join(f"({x}, {y})" for x, y in self.support())
        found = super().facts() | {"reads the cells": cells or "none"}
        if self.code.plain:
            found["monotone"] = "yes" if self.monotone else "no"
            found["treats +1 and −1 alike"] = "yes" if self.self_dual else "no"
        return found | {"table": f"{self.table.size:,} entries, digest {self.digest}"}

    def _input_pairs(self) -> Iterator[tuple[int, NDArray[np.uint8], NDArray[np.uint8]]]:
        """For each input bit: the outputs with that bit clear, and with it set."""
        for bit in range(9 * self.channels):
            halves = self.table.reshape(-1, 2, 1 << bit)
            yield bit, halves[:, 0], halves[:, 1]

    def monotonicity_violation(self) -> tuple[int, int] | None:
        """Indices (low, high) that differ by one raised spin which lowers the output, if any."""
        if self.states.bit_count() > 1:
            raise InputError("only spins can be raised; give a rule whose states are channels")
        for bit, clear, raised in self._input_pairs():
            lowered = clear & ~raised
            if lowered.any():
                above, below = divmod(int(np.argmax(lowered != 0)), 1 << bit)
                low = (above << (bit + 1)) + below
                return low, low + (1 << bit)
        return None

    @cached_property
    def monotone(self) -> bool:
        """Whether raising an input spin never lowers the output; False without spins."""
        return self.states.bit_count() == 1 and self.monotonicity_violation() is None

    def dual(self) -> Rule:
        """The rule with +1 and −1 exchanged, in its inputs and its output: state s is q−1−s."""
        code = self.code.dual()
        return Rule(self.states - 1 - self.table[::-1], code.codewords, code.readout)

    @cached_property
    def self_dual(self) -> bool:
        """Whether the rule treats +1 and −1 alike."""
        return self == self.dual()

    def primed(self) -> Rule:
        """The paper's A′, B′, …: the all −1 neighbourhood maps to +1."""
        table = self.table.copy()
        table[uniform_index(self.codewords[0], self.states)] = self.codewords[-1]
        return self.with_table(table)

    def symmetries(self) -> tuple[Rule, ...]:
        """The images under the four rotations, the identity first, then their mirror images."""
        # The reshaped table has one axis for each cell, in reverse order. Reversing the cells is a
        # half turn, which commutes with every symmetry of the square and so needs no correction.
        by_position = self.table.reshape((self.states,) * 9)
        grid = np.arange(9).reshape(3, 3)
        moved = [np.rot90(side, turns) for side in (grid, grid[::-1]) for turns in range(4)]
        return tuple(self.with_table(by_position.transpose(axes.ravel()).ravel()) for axes in moved)

    def canonical(self) -> Rule:
        """One representative of the rules that are equal up to lattice symmetry and duality."""
        return min(self.symmetries() + self.dual().symmetries(), key=lambda rule: rule._entries)

    def support(self) -> tuple[Offset, ...]:
        """The offsets of the cells that the output depends on."""
        by_state = (self.table.reshape(-1, self.states, self.states**k) for k in range(9))
        return tuple(
            offset
            for offset, outputs in zip(OFFSETS, by_state, strict=True)
            if (outputs != outputs[:, :1]).any()
        )

    def distance(self, other: Rule) -> int:
        """The Hamming distance: how many entries differ."""
        if other.states != self.states:
            raise InputError("these rules differ in their channels or states; compare alike ones")
        return int(np.count_nonzero(self.table != other.table))

    def flipped(self, indices: Iterable[int]) -> Rule:
        """The rule with the visible output flipped at these entries."""
        if self.states % 2:
            raise InputError("only spins can be flipped; give a rule whose states are channels")
        table = self.table.copy()
        for index in indices:
            require_integer("entry", index, 0, table.size - 1)
            table[index] ^= 1
        return self.with_table(table)

    def mutated(self, count: int, rng: np.random.Generator | int) -> Rule:
        """The rule with `count` different entries flipped, drawn by a generator or from a seed."""
        require_integer("count", count, 0, self.table.size)
        chosen = np.random.default_rng(rng).choice(self.table.size, count, replace=False)
        return self.flipped(chosen.tolist())
