"""Runs from the uniform states, which p_log, the Binder cumulant and the lifetime all watch.

A start is named as its sites read: −1 or +1, or with more than two symbols by its number.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from evaluation.sampling.counts import Batch, Counts, Problem, Tally, collect
from evaluation.sampling.lists import listed
from evaluation.sampling.stored_symbols import NOISES, StoredSymbols, Written
from nca import Perturbation
from nca.engines import Noise, Simulation
from nca.engines.dynamics import MAX_SEED, ORDER_GROUP, Scheme
from nca.engines.selection import require_engine_name
from nca.errors import InputError, require_choice, require_integer, require_number, shown
from nca.progress import Progress
from nca.rules import AnyRule
from nca.rules.composite import binary_base, schedule_of

# Of the estimators that watch uniform starts. Version 1 gave a cycle no more time than a table.
UNIFORM_RUNS_VERSION = 2
MAX_SIZE = 1024
_SMALL_GROUP = 64
STARTS = {1: "plus", -1: "minus"}
BLINKS = "blinks: without noise the uniform states keep changing, and cannot be told apart"


@dataclass(frozen=True)
class UniformRuns:
    """What the points of one scan share. Replicas are run in independent groups of `group`.

    Under the `noise` "worst" it is the `cases` that are run, each with the states `written` in
    place of `eta`. With `only`, that start is run alone, and keeps counts of its own.
    """

    rule: AnyRule
    eta: float
    update: str
    alpha: float
    group: int
    seed: int
    engine: str
    counts: Counts
    noise: str = "paper"
    written: Written = ()
    only: int | None = None
    perturbation: Perturbation | None = None

    def __post_init__(self) -> None:
        schedule_of(self.rule)  # refuses what is no rule
        require_number("eta", self.eta, -1, 1)
        require_integer("group", self.group, 1, ORDER_GROUP)
        require_integer("seed", self.seed, 0, MAX_SEED)
        require_engine_name(self.engine)
        require_choice("noise", self.noise, NOISES)
        if self.noise == "worst" and self.eta:
            raise InputError("eta belongs to the paper's noise; drop it, or drop noise=worst")
        self.scheme.steps(1)  # refuses an impossible scheme

    @property
    def scheme(self) -> Scheme:
        """How sites are chosen for update."""
        return Scheme(self.update, self.alpha, self.group)

    @cached_property
    def stored(self) -> StoredSymbols:
        """How the rule holds its symbols under this scheme."""
        return StoredSymbols(self.rule, self.scheme, self.perturbation)

    @cached_property
    def cases(self) -> tuple["UniformRuns", ...]:
        """These runs under each noise that may be the worst; under the paper's, as they are."""
        if self.noise == "paper" or self.written:
            return (self,)
        return tuple(replace(self, written=written) for written in self.stored.distinct_harms)

    def noise_at(self, p: float) -> Noise:
        """The noise of this strength."""
        return self.stored.noise(p, self.written) if self.written else Noise(p, self.eta)

    @property
    def symmetric(self) -> bool:
        """Whether rule and noise treat +1 and −1 alike."""
        unbiased = self.eta == 0 and self.noise == "paper"
        return unbiased and self.rule.symbols == 2 and self.stored.flip_symmetric

    @cached_property
    def signs(self) -> tuple[int, ...]:
        """The starts worth running: not a mirror image, nor one that can never change.

        Of levels and clocks, they are the few symbols whose seas the erasure test tries.
        """
        if self.only is not None:
            return (self.only,)
        if self.symmetric:
            return (1,)
        starts = STARTS if self.rule.symbols == 2 else self.stored.seas(self.noise_at(1))
        return tuple(start for start in starts if not self._absorbing(symbol_of(start)))

    def _absorbing(self, symbol: int) -> bool:
        """Whether, step after step, the noise is sure to write what the rule gives anyway."""
        if self.perturbation is not None:  # it may write anything
            return False
        chances, turns = self.noise_at(1).chances(self.rule.states), schedule_of(self.rule)
        orbit = [states[symbol] for states in self.stored.orbit.states]
        for time in range(math.lcm(len(chances), len(turns), len(orbit))):
            state = orbit[time % len(orbit)]
            after = orbit[(time + 1) % len(orbit)]
            outputs = {
                int(part.next_states(np.full((1, len(part.offsets)), state, dtype=np.uint8))[0])
                for part in turns[time % len(turns)]
            }
            if outputs != {after} or chances[time % len(chances), after] < 1:
                return False
        return orbit[0] == self.rule.codewords[symbol]

    @property
    def shared_order(self) -> int:
        """How many replicas in a row may be correlated."""
        return self.group if self.update == "async" else 1

    def blinks(self) -> bool:
        """Whether a uniform start falls into a cycle that shows several symbols."""
        if not self.stored.all_at_once:
            return False
        readings = self.stored.uniform_readings()
        return bool((readings != readings[0]).any())

    def illegible(self) -> bool:
        """Whether the rule blinks in a way that no reading undoes."""
        return self.stored.period == 1 and self.blinks()

    def simulation(self, batch: Batch, groups: int) -> Simulation:
        """`groups` groups from each of `signs`, one start after the other."""
        size, noise = batch.problem.fields["size"], self.noise_at(batch.problem.fields["p"])
        lattices = (np.full((size, size), symbol_of(start)) for start in self.signs)
        ensembles = [
            self.stored.ensemble(lattice, noise, groups * self.group, (batch.stream, number))
            for number, lattice in enumerate(lattices)
        ]
        return Simulation(ensembles, self.scheme, engine=self.engine)

    def collect(
        self,
        measurement: str,
        points: Sequence[tuple[int, float]],
        draw: Callable[[Batch], Tally],
        done: Callable[[Tally], float],
        progress: Progress,
        **settings: Any,
    ) -> list[Tally]:
        """The total tally at each (size, p)."""
        noise = self.noise_at(0)
        own = "update", "alpha", "group", "engine", "perturbation"
        settings |= {key: getattr(self, key) for key in own}
        settings |= {"written": self.written} if noise.writes else {}
        settings |= {} if self.only is None else {"only": self.only}
        problems = [
            Problem.of(measurement, self.rule, size=size, p=p, eta=noise.eta, **settings)
            for size, p in points
        ]
        return collect(problems, draw, done, seed=self.seed, counts=self.counts, progress=progress)


def in_words(perturbation: Perturbation | None) -> str:
    """A perturbation as a result names it, such as "2×2 bursts"; empty for independent noise."""
    return "" if perturbation is None else str(perturbation)


def default_group(rule: AnyRule) -> int:
    """How many replicas run together, unless the caller says otherwise.

    The engines run 512 replicas of a 3×3 table as the bits of one vector. Wide rules, levels and
    clocks get no such discount, so their batches are smaller.
    """
    return _SMALL_GROUP if binary_base(rule) is not None or rule.radius > 1 else ORDER_GROUP


def scaled_sizes(sizes: Sequence[int], rule: AnyRule) -> tuple[int, ...]:
    """Sides that suit a 3×3 rule, made 1.5 times as large for radius 2 and twice for radius 3."""
    return tuple(size * (rule.radius + 1) // 2 for size in sizes)


def symbol_of(start: int) -> int:
    """The number of the symbol that a start stores."""
    return max(start, 0)


def _prefix(start: int, symbols: int) -> str:
    return f"{STARTS[start]}: " if symbols == 2 else f"symbol {start}: "


def for_start(sign: int, tally: Tally, symbols: int = 2) -> dict[str, float]:
    """A tally with its names marked as those of the start `sign`, one of this many `symbols`."""
    return {_prefix(sign, symbols) + name: value for name, value in tally.items()}


def of_start(sign: int, tally: Tally, symbols: int = 2) -> dict[str, float]:
    """The part of a tally that `for_start` put there."""
    prefix = _prefix(sign, symbols)
    return {name.removeprefix(prefix): n for name, n in tally.items() if name.startswith(prefix)}


def checked_sizes(sizes: object, *, least: int = 1) -> tuple[int, ...]:
    """Lattice sizes, each once and in rising order."""
    given = listed("sizes", sizes, "[8,16,32]")
    for size in given:
        require_integer("sizes", size, 3, MAX_SIZE)
    if len(set(given)) < least:
        raise InputError(f"sizes={shown(given)} are too few; give {least} different ones or more")
    return tuple(sorted({int(size) for size in given}))


def checked_noises(p: object) -> tuple[float, ...]:
    """Noise strengths, each once and in rising order."""
    given = listed("p", p, "[0.1,0.15,0.2]")
    for value in given:
        require_number("p", value, 0, 1, above_low=True)
    return tuple(sorted({float(f"{value:.12g}") for value in given}))
