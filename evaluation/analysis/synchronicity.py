"""The synchronicity transition: the update rate α above which a primed rule loses its −1 state.

The primed rule sends the all −1 block to +1. After a quench from all −1, those +1 spins are
corrected if few sites move at once, and take over if many do. α_c is where half of the replicas
end with a positive magnetization.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evaluation.plottable import Plottable
from evaluation.sampling.counts import Batch, Counts, Problem, Tally, collect
from evaluation.sampling.intervals import binomial_interval
from evaluation.sampling.moments import weighted_fit
from evaluation.sampling.uniform_runs import MAX_SIZE, checked_sizes
from nca import InputError, Rule, simulate
from nca.engines.islands import uniform
from nca.errors import require_integer, require_number
from nca.progress import Progress, part, silent
from nca.rules import AnyRule
from nca.rules.composite import kind_of
from nca.runs.results import plus_minus

MAX_PATIENCE = 1000
MAX_REPLICAS = 10**6
MAX_PATTERN_STEPS = 10_000
BATCH = 64  # replicas
_GRID = 1024  # α is a multiple of 1/_GRID, so that different runs meet on the same points
_COARSE = range(64, _GRID + 1, 64)
_WINDOW_POINTS = 7
_PATTERN_OFFSETS = (-0.1, -0.02, 0.0, 0.02, 0.1)


@dataclass(frozen=True)
class Takeover:
    """In `taken` of the replicas +1 took over; the chance lies in `low`..`high` at 95%."""

    size: int
    alpha: float
    taken: int
    replicas: int
    low: float
    high: float

    @property
    def share(self) -> float:
        """The share of the replicas that +1 took over."""
        return self.taken / self.replicas


@dataclass(frozen=True)
class Midpoint:
    """The α at which +1 takes over in half of the replicas of one size."""

    size: int
    alpha: float
    error: float


@dataclass(frozen=True)
class Synchronicity(Plottable):
    """The update rate at which +1 takes over a lattice of the primed rule.

    Attributes:
        alpha_c: The midpoint of the largest size; None if there is none.
        error: One standard error: sampling and the shift from the size before, in quadrature.
        midpoints: For each size, the α at which +1 takes over in half of the runs.
        points: The share of takeovers at each size and α that was measured.
        note: Why there is no `alpha_c`.
    """

    alpha_c: float | None
    error: float | None
    midpoints: tuple[Midpoint, ...]
    points: tuple[Takeover, ...]
    note: str = ""

    def __str__(self) -> str:
        if self.alpha_c is None:
            return self.note
        return f"α_c = {plus_minus(self.alpha_c, self.error, decimals=3)}"

    def pattern_rates(self) -> list[float]:
        """Values of α on both sides of the transition; without one, across the whole range."""
        if self.alpha_c is None:
            return [0.2, 0.4, 0.6, 0.8, 1.0]
        return [round(min(1, max(0.01, self.alpha_c + step)), 2) for step in _PATTERN_OFFSETS]


Sampler = Callable[[Sequence[int]], list[Takeover]]  # takes places on the grid of α


def synchronicity(
    rule: AnyRule,
    *,
    sizes: Sequence[int] = (24, 48, 96),
    p: float = 0.0,
    eta: float = 0.0,
    patience: int = 6,
    replicas: int = 256,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    progress: Progress = silent,
) -> Synchronicity:
    """Find the update rate α_c above which the primed rule loses its −1 state.

    The primed rule sends the block of all −1 to +1. It starts from all −1, and each step updates a
    site with probability α. At α_c half of the runs end with a positive magnetization.

    Args:
        rule: One table of two symbols. It is primed here.
        sizes: Two or more sides of the lattices, in sites.
        p: The strength of independent noise, as a fraction.
        eta: The bias of the noise, from −1 to 1.
        patience: A run lasts this many steps for each site of the lattice's side.
        replicas: The runs for each point of the fit, rounded up to a multiple of 64.
        seed: The seed of all random numbers.
        engine: The engine that runs the lattices, as in `nca.simulate`.
        counts: Keeps the samples, so that a later call resumes or adds to them.
        progress: Is called with the share of the work that is done.

    Returns:
        α_c with its error, and the shares of takeovers that it rests on.
    """
    table = primed(rule)
    sizes = checked_sizes(sizes, least=2)
    require_number("p", p, 0, 1)
    require_number("eta", eta, -1, 1)
    require_integer("patience", patience, 1, MAX_PATIENCE)
    require_integer("replicas", replicas, 1, MAX_REPLICAS)
    known = counts or Counts()

    def sample(
        stage: str, size: int, goal: int, progress: Progress, places: Sequence[int]
    ) -> list[Takeover]:
        settings: dict[str, Any] = {"size": size, "steps": patience * size, "p": p, "eta": eta}
        problems = [
            Problem.of(stage, table, alpha=place / _GRID, engine=engine, **settings)
            for place in places
        ]
        tallies = collect(
            problems,
            partial(_quench, table, engine),
            lambda tally: tally["replicas"] / goal,
            seed=seed,
            counts=known,
            progress=progress,
        )
        return [_takeover(*pair) for pair in zip(problems, tallies, strict=True)]

    midpoints, points, note = [], [], ""
    for index, size in enumerate(sizes):
        # The fit has samples of its own, so that luck in the search does not bias it.
        places, note = _window(partial(sample, "takeover search", size, BATCH, silent))
        curve = sample("takeover", size, replicas, part(progress, index, len(sizes)), places)
        points += curve
        if not note and (midpoint := _midpoint(curve)):
            midpoints.append(midpoint)
        elif index >= len(sizes) - 2:
            note = f"no α_c: at L={size} {note or 'the share of takeovers has no clear rise'}"
            return Synchronicity(None, None, tuple(midpoints), tuple(points), note)
    before, last = midpoints[-2:]
    error = math.hypot(last.error, last.alpha - before.alpha)
    return Synchronicity(last.alpha, error, tuple(midpoints), tuple(points))


def patterns(
    rule: AnyRule,
    alphas: Sequence[float],
    *,
    size: int = 96,
    steps: int = 50,
    p: float = 0.0,
    eta: float = 0.0,
    seed: int = 0,
    engine: str = "auto",
) -> list[tuple[float, NDArray[np.int8]]]:
    """At each α, the lattice of the primed rule `steps` steps after a quench from all −1."""
    require_patterns(size, steps)
    quench = partial(simulate, primed(rule), uniform(size, -1), steps, p=p, eta=eta, engine=engine)
    return [(alpha, quench(alpha=alpha, seed=(seed, n))[0]) for n, alpha in enumerate(alphas)]


def require_patterns(size: int, steps: int) -> None:
    """Refuse impossible arguments of `patterns` before other work is done."""
    require_integer("pattern_size", size, 3, MAX_SIZE)
    require_integer("pattern_steps", steps, 1, MAX_PATTERN_STEPS)


def primed(rule: AnyRule) -> Rule:
    """The rule that sends the all −1 block to +1; it must be one table that stores a bit."""
    if not isinstance(rule, Rule) or rule.symbols > 2:
        raise InputError(
            f"only one table that stores a bit can be primed, and this rule is {kind_of(rule)}; "
            "give a table of two symbols, on at most 25 cells or with at most three channels"
        )
    return rule.primed()


def _quench(table: Rule, engine: str, batch: Batch) -> Tally:
    fields = batch.problem.fields
    noise = {name: fields[name] for name in ("p", "eta", "alpha")}
    start = uniform(fields["size"], -1)
    spins = simulate(
        table, start, fields["steps"], replicas=BATCH, seed=batch.stream, engine=engine, **noise
    )
    return {"taken": int((spins.sum(axis=(1, 2)) > 0).sum()), "replicas": BATCH}


def _takeover(problem: Problem, tally: Tally) -> Takeover:
    taken, replicas = int(tally["taken"]), int(tally["replicas"])
    size, alpha = problem.fields["size"], float(problem.fields["alpha"])
    return Takeover(size, alpha, taken, replicas, *binomial_interval(taken, replicas))


def _window(sample: Sampler) -> tuple[Sequence[int], str]:
    """Places across the first rise from 1/4 to 3/4; without one, a coarse scan and the reason."""

    def first_to_reach(share: float) -> int | None:
        high = next((place for place in _COARSE if sample([place])[0].share >= share), None)
        if high is None or high == _COARSE.start:
            return high
        low = high - _COARSE.step
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if sample([middle])[0].share >= share else (middle, high)
        return high

    half = first_to_reach(0.5)
    if half is None:
        return _COARSE[1::2], "the +1 state takes over at no α"
    if half == _COARSE.start:
        return _COARSE[::2], f"the +1 state takes over already at α={half / _GRID:g}"
    low, high = first_to_reach(0.25) or half, first_to_reach(0.75) or _GRID
    places = np.linspace(low - 2, min(high + 1, _GRID), _WINDOW_POINTS)
    return np.unique(places.round().astype(int)).tolist(), ""


def _midpoint(curve: Sequence[Takeover]) -> Midpoint | None:
    """Where a line through the log-odds passes 0, if it does so among the points."""
    alphas = np.array([point.alpha for point in curve])
    taken = np.array([point.taken for point in curve]) + 0.5
    kept = np.array([point.replicas - point.taken for point in curve]) + 0.5
    errors = np.sqrt(1 / taken + 1 / kept)
    (slope, offset), covariance, _ = weighted_fit(
        np.vander(alphas, 2), np.log(taken / kept), errors
    )
    if slope <= 2 * math.sqrt(covariance[0, 0]) or not alphas[0] <= -offset / slope <= alphas[-1]:
        return None
    root = np.array([-offset / slope, 1])
    return Midpoint(curve[0].size, float(root[0]), math.sqrt(root @ covariance @ root) / slope)
