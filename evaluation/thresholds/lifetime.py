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
from evaluation.sampling.splitting import FEW_FAILURES, NOT_SPLIT, PLAIN, Splitting, split_interval
from evaluation.sampling.stored_symbols import StoredSymbols, Written, is_lost
from evaluation.sampling.uniform_runs import (
    BLINKS,
    UNIFORM_RUNS_VERSION,
    UniformRuns,
    checked_noises,
    checked_sizes,
    default_group,
    for_start,
    in_words,
    of_start,
    scaled_sizes,
)
from evaluation.thresholds.plog import STRIDE, knee_rung
from nca import Perturbation
from nca.engines import Simulation
from nca.errors import require_integer
from nca.progress import Progress, silent
from nca.rules import AnyRule

SIZES = (4, 6, 8, 12, 16)  # for a rule on the 3×3 block
MAX_HORIZON = 10**9
MAX_RUNS = 10**8
_GROUPS = 4
_STEPS_AT_ONCE = 64
_FIRST_ROUNDS_PER_SIZE = 8  # for which a population is watched
_TRANSITS = 4  # mean ways from the bulk to a loss in the time watched; the rate is then 6% short
_SETTLING_HITS = 4  # by the noise, of one site, before the debris of a rule has piled up
_STEADY_RATE_ASSUMED = (
    "under a perturbation losses need not come at a steady rate, so check extrapolated means by "
    "doubling the horizon"
)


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
    """The mean lifetime of a stored symbol, against the lattice's size and the noise strength.

    Attributes:
        eta: The bias of the noise, from −1 to 1.
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        horizon: The steps after which a run was stopped.
        points: A `Lifetime` for each size and noise strength, by rising size and then rising p.
        note: Why there are no points, or what to know about them.
        noise: "paper" or "worst".
        period: The period in steps of the blinking through which symbols are read; 1 without any.
        version: The version of the estimator.
        perturbation: The perturbation in words; empty for independent noise.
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
    perturbation: str = ""


def lifetimes(
    rule: AnyRule,
    *,
    eta: float = 0.0,
    update: str = "sync",
    alpha: float = 1.0,
    sizes: Sequence[int] | None = None,
    p: Sequence[float] | None = None,
    horizon: int = 4000,
    runs: int = 2048,
    group: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    progress: Progress = silent,
    noise: str = "paper",
    splitting: Splitting = PLAIN,
    perturbation: Perturbation | None = None,
) -> Lifetimes:
    """Measure the mean time until a lattice loses the symbol that it began in.

    Args:
        rule: A rule of any kind, as `Rule.parse` gives it.
        eta: The bias of the noise, from −1 to 1.
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        sizes: The sides of the lattices, in sites. By default 4, 6, 8, 12 and 16, times 1.5 for a
            rule of radius 2 and times 2 for radius 3.
        p: The noise strengths, as fractions. By default five, down from where the largest lattice
            often fails within 5L rounds.
        horizon: A run that still holds its symbol after this many rounds is stopped, or censored.
        runs: The least number of runs from each start, at each point.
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
        The mean lifetime of the worst stored symbol, in steps or asynchronous sweeps, with its 95%
        interval at each size and noise strength.

    Examples:
        >>> from nca import Rule
        >>> small, large = lifetimes(Rule.parse("toom"), sizes=[4, 8], p=[0.2]).points
        >>> large.mean > small.mean
        True
    """
    group = default_group(rule) if group is None else group
    shared = rule, eta, update, alpha, group, seed, engine, counts or Counts(), noise
    setting = UniformRuns(*shared, perturbation=perturbation)
    wanted, splitting = splitting, splitting.under(perturbation)
    sizes = checked_sizes(scaled_sizes(SIZES, rule) if sizes is None else sizes)
    noises = None if p is None else checked_noises(p)
    require_integer("horizon", horizon, 2, MAX_HORIZON)
    require_integer("runs", runs, 1, MAX_RUNS)
    steps = setting.stored.steps(horizon)
    blank = Lifetimes(eta, update, alpha, steps, (), "", noise, setting.stored.period)
    note = "" if splitting == wanted else NOT_SPLIT
    blank = replace(blank, note=note, perturbation=in_words(perturbation))
    if setting.illegible():
        return replace(blank, note=BLINKS)
    if noises is None:
        knee = knee_rung(setting, sizes[-1], c=5)
        noises = tuple(noise_at(knee - 2 * STRIDE * step) for step in reversed(range(5)))
    found = scan(
        _Lifetimes(steps, runs), setting, sizes, dict.fromkeys(noises, splitting), progress
    )
    if perturbation is not None and any(at.censored for at in found):
        blank = replace(blank, note="; ".join(filter(None, [note, _STEADY_RATE_ASSUMED])))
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
