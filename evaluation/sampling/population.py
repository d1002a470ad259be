"""Weighted replicas of one uniform start, of which many are kept on their way to failure.

After any step, a weighted sum over them is an unbiased estimate of a mean over true runs. That
holds for every progress coordinate; a good one only makes the estimate scatter less.

The number of wrong sites is a poor coordinate. A thin stripe round the torus has few and is never
erased, while scattered errors are many and harmless. So the good ones look ahead, without noise.
They do so synchronously under every scheme, as a random order of updates would blur the ranking.

Replicas are copied and thinned out as in a weighted ensemble. Its levels are not fixed values of
the progress coordinate but halvings of the chance to get so far, so nothing is tuned.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.uniform_runs import UniformRuns, symbol_of
from nca.capacity import require_memory
from nca.engines import Ensemble, Noise, Scheme, Simulation
from nca.rules import CompositeRule, NetworkRule, Rule
from nca.rules.composite import LocalRule, schedule_of


def _survival(wrong: NDArray) -> NDArray:
    """What is left in the end; then how long the damage lasts; then its mean size."""
    return 2**31 * wrong[-1] + (wrong[1:] > 0).sum(axis=0) + wrong.mean(axis=0)


# Each takes the share of wrong sites, now and after each of L rounds: (L + 1, replicas).
COORDINATES: dict[str, Callable[[NDArray], NDArray]] = {
    "extent": lambda wrong: np.sqrt(wrong).sum(axis=0),
    "survival": _survival,
    "share": lambda wrong: wrong[0],
}
_ORDINARY = 2.0  # a replica of less rarity is in the bulk, and not on its way anywhere
_NEGLIGIBLE = 1e-70  # a weight whose fourth power, which errors need, is still a number
_BYTES_A_CELL = 32
_FEWEST_A_LEVEL = 8
_WINDOW = 2.5  # the factor by which a weight may miss that of its level and be left alone


class Population:
    """About `replicas` lattices of side `size` that began in `start`, under noise of strength `p`.

    They are copied and thinned out `portions` times a round, by their progress `coordinate`.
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
        self._replicas, self._cycle_length = replicas, runs.stored.cycle_length
        self._portions = min(math.ceil(portions / self._cycle_length), size**2)  # of one step
        self._coordinate = COORDINATES[coordinate]
        self._random = np.random.default_rng(stream)
        self.symbol, self.time = symbol_of(start), 0
        self.weights, self.ages = np.full(replicas, 1 / replicas), np.zeros(replicas, dtype=int)
        cells = np.full((replicas, size, size), runs.rule.codewords[self.symbol], dtype=np.uint8)
        self._arrive(cells)

    def step(self) -> None:
        """Take one step, or one sweep."""
        turn = self._from_now(schedule_of(self._runs.rule))[0]
        whole = is_taken_whole(turn, self._runs.update)
        self._arrive(self._at_once() if whole else self._in_portions(turn))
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

    def _in_portions(self, turn: Sequence[LocalRule]) -> NDArray[np.uint8]:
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
        seen = [*seen, stored.shares(ahead, self._size + 1 - len(seen), self._cycle_length)]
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


def is_taken_whole(turn: Sequence[LocalRule], update: str) -> bool:
    """Whether a step of these rules is left to the engine, with no portions and no tilt.

    Portions need a table, unless one rule updates synchronously. Networks on the 3×3 block take
    whole steps even then, so that their stored counts keep their meaning.
    """
    if all(isinstance(part, Rule) for part in turn):
        return False
    released = isinstance(turn[0], NetworkRule) and turn[0].radius == 1
    return len(turn) > 1 or update == "async" or released


def rarity(progress: NDArray, weights: NDArray) -> NDArray[np.float64]:
    """For each replica, −log of the share of the weight that has at least its `progress`."""
    _, ranks = np.unique(-progress, return_inverse=True)
    ahead = np.cumsum(np.bincount(ranks, weights))
    return np.log(ahead[-1] / ahead)[ranks]


def resample(
    rarities: NDArray, weights: NDArray, replicas: int, random: np.random.Generator
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The parents and the weights of about `replicas` new ones, as many from each level.

    Each level keeps its weight exactly, and each replica keeps its own on average. One whose
    weight is about right stays as it is, for every draw ends some lines of descent.
    """
    width = max(math.log(2), rarities.max() * _FEWEST_A_LEVEL / replicas)
    levels = (rarities / width).astype(np.intp)
    totals = np.bincount(levels, weights)
    wanted = totals * np.count_nonzero(totals) / replicas
    misfit = np.abs(np.log(weights / wanted[levels])) > math.log(_WINDOW)
    kept, drawn = np.flatnonzero(~misfit), np.flatnonzero(misfit)
    drawn = drawn[np.argsort(rarities[drawn], kind="stable")]
    present, groups = np.unique(levels[drawn], return_inverse=True)
    chosen, new_weights = _comb(groups, weights[drawn], wanted[present], random)
    return np.concatenate([kept, drawn[chosen]]), np.concatenate([weights[kept], new_weights])


def _comb(
    groups: NDArray[np.intp], weights: NDArray, wanted: NDArray, random: np.random.Generator
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Systematic resampling of each of the rising `groups`, to weights near those `wanted`."""
    totals, members = np.bincount(groups, weights), np.bincount(groups)
    teeth = np.maximum(1, np.rint(totals / wanted)).astype(np.intp)
    # Group k takes the stretch from k to k + 1, and a comb with a random offset is laid over it.
    ends = np.cumsum(weights / totals[groups])
    of = np.repeat(np.arange(len(teeth)), teeth)
    offsets = random.random(len(teeth)) - (np.cumsum(teeth) - teeth)
    chosen = np.searchsorted(ends, of + (np.arange(len(of)) + offsets[of]) / teeth[of])
    # Rounding must not carry a tooth into the next group, whose weight is quite another.
    last = np.cumsum(members) - 1
    return chosen.clip((last - members + 1)[of], last[of]), (totals / teeth)[of]
