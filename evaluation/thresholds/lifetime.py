"""The mean time until a symbol is lost: the first step at which another is at least as common.

Runs that still hold it at the horizon are censored. Each is credited with the time that it
has run and with 1/h more, where h is the rate of losses in the second half of the horizon. With no
censoring this is the plain mean. With some it assumes only that the rate is steady by then, and
not, as the usual exposure/losses does, that it is steady from the first step.
"""

import math
from collections.abc import Callable, Sequence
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
from evaluation.sampling.rare_losses import is_steady, split_losses
from evaluation.sampling.reading import is_lost
from evaluation.sampling.splitting import FEW_FAILURES, PLAIN, Splitting, creeping, split_interval
from evaluation.sampling.stored_symbols import StoredSymbols, Written
from evaluation.sampling.uniform_runs import (
    BLINKS,
    UniformRuns,
    checked_noises,
    checked_sizes,
    for_start,
    of_start,
)
from evaluation.sampling.worst_start import chooses, worst_start
from evaluation.thresholds.plog import STRIDE, knee_rung
from nca.engines import Simulation
from nca.engines.dynamics import ORDER_GROUP
from nca.errors import require_integer
from nca.progress import Progress, part, silent
from nca.rules import AnyRule

MAX_HORIZON = 10**9
MAX_RUNS = 10**8
_GROUPS = 4
_STEPS_AT_ONCE = 64


@dataclass(frozen=True)
class Lifetime:
    """The mean from the shortest-lived `start`, in steps or sweeps, in `low`..`high` at 95%.

    Where runs are censored and none was lost late, there is only the bound `low`. Under the worst
    noise, `written` has the states that it writes in turn. If the `sampling` is "splitting",
    `runs` and `censored` count populations, which were `watched` for this many steps. If that was
    too short for the rate of losses to be `steady`, the mean reads high.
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

    A `period` over 1 is that of the blinking through which the symbols are read.
    """

    eta: float
    update: str
    alpha: float
    horizon: int
    points: tuple[Lifetime, ...]
    note: str = ""
    noise: str = "paper"
    period: int = 1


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
    """The mean time until a symbol is lost, from `runs` runs of up to `horizon` steps a point.

    Without `p`, the scan goes down from where the largest lattice often fails within 5L sweeps. The
    other arguments are those of `failure_curves`.
    """
    setting = UniformRuns(rule, eta, update, alpha, group, seed, engine, counts or Counts(), noise)
    sizes = checked_sizes(sizes)
    noises = None if p is None else checked_noises(p)
    require_integer("horizon", horizon, 2, MAX_HORIZON)
    require_integer("runs", runs, 1, MAX_RUNS)
    blank = Lifetimes(eta, update, alpha, horizon, (), "", noise, setting.stored.period)
    if setting.illegible():
        return replace(blank, note=BLINKS)
    if noises is None:
        knee = knee_rung(setting, sizes[-1], c=5)
        noises = tuple(noise_at(knee - 2 * STRIDE * step) for step in reversed(range(5)))
    points = [(size, strength) for size in reversed(sizes) for strength in noises]
    found = []
    for number, point in enumerate(points):
        report = part(progress, number, len(points))
        tick = creeping(report)
        found.append(
            splitting.estimate(
                partial(_shortest, setting, partial(_sampled, *point, horizon, runs, tick)),
                # Only the losses of the second half count.
                lambda at: not at.censored or at.runs - at.censored >= 2 * FEW_FAILURES,
                partial(_shortest_split, setting, *point, horizon, splitting, tick),
            )
        )
        report(1.0)
    return replace(blank, points=tuple(sorted(found, key=lambda at: at.size)))


def _shortest(setting: UniformRuns, measure: Callable[[UniformRuns], list[Lifetime]]) -> Lifetime:
    """A rival may be the true worst, so its lower bound counts too."""
    worst, rivals = worst_start(
        setting, measure, lambda at: (at.mean is not None, -(at.mean or at.low))
    )
    bounding = [worst] if chooses(setting) else [worst, *rivals]
    high = min((at.high for at in bounding if at.high is not None), default=None)
    return replace(worst, low=min(at.low for at in [worst, *rivals]), high=high)


def _shortest_split(
    setting: UniformRuns,
    size: int,
    p: float,
    horizon: int,
    splitting: Splitting,
    progress: Progress,
) -> Lifetime | None:
    """The shortest lifetime by splitting; None if no replica was lost late."""

    def lifetime(start: int, tally: Tally) -> Lifetime:
        runs = int(tally["groups"])
        if not tally["late_losses"]:
            return Lifetime(size, p, None, math.inf, None, start, runs, runs)
        mean, error = _mean_and_error(tally)
        slowest, fastest = split_interval(1, error / mean)
        return Lifetime(size, p, mean, mean / fastest, mean / slowest, start, runs, runs)

    def measure(case: UniformRuns) -> list[Lifetime]:
        span, tallies = split_losses(case, size, p, horizon, splitting, progress)
        shared: dict[str, Any] = {"written": case.written, "sampling": "splitting", "watched": span}
        return [
            replace(lifetime(start, tally), steady=is_steady(tally, span), **shared)
            for start, tally in zip(case.signs, tallies, strict=True)
        ]

    found = _shortest(setting, measure)
    return found if found.mean else None


def _sampled(
    size: int, p: float, horizon: int, runs: int, progress: Progress, setting: UniformRuns
) -> list[Lifetime]:
    """The lifetime from each start, by plain sampling."""
    symbols = setting.rule.symbols

    def draw(batch: Batch) -> Tally:
        starts = np.repeat(setting.signs, _GROUPS * setting.group)
        times = loss_times(setting.simulation(batch, _GROUPS), starts, horizon, setting.stored)
        tally: dict[str, float] = {}
        for start in setting.signs:
            sums = survival_sums(times[starts == start], horizon, setting.shared_order)
            tally |= for_start(start, sums, symbols)
        return tally

    def done(tally: Tally) -> float:
        return of_start(setting.signs[0], tally, symbols)["replicas"] / runs

    [tally] = setting.collect("lifetime", [(size, p)], draw, done, progress, horizon=horizon)
    found = [mean_lifetime(size, p, s, of_start(s, tally, symbols)) for s in setting.signs]
    return [replace(at, written=setting.written) for at in found]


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
