"""How the paper's epochs map onto Lightning's loop, for one seed and for a pack of them.

One of the paper's epochs is one Lightning step, so `max_steps` ends the run. The steps from one
check of the rule to the next make one Lightning epoch, and the check is its validation.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from lightning.pytorch import LightningModule
from torch import Tensor
from torch.optim.lr_scheduler import MultiStepLR, ReduceLROnPlateau

from nca.errors import InputError
from nca.training.parts import OwnParts
from nca.training.settings import Settings

Checkpoint = dict[str, Any]
DEFAULT_CHECKS = 5
MIN_EPOCHS_BETWEEN_CHECKS = 50  # else a short run would spend its time on half-trained rules


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """Torch splits its sums by thread, so their rounding would depend on the machine's cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def gradient_norm(gradients: Iterable[Tensor | None]) -> Tensor:
    """The length of all these `gradients` together."""
    return torch.nn.utils.get_total_norm([one for one in gradients if one is not None])


class _StepsUntilCheck:
    """A loader that only counts Lightning's steps, since batches come from the pool."""

    def __init__(self, count: Callable[[], int]) -> None:
        self._count = count

    def __iter__(self) -> Iterator[int]:
        return iter(range(self._count()))


class EpochLoop(LightningModule):
    """Lightning's loaders, the optimizer and its schedule, and how they resume.

    Attributes:
        checks: How many checks a fit has before the one at its end.
        min_epochs_between_checks: A short fit has fewer checks, so that they stay this far apart.
    """

    settings: Settings
    own_parts = OwnParts()
    checks = DEFAULT_CHECKS
    min_epochs_between_checks = MIN_EPOCHS_BETWEEN_CHECKS
    _replays_schedule = False
    _first_groups: Sequence[dict[str, Any]] = ()  # the optimizer's own settings before any step

    def setup(self, stage: str) -> None:
        """Refuse several devices and accumulated gradients."""
        if self.trainer.world_size > 1 or self.trainer.accumulate_grad_batches > 1:
            raise InputError(
                "a run takes one batch a step on one device; raise pool.batch, or sweep over seeds"
            )

    def check_epochs(self, total: int) -> list[int]:
        """The epochs after which a fit of `total` epochs is checked: evenly spaced, to its end."""
        parts = max(1, min(self.checks + 1, total // self.min_epochs_between_checks))
        return [-(-total * part // parts) for part in range(1, parts + 1)]

    def train_dataloader(self) -> _StepsUntilCheck:
        """One item for each step until the next check."""

        def count() -> int:
            done, total = self.trainer.global_step, self.trainer.max_steps
            ahead = [epoch - done for epoch in self.check_epochs(total) if epoch > done]
            return ahead[0] if ahead else self.min_epochs_between_checks

        return _StepsUntilCheck(count)

    def val_dataloader(self) -> list[list[int]]:
        """One loader of one item, as a check looks at the rule and at no data."""
        return [[0]]

    def trained_weights(self) -> list[Tensor]:
        """What the optimizer changes."""
        return list(self.parameters())

    def configure_optimizers(self) -> Any:
        """Adam and the rate's drops at `optimizer.decay_epochs`, unless the user brings others."""
        settings, weights = self.settings.optimizer, self.trained_weights()
        optimizer = self.own_parts.make_optimizer(weights, settings.learning_rate)
        if optimizer is None:
            # On a GPU, fused Adam would hand `on_before_optimizer_step` gradients still scaled.
            fused = True if self.device.type == "cpu" else None
            optimizer = torch.optim.Adam(weights, lr=settings.learning_rate, fused=fused)
        scheduler = self.own_parts.make_scheduler(optimizer)
        if scheduler is None:
            scheduler = MultiStepLR(optimizer, list(settings.decay_epochs), settings.decay_factor)
        self._first_groups = [dict(group) for group in optimizer.param_groups]
        schedule = {"scheduler": scheduler, "interval": "step"}
        if isinstance(scheduler, ReduceLROnPlateau):
            schedule["monitor"] = "train/loss"
        return {"optimizer": optimizer, "lr_scheduler": schedule}

    def optimizer_step(
        self, epoch: int, batch_idx: int, optimizer: Any, optimizer_closure: Any = None
    ) -> None:
        """Take one step. The closure runs `training_step` and the backward pass."""
        with one_torch_thread():
            optimizer.step(closure=optimizer_closure)

    def optimizer_zero_grad(self, epoch: int, batch_idx: int, optimizer: Any) -> None:
        """As `optimizer.zero_grad()`, whose own bookkeeping shows in a discrete epoch."""
        if self.own_parts.optimizer is not None:
            return optimizer.zero_grad()
        for group in optimizer.param_groups:
            for weight in group["params"]:
                weight.grad = None

    def is_logged(self, epoch: int) -> bool:
        """Whether the values of this epoch go to the loggers."""
        every = self.trainer.log_every_n_steps  # type: ignore[attr-defined]
        return bool(every) and (epoch + 1) % every == 0

    def normalize_gradients(self, weights: Iterable[Tensor], *, stacked: bool = False) -> None:
        """Scale each gradient, or each seed's part of it, to length 1 if the settings say so."""
        for weight in weights if self.settings.optimizer.normalize_gradients else ():
            if weight.grad is not None:
                axes = tuple(range(stacked, weight.ndim))
                length = torch.linalg.vector_norm(weight.grad, dim=axes, keepdim=True)
                weight.grad /= length.clamp_min(torch.finfo(weight.dtype).tiny)

    def prepare_to_resume(self, checkpoint: Checkpoint, *, same_schedule: bool) -> None:
        """Edit a `checkpoint` that Lightning is about to restore its loop from.

        Unless it was written under the `same_schedule`, ours is replayed up to its epoch.
        """
        if "loops" in checkpoint:
            _begin_lightning_epoch(checkpoint["loops"]["fit_loop"], checkpoint["global_step"])
        self._replays_schedule = not (same_schedule and checkpoint.get("lr_schedulers"))
        if self._replays_schedule and "lr_schedulers" in checkpoint:
            checkpoint["lr_schedulers"] = []

    def on_train_start(self) -> None:
        """Replay the schedule, if `prepare_to_resume` has asked for that."""
        if not (self._replays_schedule and self.global_step and self._first_groups):
            return
        self._replays_schedule = False
        (optimizer,), schedules = self.trainer.optimizers, self.trainer.lr_scheduler_configs
        for group, first in zip(optimizer.param_groups, self._first_groups, strict=True):
            group.update(first)
        with warnings.catch_warnings(action="ignore"):  # torch expects the optimizer to step first
            for scheduler in (schedule.scheduler for schedule in schedules):
                if not isinstance(scheduler, ReduceLROnPlateau):  # which follows no timetable
                    for _ in range(self.global_step):
                        scheduler.step()


def _begin_lightning_epoch(fit_loop: dict[str, Any], steps: int) -> None:
    """Set Lightning's counters to the start of an epoch, after so many `steps` in all.

    Lightning resumes in several ways, by where in its epoch a checkpoint was saved, and some skip
    or repeat a step of the log. Our loader can begin at any step, so this one way serves for all.
    """
    batches, epochs = fit_loop["epoch_loop.batch_progress"], fit_loop["epoch_progress"]
    counts = epochs["total"]
    finished = counts["started"] if batches["is_last_batch"] else counts["processed"]
    for progress, total, current in (
        (batches, steps, 0),
        (epochs, finished, finished),
        (fit_loop["epoch_loop.val_loop.batch_progress"], 0, 0),
    ):
        progress["total"] = dict.fromkeys(progress["total"], total)
        progress["current"] = dict.fromkeys(progress["current"], current)
        if "is_last_batch" in progress:
            progress["is_last_batch"] = False
    fit_loop["epoch_loop.state_dict"]["_batches_that_stepped"] = steps
    fit_loop["state_dict"].pop("combined_loader", None)
