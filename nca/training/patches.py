"""Fresh training examples: a stored symbol with large patches of wrong ones."""

import math

import numpy as np
from numpy.typing import NDArray

from nca.engines.islands import island_masks
from nca.training.model_settings import ModelSettings
from nca.training.settings import PatchSettings


def damaged_lattices(
    settings: PatchSettings, shape: tuple[int, int], count: int, rng: np.random.Generator
) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
    """Spins (count, X, Y) and the bit (count,) that each lattice stores, both as ±1."""
    symbols, targets = _damaged_symbols(settings, shape, count, 2, rng)
    return 2 * symbols - 1, 2 * targets - 1


def damaged_states(
    settings: PatchSettings,
    model: ModelSettings,
    shape: tuple[int, int],
    count: int,
    rng: np.random.Generator,
) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
    """States (count, X, Y) and the symbol (count,) that each lattice stores.

    Patches hold wrong codewords; in the share `spare` of the lattices, a state that is no codeword.
    """
    symbols, targets = _damaged_symbols(settings, shape, count, model.symbols, rng)
    states = np.array(model.code.codewords, dtype=np.int8)[symbols]
    if model.spare_states:
        for lattice in np.flatnonzero(rng.random(count) < settings.spare):
            states[lattice, symbols[lattice] != targets[lattice]] = rng.choice(model.spare_states)
    return states, targets


def _damaged_symbols(
    settings: PatchSettings,
    shape: tuple[int, int],
    count: int,
    symbols: int,
    rng: np.random.Generator,
) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
    """Lattices (count, X, Y) of symbols 0, 1, …, and the symbol (count,) that each stores."""
    targets = rng.integers(symbols, size=count, dtype=np.int8)
    elliptic = np.array([outline == "ellipse" for outline in settings.outlines])
    shifts = np.zeros((count, *shape), dtype=np.int8)
    for patch in range(settings.count):
        # A patch is drawn in the middle. On a torus only the places of the others matter.
        if patch:
            for lattice in shifts:
                lattice[:] = np.roll(lattice, tuple(rng.integers(shape)), axis=(0, 1))
        half_axes = rng.uniform(settings.min_half_axis, settings.max_half_axis, (count, 2))
        tilt = math.radians(settings.max_tilt) * rng.uniform(-1, 1, count)
        outlines = elliptic[rng.integers(len(elliptic), size=count)]
        shift = rng.integers(1, symbols, (count, 1, 1), dtype=np.int8) if symbols > 2 else 1
        np.copyto(shifts, shift, where=island_masks(shape, outlines, min(shape) * half_axes, tilt))
    shifts += targets[:, None, None]
    shifts -= np.int8(symbols) * (shifts >= symbols)
    return shifts, targets
