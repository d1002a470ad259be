"""The mean time until a symbol is lost: the first step at which another is at least as common.

Runs that still hold it at the horizon are censored. Each is credited with the time that it
has run and with 1/h more, where h is the rate of losses in the second half of the horizon. With no
censoring this is the plain mean. With some it assumes only that the rate is steady by then, and
not, as the usual exposure/losses does, that it is steady from the first step.

Losses that are too rare to wait for are sampled by splitting. A population need not be watched for
the whole horizon, only until the way from the bulk to a loss takes a small part of the time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evaluation.plottable import Plottable
from evaluation.sampling.counts import Batch, Counts, Tally
from evaluation.sampling.intervals import poisson_interval, skewed_interval
from evaluation.sampling.ladder import noise_at
from evaluation.sampling.moments import Scatter, moment_sums
from evaluation.sampling.population import Population
from evaluation.sampling.scan import Quantity, scan
from evaluation.sampling.seas import debris_of
from evaluation.sampling.splitting import FEW_FAILURES, PLAIN, Splitting, split_interval
from evaluation.sampling.stored_symbols import StoredSymbols, Written, is_lost
from evaluation.sampling.uniform_runs import (
    BLINKS,
    UNIFORM_RUNS_VERSION,
    UniformRuns,
    checked_noises,
    checked_sizes,
    for_start,
    of_start,
)
from evaluation.thresholds.plog import STRIDE, knee_rung
from nca.engines import Simulation
from nca.engines.dynamics import ORDER_GROUP
from nca.errors import require_integer
from nca.progress import Progress, silent
from nca.rules import AnyRule

MAX_HORIZON = 10**9
MAX_RUNS = 10**8
_GROUPS = 4
_STEPS_AT_ONCE = 64
_FIRST_ROUNDS_PER_SIZE = 8  # for which a population is watched
_TRANSITS = 4  # mean ways from the bulk to a loss in the time watched; the rate is then 6% short
_SETTLING_HITS = 4  # by the noise, of one site, before the debris of a rule has piled up


@dataclass(frozen=True)
class Lifetime:
    """The mean from the shortest-lived `start`, in steps or sweeps, in `low`..`high` at 95%.

    Where runs are censored and none was lost late, there is only the bound `low`. Under the worst
    noise, `written` has the states that it writes in turn. If the `sampling` is "splitting",
    `runs` and `censored` count populations, which were `watched` for this many steps. If the time
    was too short for the rate of losses to be `steady`, the mean reads high, and `low` is the
    time that the runs were seen to last.
    """

    size: int
    p: float
    mean: float | None
    low: float
    high: float | None
    start: int
    runs: int
    censored: int
    written: Written = ()
    sampling: str = "plain"
    watched: int | None = None
    steady: bool | None = None


@dataclass(frozen=True)
class Lifetimes(Plottable):
    """The lifetime at each size and p, or no points and the reason in `note`.

    A `period` over 1 is that of the blinking through which the symbols are read. `horizon` is in
    steps, and `version` is that of the estimator.
    """

    eta: float
    update: str
    alpha: float
    horizon: int
    points: tuple[Lifetime, ...]
    note: str = ""
    noise: str = "paper"
    period: int = 1
    version: int = UNIFORM_RUNS_VERSION


def lifetimes(
    rule: AnyRule,
    *,
    eta: float = 0.0,
    update: str = "sync",
    alpha: float = 1.0,
    sizes: Sequence[int] = (4, 6, 8, 12, 16),
    p: Sequence[float] | None = None,
    horizon: int = 4000,
    runs: int = 2048,
    group: int = ORDER_GROUP,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    progress: Progress = silent,
    noise: str = "paper",
    splitting: Splitting = PLAIN,
) -> Lifetimes:
    """The mean time until a symbol is lost, from `runs` runs of up to `horizon` rounds a point.

    Without `p`, the scan goes down from where the largest lattice often fails within 5L rounds. The
    other arguments are those of `failure_curves`.
    """
    setting = UniformRuns(rule, eta, update, alpha, group, seed, engine, counts or Counts(), noise)
    sizes = checked_sizes(sizes)
    noises = None if p is None else checked_noises(p)
    require_integer("horizon", horizon, 2, MAX_HORIZON)
    require_integer("runs", runs, 1, MAX_RUNS)
    steps = setting.stored.steps(horizon)
    blank = Lifetimes(eta, update, alpha, steps, (), "", noise, setting.stored.period)
    if setting.illegible():
        return replace(blank, note=BLINKS)
    if noises is None:
        knee = knee_rung(setting, sizes[-1], c=5)
        noises = tuple(noise_at(knee - 2 * STRIDE * step) for step in reversed(range(5)))
    found = scan(
        _Lifetimes(steps, runs), setting, sizes, dict.fromkeys(noises, splitting), progress
    )
    return replace(blank, points=tuple(found))


@dataclass(frozen=True)
class _Lifetimes(Quantity[Lifetime]):
    """The mean lifetime, from `replicas` runs of up to `horizon` steps."""

    horizon: int
    replicas: int

    def sampled(self, runs: UniformRuns, size: int, p: float, progress: Progress) -> list[Lifetime]:
        symbols, horizon = runs.rule.symbols, self.horizon

        def draw(batch: Batch) -> Tally:
            starts = np.repeat(runs.signs, _GROUPS * runs.group)
            times = loss_times(runs.simulation(batch, _GROUPS), starts, horizon, runs.stored)
            tally: dict[str, float] = {}
            for start in runs.signs:
                sums = survival_sums(times[starts == start], horizon, runs.shared_order)
                tally |= for_start(start, sums, symbols)
            return tally

        def done(tally: Tally) -> float:
            return of_start(runs.signs[0], tally, symbols)["replicas"] / self.replicas

        [tally] = runs.collect("lifetime", [(size, p)], draw, done, progress, horizon=horizon)
        found = []
        for start in runs.signs:
            own = of_start(start, tally, symbols)
            point = replace(mean_lifetime(size, p, start, own), written=runs.written)
            if point.censored and horizon < _least_horizon(runs, p):
                point = replace(point, steady=False, low=own["time"] / own["replicas"])
            found.append(point)
        return found

    def split(
        self, runs: UniformRuns, size: int, p: float, progress: Progress, splitting: Splitting
    ) -> list[Lifetime]:
        span, tallies = split_losses(runs, size, p, self.horizon, splitting, progress)

        def lifetime(start: int, tally: Tally) -> Lifetime:
            count = int(tally["groups"])
            if not tally["late_losses"]:
                return Lifetime(size, p, None, math.inf, None, start, count, count)
            mean, error = _mean_and_error(tally)
            slowest, fastest = split_interval(1, error / mean)
            steady = is_steady(tally, span) and span >= _least_horizon(runs, p)
            low = mean / fastest if steady else min(mean / fastest, tally["time"] / count)
            return Lifetime(size, p, mean, low, mean / slowest, start, count, count, steady=steady)

        shared: dict[str, Any] = {"written": runs.written, "sampling": "splitting", "watched": span}
        return [
            replace(lifetime(*pair), **shared) for pair in zip(runs.signs, tallies, strict=True)
        ]

    def harm(self, point: Lifetime) -> tuple[bool, float]:
        return point.mean is not None, -(point.mean or point.low)

    def widened(self, worst: Lifetime, rivals: list[Lifetime], *, measured_again: bool) -> Lifetime:
        bounding = [worst] if measured_again else [worst, *rivals]
        high = min((at.high for at in bounding if at.high is not None), default=None)
        return replace(worst, low=min(at.low for at in [worst, *rivals]), high=high)

    def is_enough(self, point: Lifetime) -> bool:
        # Only the losses of the second half count.
        return not point.censored or point.runs - point.censored >= 2 * FEW_FAILURES

    def has_figure(self, point: Lifetime) -> bool:
        return point.mean is not None


def _least_horizon(runs: UniformRuns, p: float) -> int:
    """The steps whose second half begins in a settled sea. Without debris, any horizon does."""
    if not debris_of(runs.stored, runs.engine).is_left:
        return 0
    return 2 * runs.scheme.steps(_SETTLING_HITS / p)


def loss_times(
    simulation: Simulation, signs: NDArray, horizon: int, stored: StoredSymbols | None = None
) -> NDArray[np.float64]:
    """The first step at which each replica has lost its start `signs`; inf if none by the horizon.

    With `stored`, the symbols are read through the rule's blinking.
    """
    times, symbols = np.full(len(signs), np.inf), np.maximum(signs, 0).astype(int)
    while simulation.time < horizon and np.isinf(times).any():
        before = simulation.time
        steps = min(_STEPS_AT_ONCE, horizon - before)
        shares = stored.shares(simulation, steps, 1) if stored else simulation.shares(steps)
        lost = is_lost(shares, symbols)
        new = np.isinf(times) & lost.any(axis=0)
        times[new] = before + 1 + lost[:, new].argmax(axis=0)
    return times


def survival_sums(times: NDArray, horizon: int, group: int) -> Tally:
    """The tally of these loss times, from which `mean_lifetime` follows."""
    watched = np.minimum(times, horizon)
    late_time = np.maximum(watched - horizon // 2, 0)
    values = {
        "time": watched,
        "censored": times > horizon,
        "late_time": late_time,
        "late_losses": (late_time > 0) & (times <= horizon),
    }
    return moment_sums(values, group)


def mean_lifetime(size: int, p: float, sign: int, tally: Tally) -> Lifetime:
    """The estimate from the `survival_sums` of the start `sign`."""
    runs, censored, losses = int(tally["replicas"]), int(tally["censored"]), tally["late_losses"]
    if censored and not losses:
        shortest_wait = tally["late_time"] / poisson_interval(0)[1]
        low = (tally["time"] + censored * shortest_wait) / runs
        return Lifetime(size, p, None, low, None, sign, runs, censored)
    mean, error = _mean_and_error(tally)
    return Lifetime(size, p, mean, *skewed_interval(mean, error), sign, runs, censored)


def _mean_and_error(tally: Tally) -> tuple[float, float]:
    censored, losses = tally["censored"], tally["late_losses"]
    wait, per_loss = (tally["late_time"] / losses, censored / losses) if censored else (0, 0)
    mean = (tally["time"] + censored * wait) / tally["replicas"]
    gradient = {"time": 1, "censored": wait, "late_time": per_loss, "late_losses": -per_loss * wait}
    return mean, Scatter.of(tally, gradient).error


def split_losses(
    runs: UniformRuns, size: int, p: float, horizon: int, splitting: Splitting, progress: Progress
) -> tuple[int, list[Tally]]:
    """The steps watched, and for each of `runs.signs` a tally as that of `survival_sums`."""

    def watched(span: int, pilot: bool) -> list[Tally]:
        watch = partial(_survival, span=span)
        return splitting.collect(
            runs, "lifetime", (size, p), watch, progress, pilot=pilot, horizon=span
        )

    span = max(runs.stored.steps(_FIRST_ROUNDS_PER_SIZE * size), _least_horizon(runs, p))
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
