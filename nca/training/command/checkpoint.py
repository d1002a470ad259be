"""The one checkpoint of a run: saved by the clock, whole or not at all, and checked before use."""

import time
import zipfile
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
        if time.monotonic() - self._saved >= self._every_seconds:
            self._save(trainer)

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._save(trainer)

    def _save(self, trainer: Trainer) -> None:
        trainer.save_checkpoint(
            Path(trainer.default_root_dir) / CHECKPOINT_NAME, weights_only=False
        )
        self._saved = time.monotonic()
