"""The steady state of a finite lattice: the moments of m, and how fast they forget the start.

There are two times. The size of m settles in the `settling_time`, and its sign turns over in the
`reversal_time`, which is many times longer. As half of the runs start with each sign, only
the first has to be waited for.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.intervals import student_widening
from evaluation.sampling.order_parameter import binder_cumulant
from evaluation.thresholds.critical.runs import CriticalRuns, Means
from nca.engines import Noise, Simulation
from nca.progress import Progress, silent

WAIT = 16  # records that pass unseen
_WATCH = 48
LAGS = (4, 16)  # in records; by the first, only the slowest mode is left

Values = NDArray[np.float64]


def steady_means(
    runs: CriticalRuns,
    size: int,
    noises: Sequence[Noise],
    every: int,
    groups: int = 1,
    progress: Progress = silent,
) -> Means:
    """The means that `SteadyState` takes, from records `every` steps apart."""

    def watch(simulation: Simulation) -> Means:
        simulation.advance(WAIT * every)
        m = runs.trace(simulation, _WATCH, every)
        squares = (m - m.mean(axis=(0, 2, 3), keepdims=True)) ** 2
        halves = squares.reshape(2, _WATCH // 2, *m.shape[1:]).mean(axis=(1, 3, 4))
        return {
            **{f"m{k}": (m**k).mean(axis=(0, 2, 3)) for k in (1, 2, 3, 4)},
            **{f"lag {lag}": (m[lag:] * m[:-lag]).mean(axis=(0, 2, 3)) for lag in LAGS},
            "drift": halves[0] - halves[1],
            "scatter of records": squares.var(axis=(0, 2, 3)),
            "scatter of runs": squares.mean(axis=0).var(axis=(1, 2)),
        }

    return runs.means("steady state", size, noises, watch, groups, progress, every=every)


@dataclass(frozen=True)
class SteadyState:
    """What follows from the `means` of records `every` steps apart; arrays keep their shape."""

    means: Means
    every: int
    symmetric: bool

    def _central_moments(self) -> tuple[Values, Values, Values]:
        m1, m2, m3, m4 = (self.means[f"m{k}"] for k in (1, 2, 3, 4))
        if self.symmetric:
            return m2, np.zeros_like(m2), m4
        third = m3 - 3 * m1 * m2 + 2 * m1**3
        return m2 - m1**2, third, m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4

    @property
    def skewness(self) -> Values:
        """Of m. Its tail points to the rarer phase, so it is 0 where the two coexist."""
        second, third, _ = self._central_moments()
        return third / second**1.5

    # Two sharp peaks at ±a with any weights have the variance a²/(1 + s²/4) and the kurtosis
    # 1 + s², where s is the skewness. The terms in s² so undo what is left of a tuned bias.

    @property
    def square(self) -> Values:
        """⟨m²⟩, with m taken from midway between the two phases."""
        return self._central_moments()[0] * (1 + self.skewness**2 / 4)

    @property
    def cumulant(self) -> Values:
        """Binder's U, of m as it would be if the two phases were equally likely."""
        second, _, fourth = self._central_moments()
        return binder_cumulant(second, fourth) + self.skewness**2 / 3

    @property
    def settling_time(self) -> Values:
        """The integrated autocorrelation time of m², in steps; at least half of `every`."""
        share = self.means["scatter of runs"] / self.means["scatter of records"]
        return share * _WATCH * self.every / 2

    @property
    def reversal_time(self) -> Values:
        """The steps in which the autocorrelation of m falls by the factor e, at long lags."""
        offset = 0 if self.symmetric else self.means["m1"] ** 2
        near, far = (self.means[f"lag {lag}"] - offset for lag in LAGS)
        return self.every * (LAGS[1] - LAGS[0]) / np.log(near / far)


def drift(means: Means) -> float:
    """How far ⟨m²⟩ fell from the first half of the watch to the second, in standard errors."""
    falls = means["drift"].ravel()
    error = falls.std(ddof=1) / math.sqrt(falls.size) * student_widening(falls.size - 1)
    return float(falls.mean() / error)
