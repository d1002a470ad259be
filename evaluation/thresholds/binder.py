"""The threshold as the crossing of Binder cumulants, U = 1 − ⟨m⁴⟩/3⟨m²⟩², in the steady state.

U is 2/3 in an ordered phase and 0 in a disordered one, and at a continuous transition it does not
depend on the size. That holds only where a symmetry makes the two symbols alike: at η = 0 the spin
flip, alone or joined with a move of the lattice or a shift in time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from evaluation.plottable import Plottable
from evaluation.sampling.counts import Batch, Counts, Tally
from evaluation.sampling.crossing import Crossing, crossings
from evaluation.sampling.ladder import first_rung
from evaluation.sampling.moments import Scatter, moment_sums
from evaluation.sampling.order_parameter import OrderParameter, binder_cumulant
from evaluation.sampling.uniform_runs import (
    UniformRuns,
    checked_sizes,
    default_group,
    scaled_sizes,
)
from evaluation.thresholds.crossing_threshold import crossing_threshold
from evaluation.thresholds.threshold import Threshold
from nca.errors import InputError, require_integer, require_number
from nca.progress import Progress, silent
from nca.rules import AnyRule

SIZES = (8, 16, 32)  # for a rule on the 3×3 block
MAX_REPLICAS = 10**8
ORDERED = 2 / 3
NEAR_CRITICAL = 0.61  # U at the Ising transition; it only tells the search where to begin
_RECORDS = 32
_GROUPS = 8
_UNSETTLED = 4  # a run is not in its steady state if ⟨m²⟩ drifts by this many standard errors


@dataclass(frozen=True)
class Cumulant:
    """U at one size and p. `trend` is how far ⟨m²⟩ fell meanwhile, in standard errors."""

    size: int
    p: float
    cumulant: float
    error: float
    trend: float
    replicas: int


@dataclass(frozen=True)
class BinderEstimate(Plottable):
    """A threshold from the crossing of Binder cumulants, with its evidence.

    Attributes:
        threshold: The crossing of the two largest sizes, or the reason why there is none.
        crossings: The crossing of each size with the next.
        points: The cumulants that were measured.
    """

    threshold: Threshold
    crossings: tuple[Crossing, ...] = ()
    points: tuple[Cumulant, ...] = ()


def binder_threshold(
    rule: AnyRule,
    *,
    eta: float = 0.0,
    update: str = "sync",
    alpha: float = 1.0,
    sizes: Sequence[int] | None = None,
    settle: float = 2.0,
    replicas: int | None = None,
    group: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    progress: Progress = silent,
) -> BinderEstimate:
    """Find the noise strength at which the Binder cumulants of different sizes cross.

    The noise is independent, and a symmetry must make the rule's two symbols alike under it.

    Args:
        rule: A rule of two symbols.
        eta: The bias of the noise. Only a rule that blinks can be symmetric at any but 0.
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        sizes: The sides of the lattices, in sites; at least three. By default 8, 16 and 32, times
            1.5 for a rule of radius 2 and times 2 for radius 3.
        settle: A run waits `settle`·(L/r)² rounds from a uniform start, where r is the rule's
            radius. It is then watched twice as long.
        replicas: The least number of runs at each point. By default 4096, and 512 for a wide rule.
        group: How many replicas run together, and share their order of asynchronous updates. By
            default 512, and 64 for wide rules, levels and clocks.
        seed: The seed of all random numbers.
        engine: The engine that runs the lattices, as in `nca.simulate`.
        counts: Keeps the samples, so that a later call resumes or adds to them.
        progress: Is called with the share of the work that is done.

    Returns:
        The threshold as a fraction, with the crossings and the cumulants that it rests on.
    """
    group = default_group(rule) if group is None else group
    runs = UniformRuns(rule, eta, update, alpha, group, seed, engine, counts or Counts())
    sizes = checked_sizes(scaled_sizes(SIZES, rule) if sizes is None else sizes, least=3)
    require_number("settle", settle, 0, 1000, above_low=True)
    replicas = _GROUPS * default_group(rule) if replicas is None else replicas
    require_integer("replicas", replicas, 1, MAX_REPLICAS)
    order = OrderParameter(runs.stored)
    if not order.symmetry(eta):
        cause = "this rule is not self-dual, even when turned or mirrored"
        cause = f"eta={eta:g} favours one sign" if order.symmetry() else cause
        raise InputError(
            f"the Binder cumulant needs spin-flip symmetry, and {cause}; "
            "use method=erasure or method=plog"
        )
    sizes = checked_sizes([order.connected_size(size) for size in sizes], least=3)
    points: dict[tuple[int, float], Cumulant] = {}

    def disorder(size: int, p: float) -> tuple[float, float] | None:
        at = points[size, p] = cumulant(runs, size, p, settle, replicas)
        if not (at.cumulant < ORDERED and at.error > 0):
            return None
        # Against p, log(2/3 − U) is close to a straight line, so crossings are sought on it.
        return math.log(ORDERED - at.cumulant), at.error / (ORDERED - at.cumulant)

    def reached(p: float) -> bool:
        return cumulant(runs, sizes[-2], p, settle, 1).cumulant < NEAR_CRITICAL

    def search() -> tuple[Crossing, ...]:
        # U changes over a range of p that narrows as r/L, and so do the steps of the search.
        stride = 2.0 ** round(math.log2(32 * rule.radius / sizes[-1]))
        return crossings(disorder, sizes, first_rung(reached), stride, progress)

    threshold, found = crossing_threshold("binder", runs, sizes, search)
    if threshold.p_c is not None and any(abs(at.trend) > _UNSETTLED for at in points.values()):
        threshold = threshold.noted("not in the steady state: ⟨m²⟩ still drifts; raise settle")
    return BinderEstimate(threshold, found, tuple(points[key] for key in sorted(points)))


def cumulant(runs: UniformRuns, size: int, p: float, settle: float, replicas: int) -> Cumulant:
    """U at one size and p; `binder_threshold` explains `settle` and `replicas`."""
    every = runs.stored.steps(2 * settle * (size / runs.rule.radius) ** 2 / _RECORDS)

    def draw(batch: Batch) -> Tally:
        simulation = runs.simulation(batch, _GROUPS // len(runs.signs))
        simulation.advance(every * _RECORDS // 2)
        squares = OrderParameter(runs.stored).trace(simulation, _RECORDS, every) ** 2
        early, late = squares.reshape(2, _RECORDS // 2, -1).mean(axis=1)
        # A replica's records are correlated, so its means over time are the samples.
        means = {"m2": (early + late) / 2, "m4": (squares**2).mean(axis=0), "fall": early - late}
        return moment_sums(means, runs.shared_order)

    [tally] = runs.collect(
        "binder", [(size, p)], draw, lambda own: own["replicas"] / replicas, silent, every=every
    )
    total = int(tally["replicas"])
    m2, m4, fall = (tally[name] / total for name in ("m2", "m4", "fall"))
    # The weights are ∂U/∂⟨m²⟩ and ∂U/∂⟨m⁴⟩, which carry the errors of the two means over to U.
    error = Scatter.of(tally, {"m2": 2 * m4 / (3 * m2**3), "m4": -1 / (3 * m2**2)}).error
    fall_error = Scatter.of(tally, {"fall": 1}).error
    trend = fall / fall_error if fall_error else 0.0
    return Cumulant(size, p, binder_cumulant(m2, m4), error, trend, total)
