"""The one place that decides whether compiled kernels stand in for the plain code.

They do so only where they compute the same. Before a run they are tried against the plain code on
a tiny batch, so that an edit of the loss, the rollout, the noise or the network always acts.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from nca.engines.perturbations import Stuck
from nca.rules.neighbourhood import OFFSETS
from nca.training import losses, rollouts
from nca.training.kernels.continuous import CompiledContinuousRollout, compiled_continuous_loss
from nca.training.kernels.discrete import CompiledSpinRollout, CompiledStateRollout
from nca.training.kernels.wide import CompiledWideRollout
from nca.training.network import AnyNetwork, Network, OwnNetwork, make_network
from nca.training.noise import PerturbedNoise, RolloutNoise, draw_rollout_noise
from nca.training.pool import Batch, Pool
from nca.training.settings import BinaryLoss, Settings
from nca.training.tables import CompleteTable, UpdateTable, kind_of_table

_TRIAL_SIDE, _TRIAL_STEPS = 6, 2
_TOLERANCE = 1e-3  # relative; rounding alone stays a hundred times below it


@dataclass(frozen=True)
class Path:
    """The code that runs an epoch: a kind of rollout and a loss. It is plain for a `reason`."""

    rollout: Callable[..., rollouts.Rollout]
    loss: Callable[..., losses.Loss]
    reason: str | None = None

    def __str__(self) -> str:
        return f"plain torch ({self.reason})" if self.reason else "compiled kernels"


def plain_path(settings: Settings, reason: str) -> Path:
    """The definitions in `rollouts.py` and `losses.py`, which take any part."""
    if isinstance(settings.loss, BinaryLoss):
        return Path(rollouts.DiscreteRollout, losses.discrete_loss, reason)
    return Path(rollouts.ContinuousRollout, losses.continuous_loss, reason)


def compiled_path(settings: Settings) -> Path:
    """The kernels for this kind of run, whether or not they can serve it."""
    if not isinstance(settings.loss, BinaryLoss):
        return Path(CompiledContinuousRollout, compiled_continuous_loss)
    if settings.model.offsets != OFFSETS:
        return Path(CompiledWideRollout, losses.discrete_loss)
    rollout = CompiledStateRollout if settings.model.one_hot else CompiledSpinRollout
    return Path(rollout, losses.discrete_loss)


def choose_path(settings: Settings, network: AnyNetwork) -> Path:
    """The fastest path for `network`, on the device and in the precision that it now has."""
    if reason := _reason_for_plain_torch(settings, network):
        return plain_path(settings, reason)
    compiled = compiled_path(settings)
    plain = plain_path(settings, "the kernels do not compute what the plain code now does")
    return compiled if _paths_agree(compiled, plain, settings, network) else plain


def path_for_noise(path: Path, settings: Settings, noise: RolloutNoise) -> Path:
    """`path`, unless a subclass has drawn a kind of `noise` that its kernels do not know."""
    usual = RolloutNoise if settings.perturbation is None else PerturbedNoise
    known = type(noise) is usual and (noise.written is None) != bool(settings.model.one_hot)
    return path if known or path.reason else plain_path(settings, "the noise is of your own kind")


def _reason_for_plain_torch(settings: Settings, network: AnyNetwork) -> str | None:
    model, first = settings.model, network.turns[0]
    if not settings.rollout.fused:
        return "rollout.fused is false"
    if first.device.type != "cpu":
        return "the kernels are for the CPU"
    single = first.dtype == torch.float32 and not torch.is_autocast_enabled("cpu")
    fusable = isinstance(first, Network) and first.fusable
    if model.offsets != OFFSETS:
        if not isinstance(settings.loss, BinaryLoss) or kind_of_table(network) is not UpdateTable:
            return "these settings have kernels only for the 3×3 block"
        served = fusable and model.channels == 1
        return (
            None
            if served
            else "the kernels need the built-in ReLU layer, one channel, single precision"
        )
    if settings.perturbation is not None:
        return "the kernels of the 3×3 block know only independent noise"
    if not isinstance(settings.loss, BinaryLoss):
        if model.copies > 1:
            return "the paper's recipe has no kernels for model.tie_lattice"
        if isinstance(first, OwnNetwork):
            return "the paper's recipe has kernels only for the built-in network"
        served = fusable and model.channels == 1
        return None if served else "the kernels need one ReLU layer, one channel, single precision"
    if not model.one_hot:
        return None
    if isinstance(first, OwnNetwork):
        served = single and kind_of_table(network) is CompleteTable
        return None if served else "the kernels need at most four states and single precision"
    served = fusable and model.whole_table
    return None if served else "the kernels need one ReLU layer, six states, single precision"


def _paths_agree(compiled: Path, plain: Path, settings: Settings, network: AnyNetwork) -> bool:
    """Whether both paths give one loss and one gradient on a tiny batch.

    The batch and the weights are always the same, so a resumed run decides as it did before.
    """
    rng, side = np.random.default_rng(0), max(_TRIAL_SIDE, 2 * settings.model.radius + 2)
    pool = replace(settings.pool, size=2, batch=2, fresh=0, height=side, width=side)
    steps = replace(settings.rollout, min_steps=_TRIAL_STEPS, max_steps=_TRIAL_STEPS)
    noisy = replace(settings.noise, p_max=0.3, p_floor=1, curriculum_start=1)
    tiny = replace(settings, pool=pool, rollout=replace(steps, growth_epochs=0), noise=noisy)
    if settings.perturbation is not None:  # the user's own may not fit so small a lattice
        tiny = replace(tiny, perturbation=Stuck(0.1))
    trial = copy.deepcopy(network).eval().requires_grad_()
    if isinstance(network.turns[0], Network):
        # Such weights neither saturate a table, nor leave the paper's overflow loss at zero.
        scale = 1 if isinstance(settings.loss, BinaryLoss) else 4
        weights = replace(settings.model, init="uniform", init_scale=scale, output_scale=1)
        trial.load_state_dict(make_network(weights, rng).state_dict())
    batch = Pool(tiny, rng).sample(rng)
    noise = draw_rollout_noise(tiny, batch, 0, rng)
    with torch.enable_grad():
        found, wanted = (
            _loss_and_gradient(path, tiny, trial, batch, noise) for path in (compiled, plain)
        )
    return not any(
        (one - other).norm() > _TOLERANCE * other.norm()
        for one, other in zip(found, wanted, strict=True)
    )


def _loss_and_gradient(
    path: Path, settings: Settings, network: Any, batch: Batch, noise: RolloutNoise
) -> tuple[Tensor, Tensor]:
    """The loss, and its gradient with respect to all the weights in one row."""
    total = path.loss(path.rollout(network, batch, noise), settings.loss).total
    parts = torch.autograd.grad(total, [*network.parameters()], materialize_grads=True)
    return total.detach(), torch.cat([part.ravel() for part in parts])
