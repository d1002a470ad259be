"""Carrying out a plan, and checking that its runs reached their steady state."""

from dataclasses import dataclass

import numpy as np

from evaluation.thresholds.critical.curves import Curve, joined, relaxation_curves, steady_curves
from evaluation.thresholds.critical.plan import Plan
from evaluation.thresholds.critical.relaxation import relaxation_means
from evaluation.thresholds.critical.runs import CriticalRuns, pooled
from evaluation.thresholds.critical.steady_state import WAIT, SteadyState, drift, steady_means
from nca.progress import Progress, part

_MOST_GROUPS = 4  # times `groups`, where a group is cheap
_LEAST_WAIT = 5  # autocorrelation times
_UNSETTLED = 4  # standard errors by which ⟨m²⟩ may drift


@dataclass(frozen=True)
class Equilibration:
    """How well the `groups` at each noise of one size have settled.

    They waited `wait` steps, and the autocorrelation time of m² is `time`. ⟨m²⟩ then still fell by
    `drift` standard errors. `skewness` is the largest of m, which a tuned bias should remove.
    """

    size: int
    groups: int
    wait: int
    time: float
    drift: float
    skewness: float

    @property
    def settled(self) -> bool:
        """Whether the wait was long enough by both signs."""
        return self.wait >= _LEAST_WAIT * self.time and abs(self.drift) < _UNSETTLED


def sample(
    runs: CriticalRuns, plan: Plan, groups: int, progress: Progress
) -> tuple[list[Curve], tuple[Equilibration, ...]]:
    """The curves, from `groups` groups at each noise of the largest size, and their checks."""
    rng = np.random.default_rng(0)  # so that the same counts give the same errors
    largest, steps = plan.windows[-1], len(plan.windows) + 1
    parts, checks = [], []
    for step, window in enumerate(plan.windows):
        size, every = window.size, window.every
        wanted = round(groups * min(_MOST_GROUPS, (largest.size / size) ** 2))
        means = steady_means(runs, size, window.noises, every, wanted, part(progress, step, steps))
        parts += steady_curves(
            size, window.strengths, SteadyState(means, every, runs.symmetric), rng
        )
        state = SteadyState(pooled(means), every, runs.symmetric)
        signs = state.settling_time.mean(), drift(means), np.abs(state.skewness).max()
        checks.append(Equilibration(size, len(means["m2"]), WAIT * every, *map(float, signs)))
    lattice, wanted, last = (
        2 * largest.size,
        _MOST_GROUPS * groups,
        part(progress, steps - 1, steps),
    )
    means = relaxation_means(runs, lattice, largest.noises, plan.times, wanted, last)
    parts += relaxation_curves(plan.times, largest.strengths, means, rng)
    return joined(parts), tuple(checks)
