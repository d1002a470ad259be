"""The scan over sizes and noise strengths that p_log and the lifetime share.

Each point is measured from every start and under every candidate for the worst noise, and the worst
is reported. It is sampled plainly, and by splitting where plain runs seldom fail.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

from evaluation.sampling.splitting import Splitting, creeping
from evaluation.sampling.uniform_runs import UniformRuns
from nca.progress import Progress, part

Point = TypeVar("Point")


class Quantity(ABC, Generic[Point]):
    """What a scan measures at each size and p. A `Point` is its figure from one start."""

    @abstractmethod
    def sampled(self, runs: UniformRuns, size: int, p: float, progress: Progress) -> list[Point]:
        """The point of each of `runs.signs`, by plain sampling."""

    @abstractmethod
    def split(
        self, runs: UniformRuns, size: int, p: float, progress: Progress, splitting: Splitting
    ) -> list[Point]:
        """The point of each of `runs.signs`, by splitting."""

    @abstractmethod
    def harm(self, point: Point) -> Any:
        """A key that is largest for the worst of several points."""

    @abstractmethod
    def widened(self, worst: Point, rivals: list[Point], *, measured_again: bool) -> Point:
        """The `worst` point with an interval that allows for a rival being the true worst."""

    @abstractmethod
    def is_enough(self, point: Point) -> bool:
        """Whether plain sampling has seen so many failures that splitting is not needed."""

    @abstractmethod
    def has_figure(self, point: Point) -> bool:
        """Whether the point is more than a bound."""


def scan(
    quantity: Quantity[Point],
    runs: UniformRuns,
    sizes: Sequence[int],
    samplings: dict[float, Splitting],
    progress: Progress,
) -> list[Point]:
    """Measure a quantity at each size and each noise strength.

    Args:
        quantity: What is measured.
        runs: The rule, the kind of noise, the update scheme and the counts.
        sizes: The sides of the lattices, in rising order.
        samplings: Each noise strength p, and how its points are sampled.
        progress: Hears the share of the points that is done.

    Returns:
        The worst start's point at each size and p: by rising size, and in the order of `samplings`.
    """
    found: dict[tuple[int, float], Point] = {}
    # The largest lattice goes first: if it does not fit in memory, that shows at once.
    for size in reversed(sizes):
        for p, splitting in samplings.items():
            report = part(progress, len(found), len(sizes) * len(samplings))
            found[size, p] = _point(quantity, runs, size, p, splitting, creeping(report))
            report(1.0)
    return [found[size, p] for size in sizes for p in samplings]


def _point(
    quantity: Quantity[Point],
    runs: UniformRuns,
    size: int,
    p: float,
    splitting: Splitting,
    progress: Progress,
) -> Point:
    def worst_by(sampler: Callable[..., list[Point]]) -> Point:
        measure = partial(sampler, size=size, p=p, progress=progress)
        worst, rivals = worst_start(runs, measure, quantity.harm)
        return quantity.widened(worst, rivals, measured_again=chooses(runs))

    def split() -> Point | None:
        found = worst_by(partial(quantity.split, splitting=splitting))
        return found if quantity.has_figure(found) else None

    return splitting.estimate(partial(worst_by, quantity.sampled), quantity.is_enough, split)


def worst_start(
    runs: UniformRuns,
    measure: Callable[[UniformRuns], Sequence[Point]],
    harm: Callable[[Point], Any],
) -> tuple[Point, list[Point]]:
    """The point of the greatest `harm`, and its rivals; `measure` gives one for each of `signs`.

    Whichever start was luckiest would win among equals, so the winner is measured again on samples
    that had no say in the choice. The paper's own figure, the larger of two, is left as it is.
    """
    found = [
        (point, case, start)
        for case in runs.cases
        for start, point in zip(case.signs, measure(case), strict=True)
    ]
    worst, case, start = found.pop(max(range(len(found)), key=lambda at: harm(found[at][0])))
    if found and chooses(runs):
        [worst] = measure(replace(case, only=start))
    return worst, [point for point, _, _ in found]


def chooses(runs: UniformRuns) -> bool:
    """Whether `worst_start` measures its winner again, if it has rivals."""
    return runs.noise == "worst" or runs.rule.symbols > 2
