"""The pool of lattices, through which short rollouts add up to long histories.

A fresh lattice holds one stored symbol, with large patches of wrong ones.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from nca.engines.islands import island_masks
from nca.rules.code import Code
from nca.training.encoding import encoding_of, to_device
from nca.training.settings import PatchSettings, Settings


class Batch(NamedTuple):
    """The B lattices of an epoch, and what they store. Spins and their bits are kept as ±1."""

    places: Tensor  # (B,): where the lattices lie in the pool
    states: Tensor  # (B, X, Y, c); in the paper's recipe they are real, and a spin starts as ±Δ
    targets: Tensor  # (B,): the symbol that each lattice stores


def fresh_lattices(
    settings: PatchSettings,
    code: Code,
    shape: tuple[int, int],
    count: int,
    rng: np.random.Generator,
) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
    """States (count, X, Y) with patches, and the symbol (count,) that each lattice stores.

    Patches hold wrong codewords. In the share `settings.spare` of the lattices they hold instead a
    state that is no codeword, if there is one.
    """
    symbols = len(code.codewords)
    targets = rng.integers(symbols, size=count, dtype=np.int8)
    elliptic = np.array([outline == "ellipse" for outline in settings.outlines])
    shifts = np.zeros((count, *shape), np.int8)  # how far a site's symbol is from the stored one
    for patch in range(settings.count):
        # Each patch is drawn in the middle, after the earlier ones are moved by a random step.
        for lattice in range(count if patch else 0):
            shifts[lattice] = np.roll(shifts[lattice], rng.integers(shape), axis=(0, 1))
        half_axes = rng.uniform(settings.min_half_axis, settings.max_half_axis, (count, 2))
        tilt = math.radians(settings.max_tilt) * rng.uniform(-1, 1, count)
        outlines = elliptic[rng.integers(len(elliptic), size=count)]
        shift = rng.integers(1, symbols, (count, 1, 1), dtype=np.int8)
        np.copyto(shifts, shift, where=island_masks(shape, outlines, min(shape) * half_axes, tilt))
    twice_over = np.array(2 * code.codewords, np.int8)  # so that a shifted symbol wraps around
    states = twice_over.take(shifts + targets[:, None, None])
    if spare := [state for state in range(len(code.readout)) if state not in code.codewords]:
        for lattice in np.flatnonzero(rng.random(count) < settings.spare).tolist():
            states[lattice, shifts[lattice] != 0] = rng.choice(spare)
    return states, targets


class Pool(nn.Module):
    """The lattices that are kept between epochs, and the symbols that they store."""

    states: Tensor
    targets: Tensor

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__()
        self.settings, self.patches = settings.pool, settings.patches
        self.encoding = encoding_of(settings.model)
        binary, pool = settings.rollout.states == "binary", settings.pool
        self.magnitude = 1 if binary else settings.model.delta
        shape = (pool.size, pool.height, pool.width, self.encoding.channels)
        dtype = torch.int8 if binary else torch.float32
        self.register_buffer("states", torch.empty(shape, dtype=dtype))
        self.register_buffer("targets", torch.empty(pool.size, dtype=torch.int8))
        for places in torch.arange(pool.size).split(pool.batch):
            self._store(places, *self._fresh(len(places), rng))

    def sample(self, rng: np.random.Generator) -> Batch:
        """A random batch, in which the first `pool.fresh` lattices are replaced by new ones."""
        chosen = rng.choice(self.settings.size, self.settings.batch, replace=False)
        places = to_device(chosen, self.states.device, torch.int64)
        if fresh := self.settings.fresh:
            self._store(places[:fresh], *self._fresh(fresh, rng))
        return Batch(places, self.states.index_select(0, places), self.targets[places])

    def write_back(self, batch: Batch, states: Tensor, rng: np.random.Generator) -> None:
        """Store the evolved `states`, and new lattices for those that have lost their symbol."""
        if self.settings.fresh == self.settings.batch:
            return  # nothing that is stored would be read again
        kept = self.encoding.still_stores(states, batch.targets)
        if states.is_cpu:
            self._store(batch.places, states, batch.targets)
            if len(failed := batch.places[~kept]):
                self._store(failed, *self._fresh(len(failed), rng))
            return
        # Draw a replacement for every lattice: finding out which ones failed would mean waiting
        # for the GPU.
        spares, targets = self._fresh(len(states), rng)
        states = torch.where(kept.view(-1, 1, 1, 1), states, spares)
        self._store(batch.places, states, torch.where(kept, batch.targets, targets))

    def _fresh(self, count: int, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
        """New lattices, in which all channels are alike, and their targets."""
        shape = (self.settings.height, self.settings.width)
        states, targets = (
            to_device(self.encoding.to_pool(numbers), self.states.device, torch.int8)
            for numbers in fresh_lattices(self.patches, self.encoding.code, shape, count, rng)
        )
        states = states.to(self.states.dtype) * self.magnitude
        return states[..., None].expand(-1, *self.states.shape[1:]), targets

    def _store(self, places: Tensor, states: Tensor, targets: Tensor) -> None:
        self.states.index_copy_(0, places, states)
        self.targets[places] = targets
