"""Where the curves of two lattice sizes cross."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from evaluation.sampling.ladder import noise_at
from evaluation.sampling.moments import weighted_fit
from nca.progress import Progress, part
from nca.runs.results import percent

# The disorder of a lattice of some size at some p, with its error. It rises smoothly with p; in a
# memory it falls with size. None where the samples cannot tell it from perfect order.
Disorder = Callable[[int, float], tuple[float, float] | None]

_MAX_STEPS = 24
_HALF_WINDOWS = (2, 3, 4)  # points on each side of a crossing; more where fewer leave doubt
_SIGNIFICANT = 2.5  # standard errors by which the curves must part on both sides


@dataclass(frozen=True)
class Crossing:
    """The p at which the curves of two sizes cross, or None with the reason in `note`."""

    small: int
    large: int
    p: float | None
    error: float | None
    note: str = ""

    def __str__(self) -> str:
        sizes = f"L={self.small} and {self.large}"
        if self.p is None or self.error is None:
            return f"no crossing of {sizes}: {self.note}"
        return f"{sizes} cross at {percent(self.p, self.error)}"


def crossings(
    disorder: Disorder, sizes: Sequence[int], start: int, stride: float, progress: Progress
) -> tuple[Crossing, ...]:
    """The crossing of each size with the next, sought from rung `start` in steps of `stride`."""
    pairs = list(pairwise(sizes))[::-1]
    found = []
    for number, (small, large) in enumerate(pairs):
        search = _Search(disorder, small, large, stride, part(progress, number, len(pairs)))
        found.append(search.crossing(round(start / stride)))
    progress(1.0)
    return tuple(reversed(found))


class _Search:
    """Positions are whole steps along the ladder."""

    def __init__(
        self, disorder: Disorder, small: int, large: int, stride: float, progress: Progress
    ) -> None:
        self._disorder, self._small, self._large = disorder, small, large
        self._stride, self._progress = stride, progress
        self._gaps: dict[int, tuple[float, float] | None] = {}

    def _noise(self, step: float) -> float:
        return noise_at(step * self._stride)

    def _gap(self, step: int) -> tuple[float, float] | None:
        """By how much the larger lattice is the more disordered, and the error of that."""
        if step not in self._gaps:
            self._gaps[step] = None
            p = self._noise(step)
            large = self._disorder(self._large, p) if p <= 1 else None
            small = self._disorder(self._small, p) if large else None
            if large and small:
                self._gaps[step] = large[0] - small[0], math.hypot(large[1], small[1])
            self._progress(1 - 0.8 ** len(self._gaps))  # nobody knows how long a search is
        return self._gaps[step]

    def _none(self, note: str) -> Crossing:
        return Crossing(self._small, self._large, None, None, note)

    def crossing(self, start: int) -> Crossing:
        first = self._gap(start)
        if first is None:
            return self._none(f"there is too little to count at p={self._noise(start):.3g}")
        direction = -1 if first[0] > 0 else 1
        step, gap = start, first
        for _ in range(_MAX_STEPS):
            further = self._gap(step + direction)
            if further is None:
                break
            if further[0] * direction >= 0:
                return self._located(step if abs(gap[0]) < abs(further[0]) else step + direction)
            step, gap = step + direction, further
        compared = "worse" if direction < 0 else "better"
        span = f"from p={self._noise(start):.3g} to {self._noise(step):.3g}"
        end = ", and past that there is too little to count" if further is None else ""
        return self._none(f"the larger lattice does {compared} {span}{end}")

    def _located(self, centre: int) -> Crossing:
        for half in _HALF_WINDOWS:
            gaps = {at: gap for at in range(-half, half + 1) if (gap := self._gap(centre + at))}
            if len(gaps) > 3 and (root := _rising_root(gaps)):
                # The exact p of a step differs from its rounded one far below any error.
                p = self._noise(centre + root[0])
                slope = self._noise(centre + root[0] + 0.5) - self._noise(centre + root[0] - 0.5)
                return Crossing(self._small, self._large, p, slope * root[1])
        return self._none(f"near p={self._noise(centre):.3g} the curves agree within their errors")


def _rising_root(gaps: dict[int, tuple[float, float]]) -> tuple[float, float] | None:
    """Where a parabola through the gaps rises through 0, if it clearly does; and the error."""
    steps = np.array(list(gaps), dtype=float)
    values, errors = np.array(list(gaps.values())).T
    design = np.vander(steps, 3)
    parabola, covariance, _ = weighted_fit(design, values, errors)
    margins = design @ parabola / np.sqrt(np.einsum("ij,jk,ik->i", design, covariance, design))
    for root in np.roots(parabola):
        slope = np.polyval(np.polyder(parabola), root.real)
        below, above = margins[steps < root.real], margins[steps > root.real]
        parted = below.min(initial=0) < -_SIGNIFICANT and above.max(initial=0) > _SIGNIFICANT
        if root.imag == 0 and slope > 0 and parted:
            powers = root.real ** np.array([2, 1, 0])
            return float(root.real), math.sqrt(powers @ covariance @ powers) / float(slope)
    return None
