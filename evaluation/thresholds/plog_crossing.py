"""The paper's threshold: the p at which the logical failure rates of different sizes cross."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from evaluation.plottable import Plottable
from evaluation.sampling.counts import Counts
from evaluation.sampling.crossing import Crossing, crossings
from evaluation.sampling.splitting import PLAIN, Splitting
from evaluation.sampling.uniform_runs import (
    UniformRuns,
    checked_sizes,
    default_group,
    scaled_sizes,
)
from evaluation.thresholds.crossing_threshold import crossing_threshold
from evaluation.thresholds.plog import (
    SIZES,
    FailureRate,
    failure_rates,
    knee_rung,
    require_effort,
)
from evaluation.thresholds.threshold import Threshold
from nca import Perturbation
from nca.progress import Progress, silent
from nca.rules import AnyRule

_STRIDE = 2
_LEAST_FAILURES = 3


@dataclass(frozen=True)
class PlogEstimate(Plottable):
    """A threshold from the crossing of failure rates, with its evidence.

    Attributes:
        threshold: The crossing of the two largest sizes, or the reason why there is none.
        crossings: The crossing of each size with the next.
        points: The failure rates that were measured.
    """

    threshold: Threshold
    crossings: tuple[Crossing, ...] = ()
    points: tuple[FailureRate, ...] = ()


def plog_threshold(
    rule: AnyRule,
    *,
    eta: float = 0.0,
    update: str = "sync",
    alpha: float = 1.0,
    sizes: Sequence[int] | None = None,
    c: int = 5,
    failures: int = 2000,
    shots: int = 250_000,
    group: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    progress: Progress = silent,
    noise: str = "paper",
    splitting: Splitting = PLAIN,
    perturbation: Perturbation | None = None,
) -> PlogEstimate:
    """Find the paper's threshold: the noise at which the failure rates of different sizes cross.

    It lies above the true threshold, often by more than its error.

    Args:
        rule: A rule of any kind, as `Rule.parse` gives it.
        eta: The bias of the noise, from −1 to 1.
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        sizes: The sides of the lattices, in sites; at least three. By default 8, 16 and 32, times
            1.5 for a rule of radius 2 and times 2 for radius 3.
        c: The symbol is read after `c`·L rounds, where L is the lattice's side.
        failures: A point is sampled until it has this many failures.
        shots: Sampling also stops at this many runs from each start.
        group: How many replicas run together, and share their order of asynchronous updates. By
            default 512, and 64 for wide rules, levels and clocks.
        seed: The seed of all random numbers.
        engine: The engine that runs the lattices, as in `nca.simulate`.
        counts: Keeps the samples, so that a later call resumes or adds to them.
        progress: Is called with the share of the work that is done.
        noise: "paper" for the paper's noise of bias `eta`, or "worst" for the noise that writes
            whichever state harms the stored symbol most.
        splitting: How rare failures are sampled. `Splitting()` reaches rates far too small for
            plain runs, but only under independent noise.
        perturbation: Bursts, stuck sites or another `nca.Perturbation`; None is independent noise.

    Returns:
        The threshold as a fraction, with the crossings and the rates that it rests on.
    """
    group = default_group(rule) if group is None else group
    shared = rule, eta, update, alpha, group, seed, engine, counts or Counts(), noise
    runs = UniformRuns(*shared, perturbation=perturbation)
    splitting = splitting.under(perturbation)
    sizes = checked_sizes(scaled_sizes(SIZES, rule) if sizes is None else sizes, least=3)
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
