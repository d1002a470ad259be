"""Groups of replicas that start from the two stored symbols, and the means of each group."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.counts import Batch, Counts, Problem, Tally, collect
from evaluation.sampling.order_parameter import OrderParameter
from nca.engines import Noise, Simulation
from nca.progress import Progress, silent

# A quantity's name, and its mean in each group at each noise: (groups, noises).
Means = Mapping[str, NDArray[np.float64]]
# What is kept of a simulation: for each name, the mean at each of the simulation's noises.
Watch = Callable[[Simulation], Means]


class NoCriticalPointError(Exception):
    """The search has ended without exponents. The message says why."""


@dataclass(frozen=True)
class CriticalRuns:
    """What all the runs of one measurement share.

    Half of the `group` replicas start from each symbol. Groups are independent, while the replicas
    of one may share their order of updates. `symmetric` says that the odd moments of m vanish.
    """

    order: OrderParameter
    symmetric: bool
    group: int
    seed: int
    engine: str
    counts: Counts
    pilot: bool = False

    def as_pilot(self) -> "CriticalRuns":
        """The runs that choose where to measure. They enter no fit.

        They are the same for every seed, so that all seeds meet on the same points and add up.
        """
        return replace(self, seed=0, pilot=True)

    def steps(self, least: float) -> int:
        """The fewest steps, no fewer than `least`, that make whole readings of m."""
        return self.order.span * max(1, math.ceil(least / self.order.span))

    def diffusion_time(self, size: int) -> float:
        """The steps of (L/r)² rounds, for a rule of radius r: the scale of all critical times."""
        return self.order.stored.steps((size / self.order.stored.rule.radius) ** 2)

    def trace(self, simulation: Simulation, records: int, every: int) -> NDArray[np.float64]:
        """m as (records, noises, replicas, start); the last index is the symbol of the start."""
        m = self.order.trace(simulation, records, every)
        return m.reshape(records, -1, self.group // 2, 2)

    def means(
        self,
        measurement: str,
        size: int,
        noises: Sequence[Noise],
        watch: Watch,
        groups: int,
        progress: Progress = silent,
        **settings: Any,
    ) -> Means:
        """What `watch` keeps, for `groups` groups at each noise and those of other seeds."""
        stored, scheme = self.order.stored, self.order.stored.scheme
        problem = Problem.of(
            f"{measurement}, pilot" if self.pilot else measurement,
            stored.rule,
            engine=self.engine,
            size=size,
            noises=noises,
            update=scheme.update,
            alpha=scheme.alpha,
            group=self.group,
            **settings,
        )
        starts = np.broadcast_to(np.arange(2)[:, None, None], (2, size, size))

        def draw(batch: Batch) -> Tally:
            ensembles = [
                stored.ensemble(starts, noise, self.group, (batch.stream, number))
                for number, noise in enumerate(noises)
            ]
            found = watch(Simulation(ensembles, scheme, engine=self.engine))
            return {"groups": 1} | {
                f"{name} #{number}": float(value)
                for name, values in found.items()
                for number, value in enumerate(values)
            }

        seeds_before = set(self.counts.pooled_seeds)
        shared: dict[str, Any] = {"seed": self.seed, "counts": self.counts, "progress": progress}
        collect([problem], draw, lambda own: own["groups"] / groups, **shared)
        tallies = self._known(problem, sorted(self.counts.pooled_seeds))
        if self.pilot:  # its seed is not among those that the result rests on
            self.counts.pooled_seeds &= seeds_before
        names = {key.partition(" #")[0] for key in tallies[0]} - {"groups"}
        return {
            name: np.array([[one[f"{name} #{k}"] for k in range(len(noises))] for one in tallies])
            for name in names
        }

    def _known(self, problem: Problem, seeds: Sequence[int]) -> list[Tally]:
        known = ((self.counts.get(Batch(problem, seed, n)) for n in count()) for seed in seeds)
        return [tally for of_seed in known for tally in takewhile(bool, of_seed) if tally]


def pooled(means: Means) -> Means:
    """The means over all the groups."""
    return {name: values.mean(axis=0) for name, values in means.items()}
