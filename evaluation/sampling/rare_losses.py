"""The losses of a symbol that are too rare to wait for: their steady rate, by splitting.

A population need not be watched for the whole horizon, only until losses come at a steady rate.
That is so once the way from the bulk to a loss takes a small part of the time watched.
"""

from functools import partial

from evaluation.sampling.counts import Tally
from evaluation.sampling.population import Population
from evaluation.sampling.reading import is_lost
from evaluation.sampling.splitting import Splitting
from evaluation.sampling.uniform_runs import UniformRuns
from nca.progress import Progress

_FIRST_SWEEPS_PER_SIZE = 8
_TRANSITS = 4  # mean ways from the bulk to a loss in the time watched; the rate is then 6% short


def split_losses(
    runs: UniformRuns, size: int, p: float, horizon: int, splitting: Splitting, progress: Progress
) -> tuple[int, list[Tally]]:
    """The steps watched, and for each of `runs.signs` a tally as that of `survival_sums`."""

    def watched(span: int, pilot: bool) -> list[Tally]:
        watch = partial(_survival, span=span)
        return splitting.collect(
            runs, "lifetime", (size, p), watch, progress, pilot=pilot, horizon=span
        )

    span = runs.scheme.steps(_FIRST_SWEEPS_PER_SIZE * size)
    while span < horizon:
        worst = max(watched(span, pilot=True), key=lambda tally: tally["late_losses"])
        if is_steady(worst, span // 2):  # with room to spare, as one population knows little
            break
        span *= 2
    span = min(span, horizon)
    return span, watched(span, pilot=False)


def is_steady(tally: Tally, span: int) -> bool:
    """Whether the losses of a tally had time, in `span` steps, to reach their steady rate."""
    return _TRANSITS * tally["transit"] <= span * tally["late_losses"]


def _survival(population: Population, span: int) -> dict[str, float]:
    found = dict.fromkeys(("time", "late_time", "late_losses", "transit"), 0.0)
    while population.time < span and not population.extinct:
        late, alive = population.time >= span // 2, float(population.weights.sum())
        population.step()
        lost = is_lost(population.shares, population.symbol)
        found["transit"] += late * float(population.weights[lost] @ population.ages[lost])
        found["late_losses"] += late * population.remove(lost)
        found["late_time"] += late * alive
        found["time"] += alive
    return found | {"censored": float(population.weights.sum())}
