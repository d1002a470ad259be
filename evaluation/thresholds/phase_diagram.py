"""The memory phase in the (p, η) plane: where islands of both signs are erased.

Points lie on a fine grid, of which only a coarse part is measured everywhere. From there the
boundary is followed wherever it leads, so a thin sliver shows if it touches the coarse grid once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evaluation.plottable import Plottable
from evaluation.sampling.counts import Counts
from evaluation.thresholds.erasure_curves import CountedErasure
from evaluation.thresholds.erasure_trial import SHAPES
from nca.errors import InputError, require_number
from nca.progress import Progress, part, silent
from nca.rules import AnyRule

MIN_STEP = 0.001
_COARSE_P, _COARSE_ETA = 0.02, 0.4  # the widest spacing of the points that are always measured
_UNKNOWN = -1

Node = tuple[int, int]


@dataclass(frozen=True, eq=False)
class PhaseDiagram(Plottable):
    """`memory[i, j]` belongs to `biases[i]` and `noises[j]`.

    A point that is not `measured` takes the phase of the measured ones that surround it.
    """

    update: str
    alpha: float
    size: int
    biases: NDArray[np.float64]
    noises: NDArray[np.float64]
    memory: NDArray[np.bool_]
    measured: NDArray[np.bool_]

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
    p_max: float = 0.5,
    p_step: float = 0.005,
    eta_step: float = 0.025,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    progress: Progress = silent,
) -> PhaseDiagram:
    """The erasure test over the (p, η) plane, up to `p_max`, in steps of `p_step` and `eta_step`.

    Outcomes are kept in `counts`; where several seeds have tried a point, most must pass it. The
    other arguments are those of `erases`.
    """
    require_number("p_max", p_max, 2 * MIN_STEP, 1)
    require_number("p_step", p_step, MIN_STEP, p_max / 2)
    require_number("eta_step", eta_step, MIN_STEP, 1)
    if abs(round(1 / eta_step) * eta_step - 1) > 1e-6:
        raise InputError(f"eta_step={eta_step:g} does not divide 1; give one such as 0.1 or 0.025")
    counts = counts or Counts()
    test = CountedErasure(rule, update, alpha, size, shapes, replicas, seed, engine, counts)
    biases = np.linspace(-1, 1, 2 * round(1 / eta_step) + 1).round(12) + 0.0
    noises = (p_step * np.arange(int(p_max / p_step + 1e-9) + 1, dtype=np.float64)).round(12)

    def inside(nodes: Sequence[Node]) -> list[bool]:
        return test.majorities([(noises[column], biases[row]) for row, column in nodes])

    strides = _stride(_COARSE_ETA / eta_step), _stride(_COARSE_P / p_step)
    memory, measured = refined((len(biases), len(noises)), strides, inside, progress)
    return PhaseDiagram(update, alpha, size, biases, noises, memory, measured)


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
