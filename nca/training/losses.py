"""The loss of a rollout: the paper's for real states, and the share of wrong sites for discrete."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from nca.training.encoding import Encoding, to_device
from nca.training.rollouts import DiscreteRollout, Rollout
from nca.training.settings import BinaryLoss, ContinuousLoss


class Loss(NamedTuple):
    """What is minimised in an epoch."""

    total: Tensor  # one number, differentiable in the network's weights
    terms: dict[str, Tensor]  # its parts before weighting, which are logged as train/<name>


def _distance(difference: Tensor, weights: ContinuousLoss) -> Tensor:
    """The paper's ℓ₁,₂, as a mean over sites."""
    return weights.l1 * difference.abs().mean() + weights.l2 * difference.square().mean()


def continuous_loss(rollout: Rollout, weights: ContinuousLoss) -> Loss:
    """The paper's L_overflow + L_memory. Only the visible channel has to store the bit."""
    states = rollout.states
    overflow = _distance(states - states.clamp(-1, 1), weights)
    memory = _distance(states[..., 0] - rollout.targets[..., 0], weights)
    total = weights.overflow * overflow + weights.memory * memory
    return Loss(total, {"overflow": overflow.detach(), "memory": memory.detach()})


def discrete_loss(rollout: DiscreteRollout, weights: BinaryLoss) -> Loss:
    """The share of sites that read as a wrong symbol, after the last step or after each."""
    encoding, steps = rollout.encoding, rollout.noise.steps
    shares = rollout.shares(steps if weights.trajectory else 1)
    costs, misread = _costs(encoding, weights, steps, shares.device, shares.dtype)
    symbols = encoding.from_pool(rollout.batch.targets).long()
    total = (costs[-len(shares) :, symbols] * shares).sum()
    return Loss(total, {"wrong_spins": (misread[symbols] * shares[-1].detach()).sum()})


@lru_cache(maxsize=64)
def _costs(
    encoding: Encoding, weights: BinaryLoss, steps: int, device: torch.device, dtype: torch.dtype
) -> tuple[Tensor, Tensor]:
    """The loss (K, symbols, c, q) of each state, by the step and the symbol stored at the start.

    With it comes whether each state reads wrong after the last step, as (symbols, c, q).
    """
    symbols = np.arange(len(encoding.code.codewords))
    due = encoding.model.shown(symbols, np.arange(1, steps + 1)[:, None])
    by_step = np.full(steps, weights.trajectory / steps)
    by_step[-1] += 1 - weights.trajectory
    costs = by_step.reshape(-1, 1, 1, 1) * encoding.error_costs(weights.hidden)[due]
    misread = encoding.error_costs(0)[due[-1]]
    return to_device(costs, device, dtype), to_device(misread, device, dtype)
