"""The memory phase in the (p, η) plane: where islands of both signs are erased.

Points lie on a fine grid, of which only a coarse part is measured everywhere. From there the
boundary is followed wherever it leads, so a thin sliver shows if it touches the coarse grid once.

The test is random, so the points beside the boundary are tried several times. An edge is the mean
of the p at which the test begins to fail, by Spearman and Kärber's estimator: each point that is
not unanimous moves the edge by its share of passes, in steps of the grid.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evaluation.plottable import Plottable
from evaluation.sampling.counts import Counts
from evaluation.sampling.uniform_runs import in_words
from evaluation.thresholds.erasure_curves import CountedErasure
from evaluation.thresholds.erasure_trial import SHAPES
from nca import Perturbation
from nca.errors import InputError, require_integer, require_number
from nca.progress import Progress, part, silent
from nca.rules import AnyRule

MIN_STEP = 0.001
MAX_TRIALS = 1000
_COARSE_P, _COARSE_ETA = 0.02, 0.4  # the widest spacing of the points that are always measured
_P_MAX, _P_MAX_IF_WIDE = 0.5, 0.8
_UNKNOWN = -1

Node = tuple[int, int]
Edge = tuple[float, float]  # p and its standard error


@dataclass(frozen=True)
class Window:
    """The memory phase at the bias `eta`. All its values of p are fractions.

    `p_low` and `p_high` are the lowest and the highest point of the grid in the phase. The edges
    lie between points. Their standard errors come from the trials' scatter, are never less than the
    grid's step allows, and belong to one lattice size. An edge is None where the phase reaches the
    end of the grid, or if each point was tried only once.
    """

    eta: float
    p_low: float
    p_high: float
    lower_edge: float | None = None
    lower_edge_error: float | None = None
    upper_edge: float | None = None
    upper_edge_error: float | None = None


@dataclass(frozen=True, eq=False)
class PhaseDiagram(Plottable):
    """The noise strengths and biases at which a rule erases islands, on one size of lattice.

    Attributes:
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        size: The side of the lattice, in sites.
        biases: The values of η on the grid, rising from −1 to 1.
        noises: The values of p on the grid, as fractions, rising from 0.
        memory: Whether islands are erased, of shape (biases, noises). A point that was not measured
            takes the value of the nearest one that was.
        measured: Which points were measured, of the same shape.
        boundary: The edges in p with their errors, at each bias that has a point in the phase.
        perturbation: The perturbation in words; empty for independent noise.
    """

    update: str
    alpha: float
    size: int
    biases: NDArray[np.float64]
    noises: NDArray[np.float64]
    memory: NDArray[np.bool_]
    measured: NDArray[np.bool_]
    boundary: tuple[Window, ...] = ()
    perturbation: str = ""

    @property
    def cut_off(self) -> bool:
        """Whether the phase reaches the largest p of the grid."""
        return bool(self.memory[:, -1].any())

    def windows(self) -> list[tuple[float, float, float]]:
        """(η, lowest p, highest p) of the grid points in the phase, at each bias that has any."""
        return [
            (float(eta), float(self.noises[row][0]), float(self.noises[row][-1]))
            for eta, row in zip(self.biases, self.memory, strict=True)
            if row.any()
        ]

    def tip(self) -> tuple[float, float] | None:
        """(p, η) at the largest p of the phase; the middle bias, where several reach it."""
        if not self.memory.any():
            return None
        column = np.flatnonzero(self.memory.any(axis=0))[-1]
        return float(self.noises[column]), float(np.median(self.biases[self.memory[:, column]]))


def phase_diagram(
    rule: AnyRule,
    *,
    update: str = "sync",
    alpha: float = 1.0,
    size: int = 96,
    shapes: Sequence[str] = SHAPES,
    replicas: int = 1,
    p_max: float | None = None,
    p_step: float = 0.005,
    eta_step: float = 0.025,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    progress: Progress = silent,
    trials: int = 3,
    perturbation: Perturbation | None = None,
) -> PhaseDiagram:
    """Map the memory phase: run the erasure test over the plane of noise strength and bias.

    Args:
        rule: A rule of any kind, as `Rule.parse` gives it.
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        size: The side of the lattice, in sites. The islands are a quarter as wide.
        shapes: The shapes of the islands, which must all shrink, as "square", "disc" and "diamond".
        replicas: The runs of each island in one trial, whose median decides.
        p_max: The largest noise strength, as a fraction. By default 0.5, and 0.8 for a rule that
            reads beyond the 3×3 block.
        p_step: The step of the grid in p.
        eta_step: The step of the grid in η; it must divide 1.
        seed: The seed of all random numbers.
        engine: The engine that runs the lattices, as in `nca.simulate`.
        counts: Keeps the outcomes. Where a point has several trials, most must pass.
        progress: Is called with the share of the work that is done.
        trials: How often each point beside the boundary is tried. With 1 the boundary has no
            errors, and the diagram takes less than half the time.
        perturbation: Bursts, stuck sites or another `nca.Perturbation`; None is independent noise.

    Returns:
        The phase on the grid, and its boundary.
    """
    require_integer("trials", trials, 1, MAX_TRIALS)
    if p_max is None:
        p_max = _P_MAX if rule.radius == 1 else _P_MAX_IF_WIDE
    require_number("p_max", p_max, 2 * MIN_STEP, 1)
    require_number("p_step", p_step, MIN_STEP, p_max / 2)
    require_number("eta_step", eta_step, MIN_STEP, 1)
    if abs(round(1 / eta_step) * eta_step - 1) > 1e-6:
        raise InputError(f"eta_step={eta_step:g} does not divide 1; give one such as 0.1 or 0.025")
    counts = counts or Counts()
    test = CountedErasure(
        rule, update, alpha, size, shapes, replicas, seed, engine, counts, perturbation
    )
    biases = np.linspace(-1, 1, 2 * round(1 / eta_step) + 1).round(12) + 0.0
    noises = (p_step * np.arange(int(p_max / p_step + 1e-9) + 1, dtype=np.float64)).round(12)

    def inside(nodes: Sequence[Node]) -> list[bool]:
        return test.majorities([(noises[column], biases[row]) for row, column in nodes])

    strides = _stride(_COARSE_ETA / eta_step), _stride(_COARSE_P / p_step)
    tried = np.zeros((len(biases), len(noises)), dtype=bool)  # the points beside the boundary

    def window(row: int, passed: NDArray[np.bool_]) -> Window:
        def outcome(column: int) -> tuple[int, int]:
            tried[row, column] = True
            return test.outcomes([(noises[column], biases[row])], trials)[0]

        low, high = np.flatnonzero(passed)[[0, -1]].tolist()
        lower = upper = None
        if trials > 1:
            lower, upper = edge(noises, high, low, -1, outcome), edge(noises, low, high, 1, outcome)
        ends = float(biases[row]), float(noises[low]), float(noises[high])
        return Window(*ends, *(lower or (None, None)), *(upper or (None, None)))

    memory, measured = refined(tried.shape, strides, inside, part(progress, 0, 2))
    report = part(progress, 1, 2)
    # Further trials may turn a point's majority. Going on until they turn none gives the diagram
    # that a second run reads from the counts.
    while True:
        rows, boundary = np.flatnonzero(memory.any(axis=1)).tolist(), []
        for row in rows:
            boundary.append(window(row, memory[row]))
            report(len(boundary) / len(rows))
        before, report = memory, silent
        memory, measured = refined(tried.shape, strides, inside)
        if (memory == before).all():
            break
        tried[:] = False
    progress(1.0)
    grid = biases, noises, memory, measured | tried
    return PhaseDiagram(update, alpha, size, *grid, tuple(boundary), in_words(perturbation))


def edge(
    noises: NDArray[np.float64],
    far: int,
    last: int,
    outwards: int,
    outcome: Callable[[int], tuple[int, int]],
) -> Edge | None:
    """One edge of a window, from the points around it.

    They are tried inwards until all trials pass, and outwards until all fail. Once a point has not
    been unanimous, it takes two unanimous ones in a row to stop.

    Args:
        noises: The evenly spaced values of p.
        far: The index of the window's point at its other end.
        last: The index of the window's point at this end.
        outwards: +1 for the upper edge, and −1 for the lower.
        outcome: Gives the passes and the trials, at least two, of the point at an index.

    Returns:
        The edge and its standard error; None if the window reaches the end of the grid.
    """
    if not 0 <= last + outwards < len(noises):
        return None
    shares, variances = dict[int, float](), dict[int, float]()

    def share(index: int) -> float:
        if index not in shares:
            passes, trials = outcome(index)
            shares[index] = passes / trials
            variances[index] = shares[index] * (1 - shares[index]) / (trials - 1)
        return shares[index]

    needed = 1 if (share(last), share(last + outwards)) == (1, 0) else 2
    inner = range(last, far - outwards, -outwards)
    outer = range(last + outwards, len(noises) if outwards > 0 else -1, outwards)
    for indices, unanimous in ((inner, 1), (outer, 0)):
        in_a_row = 0
        for index in indices:
            in_a_row = in_a_row + 1 if share(index) == unanimous else 0
            if in_a_row == needed:
                break
    step, innermost = noises[1] - noises[0], min(shares, key=lambda index: outwards * index)
    p = noises[innermost] + outwards * step * (sum(shares.values()) - 0.5)
    # A sharp edge may lie anywhere between two points, which has a variance of 1/12 in steps.
    return float(p), float(step * math.sqrt(max(sum(variances.values()), 1 / 12)))


def _stride(most: float) -> int:
    """The largest power of two up to `most`, or 1."""
    return 1 << max(0, int(most + 1e-9).bit_length() - 1)


def refined(
    shape: tuple[int, int],
    strides: tuple[int, int],
    inside: Callable[[Sequence[Node]], Sequence[bool]],
    progress: Progress = silent,
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """A region on a grid, and the nodes that were asked about to find it.

    The spacing halves from `strides` to 1. At each, the corners of every cell that the boundary
    seems to cross are measured, until it crosses only cells with measured corners.
    """
    known = np.full(shape, _UNKNOWN, dtype=np.int8)
    levels = max(strides).bit_length()
    for level in range(levels):
        rows, columns = (
            np.union1d(np.arange(0, length, max(1, stride >> level)), length - 1)
            for length, stride in zip(shape, strides, strict=True)
        )
        grid = np.ix_(rows, columns)
        done, report = 0, part(progress, level, levels)
        due = _along_boundary(known[grid]) if level else known[grid] == _UNKNOWN
        while due.any():
            total = done + int(due.sum())
            for row in np.flatnonzero(due.any(axis=1)):
                chosen = columns[due[row]]
                known[rows[row], chosen] = inside([(rows[row], column) for column in chosen])
                done += len(chosen)
                report(done / total)
            report, due = silent, _along_boundary(known[grid])
    progress(1.0)
    return _filled(known), known != _UNKNOWN


def _filled(known: NDArray[np.int8]) -> NDArray[np.bool_]:
    """Each unknown node takes the value of the nearest known one."""
    from scipy.ndimage import distance_transform_edt

    nearest = distance_transform_edt(known == _UNKNOWN, return_distances=False, return_indices=True)
    return known[tuple(nearest)] == 1


def _along_boundary(known: NDArray[np.int8]) -> NDArray[np.bool_]:
    """The unknown corners of the cells whose corners seem to differ."""
    cells = np.lib.stride_tricks.sliding_window_view(_filled(known), (2, 2))
    crossed = np.pad(cells.any(axis=(2, 3)) & ~cells.all(axis=(2, 3)), 1)
    corners = np.lib.stride_tricks.sliding_window_view(crossed, (2, 2)).any(axis=(2, 3))
    return corners & (known == _UNKNOWN)
