"""The functions and classes of the first release that training no longer uses.

`nca/moved/training.toml` leads their old import paths here.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from nca.rules.code import Code
from nca.rules.neighbourhood import OFFSETS, index_bits
from nca.training import rollouts
from nca.training.encoding import neighbourhoods
from nca.training.kernels import continuous_loops
from nca.training.kernels.continuous import CompiledContinuousRollout, run_steps
from nca.training.kernels.discrete import CompiledSpinRollout
from nca.training.losses import continuous_loss, discrete_loss
from nca.training.network import Network
from nca.training.noise import RolloutNoise
from nca.training.pool import Batch, fresh_lattices
from nca.training.settings import BinaryLoss, ContinuousLoss, PatchSettings
from nca.training.tables import CompleteTable, Entries, Table


class Outcome(NamedTuple):
    """A rollout's loss, its parts before weighting, and its last states."""

    loss: Tensor
    terms: dict[str, Tensor]
    states: Tensor


def continuous_rollout(
    network: Network, batch: Batch, noise: RolloutNoise, weights: ContinuousLoss, *, fused: bool
) -> Outcome:
    """A `ContinuousRollout` and its loss."""
    compiled = fused and network.fusable and network.settings.channels == 1
    kind = CompiledContinuousRollout if compiled else rollouts.ContinuousRollout
    rollout = kind(network, batch, noise)
    return Outcome(*continuous_loss(rollout, weights), rollout.evolved.states)


def discrete_rollout(
    network: Network, batch: Batch, noise: RolloutNoise, weights: BinaryLoss, *, fused: bool
) -> Outcome:
    """A `DiscreteRollout` of spins and its loss."""
    kind = CompiledSpinRollout if fused and batch.states.is_cpu else rollouts.DiscreteRollout
    rollout = kind(network, batch, noise, 1.0 if weights.normalize else None)
    return Outcome(*discrete_loss(rollout, weights), rollout.evolved.states)


class WholeTable(CompleteTable):
    """A `CompleteTable`. `fused` only ever chose between two ways to compute it."""

    def __init__(self, network: Network, *, fused: bool) -> None:
        super().__init__(network)


def sample(
    table: Table, spins: Tensor, noise: RolloutNoise, *, fused: bool
) -> tuple[Tensor, Tensor]:
    """As `sample_steps`."""
    return rollouts.sample_steps(table, spins, noise)


def table_gradient(
    entries: Entries, sources: Tensor, noise: RolloutNoise, *, fused: bool
) -> Tensor:
    """As `rollouts.table_gradient`, where all sites of a lattice have the sources (K, B, c)."""
    obeyed = (noise.alpha * (1 - noise.p)).to(entries.slopes.dtype)
    return rollouts.table_gradient(
        sources[:, :, None, None], *entries[1:], obeyed, alpha=noise.alpha, offsets=OFFSETS
    )


def damaged_lattices(
    settings: PatchSettings, shape: tuple[int, int], count: int, rng: np.random.Generator
) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
    """`fresh_lattices` of two states, as ±1."""
    states, targets = fresh_lattices(settings, Code.of(2), shape, count, rng)
    return 2 * states - 1, 2 * targets - 1


def table_indices(spins: Tensor) -> Tensor:
    """The index (B, X, Y) of each site of spins (B, X, Y, c)."""
    bits = neighbourhoods(spins > 0).long()
    return (bits << torch.arange(bits.shape[-1], device=bits.device)).sum(-1)


def index_spins(indices: Tensor, channels: int) -> Tensor:
    """The spins (n, 9c), as ±1, that n indices stand for."""
    bits = index_bits(indices.cpu().numpy(), channels)
    return torch.from_numpy(2 * bits.astype(np.float32) - 1).to(indices.device)


@cache
def nine_spins(device: torch.device) -> Tensor:
    """The bits (512, 9) of each nine-bit number, as ±1."""
    return index_spins(torch.arange(512, device=device), 1)


def _one_quiet_step(shape: tuple[int, ...]) -> NDArray[np.int8]:
    return np.full((shape[0], 1, *shape[1:]), continuous_loops.FOLLOWS, np.int8)


def fused_step(network: Network) -> Callable[[Tensor], Tensor]:
    """The compiled map from states (B, X, Y, 1) to the network's outputs."""
    return lambda states: run_steps(network, states, _one_quiet_step(states.shape[:-1]))


def forward(
    first: NDArray, second: NDArray, states: NDArray, outputs: NDArray, gates: NDArray
) -> None:
    """Fill outputs (B, X, Y) and gates from states (B, X, Y)."""
    history = np.stack([states, states], axis=1)
    continuous_loops.roll_forward(
        first, second, 0.0, 0.0, _one_quiet_step(states.shape), history, gates[:, None]
    )
    outputs[:] = history[:, 1]


def backward(
    first: NDArray,
    second: NDArray,
    states: NDArray,
    gates: NDArray,
    upstream: NDArray,
    downstream: NDArray,
    moments: NDArray,
) -> None:
    """Fill the states' gradient and the moments, for the step that `forward` took."""
    downstream[:] = upstream
    step = _one_quiet_step(states.shape), np.expand_dims(states, 1), np.expand_dims(gates, 1)
    continuous_loops.roll_backward(
        first, second, True, *step, downstream, moments, np.zeros_like(states[:, 0])
    )
