"""The LightningModule: the paper's Algorithm 1, with either kind of rollout."""

import itertools
import json
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any, Self

import numpy as np
import torch
from lightning.pytorch import LightningModule
from torch import Tensor

from nca.errors import InputError
from nca.rules import AnyRule, CompositeRule, NetworkRule, cycle
from nca.rules.formats.storage import FORMAT, require_format, to_arrays
from nca.training.checkpoints import stored_settings
from nca.training.divergence import DivergenceError
from nca.training.epoch import run_epoch
from nca.training.imitation import imitate
from nca.training.network import make_network
from nca.training.outcome import Outcome
from nca.training.pool import Pool
from nca.training.settings import Settings

_WEIGHTS, _POOL, _EPOCH, _START = range(4)  # the independent random streams of a seed
_CURVE_POINTS = 100


class _EndlessLoader:
    """An endless loader of nothing, as batches come from the pool. It can resume anywhere."""

    def __iter__(self) -> Iterator[int]:
        return itertools.repeat(0)

    def state_dict(self) -> dict[str, Any]:
        return {}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        pass


@contextmanager
def _one_torch_thread() -> Iterator[None]:
    """Torch splits its sums by thread, so their rounding would depend on the machine's cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


class MemoryTraining(LightningModule):
    """One of the paper's epochs is one Lightning step, so `max_steps` ends the run.

    An epoch's random numbers follow from the seed and its number alone. The weights, the optimizer
    and the pool are therefore all the state that a run has.
    """

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        for caveat in settings.model.caveats():
            warnings.warn(caveat, stacklevel=2)
        self.settings = settings
        self.network = make_network(settings.model, self._rng(_WEIGHTS))
        self.pool = Pool(settings, self._rng(_POOL))
        self.losses: list[float] = []

    @classmethod
    def load_from_checkpoint(cls, checkpoint_path: Any, *args: Any, **kwargs: Any) -> Self:
        """Lightning's method, with the run's own `settings` unless others are given.

        No code from the file is run.
        """
        kwargs["settings"] = kwargs.get("settings") or stored_settings(checkpoint_path)
        kwargs.setdefault("weights_only", True)
        kwargs["_instantiator"] = None  # Lightning would call a function that the file names here
        return super().load_from_checkpoint(checkpoint_path, *args, **kwargs)

    def _rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.settings.seed, spawn_key=stream))

    def setup(self, stage: str) -> None:
        """Refuse several devices and accumulated gradients."""
        if self.trainer.world_size > 1 or self.trainer.accumulate_grad_batches > 1:
            raise InputError(
                "a run takes one batch a step on one device; raise pool.batch, or sweep over seeds"
            )

    def on_train_start(self) -> None:
        """Fit the first weights to the rule `model.start`, unless the run goes on from others."""
        if self.settings.model.start and not self.global_step:
            with _one_torch_thread():
                imitate(self.network, self._rng(_START))

    def train_dataloader(self) -> _EndlessLoader:
        """A loader that only keeps Lightning's loop going."""
        return _EndlessLoader()

    def configure_optimizers(self) -> torch.optim.Optimizer:
        """Adam; `optimizer_step` sets its rate in each epoch."""
        # On a GPU, fused Adam would hand `on_before_optimizer_step` gradients still scaled.
        fused = True if self.device.type == "cpu" else None
        rate = self.settings.optimizer.learning_rate
        return torch.optim.Adam(self.network.parameters(), lr=rate, fused=fused)

    def training_step(self, *_: Any) -> Tensor:
        """One epoch: roll a batch out under noise, return it to the pool, and give its loss."""
        epoch = self.global_step
        outcome = run_epoch(self.settings, self.network, self.pool, epoch, self._rng(_EPOCH, epoch))
        self._record(outcome, epoch)
        return outcome.loss

    def _record(self, outcome: Outcome, epoch: int) -> None:
        self.losses.append(outcome.loss.item())
        if not math.isfinite(self.losses[-1]):
            raise DivergenceError.at(epoch + 1, "loss")
        every = self.trainer.log_every_n_steps  # type: ignore[attr-defined]
        if every and (epoch + 1) % every == 0:
            rate = self.settings.optimizer.rate_at(epoch)
            values: dict[str, Any] = {"loss": self.losses[-1], "learning_rate": rate}
            values |= outcome.terms
            self.log_dict({f"train/{name}": value for name, value in values.items()}, batch_size=1)

    def optimizer_step(
        self, epoch: int, batch_idx: int, optimizer: Any, optimizer_closure: Any = None
    ) -> None:
        """Step at this epoch's rate; the closure runs `training_step` and the backward pass."""
        for group in optimizer.param_groups:
            group["lr"] = self.settings.optimizer.rate_at(self.global_step)
        with _one_torch_thread():
            optimizer.step(closure=optimizer_closure)
            self._require_finite()

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        """Scale each weight tensor's gradient to length 1, if the settings ask for it."""
        if self.settings.optimizer.normalize_gradients:
            for weight in self.network.parameters():
                if weight.grad is not None:
                    weight.grad /= weight.grad.norm().clamp_min(torch.finfo(weight.dtype).tiny)

    def _divergence(self) -> DivergenceError | None:
        if self.losses and not math.isfinite(self.losses[-1]):
            return DivergenceError.at(len(self.losses), "loss")
        return None if self.network.finite() else DivergenceError.at(len(self.losses), "weights")

    def _require_finite(self) -> None:
        if error := self._divergence():
            raise error

    def network_rule(self) -> NetworkRule | CompositeRule:
        """The network in binary mode. A run that diverged raises DivergenceError instead."""
        self._require_finite()
        return self.network.rule()

    def rule(self) -> AnyRule:
        """The table of `network_rule`, where one can be held."""
        self._require_finite()
        tables = [network.rule().tabulated() for network in self.network.turns]
        return cycle(*tables) if len(tables) > 1 else tables[0]

    def loss_curve(self) -> list[list[float]]:
        """At most 100 pairs of an epoch and the mean loss since the pair before."""
        finite = [loss for loss in self.losses if math.isfinite(loss)]
        block = max(1, math.ceil(len(finite) / _CURVE_POINTS))
        return [
            [min(start + block, len(finite)), float(np.mean(finite[start : start + block]))]
            for start in range(0, len(finite), block)
        ]

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Add the settings, the losses and the rule, all as plain data."""
        checkpoint["format"] = FORMAT
        checkpoint["settings"] = json.dumps(asdict(self.settings), default=np.generic.item)
        checkpoint["losses"] = torch.tensor(self.losses, dtype=torch.float64)
        if not self._divergence():
            arrays = to_arrays(self.network.rule())
            checkpoint["rule"] = {name: torch.tensor(array) for name, array in arrays.items()}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Restore the losses and the precision; refuse a newer format."""
        require_format(checkpoint.get("format"), "the checkpoint")
        self.losses = checkpoint["losses"].tolist()
        # Lightning loads before it sets the precision, which would round doubles to single.
        self.to(next(iter(checkpoint["state_dict"].values())).dtype)
