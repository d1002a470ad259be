"""The life of an island: its frames, and how long it lasts against its size.

An island runs beside the two uniform starts until it `is_gone`, which counts only while the sea
around it has kept its symbol.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from evaluation.analysis.island_watch import LATTICE_SIDES, Islands, WatchedIslands
from evaluation.plottable import Plottable
from evaluation.sampling.lists import listed
from evaluation.sampling.stored_symbols import StoredSymbols, Written
from nca import InputError, Scheme
from nca.capacity import require_memory
from nca.engines.dynamics import read_out
from nca.errors import require_integer, shown
from nca.progress import Progress, silent
from nca.rules import AnyRule, Code
from nca.rules.composite import schedule_of

MAX_SIZE = 1024
MAX_PATIENCE = 1000
MAX_REPLICAS = 4096
_SPINS = Code.of(2)


@dataclass(frozen=True, eq=False)
class History(Plottable):
    """frames[t, x, y] is what a site reads after t steps, until the island has gone.

    `states` holds the sites' states likewise, where there are more than two. `symbols` are the
    island's and the sea's. A rule whose codewords change in time is shown every `period` steps, and
    its history ends on a whole period. The worst noise writes the states `written` in turn, and
    has an `eta` only if it equals the paper's.
    """

    frames: NDArray[np.int8]
    erased: bool
    sign: int
    p: float
    eta: float | None
    update: str
    states: NDArray[np.uint8] | None = None
    code: Code = _SPINS
    symbols: tuple[int, int] | None = None
    period: int = 1
    written: Written = ()

    @property
    def steps(self) -> int:
        """How many steps were taken."""
        return len(self.frames) - 1

    def times(self, count: int) -> list[int]:
        """Evenly spaced times from the first frame to the last; they repeat in a short history."""
        periods = np.linspace(0, self.steps // self.period, count).round().astype(int)
        return (self.period * periods).tolist()

    def cells(self, time: int) -> NDArray[np.uint8]:
        """The state of each site after `time` steps."""
        return (self.frames[time] > 0).view(np.uint8) if self.states is None else self.states[time]


@dataclass(frozen=True)
class ErasureTime:
    """`mean` is None unless every replica lost its island within `limit` steps.

    `symbols` and `written` are as in `History`; `sign` is +1 if the island has the higher symbol.
    """

    sign: int
    side: int
    replicas: int
    erased: int
    limit: int
    mean: float | None
    error: float | None
    symbols: tuple[int, int] | None = None
    written: Written = ()


def require_sign(sign: object) -> None:
    """Refuse anything but 1 and −1."""
    if isinstance(sign, bool) or not isinstance(sign, int | np.integer) or abs(sign) != 1:
        raise InputError(f"sign={shown(sign)} is not possible; give 1 or -1")


def checked_sides(sides: object) -> list[int]:
    """Island sides, each once and in rising order."""
    values = listed("sides", sides, "[8,16,32]")
    for side in values:
        require_integer("sides", side, 1, MAX_SIZE // LATTICE_SIDES)
    return sorted(set(map(int, values)))


def _pair(rule: AnyRule, symbols: object) -> tuple[int, int]:
    pair = listed("symbols", symbols, "[2,0]")
    for symbol in pair:
        require_integer("symbols", symbol, 0, rule.symbols - 1)
    if len(pair) != 2 or pair[0] == pair[1]:
        raise InputError(
            f"symbols={shown(symbols)} is not possible; give the island's and then the sea's: [1,0]"
        )
    return int(pair[0]), int(pair[1])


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
    noise: str = "paper",
    symbols: Sequence[int] | None = None,
) -> History:
    """Follow an island of `shape` and `sign` until it goes, or for `patience`·`size` rounds.

    It covers a quarter of a lattice of side `size`. `sign` +1 is the last symbol in a sea of the
    first, and −1 the reverse; `symbols` names the island's and the sea's in its place. With no
    `eta`, the paper's noise favours the island as far as it can. `noise="worst"` writes the state
    that keeps small islands longest. The other arguments are those of `nca.simulate`.
    """
    require_integer("size", size, 4, MAX_SIZE)
    require_integer("patience", patience, 1, MAX_PATIENCE)
    require_sign(sign)
    if symbols is not None and sign != 1:
        raise InputError("symbols names the island already; drop sign")
    stored = StoredSymbols(rule, Scheme(update, alpha))
    period = len(stored.orbit.states)
    inside, outside = _pair(rule, [rule.symbols - 1, 0][::sign] if symbols is None else symbols)
    islands = Islands(stored, inside, outside, shape, patience, engine)
    applied, written = islands.noise(noise, p, eta, seed)
    watched = WatchedIslands(islands, size, size**2 / 4, applied, 1, seed)
    simulation = watched.simulation
    require_memory(3 * watched.limit * size**2, "this history", "lower size or patience")
    frames = [simulation.states()[0].copy()]
    while (not watched.lives[0] and simulation.time < watched.limit) or simulation.time % period:
        watched.step()
        frames.append(simulation.states()[0].copy())
        progress(min(simulation.time / watched.limit, 1.0))
    progress(1.0)
    states = np.array(frames)
    return History(
        frames=read_out(rule, states),
        erased=bool(watched.lives[0]),
        sign=islands.sign,
        p=float(p),
        eta=None if applied.writes else float(applied.eta),
        update=update,
        states=states if rule.states > 2 else None,
        code=rule.code,
        symbols=(inside, outside),
        period=period,
        written=written,
    )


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
    noise: str = "paper",
    symbols: Sequence[int] | None = None,
) -> list[ErasureTime]:
    """The mean life of islands of area side², on a lattice of three sides.

    Each symbol is timed in a sea of each other, or only the two `symbols` in one another. Each of
    `sides` has `replicas` islands; the other arguments are those of `island_history`.
    """
    sides = checked_sides(sides)
    require_integer("replicas", replicas, 2, MAX_REPLICAS)
    require_integer("patience", patience, 1, MAX_PATIENCE)
    if p == 0 and update == "sync" and alpha == 1 and max(map(len, schedule_of(rule))) == 1:
        replicas = 1  # nothing is random
    stored = StoredSymbols(rule, Scheme(update, alpha))
    timed = range(rule.symbols)[::-1] if symbols is None else _pair(rule, symbols)
    pairs = list(permutations(timed, 2))
    times: list[ErasureTime] = []
    for pair in pairs:
        islands = Islands(stored, *pair, shape, patience, engine)
        applied, written = islands.noise(noise, p, eta, seed)
        for side in sides:
            size, stream = LATTICE_SIDES * side, (seed, islands.inside, side)
            watched = WatchedIslands(islands, size, side**2, applied, replicas, stream)
            while watched.step():
                done = len(times) + watched.simulation.time / watched.limit
                progress(done / (len(pairs) * len(sides)))
            lives = watched.lives[watched.lives > 0]
            mean = error = None
            if len(lives) == replicas:
                mean = float(lives.mean())
                error = float(lives.std(ddof=1) / replicas**0.5) if replicas > 1 else 0.0
            counts = replicas, len(lives), watched.limit
            times.append(ErasureTime(islands.sign, side, *counts, mean, error, pair, written))
    progress(1.0)
    return times


def by_symbols(times: Sequence[ErasureTime]) -> dict[tuple[int, int], list[ErasureTime]]:
    """The `times` of each pair of an island's symbol and its sea's."""
    pairs: dict[tuple[int, int], list[ErasureTime]] = {}
    for row in times:
        pairs.setdefault(row.symbols or ((1, 0) if row.sign > 0 else (0, 1)), []).append(row)
    return pairs


def erasure_exponent(times: Sequence[ErasureTime], sign: int) -> tuple[float, float] | None:
    """z of time ∝ side^z, and its standard error from the scatter about the line on log axes.

    Ballistic erosion has z = 1 and shrinking by curvature z = 2. It needs three sides, all erased.
    Of more than two symbols, give the `times` of one pair.
    """
    rows = [row for row in times if row.sign == sign]
    means = [row.mean for row in rows if row.mean]
    if len(rows) < 3 or len(means) < len(rows):
        return None
    fit, covariance = np.polyfit(np.log([row.side for row in rows]), np.log(means), 1, cov=True)
    return float(fit[0]), float(covariance[0, 0] ** 0.5)
