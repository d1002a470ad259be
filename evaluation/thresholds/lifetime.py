"""The mean time until the bit is lost: the first step at which its sign has no majority.

Runs that still hold the bit at the horizon are censored. Each is credited with the time that it
has run and with 1/h more, where h is the rate of losses in the second half of the horizon. With no
censoring this is the plain mean. With some it assumes only that the rate is steady by then, and
not, as the usual exposure/losses does, that it is steady from the first step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.counts import Batch, Counts, Tally
from evaluation.sampling.intervals import poisson_interval
from evaluation.sampling.ladder import noise_at
from evaluation.sampling.moments import Scatter, moment_sums
from evaluation.sampling.uniform_runs import (
    BLINKS,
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


@dataclass(frozen=True)
class Lifetime:
    """The mean from the shorter-lived `start`, in steps or sweeps, in `low`..`high` at 95%.

    Where runs are censored and none was lost late, there is only the bound `low`.
    """

    size: int
    p: float
    mean: float | None
    low: float
    high: float | None
    start: int
    runs: int
    censored: int


@dataclass(frozen=True)
class Lifetimes:
    """The lifetime at each size and p, or no points and the reason in `note`."""

    eta: float
    update: str
    alpha: float
    horizon: int
    points: tuple[Lifetime, ...]
    note: str = ""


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
) -> Lifetimes:
    """The mean time until the bit is lost, from `runs` runs of up to `horizon` steps at each point.

    Without `p`, the scan goes down from where the largest lattice often fails within 5L sweeps. The
    other arguments are those of `failure_curves`.
    """
    setting = UniformRuns(rule, eta, update, alpha, group, seed, engine, counts or Counts())
    sizes = checked_sizes(sizes)
    noises = None if p is None else checked_noises(p)
    require_integer("horizon", horizon, 2, MAX_HORIZON)
    require_integer("runs", runs, 1, MAX_RUNS)
    if setting.blinks():
        return Lifetimes(eta, update, alpha, horizon, (), BLINKS)
    if noises is None:
        knee = knee_rung(setting, sizes[-1], c=5)
        noises = tuple(noise_at(knee - 2 * STRIDE * step) for step in reversed(range(5)))

    def draw(batch: Batch) -> Tally:
        simulation = setting.simulation(batch, _GROUPS)
        signs = np.repeat(setting.signs, _GROUPS * group)
        times = loss_times(simulation, signs, horizon)
        tally: dict[str, float] = {}
        for sign in setting.signs:
            tally |= for_start(
                sign, survival_sums(times[signs == sign], horizon, setting.shared_order)
            )
        return tally

    def done(tally: Tally) -> float:
        return of_start(setting.signs[0], tally)["replicas"] / runs

    points = [(size, noise) for size in reversed(sizes) for noise in noises]
    tallies = setting.collect("lifetime", points, draw, done, progress, horizon=horizon)
    found = [
        _shorter([mean_lifetime(size, noise, s, of_start(s, tally)) for s in setting.signs])
        for (size, noise), tally in zip(points, tallies, strict=True)
    ]
    return Lifetimes(eta, update, alpha, horizon, tuple(sorted(found, key=lambda at: at.size)))


def loss_times(simulation: Simulation, signs: NDArray, horizon: int) -> NDArray[np.float64]:
    """Each replica's first step with no majority of its sign; inf if none by the horizon."""
    times = np.full(len(signs), np.inf)
    while simulation.time < horizon and np.isinf(times).any():
        before = simulation.time
        lost = simulation.trace(min(_STEPS_AT_ONCE, horizon - before)) * signs <= 0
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
    wait, per_loss = (tally["late_time"] / losses, censored / losses) if censored else (0, 0)
    mean = (tally["time"] + censored * wait) / runs
    gradient = {"time": 1, "censored": wait, "late_time": per_loss, "late_losses": -per_loss * wait}
    error = Scatter.of(tally, gradient).error
    if error == 0:
        return Lifetime(size, p, mean, mean, mean, sign, runs, censored)
    # As many Poisson events as give this relative error: exact where losses are few, and
    # normal where they are many.
    events = (mean / error) ** 2
    fewest, most = poisson_interval(events)
    return Lifetime(
        size, p, mean, mean * events / most, mean * events / fewest, sign, runs, censored
    )


def _shorter(starts: Sequence[Lifetime]) -> Lifetime:
    worse = min(starts, key=lambda at: (at.mean is None, at.mean or at.low))
    highs = [at.high for at in starts if at.high is not None]
    return replace(worse, low=min(at.low for at in starts), high=min(highs, default=None))
