"""A monotone binary rule as a rule for many symbols: ordered levels, or the angles of a clock.

For levels, the next symbol is the largest ℓ at which the binary rule gives +1 on the block
"symbol ≥ ℓ". So each of those N − 1 binary lattices runs the binary rule by itself, and Toom's
theorem carries over level by level. A clock first orders its angles, by cutting the circle opposite
the site's own angle. It therefore commutes with every rotation of the angles.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nca.errors import InputError, require_integer
from nca.rules.code import MAX_SYMBOLS, Code, Coded
from nca.rules.neighbourhood import Offsets
from nca.rules.network import NetworkRule
from nca.rules.rule import Rule


@dataclass(frozen=True, repr=False)
class OrderedRule(Coded):
    """A rule of N symbols that needs no table of its own. `levels` and `clock` build these.

    Args:
        base: A monotone rule of two states that keeps both uniform lattices.
        count: N, the number of symbols, from 3 to 256. Each state is a symbol.
        circular: Whether the symbols are angles. If N is even, the angle that is exactly opposite
            a site's own counts as the lowest.
    """

    base: Rule | NetworkRule
    count: int
    circular: bool = False

    def __post_init__(self) -> None:
        require_integer("N", self.count, 3, MAX_SYMBOLS)
        require_orderable(self.base, self.word)
        object.__setattr__(self, "count", int(self.count))

    @property
    def word(self) -> str:
        """What `rule=` calls this kind of rule: "levels" or "clock"."""
        return "clock" if self.circular else "levels"

    @cached_property
    def code(self) -> Code:  # type: ignore[override]
        """Each state is a symbol of its own."""
        return Code.of(self.count, range(self.count))

    @cached_property
    def offsets(self) -> Offsets:  # type: ignore[override]
        """Those of the base; a clock also reads the site itself."""
        return tuple(sorted({*self.base.offsets, *[(0, 0)] * self.circular}))

    @cached_property
    def digest(self) -> str:
        """Sixteen hexadecimal digits that identify the base, the count and the kind."""
        described = f"{self.word}({self.base.digest},{self.count})"
        return hashlib.sha256(described.encode()).hexdigest()[:16]

    def next_states(self, blocks: NDArray[np.integer]) -> NDArray[np.uint8]:
        """Apply the rule to blocks of cells.

        Args:
            blocks: States of shape (..., cells), with the cells in the order of `offsets`.

        Returns:
            The next state of each block's site, of shape (...).
        """
        blocks = blocks.astype(np.int16)
        if not self.circular:
            return self._highest_level(blocks).astype(np.uint8)
        lowest = blocks[..., self.offsets.index((0, 0))] - self.count // 2
        read = blocks[..., [self.offsets.index(offset) for offset in self.base.offsets]]
        heights = (read - lowest[..., None]) % self.count
        return ((self._highest_level(heights) + lowest) % self.count).astype(np.uint8)

    def _highest_level(self, heights: NDArray[np.integer]) -> NDArray[np.int16]:
        """The highest level at which the base gives +1. It is monotone, so bisection finds that."""
        level = np.zeros(heights.shape[:-1], dtype=np.int16)
        for bit in reversed(range(self.channels)):
            higher = level + (1 << bit)
            holds = self.base.next_states((heights >= higher[..., None]).view(np.uint8))
            level = np.where(holds, higher, level)
        return level

    def __str__(self) -> str:
        """A label, as the rule lives in a file."""
        return f"{self.word}:{self.count}:{self.digest}"

    def __repr__(self) -> str:
        return f"{self.word}({self.base!r}, {self.count})"

    def facts(self) -> dict[str, str]:
        """The kind of rule, and its base."""
        symbols = "angles" if self.circular else "levels"
        return {"OrderedRule": f"{self.count} {symbols}", "applies": repr(self.base)}


def require_orderable(base: object, word: str) -> None:
    """Refuse a rule that cannot be the base of `word`, which is "levels" or "clock"."""
    example = f"as {word}(toom,16)"
    if not isinstance(base, Rule | NetworkRule) or base.states != 2:
        raise InputError(f"{word}() takes a rule of two states; give a monotone one, {example}")
    if not base.monotone:
        fault = "is not" if isinstance(base, Rule) else "is not known to be"
        raise InputError(f"this rule {fault} monotone, as {word}() needs; give one, {example}")
    uniform = np.repeat([[0], [1]], len(base.offsets), axis=1)
    if base.next_states(uniform).tolist() != [0, 1]:
        raise InputError(f"this rule is constant, so it keeps no level; give another, {example}")
