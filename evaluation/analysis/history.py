"""The life of an island: its frames, and how long it lasts against its size.

An island runs beside the two uniform starts until it `is_gone`, which counts only while the sea
around it has kept its sign.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.island_trials import is_gone, phase_contrast, share_left
from evaluation.sampling.lists import listed
from nca import Ensemble, InputError, Scheme, Simulation
from nca.capacity import require_memory
from nca.engines.islands import island, uniform
from nca.errors import require_integer, shown
from nca.progress import Progress, silent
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
        """How many steps were taken."""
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
    """Refuse anything but 1 and −1."""
    if isinstance(sign, bool) or not isinstance(sign, int | np.integer) or abs(sign) != 1:
        raise InputError(f"sign={shown(sign)} is not possible; give 1 or -1")


def checked_sides(sides: object) -> list[int]:
    """Island sides, each once and in rising order."""
    values = listed("sides", sides, "[8,16,32]")
    for side in values:
        require_integer("sides", side, 1, MAX_SIZE // _LATTICE_SIDES)
    return sorted(set(map(int, values)))


class _WatchedIslands:
    """Replicas of one start with an island of `sign`, and the step at which each lost it."""

    def __init__(
        self, island: Ensemble, sign: int, scheme: Scheme, patience: int, engine: str
    ) -> None:
        require_integer("patience", patience, 1, MAX_PATIENCE)
        size = island.shape[0]
        seas = [replace(island, start=uniform(size, spin)) for spin in (-sign, sign)]
        self.simulation = Simulation([island, *seas], scheme, engine=engine)
        self.limit = scheme.steps(patience * size)
        self.lives = np.zeros(island.replicas, dtype=np.int64)  # 0 while the island is there
        self._held = np.ones(island.replicas, dtype=bool)
        self._sign, self._p, self._covered = sign, island.p, float((island.start == sign).mean())

    def step(self) -> bool:
        """Take one step, and say whether any island may still go."""
        magnetizations = self._sign * self.simulation.advance(1).reshape(3, -1)
        wrong, sea, other = (1 + magnetizations) / 2
        seas = np.stack([sea, 1 - other], axis=-1)
        self._held &= sea < 0.5
        left = share_left(wrong, sea, phase_contrast(seas), self._covered)
        self.lives[self._held & (self.lives == 0) & is_gone(left, self._p)] = self.simulation.time
        return self.simulation.time < self.limit and bool((self._held & (self.lives == 0)).any())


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
    """Follow an island of `shape` and `sign` until it goes, or for `patience`·`size` sweeps.

    It covers a quarter of a lattice of side `size`. With no `eta`, all the noise favours it. The
    other arguments are those of `nca.simulate`.
    """
    require_integer("size", size, 4, MAX_SIZE)
    require_sign(sign)
    eta = sign if eta is None else eta
    frames = [island(size, shape, size**2 / 4, sign)]
    start = Ensemble(rule, frames[0], p, eta, 1, seed)
    watched = _WatchedIslands(start, sign, Scheme(update, alpha, 1), patience, engine)
    require_memory(2 * watched.limit * size**2, "this history", "lower size or patience")
    while not watched.lives[0] and watched.simulation.time < watched.limit:
        watched.step()
        frames.append(watched.simulation.spins()[0].copy())
        progress(watched.simulation.time / watched.limit)
    progress(1.0)
    erased = bool(watched.lives[0])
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
    """The mean life of islands of each sign and of area side², on a lattice of three sides.

    Each of `sides` has `replicas` islands; the other arguments are those of `island_history`.
    """
    sides = checked_sides(sides)
    require_integer("replicas", replicas, 2, MAX_REPLICAS)
    if p == 0 and update == "sync" and alpha == 1:
        replicas = 1  # nothing is random
    cases = [(sign, side) for sign in (1, -1) for side in sides]
    times = []
    for index, (sign, side) in enumerate(cases):
        size = _LATTICE_SIDES * side
        bias = sign if eta is None else eta
        lattice = island(size, shape, side**2, sign)
        start = Ensemble(rule, lattice, p, bias, replicas, (seed, int(sign > 0), side))
        watched = _WatchedIslands(start, sign, Scheme(update, alpha, 1), patience, engine)
        while watched.step():
            progress((index + watched.simulation.time / watched.limit) / len(cases))
        lives = watched.lives[watched.lives > 0]
        mean = error = None
        if len(lives) == replicas:
            mean = float(lives.mean())
            error = float(lives.std(ddof=1) / replicas**0.5) if replicas > 1 else 0.0
        times.append(ErasureTime(sign, side, replicas, len(lives), watched.limit, mean, error))
    progress(1.0)
    return times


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
