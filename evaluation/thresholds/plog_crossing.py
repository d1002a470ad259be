"""The paper's threshold: the p at which the logical failure rates of different sizes cross."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from evaluation.plottable import Plottable
from evaluation.sampling.counts import Counts
from evaluation.sampling.crossing import Crossing, crossings
from evaluation.sampling.splitting import PLAIN, Splitting
from evaluation.sampling.uniform_runs import UniformRuns, checked_sizes
from evaluation.thresholds.crossing_threshold import crossing_threshold
from evaluation.thresholds.plog import FailureRate, failure_rates, knee_rung, require_effort
from evaluation.thresholds.threshold import Threshold
from nca.engines.dynamics import ORDER_GROUP
from nca.progress import Progress, silent
from nca.rules import AnyRule

_STRIDE = 2
_LEAST_FAILURES = 3


@dataclass(frozen=True)
class PlogEstimate(Plottable):
    """The threshold, the crossing of each size with the next, and the rates measured."""

    threshold: Threshold
    crossings: tuple[Crossing, ...] = ()
    points: tuple[FailureRate, ...] = ()


def plog_threshold(
    rule: AnyRule,
    *,
    eta: float = 0.0,
    update: str = "sync",
    alpha: float = 1.0,
    sizes: Sequence[int] = (8, 16, 32),
    c: int = 5,
    failures: int = 2000,
    shots: int = 250_000,
    group: int = ORDER_GROUP,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    progress: Progress = silent,
    noise: str = "paper",
    splitting: Splitting = PLAIN,
) -> PlogEstimate:
    """The p at which the failure rates of lattices of these `sizes` cross.

    The curves are followed down from where the largest lattice often fails. The arguments are those
    of `failure_curves`.
    """
    runs = UniformRuns(rule, eta, update, alpha, group, seed, engine, counts or Counts(), noise)
    sizes = checked_sizes(sizes, least=3)
    require_effort(c, failures, shots)
    points: dict[tuple[int, float], FailureRate] = {}

    def disorder(size: int, p: float) -> tuple[float, float] | None:
        [at] = failure_rates(runs, [(size, p)], c, failures, shots, silent, splitting)
        points[size, p] = at
        if min(at.failures, at.shots - at.failures) < _LEAST_FAILURES:
            return None
        # As log-odds the curves are close to straight lines.
        return math.log(at.p_log / (1 - at.p_log)), at.error / (at.p_log * (1 - at.p_log))

    def search() -> tuple[Crossing, ...]:
        return crossings(disorder, sizes, knee_rung(runs, sizes[-1], c), _STRIDE, progress)

    threshold, found = crossing_threshold("plog", runs, sizes, search)
    return PlogEstimate(threshold, found, tuple(points[key] for key in sorted(points)))
