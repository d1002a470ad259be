"""Lightning's part of a run: from a request, or from its checkpoint, to a judged rule."""

from __future__ import annotations

import inspect
import pickle
import signal
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch
from hydra.errors import InstantiationException
from hydra.utils import instantiate
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint, LambdaCallback
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins import CheckpointIO
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from nca.errors import InputError, require_choice
from nca.progress import Progress
from nca.rules import AnyRule
from nca.runs.findings import Findings
from nca.runs.tracking.records import CHECKPOINT_NAME
from nca.runs.tracking.runs import Notify
from nca.training.command.backlog import Backlog
from nca.training.command.checkpoint import AtomicCheckpointIO, intact
from nca.training.command.request import FIXED_TRAINER_ARGUMENTS, Request
from nca.training.command.stopwatch import Stopwatch
from nca.training.loggers import loggers
from nca.training.module import MemoryTraining

if TYPE_CHECKING:
    from wandb import Run


def fit(
    request: Request, folder: Path, run: Run | None, *, notify: Notify, progress: Progress
) -> tuple[AnyRule, Findings]:
    """Train to the end. A run that diverges raises DivergenceError."""
    stopwatch, callbacks = Stopwatch(), make_callbacks(request, request.config["callbacks"])
    advance = LambdaCallback(
        on_train_batch_end=lambda trainer, *_: progress(trainer.global_step / trainer.max_steps)
    )
    backlog = Backlog(logged=request.start is not None)
    trainer = make_trainer(
        request,
        folder,
        [stopwatch, advance, backlog, *callbacks.values()],
        loggers(request.destination, folder, run, notify),
        AtomicCheckpointIO(),
    )
    module = MemoryTraining(request.settings)
    checkpoint = _resumable(folder / CHECKPOINT_NAME, notify) or _start(request, module)
    run_trainer(trainer, module, checkpoint)
    verdict: Any = callbacks["verdict"]
    training = {
        "seed": request.settings.seed,
        "steps": trainer.global_step,
        **stopwatch.state_dict(),
        "loss": module.loss_curve(),
        "verdicts": verdict.verdicts,
    }
    numbers = {**verdict.findings.numbers, "training": training}
    return verdict.rule, replace(verdict.findings, numbers=numbers)


def make_callbacks(request: Request, names: Iterable[str]) -> dict[str, Callback]:
    """The run's callbacks of these `names`."""
    configs = dict(request.config["callbacks"])
    configs["verdict"] = {**configs["verdict"], "engine": request.devices().engine.name}
    return {name: _callback(name, configs[name]) for name in names}


def make_trainer(
    request: Request,
    folder: Path,
    callbacks: Sequence[Callback],
    logger: Sequence[Logger],
    checkpoints: CheckpointIO,
) -> Trainer:
    """The Trainer that `request` describes, on its device."""
    chosen = {**request.config["trainer"], "accelerator": request.devices().accelerator.name}
    on_terminate = signal.getsignal(signal.SIGTERM)
    # Lightning would answer SIGTERM by exiting with status 0, and so end a job for good that the
    # cluster is about to queue again.
    restore = LambdaCallback(on_train_start=lambda *_: signal.signal(signal.SIGTERM, on_terminate))
    return _trainer(
        # `auto` would take every GPU, and a run takes one device.
        chosen if isinstance(chosen["devices"], list) else chosen | {"devices": 1},
        enable_checkpointing=any(isinstance(one, Checkpoint) for one in callbacks),
        default_root_dir=folder,
        callbacks=[restore, *callbacks],
        logger=logger,
        # In a Slurm job too a run is one process, and requeueing is the launcher's business.
        plugins=[checkpoints, LightningEnvironment()],
    )


def _callback(name: str, keys: Mapping[str, Any]) -> Callback:
    cure = f"check callbacks.{name}._target_ and its arguments"
    try:
        callback = instantiate(keys)
    except InstantiationException as error:
        cause = str(error.__cause__ or error).partition("\n")[0]
        raise InputError(f"the callback cannot be made ({cause}); {cure}") from None
    if not isinstance(callback, Callback) or (
        name == "verdict" and not hasattr(callback, "verdicts")
    ):
        raise InputError(f"{keys['_target_']} is no Lightning callback of its kind; {cure}")
    return callback


def _trainer(chosen: Mapping[str, Any], **own: Any) -> Trainer:
    free = [key for key in inspect.signature(Trainer).parameters if key not in own]
    for key in chosen:
        require_choice("trainer key", key, free)
    try:
        return Trainer(**chosen, **own, **FIXED_TRAINER_ARGUMENTS)  # type: ignore[arg-type]
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise InputError(f"Lightning refuses the settings of trainer: {error}") from None


def _resumable(checkpoint: Path, notify: Notify) -> Path | None:
    if not checkpoint.exists():
        return None
    if intact(checkpoint):
        return checkpoint
    notify(f"{checkpoint} is cut short or damaged; its run starts over, and gives the same rule.")
    checkpoint.replace(checkpoint.with_suffix(".damaged"))
    return None


def _start(request: Request, module: MemoryTraining) -> Path | None:
    """The checkpoint that `ckpt_path` names, if this run can go on from it."""
    if (path := request.start) is None:
        return None
    try:
        stored = torch.load(path, map_location="cpu", weights_only=True) if intact(path) else {}
        epochs, found = stored["global_step"], stored["state_dict"]
    except (pickle.UnpicklingError, RuntimeError, LookupError, TypeError):
        raise InputError(f"{path} is no whole checkpoint; give the last.ckpt of a run") from None
    wanted = module.state_dict()
    for name in wanted | found:
        if len({getattr(state.get(name), "shape", None) for state in (wanted, found)}) > 1:
            raise InputError(f"{path} has another {name}; give the recipe and sizes of its run")
    if epochs > request.config["trainer"]["max_steps"]:
        raise InputError(f"{path} is at epoch {epochs:,}; give a trainer.max_steps beyond that")
    return path


def run_trainer(trainer: Trainer, module: LightningModule, checkpoint: Path | None) -> None:
    """Fit `module`, from `checkpoint` if there is one."""
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        trainer.fit(module, ckpt_path=checkpoint, weights_only=True)
    except MisconfigurationException as error:
        cause = str(error).rstrip(".")
        raise InputError(f"{cause}; change `logger`, `callbacks` or `trainer` to suit") from None
    except SystemExit as ending:
        # Lightning turns Ctrl-C into an exit, and from then on ignores it.
        if not isinstance(ending.__context__, KeyboardInterrupt):
            raise
        signal.signal(signal.SIGINT, on_interrupt)
        raise KeyboardInterrupt from None
