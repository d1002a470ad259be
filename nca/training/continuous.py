"""The paper's rollout and loss: the network's real outputs are the next states."""

from torch import Tensor

from nca.training.fused import fused_rollout
from nca.training.lattice import neighbourhoods
from nca.training.network import Network
from nca.training.noise import RolloutNoise
from nca.training.outcome import Outcome
from nca.training.pool import Batch
from nca.training.settings import ContinuousLoss


def eager_step(network: Network, states: Tensor) -> Tensor:
    """The network's outputs (B, X, Y, c) at every site."""
    inputs = neighbourhoods(states).flatten(0, 2)
    return network(inputs).view_as(states).to(states.dtype)


def _distance(difference: Tensor, weights: ContinuousLoss) -> Tensor:
    """The paper's ℓ₁,₂, as a mean over sites."""
    return weights.l1 * difference.abs().mean() + weights.l2 * difference.square().mean()


def continuous_rollout(
    network: Network, batch: Batch, noise: RolloutNoise, weights: ContinuousLoss, *, fused: bool
) -> Outcome:
    """Run `batch` under `noise` and weigh its loss; `fused` allows the compiled kernels."""
    if fused and network.fusable and network.settings.channels == 1:
        return fused_rollout(network, batch, noise, weights)
    delta, states = network.settings.delta, batch.states
    for step in range(noise.steps):
        states = noise.update(step, states, eager_step(network, states), delta)
    targets = delta * batch.targets.to(states.dtype).view(-1, 1, 1)
    overflow = _distance(states - states.clamp(-1, 1), weights)
    memory = _distance(states[..., 0] - targets, weights)
    return Outcome(
        loss=weights.overflow * overflow + weights.memory * memory,
        terms={"overflow": overflow.detach(), "memory": memory.detach()},
        states=states.detach(),
    )
