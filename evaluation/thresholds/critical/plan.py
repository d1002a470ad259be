"""Pilot runs that choose the noises, biases and times of a measurement, knowing no exponent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from evaluation.sampling.ladder import LOWEST_NOISE, highest_noise, rounded
from evaluation.thresholds.binder import NEAR_CRITICAL, ORDERED
from evaluation.thresholds.critical.runs import CriticalRuns, NoCriticalPointError, pooled
from evaluation.thresholds.critical.steady_state import WAIT, SteadyState, steady_means
from nca.engines import Noise
from nca.progress import Progress, part

_OFFSETS = np.linspace(-1, 1, 5)  # of the noises in a window, in its half-widths
_REACH = 0.45  # from the middle of a window to its end, ln(2/3 − U) changes by this much
_MOVES = 8
_FIRST_WAIT, _LONGEST_WAIT = 2, 64  # in L² rounds
_LEAST_OCTAVES = 3  # between the first and the last time of the relaxation
_MOST_DRIFT = 1.5  # the factor between the crossings of the smaller and of the larger sizes
_WIDENING = 3  # of the bracket in which a bias is sought
_RESOLUTION = 16  # parts of the first bracket's half-width


@dataclass(frozen=True)
class Window:
    """The `noises` at which lattices of side `size` are recorded, `every` so many steps."""

    size: int
    noises: tuple[Noise, ...]
    every: int

    @property
    def strengths(self) -> list[float]:
        """The p of each noise, in rising order."""
        return [noise.p for noise in self.noises]


@dataclass(frozen=True)
class Plan:
    """A window for each size, and the `times` of relaxation at the noises of the last."""

    windows: tuple[Window, ...]
    times: tuple[int, ...]


def make_plan(
    runs: CriticalRuns, sizes: Sequence[int], eta: float | None, settle: float, progress: Progress
) -> Plan:
    """Windows around the crossing of the Binder cumulants, at the bias `eta` or a tuned one.

    Runs wait `settle` autocorrelation times. Relaxation is followed from that time of the smallest
    lattice to that of the largest, so that both methods span the same lengths.
    """
    pilot = _Pilot(runs, Coexistence(runs, eta), settle)
    centre, breadth = pilot.first_ordered(sizes[0]), 0.5
    crossings = {}
    for step, pair in enumerate([(sizes[0], sizes[-3]), (sizes[-3], sizes[-1])]):
        progress(step / 10)
        centre, breadth = pilot.crossing(*pair, centre, breadth)
        crossings[pair] = centre
    _require_scaling(crossings, sizes)
    windows = []
    for number, size in enumerate(sizes):
        part(progress, 1, 2)(number / len(sizes))
        windows.append(pilot.window(size, centre, breadth / size))
    first = runs.steps(WAIT * windows[0].every / settle)
    octaves = max(_LEAST_OCTAVES, round(math.log2(windows[-1].every / windows[0].every)))
    return Plan(tuple(windows), tuple(first * 2**octave for octave in range(octaves + 1)))


def _require_scaling(crossings: dict[tuple[int, int], float], sizes: Sequence[int]) -> None:
    """Give up on sizes whose crossings lie far apart: a fit to them would be precise and wrong."""
    if max(crossings.values()) <= _MOST_DRIFT * min(crossings.values()):
        return
    seen = ", but at ".join(f"p={p:.2g} for L={a} and {b}" for (a, b), p in crossings.items())
    larger = ",".join(str(2 * size) for size in sizes)
    raise NoCriticalPointError(
        f"the lattices are too small to scale, as their Binder cumulants cross at {seen}; "
        f"give task.sizes=[{larger}] or larger, which run 4 times as many steps and cost 16 times "
        "as much"
    )


@dataclass
class Coexistence:
    """The line η(p) on which the distribution of m is not skewed; or `fixed`, if that is given.

    The region of memory narrows onto this line, and ends on it in the critical point.
    """

    runs: CriticalRuns
    fixed: float | None
    _found: dict[tuple[int, float], float] = field(default_factory=dict)

    def noise(self, size: int, p: float, every: int) -> Noise:
        """The noise of strength `p` on the line, as lattices of side `size` show it."""
        if self.fixed is not None:
            return Noise(p, self.fixed)
        if (size, p) not in self._found:
            self._found[size, p] = self._root(size, p, every)
        return Noise(p, self._found[size, p])

    def _guess(self, p: float) -> float:
        nearest = sorted(self._found, key=lambda at: (abs(math.log(at[1] / p)), -at[0]))
        return self._found[nearest[0]] if nearest else 0.0

    def _root(self, size: int, p: float, every: int) -> float:
        from scipy.optimize import brentq  # slow to import, and many commands never get here

        def skewness(eta: float) -> float:
            means = pooled(steady_means(self.runs, size, [Noise(p, round(eta, 6))], every))
            skew = float(SteadyState(means, every, symmetric=False).skewness[0])
            return skew if math.isfinite(skew) else -float(means["m1"][0])  # a frozen lattice

        # A bias matters once it tips about one update in a sweep.
        guess, reach = self._guess(p), (first := 2 / (p * size**2))
        while reach < 2 * _WIDENING or reach == first:
            low, high = np.clip([guess - reach, guess + reach], -1, 1).tolist()
            if skewness(low) * skewness(high) < 0:
                return round(brentq(skewness, low, high, xtol=first / _RESOLUTION), 6)
            reach *= _WIDENING
        raise NoCriticalPointError(
            f"no line of coexistence: at p={p:.3g} and L={size} no bias balances the two symbols"
        )


class _Pilot:
    def __init__(self, runs: CriticalRuns, line: Coexistence, settle: float) -> None:
        self._runs, self._line, self._settle = runs, line, settle
        self._paces: dict[int, tuple[float, int]] = {}  # by size: at which p, and the pace

    def _state(self, size: int, noises: Sequence[Noise], every: int) -> SteadyState:
        means = pooled(steady_means(self._runs, size, noises, every))
        return SteadyState(means, every, self._runs.symmetric)

    def _state_at(self, size: int, p: float, every: int) -> SteadyState:
        return self._state(size, [self._line.noise(size, p, every)], every)

    def _first_pace(self, size: int) -> int:
        return self._runs.steps(_FIRST_WAIT * self._runs.diffusion_time(size) / WAIT)

    def first_ordered(self, size: int) -> float:
        """The noise under which a small lattice looks ordered."""
        every = self._first_pace(size)
        p = highest_noise(lambda p: self._state_at(size, p, every).cumulant[0] - NEAR_CRITICAL)
        if p is None:
            raise NoCriticalPointError(
                f"at no p from {LOWEST_NOISE:.1g} up is a lattice of side {size} ordered"
            )
        return p

    def _pace(self, size: int, p: float) -> int:
        """The steps between records. A run too short for its own result is made again."""
        every = self._first_pace(size)
        while True:
            if every * WAIT > _LONGEST_WAIT * self._runs.diffusion_time(size):
                raise NoCriticalPointError(
                    f"at p={p:.3g} and L={size} there is no steady state within "
                    f"{_LONGEST_WAIT}·L² rounds; give larger task.sizes"
                )
            time = float(np.nan_to_num(self._state_at(size, p, every).settling_time[0]))
            needed = self._runs.steps(self._settle * time / WAIT)
            if needed <= 1.5 * every:
                return needed
            every = needed

    def window(self, size: int, centre: float, half_width: float) -> Window:
        """Noises whose logarithms lie within `half_width` of that of `centre`."""
        if size not in self._paces or abs(math.log(centre / self._paces[size][0])) > half_width:
            self._paces[size] = centre, self._pace(size, centre)
        every = self._paces[size][1]
        strengths = centre * np.exp(half_width * _OFFSETS)
        if strengths[-1] > 1:
            raise NoCriticalPointError(f"the order of L={size} hardly depends on the noise")
        noises = [self._line.noise(size, rounded(p), every) for p in strengths]
        return Window(size, tuple(noises), every)

    def _disorder(self, size: int, centre: float, half_width: float) -> tuple[float, float]:
        """ln(2/3 − U) as a straight line in ln p: its slope, and its value at `centre`."""
        window = self.window(size, centre, half_width)
        cumulants = self._state(size, window.noises, window.every).cumulant
        disorder = np.log(np.fmax(ORDERED - cumulants, 1e-6))
        slope, middle = np.polyfit(half_width * _OFFSETS, disorder, 1)
        return float(slope), float(middle)

    def crossing(
        self, small: int, large: int, centre: float, breadth: float
    ) -> tuple[float, float]:
        """Where the cumulants of two sizes cross, and L times the half-width of a window there."""
        first = centre
        for _ in range(_MOVES):
            shallow, of_small = self._disorder(small, centre, breadth / small)
            steep, of_large = self._disorder(large, centre, half_width := breadth / large)
            if not steep > shallow > 0:
                break
            shift = (of_small - of_large) / (steep - shallow)
            centre *= math.exp(np.clip(shift, -2 * half_width, 2 * half_width))
            breadth = large * _REACH / steep
            if abs(shift) < min(half_width, breadth / large):
                return centre, breadth
        raise NoCriticalPointError(
            f"the Binder cumulants of L={small} and {large} do not cross near p={first:.3g}; "
            "give larger task.sizes"
        )
