"""The magnetization of a stored bit, and the symmetries that make its two values alike."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, permutations, product
from typing import TypeGuard, TypeVar

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.stored_symbols import StoredSymbols
from nca.engines import Simulation
from nca.errors import InputError
from nca.rules import AnyRule, Rule
from nca.rules.composite import LocalRule, flip_symmetric, schedule_of
from nca.rules.neighbourhood import MAX_RADIUS, OFFSETS, Offset

_MOST_STATES = 4  # on the 3×3 block, larger tables and networks get only the plain spin flip
_PROBES = 2**15  # the random blocks on which rules with other neighbourhoods are compared
# In the order of `Rule.symmetries`.
_MOVES = (
    *("", "a quarter turn", "a half turn", "a quarter turn"),
    *("a mirror", "a diagonal mirror") * 2,
)

Moment = TypeVar("Moment", float, NDArray[np.float64])


@dataclass(frozen=True)
class Symmetry:
    """A map of the dynamics onto itself that exchanges the two stored symbols.

    It is made of a spin `flip`, a `move` of the lattice and a `delay` in steps; each may be absent.
    """

    flip: bool
    move: str = ""
    delay: int = 0

    def __str__(self) -> str:
        parts = ["the spin flip" * self.flip, self.move, "a shift in time" * bool(self.delay)]
        return " with ".join(filter(None, parts))


@dataclass(frozen=True)
class OrderParameter:
    """m, from −1 to 1: by how much more of the lattice stands for symbol 1 than for symbol 0."""

    stored: StoredSymbols

    def __post_init__(self) -> None:
        if (symbols := self.stored.rule.symbols) > 2:
            raise InputError(
                f"{symbols} symbols have no magnetization, and so no Binder cumulant; "
                "give a rule of two symbols, or use task=threshold task.method=erasure"
            )

    @property
    def span(self) -> int:
        """The steps that one reading averages: a whole cycle of the rule, and of its blinking."""
        return self.stored.span

    def trace(self, simulation: Simulation, records: int, every: int) -> NDArray[np.float64]:
        """m (records, replicas) after every `every` further steps, or `span` if that is more."""
        return 2 * self.stored.readings(simulation, records, every, self.span)[..., 1] - 1

    def connected_size(self, size: int) -> int:
        """The next side from `size` on which the lattice is one system; else `size` itself.

        A rule that reads only every second site splits an even lattice into independent copies.
        Their signs differ, so that m would show no order.
        """
        links = self._links()
        for side in range(size, size + 4):
            pairs = combinations([*links, (side, 0), (0, side)], 2)
            # The index of the sublattice that these vectors span is the gcd of their cell areas.
            if math.gcd(*(a * d - b * c for (a, b), (c, d) in pairs)) == 1:
                return side
        return size

    def _links(self) -> set[tuple[int, int]]:
        """The vectors between sites whose values meet in one update."""
        scheme, links = self.stored.scheme, set()
        for turn in schedule_of(self.stored.rule):
            read = {cell for part in turn for cell in _cells_read(part)}
            if scheme.update == "async" or scheme.alpha < 1:
                read.add((0, 0))  # a site may keep its value
            links |= {(x - u, y - v) for (x, y), (u, v) in combinations(read, 2)}
        return links

    def symmetry(self, eta: float = 0.0) -> Symmetry | None:
        """The simplest symmetry that reverses m under the paper's noise of bias `eta`, if any.

        A bias breaks those with a spin flip. A blinking rule may need none: its two symbols are
        the same motion, a step apart.
        """
        shows = self.stored.orbit.shows
        for found in _invariances(self.stored.rule, self.span):
            blinked = shows[found.delay % len(shows)] != shows[0]
            if found.flip != blinked and not (found.flip and eta):
                return found
        return None


def binder_cumulant(second: Moment, fourth: Moment) -> Moment:
    """Binder's U = 1 − ⟨m⁴⟩/3⟨m²⟩², from these two moments of m."""
    return 1 - fourth / (3 * second**2)


@lru_cache(maxsize=8)
def _invariances(rule: AnyRule, span: int) -> tuple[Symmetry, ...]:
    """Every map that leaves the noiseless rule as it is, the simplest first.

    Tables on the 3×3 block are compared entry by entry. Rules on other neighbourhoods may be too
    large for that, and are compared by their outputs on random blocks.
    """
    turns = schedule_of(rule)
    parts = {part for turn in turns for part in turn}
    images_of = _images if all(part.offsets == OFFSETS for part in parts) else _probed_images
    originals = {part: images_of(part, None)[0] for part in parts}
    found = []
    for renamed in (None, *_exchanges(rule)):
        images = {part: images_of(part, renamed) for part in parts}
        for delay, move in product(range(span), range(len(_MOVES))):
            if all(
                {images[part][move] for part in turn}
                == {originals[part] for part in turns[(step + delay) % len(turns)]}
                for step, turn in enumerate(turns)
            ):
                found.append(Symmetry(renamed is not None, _MOVES[move], delay))
    return tuple(sorted(found, key=lambda one: (one.delay, bool(one.move))))


def _cells_read(part: LocalRule) -> tuple[Offset, ...]:
    return part.support() if _is_small_table(part) else part.offsets


def _is_small_table(part: LocalRule) -> TypeGuard[Rule]:
    return isinstance(part, Rule) and part.states <= _MOST_STATES


def _exchanges(rule: AnyRule) -> Iterator[tuple[int, ...]]:
    """The renamings of the states that exchange the two codewords and reverse every reading."""
    states = range(rule.states)
    few = rule.states <= _MOST_STATES
    for renamed in permutations(states) if few else [tuple(reversed(states))]:
        words = tuple(renamed[word] for word in reversed(rule.codewords))
        reverses = all(rule.readout[renamed[state]] != rule.readout[state] for state in states)
        if reverses and words == rule.codewords:
            yield renamed


def _images(part: LocalRule, renamed: tuple[int, ...] | None) -> tuple[Hashable, ...]:
    """The part with its states renamed, under each move; None where that is not known."""
    if not _is_small_table(part):
        flips = renamed == tuple(reversed(range(part.states))) and flip_symmetric(part)
        return (part if renamed is None or flips else None, *[None] * (len(_MOVES) - 1))
    if renamed is None:
        return part.symmetries()
    by_cell = part.table.reshape((part.states,) * 9)[np.ix_(*[np.argsort(renamed)] * 9)]
    return part.with_table(np.array(renamed, dtype=np.uint8)[by_cell].ravel()).symmetries()


def _probed_images(part: LocalRule, renamed: tuple[int, ...] | None) -> tuple[Hashable, ...]:
    """What `_images` gives, with each rule stood in for by its outputs on the same random blocks.

    The blocks range from uniform ones, on which a single entry decides a phase, to disordered ones.
    """
    random, side = np.random.default_rng(0), 2 * MAX_RADIUS + 1
    backgrounds = random.integers(part.states, size=(_PROBES, 1, 1), dtype=np.uint8)
    others = random.integers(part.states, size=(_PROBES, side, side), dtype=np.uint8)
    blocks = np.where(
        random.random(others.shape) < random.random((_PROBES, 1, 1)), others, backgrounds
    )
    names = np.array(renamed or range(part.states), dtype=np.uint8)
    blocks = np.argsort(names).astype(np.uint8)[blocks]
    x, y = np.transpose(part.offsets) + MAX_RADIUS
    moved = (
        np.rot90(one, turns, (1, 2)) for one in (blocks, blocks[:, ::-1]) for turns in range(4)
    )
    return tuple(names[part.next_states(one[:, x, y])].tobytes() for one in moved)
