"""The Rule value: an immutable lookup table, and its algebra."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nca.errors import InputError, require_integer
from nca.rules.neighbourhood import MAX_TABLE_CHANNELS, OFFSETS, Offset

_CHANNELS_BY_SIZE = {512**channels: channels for channels in range(1, MAX_TABLE_CHANNELS + 1)}


@dataclass(frozen=True, init=False, repr=False)
class Rule:
    """A cellular automaton on the 3×3 block: table[index] is the cell's next value.

    A table has 512 entries of 0 or 1; with c channels it has 512**c entries of c bits.
    `nca.rules.neighbourhood` defines the index.
    """

    _entries: bytes
    # The readers build Rules, so they stand above this module. The package supplies this one.
    _reader: ClassVar[Callable[[str], Rule]]

    def __init__(self, table: ArrayLike) -> None:
        values = np.asarray(table)
        if values.ndim != 1 or values.size not in _CHANNELS_BY_SIZE:
            raise InputError(
                f"a table of shape {values.shape} is no rule; give 512 entries in a row "
                "(2^18 or 2^27 with hidden channels), or text to Rule.parse"
            )
        top = 2 ** _CHANNELS_BY_SIZE[values.size] - 1
        numeric = values.dtype.kind in "biu" or (
            values.dtype.kind == "f" and bool((values == np.floor(values)).all())
        )
        if not numeric or values.min() < 0 or values.max() > top:
            raise InputError(f"a table holds other values; give whole numbers from 0 to {top}")
        object.__setattr__(self, "_entries", values.astype(np.uint8, copy=False).tobytes())

    @staticmethod
    def parse(text: str) -> Rule:
        """The one rule that a name, a rule string or a path stands for."""
        return Rule._reader(text)

    @property
    def table(self) -> NDArray[np.uint8]:
        """The entries as a read-only array."""
        return np.frombuffer(self._entries, dtype=np.uint8)

    @property
    def channels(self) -> int:
        """The bits in a cell: 1, or more with hidden channels."""
        return _CHANNELS_BY_SIZE[len(self._entries)]

    @cached_property
    def digest(self) -> str:
        """Sixteen hexadecimal digits that identify the table."""
        return hashlib.sha256(self._entries).hexdigest()[:16]

    def outputs(self, indices: NDArray[np.integer]) -> NDArray[np.uint8]:
        """The next value of a cell for each index of a neighbourhood."""
        return self.table[indices]

    def __str__(self) -> str:
        """The paper's 512 digits; with hidden channels, a label, as the table lives in a file."""
        if self.channels > 1:
            return f"table:{self.channels}:{self.digest}"
        return (self.table + ord("0")).tobytes().decode()

    def __repr__(self) -> str:
        return f"Rule(channels={self.channels}, digest={self.digest!r})"

    def _input_pairs(self) -> Iterator[tuple[int, NDArray[np.uint8], NDArray[np.uint8]]]:
        """For each input bit: the outputs with that bit clear, and with it set."""
        for bit in range(9 * self.channels):
            halves = self.table.reshape(-1, 2, 1 << bit)
            yield bit, halves[:, 0], halves[:, 1]

    def monotonicity_violation(self) -> tuple[int, int] | None:
        """Indices (low, high) that differ by one raised spin which lowers the output, if any."""
        for bit, clear, raised in self._input_pairs():
            lowered = clear & ~raised
            if lowered.any():
                above, below = divmod(int(np.argmax(lowered != 0)), 1 << bit)
                low = (above << (bit + 1)) + below
                return low, low + (1 << bit)
        return None

    @cached_property
    def monotone(self) -> bool:
        """Whether raising an input spin never lowers the output."""
        return self.monotonicity_violation() is None

    def dual(self) -> Rule:
        """The rule with +1 and −1 exchanged, in its inputs and its output."""
        return Rule(self.table[::-1] ^ (2**self.channels - 1))

    @property
    def self_dual(self) -> bool:
        """Whether the rule treats +1 and −1 alike."""
        return self == self.dual()

    def primed(self) -> Rule:
        """The paper's A′, B′, …: the all −1 neighbourhood maps to +1."""
        table = self.table.copy()
        table[0] = 2**self.channels - 1
        return Rule(table)

    def symmetries(self) -> tuple[Rule, ...]:
        """The images under the four rotations, the identity first, then their mirror images."""
        # The reshaped table has one axis for each cell, in reverse order. Reversing the cells is a
        # half turn, which commutes with every symmetry of the square and so needs no correction.
        by_position = self.table.reshape((2**self.channels,) * 9)
        grid = np.arange(9).reshape(3, 3)
        moved = [np.rot90(side, turns) for side in (grid, grid[::-1]) for turns in range(4)]
        return tuple(Rule(by_position.transpose(axes.ravel()).ravel()) for axes in moved)

    def canonical(self) -> Rule:
        """One representative of the rules that are equal up to lattice symmetry and duality."""
        return min(self.symmetries() + self.dual().symmetries(), key=lambda rule: rule._entries)

    def support(self) -> tuple[Offset, ...]:
        """The offsets of the cells that the output depends on."""
        positions = {
            bit // self.channels
            for bit, clear, raised in self._input_pairs()
            if (clear != raised).any()
        }
        return tuple(OFFSETS[position] for position in sorted(positions))

    def distance(self, other: Rule) -> int:
        """The Hamming distance: how many entries differ."""
        if other.channels != self.channels:
            raise InputError("these rules differ in their channels; compare rules of one kind")
        return int(np.count_nonzero(self.table != other.table))

    def flipped(self, indices: Iterable[int]) -> Rule:
        """The rule with the visible output flipped at these entries."""
        table = self.table.copy()
        for index in indices:
            require_integer("entry", index, 0, table.size - 1)
            table[index] ^= 1
        return Rule(table)

    def mutated(self, count: int, rng: np.random.Generator | int) -> Rule:
        """The rule with `count` different entries flipped, drawn by a generator or from a seed."""
        require_integer("count", count, 0, self.table.size)
        chosen = np.random.default_rng(rng).choice(self.table.size, count, replace=False)
        return self.flipped(chosen.tolist())
