"""The discrete rollout with its loops compiled. It needs only a table, so any network will do."""

from collections.abc import Callable
from typing import cast

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from nca.training.kernels import spin_loops, state_loops
from nca.training.kernels.spin_table import fused_table
from nca.training.kernels.state_table import FusedEntries
from nca.training.network import AnyNetwork, Network
from nca.training.noise import RolloutNoise
from nca.training.rollouts import DiscreteRollout
from nca.training.tables import CompleteTable, Entries, Table, kind_of_table


def _arrays(*tensors: Tensor) -> list[NDArray]:
    return [tensor.detach().contiguous().numpy() for tensor in tensors]


class CompiledTable(CompleteTable):
    """A complete table that finds the visited entries and their slopes in compiled loops."""

    def visit(self, indices: Tensor) -> tuple[Tensor, Tensor]:
        visited, rows = state_loops.visit(indices.numpy().ravel(), len(self.chances))
        return torch.from_numpy(visited), torch.from_numpy(rows).view_as(indices)

    def every_slope(self) -> Tensor:
        return self.slopes(torch.arange(len(self.chances), device="cpu"))

    def slopes(self, visited: Tensor) -> Tensor:
        digits = self.encoding.states, self.encoding.digits
        return torch.from_numpy(state_loops.slopes(*_arrays(self.chances, visited), *digits))


class TwoChannelTable(CompiledTable):
    """All 2^18 entries of one layer of ReLUs on two channels of spins."""

    def outputs(self) -> Tensor:
        half = self.encoding.inputs(torch.arange(512, device="cpu"), torch.float32)[:, :9]
        return fused_table(cast(Network, self.turns[0]), half.contiguous())


class StateTable(CompiledTable):
    """All entries of one layer of ReLUs on whole states. Only those visited get a gradient."""

    def __init__(self, network: AnyNetwork) -> None:
        Table.__init__(self, network)
        shape = (self.model.period * self.model.entries, self.encoding.states - 1)
        chances = np.empty(shape, np.float32)
        turns = zip(self.turns, np.split(chances, len(self.turns)), strict=True)
        self._turns = [FusedEntries(cast(Network, turn), own) for turn, own in turns]
        self.chances = torch.from_numpy(chances)

    def entries(self, indices: Tensor) -> Entries:
        visited, rows = self.visit(indices)
        size, ascending = self.model.entries, visited.numpy()
        ends = ascending.searchsorted(size * np.arange(1, len(self.turns)))
        by_turn = zip(self._turns, np.split(ascending % size, ends), strict=True)
        return Entries(
            torch.cat([turn.at(own) for turn, own in by_turn]), self.slopes(visited), rows
        )


def sample_spins(table: CompleteTable, spins: Tensor, noise: RolloutNoise) -> tuple[Tensor, Tensor]:
    """`sample_steps` for spins under the paper's noise."""
    given = _arrays(table.chances.T, spins.movedim(-1, 1), noise.p, noise.eta)
    draws = _arrays(noise.site_draws, noise.spin_draws.movedim(-1, 2))
    indices, sampled = spin_loops.sample(*given, float(noise.alpha), *draws)
    return torch.from_numpy(indices), torch.from_numpy(sampled).movedim(2, -1)


def spin_gradient(
    sources: Tensor, slopes: Tensor, rows: Tensor, obeyed: Tensor, alpha: float
) -> Tensor:
    """`table_gradient` for channels of two states, where each lattice's sites have one source."""
    by_channels = slopes.unflatten(2, (3, 3, -1)).permute(1, 4, 0, 2, 3)
    arrays = _arrays(by_channels, rows, sources, obeyed)
    return torch.from_numpy(spin_loops.table_gradient(*arrays, 1.0 - alpha))


class CompiledSpinRollout(DiscreteRollout):
    """For spins. Its `history` has the plain backward pass, which takes a source for each site."""

    def make_table(self) -> Table:
        kind, first = kind_of_table(self.network), self.network.turns[0]
        if kind is not CompleteTable:
            return kind(self.network)
        fusable = isinstance(first, Network) and first.fusable and self.model.copies == 1
        two_channels = fusable and self.model.channels == 2
        return (TwoChannelTable if two_channels else CompiledTable)(self.network)

    def sample(self, table: Table) -> tuple[Tensor, Tensor]:
        if isinstance(table, CompleteTable):
            return sample_spins(table, self.batch.states, self.noise)
        return super().sample(table)

    def mean_gradient(self) -> Callable[..., Tensor]:
        alpha = self.noise.alpha

        def backward(sources: Tensor, slopes: Tensor, rows: Tensor, obeyed: Tensor) -> Tensor:
            return spin_gradient(sources * (1 / rows[0].numel()), slopes, rows, obeyed, alpha)

        return backward


class CompiledStateRollout(DiscreteRollout):
    """For whole states, in single precision. Its `history` has the plain backward pass."""

    def make_table(self) -> Table:
        built_in = isinstance(self.network.turns[0], Network)
        return (StateTable if built_in else CompiledTable)(self.network)

    def sample(self, table: Table) -> tuple[Tensor, Tensor]:
        noise, chances = self.noise, cast(CompleteTable, table).chances
        written = cast(Tensor, noise.written)[..., 0]
        given = _arrays(chances, self.batch.states[..., 0], noise.p, written)
        draws = _arrays(noise.site_draws, noise.spin_draws[..., 0])
        indices, sampled = state_loops.sample(*given, float(noise.alpha), *draws)
        return torch.from_numpy(indices), torch.from_numpy(sampled)[..., None]

    def mean_gradient(self) -> Callable[..., Tensor]:
        alpha = self.noise.alpha

        def backward(sources: Tensor, slopes: Tensor, rows: Tensor, obeyed: Tensor) -> Tensor:
            each_site = sources / rows[0].numel()
            if slopes.shape[1] == 1:
                return spin_gradient(each_site, slopes, rows, obeyed, alpha)
            arrays = _arrays(slopes, rows, each_site, obeyed)
            return torch.from_numpy(state_loops.table_gradient(*arrays, 1.0 - alpha))

        return backward
