"""From the means of independent groups to the five curves that scale, with their resamples."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evaluation.thresholds.binder import ORDERED
from evaluation.thresholds.critical.relaxation import order_at, relative_variance_at
from evaluation.thresholds.critical.runs import Means, NoCriticalPointError, pooled
from evaluation.thresholds.critical.steady_state import SteadyState

FINITE_SIZE, RELAXATION = "finite_size", "relaxation"
METHODS = {
    FINITE_SIZE: ("disorder", "square", "reversal_time"),  # disorder is 2/3 − U
    RELAXATION: ("order", "relative_variance"),
}
RESAMPLES = 200

Values = NDArray[np.float64]
Key = tuple[str, int]  # a curve's name, and the size or the time


@dataclass(frozen=True)
class Curve:
    """The logarithm of the quantity `name` at points of a `scale` (a size or a time) and a `p`.

    Row k of the `resamples` of all curves comes from one draw of the groups, so that it keeps the
    correlations between quantities, and between the times of one run.
    """

    name: str
    scale: Values
    p: Values
    value: Values
    error: Values
    resamples: Values

    def without_smallest(self) -> "Curve":
        """Without the smallest size, or the earliest time."""
        kept = self.scale > self.scale.min()
        arrays = (self.scale, self.p, self.value, self.error, self.resamples)
        return Curve(self.name, *(array[..., kept] for array in arrays))


def steady_curves(
    size: int, p: Sequence[float], state: SteadyState, rng: np.random.Generator
) -> list[Curve]:
    """The parts of the curves that one size gives."""

    def quantities(means: Means) -> dict[Key, Values]:
        at = SteadyState(means, state.every, state.symmetric)
        values = (ORDERED - at.cumulant, at.square, at.reversal_time)
        return {(name, size): one for name, one in zip(METHODS[FINITE_SIZE], values, strict=True)}

    return _curves(quantities, state.means, p, rng)


def relaxation_curves(
    times: Sequence[int], p: Sequence[float], means: Means, rng: np.random.Generator
) -> list[Curve]:
    """The parts of the curves that each time gives."""
    readers = dict(zip(METHODS[RELAXATION], (order_at, relative_variance_at), strict=True))

    def quantities(means: Means) -> dict[Key, Values]:
        return {(name, t): read(means, t) for name, read in readers.items() for t in times}

    return _curves(quantities, means, p, rng)


def joined(parts: Iterable[Curve]) -> list[Curve]:
    """One curve of each name."""
    by_name: dict[str, list[list[Values]]] = {}
    for one in parts:
        arrays = [one.scale, one.p, one.value, one.error, one.resamples]
        by_name.setdefault(one.name, []).append(arrays)
    return [
        Curve(name, *(np.concatenate(column, axis=-1) for column in zip(*rows, strict=True)))
        for name, rows in by_name.items()
    ]


def _curves(
    quantities: Callable[[Means], Mapping[Key, Values]],
    means: Means,
    p: Sequence[float],
    rng: np.random.Generator,
) -> list[Curve]:
    values, resamples = quantities(pooled(means)), quantities(_resampled(means, rng))
    curves = []
    for (name, scale), value in values.items():
        logarithms = np.log(resamples[name, scale])
        # A few groups know their scatter poorly, so the noises of a window share one weight.
        error = np.full(len(p), np.sqrt(logarithms.var(axis=0, ddof=1).mean()))
        if not (np.isfinite(error).all() and (error > 0).all()):
            raise NoCriticalPointError(
                f"the {name.replace('_', ' ')} is lost in the noise; give more groups"
            )
        curves.append(
            Curve(
                name, np.full(len(p), float(scale)), np.array(p), np.log(value), error, logarithms
            )
        )
    return curves


def _resampled(means: Means, rng: np.random.Generator) -> Means:
    """Bootstrap means (resamples, noises); the groups of each noise are drawn by themselves."""
    from scipy.stats import bootstrap  # slow to import, and many commands never get here

    names = sorted(means)
    table = np.array([means[name] for name in names])
    groups, middle = table.shape[1], table.mean(axis=1, keepdims=True)
    # The bootstrap's variance is too small by (n − 1)/n, which matters with few groups.
    table = middle + (table - middle) * np.sqrt(groups / (groups - 1))
    options: dict[str, Any] = {"n_resamples": RESAMPLES, "method": "percentile", "axis": -1}
    drawn = [
        bootstrap((at_noise,), np.mean, random_state=rng, **options).bootstrap_distribution
        for at_noise in np.moveaxis(table, -1, 0)
    ]
    return dict(zip(names, np.stack(drawn, axis=-1), strict=True))
