"""Training several runs of a sweep as one pack, which leaves each a checkpoint of its own.

Each run then goes on from that checkpoint as any run does: with no epochs left, it is judged,
logged and stored. So a pack that is stopped, or fails, loses no more than a single run would.
"""

import gc
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import torch
from lightning.pytorch import Trainer
from lightning.pytorch.callbacks import LambdaCallback

from nca.progress import Progress
from nca.runs.ownership import claim
from nca.runs.tracking.records import CHECKPOINT_NAME
from nca.training.command.backlog import Backlog
from nca.training.command.checkpoint import AtomicCheckpointIO, intact
from nca.training.command.fitting import make_callbacks, make_trainer, run_trainer
from nca.training.command.request import Request
from nca.training.command.stopwatch import Stopwatch
from nca.training.divergence import DivergenceError
from nca.training.module import MemoryTraining
from nca.training.pack import Checkpoint, PackTraining


class PackedRun(NamedTuple):
    """A run in its locked `folder`."""

    request: Request
    folder: Path
    progress: Progress


def train_together(runs: Sequence[PackedRun]) -> None:
    """Bring the checkpoints of `runs`, which differ only in their seeds, to the last epoch.

    Those at the same epoch train as a pack. A run is left as it is if there is none like it, if
    its checkpoint is damaged, or once it diverges.
    """
    alike = defaultdict(list)
    for run in runs:
        claim(run.folder, run.request.config)
        if not (path := run.folder / CHECKPOINT_NAME).exists():
            alike[0].append(run)
        elif intact(path):
            alike[_load(run)["global_step"]].append(run)
    for epoch, group in alike.items():
        if len(group) > 1 and epoch < group[0].request.config["trainer"]["max_steps"]:
            try:
                _fit(group, resumed=epoch > 0)
                continue
            except torch.OutOfMemoryError:
                pass  # the halves start after this block, when the error lets go of the tensors
            gc.collect()
            train_together(group[::2])
            train_together(group[1::2])


def _load(run: PackedRun) -> Checkpoint:
    return dict(torch.load(run.folder / CHECKPOINT_NAME, map_location="cpu", weights_only=True))


class _Seat:
    """One run's callbacks in a pack. Its verdicts see a trainer that logs to its backlog."""

    def __init__(self, run: PackedRun, stored: Mapping[str, Any]) -> None:
        self.run, self.member = run, MemoryTraining(run.request.settings)
        self.backlog, self._verdict = Backlog(), make_callbacks(run.request, ["verdict"])["verdict"]
        self._callbacks = {one.state_key: one for one in (self.backlog, self._verdict)}
        self._spent = stored.get(Stopwatch().state_key, {})
        for key in self._callbacks.keys() & stored.keys():
            self._callbacks[key].load_state_dict(stored[key])

    def after_epoch(self, trainer: Trainer) -> None:
        done, total = trainer.global_step, trainer.max_steps
        own: Any = SimpleNamespace(global_step=done, max_steps=total, loggers=[self.backlog])
        with suppress(DivergenceError):
            self._verdict.on_train_batch_end(own, self.member, None, None, done)
        self.run.progress(done / total)

    def callback_states(self, share: Mapping[str, float]) -> dict[str, Any]:
        """What a single run's callbacks would have saved, with its `share` of the pack's time."""
        spent = {key: self._spent.get(key, 0) + seconds for key, seconds in share.items()}
        states = {key: callback.state_dict() for key, callback in self._callbacks.items()}
        return states | {Stopwatch().state_key: spent}


class _OwnCheckpoints(AtomicCheckpointIO):
    """Saves a pack as the checkpoints of its runs. One that has diverged keeps its last."""

    def __init__(self, pack: PackTraining, seats: Sequence[_Seat], stopwatch: Stopwatch) -> None:
        self.pack, self.seats, self.stopwatch = pack, seats, stopwatch

    def save_checkpoint(
        self, checkpoint: Checkpoint, path: str | Path, storage_options: Any = None
    ) -> None:
        self.pack.read_losses()
        share = {key: time / len(self.seats) for key, time in self.stopwatch.state_dict().items()}
        for index, seat in enumerate(self.seats):
            if not seat.member.divergence():
                own = self.pack.member_checkpoint(checkpoint, index)
                own["callbacks"] = seat.callback_states(share)
                super().save_checkpoint(own, seat.run.folder / CHECKPOINT_NAME)


def _fit(runs: Sequence[PackedRun], *, resumed: bool) -> None:
    stopwatch, request = Stopwatch(), runs[0].request
    stored = [_load(run) if resumed else {} for run in runs]
    seats = [_Seat(run, one.get("callbacks", {})) for run, one in zip(runs, stored, strict=True)]
    pack = PackTraining([seat.member for seat in seats])
    if resumed:
        pack.resume(stored)

    def after_epoch(trainer: Trainer, *_: Any) -> None:
        for seat, rows in zip(seats, pack.rows, strict=True):
            seat.backlog.rows += rows
            rows.clear()
            seat.after_epoch(trainer)

    saving = make_callbacks(request, ["checkpoint"]).values()
    callbacks = [LambdaCallback(on_train_batch_end=after_epoch), *saving]
    trainer = make_trainer(
        request, runs[0].folder, callbacks, [], _OwnCheckpoints(pack, seats, stopwatch)
    )
    run_trainer(trainer, pack, runs[0].folder / CHECKPOINT_NAME if resumed else None)
