"""The worst of several starts and noises, without the bias of a maximum of noisy figures."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from evaluation.sampling.uniform_runs import UniformRuns

Point = TypeVar("Point")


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
