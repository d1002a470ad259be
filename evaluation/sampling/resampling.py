"""Copy the replicas that are on their way to a rare event, and thin out the others, without bias.

This is a weighted ensemble. Its levels are not fixed values of the progress coordinate but halvings
of the chance to get so far, so nothing is tuned.
"""

import math

import numpy as np
from numpy.typing import NDArray

_FEWEST_A_LEVEL = 8
_WINDOW = 2.5  # the factor by which a weight may miss that of its level and be left alone


def rarity(progress: NDArray, weights: NDArray) -> NDArray[np.float64]:
    """For each replica, −log of the share of the weight that has at least its `progress`."""
    _, ranks = np.unique(-progress, return_inverse=True)
    ahead = np.cumsum(np.bincount(ranks, weights))
    return np.log(ahead[-1] / ahead)[ranks]


def resample(
    rarities: NDArray, weights: NDArray, replicas: int, random: np.random.Generator
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The parents and the weights of about `replicas` new ones, as many from each level.

    Each level keeps its weight exactly, and each replica keeps its own on average. One whose
    weight is about right stays as it is, for every draw ends some lines of descent.
    """
    width = max(math.log(2), rarities.max() * _FEWEST_A_LEVEL / replicas)
    levels = (rarities / width).astype(np.intp)
    totals = np.bincount(levels, weights)
    wanted = totals * np.count_nonzero(totals) / replicas
    misfit = np.abs(np.log(weights / wanted[levels])) > math.log(_WINDOW)
    kept, drawn = np.flatnonzero(~misfit), np.flatnonzero(misfit)
    drawn = drawn[np.argsort(rarities[drawn], kind="stable")]
    present, groups = np.unique(levels[drawn], return_inverse=True)
    chosen, new_weights = _comb(groups, weights[drawn], wanted[present], random)
    return np.concatenate([kept, drawn[chosen]]), np.concatenate([weights[kept], new_weights])


def _comb(
    groups: NDArray[np.intp], weights: NDArray, wanted: NDArray, random: np.random.Generator
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Systematic resampling of each of the rising `groups`, to weights near those `wanted`."""
    totals, members = np.bincount(groups, weights), np.bincount(groups)
    teeth = np.maximum(1, np.rint(totals / wanted)).astype(np.intp)
    # Group k takes the stretch from k to k + 1, and a comb with a random offset is laid over it.
    ends = np.cumsum(weights / totals[groups])
    of = np.repeat(np.arange(len(teeth)), teeth)
    offsets = random.random(len(teeth)) - (np.cumsum(teeth) - teeth)
    chosen = np.searchsorted(ends, of + (np.arange(len(of)) + offsets[of]) / teeth[of])
    # Rounding must not carry a tooth into the next group, whose weight is quite another.
    last = np.cumsum(members) - 1
    return chosen.clip((last - members + 1)[of], last[of]), (totals / teeth)[of]
