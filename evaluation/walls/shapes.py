"""The shapes that wall speeds predict for a round island, beside those of a simulated one."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.stored_symbols import StoredSymbols
from evaluation.walls.margin import largest_disc, seen_from, speeds_of
from evaluation.walls.speeds import SIGNS, Walls
from evaluation.walls.stripes import LEAST_ROUNDS, Stripes
from evaluation.walls.wall import unit_vectors
from nca.engines import Perturbation, Scheme
from nca.rules import AnyRule

_RADIUS = 40  # of the island, in sites, times the rule's radius
_LOOKS = 3  # after the start
_MOST_TRAVEL = 4  # radii that the fastest wall may cover
_MOST_ROUNDS = 400


@dataclass(frozen=True, eq=False)
class IslandShapes:
    """A round island of one sign at a few times.

    Args:
        steps: The times, the first of which is 0.
        outlines: For each time, the corners (corners, 2) of the predicted shape, in sites from the
            island's first centre. There are none once it has gone, or if it has no walls.
        frames: Where the simulated lattice reads as the island: (times, X, Y).
        corner: The place (x, y) of frames[:, 0, 0].
    """

    steps: tuple[int, ...]
    outlines: tuple[NDArray[np.float64], ...]
    frames: NDArray[np.bool_]
    corner: tuple[int, int]


def predicted_outline(walls: Walls, sign: str, radius: float, steps: float) -> NDArray[np.float64]:
    """What flat walls leave of a disc.

    Args:
        walls: The speeds.
        sign: "plus" or "minus", the sign of the disc.
        radius: Its radius at first, in sites.
        steps: The time that has passed.

    Returns:
        The corners (corners, 2) in their order around the shape, in sites from the disc's centre.
    """
    from scipy.spatial import ConvexHull, HalfspaceIntersection

    if walls.mechanisms[sign].margin is None:
        return np.zeros((0, 2))
    seen = seen_from(SIGNS[sign], walls.walls)
    normals, bounds = unit_vectors(wall.normal for wall in seen), radius + steps * speeds_of(seen)
    *centre, room = largest_disc(normals, bounds)
    if room < 1e-6:
        return np.zeros((0, 2))
    with np.errstate(divide="ignore", invalid="ignore"):  # walls that are missing leave it open
        planes = HalfspaceIntersection(np.column_stack([normals, -bounds]), np.array(centre))
    corners = planes.intersections
    return corners[ConvexHull(corners).vertices] if np.isfinite(corners).all() else corners[:0]


def island_shapes(
    rule: AnyRule,
    walls: Walls,
    sign: str,
    *,
    seed: int = 0,
    engine: str = "auto",
    perturbation: Perturbation | None = None,
) -> IslandShapes:
    """Predict and simulate a disc for three quarters of its life, or while it fits a small lattice.

    Args:
        rule: The rule whose `walls` these are.
        walls: What `wall_speeds` has given. The island feels the same noise and scheme.
        sign: "plus" or "minus", the sign of the island.
        seed: The seed of the simulation.
        engine: As in `nca.simulate`.
        perturbation: The one under which the walls were measured.

    Returns:
        Both shapes at four times.
    """
    stored = StoredSymbols(rule, Scheme(walls.update, walls.alpha), perturbation)
    radius = _RADIUS * rule.radius
    margin, span = walls.mechanisms[sign].margin, stored.span_under(walls.noise)
    fastest = max([abs(wall.speed or 0) for wall in walls.walls] + [1e-9])
    last = min(_MOST_TRAVEL * radius / fastest, stored.steps(_MOST_ROUNDS))
    if margin and margin.shrinks:
        last = min(last, 0.75 * radius / -margin.value)
    else:
        last = min(last, stored.scheme.steps(1.5 * _RADIUS))
    steps = tuple(look * span * math.ceil(last / _LOOKS / span) for look in range(_LOOKS + 1))
    outlines = tuple(predicted_outline(walls, sign, radius, time) for time in steps)

    room = 0.4 * radius if margin and not walls.faults else 1.6 * radius
    points = np.vstack([[(-radius, -radius), (radius, radius)], *outlines])
    points = points.clip(-(_MOST_TRAVEL + 2) * radius, (_MOST_TRAVEL + 2) * radius)
    corner = np.floor(points.min(axis=0) - room).astype(int)
    sides = 2 * np.ceil((points.max(axis=0) + room - corner) / 2).astype(int)
    x, y = (first + np.arange(side) for first, side in zip(corner, sides, strict=True))
    disc = np.hypot(x[:, None], y) <= radius

    symbols = walls.symbols or (0, 1)
    stripes = Stripes(stored, walls.noise, symbols, LEAST_ROUNDS, seed, engine)
    simulation = stripes.simulation(stripes.painted(disc == (sign == "plus")), (seed,), [1])
    frames = []
    for time in steps:
        simulation.shares(1, every=time - simulation.time)
        frames.append(stripes.levels_of(simulation)[0] == SIGNS[sign])
    return IslandShapes(steps, outlines, np.array(frames), (int(corner[0]), int(corner[1])))
