"""The Rule value: an immutable lookup table on a neighbourhood, and its algebra."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nca.errors import InputError, require_integer
from nca.rules.code import Code, Coded
from nca.rules.neighbourhood import (
    MAX_STATES,
    MAX_TABLE_STATES,
    OFFSETS,
    Offset,
    Offsets,
    block_indices,
    checked_offsets,
    describe_offsets,
    fits_table,
    offsets_of,
    uniform_index,
)

STATES_BY_SIZE = {states**9: states for states in range(2, MAX_TABLE_STATES + 1)}
_MOST_UNPACKED_CELLS = 12  # A binary table on more cells is held as bits, eight entries a byte.


@cache
def _states_of(shape: tuple[int, ...], offsets: Offsets) -> int:
    """The number of states of a table of this shape, which is refused if it has none."""
    cells = len(offsets)
    if not fits_table(2, cells):
        raise InputError(f"a table reads at most 25 cells, not {cells}; give a NetworkRule")
    possible = [states for states in range(2, MAX_STATES + 1) if fits_table(states, cells)]
    for states in possible:
        if shape == (states**cells,):
            return states
    raise InputError(
        f"a table of shape {shape} is no rule; give {2**cells} entries in a row "
        f"(q^{cells} for q states, up to {possible[-1]}), or text to Rule.parse"
    )


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Rule(Coded):
    """A cellular automaton as a lookup table: `table[index]` is a cell's next state.

    The index of a block is Σ state·q^k, where k counts along `offsets` and a cell has q states.
    The paper's rules have 512 entries of 0 or 1, on the 3×3 block. A rule of c channels has 2^c
    states.

    Args:
        table: The q^n entries for n offsets. That may be up to 2^25 entries, or 8^9 on nine cells.
        codewords: The uniform state that stores each symbol. `Code.of` gives the default.
        readout: The symbol that each state reads as.
        offsets: The (x, y) of the cells that the rule reads, within radius 3. If they are not
            sorted, the rule sorts them and rearranges the table to match.

    Examples:
        >>> toom = Rule([0, 0, 0, 1, 0, 1, 1, 1], offsets=[(0, 0), (0, 1), (1, 0)])
        >>> toom.monotone, toom.on(OFFSETS) == Rule.parse("toom")
        (True, True)
    """

    _entries: bytes
    code: Code
    offsets: Offsets = OFFSETS
    # The readers build Rules, so they stand above this module. The package supplies this one.
    _reader: ClassVar[Callable[[str], Any]]

    def __init__(
        self,
        table: ArrayLike,
        codewords: Sequence[int] | None = None,
        readout: Sequence[int] | None = None,
        offsets: Iterable[Offset] = OFFSETS,
    ) -> None:
        values = np.asarray(table)
        given = OFFSETS if offsets is OFFSETS else checked_offsets(offsets)
        states = _states_of(values.shape, given)
        numeric = values.dtype.kind in "biu" or (
            values.dtype.kind == "f" and bool((values == np.floor(values)).all())
        )
        if not numeric or values.min() < 0 or values.max() >= states:
            raise InputError(
                f"a table holds other values; give whole numbers from 0 to {states - 1}"
            )
        object.__setattr__(self, "code", Code.of(states, codewords, readout))
        object.__setattr__(self, "offsets", tuple(sorted(given)))
        by_cell = values.astype(np.uint8, copy=False).reshape((states,) * len(given), order="F")
        entries = by_cell.transpose([*map(given.index, self.offsets)]).ravel(order="F")
        if self._packed:
            entries = np.packbits(entries, bitorder="little")
        object.__setattr__(self, "_entries", entries.tobytes())

    @staticmethod
    def parse(text: str) -> Any:
        """Read one rule.

        Args:
            text: A name from the catalogue, a rule string or a path; docs/rules.md lists the forms.

        Returns:
            A `Rule`, or else a `CompositeRule` for a cycle or a mix, an `OrderedRule` for levels or
            a clock, and a `NetworkRule` where a table would be too large.
        """
        return Rule._reader(text)

    @property
    def _packed(self) -> bool:
        return self.states == 2 and len(self.offsets) > _MOST_UNPACKED_CELLS

    @property
    def size(self) -> int:
        """The number of entries."""
        return self.states ** len(self.offsets)

    @property
    def table(self) -> NDArray[np.uint8]:
        """The entries as a read-only array. A large binary table is unpacked at each call."""
        held = np.frombuffer(self._entries, dtype=np.uint8)
        if self._packed:
            held = np.unpackbits(held, bitorder="little")
            held.flags.writeable = False
        return held

    @property
    def bits(self) -> NDArray[np.uint8]:
        """The entries of a binary table, eight in a byte, with the first in its lowest bit."""
        if self.states > 2:
            raise InputError("only a table of two states has bits; take its table")
        held = np.frombuffer(self._entries, dtype=np.uint8)
        return held if self._packed else np.packbits(held, bitorder="little")

    @property
    def network(self) -> Any:
        """The `NetworkRule` that a large table is computed from and stored as; else None."""
        return None

    def with_table(self, table: ArrayLike) -> Rule:
        """Make another rule of the same kind.

        Args:
            table: The new entries.

        Returns:
            A rule with this one's offsets, codewords and readout.
        """
        return Rule(table, self.codewords, self.readout, self.offsets)

    def on(self, neighbourhood: str | Iterable[Offset]) -> Rule:
        """The same rule on another neighbourhood.

        Args:
            neighbourhood: A name such as "moore2", or offsets. It must hold the rule's `support`.

        Returns:
            A rule with those offsets, and the same dynamics.
        """
        offsets = OFFSETS if neighbourhood is OFFSETS else offsets_of(neighbourhood)
        if offsets == self.offsets:
            return self
        if not set(self.offsets) <= set(offsets) and not set(self.support()) <= set(offsets):
            raise InputError("the rule reads cells outside that neighbourhood; give a larger one")
        if not fits_table(self.states, len(offsets)):
            raise InputError(f"a table on {len(offsets)} cells is too large; give fewer offsets")
        by_cell = self.table.reshape((self.states,) * len(self.offsets), order="F")
        kept = by_cell[tuple(slice(None) if cell in offsets else 0 for cell in self.offsets)]
        added = [axis for axis, cell in enumerate(offsets) if cell not in self.offsets]
        spread = np.broadcast_to(np.expand_dims(kept, added), (self.states,) * len(offsets))
        return Rule(spread.ravel(order="F"), self.codewords, self.readout, offsets)

    @cached_property
    def digest(self) -> str:
        """Sixteen hexadecimal digits that identify the table, its offsets and its code."""
        return hashlib.sha256(self._entries + self.mark).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Rule) or (self.offsets, self.code) != (other.offsets, other.code):
            return False
        if self._packed and self.digest == other.digest:
            return True
        return self._sample == other._sample and self._entries == other._entries

    def __hash__(self) -> int:
        return hash(self._sample)

    @cached_property
    def _sample(self) -> bytes:
        """Entries that tell most rules apart without computing the whole of a large table."""
        if not self._packed:
            return self._entries
        return self.outputs(np.random.default_rng(0).integers(self.size, size=512)).tobytes()

    def outputs(self, indices: NDArray[np.integer]) -> NDArray[np.uint8]:
        """Look up blocks by their indices.

        Args:
            indices: An array of any shape, of Σ state·q^k with k counted along `offsets`.

        Returns:
            The next state of each block's site, in the same shape.
        """
        if self._packed:
            return (self.bits[indices >> 3] >> (indices & 7) & 1).astype(np.uint8)
        return self.table[indices]

    def next_states(self, blocks: NDArray[np.integer]) -> NDArray[np.uint8]:
        """Apply the rule to blocks of cells.

        Args:
            blocks: States of shape (..., cells), with the cells in the order of `offsets`.

        Returns:
            The next state of each block's site, of shape (...).
        """
        return self.outputs(block_indices(blocks, self.states))

    def __str__(self) -> str:
        """The paper's 512 digits; for any other table a label, as it lives in a file."""
        if self.channels > 1 or self.offsets != OFFSETS:
            return f"table:{self.channels}:{self.digest}"
        return (self.table + ord("0")).tobytes().decode()

    def __repr__(self) -> str:
        kind = f"channels={self.channels}"
        if not self.code.plain:
            kind = f"states={self.states}, codewords={self.codewords}"
        if self.offsets != OFFSETS:
            kind += f", cells={len(self.offsets)}"
        return f"Rule({kind}, digest={self.digest!r})"

    def facts(self) -> dict[str, str]:
        """Also the cells that the rule reads, and the properties of its table."""
        support = self.support()
        cells = ", ".join(f"({x}, {y})" for x, y in support) or "none"
        if len(support) > len(OFFSETS):
            cells = describe_offsets(support)
        found = super().facts() | {"reads the cells": cells}
        if self.code.plain:
            found["monotone"] = "yes" if self.monotone else "no"
            found["treats +1 and −1 alike"] = "yes" if self.self_dual else "no"
        return found | {"table": f"{self.size:,} entries, digest {self.digest}"}

    def _input_pairs(self) -> Iterator[tuple[int, NDArray[np.uint8], NDArray[np.uint8]]]:
        """For each input bit: the outputs with that bit clear, and with it set."""
        table = self.table
        for bit in range(len(self.offsets) * self.channels):
            halves = table.reshape(-1, 2, 1 << bit)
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
        return Rule(self.states - 1 - self.table[::-1], code.codewords, code.readout, self.offsets)

    @cached_property
    def self_dual(self) -> bool:
        """Whether the rule treats +1 and −1 alike."""
        return self == self.dual()

    def primed(self) -> Rule:
        """The paper's A′, B′, …: the all −1 block maps to +1."""
        table = self.table.copy()
        table[uniform_index(self.codewords[0], self.states, len(self.offsets))] = self.codewords[-1]
        return self.with_table(table)

    def symmetries(self) -> tuple[Rule, ...]:
        """The images under the four rotations, the identity first, then their mirror images."""
        images, table = [], self.table
        for offsets in (self.offsets, tuple((-x, y) for x, y in self.offsets)):
            for _ in range(4):
                images.append(Rule(table, self.codewords, self.readout, offsets))
                offsets = tuple((-y, x) for x, y in offsets)
        return tuple(images)

    def canonical(self) -> Rule:
        """One representative of the rules that are equal up to lattice symmetry and duality."""
        images = self.symmetries() + self.dual().symmetries()
        return min(images, key=lambda rule: (rule.offsets, rule._entries))

    def support(self) -> Offsets:
        """The offsets of the cells that the output depends on."""
        return self._support

    @cached_property
    def _support(self) -> Offsets:
        table, found = self.table, []
        for position, offset in enumerate(self.offsets):
            by_state = table.reshape(-1, self.states, self.states**position)
            # Piece by piece, as the first piece of a large table usually shows a dependence.
            pieces = np.array_split(by_state, 1 + table.size // 2**20)
            if any((piece[:, 1:] != piece[:, :1]).any() for piece in pieces):
                found.append(offset)
        return tuple(found)

    def distance(self, other: Rule) -> int:
        """The Hamming distance between two tables.

        Args:
            other: A rule with the same offsets and states.

        Returns:
            The number of entries that differ.
        """
        if other.states != self.states:
            raise InputError("these rules differ in their channels or states; compare alike ones")
        if other.offsets != self.offsets:
            raise InputError("these rules read different cells; widen one with rule.on(offsets)")
        return int(np.count_nonzero(self.table != other.table))

    def flipped(self, indices: Iterable[int]) -> Rule:
        """Flip the visible output of some entries.

        Args:
            indices: The positions of those entries in the table.

        Returns:
            The changed rule.
        """
        if self.states % 2:
            raise InputError("only spins can be flipped; give a rule whose states are channels")
        table = self.table.copy()
        for index in indices:
            require_integer("entry", index, 0, table.size - 1)
            table[index] ^= 1
        return self.with_table(table)

    def mutated(self, count: int, rng: np.random.Generator | int) -> Rule:
        """Flip the visible output of random entries.

        Args:
            count: How many different entries to flip.
            rng: A generator or a seed.

        Returns:
            The changed rule.
        """
        require_integer("count", count, 0, self.size)
        chosen = np.random.default_rng(rng).choice(self.size, count, replace=False)
        return self.flipped(chosen.tolist())
