"""Does a rule erase islands in a time that is linear in their size, under a given noise?

Doubling an island doubles the time that a memory needs. Shrinking by curvature takes four times as
long, and loses against any bias once the island is large enough. An island that grows, stays, or
shrinks by curvature is evidence against a memory. One that is merely slow is no evidence at all.

A slow eroder's islands shrink mostly by curvature until they are very large. So where islands go,
but not clearly in linear time, flat walls decide: they have no curvature.

A rule of radius r sees an island of side r·s as a rule of radius 1 sees one of side s. So the sides
here are in units of the rule's radius, unless they are said to be in sites.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.island_trials import (
    TOLERANCE,
    IslandRun,
    IslandTrials,
    is_gone,
    keeps_both_signs,
    phase_contrast,
    replicas_are_cheap,
    share_left,
    stream_of,
)
from evaluation.sampling.seas import PATIENCE, debris_of
from evaluation.sampling.stored_symbols import StoredSymbols
from evaluation.walls.speeds import Walls, wall_speeds
from evaluation.walls.stripes import LEAST_ROUNDS, is_cheap
from nca import Noise, Perturbation, Scheme
from nca.engines.islands import SHAPES
from nca.errors import require_integer, require_number
from nca.rules import AnyRule
from nca.rules.composite import schedule_of

SIDES = (16, 32, 64, 128)  # an island has the area of a square of this side
LINEAR, CURVED = 2.7, 3.4  # ratios of the times at two sides; between them nothing is decided
MAX_SIDE = 512
# An island that takes longer than this many times the last one is held up by the noise.
_QUADRATIC = 4.0
_ROOM = 3  # lattice over island: an island may spread before it shrinks, and must not wrap
_DEADLINE = 40  # rounds a unit of side
# An island will not go once it has this many times its area: at any time, and after a good while.
_OVERRUN, _RUNAWAY = 0.7 * _ROOM**2, 3.0
_WALL_STEPS = 128  # and twice as many where they are cheap
_WALL_ORDER = 2  # 16 directions; if these walls close in, further ones cannot undo that
_SHRINKING = 0.01  # the share of its first area that a shrinking island loses as the time doubles


@dataclass(frozen=True)
class Effort:
    """How far a verdict goes before it says "undecided".

    Args:
        patience: An island that is still shrinking after 40 rounds for each unit of its side gets
            up to this many times as long. So does a sea that has not settled.
        min_p: The weakest noise that is tried on a rule which erases islands without noise.
        max_side: The side of the largest island, in units of the rule's radius. None takes 128 for
            a binary rule of radius 1 under synchronous updates, and otherwise 64, as more would
            take tens of seconds.
    """

    patience: float = PATIENCE
    min_p: float = 0.0005
    max_side: int | None = None

    def __post_init__(self) -> None:
        require_number("patience", self.patience, 1, 10_000)
        require_number("min_p", self.min_p, 1e-6, 0.002)
        if self.max_side is not None:
            require_integer("max_side", self.max_side, SIDES[2], MAX_SIDE)


USUAL_EFFORT = Effort()


@dataclass(frozen=True)
class Scaling:
    """Whether islands go in `linear` time under one noise; None where that is not clear.

    `times` has, for each side that was erased, the steps that each sign's slowest shape took;
    with more symbols, one figure for each in each other. A noise that is sure to write the states
    `written` has no `eta`. Where it is not clear, `further` is the setting that may decide it.
    """

    linear: bool | None
    reason: str
    p: float
    eta: float
    times: tuple[tuple[float, ...], ...] = ()
    written: tuple[int, ...] = ()
    further: str = ""

    @property
    def ran_out_of_time(self) -> bool:
        """Whether more patience may decide it."""
        return self.further.startswith("patience")


@dataclass(frozen=True)
class _Unfinished:
    """Why islands have no erasure time, and whether that is evidence `against` a memory."""

    reason: str
    against: bool = True


@dataclass(frozen=True)
class ErasureTimer:
    """Times the islands of one rule under one update scheme; `seed` fixes all its trials."""

    rule: AnyRule
    update: str
    seed: int
    engine: str
    alpha: float = 1.0
    effort: Effort = USUAL_EFFORT
    perturbation: Perturbation | None = None

    @cached_property
    def stored(self) -> StoredSymbols:
        """How the rule holds its symbols under this scheme."""
        return StoredSymbols(self.rule, Scheme(self.update, self.alpha), self.perturbation)

    def erasure_times(
        self,
        side: int,
        noise: Noise,
        patience: float,
        shapes: Sequence[str] = tuple(SHAPES),
        groups: int = 1,
    ) -> NDArray[np.float64] | str:
        """For each sign, the steps until its slowest island is gone; or what went wrong.

        The islands are given `patience` steps.
        """
        run = self._start(side, Noise.of(noise), shapes, groups, noise_off=False)
        watch = self._watch(run, side, Noise.of(noise))
        outcome = watch.until(patience)
        if outcome is None:
            return watch.reason("is not gone")
        return outcome.reason if isinstance(outcome, _Unfinished) else outcome

    def scaling(
        self, noise: Noise, *, min_side: int = SIDES[1], noise_off: bool = False
    ) -> Scaling:
        """Double the islands, at least to `min_side`, until the ratio of their times is clear.

        Curvature helps small islands along, so a slow eroder's ratio falls to 2 only as they grow.

        Args:
            noise: The noise under which the seas settle and the islands run.
            min_side: No smaller island is taken as proof of linear time.
            noise_off: Switch the noise off once the seas have settled. This is the limit of small
                noise, so every island that is not frozen gets the whole of the effort's patience.

        Returns:
            The answer, with the times and the reason in words.
        """
        noise = Noise.of(noise)
        times: list[NDArray[np.float64]] = []

        def found(linear: bool | None, reason: str, further: str = "") -> Scaling:
            rounded = tuple(tuple(round(time, 1) for time in row.tolist()) for row in times)
            p = 0.0 if noise_off else noise.p
            return Scaling(linear, reason, p, noise.eta, rounded, noise.written, further)

        closing_walls = cache(lambda: self._closing_walls(Noise() if noise_off else noise))

        def by_walls(largest: int) -> Scaling | None:
            if not (walls := closing_walls()):
                return None
            return found(
                True,
                f"islands up to side {largest} go, and flat walls close in on larger ones, with "
                f"the margins {walls.plus.margin} and {walls.minus.margin} sites a step",
            )

        for side in self._sides():
            sites = side * self.rule.radius
            outcome = self._timed(side, noise, times[-1].max() if times else None, noise_off)
            if isinstance(outcome, _Unfinished):
                took = f", though side {sites // 2} took {times[-1].max():.0f}" if times else ""
                if outcome.against:
                    return found(False, outcome.reason + took)
                if times and (decided := by_walls(sites // 2)):
                    return decided
                return found(None, outcome.reason + took, f"patience={4 * self.effort.patience:g}")
            times.append(outcome)
            if len(times) == 1:
                continue
            *earlier, ratio = ((large / small).max() for small, large in pairwise(times))
            took = (
                f"islands of side {sites} take {ratio:.1f} times as long as those of {sites // 2}"
            )
            # One ratio may be off by chance, so the doubling before must not speak against it.
            if ratio <= LINEAR and side >= min_side and (not earlier or earlier[-1] < CURVED):
                return found(True, took)
            if earlier and side >= min_side and (decided := by_walls(sites)):
                return decided
            if earlier and (twice := (times[-1] / times[-3]).max()) >= CURVED**2:
                reason = (
                    f"islands of side {sites} take {twice:.0f} times as long as those of "
                    f"{sites // 4}, as when they shrink by curvature"
                )
                return found(False, reason)
        further = f"max_side={2 * side}" if side < MAX_SIDE else ""
        ratios = " and ".join(f"{one:.1f}" for one in (earlier[-1], ratio))
        reason = (
            f"doubling islands twice, to side {sites}, multiplies their time by {ratios}, "
            "which is neither clearly linear nor quadratic"
        )
        return found(None, reason, further)

    def _closing_walls(self, noise: Noise) -> Walls | None:
        """The flat walls under `noise`, if they close in on large islands of both signs.

        Walls say nothing of debris or of further states, so only a binary rule that repairs its
        errors is asked, and only under independent noise.
        """
        if self.perturbation is not None or self.rule.states > 2:
            return None
        if debris_of(self.stored, self.engine).is_left:
            return None
        steps = _WALL_STEPS * (2 if is_cheap(self.stored) else 1)
        walls = wall_speeds(
            self.rule,
            p=noise.p,
            eta=noise.eta,
            writes=noise.writes,
            update=self.update,
            alpha=self.alpha,
            order=_WALL_ORDER,
            rounds=max(LEAST_ROUNDS, steps // self.stored.cycle_length),
            seed=self.seed,
            engine=self.engine,
        )
        return walls if walls.shrinks and not walls.faults else None

    def _sides(self) -> list[int]:
        packed = self.update == "sync" and replicas_are_cheap(self.rule)
        largest = self.effort.max_side or SIDES[-1 if packed else -2]
        return [SIDES[0] << doublings for doublings in range((largest // SIDES[0]).bit_length())]

    def _timed(
        self, side: int, noise: Noise, last_time: float | None, noise_off: bool
    ) -> NDArray[np.float64] | _Unfinished:
        """The times of islands of `side`, where those of half the side took `last_time` steps."""
        first_deadline = self.stored.steps(_DEADLINE * side)
        limit = self.effort.patience * first_deadline
        quadratic = _QUADRATIC * (last_time or 0) + self.stored.steps(side / 4)
        # Replicas that share an order of updates are early or late together.
        shared = self.update == "async" and replicas_are_cheap(self.rule)
        groups = max(1, SIDES[2] // side) if shared else 1
        run = self._start(side, noise, tuple(SHAPES), groups, noise_off)
        watch = self._watch(run, side, noise)

        outcome = watch.until(min(quadratic, limit) if last_time else first_deadline)
        if outcome is None and last_time and quadratic <= limit and not noise_off:
            return _Unfinished(watch.reason("is not gone"))
        while outcome is None and watch.time < limit:
            if not (watch.is_moving() if noise_off else watch.is_shrinking()):
                break
            outcome = watch.until(min(2 * watch.time, limit))
        if outcome is not None:
            return outcome
        trend = "is still shrinking" if watch.is_shrinking() else "is not shrinking"
        return _Unfinished(watch.reason(trend), against=not watch.is_shrinking())

    def _watch(self, run: IslandRun, side: int, noise: Noise) -> "_Watch":
        noisy = noise.p > 0 or self.perturbation is not None
        return _Watch(run, side * self.rule.radius, self.stored.steps(side // 8), noisy=noisy)

    def _start(
        self, side: int, noise: Noise, shapes: Sequence[str], groups: int, noise_off: bool
    ) -> IslandRun:
        # More states or cells cost ten times as much, and a large lattice averages itself.
        costly = not replicas_are_cheap(self.rule) and side > SIDES[0]
        mixed = any(len(turn) > 1 for turn in schedule_of(self.rule))
        all_alike = noise_off and self.alpha == 1 and not mixed and self.perturbation is None
        sites = side * self.rule.radius
        trials = IslandTrials(
            self.rule,
            _ROOM * sites,
            sites**2,
            shapes,
            1 if costly or all_alike else None,
            self.update,
            self.alpha,
            self.engine,
            speckled=True,
            patience=self.effort.patience,
            perturbation=self.perturbation,
        )
        label = stream_of(*noise, *noise.written)
        seeds = [(self.seed, side, group, *label) for group in range(groups)]
        return trials.start([(*noise, seed, noise.writes) for seed in seeds], noise_off=noise_off)


class _Watch:
    """Follows the islands of one run, and keeps what was left of each at every look.

    The islands' `side` is in sites. If the run is `noisy`, or its seas were, a small remnant
    counts as gone.
    """

    def __init__(self, run: IslandRun, side: int, least_stride: int, *, noisy: bool) -> None:
        self._run, self._side, self._least_stride, self._noisy = run, side, least_stride, noisy
        self._times: NDArray[np.float64] | None = None  # (pairs, islands); NaN until it is gone
        self._look_times: list[int] = []
        self._left: list[NDArray[np.float64]] = []

    @property
    def time(self) -> int:
        """The steps taken so far."""
        return self._run.simulation.time

    def reason(self, state: str) -> str:
        """A clause that says in what `state` an island is now, such as "is not gone"."""
        return f"an island of side {self._side} {state} after {self.time} steps"

    def until(self, deadline: float) -> NDArray[np.float64] | _Unfinished | None:
        """The time of each pair's slowest island; or why there is none; or None at the deadline."""
        while self.time < deadline:
            stride = self._run.stride(max(self._least_stride, self.time // 12))
            wrong = self._run.wrong(stride).mean(axis=(0, -1))
            if not keeps_both_signs(wrong[:, 0]):
                return _Unfinished("a uniform state does not keep its sign")
            left = share_left(wrong[:, 1:], wrong[:, :1], phase_contrast(wrong[:, 0]), _ROOM**-2)
            if left.max() > (_RUNAWAY if self.time > deadline / 4 else _OVERRUN):
                return _Unfinished(f"an island of side {self._side} grows")
            times = self._record(left, stride)
            if np.isnan(times).any():
                continue
            if unsettled := [seas.steps for seas in self._run.seas if not seas.steady]:
                reason = f"islands go, but their sea still changes after {unsettled[0]} steps"
                return _Unfinished(reason, against=False)
            return times.max(axis=1)
        return None

    def _record(self, left: NDArray[np.float64], stride: int) -> NDArray[np.float64]:
        """Keep a look; an island that has gone since the last is timed between the two."""
        before = self._left[-1] if self._left else np.ones_like(left)
        times = self._times = np.full(left.shape, np.nan) if self._times is None else self._times
        gone = np.isnan(times) & is_gone(left, float(self._noisy))
        overshoot = (TOLERANCE - left[gone]) / (before[gone] - left[gone])
        times[gone] = self.time - stride * overshoot
        self._look_times.append(self.time)
        self._left.append(left)
        return times

    def _survivors(self, first: float, last: float) -> NDArray[np.float64]:
        """What was left of the islands that are not gone, between two shares of the time so far."""
        assert self._times is not None
        ends = np.searchsorted(self._look_times, [first * self.time, last * self.time], "right")
        start, stop = max(0, ends[0] - 1), max(1, ends[1])  # at least one look
        return np.array(self._left[start:stop])[:, np.isnan(self._times)]

    def is_shrinking(self) -> bool:
        """Whether every island that is left is smaller now than when half the time had passed."""
        earlier, later = self._survivors(0.35, 0.6), self._survivors(0.8, 1)
        return bool((later.mean(axis=0) < earlier.mean(axis=0) - _SHRINKING).all())

    def is_moving(self) -> bool:
        """Whether every island that is left has changed its area in the second half of the time."""
        return bool(np.ptp(self._survivors(0.5, 1), axis=0).all())
