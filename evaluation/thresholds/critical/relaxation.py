"""Relaxation from the ordered state, on a lattice that is still large beside the correlations.

At the critical point m falls as t^(−β/νz), and its relative variance between runs grows as t^(2/z).
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from evaluation.thresholds.critical.runs import CriticalRuns, Means
from nca.engines import Noise, Simulation
from nca.progress import Progress, silent


def relaxation_means(
    runs: CriticalRuns,
    size: int,
    noises: Sequence[Noise],
    times: Sequence[int],
    groups: int = 1,
    progress: Progress = silent,
) -> Means:
    """The means that `order_at` and `relative_variance_at` take, at each of the rising `times`."""

    def watch(simulation: Simulation) -> Means:
        found = {}
        for time in times:
            m = runs.trace(simulation, 1, time - simulation.time)
            found[f"gap {time}"] = (m[..., 1] - m[..., 0]).mean(axis=(0, 2)) / 2
            found[f"m1 {time}"] = m.mean(axis=(0, 2, 3))
            found[f"m2 {time}"] = (m**2).mean(axis=(0, 2, 3))
        return found

    return runs.means("relaxation", size, noises, watch, groups, progress, times=times)


def order_at(means: Means, time: int) -> NDArray[np.float64]:
    """⟨m⟩ of the runs from one symbol, taken from midway between the two starts."""
    return means[f"gap {time}"]


def relative_variance_at(means: Means, time: int) -> NDArray[np.float64]:
    """The variance of m among the runs from one symbol, over the square of their mean."""
    return (means[f"m2 {time}"] - means[f"m1 {time}"] ** 2) / order_at(means, time) ** 2 - 1
