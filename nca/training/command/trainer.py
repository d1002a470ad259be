"""The Trainer and the callbacks that a config describes. Each acts, or is refused in one line."""

import inspect
import signal
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import get_object, instantiate
from lightning.fabric.utilities.spike import TrainingSpikeException
from lightning.pytorch import Callback, LightningModule, Trainer, callbacks
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins import CheckpointIO
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.profilers import PassThroughProfiler
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from nca.errors import InputError, first_line, require_choice
from nca.training.command.request import FIXED_TRAINER_ARGUMENTS, Request
from nca.training.loop import MIN_EPOCHS_BETWEEN_CHECKS, EpochLoop

CHECKPOINTS_FOLDER = "checkpoints"  # of Lightning's ModelCheckpoint, within a run's folder
_ONE_RULE = "would give the run two rules, one trained and one averaged; leave it out"
# Lightning's callbacks that cannot do here what their docs say, by name, as some are new.
_REFUSED = {
    "StochasticWeightAveraging": _ONE_RULE,
    "WeightAveraging": _ONE_RULE,
    "BatchSizeFinder": "sizes a data loader, and batches come from the pool; sweep over pool.batch",
    "LearningRateFinder": "would change the run's own rate; sweep over optimizer.learning_rate",
    "GradientAccumulationScheduler": "joins batches, and an epoch takes one; raise pool.batch",
    "BackboneFinetuning": "needs a backbone, and there is none; go on from a run with ckpt_path=",
    "ModelPruning": "renames weights, so the run could not resume; prune in your own model.network",
    "BasePredictionWriter": "acts only in prediction, which a run has none of; leave it out",
    "ThroughputMonitor": "sizes the batches of a data loader; add +trainer.profiler=simple instead",
}


def make_callbacks(request: Request, names: Iterable[str]) -> dict[str, Callback]:
    """The run's callbacks of these `names`."""
    configs = dict(request.config["callbacks"])
    configs["verdict"] = {**configs["verdict"], "engine": request.verdict_engine()}
    return {name: _callback(name, configs[name]) for name in names}


def _callback(name: str, keys: Mapping[str, Any]) -> Callback:
    cure = f"check callbacks.{name}._target_ and its arguments"
    try:
        target = get_object(keys["_target_"])
        for kind in getattr(target, "__mro__", ()):
            if kind.__module__.startswith("lightning.") and kind.__name__ in _REFUSED:
                raise InputError(f"callbacks.{name}: {target.__name__} {_REFUSED[kind.__name__]}")
        if target is callbacks.ModelSummary:  # it prints through a log that the commands silence
            keys = {**keys, "_target_": callbacks.RichModelSummary}
        of_lightning = str(getattr(target, "__module__", "")).startswith("lightning.")
        callback = instantiate(keys, _convert_="all") if of_lightning else instantiate(keys)
    except (InstantiationException, ImportError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = first_line(error.__cause__ or error)
        raise InputError(f"the callback cannot be made ({cause}); {cure}") from None
    if not isinstance(callback, Callback) or (
        name == "verdict" and not hasattr(callback, "verdicts")
    ):
        raise InputError(f"{keys['_target_']} is no Lightning callback of its kind; {cure}")
    return callback


class _Monitors(Callback):
    """Refuses a callback that waits for a value which is never logged, or for too many checks.

    Lightning would end the first kind with a traceback or a warning, and the second never acts.
    """

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        assert isinstance(pl_module, EpochLoop)
        checks = len(pl_module.check_epochs(trainer.max_steps))
        on_schedule = trainer.val_check_interval == 1.0 and not trainer.fast_dev_run  # type: ignore[attr-defined]
        for stop in trainer.early_stopping_callbacks if on_schedule else ():
            thresholds = (stop.stopping_threshold, stop.divergence_threshold)
            if thresholds == (None, None) and max(1, stop.patience) + 1 >= checks:
                raise InputError(
                    f"EarlyStopping with patience={stop.patience} could never stop a run that has "
                    f"{checks} checks; lower it, or raise callbacks.verdict.checks (checks are at "
                    f"least {MIN_EPOCHS_BETWEEN_CHECKS} epochs apart)"
                )

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        logged = sorted(trainer.callback_metrics)
        for one in (*trainer.early_stopping_callbacks, *trainer.checkpoint_callbacks):
            monitor = getattr(one, "monitor", None)
            # Values of other names may be the user's own, and be logged later in the epoch.
            if monitor and monitor not in logged and not _has_own_callbacks(trainer):
                require_choice(f"{type(one).__name__}'s monitor", monitor, logged)


def _has_own_callbacks(trainer: Trainer) -> bool:
    packages = {type(one).__module__.partition(".")[0] for one in trainer.callbacks}  # type: ignore[attr-defined]
    return not packages <= {"lightning", "nca", "evaluation"}


def make_trainer(
    request: Request,
    folder: Path,
    chosen_callbacks: Sequence[Callback],
    logger: Sequence[Logger],
    checkpoints: CheckpointIO,
) -> Trainer:
    """The Trainer that `request` describes, on its device. All its files go to `folder`."""
    on_terminate = signal.getsignal(signal.SIGTERM)
    # Lightning would answer SIGTERM by exiting with status 0, and so end a job for good that the
    # cluster is about to queue again.
    restore = callbacks.LambdaCallback(
        on_train_start=lambda *_: signal.signal(signal.SIGTERM, on_terminate)
    )
    for one in chosen_callbacks:
        if isinstance(one, callbacks.ModelCheckpoint) and one.dirpath is None:
            one.dirpath = str(folder.resolve() / CHECKPOINTS_FOLDER)

    def has(kind: type) -> bool:
        return any(isinstance(one, kind) for one in chosen_callbacks)

    own = FIXED_TRAINER_ARGUMENTS | {
        "enable_checkpointing": has(callbacks.Checkpoint),
        "enable_progress_bar": has(callbacks.ProgressBar),
        "default_root_dir": folder,
        "callbacks": [restore, _Monitors(), *chosen_callbacks],
        "logger": logger,
        # In a Slurm job too a run is one process, and requeueing is the launcher's business.
        "plugins": [checkpoints, LightningEnvironment()],
    }
    chosen = {
        "num_sanity_val_steps": 0,
        **request.config["trainer"],
        "accelerator": request.devices().accelerator.name,
    }
    if not isinstance(chosen["devices"], list):
        chosen["devices"] = 1  # `auto` would take every GPU, and a run takes one device
    free = [key for key in inspect.signature(Trainer).parameters if key not in own]
    for key in chosen:
        require_choice("trainer key", key, free)
    try:
        for key, value in chosen.items():
            chosen[key] = (
                instantiate(value) if isinstance(value, Mapping) and "_target_" in value else value
            )
        trainer = Trainer(**chosen, **own)  # type: ignore[arg-type]
    except (InstantiationException, MisconfigurationException, TypeError, ValueError) as error:
        raise InputError(
            f"Lightning refuses the settings of trainer: {first_line(error)}"
        ) from None
    profiler = trainer.profiler  # type: ignore[attr-defined]
    if not isinstance(profiler, PassThroughProfiler):  # without a file it only logs its findings
        profiler.dirpath, profiler.filename = (
            profiler.dirpath or folder,
            profiler.filename or "profile",
        )
    return trainer


def run_trainer(trainer: Trainer, module: LightningModule, checkpoint: Path | None) -> None:
    """Fit `module`, from `checkpoint` if there is one."""
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        trainer.fit(module, ckpt_path=checkpoint, weights_only=True)
    except MisconfigurationException as error:
        cause = str(error).rstrip(".")
        raise InputError(f"{cause}; change `logger`, `callbacks` or `trainer` to suit") from None
    except TrainingSpikeException as error:
        raise InputError(f"{first_line(error)} Relax SpikeDetection, or leave it out") from None
    except SystemExit as ending:
        # Lightning turns Ctrl-C into an exit, and from then on ignores it.
        if not isinstance(ending.__context__, KeyboardInterrupt):
            raise
        signal.signal(signal.SIGINT, on_interrupt)
        raise KeyboardInterrupt from None
