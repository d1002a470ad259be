"""When rare failures are sampled by splitting, and with what effort.

Each population is one independent sample and one batch of counts, so that populations add up,
resume and merge as plain runs do. All errors come from the scatter between them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from itertools import count
from typing import Any, TypeVar

import numpy as np

from evaluation.sampling.counts import Batch, Tally
from evaluation.sampling.intervals import Interval, skewed_interval
from evaluation.sampling.moments import moment_sums
from evaluation.sampling.population import COORDINATES, Population
from evaluation.sampling.uniform_runs import UniformRuns, for_start, of_start
from nca.engines.perturbations import Perturbation, require_independent_noise
from nca.errors import InputError, require_choice, require_integer
from nca.progress import Progress

SAMPLINGS = ("auto", "plain", "splitting")
FEW_FAILURES = 25  # with fewer, "auto" turns to splitting
NOT_SPLIT = "all points come from plain runs, as splitting assumes independent noise"

Point = TypeVar("Point")


@dataclass(frozen=True)
class Splitting:
    """How to sample failures that are too rare to wait for.

    Splitting copies the runs that come closest to failure, thins out the others, and weights all so
    that means stay as they were. It needs independent noise.

    Args:
        sampling: "plain", "splitting", or "auto", which splits only where plain runs seldom fail.
        population: The number of replicas in one population.
        populations: The number of independent populations for each point. Their scatter gives the
            error.
        portions: How often in a round the replicas are copied and thinned out.
        coordinate: What measures a replica's progress to failure: "extent", "survival" or "share".
    """

    sampling: str = "auto"
    population: int = 1024
    populations: int = 8
    portions: int = 8
    coordinate: str = "extent"

    def __post_init__(self) -> None:
        require_choice("sampling", self.sampling, SAMPLINGS)
        require_integer("population", self.population, 64, 10**7)
        require_integer("populations", self.populations, 4, 10**6)
        require_integer("portions", self.portions, 1, 1024)
        require_choice("coordinate", self.coordinate, COORDINATES)
        for field in fields(self)[1:] if self.sampling == "plain" else ():
            if getattr(self, field.name) != field.default:
                raise InputError(f"{field.name} does nothing under sampling=plain; leave one out")

    def under(self, perturbation: Perturbation | None) -> "Splitting":
        """Say what sampling is possible under a perturbation.

        Splitting copies lattices in mid-run and weights them by the chances of single errors, so it
        holds only for independent noise. Asking for it under any other is refused.

        Args:
            perturbation: The perturbation, or None for independent noise.

        Returns:
            These settings, or plain sampling in place of "auto" under a perturbation.
        """
        if self not in (PLAIN, Splitting()):
            require_independent_noise(perturbation, "Splitting", "use sampling=plain")
        return self if perturbation is None else PLAIN

    def estimate(
        self,
        plain: Callable[[], Point],
        enough: Callable[[Point], bool],
        split: Callable[[], Point | None],
    ) -> Point:
        """Measure one point by the sampling that these settings ask for.

        Args:
            plain: Measures the point by plain runs.
            enough: Says whether a plain estimate has seen enough failures.
            split: Measures the point by splitting; None if it sees no failure.

        Returns:
            The plain estimate if it has seen enough, and otherwise the split one if there is any.
        """
        if self.sampling == "splitting":
            return split() or plain()
        found = plain()
        return found if self.sampling == "plain" or enough(found) else split() or found

    def collect(
        self,
        runs: UniformRuns,
        measurement: str,
        point: tuple[int, float],
        watch: Callable[[Population], Mapping[str, float]],
        progress: Progress,
        *,
        pilot: bool = False,
        **settings: Any,
    ) -> list[Tally]:
        """Run the populations of one point.

        Args:
            runs: The rule, the noise, the update scheme and the counts.
            measurement: The name under which the counts are kept.
            point: The lattice's side and the noise strength.
            watch: Steps one population to its end, and gives what it saw by name.
            progress: Is called with the share of the work that is done.
            pilot: Whether to run a single population, with counts of its own.
            **settings: What else the samples depend on, for the key of the counts.

        Returns:
            For each of `runs.signs`, the `moment_sums` of what `watch` found in each population.
        """
        symbols, goal = runs.rule.symbols, 1 if pilot else self.populations
        shape: dict[str, Any] = {
            "replicas": self.population,
            "portions": self.portions,
            "coordinate": self.coordinate,
        }

        def draw(batch: Batch) -> Tally:
            tally: dict[str, float] = {}
            for number, start in enumerate(runs.signs):
                found = watch(
                    Population(runs, *point, start, stream=(batch.stream, number), **shape)
                )
                sums = moment_sums({name: np.array([value]) for name, value in found.items()}, 1)
                tally |= for_start(start, sums, symbols)
            return tally

        def done(tally: Tally) -> float:
            return of_start(runs.signs[0], tally, symbols)["groups"] / goal

        if runs.stored.cycle_length > 1:  # counts without a unit measured a cycle's time in sweeps
            settings["unit"] = "rounds"
        name = f"{measurement} {'pilot' if pilot else 'splitting'}"
        [tally] = runs.collect(name, [point], draw, done, progress, **shape, **settings)
        return [of_start(start, tally, symbols) for start in runs.signs]


PLAIN = Splitting("plain")


def split_interval(rate: float, error: float) -> Interval:
    """The 95% interval of a rate that is the mean of several populations.

    They scatter about log-normally, so a low mean comes with too small an error. Widening the upper
    side by half makes up for that, where their logarithms scatter by up to 1.4.
    """
    return skewed_interval(rate, error)[0], skewed_interval(rate, 1.5 * error)[1]


def creeping(progress: Progress) -> Progress:
    """Progress that moves on at every call, for work of which nobody knows how much there is."""
    calls = count(1)
    return lambda _: progress(1 - 0.9 ** next(calls))
