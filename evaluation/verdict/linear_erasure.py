"""Does a rule erase islands in a time that is linear in their size, under a given noise?

Doubling an island doubles the time that a memory needs. Shrinking by curvature takes four times as
long, and loses against any bias once the island is large enough.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.island_trials import (
    TOLERANCE,
    IslandTrials,
    is_gone,
    keeps_both_signs,
    phase_contrast,
    share_left,
    stream_of,
)
from nca import Noise
from nca.engines.islands import SHAPES
from nca.rules import AnyRule

SIDES = (16, 32, 64, 128)  # an island has the area of a square of this side
LINEAR, CURVED = 2.7, 3.4  # ratios of the times at two sides; between them nothing is decided
_ROOM = 3  # lattice over island: an island may spread before it shrinks, and must not wrap
_PATIENCE = 40  # steps a unit of the smallest side
_RUNAWAY = 3.0  # an island that has grown to this many times its area will not go


@dataclass(frozen=True)
class Scaling:
    """Whether islands go in `linear` time under one noise; None where that is not clear.

    `times` has, for each side that was erased, the steps that each sign's slowest shape took;
    with more symbols, one figure for each in each other. A noise that is sure to write the states
    `written` has no `eta`.
    """

    linear: bool | None
    reason: str
    p: float
    eta: float
    times: tuple[tuple[float, ...], ...] = ()
    written: tuple[int, ...] = ()


@dataclass(frozen=True)
class ErasureTimer:
    """Times the islands of one rule under one update scheme; `seed` fixes all its trials."""

    rule: AnyRule
    update: str
    seed: int
    engine: str

    def erasure_times(
        self,
        side: int,
        noise: Noise,
        patience: float,
        shapes: Sequence[str] = tuple(SHAPES),
        groups: int = 1,
    ) -> NDArray[np.float64] | str:
        """For each sign, the steps until its slowest island is gone; or what went wrong."""
        p, eta = noise
        label = stream_of(p, eta, *noise.written)
        # More states cost ten times as much, and a large lattice averages itself.
        replicas = 1 if self.rule.states > 2 and side > SIDES[0] else None
        trials = IslandTrials(
            self.rule,
            _ROOM * side,
            side**2,
            shapes,
            replicas,
            self.update,
            1.0,
            self.engine,
            speckled=True,
        )
        seeds = [(self.seed, side, group, *label) for group in range(groups)]
        run = trials.start([(p, eta, seed, noise.writes) for seed in seeds])
        times = np.full((len(trials.pairs), len(trials.starts) // len(trials.pairs) - 1), np.nan)
        excess = np.ones_like(times)
        while run.simulation.time < patience:
            # Odd, so that a lattice that blinks unforeseen is seen in both of its states.
            stride = max(side // 8, run.simulation.time // 12) | 1
            wrong = run.wrong(stride).mean(axis=(0, -1))
            if not keeps_both_signs(wrong[:, 0]):
                return "a uniform state does not keep its sign"
            contrast = phase_contrast(wrong[:, 0])
            before, excess = excess, share_left(wrong[:, 1:], wrong[:, :1], contrast, _ROOM**-2)
            if excess.max() > _RUNAWAY:
                return f"an island of side {side} grows"
            gone = np.isnan(times) & is_gone(excess, p)
            overshoot = (TOLERANCE - excess[gone]) / (before[gone] - excess[gone])
            times[gone] = run.simulation.time - stride * overshoot
            if not np.isnan(times).any():
                return times.max(axis=1)
        return f"an island of side {side} is not gone after {run.simulation.time} steps"

    def scaling(self, noise: Noise, *, min_side: int = SIDES[1]) -> Scaling:
        """Double the islands, at least to `min_side`, until the ratio of their times is clear.

        Curvature helps small islands along, so a slow eroder's ratio falls to 2 only as they grow.
        """
        noise = Noise.of(noise)
        times: list[NDArray[np.float64]] = []

        def found(linear: bool | None, reason: str) -> Scaling:
            rounded = tuple(tuple(round(time, 1) for time in row.tolist()) for row in times)
            return Scaling(linear, reason, noise.p, noise.eta, rounded, noise.written)

        # The largest side would take tens of seconds anywhere but on packed synchronous lattices.
        for side in SIDES if self.update == "sync" and self.rule.states == 2 else SIDES[:-1]:
            patience = CURVED * times[-1].max() + side / 4 if times else _PATIENCE * side
            # Replicas that share an order of updates are early or late together.
            shared = self.update == "async" and self.rule.states == 2
            groups = max(1, SIDES[2] // side) if shared else 1
            outcome = self.erasure_times(side, noise, patience, groups=groups)
            if isinstance(outcome, str):
                took = f", though side {side // 2} took {times[-1].max():.0f}" if times else ""
                return found(False, outcome + took)
            times.append(outcome)
            if len(times) == 1:
                continue
            ratio = float((times[-1] / times[-2]).max())
            took = f"islands of side {side} take {ratio:.1f} times as long as those of {side // 2}"
            if ratio <= LINEAR and side >= min_side:
                return found(True, took)
            if ratio >= CURVED and len(times) > 2:
                return found(False, f"{took}, as when they shrink by curvature")
        return found(None, f"{took}, which is neither clearly linear nor quadratic")
