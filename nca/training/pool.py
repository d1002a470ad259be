"""The pool of lattices, through which short rollouts add up to long histories."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from nca.training.patches import damaged_lattices
from nca.training.settings import Settings


class Batch(NamedTuple):
    """The B lattices of an epoch, and the bits that they store."""

    places: Tensor  # (B,) in the pool
    states: Tensor  # (B, X, Y, c)
    targets: Tensor  # (B,) of ±1


class Pool(nn.Module):
    """The lattices kept between epochs. A spin is ±Δ in continuous states, ±1 in binary ones."""

    states: Tensor
    targets: Tensor

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__()
        self.settings = pool = settings.pool
        self.patches = settings.patches
        binary = settings.rollout.states == "binary"
        self.magnitude = 1 if binary else settings.model.delta
        shape = (pool.size, pool.height, pool.width, settings.model.channels)
        dtype = torch.int8 if binary else torch.float32
        self.register_buffer("states", torch.empty(shape, dtype=dtype))
        self.register_buffer("targets", torch.empty(pool.size, dtype=torch.int8))
        for places in torch.arange(pool.size).split(pool.batch):
            self._reseed(places, rng)

    def _reseed(self, places: Tensor, rng: np.random.Generator) -> None:
        if not len(places):
            return
        shape = (self.settings.height, self.settings.width)
        spins, targets = damaged_lattices(self.patches, shape, len(places), rng)
        self.states[places] = torch.from_numpy(spins[..., None]).to(self.states) * self.magnitude
        self.targets[places] = torch.from_numpy(targets).to(self.targets)

    def sample(self, rng: np.random.Generator) -> Batch:
        """A random batch whose first `fresh` elements are new."""
        chosen = rng.choice(self.settings.size, self.settings.batch, replace=False)
        places = torch.from_numpy(chosen).to(self.states.device)
        self._reseed(places[: self.settings.fresh], rng)
        return Batch(places, self.states[places], self.targets[places])

    def write_back(self, batch: Batch, states: Tensor, rng: np.random.Generator) -> None:
        """Store the evolved states, and new ones for those whose mean visible spin is wrong."""
        if self.settings.fresh == self.settings.batch:
            return  # nothing that is stored would be read again
        self.states[batch.places] = states
        kept = states[..., 0].float().mean((1, 2)) * batch.targets > 0
        self._reseed(batch.places[~kept], rng)
