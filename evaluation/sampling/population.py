"""Weighted replicas of one uniform start, of which many are kept on their way to failure.

After any step, a weighted sum over them is an unbiased estimate of a mean over true runs. That
holds for every progress coordinate; a good one only makes the estimate scatter less.

The number of wrong sites is a poor coordinate. A thin stripe round the torus has few and is never
erased, while scattered errors are many and harmless. So the good ones look ahead, without noise.
They do so synchronously under every scheme, as a random order of updates would blur the ranking.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.resampling import rarity, resample
from evaluation.sampling.uniform_runs import UniformRuns, symbol_of
from nca.capacity import require_memory
from nca.engines import Ensemble, Noise, Scheme, Simulation
from nca.rules import CompositeRule, Rule
from nca.rules.composite import schedule_of


def _survival(wrong: NDArray) -> NDArray:
    """What is left in the end; then how long the damage lasts; then its mean size."""
    return 2**31 * wrong[-1] + (wrong[1:] > 0).sum(axis=0) + wrong.mean(axis=0)


# Each takes the share of wrong sites, now and after each of L steps: (L + 1, replicas).
COORDINATES: dict[str, Callable[[NDArray], NDArray]] = {
    "extent": lambda wrong: np.sqrt(wrong).sum(axis=0),
    "survival": _survival,
    "share": lambda wrong: wrong[0],
}
_ORDINARY = 2.0  # a replica of less rarity is in the bulk, and not on its way anywhere
_NEGLIGIBLE = 1e-70  # a weight whose fourth power, which errors need, is still a number
_BYTES_A_CELL = 32


class Population:
    """About `replicas` lattices of side `size` that began in `start`, under noise of strength `p`.

    They are copied and thinned out `portions` times a step, by their progress `coordinate`.
    `weights` add up to the chance of the runs that they stand for. `shares` has the share of each
    symbol, read through any blinking, and `ages` the steps since a replica's line left the bulk.
    """

    def __init__(
        self,
        runs: UniformRuns,
        size: int,
        p: float,
        start: int,
        *,
        replicas: int,
        portions: int,
        coordinate: str,
        stream: tuple[int, ...],
    ) -> None:
        what = f"a population of {replicas:,} lattices of {size}×{size}"
        require_memory(_BYTES_A_CELL * replicas * size**2, what, "give a smaller population")
        self._runs, self._size, self._noise = runs, size, runs.noise_at(p)
        self._replicas, self._portions = replicas, min(portions, size**2)
        self._coordinate = COORDINATES[coordinate]
        self._random = np.random.default_rng(stream)
        self.symbol, self.time = symbol_of(start), 0
        self.weights, self.ages = np.full(replicas, 1 / replicas), np.zeros(replicas, dtype=int)
        cells = np.full((replicas, size, size), runs.rule.codewords[self.symbol], dtype=np.uint8)
        self._arrive(cells)

    def step(self) -> None:
        """Take one step, or one sweep. A network takes it whole, and with the true noise."""
        turn = self._from_now(schedule_of(self._runs.rule))[0]
        tables = [part for part in turn if isinstance(part, Rule)]
        self._arrive(self._in_portions(tables) if len(tables) == len(turn) else self._at_once())
        self.ages += 1

    def remove(self, gone: NDArray[np.bool_]) -> float:
        """Take these replicas out; return their weight."""
        weight = float(self.weights[gone].sum())
        self.weights[gone] = 0
        return weight

    @property
    def extinct(self) -> bool:
        """Whether no replica is left to step."""
        return not (self.weights > _NEGLIGIBLE).any()

    def _in_portions(self, turn: list[Rule]) -> NDArray[np.uint8]:
        from evaluation.sampling.tilted_step import FEW_HITS, TiltedStep  # it loads Numba

        runs, p = self._runs, self._noise.p
        writes = p * self._from_now(tuple(self._noise.chances(runs.rule.states)))[0]
        self.time += 1
        own = self._from_now(runs.stored.orbit.states)[0][self.symbol]
        step = TiltedStep(self._cells, self._outputs, turn, runs.scheme, writes, own)
        portions = np.array_split(self._random.permutation(self._size**2), self._portions)
        for number, sites in enumerate(portions):
            if number:
                self._rank(self._without_noise(step.cells), [])
            parents, unusual = self._resample()
            # The bulk has nearly all the weight, which a tilt would make wander.
            tilted = unusual | (p * len(sites) < FEW_HITS)
            self.weights *= step.take(sites, parents, tilted, self._random)
        return step.cells

    def _at_once(self) -> NDArray[np.uint8]:
        # Copies that shared their order of updates would meet rare orders far too seldom.
        scheme = replace(self._runs.scheme, order_group=1)
        simulation = self._simulation(self._cells[self._resample()[0]], self._noise, scheme)
        simulation.shares(1)
        self.time += 1
        return simulation.states()

    def _resample(self) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
        """The parents of the new replicas, and which of those are out of the bulk."""
        alive = np.flatnonzero(self.weights > _NEGLIGIBLE)
        rarities = rarity(self._progress[alive], self.weights[alive])
        chosen, self.weights = resample(rarities, self.weights[alive], self._replicas, self._random)
        parents, unusual = alive[chosen], rarities[chosen] >= _ORDINARY
        self.ages = self.ages[parents] * unusual
        return parents, unusual

    def _arrive(self, cells: NDArray[np.uint8]) -> None:
        """Take `cells` as the lattices after a whole step."""
        ahead = self._without_noise(cells)
        now, after = (self._runs.stored.shares(ahead, 1, every) for every in (0, 1))
        self.shares, self._cells, self._outputs = now[0], cells, ahead.states()
        self._rank(ahead, [now, after])

    def _rank(self, ahead: Simulation, seen: list[NDArray]) -> None:
        """Follow `ahead` to its end; `seen` has the shares of its steps so far."""
        stored = self._runs.stored
        seen = seen or [stored.shares(ahead, 1, 0)]
        seen = [*seen, stored.shares(ahead, self._size + 1 - len(seen), 1)]
        own = np.concatenate([shares[..., self.symbol] for shares in seen])
        self._progress = self._coordinate(1 - own)

    def _without_noise(self, cells: NDArray[np.uint8]) -> Simulation:
        return self._simulation(cells, Noise(), Scheme())

    def _simulation(self, cells: NDArray[np.uint8], noise: Noise, scheme: Scheme) -> Simulation:
        """Of replicas whose rule and noise go on from the present step of their periods."""
        rule, seed = self._runs.rule, int(self._random.integers(2**63))
        if isinstance(rule, CompositeRule):
            rule = CompositeRule(self._from_now(rule.schedule))
        writes = noise.writes and self._from_now(noise.writes)
        ensemble = Ensemble(rule, cells, noise.p, noise.eta, len(cells), seed, writes, True)
        simulation = Simulation([ensemble], scheme, engine=self._runs.engine)
        simulation.time = self.time  # by which the blinking is read
        return simulation

    def _from_now(self, period: tuple) -> tuple:
        turn = self.time % len(period)
        return period[turn:] + period[:turn]
