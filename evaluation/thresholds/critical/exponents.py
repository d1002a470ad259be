"""The critical point and its exponents, by finite-size scaling and by relaxation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from evaluation.plottable import Plottable
from evaluation.sampling.counts import Counts
from evaluation.sampling.order_parameter import OrderParameter
from evaluation.sampling.uniform_runs import (
    UniformRuns,
    checked_sizes,
    default_group,
    scaled_sizes,
)
from evaluation.thresholds.critical.continuity import (
    CONTINUOUS,
    FIRST_ORDER,
    UNDECIDED,
    Continuity,
    continuity,
)
from evaluation.thresholds.critical.curves import METHODS, Curve
from evaluation.thresholds.critical.plan import Plan, make_plan
from evaluation.thresholds.critical.runs import CriticalRuns, NoCriticalPointError
from evaluation.thresholds.critical.sampling import Equilibration, sample
from evaluation.thresholds.critical.scaling import Estimate, fit_exponents
from nca.errors import InputError, require_integer, require_number, shown
from nca.progress import Progress, part, silent
from nca.rules import AnyRule

MAX_SIZE = 256
_MOST_SKEWNESS = 0.3
_MOST_MISFIT = 2


@dataclass(frozen=True)
class Reading:
    """One point of a curve: a `quantity` at a `scale`, which is a size or a time, and at `p`."""

    quantity: str
    scale: int
    p: float
    value: float
    error: float


@dataclass(frozen=True)
class CriticalPoint(Plottable):
    """What is known of the transition at which a rule loses its order.

    Attributes:
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        eta: The bias of the noise; None if it was tuned.
        symmetry: What makes the two symbols alike, in words; None if nothing does.
        sizes: The sides of the lattices, in sites.
        transition: "continuous", "first-order" or "undecided".
        notes: Why there are no estimates, or what speaks against them.
        continuity: The figures that decided the kind of transition.
        estimates: For a continuous transition: "p_c" as a fraction, "nu", "beta", "beta_over_nu",
            "z", the critical cumulant "binder", and "eta_c" if the bias was tuned.
        by_method: The same from finite-size scaling alone, and from relaxation alone.
        misfit: The χ² of the joint fit per degree of freedom.
        equilibration: How well the runs of each size had settled.
        readings: The points of the curves that were fitted.
    """

    update: str
    alpha: float
    eta: float | None
    symmetry: str | None
    sizes: tuple[int, ...]
    transition: str = UNDECIDED
    notes: tuple[str, ...] = ()
    continuity: Continuity | None = None
    estimates: dict[str, Estimate] = field(default_factory=dict)
    by_method: dict[str, dict[str, Estimate]] = field(default_factory=dict)
    misfit: float | None = None
    equilibration: tuple[Equilibration, ...] = ()
    readings: tuple[Reading, ...] = ()


def critical_exponents(
    rule: AnyRule,
    *,
    eta: float | None = None,
    update: str = "sync",
    alpha: float = 1.0,
    sizes: Sequence[int] | None = None,
    groups: int = 8,
    settle: float = 8.0,
    group: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    progress: Progress = silent,
) -> CriticalPoint:
    """Find the critical point at which a rule loses its order, and the exponents there.

    The noise is the paper's, independent from site to site. This takes minutes.

    Args:
        rule: A rule of two symbols. It need not be a memory.
        eta: The bias of the noise. With None it is 0 if a symmetry makes the two symbols alike, and
            is otherwise tuned until they coexist.
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        sizes: Four or more sides of the lattices, in sites, up to 256. The default depends on the
            rule.
        groups: The number of independent groups of replicas at each noise of the largest lattice.
            Smaller lattices get up to four times as many.
        settle: A run waits this many autocorrelation times, and is watched three times as long.
        group: How many replicas run together, and share their order of asynchronous updates. By
            default 512, and 64 for wide rules, levels and clocks.
        seed: The seed of all random numbers.
        engine: The engine that runs the lattices, as in `nca.simulate`.
        counts: Keeps the samples, so that a later call resumes or adds to them.
        progress: Is called with the share of the work that is done.

    Returns:
        The kind of transition and, if it is continuous, p_c, ν, β, z and the critical Binder
        cumulant with their errors.
    """
    bias = 0.0 if eta is None else eta
    group = default_group(rule) if group is None else group
    setting = UniformRuns(rule, bias, update, alpha, group, seed, engine, counts or Counts())
    order = OrderParameter(setting.stored)
    symmetry = order.symmetry(bias)
    sizes = _checked_sizes(default_sizes(rule, bool(symmetry)) if sizes is None else sizes)
    sizes = checked_sizes([order.connected_size(size) for size in sizes], least=4)
    require_integer("groups", groups, 4, 4096)
    require_number("settle", settle, 1, 32)
    if group % 2:
        raise InputError(f"group={group} cannot be shared between two starts; give an even number")
    runs = CriticalRuns(order, bool(symmetry), group, seed, engine, setting.counts)
    fixed = None if eta is None and not symmetry else float(bias)
    found = CriticalPoint(update, alpha, fixed, str(symmetry) if symmetry else None, sizes)
    progress(0.0)
    try:
        # Frozen lattices have no skewness or cumulant. Each use of a result checks for that.
        with np.errstate(divide="ignore", invalid="ignore"):
            if fixed is not None:
                found = replace(found, continuity=continuity(runs.as_pilot(), sizes[-1], fixed))
                _require_critical(found)
            plan = make_plan(runs.as_pilot(), sizes, fixed, settle, part(progress, 0, 5))
            curves, checks = sample(runs, plan, groups, lambda done: progress(0.2 + 0.8 * done))
            found = replace(found, equilibration=checks, readings=tuple(_readings(curves)))
            found = _fitted(found, curves, plan)
    except NoCriticalPointError as reason:
        jumps = found.continuity and found.continuity.transition == FIRST_ORDER
        found = replace(found, transition=FIRST_ORDER if jumps else UNDECIDED, notes=(str(reason),))
    progress(1.0)
    return found


def default_sizes(rule: AnyRule, symmetric: bool) -> tuple[int, ...]:
    """The sizes that minutes allow. Tuning the bias costs time, and so do more states or cells."""
    if rule.states > 2 or rule.radius > 1:
        return scaled_sizes((8, 12, 16, 24), rule)
    return (12, 16, 24, 32, 48) if symmetric else (8, 12, 16, 24, 32)


def _checked_sizes(given: object) -> tuple[int, ...]:
    sizes = checked_sizes(given, least=4)
    require_integer("sizes", sizes[-1], 3, MAX_SIZE)
    if any(larger < 1.2 * smaller for smaller, larger in pairwise(sizes)):
        raise InputError(f"sizes={shown(given)} lie too close; let each be a fifth above the last")
    return sizes


def _require_critical(found: CriticalPoint) -> None:
    assert found.continuity
    short, long = found.continuity.horizons
    seen = (
        f"the order that is about to be lost is {short.order:.2f} for runs of {short.horizon} "
        f"steps, and {long.order:.2f} for {long.horizon}"
    )
    if found.continuity.transition == FIRST_ORDER:
        raise NoCriticalPointError(f"the transition is first-order, with a jump: {seen}")
    if not found.symmetry:
        raise NoCriticalPointError(
            f"no symmetry makes eta={found.eta:g} critical; leave eta out to have it tuned"
        )
    if found.continuity.transition == UNDECIDED:
        raise NoCriticalPointError(f"the order may vanish with a jump: {seen}; give larger sizes")


def _fitted(found: CriticalPoint, curves: Sequence[Curve], plan: Plan) -> CriticalPoint:
    scaling = fit_exponents(curves)
    estimates, falls = scaling.estimates, scaling.estimates["beta_over_nu"]
    if falls.value < 2 * falls.error:
        raise NoCriticalPointError(
            "m is not seen to fall with the size, so the order may vanish with a jump; "
            "give larger sizes or more groups"
        )
    if found.eta is None:
        estimates = estimates | {"eta_c": _critical_bias(plan, estimates["p_c"])}
    found = replace(found, estimates=estimates, by_method=scaling.by_method, misfit=scaling.misfit)
    return replace(found, transition=CONTINUOUS, notes=tuple(_doubts(found, plan)))


def _readings(curves: Sequence[Curve]) -> Iterator[Reading]:
    for curve in curves:
        for scale, p, value, error in zip(
            curve.scale, curve.p, np.exp(curve.value), curve.error, strict=True
        ):
            yield Reading(curve.name, int(scale), float(p), float(value), float(value * error))


def _critical_bias(plan: Plan, p_c: Estimate) -> Estimate:
    """The bias on the line at p_c; its shift from the size before is the finite-size error."""
    before, last = (np.array([[*noise] for noise in one.noises]).T for one in plan.windows[-2:])
    (slope, value), covariance = np.polyfit(last[0] - p_c.value, last[1], 1, cov=True)
    shift = np.polyfit(before[0] - p_c.value, before[1], 2)[-1] - value
    sampling = np.hypot(np.sqrt(covariance[1, 1]), slope * p_c.sampling_error)
    others = np.abs(slope * np.array([p_c.size_error, p_c.correction_error, p_c.method_error]))
    return Estimate.of(*map(float, (value, sampling, np.hypot(shift, others[0]), *others[1:])))


def _doubts(found: CriticalPoint, plan: Plan) -> Iterator[str]:
    if unsettled := [check.size for check in found.equilibration if not check.settled]:
        yield f"not in the steady state at L={', '.join(map(str, unsettled))}; raise settle"
    if any(check.skewness > _MOST_SKEWNESS for check in found.equilibration):
        yield "the tuned bias still favours a symbol, so the errors may be too small"
    if len(found.by_method) < len(METHODS):
        yield "a method does not fit alone, so the two could not be compared; give more sizes"
    lowest, *_, highest = plan.windows[-1].strengths
    if not lowest < found.estimates["p_c"].value < highest:
        yield "p_c lies outside the noises of the largest lattice; give larger sizes"
    if (found.misfit or 0) > _MOST_MISFIT:
        yield f"the scaling form fits poorly (χ²/dof = {found.misfit:.1f}); give larger sizes"
