"""The life of an island: its frames, and how long it lasts against its size.

An island is gone at the first step at which its lattice holds no more wrong spins than a twin that
started uniform, provided that the twin has kept its sign so far. Without noise, on a fixed uniform
background, that is the step at which the last wrong spin goes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.lists import listed
from nca import Ensemble, InputError, Simulation
from nca.capacity import require_memory
from nca.engines.islands import island, uniform
from nca.errors import require_integer, require_number, shown
from nca.progress import Progress, part, silent
from nca.rules import AnyRule

MAX_SIZE = 1024
MAX_PATIENCE = 1000
MAX_REPLICAS = 4096
_LATTICE_SIDES = 3  # an island may stretch before it shrinks, and must not meet itself


@dataclass(frozen=True, eq=False)
class History:
    """frames[t, x, y] is the lattice after t steps; the last is the first without the island."""

    frames: NDArray[np.int8]
    erased: bool
    sign: int
    p: float
    eta: float
    update: str

    @property
    def steps(self) -> int:
        return len(self.frames) - 1

    def times(self, count: int) -> list[int]:
        """Evenly spaced times from the first frame to the last; they repeat in a short history."""
        return np.linspace(0, self.steps, count).round().astype(int).tolist()


@dataclass(frozen=True)
class ErasureTime:
    """`mean` is None unless every replica lost its island within `limit` steps."""

    sign: int
    side: int
    replicas: int
    erased: int
    limit: int
    mean: float | None
    error: float | None


def require_sign(sign: object) -> None:
    if isinstance(sign, bool) or not isinstance(sign, int | np.integer) or abs(sign) != 1:
        raise InputError(f"sign={shown(sign)} is not possible; give 1 or -1")


def checked_sides(sides: object) -> list[int]:
    values = listed("sides", sides, "[8,16,32]")
    for side in values:
        require_integer("sides", side, 1, MAX_SIZE // _LATTICE_SIDES)
    return sorted(set(map(int, values)))


def _require_steps(patience: int, alpha: float) -> None:
    require_integer("patience", patience, 1, MAX_PATIENCE)
    require_number("alpha", alpha, 0, 1, above_low=True)


def island_history(
    rule: AnyRule,
    *,
    size: int = 64,
    shape: str = "square",
    sign: int = 1,
    p: float = 0.0,
    eta: float | None = None,
    update: str = "sync",
    alpha: float = 1.0,
    patience: int = 8,
    seed: int = 0,
    engine: str = "auto",
    progress: Progress = silent,
) -> History:
    """Follow an island of a quarter of the lattice until it goes, or for `patience`·size steps.

    With no `eta`, all the noise favours the island.
    """
    require_integer("size", size, 4, MAX_SIZE)
    _require_steps(patience, alpha)
    require_sign(sign)
    eta = sign if eta is None else eta
    limit = patience * size
    require_memory(2 * limit * size**2, "this history", "lower size or patience")
    start = island(size, shape, size**2 / 4, sign)
    twins = [Ensemble(rule, lattice, p, eta, 1, seed) for lattice in (start, uniform(size, -sign))]
    simulation = Simulation(twins, update=update, alpha=alpha, engine=engine, order_group=1)
    frames, erased, held = [start], False, True
    while not erased and simulation.time < limit:
        wrong, background = sign * simulation.advance(1)
        frames.append(simulation.spins()[0])
        held = held and background < 0
        erased = bool(held and wrong <= background)
        progress(1.0 if erased else simulation.time / limit)
    return History(np.array(frames), erased, int(sign), float(p), float(eta), update)


def erasure_times(
    rule: AnyRule,
    *,
    sides: Sequence[int] = (8, 16, 24, 32, 48),
    shape: str = "square",
    p: float = 0.0,
    eta: float | None = None,
    update: str = "sync",
    alpha: float = 1.0,
    patience: int = 8,
    replicas: int = 16,
    seed: int = 0,
    engine: str = "auto",
    progress: Progress = silent,
) -> list[ErasureTime]:
    """The mean life of islands of each sign and of area side², on a lattice of three sides."""
    sides = checked_sides(sides)
    _require_steps(patience, alpha)
    require_integer("replicas", replicas, 2, MAX_REPLICAS)
    if p == 0 and update == "sync" and alpha == 1:
        replicas = 1  # nothing is random
    cases = [(sign, side) for sign in (1, -1) for side in sides]
    times = []
    for index, (sign, side) in enumerate(cases):
        size = _LATTICE_SIDES * side
        bias = sign if eta is None else eta
        twins = [
            Ensemble(rule, lattice, p, bias, replicas, (seed, int(sign > 0), side))
            for lattice in (island(size, shape, side**2, sign), uniform(size, -sign))
        ]
        simulation = Simulation(twins, update=update, alpha=alpha, engine=engine, order_group=1)
        lives = _lives(simulation, sign, patience * size, part(progress, index, len(cases)))
        mean = error = None
        if len(lives) == replicas:
            mean = float(lives.mean())
            error = float(lives.std(ddof=1) / replicas**0.5) if replicas > 1 else 0.0
        times.append(ErasureTime(sign, side, replicas, len(lives), patience * size, mean, error))
    return times


def _lives(simulation: Simulation, sign: int, limit: int, progress: Progress) -> NDArray[np.int64]:
    """The erasure times of those replicas that have one; their twins follow them in the batch."""
    lives = np.zeros(simulation.replicas // 2, dtype=np.int64)
    held = np.ones(len(lives), dtype=bool)
    while simulation.time < limit and (held & (lives == 0)).any():
        wrong, background = (sign * simulation.advance(1)).reshape(2, -1)
        held &= background < 0
        lives[held & (lives == 0) & (wrong <= background)] = simulation.time
        progress(simulation.time / limit)
    progress(1.0)
    return lives[lives > 0]


def erasure_exponent(times: Sequence[ErasureTime], sign: int) -> tuple[float, float] | None:
    """z of time ∝ side^z, and its standard error from the scatter about the line on log axes.

    Ballistic erosion has z = 1 and shrinking by curvature z = 2. It needs three sides, all erased.
    """
    rows = [row for row in times if row.sign == sign]
    means = [row.mean for row in rows if row.mean]
    if len(rows) < 3 or len(means) < len(rows):
        return None
    fit, covariance = np.polyfit(np.log([row.side for row in rows]), np.log(means), 1, cov=True)
    return float(fit[0]), float(covariance[0, 0] ** 0.5)
