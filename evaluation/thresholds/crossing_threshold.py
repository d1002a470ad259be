"""From the crossings of curves to a threshold, for the estimators that watch uniform starts.

Such curves show nothing of a lower edge, nor of a bias at which islands are never erased. The
erasure test decides both matters.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from evaluation.sampling.crossing import Crossing
from evaluation.sampling.uniform_runs import BLINKS, UNIFORM_RUNS_VERSION, UniformRuns, in_words
from evaluation.thresholds.erasure import erasure_threshold
from evaluation.thresholds.memory_gate import if_memory
from evaluation.thresholds.threshold import Threshold

_ISLAND_SIZES = (48, 96)


def crossing_threshold(
    method: str,
    runs: UniformRuns,
    sizes: tuple[int, ...],
    search: Callable[[], tuple[Crossing, ...]],
) -> tuple[Threshold, tuple[Crossing, ...]]:
    """The last crossing, with its drift from the one before in the error, and all the crossings.

    `search` is not called for a rule that is no memory.
    """
    blank = Threshold(method, runs.update, float(runs.eta), None, None, runs.alpha, sizes)
    blank = replace(blank, version=UNIFORM_RUNS_VERSION, perturbation=in_words(runs.perturbation))
    if runs.noise == "worst":
        blank = replace(blank, eta=None, noise=runs.noise)
    if runs.illegible():
        return replace(blank, note=BLINKS), ()
    shared = {key: getattr(runs, key) for key in ("seed", "engine", "perturbation")}
    found: list[Crossing] = []

    def estimate() -> Threshold:
        islands = _erasure(runs)
        if islands.p_c is None:
            return replace(blank, note=islands.note)
        found.extend(search())
        threshold = from_crossings(blank, found)
        if threshold.p_c is None or islands.p_low is None:
            return threshold
        threshold = replace(threshold, p_low=islands.p_low, p_low_error=islands.p_low_error)
        return threshold.noted("the lower edge is that of the erasure test")

    return if_memory(runs.rule, blank, estimate, **shared), tuple(found)


def _erasure(runs: UniformRuns) -> Threshold:
    """A rough erasure threshold: of the cases, one that has none, or the highest lower edge."""
    own = "update", "alpha", "seed", "engine", "counts", "perturbation"
    setting = {key: getattr(runs, key) for key in own}
    found = []
    for case in runs.cases:
        noise: dict[str, Any] = {"written": case.written} if case.written else {"eta": case.eta}
        found.append(erasure_threshold(runs.rule, sizes=_ISLAND_SIZES, groups=2, **noise | setting))
        if found[-1].p_c is None:
            return found[-1]
    return max(found, key=lambda one: one.p_low or 0)


def from_crossings(blank: Threshold, found: Sequence[Crossing]) -> Threshold:
    """`blank` at the last crossing; its shift from the one before is the finite-size error."""
    before, last = found[-2:]
    if last.p is None or last.error is None:
        return replace(blank, note=str(last))
    if before.p is None:
        return replace(blank, note=f"{before}; so the drift with L is unknown: give larger sizes")
    return blank.at(last.p, last.error, abs(last.p - before.p))
