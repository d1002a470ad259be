"""Fresh training examples: a stored symbol with large patches of wrong ones."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nca.engines.islands import island_masks
from nca.training.model_settings import ModelSettings
from nca.training.settings import PatchSettings


class Patch(NamedTuple):
    """One patch for each of n lattices. It is drawn in the middle, after a lattice is rolled."""

    roll: NDArray[np.int64]  # (n, 2)
    half_axes: NDArray[np.float64]  # (n, 2), in sites
    tilt: NDArray[np.float64]  # (n,), in radians
    elliptic: NDArray[np.bool_]  # (n,)
    shift: NDArray[np.int8] | int  # (n, 1, 1): how far its symbol is from the stored one


def draw_patches(
    settings: PatchSettings,
    shape: tuple[int, int],
    count: int,
    symbols: int,
    rng: np.random.Generator,
) -> tuple[NDArray[np.int8], list[Patch]]:
    """The symbols that `count` lattices store, and their patches."""
    targets = rng.integers(symbols, size=count, dtype=np.int8)
    elliptic = np.array([outline == "ellipse" for outline in settings.outlines])
    patches: list[Patch] = []
    for _ in range(settings.count):
        roll = np.zeros((count, 2), np.int64)
        for lattice in range(count if patches else 0):  # on a torus the first may lie anywhere
            roll[lattice] = rng.integers(shape)
        half_axes = rng.uniform(settings.min_half_axis, settings.max_half_axis, (count, 2))
        tilt = math.radians(settings.max_tilt) * rng.uniform(-1, 1, count)
        outlines = elliptic[rng.integers(len(elliptic), size=count)]
        shift = rng.integers(1, symbols, (count, 1, 1), dtype=np.int8) if symbols > 2 else 1
        patches.append(Patch(roll, min(shape) * half_axes, tilt, outlines, shift))
    return targets, patches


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
    targets, patches = draw_patches(settings, shape, count, symbols, rng)
    shifts = np.zeros((count, *shape), dtype=np.int8)
    for patch in patches:
        for lattice in np.flatnonzero(patch.roll.any(1)):
            shifts[lattice] = np.roll(shifts[lattice], patch.roll[lattice], axis=(0, 1))
        inside = island_masks(shape, patch.elliptic, patch.half_axes, patch.tilt)
        np.copyto(shifts, patch.shift, where=inside)
    shifts += targets[:, None, None]
    shifts -= np.int8(symbols) * (shifts >= symbols)
    return shifts, targets
