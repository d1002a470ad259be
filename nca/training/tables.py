"""A network as a stochastic table: q = sigmoid(output) is the chance that a spin comes out +1."""

from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from nca.training.fused_table import fused_table
from nca.training.lattice import index_spins, nine_spins
from nca.training.network import Network

_ROWS_ON_CPU = 1024  # at a time, which keeps a hidden layer in the cache


class Entries(NamedTuple):
    """The n entries of the table that a rollout needs, and how they respond to their inputs."""

    chances: Tensor  # (n, c), differentiable in the weights
    slopes: Tensor  # (n, c, 9c): q with an input bit set, minus q with it clear
    rows: Tensor  # (K, B, X, Y): which of the n each update used


def _inputs(network: Network, spins: Tensor) -> Tensor:
    return spins.to(network.dtype) * network.settings.delta


def at_least_single(values: Tensor) -> Tensor:
    """Half precision cannot tell a chance of 0.999 from 1."""
    return values.to(torch.promote_types(values.dtype, torch.float32))


def _take(values: Tensor, indices: Tensor) -> Tensor:
    """`values.take(indices)`, which Apple's GPUs lack."""
    return values.index_select(0, indices.ravel()).view(indices.shape)


def _with_flips(indices: Tensor, channels: int) -> tuple[Tensor, Tensor]:
    """The spins (n, 9c) of n indices, and the indices (n, 9c) with each of those flipped."""
    bits = 1 << torch.arange(9 * channels, device=indices.device)
    return index_spins(indices, channels), indices[:, None] ^ bits


@cache
def _all_with_flips(channels: int, device: torch.device) -> tuple[Tensor, Tensor]:
    return _with_flips(torch.arange(512**channels, device=device), channels)


class WholeTable:
    """All 512 or 2^18 entries, evaluated once."""

    def __init__(self, network: Network, *, fused: bool) -> None:
        channels = network.settings.channels
        if fused and channels == 2 and network.fusable:
            logits = fused_table(network, _inputs(network, nine_spins(network.device)))
        else:
            logits = network(_inputs(network, _all_with_flips(channels, network.device)[0]))
        self.chances = at_least_single(logits).sigmoid()

    def look_up(self, indices: Tensor) -> Tensor:
        """The chances (..., c) at these indices, without a gradient."""
        return self.chances.detach()[indices]

    def entries(self, indices: Tensor) -> Entries:
        """What the backward pass needs for a rollout that saw `indices` (K, B, X, Y)."""
        size, channels = self.chances.shape
        if channels == 1:
            chances, rows = self.chances, indices
            spins, flips = _all_with_flips(channels, indices.device)
        else:  # a rollout visits a small part of so large a table
            visited = indices.new_zeros(size).index_fill_(0, indices.ravel(), 1)
            kept, rows = visited.nonzero()[:, 0], _take(visited.cumsum(0) - 1, indices)
            chances = self.chances.T.index_select(1, kept).T
            spins, flips = _with_flips(kept, channels)
        slopes = [
            (here[:, None] - _take(everywhere, flips)) * spins
            for here, everywhere in zip(chances.detach().T, self.chances.detach().T, strict=True)
        ]
        return Entries(chances, torch.stack(slopes).transpose(0, 1), rows)


class VisitedTable:
    """A table too large to make in each epoch, evaluated only where a rollout visits it."""

    def __init__(self, network: Network) -> None:
        self._network = network

    def _visited(self, indices: Tensor) -> tuple[tuple[Tensor, ...], Tensor]:
        """The distinct neighbourhoods as blocks of spins, and the row of each index among them."""
        visited, rows = indices.unique(return_inverse=True)
        block = _ROWS_ON_CPU if visited.is_cpu else len(visited)
        return index_spins(visited, self._network.settings.channels).split(block), rows

    def look_up(self, indices: Tensor) -> Tensor:
        """The chances (..., c) at these indices, without a gradient."""
        blocks, rows = self._visited(indices)
        # Not under no_grad: autocast would cache its weights cut off from the graph.
        logits = [self._network(_inputs(self._network, spins)).detach() for spins in blocks]
        return functional.embedding(rows, at_least_single(torch.cat(logits)).sigmoid())

    def entries(self, indices: Tensor) -> Entries:
        """What the backward pass needs for a rollout that saw `indices` (K, B, X, Y)."""
        blocks, rows = self._visited(indices)
        chances, slopes = zip(*map(self._respond, blocks), strict=True)
        return Entries(torch.cat(chances), torch.cat(slopes), rows)

    def _respond(self, spins: Tensor) -> tuple[Tensor, Tensor]:
        """The entries one flip away are too many to evaluate, so their logits are extrapolated."""
        inputs = _inputs(self._network, spins).requires_grad_()
        logits = at_least_single(self._network(inputs))
        tangents = torch.stack(
            [
                torch.autograd.grad(logit.sum(), inputs, retain_graph=True)[0]
                for logit in logits.unbind(1)
            ],
            dim=1,
        )
        chances = logits.sigmoid()
        flipped = (logits.detach()[..., None] - 2 * inputs.detach()[:, None] * tangents).sigmoid()
        return chances, (chances.detach()[..., None] - flipped) * spins[:, None]
