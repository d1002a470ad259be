"""From the crossings of curves to a threshold, for the estimators that watch uniform starts.

Such curves also cross for rules that are no memory, like the vote of the whole block at η = 0, and
show nothing of a lower edge. Islands decide both matters.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from evaluation.erasure import erasure_threshold
from evaluation.sampling.crossing import Crossing
from evaluation.sampling.uniform_runs import BLINKS, UniformRuns
from evaluation.threshold import Threshold
from evaluation.verdict import decide

_ISLAND_SIZES = (32, 48)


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
    if runs.blinks():
        return replace(blank, note=BLINKS), ()
    seeded = {"update": runs.update, "seed": runs.seed, "engine": runs.engine}
    if runs.alpha == 1 and (verdict := decide(runs.rule, **seeded)).memory is False:
        return replace(blank, note=f"no memory: {verdict.reason}"), ()
    islands = erasure_threshold(
        runs.rule, eta=runs.eta, alpha=runs.alpha, sizes=_ISLAND_SIZES, groups=3, **seeded
    )
    if islands.p_c is None:
        return replace(blank, note=islands.note), ()
    found = search()
    threshold = from_crossings(blank, found)
    if threshold.p_c is not None and islands.p_low is not None:
        note = "the lower edge is that of the erasure test, as uniform starts do not show it"
        lower = {"p_low": islands.p_low, "p_low_error": islands.p_low_error, "note": note}
        threshold = replace(threshold, **lower)
    return threshold, found


def from_crossings(blank: Threshold, found: Sequence[Crossing]) -> Threshold:
    before, last = found[-2:]
    if last.p is None or last.error is None:
        return replace(blank, note=str(last))
    if before.p is None:
        return replace(blank, note=f"{before}; so the drift with L is unknown: give larger sizes")
    return replace(blank, p_c=last.p, error=math.hypot(last.error, last.p - before.p))
