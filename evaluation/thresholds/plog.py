"""The logical failure rate: how often the sign of the magnetization is wrong after c·L sweeps.

p_log is the larger of the rates from the two uniform starts. A tie in the magnetization is settled
by a fair coin, so that a lattice which has forgotten everything gives 1/2 at every size.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evaluation.sampling.counts import Batch, Counts, Tally
from evaluation.sampling.intervals import binomial_interval
from evaluation.sampling.ladder import OCTAVE, first_rung, noise_at
from evaluation.sampling.moments import Scatter, moment_sums
from evaluation.sampling.uniform_runs import (
    BLINKS,
    UniformRuns,
    checked_noises,
    checked_sizes,
    for_start,
    of_start,
)
from nca.engines.dynamics import ORDER_GROUP
from nca.errors import require_integer
from nca.progress import Progress, silent
from nca.rules import AnyRule

MAX_SHOTS = 10**10
MAX_SWEEPS_PER_SIZE = 1000
KNEE = 0.25  # the rate by which scans find their place: half of that of a coin
STRIDE = 4  # rungs between the points of a scan
_FIRST_GROUPS = 8  # enough to see the scatter between groups


@dataclass(frozen=True)
class FailureRate:
    """`failures` in `shots` from the worse `start`; p_log lies in `low`..`high` at 95%.

    With no failures p_log is 0 and only `high` says anything.
    """

    size: int
    p: float
    p_log: float
    error: float
    low: float
    high: float
    start: int
    failures: int
    shots: int


@dataclass(frozen=True)
class FailureCurves:
    """p_log at each size and p, or no points and the reason in `note`."""

    eta: float
    update: str
    alpha: float
    c: int
    points: tuple[FailureRate, ...]
    note: str = ""


def failure_curves(
    rule: AnyRule,
    *,
    eta: float = 0.0,
    update: str = "sync",
    alpha: float = 1.0,
    sizes: Sequence[int] = (8, 16, 32),
    p: Sequence[float] | None = None,
    c: int = 5,
    failures: int = 200,
    shots: int = 100_000,
    group: int = ORDER_GROUP,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    progress: Progress = silent,
) -> FailureCurves:
    """p_log after `c`·L sweeps, on lattices of these `sizes` and at each noise strength in `p`.

    Without `p`, the scan covers the fall of the largest lattice's curve. A point is sampled until
    it has `failures` failures or `shots` runs from each start; `group` runs share their order of
    asynchronous updates. Samples are kept in `counts`. `eta`, `update`, `alpha`, `seed` and
    `engine` are those of `nca.simulate`.
    """
    runs = UniformRuns(rule, eta, update, alpha, group, seed, engine, counts or Counts())
    sizes = checked_sizes(sizes)
    noises = None if p is None else checked_noises(p)
    require_effort(c, failures, shots)
    if runs.blinks():
        return FailureCurves(eta, update, alpha, c, (), BLINKS)
    if noises is None:
        knee = knee_rung(runs, sizes[-1], c)
        rungs = range(knee - OCTAVE + STRIDE, min(0, knee + 3 * STRIDE) + 1, STRIDE)
        noises = tuple(noise_at(rung) for rung in rungs)
    # The largest lattice goes first: if it does not fit in memory, that shows at once.
    points = [(size, noise) for size in reversed(sizes) for noise in noises]
    rates = failure_rates(runs, points, c, failures, shots, progress)
    return FailureCurves(eta, update, alpha, c, tuple(sorted(rates, key=lambda at: at.size)))


def require_effort(c: int, failures: int, shots: int) -> None:
    """Refuse impossible values of these arguments of `failure_curves`."""
    require_integer("c", c, 1, MAX_SWEEPS_PER_SIZE)
    require_integer("failures", failures, 1, MAX_SHOTS)
    require_integer("shots", shots, 1, MAX_SHOTS)


def knee_rung(runs: UniformRuns, size: int, c: int) -> int:
    """The rung of the ladder at which p_log first reaches KNEE."""

    def draw(batch: Batch) -> Tally:
        return _shots(runs, batch, groups=1)

    def reached(p: float) -> bool:
        [tally] = runs.collect(
            "plog knee", [(size, p)], draw, lambda _: 1, silent, **_deadline(runs, c)
        )
        starts = [of_start(sign, tally) for sign in runs.signs]
        return any(start["failed"] >= KNEE * start["replicas"] for start in starts)

    return first_rung(reached, stride=STRIDE)


def failure_rates(
    runs: UniformRuns,
    points: Sequence[tuple[int, float]],
    c: int,
    failures: int,
    shots: int,
    progress: Progress,
) -> list[FailureRate]:
    """p_log at each (size, p)."""

    def draw(batch: Batch) -> Tally:
        # Each batch doubles the sample, up to a size that takes about a second.
        most = max(_FIRST_GROUPS, 2**16 // batch.problem.fields["size"] ** 2)
        return _shots(runs, batch, min(most, _FIRST_GROUPS << max(0, batch.index - 1)))

    def done(tally: Tally) -> float:
        starts = [of_start(sign, tally) for sign in runs.signs]
        return max(max(one["failed"] / failures, one["replicas"] / shots) for one in starts)

    tallies = runs.collect("plog", points, draw, done, progress, **_deadline(runs, c))
    return [
        _worse([_rate(size, p, sign, of_start(sign, tally)) for sign in runs.signs])
        for (size, p), tally in zip(points, tallies, strict=True)
    ]


def _deadline(runs: UniformRuns, c: int) -> dict[str, Any]:
    """Its part in the key of the counts. Those stored with α < 1 and no `unit` ran c·L steps."""
    return {"c": c} if runs.alpha == 1 else {"c": c, "unit": "sweeps"}


def _shots(runs: UniformRuns, batch: Batch, groups: int) -> Tally:
    fields = batch.problem.fields
    steps = runs.scheme.steps(fields["c"] * fields["size"])
    magnetization = runs.simulation(batch, groups).advance(steps)
    coins = np.random.default_rng(batch.stream)
    tally: dict[str, float] = {}
    for sign, final in zip(runs.signs, magnetization.reshape(len(runs.signs), -1), strict=True):
        failed = np.where(final == 0, coins.random(len(final)) < 0.5, sign * final < 0)
        tally |= for_start(sign, moment_sums({"failed": failed}, runs.shared_order))
    return tally


def _rate(size: int, p: float, sign: int, tally: Tally) -> FailureRate:
    failures, shots = int(tally["failed"]), int(tally["replicas"])
    scatter = Scatter.of(tally, {"failed": 1})
    # Correlated shots are worth fewer independent ones.
    worth = (scatter.of_replicas / scatter.error) ** 2 if scatter.error else 1.0
    low, high = binomial_interval(worth * failures, worth * shots)
    return FailureRate(size, p, failures / shots, scatter.error, low, high, sign, failures, shots)


def _worse(rates: Sequence[FailureRate]) -> FailureRate:
    """The larger bounds hold the larger of two rates at 95%, be the two equal or far apart."""
    worse = max(rates, key=lambda rate: rate.p_log)
    return replace(worse, low=max(at.low for at in rates), high=max(at.high for at in rates))
