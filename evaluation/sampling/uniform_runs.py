"""Runs from the two uniform states, which p_log, the Binder cumulant and the lifetime all watch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from evaluation.sampling.counts import Batch, Counts, Problem, Tally, collect
from evaluation.sampling.lists import listed
from nca.engines import ENGINES, Ensemble, Simulation
from nca.engines.dynamics import MAX_SEED, ORDER_GROUP, Scheme
from nca.engines.islands import uniform
from nca.errors import InputError, require_choice, require_integer, require_number, shown
from nca.progress import Progress
from nca.rules import AnyRule, Rule
from nca.rules.composite import flip_symmetric

MAX_SIZE = 1024
STARTS = {1: "plus", -1: "minus"}
BLINKS = "blinks: without noise a uniform state keeps changing its sign, which so holds no bit"


@dataclass(frozen=True)
class UniformRuns:
    """What the points of one scan share. Replicas are run in independent groups of `group`."""

    rule: AnyRule
    eta: float
    update: str
    alpha: float
    group: int
    seed: int
    engine: str
    counts: Counts

    def __post_init__(self) -> None:
        if not isinstance(self.rule, AnyRule):
            raise InputError(f"rule={shown(self.rule)} is not a Rule; pass Rule.parse(text)")
        require_number("eta", self.eta, -1, 1)
        require_integer("group", self.group, 1, ORDER_GROUP)
        require_integer("seed", self.seed, 0, MAX_SEED)
        require_choice("engine", self.engine, ENGINES)
        self.scheme.steps(1)  # refuses an impossible scheme

    @property
    def scheme(self) -> Scheme:
        """How sites are chosen for update."""
        return Scheme(self.update, self.alpha, self.group)

    @property
    def symmetric(self) -> bool:
        """Whether rule and noise treat +1 and −1 alike."""
        return flip_symmetric(self.rule) and self.eta == 0

    @property
    def signs(self) -> tuple[int, ...]:
        """The starts worth running: not a mirror image, nor one that can never change."""
        if self.symmetric:
            return (1,)
        return tuple(sign for sign in STARTS if not self._absorbing(sign))

    def _absorbing(self, sign: int) -> bool:
        if self.eta != sign or not isinstance(self.rule, Rule):
            return False
        table, all_up = self.rule.table, 2**self.rule.channels - 1
        return bool(table[-1] == all_up if sign == 1 else table[0] == 0)

    @property
    def shared_order(self) -> int:
        """How many replicas in a row may be correlated."""
        return self.group if self.update == "async" else 1

    def blinks(self) -> bool:
        """Whether a uniform start falls into a cycle that shows both signs."""
        if self.update == "async" or self.alpha < 1:
            return False
        states = 2**self.rule.channels  # of a uniform lattice, which stays uniform
        starts = np.array([uniform(1, sign) for sign in STARTS])
        simulation = Simulation([Ensemble(self.rule, starts, replicas=2)], engine="reference")
        cycle = simulation.trace(2 * states)[states:]
        return bool((cycle != cycle[0]).any())

    def simulation(self, batch: Batch, groups: int) -> Simulation:
        """`groups` groups from each of `signs`, one sign after the other."""
        size, p = batch.problem.fields["size"], batch.problem.fields["p"]
        replicas = groups * self.group
        ensembles = [
            Ensemble(self.rule, uniform(size, sign), p, self.eta, replicas, (batch.stream, number))
            for number, sign in enumerate(self.signs)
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
        shared = {key: getattr(self, key) for key in ("eta", "update", "alpha", "group", "engine")}
        problems = [
            Problem.of(measurement, self.rule, size=size, p=p, **settings, **shared)
            for size, p in points
        ]
        return collect(problems, draw, done, seed=self.seed, counts=self.counts, progress=progress)


def for_start(sign: int, tally: Tally) -> dict[str, float]:
    """A tally with its names marked as those of the start `sign`."""
    return {f"{STARTS[sign]}: {name}": value for name, value in tally.items()}


def of_start(sign: int, tally: Tally) -> dict[str, float]:
    """The part of a tally that `for_start` put there."""
    prefix = f"{STARTS[sign]}: "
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
