"""Training several runs of a sweep as one pack, which leaves each a checkpoint of its own.

Each run then goes on from that checkpoint as any run does: with no epochs left, it is judged,
logged and stored. So a pack that is stopped, or fails, loses no more than a single run would.
"""

import gc
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import torch
from lightning.pytorch import Callback, LightningModule, Trainer

from nca.progress import Progress
from nca.runs.ownership import claim
from nca.runs.tracking.records import CHECKPOINT_NAME
from nca.training.command.checkpoint import AtomicCheckpointIO, Backlog, Stopwatch, intact
from nca.training.command.fitting import keep_check
from nca.training.command.request import Request
from nca.training.command.trainer import make_callbacks, make_trainer, run_trainer
from nca.training.loop import Checkpoint
from nca.training.module import MemoryTraining
from nca.training.packs.module import PackTraining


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
            except RuntimeError as error:
                if not _out_of_memory(error):
                    raise
            # The halves start only here, where the error has let go of the tensors.
            gc.collect()
            train_together(group[::2])
            train_together(group[1::2])


def _out_of_memory(error: RuntimeError) -> bool:
    """CUDA has a class for it, and Apple's GPUs raise a plain RuntimeError."""
    return isinstance(error, torch.OutOfMemoryError) or "out of memory" in str(error)


def _load(run: PackedRun) -> Checkpoint:
    return dict(torch.load(run.folder / CHECKPOINT_NAME, map_location="cpu", weights_only=True))


class _PackMember:
    """One run in a pack, with the states that its callbacks `stored` in its last checkpoint."""

    def __init__(self, run: PackedRun, stored: Mapping[str, Any]) -> None:
        self.run, self.module, self.backlog = run, MemoryTraining(run.request.settings), Backlog()
        self.backlog.load_state_dict(stored.get(self.backlog.state_key, {}))
        self._stored = stored

    def callback_states(self, share: Mapping[str, float]) -> dict[str, Any]:
        """What a single run's callbacks would have saved, with its `share` of the pack's time."""
        before = self._stored.get(Stopwatch().state_key, {})
        return {
            **self._stored,
            self.backlog.state_key: self.backlog.state_dict(),
            Stopwatch().state_key: {key: before.get(key, 0) + share[key] for key in share},
        }


class _MemberRecords(Callback):
    """Reports each member's progress, and keeps the rule of each check to be judged later."""

    def __init__(self, members: Sequence[_PackMember]) -> None:
        self._members = members

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        for member in self._members:
            member.run.progress(trainer.global_step / trainer.max_steps)

    def on_validation_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, *_: Any, **__: Any
    ) -> None:
        for member, rule in zip(self._members, outputs, strict=True):
            if rule is not None:
                keep_check(member.run.folder, trainer.global_step, rule)
                member.backlog.unjudged.append(trainer.global_step)


class _OwnCheckpoints(AtomicCheckpointIO):
    """Saves a pack as the checkpoints of its runs. One that has diverged keeps its last."""

    def __init__(self, pack: PackTraining, members: Sequence[_PackMember]) -> None:
        self._pack, self._members, self._stopwatch = pack, members, Stopwatch()

    def save_checkpoint(
        self, checkpoint: Checkpoint, path: str | Path, storage_options: Any = None
    ) -> None:
        spent = self._stopwatch.state_dict()
        share = {key: seconds / len(self._members) for key, seconds in spent.items()}
        for index, member in enumerate(self._members):
            member.backlog.rows += self._pack.rows[index]
            self._pack.rows[index].clear()
            if not member.module.divergence():
                own = self._pack.member_checkpoint(checkpoint, index)
                own["callbacks"] = member.callback_states(share)
                super().save_checkpoint(own, member.run.folder / CHECKPOINT_NAME)


def _fit(runs: Sequence[PackedRun], *, resumed: bool) -> None:
    request, folder = runs[0].request, runs[0].folder
    stored = [_load(run) if resumed else {} for run in runs]
    members = [
        _PackMember(run, one.get("callbacks", {})) for run, one in zip(runs, stored, strict=True)
    ]
    pack = PackTraining([member.module for member in members])
    if resumed:
        pack.resume(stored)
    verdict, saving = make_callbacks(request, ["verdict", "checkpoint"]).values()
    callbacks = [_MemberRecords(members), saving]
    trainer = make_trainer(request, folder, callbacks, [], _OwnCheckpoints(pack, members))
    verdict.setup(trainer, pack, "fit")  # which says when the checks are due
    run_trainer(trainer, pack, folder / CHECKPOINT_NAME if resumed else None)
