"""Short trials before a run: of the user's parts, and of a device's gradients and its speed."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import LambdaCallback
from lightning.pytorch.plugins.environments import LightningEnvironment
from torch import Tensor

from nca.training import DivergenceError
from nca.training.loop import one_torch_thread
from nca.training.module import MemoryTraining
from nca.training.noise import RolloutNoise
from nca.training.packs.module import PackTraining, stacked_rollouts
from nca.training.packs.sizes import stackable
from nca.training.pool import Batch
from nca.training.settings import Settings


def _fit(module: LightningModule, epochs: int, callbacks: Sequence[Callback], **keys: Any) -> None:
    Trainer(
        max_steps=epochs,
        callbacks=list(callbacks),
        plugins=[LightningEnvironment()],  # one process, in a Slurm job too
        devices=1,
        logger=False,
        limit_val_batches=0,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
        **keys,
    ).fit(module)


def _without_a_pool(settings: Settings) -> Settings:
    """The `settings` with only a batch of lattices, and with no rule to imitate first."""
    model = settings.model
    if model.start:
        model = replace(model, start=None, states=model.state_count)
    return replace(settings, model=model, pool=replace(settings.pool, size=settings.pool.batch))


def trial_epoch(settings: Settings) -> str:
    """Run one epoch on the CPU, which refuses a wrong part; give the path that it took."""
    module = MemoryTraining(_without_a_pool(settings))
    with suppress(DivergenceError):  # which the run itself will record
        _fit(module, 1, [], accelerator="cpu")
    return module.path_taken()


def gradient_difference(settings: Settings, device: str) -> float:
    """How far a gradient on `device` is from the CPU's, as a share of its length.

    Both take the same batch of the run's own size, and the same noise. Where seeds can be stacked,
    the larger of the differences for one seed and for a stack is given.
    """
    short = replace(settings.rollout, min_steps=2, max_steps=2, growth_epochs=0, fused=False)
    settings = replace(_without_a_pool(settings), rollout=short)
    settings = replace(settings, model=replace(settings.model, output_scale=1))
    module = MemoryTraining(settings).eval()
    batch = module.sample_batch(rng := module.epoch_rng(0))
    noise = module.draw_noise(batch, rng)

    def gradient(batch: Batch, noise: RolloutNoise) -> Tensor:
        loss = module.loss(module.roll_out(batch, noise)).total
        parts = torch.autograd.grad(loss, [*module.parameters()], materialize_grads=True)
        return torch.cat([part.ravel() for part in parts]).cpu()

    with one_torch_thread():
        wanted = gradient(batch, noise)
    module.to(device)
    batch = Batch(*(tensor.to(device) for tensor in batch))
    moved: dict[str, Any] = {
        key: one.to(device) for key, one in vars(noise).items() if isinstance(one, Tensor)
    }
    noise = replace(noise, **moved)
    found = [gradient(batch, noise)]
    if stackable(settings):
        weights = {name: torch.stack([one, one]) for name, one in module.named_parameters()}
        loss, _ = stacked_rollouts(module, weights, [batch] * 2, [noise] * 2)
        parts = torch.autograd.grad(loss.total.sum(), [*weights.values()])
        found.append(torch.cat([part[1].ravel() for part in parts]).cpu())
    differences = torch.stack([(one - wanted).norm() for one in found])
    return float(differences.max() / wanted.norm().clamp_min(torch.finfo(wanted.dtype).tiny))


def epoch_seconds(
    settings: Settings,
    epochs: int,
    *,
    clock: Callable[[], float] = time.perf_counter,
    pack: int = 1,
    **trainer: Any,
) -> float:
    """The mean time by `clock` of `epochs` epochs at full length; `trainer` goes to Lightning.

    With a `pack` of several seeds, it is the time for each of them.
    """
    settings = replace(settings, rollout=replace(settings.rollout, growth_epochs=0))
    members = [MemoryTraining(replace(settings, seed=settings.seed + n)) for n in range(pack)]

    def mark(trainer: Trainer, *_: Any) -> None:
        if trainer.global_step in (1, trainer.max_steps):
            members[0].network.finite()  # which waits for the device
            ends.append(clock())

    ends: list[float] = []
    module = PackTraining(members) if pack > 1 else members[0]
    module.checks = 0
    # The first epoch compiles the kernels, and is not counted.
    _fit(module, epochs + 1, [LambdaCallback(on_train_batch_end=mark)], **trainer)
    return (ends[-1] - ends[0]) / epochs / pack
