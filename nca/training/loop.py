"""What the LightningModules of one seed and of many share: the loop, Adam and its schedule."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import torch
from lightning.pytorch import LightningModule
from torch import Tensor

from nca.errors import InputError
from nca.training.settings import Settings


class _EndlessLoader:
    """An endless loader of nothing, as batches come from the pool. It can resume anywhere."""

    def __iter__(self) -> Iterator[int]:
        return itertools.repeat(0)

    def state_dict(self) -> dict[str, Any]:
        return {}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        pass


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """Torch splits its sums by thread, so their rounding would depend on the machine's cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


class EpochLoop(LightningModule):
    """One of the paper's epochs is one Lightning step, so `max_steps` ends the run."""

    settings: Settings

    def setup(self, stage: str) -> None:
        """Refuse several devices and accumulated gradients."""
        if self.trainer.world_size > 1 or self.trainer.accumulate_grad_batches > 1:
            raise InputError(
                "a run takes one batch a step on one device; raise pool.batch, or sweep over seeds"
            )

    def train_dataloader(self) -> _EndlessLoader:
        """A loader that only keeps Lightning's loop going."""
        return _EndlessLoader()

    def _adam(self, weights: Iterable[Tensor]) -> torch.optim.Optimizer:
        # On a GPU, fused Adam would hand `on_before_optimizer_step` gradients still scaled.
        fused = True if self.device.type == "cpu" else None
        return torch.optim.Adam(weights, lr=self.settings.optimizer.learning_rate, fused=fused)

    def _logs(self, epoch: int) -> bool:
        """Whether the losses of this epoch are logged."""
        every = self.trainer.log_every_n_steps  # type: ignore[attr-defined]
        return bool(every) and (epoch + 1) % every == 0

    def optimizer_step(
        self, epoch: int, batch_idx: int, optimizer: Any, optimizer_closure: Any = None
    ) -> None:
        """Step at this epoch's rate; the closure runs `training_step` and the backward pass."""
        for group in optimizer.param_groups:
            group["lr"] = self.settings.optimizer.rate_at(self.global_step)
        with one_torch_thread():
            optimizer.step(closure=optimizer_closure)

    def _normalize(self, weights: Iterable[Tensor], *, stacked: bool = False) -> None:
        """Scale each gradient, or each seed's part of it, to length 1 if the settings say so."""
        for weight in weights if self.settings.optimizer.normalize_gradients else ():
            if weight.grad is not None:
                axes = tuple(range(stacked, weight.ndim))
                length = torch.linalg.vector_norm(weight.grad, dim=axes, keepdim=True)
                weight.grad /= length.clamp_min(torch.finfo(weight.dtype).tiny)
