"""The erasure test: is an island of a quarter of the lattice gone after 8L sweeps?

An island of each sign and shape is gone when its median replica has at most 0.05 more wrong spins
than the median replica of a uniform start. Where one phase has swallowed the other that holds too,
so the two uniform starts must also have kept their signs.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.island_trials import (
    IslandTrials,
    keeps_both_signs,
    require_shapes,
    stream_of,
)
from evaluation.thresholds.threshold import Threshold
from nca.engines.dynamics import MAX_SEED, Seed
from nca.errors import InputError, require_integer, require_number, shown
from nca.progress import Progress, part, silent
from nca.rules import AnyRule

ERASURE_VERSION = 1  # of the estimator; figures of two versions are not compared
SHAPES = ("square", "disc")
SWEEPS_A_SITE = 8
TOLERANCE = 0.05
MIN_SIZE, MAX_SIZE = 8, 1024

_COARSE = (0.002, 0.015, 0.04, 0.07, 0.1, 0.13, 0.17, 0.22, 0.28, 0.34, 0.42)
_FINE = tuple(p / 100 for p in range(1, 37))  # a noise-stabilized window can be this narrow


def _erased(trials: IslandTrials, noises: Sequence[tuple[float, float, Seed]]) -> NDArray[np.bool_]:
    run = trials.start(noises)
    # Two steps in a row, so that a rule that flips every spin does not pass for a memory.
    wrong = [run.wrong(SWEEPS_A_SITE * trials.size - 1), run.wrong(1)]
    before, last = (np.median(densities, axis=-1) for densities in wrong)
    gone = (last[..., 1:] - last[..., :1] <= TOLERANCE).all(axis=(1, 2))
    return gone & keeps_both_signs(before[..., 0]) & keeps_both_signs(last[..., 0])


def erases(
    rule: AnyRule,
    points: Sequence[tuple[float, float]],
    *,
    size: int = 48,
    shapes: Sequence[str] = SHAPES,
    update: str = "sync",
    alpha: float = 1.0,
    replicas: int = 8,
    seed: int = 0,
    engine: str = "auto",
) -> NDArray[np.bool_]:
    """For each (p, η): whether the test passes. A point's answer does not depend on the others."""
    require_integer("size", size, MIN_SIZE, MAX_SIZE)
    require_integer("replicas", replicas, 1, 4096)
    require_integer("seed", seed, 0, MAX_SEED)
    trials = IslandTrials(rule, size, size**2 / 4, shapes, replicas, update, alpha, engine)
    if len(points) == 0:
        return np.zeros(0, dtype=bool)
    return _erased(trials, [(p, eta, (seed, *stream_of(p, eta))) for p, eta in points])


class _EdgeSearch:
    """Finds where the test stops passing at one bias and size; no random number is used twice."""

    def __init__(self, trials: IslandTrials, eta: float, seed: int) -> None:
        self._trials, self._eta = trials, eta
        self._stream = (seed, trials.size, *stream_of(eta + 0.0))  # −0.0 becomes 0.0
        self._dither = np.random.default_rng(self._stream)
        self._calls = 0

    def passes(self, ps: Sequence[float] | NDArray[np.float64]) -> NDArray[np.bool_]:
        self._calls += 1
        noises = [(p, self._eta, (*self._stream, self._calls, i)) for i, p in enumerate(ps)]
        return _erased(self._trials, noises)

    def edges(
        self, guess: float, outward: int, limit: float, groups: int
    ) -> NDArray[np.float64] | None:
        """One independent estimate a group; None if a group finds no memory as far in as `limit`.

        Each group walks from near the guess until the answer changes, then bisects. Its random
        first point turns the error of a finite bisection into scatter between the groups.
        """
        resolution = 0.0005 + min(0.03 * guess, 0.0025)
        step = np.full(groups, 1.99 * resolution)
        p = np.clip(guess + step * self._dither.uniform(-0.5, 0.5, groups), 0, 1)
        inside, outside = np.full((2, groups), np.nan)
        searching = np.ones(groups, dtype=bool)
        while searching.any():
            passed = np.zeros(groups, dtype=bool)
            passed[searching] = self.passes(p[searching])
            inside = np.where(searching & passed, p, inside)
            outside = np.where(searching & ~passed, p, outside)
            if (np.isnan(inside) & (outward * (p - limit) <= 0)).any():
                return None
            outside = np.where(np.isnan(outside) & (p == (outward > 0)), p, outside)
            searching = ~(np.abs(outside - inside) <= resolution)
            walked = np.where(np.isnan(outside), p + outward * step, p - outward * step)
            p = np.clip(np.where(np.isnan(inside + outside), walked, (inside + outside) / 2), 0, 1)
            step = np.minimum(2 * step, 4 * 1.99 * resolution)
        return (inside + outside) / 2


def _window(search: _EdgeSearch) -> tuple[float | None, float, float] | None:
    """Guesses of the lower edge (None at zero noise) and the upper one, and a passing p."""
    for grid in (_COARSE, _FINE):
        passing = np.flatnonzero(search.passes(grid))
        if passing.size:
            first, last = passing[0], passing[-1]
            bounds = (*grid, 2 * grid[-1] - grid[-2])
            lower = (bounds[first] + bounds[first - 1]) / 2 if first else None
            return lower, (bounds[last] + bounds[last + 1]) / 2, bounds[first]
    return None


def _estimate(by_size: Sequence[NDArray[np.float64]]) -> tuple[float, float]:
    last = by_size[-1]
    drift = last.mean() - by_size[-2].mean() if len(by_size) > 1 else 0.0
    return float(last.mean()), float(np.hypot(last.std(ddof=1) / np.sqrt(len(last)), drift))


def default_sizes(eta: float) -> tuple[int, int]:
    """With little bias, islands near the edge shrink by curvature: too slowly at large L."""
    return (48, 96) if abs(eta) >= 0.25 else (24, 48)


def require_search(sizes: Sequence[int] | None, shapes: Sequence[str], groups: int) -> None:
    require_shapes(shapes)
    require_integer("groups", groups, 2, 256)
    if sizes is not None:
        require_sizes(sizes)


def require_sizes(sizes: Sequence[int], name: str = "sizes") -> None:
    if isinstance(sizes, str) or not isinstance(sizes, Sequence) or not 1 <= len(sizes) <= 8:
        raise InputError(f"{name}={shown(sizes)} is not possible; give 1 to 8 sizes, as [48,96]")
    for size in sizes:
        require_integer(name, size, MIN_SIZE, MAX_SIZE)


def erasure_threshold(
    rule: AnyRule,
    *,
    eta: float,
    update: str = "sync",
    alpha: float = 1.0,
    sizes: Sequence[int] | None = None,
    shapes: Sequence[str] = SHAPES,
    groups: int = 4,
    seed: int = 0,
    engine: str = "auto",
    progress: Progress = silent,
) -> Threshold:
    """The edges of the range of p in which the erasure test passes, at the largest size.

    The error joins the scatter of `groups` independent searches and the shift from the size before.
    Without bias curvature erases islands too, so only the verdict says that the rule is a memory.
    """
    require_number("eta", eta, -1, 1)
    require_integer("seed", seed, 0, MAX_SEED)
    require_search(sizes, shapes, groups)
    ordered = tuple(sorted(set(sizes or default_sizes(eta))))
    searches = [
        _EdgeSearch(
            IslandTrials(rule, size, size**2 / 4, shapes, None, update, alpha, engine), eta, seed
        )
        for size in ordered
    ]

    def none(note: str) -> Threshold:
        progress(1.0)
        return Threshold("erasure", update, float(eta), None, None, alpha, ordered, note=note)

    window = _window(searches[0])
    if window is None:
        return none("no memory: islands are erased at no p")
    lower, upper, passing = window
    uppers: list[NDArray[np.float64]] = []
    lowers: list[NDArray[np.float64]] = []
    for index, (size, search) in enumerate(zip(ordered, searches, strict=True)):
        found = search.edges(upper, +1, passing if lower else 0.0, groups)
        if found is None:
            return none(f"no memory: islands are not erased reliably at L={size}")
        uppers.append(found)
        upper = float(found.mean())
        if lower and (found := search.edges(lower, -1, upper, groups)) is not None:
            lowers.append(found)
            lower = float(found.mean())
        part(progress, index, len(ordered))(1.0)

    p_c, error = _estimate(uppers)
    if error > p_c * 0.6:
        return none("no memory found: the edge does not settle as L grows")
    p_low, p_low_error = _estimate(lowers) if lowers and lowers[-1].any() else (None, None)
    note = "one lattice size, so the error leaves out the drift with L" if len(ordered) == 1 else ""
    return Threshold(
        "erasure", update, float(eta), p_c, error, alpha, ordered, p_low, p_low_error, note
    )


def quick_thresholds(rule: AnyRule, *, seed: int = 0, engine: str = "auto") -> list[Threshold]:
    """The synchronous thresholds at η = +1 and −1, on one small lattice."""
    return [
        erasure_threshold(rule, eta=eta, sizes=(48,), groups=3, seed=seed, engine=engine)
        for eta in (1.0, -1.0)
    ]
