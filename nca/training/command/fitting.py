"""Lightning's part of a run: from a request, or from its checkpoint, to a judged rule."""

from __future__ import annotations

import pickle
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch
from lightning.pytorch import LightningModule, Trainer
from lightning.pytorch.callbacks import LambdaCallback

from nca.errors import InputError
from nca.progress import Progress
from nca.rules import AnyRule, save_rule
from nca.rules.composite import tabulated
from nca.rules.formats.binary import read_as_stored
from nca.rules.formats.sources import load_rule
from nca.runs.results.findings import Findings
from nca.runs.tracking.custom import act_as_rank_zero
from nca.runs.tracking.records import CHECKPOINT_NAME
from nca.runs.tracking.runs import Notify
from nca.training.command.checkpoint import AtomicCheckpointIO, Backlog, Stopwatch, intact
from nca.training.command.loggers import loggers
from nca.training.command.request import Request
from nca.training.command.trainer import make_callbacks, make_trainer, run_trainer
from nca.training.module import MemoryTraining

if TYPE_CHECKING:
    from wandb import Run

CHECKS_FOLDER = "checks"  # within a run's folder; it has the rule of each check


def fit(
    request: Request, folder: Path, run: Run | None, *, notify: Notify, progress: Progress
) -> tuple[AnyRule, Findings]:
    """Train to the end. A run that diverges raises DivergenceError."""
    act_as_rank_zero()
    stopwatch, callbacks = Stopwatch(), make_callbacks(request, request.config["callbacks"])
    verdict: Any = callbacks["verdict"]
    saving = callbacks.pop("checkpoint")  # it comes last, to save what the others have changed
    module = MemoryTraining(request.settings)

    def after_check(trainer: Trainer, _: LightningModule, rule: AnyRule, *__: Any) -> None:
        keep_check(folder, trainer.global_step, rule)

    def judge_kept(trainer: Trainer, _: LightningModule, epoch: int) -> None:
        if rule := _kept_check(folder, epoch):
            verdict.judge_check(trainer, module, rule, epoch)

    own = LambdaCallback(
        on_train_batch_end=lambda trainer, *_: progress(trainer.global_step / trainer.max_steps),
        on_validation_batch_end=after_check,
    )
    checkpoint = _resumable(folder / CHECKPOINT_NAME, notify) or _start(request, module)
    backlog = Backlog(judge_kept, of_another_run=checkpoint == request.start)
    trainer = make_trainer(
        request,
        folder,
        [stopwatch, own, backlog, *callbacks.values(), saving],
        loggers(request.destination, folder, run, notify),
        AtomicCheckpointIO(),
    )
    run_trainer(trainer, module, checkpoint)
    if trainer.global_step < trainer.max_steps:
        notify("A callback has stopped the training before trainer.max_steps.")
    training = {
        "seed": request.settings.seed,
        "steps": trainer.global_step,
        **stopwatch.state_dict(),
        "path": module.path_taken(),
        "loss": module.loss_curve(),
        "verdicts": verdict.verdicts,
    }
    numbers = {**verdict.findings.numbers, "training": training}
    return verdict.rule, replace(verdict.findings, numbers=numbers)


def keep_check(folder: Path, epoch: int, rule: AnyRule) -> None:
    """Store the `rule` that the run in `folder` had after so many epochs, in its smallest form."""
    (folder / CHECKS_FOLDER).mkdir(exist_ok=True)
    save_rule(
        tabulated(rule) if rule.states == 2 else rule, folder / CHECKS_FOLDER / f"epoch{epoch}"
    )


def _kept_check(folder: Path, epoch: int) -> AnyRule | None:
    stem = folder / CHECKS_FOLDER / f"epoch{epoch}"
    if stem.with_suffix(".npz").exists():
        return next(iter(read_as_stored(stem.with_suffix(".npz")) or ()), None)
    return load_rule(stem.with_suffix(".txt")) if stem.with_suffix(".txt").exists() else None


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
            raise InputError(
                f"{path} has another {name}; give the recipe, sizes and parts of its run"
            )
    if epochs > request.config["trainer"]["max_steps"]:
        raise InputError(f"{path} is at epoch {epochs:,}; give a trainer.max_steps beyond that")
    return path
