"""A run's checkpoint, saved by the clock and whole or not at all, and what else travels in it."""

import time
import zipfile
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.plugins.io import TorchCheckpointIO

from nca.atomic import atomic_file
from nca.runs.tracking.records import CHECKPOINT_NAME


class AtomicCheckpointIO(TorchCheckpointIO):
    """Lightning drafts in the system's temporary folder, from where a move is not atomic."""

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: str | Path, storage_options: Any = None
    ) -> None:
        content = BytesIO()  # writing to a file, torch reports a full disk as a RuntimeError
        torch.save(checkpoint, content)
        with atomic_file(Path(path)) as stream:
            stream.write(content.getbuffer())


def intact(path: Path) -> bool:
    """Whether every checksum in a checkpoint holds; torch itself does not look at them."""
    try:
        with zipfile.ZipFile(BytesIO(path.read_bytes())) as archive:
            return archive.testzip() is None
    except (zipfile.BadZipFile, ValueError, EOFError, RuntimeError):
        return False


class CheckpointCallback(Callback):
    """Saves last.ckpt when `every_seconds` have passed since it last did, and at the end."""

    def __init__(self, *, every_seconds: float) -> None:
        self._every_seconds = every_seconds
        self._saved = time.monotonic()

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        if not trainer.is_last_batch:  # else a check follows, which a resumed run would miss
            self._save_if_due(trainer)

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if trainer.global_step:  # all the callbacks have now seen the last check
            self._save_if_due(trainer)

    def _save_if_due(self, trainer: Trainer) -> None:
        if time.monotonic() - self._saved >= self._every_seconds:
            self._save(trainer)

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._save(trainer)

    def _save(self, trainer: Trainer) -> None:
        trainer.save_checkpoint(
            Path(trainer.default_root_dir) / CHECKPOINT_NAME, weights_only=False
        )
        self._saved = time.monotonic()


class Stopwatch(Callback):
    """Its state is the seconds, and the CPU seconds, that the run has taken over all restarts."""

    def __init__(self) -> None:
        self.load_state_dict({"seconds": 0.0, "cpu_seconds": 0.0})

    def state_dict(self) -> dict[str, float]:
        return {
            "seconds": round(time.monotonic() - self._start, 3),
            "cpu_seconds": round(time.process_time() - self._cpu_start, 3),
        }

    def load_state_dict(self, state_dict: dict[str, float]) -> None:
        self._start = time.monotonic() - state_dict["seconds"]
        self._cpu_start = time.process_time() - state_dict["cpu_seconds"]


class Backlog(Callback):
    """What a checkpoint leaves to be done when its run is next fitted.

    A run in a pack has no logger and no verdicts. Its `rows` then go to the loggers, and `judge`
    gets the epoch of each check in `unjudged`. A run that a callback has stopped stays stopped.
    With `of_another_run`, the checkpoint is that of `ckpt_path`, which leaves nothing.
    """

    def __init__(
        self,
        judge: Callable[[Trainer, LightningModule, int], object] | None = None,
        *,
        of_another_run: bool = False,
    ) -> None:
        self.rows: list[tuple[int, dict[str, float]]] = []
        self.unjudged: list[int] = []
        self._judge, self._of_another_run, self._stopped = judge, of_another_run, False

    def state_dict(self) -> dict[str, Any]:
        return {"rows": self.rows, "unjudged": self.unjudged}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        if not self._of_another_run:
            self.rows, self.unjudged = state_dict.get("rows", []), state_dict.get("unjudged", [])
            self._stopped = state_dict.get("stopped", False)

    def on_save_checkpoint(self, trainer: Trainer, pl_module: Any, checkpoint: Any) -> None:
        checkpoint["callbacks"][self.state_key] = self.state_dict() | {
            "stopped": trainer.should_stop
        }

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        trainer.should_stop |= self._stopped
        rows, unjudged, self.rows, self.unjudged = self.rows, self.unjudged, [], []
        for step, values in sorted([*rows, *((epoch, {}) for epoch in unjudged)], key=_order):
            for logger in trainer.loggers if values else ():
                logger.log_metrics(values, step)
            if not values and self._judge:
                self._judge(trainer, pl_module, step)


def _order(row: tuple[int, dict[str, float]]) -> tuple[int, bool]:
    """A check after so many epochs comes before the values of the next one."""
    return row[0], bool(row[1])
