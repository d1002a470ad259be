"""A network as a stochastic table: q = sigmoid(output) is the chance that a spin comes out +1."""

from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor

from nca.training.lattice import index_spins
from nca.training.network import Network


class Entries(NamedTuple):
    """The n entries of the table that a rollout needs, and how they respond to their inputs."""

    chances: Tensor  # (n, c), differentiable in the weights
    slopes: Tensor  # (n, c, 9c): q with an input bit set, minus q with it clear
    rows: Tensor  # (K, B, X, Y): which of the n each update used


def _inputs(network: Network, spins: Tensor) -> Tensor:
    return spins.to(network.dtype) * network.settings.delta


def _at_least_single(values: Tensor) -> Tensor:
    """Half precision cannot tell a chance of 0.999 from 1."""
    return values.to(torch.promote_types(values.dtype, torch.float32))


@cache
def _all_neighbourhoods(device: torch.device) -> tuple[Tensor, Tensor]:
    """The 512 neighbourhoods as spins, and the indices (512, 9) with each spin flipped."""
    indices = torch.arange(512, device=device)
    return index_spins(indices, 1), indices[:, None] ^ (1 << torch.arange(9, device=device))


class WholeTable:
    """All 512 entries of a one-channel network, evaluated once."""

    def __init__(self, network: Network) -> None:
        self._spins, self._flipped = _all_neighbourhoods(network.device)
        self.chances = _at_least_single(network(_inputs(network, self._spins))).sigmoid()

    def look_up(self, indices: Tensor) -> Tensor:
        return self.chances.detach()[indices]

    def entries(self, indices: Tensor) -> Entries:
        chances = self.chances.detach()
        slopes = (chances - chances.take(self._flipped)) * self._spins
        return Entries(self.chances, slopes[:, None], indices)


class VisitedTable:
    """The table of a network with hidden channels, evaluated only where a rollout visits it."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._channels = network.settings.channels

    def look_up(self, indices: Tensor) -> Tensor:
        visited, rows = indices.unique(return_inverse=True)
        # Not under no_grad: autocast would cache its weights cut off from the graph.
        logits = self._network(_inputs(self._network, index_spins(visited, self._channels)))
        return _at_least_single(logits.detach()).sigmoid()[rows]

    def entries(self, indices: Tensor) -> Entries:
        """The entries one flip away are too many to evaluate, so their logits are extrapolated."""
        visited, rows = indices.unique(return_inverse=True)
        spins = index_spins(visited, self._channels)
        inputs = _inputs(self._network, spins).requires_grad_()
        logits = _at_least_single(self._network(inputs))
        tangents = torch.stack(
            [
                torch.autograd.grad(logit.sum(), inputs, retain_graph=True)[0]
                for logit in logits.unbind(1)
            ],
            dim=1,
        )
        chances = logits.sigmoid()
        flipped = (logits.detach()[..., None] - 2 * inputs.detach()[:, None] * tangents).sigmoid()
        return Entries(chances, (chances.detach()[..., None] - flipped) * spins[:, None], rows)
