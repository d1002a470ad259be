"""The erasure threshold: the edge of the erasure test, extrapolated to islands of any size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import hypot
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.counts import Batch, Counts
from evaluation.sampling.island_trials import require_shapes, stream_of
from evaluation.sampling.ladder import grid_for_cycle
from evaluation.sampling.stored_symbols import OUT_OF_SIGHT
from evaluation.sampling.uniform_runs import in_words
from evaluation.thresholds.edges import edge_at, extrapolated, find_edges, on_line
from evaluation.thresholds.erasure_trial import (
    ERASURE_VERSION,
    MAX_SIZE,
    MIN_SIZE,
    ROOM,
    SHAPES,
    ErasureTest,
)
from evaluation.thresholds.invasion import checked_for_invasion
from evaluation.thresholds.threshold import EdgeAtSize, Threshold
from nca import Noise, Perturbation, Scheme
from nca.engines.dynamics import MAX_SEED
from nca.errors import InputError, require_integer, require_number, shown
from nca.progress import Progress, silent
from nca.rules import AnyRule

QUICK_GROUPS = 3
NOT_FOUND = "no memory found: "  # how the note of a threshold without a figure begins
_COARSE = (0.002, 0.015, 0.04, 0.07, 0.1, 0.13, 0.17, 0.22, 0.28, 0.34, 0.42)
_FINE = tuple(p / 100 for p in range(1, 37))  # a noise-stabilized window can be this narrow
_WEAK = (0.000125, 0.00025, 0.0005, 0.001)  # for memories too weak for the other grids
# Rules that read beyond their nearest neighbours stand more noise, so their grids go on.
_COARSE_IF_WIDE = (*_COARSE, 0.5, 0.58, 0.66, 0.74)
_FINE_IF_WIDE = (*_FINE, *(p / 100 for p in range(38, 76, 2)))
_LEAST_RADII = 4  # across an island; a wide rule erases a smaller one in its first few steps
_LEAST_LOWER_EDGE = 0.01  # a lower edge may tend to 0, so its steps never scale with a smaller one
_STEP = 12  # over the lattice's side: a search's first step as a share of p, about 4 of its scatter
# Of that step. The test turns more sharply for wide rules, so that finer steps pay.
_BISECTIONS, _BISECTIONS_IF_WIDE = 2, 4
_UNSETTLED = 0.01  # a finite-size error that is worth a remark
_MOST_GROUPS = 4  # times `groups` on the small lattices, which scatter more and cost less


@dataclass(frozen=True)
class _Search:
    """The trials of one threshold. They are kept in `counts`, so that a second search replays."""

    noise: Noise
    seed: int
    counts: Counts

    def passes(
        self, test: ErasureTest, ps: Sequence[float] | NDArray, groups: Sequence[int] | NDArray
    ) -> NDArray[np.bool_]:
        batches = [
            Batch(test.problem(replace(self.noise, p=float(p))), self.seed, int(group))
            for p, group in zip(ps, groups, strict=True)
        ]
        return test.outcomes(batches, self.counts)

    def window(self, test: ErasureTest) -> tuple[float | None, float] | None:
        """Guesses of the lower edge (None at zero noise) and of the upper one."""
        grids = (_COARSE, _FINE) if test.rule.radius == 1 else (_COARSE_IF_WIDE, _FINE_IF_WIDE)
        for noises in (*grids, _WEAK):
            grid = grid_for_cycle(noises, test.trials.stored.cycle_length)
            passing = np.flatnonzero(self.passes(test, grid, [0] * len(grid)))
            if passing.size:
                first, last = passing[0], passing[-1]
                bounds = (*grid, 2 * grid[-1] - grid[-2])
                lower = (bounds[first] + bounds[first - 1]) / 2 if first else None
                return lower, (bounds[last] + bounds[last + 1]) / 2
        return None

    def edge(
        self, test: ErasureTest, guess: float, outward: int, limit: float, groups: int
    ) -> EdgeAtSize | None:
        """The upper edge if `outward` is +1, and the lower one if it is −1."""
        cycle_length = test.trials.stored.cycle_length
        scale = guess if outward > 0 else max(guess, _LEAST_LOWER_EDGE / cycle_length)
        step = outward * scale * min(0.4, _STEP / test.size)
        # A random start turns the error of a finite bisection into scatter between the groups.
        stream = stream_of(self.noise.eta, outward, *self.noise.written)
        dither = np.random.default_rng([self.seed, test.size, *stream])
        starts = guess + step * dither.uniform(-0.5, 0.5, groups)
        bisections = _BISECTIONS if test.rule.radius == 1 else _BISECTIONS_IF_WIDE
        found = find_edges(partial(self.passes, test), starts, step, limit, bisections)
        return None if found is None else edge_at(test.size, found)


def default_sizes(eta: float = 1.0, *, update: str = "sync", channels: int = 1) -> tuple[int, ...]:
    """The lattice sides that a threshold can afford; they are the same at every `eta`."""
    largest = 128 if channels > 1 else 256 if update == "sync" else 192
    return largest // 4, largest // 2, largest


def sizes_for(rule: AnyRule, update: str = "sync") -> tuple[int, ...]:
    """The three lattice sides on which a rule's threshold is measured by default.

    A site of a wide rule costs more to update than one of a 3×3 table, so its lattices are smaller.
    """
    if rule.radius == 1:
        return default_sizes(update=update, channels=rule.channels)
    largest = 192 if update == "sync" and rule.states == 2 else 128
    return largest // 4, largest // 2, largest


def quick_sizes(rule: AnyRule, update: str = "sync") -> tuple[int, ...]:
    """The two lattice sides of a quick threshold, which serves to rank rules."""
    return sizes_for(rule, update)[:2]


def require_search(sizes: Sequence[int] | None, shapes: Sequence[str], groups: int) -> None:
    """Refuse impossible arguments of `erasure_threshold` before other work is done."""
    require_shapes(shapes)
    require_integer("groups", groups, 2, 256)
    if sizes is not None:
        require_sizes(sizes)


def require_sizes(sizes: Sequence[int], name: str = "sizes") -> None:
    """Refuse anything but a short list of lattice sides, as the setting `name`."""
    if isinstance(sizes, str) or not isinstance(sizes, Sequence) or not 1 <= len(sizes) <= 8:
        raise InputError(f"{name}={shown(sizes)} is not possible; give 1 to 8 sizes, as [128,256]")
    for size in sizes:
        require_integer(name, size, MIN_SIZE, MAX_SIZE)


def blank_threshold(
    scheme: Scheme, eta: float, sizes: Sequence[int] = (), perturbation: Perturbation | None = None
) -> Threshold:
    """An erasure threshold that has no figure yet."""
    require_number("eta", eta, -1, 1)
    setting = "erasure", scheme.update, float(eta) + 0.0, None, None, scheme.alpha
    blank = Threshold(*setting, tuple(sorted(set(sizes))), version=ERASURE_VERSION)
    return replace(blank, perturbation=in_words(perturbation))


def _next_guess(edges: Sequence[EdgeAtSize], size: int, first: float) -> float:
    return on_line(edges[-2], edges[-1], size) if len(edges) > 1 else edges[0].p if edges else first


def erasure_threshold(
    rule: AnyRule,
    *,
    eta: float | None = None,
    written: Sequence[int] = (),
    update: str = "sync",
    alpha: float = 1.0,
    sizes: Sequence[int] | None = None,
    shapes: Sequence[str] = SHAPES,
    groups: int = 4,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    progress: Progress = silent,
    perturbation: Perturbation | None = None,
) -> Threshold:
    """Find the largest noise strength at which islands of any size and any symbol still shrink.

    The noise at which they stop shrinking is found on lattices of several sides L, and extrapolated
    in 1/L. Unbiased noise lets curvature alone erase islands, so a threshold at `eta=0` does not
    show that the rule is a memory; `classify` does.

    Args:
        rule: A rule of any kind, as `Rule.parse` gives it.
        eta: The bias of the noise, from −1 to 1. Give either this or `written`.
        written: The states that the noise is sure to write, one step after the other.
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        sizes: The sides of the lattices, in sites; the islands are a quarter as wide. By default
            three sides, up to 256 for a 3×3 table and up to 192 for a wider rule.
        shapes: The shapes of the islands, which must all shrink, as "square", "disc" and "diamond".
        groups: The number of independent searches on the largest lattice. Their scatter gives the
            sampling error.
        seed: The seed of all random numbers.
        engine: The engine that runs the lattices, as in `nca.simulate`.
        counts: Keeps the trials, so that a search that was broken off resumes.
        progress: Is called with the share of the work that is done.
        perturbation: Bursts, stuck sites or another `nca.Perturbation`; None is independent noise.

    Returns:
        The threshold and its error, as fractions. Its `p_c` is None if islands shrink at no noise.

    Examples:
        >>> from nca import Rule
        >>> found = erasure_threshold(Rule.parse("toom"), eta=1, sizes=[32, 64])
        >>> round(found.p_c, 2)
        0.05
    """
    require_integer("seed", seed, 0, MAX_SEED)
    require_search(sizes, shapes, groups)
    scheme = Scheme(update, alpha)
    if (eta is None) == (not written):
        raise InputError("a threshold is that of one noise; give either eta or written")
    noise = Noise(0, eta) if eta is not None else Noise.writing(0, written, rule.states)
    sizes = sizes or sizes_for(rule, update)
    blank = blank_threshold(scheme, noise.eta, sizes, perturbation)
    if written:
        bias = None if noise.writes else blank.eta
        blank = replace(blank, eta=bias, noise="worst", written=tuple(map(int, written)))
    tests = [
        ErasureTest(rule, scheme, size, shapes, 1, engine, perturbation) for size in blank.sizes
    ]
    search = _Search(replace(noise, eta=noise.eta + 0.0), int(seed), counts or Counts())
    found = _threshold(blank, search, tests, groups, progress)
    stored = tests[0].trials.stored
    found = checked_for_invasion(found, stored, noise, seed=int(seed), engine=engine)
    progress(1.0)
    return found


def _threshold(
    blank: Threshold, search: _Search, tests: Sequence[ErasureTest], groups: int, progress: Progress
) -> Threshold:
    if tests[0].trials.stored.blinks_out_of_sight():
        return blank.noted(f"undecided: {OUT_OF_SIGHT}")
    if (window := search.window(tests[0])) is None:
        least = grid_for_cycle(_WEAK, tests[0].trials.stored.cycle_length)[0]
        return blank.noted(
            f"{NOT_FOUND}at L={tests[0].size} islands are erased at no p from {least:.2g} up"
        )
    lower, upper = window
    uppers: list[EdgeAtSize] = []
    lowers: list[EdgeAtSize] = []
    for test in tests:
        many = groups * min(_MOST_GROUPS, round(tests[-1].size / test.size))
        guess = max(_next_guess(uppers, test.size, upper), uppers[-1].p / 2 if uppers else 0)
        top = search.edge(test, guess, +1, lower or 0.0, many)
        if top is not None:
            uppers.append(top)
        if top is not None and lower is not None:
            guess = _next_guess(lowers, test.size, lower)
            if top := search.edge(test, guess, -1, top.p, many):
                lowers.append(top)
        if top is None:
            note = f"{NOT_FOUND}islands are not erased reliably at L={test.size}"
            return replace(blank, by_size=tuple(uppers), note=note)
        progress((test.size / tests[-1].size) ** 2)

    if blank.perturbation and not any(edge.p for edge in lowers):
        lowers = []  # a weak noise failed by chance, and every search then passed down to 0
    blank = replace(blank, by_size=tuple(uppers), low_by_size=tuple(lowers))
    found = blank.at(*extrapolated(uppers))
    if lowers:
        p_low, sampling, size = extrapolated(lowers)
        # Noise acts on a flat wall by rare events, so a lower edge settles more slowly than 1/L.
        found = replace(found, p_low=max(0.0, p_low), p_low_error=hypot(sampling, 2 * (size or 0)))
    if (found.p_c or 0) <= max(found.p_low or 0, uppers[-1].p / 2):
        return blank.noted(f"{NOT_FOUND}the range of p closes as the islands grow")
    radius = tests[0].rule.radius
    if radius > 1 and tests[-1].size < _LEAST_RADII * ROOM * radius:
        found = found.noted(f"these islands are small for a rule of radius {radius}; raise sizes")
    if found.size_error is None:
        return found.noted("one lattice size, so the figure is not extrapolated")
    unsettled = found.size_error > max(_UNSETTLED, found.sampling_error or 0)
    return found.noted("the edge still moves with L; larger sizes would narrow it" * unsettled)


def quick_thresholds(
    rule: AnyRule, *, seed: int = 0, engine: str = "auto", perturbation: Perturbation | None = None
) -> list[Threshold]:
    """Estimate the synchronous thresholds at full bias on small lattices, in order to rank rules.

    Args:
        rule: A rule of any kind, as `Rule.parse` gives it.
        seed: The seed of all random numbers.
        engine: The engine that runs the lattices, as in `nca.simulate`.
        perturbation: Bursts, stuck sites or another `nca.Perturbation`; None is independent noise.

    Returns:
        The erasure thresholds at η = +1 and at η = −1.
    """
    shared: dict[str, Any] = {"sizes": quick_sizes(rule), "groups": QUICK_GROUPS}
    shared |= {"seed": seed, "engine": engine, "perturbation": perturbation}
    shared["counts"] = Counts()  # a rule that treats +1 and −1 alike has the same trials for both
    return [erasure_threshold(rule, eta=eta, **shared) for eta in (1.0, -1.0)]
