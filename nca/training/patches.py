"""Fresh training examples: a stored bit with large patches of inverted spins."""

import math

import numpy as np
from numpy.typing import NDArray

from nca.engines.islands import island_masks
from nca.training.settings import PatchSettings


def damaged_lattices(
    settings: PatchSettings, shape: tuple[int, int], count: int, rng: np.random.Generator
) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
    """Spins (count, X, Y) and the bit (count,) that each lattice stores, both as ±1."""
    targets = 2 * rng.integers(2, size=count, dtype=np.int8) - 1
    elliptic = np.array([outline == "ellipse" for outline in settings.outlines])
    inverted = np.zeros((count, *shape), dtype=bool)
    for patch in range(settings.count):
        # A patch is drawn in the middle. On a torus only the places of the others matter.
        if patch:
            for lattice in inverted:
                lattice[:] = np.roll(lattice, tuple(rng.integers(shape)), axis=(0, 1))
        half_axes = rng.uniform(settings.min_half_axis, settings.max_half_axis, (count, 2))
        tilt = math.radians(settings.max_tilt) * rng.uniform(-1, 1, count)
        outlines = elliptic[rng.integers(len(elliptic), size=count)]
        inverted |= island_masks(shape, outlines, min(shape) * half_axes, tilt)
    return targets[:, None, None] * (1 - 2 * inverted.view(np.int8)), targets
