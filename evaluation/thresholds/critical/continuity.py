"""Does the order vanish continuously, or with a jump?

For a horizon T, take the noise at which the gap between the two starts halves from T/16 to T. It
closes in on the transition as T grows, and the gap at T/16 is the order that is about to be lost.
At a critical point that order falls as T^(−β/νz). At a first-order transition it is that of a
metastable phase, which ends by nucleation; it stays, and even grows as the noise comes down.
The test needs no steady state, which a first-order transition would never reach.
"""

import math
from dataclasses import dataclass

from evaluation.sampling.ladder import highest_noise
from evaluation.thresholds.critical.relaxation import order_at, relaxation_means
from evaluation.thresholds.critical.runs import CriticalRuns, NoCriticalPointError, pooled
from nca.engines import Noise

CONTINUOUS, FIRST_ORDER, UNDECIDED = "continuous", "first-order", "undecided"
# Bounds on the measured β/νz. It is 0.058 in Ising's class, and 0 or less at a jump.
_JUMPS_BELOW, _FALLS_ABOVE = 0.01, 0.025
_EARLY = 16
_RATIO = 8  # of the two horizons
_LEAST_LATTICE = 48
# Order counts only if it outlasts this many hits of each site. Otherwise a rule that merely keeps
# its spins for 1/p steps would pass for a jump.
_LEAST_HITS = 2
_LEAST_GAP = 0.05  # less is lost in the noise


@dataclass(frozen=True)
class LastOrder:
    """At the noise `p`, the gap is `order` after a sixteenth of the `horizon`, and then halves."""

    horizon: int
    p: float
    order: float


@dataclass(frozen=True)
class Continuity:
    """The last order falls as the horizon to the power −`decay`, which decides the `transition`."""

    transition: str
    decay: float
    horizons: tuple[LastOrder, ...]


def continuity(runs: CriticalRuns, size: int, eta: float) -> Continuity:
    """The kind of transition that rising noise of bias `eta` meets.

    Runs last about as long as a lattice of side `size` takes to settle. Theirs is larger, since a
    lattice that turns over as a whole loses its start with the order still in place. A weak
    memory orders only under noise that such runs hardly feel, and gets longer ones.
    """
    horizon = _EARLY * runs.steps(max(4, runs.diffusion_time(size) / 20 / _EARLY))
    lattice = max(2 * size, _LEAST_LATTICE)
    short = _last_order(runs, lattice, eta, horizon, 1.0)
    if short is None:
        horizon, searched = _RATIO * horizon, _weakest_noise(runs, horizon)
        short = _last_order(runs, lattice, eta, horizon, searched)
    if short is None:
        raise NoCriticalPointError(_no_order(runs, size, horizon))
    long = _last_order(runs, lattice, eta, _RATIO * horizon, short.p)
    if long is None:
        raise NoCriticalPointError(_no_order(runs, size, _RATIO * horizon))
    decay = math.log(short.order / long.order) / math.log(_RATIO)
    kind = CONTINUOUS if decay > _FALLS_ABOVE else UNDECIDED
    return Continuity(FIRST_ORDER if decay < _JUMPS_BELOW else kind, decay, (short, long))


def _weakest_noise(runs: CriticalRuns, horizon: int) -> float:
    return _LEAST_HITS / (horizon * runs.order.stored.scheme.alpha)


def _no_order(runs: CriticalRuns, size: int, horizon: int) -> str:
    p = _weakest_noise(runs, horizon)
    return (
        f"no order was seen at any p from {p:.2g} up: the two starts become alike within {horizon} "
        "steps. Weaker noise needs longer runs, which come with larger lattices; "
        f"task.sizes up to {2 * size} would reach p={p / 4:.2g}"
    )


def _last_order(
    runs: CriticalRuns, size: int, eta: float, horizon: int, start: float
) -> LastOrder | None:
    times = (horizon // _EARLY, horizon)

    def gaps(p: float) -> list[float]:
        means = pooled(relaxation_means(runs, size, [Noise(p, eta)], times))
        return [float(order_at(means, time)[0]) for time in times]

    def excess(p: float) -> float:
        early, late = gaps(p)
        return late - max(early / 2, _LEAST_GAP)

    p = highest_noise(excess, start, _weakest_noise(runs, horizon))
    return None if p is None else LastOrder(horizon, p, gaps(p)[0])
