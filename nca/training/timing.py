"""What an epoch of training costs on a device."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from lightning.pytorch import Trainer
from lightning.pytorch.callbacks import LambdaCallback
from lightning.pytorch.plugins.environments import LightningEnvironment

from nca.training.module import MemoryTraining
from nca.training.pack import PackTraining
from nca.training.settings import Settings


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
    Trainer(
        max_steps=epochs + 1,  # the first compiles the kernels, and is not counted
        callbacks=LambdaCallback(on_train_batch_end=mark),
        plugins=[LightningEnvironment()],  # one process, in a Slurm job too
        devices=1,
        logger=False,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
        **trainer,
    ).fit(PackTraining(members) if pack > 1 else members[0])
    return (ends[-1] - ends[0]) / epochs / pack
