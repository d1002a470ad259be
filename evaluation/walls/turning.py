"""The strength of noise at which walls turn round, so that large islands no longer shrink.

A ladder of strengths finds the place roughly. Each stage then measures the walls a little below and
a little above it, takes every speed to be linear in p between the two, and solves for a margin of
zero. The next stage runs four times as long, and keeps only the walls that may bind.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from evaluation.walls.margin import Margin, margin_of, seen_from, slacks
from evaluation.walls.speeds import SIGNS, Walls, axes_of, simulated_walls
from evaluation.walls.stripes import Stripes
from evaluation.walls.wall import SEA_LOST, SPREADS, Normal, Wall, normals_beside, normals_up_to

LADDER = tuple(0.9 / 1.5**rung for rung in range(18))  # down to 0.09%

_BISECTIONS = 4
_MOST_MOVES = 14  # of the two strengths of a stage
_RESOLUTION = 0.004  # the share of p to which the end of measurable walls is found
_NEAR = 4  # errors of a speed within which a wall may bind, or a sign decide

StripesAt = Callable[[float, int], Stripes]  # from the strength p and the rounds


@dataclass(frozen=True)
class Turn:
    """Where one stage found the end of the memory phase. All errors are in p.

    Args:
        p: The strength of the noise, as a fraction.
        sampling_error: One standard error from the scatter between replicas.
        time_error: Half of what the extrapolation to long times has moved `p`. If a uniform phase
            gives way first, it is all that `p` has moved since the stage before.
        direction_error: How far `p` has moved by halving the angles beside the binding walls.
        steps: How long the walls were followed.
        fault: "" if the walls turn; else what happens at `p` while islands still shrink.
        signs: The islands, "plus" or "minus", whose margin is near zero.
        walls: The walls at `p`, in the directions that this stage has measured.
        measured: The walls at the two strengths of this stage.
    """

    p: float
    sampling_error: float
    time_error: float
    direction_error: float
    steps: int
    fault: str
    signs: tuple[str, ...]
    walls: Walls
    measured: tuple[Walls, Walls]

    @property
    def error(self) -> float:
        """The three errors in quadrature."""
        return math.hypot(self.sampling_error, self.time_error, self.direction_error)

    @property
    def sign(self) -> str:
        """Which islands, "plus" or "minus", are the first that no longer shrink."""
        return max(self.signs, key=lambda sign: worst_margin(self.walls, [sign]).value)


def worst_margin(walls: Walls, signs: Sequence[str]) -> Margin:
    """The largest margin of these `signs`; it is infinite if too few walls are left."""
    margins = [margin_of(seen_from(SIGNS[sign], walls.walls)) for sign in signs]
    return max((one or Margin(math.inf, (), ()) for one in margins), key=lambda one: one.value)


def rough_turn(stripes_at: StripesAt, rounds: int) -> float | None:
    """Roughly the highest p at which islands of both signs shrink, or None if there is none."""

    def walls_at(p: float) -> Walls:
        stripes = stripes_at(p, rounds)
        return simulated_walls(stripes, normals_up_to(min(3, 2 * stripes.stored.rule.radius)), {})

    low = next((p for p in LADDER if walls_at(p).shrinks), None)
    if low is None:
        return None
    return sum(_bisected(lambda p: walls_at(p).worst_margin < 0, low, min(1, 1.5 * low))) / 2


def _bisected(holds: Callable[[float], bool], low: float, high: float) -> tuple[float, float]:
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low, high


@dataclass(frozen=True)
class Stage:
    """One measurement of the turn.

    Args:
        stripes_at: Makes the stripes for a strength and a time.
        rounds: How long the walls are followed.
        centre: Where the turn is expected.
        reach: How far on either side of it the walls are measured at first.
        normals: The walls that are measured, with their opposites.
        first_normals: All walls of the first stage. Any other halves an angle between two of these.
        signs: The islands whose margin may be the first to reach zero.
        openings: For some normals, a guess at the sum of their speed and the opposite one.
    """

    stripes_at: StripesAt
    rounds: int
    centre: float
    reach: float
    normals: Sequence[Normal]
    first_normals: Sequence[Normal]
    signs: tuple[str, ...]
    openings: Mapping[Normal, float]

    def site_updates(self) -> int:
        """About how many sites this stage updates, in each replica."""
        stripes = self.stripes_at(self.centre, self.rounds)
        steps = stripes.looks[-1]
        tori = [stripes.torus(n, [steps * self.openings.get(n, 0)]) for n in axes_of(self.normals)]
        return 2 * steps * sum(math.prod(torus.shape) for torus in tori)

    def run(self) -> Turn | None:
        """Move the two strengths until the turn lies between them; None if it is not found."""
        stripes_at = cache(lambda p: self.stripes_at(p, self.rounds))
        walls_at = cache(lambda p: simulated_walls(stripes_at(p), self.normals, self.openings))
        low, high = self.centre - self.reach, min(1.0, self.centre + self.reach)
        ceiling, fault = 1.0, ""  # the least strength at which walls could not be measured, and why
        passed = 0.0  # the highest strength at which islands were seen to shrink
        for _ in range(_MOST_MOVES):
            low = max(min(low, high - self.reach / 4), high / 2)
            low, high, width = round(low, 7), round(high, 7), high - low
            if not stripes_at(low).seas_last or worst_margin(walls_at(low), self.signs).value > 0:
                low, high, passed = low - 1.5 * width, low, 0.0
                continue
            if not stripes_at(high).seas_last:
                high, ceiling = _bisected(lambda p: stripes_at(p).seas_last, low, high)
                fault = SEA_LOST
                continue
            below, above = walls_at(low), walls_at(high)
            if _has_lost(above, worst_margin(below, self.signs).normals):
                high, ceiling, fault = (max(low, passed) + high) / 2, high, SPREADS
                continue
            for limit in (min(ceiling, high + width / 4), high):  # a short extrapolation will do
                if worst_margin(_between(below, above, limit), self.signs).value >= 0:
                    return self._turn(below, above, limit)
            if ceiling - high <= max(self.reach / 6, _RESOLUTION * high):
                return self._early_end(below, above, ceiling, fault)
            passed = high
            low, high = (low, (high + ceiling) / 2) if fault else (high, min(1, high + 1.5 * width))
        return None

    def _turn(self, below: Walls, above: Walls, high: float) -> Turn:
        """The zero of the margin, which lies between the strength of `below` and `high`."""
        from scipy.optimize import brentq

        low = below.noise.p

        def margin_at(p: float) -> Margin:
            return worst_margin(_between(below, above, p), self.signs)

        p = float(brentq(lambda p: margin_at(p).value, low, high, xtol=1e-6))
        walls, margin = _between(below, above, p), margin_at(p)
        slope = (margin_at(high).value - margin_at(low).value) / (high - low)
        first = tuple(wall for wall in walls.walls if wall.normal in self.first_normals)
        coarser = worst_margin(replace(walls, walls=first), self.signs)
        errors = (margin.sampling_error, margin.time_error, abs(coarser.value - margin.value))
        sampling, time, directions = (min(error / slope, p) for error in errors)
        steps, signs = walls.steps or 0, self._deciding(walls)
        return Turn(p, sampling, time, directions, steps, "", signs, walls, (below, above))

    def _early_end(self, below: Walls, above: Walls, ceiling: float, fault: str) -> Turn:
        """The end of a memory phase in which islands shrink to the last."""
        p = (above.noise.p + ceiling) / 2
        sampling, time = ceiling - above.noise.p, abs(p - self.centre)
        steps, signs = above.steps or 0, self._deciding(above)
        return Turn(p, sampling, time, 0.0, steps, fault, signs, above, (below, above))

    def _deciding(self, walls: Walls) -> tuple[str, ...]:
        margins = {sign: worst_margin(walls, [sign]).value for sign in self.signs}
        least = max(margins.values()) - _NEAR * _usual_error(walls)
        return tuple(sign for sign, margin in margins.items() if margin >= least)

    def following(self, turn: Turn) -> "Stage":
        """The stage after this one, which has found `turn`."""
        normals: list[Normal] = []
        for sign in turn.signs:
            walls = seen_from(SIGNS[sign], turn.walls.walls)
            first = [wall for wall in walls if wall.normal in self.first_normals]
            for group in (walls, first):
                if margin := margin_of(group):
                    near = slacks(group) <= _NEAR * _usual_error(turn.walls)
                    normals += [wall.normal for wall, kept in zip(group, near, strict=True) if kept]
                    if self.normals is self.first_normals:
                        normals += normals_beside(margin.normals, self.first_normals)
        speeds = {wall.normal: wall.speed or 0.0 for wall in turn.walls.walls}
        openings = {(a, b): speeds[a, b] + speeds[-a, -b] for a, b in axes_of(speeds)}
        for a, b in axes_of(normals):  # a new wall moves much as the nearest one that is known
            nearest = max(openings, key=lambda n: abs(a * n[0] + b * n[1]) / math.hypot(*n))
            openings.setdefault((a, b), openings[nearest])
        reach = min(max(2 * turn.error, 0.015 * turn.p), 0.15 * turn.p)
        return replace(
            self,
            rounds=4 * self.rounds,
            centre=turn.p,
            reach=reach,
            normals=axes_of(normals),
            signs=turn.signs,
            openings=openings,
        )


def _has_lost(walls: Walls, normals: Sequence[Normal]) -> bool:
    """Whether a wall of one of these normals, or the opposite one, has no speed."""
    lost = axes_of(wall.normal for wall in walls.walls if wall.speed is None)
    return not set(lost).isdisjoint(axes_of(normals))


def _usual_error(walls: Walls) -> float:
    return float(np.median([wall.error for wall in walls.walls if wall.speed is not None]))


def _between(below: Walls, above: Walls, p: float) -> Walls:
    """The walls at `p`, if each speed is linear in it. A wall that fails at either end has none."""
    share = (p - below.noise.p) / (above.noise.p - below.noise.p)

    def mixed(one: Wall, other: Wall) -> Wall:
        if one.speed is None or other.speed is None:
            return one if one.speed is None else other
        samples = (1 - share) * np.array(one.samples) + share * np.array(other.samples)
        return Wall(
            one.normal,
            float(samples.mean()),
            (1 - share) * one.error + share * other.error,
            correction=(1 - share) * one.correction + share * other.correction,
            samples=tuple(samples.tolist()),
        )

    walls = tuple(map(mixed, below.walls, above.walls))
    return replace(below, walls=walls, noise=replace(below.noise, p=p))
