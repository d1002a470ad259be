"""One-hot networks as a stochastic table: the softmax of the outputs is the chance of each state.

A table leaves out state 0, whose chance follows from the others. Each of the other c = q − 1
states then plays the part of a channel in `nca.training.tables`. In a cycle, the index of an entry
of turn t is counted from t·q^9 on.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from nca.training import state_kernels
from nca.training.fused_state_table import FusedEntries
from nca.training.lattice import one_hot_blocks
from nca.training.network import Network
from nca.training.tables import Entries, at_least_single

_ROWS_AT_ONCE = 4096


class WholeStateTable:
    """All entries, evaluated once by the compiled kernels."""

    def __init__(self, turns: Sequence[Network]) -> None:
        self.states, self.period = turns[0].settings.state_count, len(turns)
        self.chances = np.empty((self.period * self.states**9, self.states - 1), np.float32)
        self._turns = list(map(FusedEntries, turns, np.split(self.chances, self.period)))

    def entries(self, indices: Tensor) -> Entries:
        """What the backward pass needs for a rollout that saw `indices` (K, B, X, Y)."""
        visited, rows = state_kernels.visit(indices.numpy().ravel(), len(self.chances))
        size = self.states**9
        by_turn = np.split(visited % size, visited.searchsorted(size * np.arange(1, self.period)))
        return Entries(
            torch.cat([turn.at(own) for turn, own in zip(self._turns, by_turn, strict=True)]),
            torch.from_numpy(state_kernels.slopes(self.chances, visited)),
            torch.from_numpy(rows).view_as(indices),
        )


class VisitedStateTable:
    """Evaluated in torch, where a rollout visits it and one changed cell away from there."""

    def __init__(self, turns: Sequence[Network]) -> None:
        self.states, self.period = turns[0].settings.state_count, len(turns)
        self._turns = turns

    def _evaluate(self, ascending: Tensor, *, detach: bool) -> Tensor:
        size, found = self.states**9, []
        for turn, network in enumerate(self._turns):
            for block in ascending[ascending // size == turn].split(_ROWS_AT_ONCE):
                logits = network(one_hot_blocks(block, self.states).to(network.dtype))
                # Not under no_grad: autocast would cache its weights cut off from the graph.
                found.append(logits.detach() if detach else logits)
        return at_least_single(torch.cat(found)).softmax(1)[:, 1:]

    def look_up(self, indices: Tensor) -> Tensor:
        """The chances (..., c) at these indices, without a gradient."""
        visited, rows = indices.unique(return_inverse=True)
        return self._evaluate(visited, detach=True)[rows]

    def entries(self, indices: Tensor) -> Entries:
        """What the backward pass needs for a rollout that saw `indices` (K, B, X, Y)."""
        visited, rows = indices.unique(return_inverse=True)
        slopes = torch.cat([self._slopes(block) for block in visited.split(_ROWS_AT_ONCE)])
        return Entries(self._evaluate(visited, detach=False), slopes, rows)

    def _slopes(self, visited: Tensor) -> Tensor:
        places = self.states ** torch.arange(9, device=visited.device)
        cleared = visited[:, None] - visited[:, None] // places % self.states * places
        each_state = places[:, None] * torch.arange(self.states, device=visited.device)
        changed = self.look_up(cleared[..., None] + each_state)  # (n, 9, q, c)
        return (changed[:, :, 1:] - changed[:, :, :1]).flatten(1, 2).mT
