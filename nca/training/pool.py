"""The pool of lattices, through which short rollouts add up to long histories."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from nca.training.patches import damaged_lattices, damaged_states
from nca.training.settings import Settings


class Batch(NamedTuple):
    """The B lattices of an epoch, and what they store."""

    places: Tensor  # (B,) in the pool
    states: Tensor  # (B, X, Y, c) of spins; for a one-hot network (B, X, Y, 1) of states 0, 1, …
    targets: Tensor  # (B,) of ±1; for a one-hot network, of symbols 0, 1, …


class Pool(nn.Module):
    """The lattices kept between epochs. A spin is ±Δ in continuous states, ±1 in binary ones."""

    states: Tensor
    targets: Tensor

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__()
        self.settings = pool = settings.pool
        self.patches = settings.patches
        self.model = model = settings.model
        binary = settings.rollout.states == "binary"
        self.magnitude = 1 if binary else model.delta
        shape = (pool.size, pool.height, pool.width, 1 if model.one_hot else model.channels)
        dtype = torch.int8 if binary else torch.float32
        self.register_buffer("states", torch.empty(shape, dtype=dtype))
        self.register_buffer("targets", torch.empty(pool.size, dtype=torch.int8))
        for places in torch.arange(pool.size).split(pool.batch):
            self._reseed(places, rng)

    def _reseed(self, places: Tensor, rng: np.random.Generator) -> None:
        if not len(places):
            return
        shape = (self.settings.height, self.settings.width)
        if self.model.one_hot:
            cells, targets = damaged_states(self.patches, self.model, shape, len(places), rng)
        else:
            cells, targets = damaged_lattices(self.patches, shape, len(places), rng)
        states = torch.from_numpy(cells[..., None]).to(self.states) * self.magnitude
        self.states.index_copy_(0, places, states.expand(-1, *self.states.shape[1:]))
        self.targets[places] = torch.from_numpy(targets).to(self.targets)

    def sample(self, rng: np.random.Generator) -> Batch:
        """A random batch whose first `fresh` elements are new."""
        chosen = rng.choice(self.settings.size, self.settings.batch, replace=False)
        places = torch.from_numpy(chosen).to(self.states.device)
        self._reseed(places[: self.settings.fresh], rng)
        return Batch(places, self.states.index_select(0, places), self.targets[places])

    def write_back(self, batch: Batch, states: Tensor, rng: np.random.Generator) -> None:
        """Store the evolved states, and new ones for those that no longer read mostly right."""
        if self.settings.fresh == self.settings.batch:
            return  # nothing that is stored would be read again
        self.states.index_copy_(0, batch.places, states)
        if self.model.one_hot:
            self.targets[batch.places] = batch.targets  # which blinking has moved on
            read = states.new_tensor(self.model.code.readout)[states[..., 0].long()]
            kept = (read == batch.targets[:, None, None]).float().mean((1, 2)) > 0.5
        else:
            kept = states[..., 0].float().mean((1, 2)) * batch.targets > 0
        self._reseed(batch.places[~kept], rng)
