"""Networks as a stochastic table: for each block, the chance of each next state.

A table leaves out state 0, whose chance follows from the others, so an entry has w = c(q − 1)
numbers. Where networks take turns, their tables follow each other, and an index counts on.
"""

from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor

from nca.rules.neighbourhood import OFFSETS
from nca.training.encoding import Encoding, Spins, encoding_of, to_device
from nca.training.network import AnyNetwork, OwnNetwork

_ROWS_AT_ONCE = 4096
_ROWS_IN_CACHE = 1024  # of a hidden layer and its gradient, on the CPU
_SMALL_TABLE = 512  # entries; looking for those that were visited would cost more than it saves
_LARGEST_COMPLETE_TABLE = 2**18


class Entries(NamedTuple):
    """The m entries of the table that a rollout has used, and how they respond to their blocks."""

    chances: Tensor  # (m, w), differentiable in the weights
    slopes: Tensor  # (m, w, nw): the chances with one input in a state, minus those with it in 0
    rows: Tensor  # (K, B, X, Y): which of the m each update used


def _at_least_single(values: Tensor) -> Tensor:
    """Half precision cannot tell a chance of 0.999 from 1."""
    return values.to(torch.promote_types(values.dtype, torch.float32))


def _one_digit_changed(encoding: Encoding, indices: Tensor) -> Tensor:
    """The m `indices` with each digit set to each state in turn: (m, nc, q)."""
    place_values = to_device(encoding.place_values, indices.device, torch.int64)
    cleared = indices[:, None] - encoding.blocks(indices) * place_values
    states = torch.arange(encoding.states, device=indices.device)
    return cleared[..., None] + place_values[:, None] * states


class Table:
    """A table whose entries are computed when they are asked for."""

    def __init__(self, network: AnyNetwork) -> None:
        self.turns, self.model = network.turns, network.settings
        self.encoding = encoding_of(self.model)

    def look_up(self, indices: Tensor) -> Tensor:
        """The chances (..., w) at these indices, without a gradient."""
        visited, rows = self.visit(indices)
        return self._evaluate(visited, detach=True)[rows]

    def visit(self, indices: Tensor) -> tuple[Tensor, Tensor]:
        """The different `indices` in ascending order, and the place of each among those."""
        return indices.unique(return_inverse=True)

    def entries(self, indices: Tensor) -> Entries:
        """What the backward pass needs for a rollout that saw `indices` (K, B, X, Y)."""
        visited, rows = self.visit(indices)
        slopes = torch.cat([self.slopes(some) for some in visited.split(_ROWS_AT_ONCE)])
        return Entries(self._evaluate(visited, detach=False), slopes, rows)

    def slopes(self, visited: Tensor) -> Tensor:
        """The `Entries.slopes` of these entries."""
        return _differences(self.look_up(_one_digit_changed(self.encoding, visited)))

    def _evaluate(self, ascending: Tensor, *, detach: bool) -> Tensor:
        found = []
        for turn, network in enumerate(self.turns):
            own = (
                ascending
                if len(self.turns) == 1
                else ascending[ascending // self.model.entries == turn]
            )
            for indices in own.split(self._rows_at_once(own)):
                outputs = network(self.encoding.inputs(indices, network.dtype))
                # Not under no_grad: autocast would cache its weights cut off from the graph.
                found.append(outputs.detach() if detach else outputs)
        return self.encoding.chances(_at_least_single(torch.cat(found)))

    def _rows_at_once(self, indices: Tensor) -> int:
        return _ROWS_AT_ONCE


def _differences(changed: Tensor) -> Tensor:
    """Slopes (m, w, nw), from the chances (m, nc, q, w) with each digit in each state."""
    return (changed[:, :, 1:] - changed[:, :, :1]).flatten(1, 2).mT


@cache
def every_block(encoding: Encoding, device: torch.device, dtype: torch.dtype) -> Tensor:
    """The network's inputs for all the entries of a table, in their order."""
    return encoding.inputs(torch.arange(encoding.model.entries, device=device), dtype)


@cache
def _every_change(encoding: Encoding, device: torch.device) -> Tensor:
    return _one_digit_changed(encoding, torch.arange(encoding.model.entries, device=device))


class CompleteTable(Table):
    """A table that is small enough to compute all its entries once an epoch."""

    def __init__(self, network: AnyNetwork) -> None:
        super().__init__(network)
        self.chances = self.encoding.chances(_at_least_single(self.outputs()))

    def outputs(self) -> Tensor:
        """The networks' outputs for every block."""
        found = [one(every_block(self.encoding, one.device, one.dtype)) for one in self.turns]
        return torch.cat(found) if len(found) > 1 else found[0]

    def look_up(self, indices: Tensor) -> Tensor:
        return self.chances.detach()[indices]

    def entries(self, indices: Tensor) -> Entries:
        if len(self.chances) <= _SMALL_TABLE:
            return Entries(self.chances, self.every_slope(), indices)
        visited, rows = self.visit(indices)
        return Entries(self.chances.T.index_select(1, visited).T, self.slopes(visited), rows)

    def every_slope(self) -> Tensor:
        """The slopes of all the entries."""
        return _differences(self.look_up(_every_change(self.encoding, self.chances.device)))


class ExtrapolatedTable(Table):
    """For many channels of spins, where the entries one flip away are too many to compute.

    Their logits are extrapolated along the network's slope.
    """

    def entries(self, indices: Tensor) -> Entries:
        visited, rows = self.visit(indices)
        parts = map(self._chances_and_slopes, visited.split(self._rows_at_once(visited)))
        chances, slopes = zip(*parts, strict=True)
        return Entries(torch.cat(chances), torch.cat(slopes), rows)

    def _chances_and_slopes(self, visited: Tensor) -> tuple[Tensor, Tensor]:
        (network,) = self.turns
        inputs = self.encoding.inputs(visited, network.dtype).requires_grad_()
        logits = _at_least_single(network(inputs))
        tangents = torch.stack(
            [
                torch.autograd.grad(logit.sum(), inputs, retain_graph=True)[0]
                for logit in logits.unbind(1)
            ],
            dim=1,
        )
        chances, spins = logits.sigmoid(), inputs.detach()[:, None]
        flipped = (logits.detach()[..., None] - 2 * spins * tangents).sigmoid()
        return chances, (chances.detach()[..., None] - flipped) * spins.sign()

    def _rows_at_once(self, indices: Tensor) -> int:
        return _ROWS_IN_CACHE if indices.is_cpu else len(indices)


class UpdateTable(ExtrapolatedTable):
    """For spins on a wide neighbourhood. Few blocks come twice, so each update is its own entry."""

    def visit(self, indices: Tensor) -> tuple[Tensor, Tensor]:
        return indices.ravel(), torch.arange(indices.numel(), device=indices.device).view_as(
            indices
        )


def kind_of_table(network: AnyNetwork) -> type[Table]:
    """The kind of table that serves `network` best in plain torch."""
    model = network.settings
    spins, own = isinstance(encoding_of(model), Spins), isinstance(network.turns[0], OwnNetwork)
    if model.entries <= _LARGEST_COMPLETE_TABLE if own else spins and model.whole_table:
        return CompleteTable
    if spins and model.offsets != OFFSETS:
        return UpdateTable
    return ExtrapolatedTable if spins and not own else Table
