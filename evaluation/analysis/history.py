"""The life of an island: its frames, and how long it lasts against its size.

An island runs beside the two seas alone until it `is_gone`, which counts only while the sea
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
from evaluation.sampling.uniform_runs import in_words, scaled_sizes
from evaluation.thresholds.erasure_trial import ROOM
from nca import InputError, Perturbation, Scheme
from nca.capacity import require_memory
from nca.engines.dynamics import read_out
from nca.errors import require_integer, shown
from nca.progress import Progress, silent
from nca.rules import AnyRule, Code
from nca.rules.composite import schedule_of

SIZE = 64  # for a rule on the 3×3 block
MAX_SIZE = 1024
MAX_PATIENCE = 1000
MAX_REPLICAS = 4096
_SPINS = Code.of(2)


@dataclass(frozen=True, eq=False)
class History(Plottable):
    """The life of one island, step by step.

    Attributes:
        frames: What each site reads as, of shape (steps + 1, X, Y): ±1, or the number of one of
            more symbols.
        erased: Whether the island went in time.
        sign: +1 if the island has the higher symbol, and −1 otherwise.
        p: The noise strength, as a fraction.
        eta: The bias of the noise. The worst noise has one only where it equals the paper's.
        update: "sync" or "async".
        states: The state of each site, shaped like `frames`; None if there are only two.
        code: How the rule's states store its symbols.
        symbols: The island's symbol and the sea's.
        period: The steps after which a blinking rule's codewords recur. Pictures are this far
            apart, and the history ends on a whole period.
        written: The states that the worst noise wrote, one step after the other; empty for the
            paper's noise.
        perturbation: The perturbation in words; empty for independent noise.
        ordering: "levels" or "clock" if the symbols are ordered so, which decides their colours.
    """

    frames: NDArray[np.signedinteger]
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
    perturbation: str = ""
    ordering: str | None = None

    @property
    def steps(self) -> int:
        """How many steps were taken."""
        return len(self.frames) - 1

    def times(self, count: int) -> list[int]:
        """Choose evenly spaced times from the first frame to the last.

        Args:
            count: How many are wanted.

        Returns:
            The times, in steps. They repeat in a short history.
        """
        periods = np.linspace(0, self.steps // self.period, count).round().astype(int)
        return (self.period * periods).tolist()

    def cells(self, time: int) -> NDArray[np.uint8]:
        """Give the lattice at one time.

        Args:
            time: The number of steps that have been taken.

        Returns:
            The state of each site, of shape (X, Y).
        """
        return (self.frames[time] > 0).view(np.uint8) if self.states is None else self.states[time]


@dataclass(frozen=True)
class ErasureTime:
    """How long islands of one size and symbol lasted.

    Attributes:
        sign: +1 if the island has the higher symbol, and −1 otherwise.
        side: The side of a square with the island's area, in sites.
        replicas: The number of islands.
        erased: How many of them went in time.
        limit: That time, in steps.
        mean: Their mean life in steps; None unless all went.
        error: The standard error of that mean.
        symbols: The island's symbol and the sea's.
        written: The states that the worst noise wrote, one step after the other; empty for the
            paper's noise.
        perturbation: The perturbation in words; empty for independent noise.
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
    perturbation: str = ""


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


def _pair_of_sign(stored: StoredSymbols, sign: int) -> tuple[int, int]:
    """The symbol that noise of the bias `sign` writes, and the one that is farthest from it."""
    count = stored.rule.symbols
    inside = count - 1 if sign > 0 else 0
    distance = count // 2 if stored.ordering == "clock" else count - 1
    return inside, inside - sign * distance


def _checked_pair(rule: AnyRule, symbols: object) -> tuple[int, int]:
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
    size: int | None = None,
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
    side: int | None = None,
    perturbation: Perturbation | None = None,
) -> History:
    """Follow one island, step by step, until it is gone or its time is up.

    It starts as in the erasure test: a quarter of the lattice wide, in a sea that has settled under
    the noise.

    Args:
        rule: A rule of any kind, as `Rule.parse` gives it.
        size: The side of the lattice, in sites. By default 64 for a 3×3 rule, 96 for radius 2 and
            128 for radius 3.
        shape: "square", "diamond", "disc", "tilted_square", "tilted_bar" or "tilted_ellipse".
        sign: +1 for an island of the last symbol in a sea of the first, and −1 for the reverse. On
            a clock the sea has the angle opposite the island's.
        p: The noise strength, as a fraction.
        eta: The bias of the noise. With None it favours the island as far as it can.
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        patience: An island is given up after this many rounds for each site of the lattice's side.
        seed: The seed of all random numbers.
        engine: The engine that runs the lattices, as in `nca.simulate`.
        progress: Is called with the share of the work that is done.
        noise: "paper" for the paper's noise, or "worst" for the noise that writes whichever state
            keeps small islands longest.
        symbols: The island's symbol and the sea's, in place of `sign`.
        side: The side of a square with the island's area, in sites; by default `size`/4.
        perturbation: Bursts, stuck sites or another `nca.Perturbation`; None is independent noise.

    Returns:
        Every lattice from the first step to the last, and whether the island went.

    Examples:
        >>> from nca import Rule
        >>> history = island_history(Rule.parse("toom"), size=32)
        >>> history.erased, history.steps, history.frames.shape
        (True, 15, (16, 32, 32))
    """
    [size] = scaled_sizes([SIZE], rule) if size is None else [size]
    require_integer("size", size, 4, MAX_SIZE)
    if side is not None:
        require_integer("side", side, 1, size // 2)
    require_integer("patience", patience, 1, MAX_PATIENCE)
    require_sign(sign)
    if symbols is not None and sign != 1:
        raise InputError("symbols names the island already; drop sign")
    stored = StoredSymbols(rule, Scheme(update, alpha), perturbation)
    period = len(stored.orbit.states)
    inside, outside = (
        _pair_of_sign(stored, sign) if symbols is None else _checked_pair(rule, symbols)
    )
    islands = Islands(stored, inside, outside, shape, patience, engine)
    applied, written = islands.noise(noise, p, eta, seed)
    watched = WatchedIslands(islands, size, (side or size / ROOM) ** 2, applied, 1, seed)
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
        perturbation=in_words(perturbation),
        ordering=stored.ordering,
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
    perturbation: Perturbation | None = None,
) -> list[ErasureTime]:
    """Measure how long islands last, against their size.

    Args:
        rule: A rule of any kind, as `Rule.parse` gives it.
        sides: The islands have the area of a square of each of these sides, on a lattice three
            times as wide.
        shape: "square", "diamond", "disc", "tilted_square", "tilted_bar" or "tilted_ellipse".
        p: The noise strength, as a fraction.
        eta: The bias of the noise. With None it favours the island as far as it can.
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        patience: An island is given up after this many rounds for each site of the lattice's side.
        replicas: The number of islands of each side.
        seed: The seed of all random numbers.
        engine: The engine that runs the lattices, as in `nca.simulate`.
        progress: Is called with the share of the work that is done.
        noise: "paper" for the paper's noise, or "worst" for the noise that writes whichever state
            keeps small islands longest.
        symbols: Two symbols, which are each timed in the other. By default every symbol is timed in
            every other; of levels and clocks, only the two islands that `island_history` shows.
        perturbation: Bursts, stuck sites or another `nca.Perturbation`; None is independent noise.

    Returns:
        One row for each pair of symbols and each side, with the mean time in steps.

    Examples:
        >>> from nca import Rule
        >>> [row.mean for row in erasure_times(Rule.parse("toom"), sides=[4, 8]) if row.sign > 0]
        [7.0, 15.0]
    """
    sides = checked_sides(sides)
    require_integer("replicas", replicas, 2, MAX_REPLICAS)
    require_integer("patience", patience, 1, MAX_PATIENCE)
    stored = StoredSymbols(rule, Scheme(update, alpha), perturbation)
    mixed = any(len(turn) > 1 for turn in schedule_of(rule))
    if p == 0 and perturbation is None and stored.all_at_once and not mixed:
        replicas = 1  # nothing is random
    pairs = _timed_pairs(stored, symbols)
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
            under = written, in_words(perturbation)
            times.append(ErasureTime(islands.sign, side, *counts, mean, error, pair, *under))
    progress(1.0)
    return times


def _timed_pairs(stored: StoredSymbols, symbols: object) -> list[tuple[int, int]]:
    if symbols is not None:
        return list(permutations(_checked_pair(stored.rule, symbols), 2))
    if stored.ordering:
        return [_pair_of_sign(stored, sign) for sign in (1, -1)]
    return list(permutations(reversed(range(stored.rule.symbols)), 2))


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
