"""The LightningModule: the paper's Algorithm 1, with either kind of rollout."""

import json
import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from nca.rules import AnyRule, CompositeRule, NetworkRule, cycle
from nca.rules.formats.storage import FORMAT, require_format, to_arrays
from nca.training.checkpoints import stored_settings
from nca.training.device_epoch import Stack, device_epoch
from nca.training.divergence import DivergenceError
from nca.training.epoch import run_epoch
from nca.training.imitation import imitate
from nca.training.loop import EpochLoop, one_torch_thread
from nca.training.network import make_network
from nca.training.outcome import Outcome
from nca.training.packing import stackable
from nca.training.pool import Pool
from nca.training.settings import Settings

_WEIGHTS, _POOL, _EPOCH, _START = range(4)  # the independent random streams of a seed
_CURVE_POINTS = 100


class MemoryTraining(EpochLoop):
    """The training of one seed. An epoch is one Lightning step, so `max_steps` ends the run.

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
        self._losses: list[float] = []
        self._unread: list[Tensor] = []  # later losses, which are still on the device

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

    def epoch_rng(self, epoch: int) -> np.random.Generator:
        """The generator of all that is random in this epoch."""
        return self._rng(_EPOCH, epoch)

    def prepare(self) -> None:
        """Fit the first weights to the rule `model.start`, if there is one."""
        if self.settings.model.start:
            with one_torch_thread():
                imitate(self.network, self._rng(_START))

    def on_train_start(self) -> None:
        """Prepare the weights, unless the run goes on from others."""
        if not self.global_step:
            self.prepare()

    def configure_optimizers(self) -> torch.optim.Optimizer:
        """Adam; `optimizer_step` sets its rate in each epoch."""
        return self._adam(self.network.parameters())

    def training_step(self, *_: Any) -> Tensor:
        """One epoch: roll a batch out under noise, return it to the pool, and give its loss."""
        epoch = self.global_step
        outcome = self.run_epoch(epoch)
        # A GPU is waited for only to log. Weights that are not finite soon show in the loss.
        if self._logs(epoch) or (self.device.type == "cpu" and not math.isfinite(self.losses[-1])):
            self._require_finite()
        if self._logs(epoch):
            self.log_dict(self.logged(epoch, outcome.terms), batch_size=1)
        return outcome.loss

    def run_epoch(self, epoch: int) -> Outcome:
        """Roll out the batch of this epoch, and keep its loss among the `losses`."""
        settings, rng = self.settings, self.epoch_rng(epoch)
        if self.device.type == "cpu" or not stackable(settings):
            outcome = run_epoch(settings, self.network, self.pool, epoch, rng)
        else:
            weights = {name: weight[None] for name, weight in self.network.named_parameters()}
            stack = Stack(weights, self.pool.states[None], self.pool.targets[None])
            loss, terms, states = device_epoch(settings, self.network.turns[0], stack, epoch, [rng])
            outcome = Outcome(loss[0], {name: term[0] for name, term in terms.items()}, states[0])
        self._unread.append(outcome.loss.detach())
        return outcome

    def logged(self, epoch: int, terms: Mapping[str, Any]) -> dict[str, Any]:
        """What is logged of the latest epoch, whose loss has these `terms`."""
        values = {"loss": self.losses[-1], "learning_rate": self.settings.optimizer.rate_at(epoch)}
        return {f"train/{name}": value for name, value in {**values, **terms}.items()}

    @property
    def losses(self) -> list[float]:
        """The loss of each epoch, up to the first that is not finite. It waits for the device."""
        if self._unread:
            unread, self._unread = self._unread, []
            self.add_losses(torch.stack(unread).tolist())
        return self._losses

    @losses.setter
    def losses(self, losses: list[float]) -> None:
        self._losses, self._unread = losses, []

    def add_losses(self, losses: Iterable[float]) -> None:
        """Keep the losses of further epochs."""
        for loss in losses:
            if not self._losses or math.isfinite(self._losses[-1]):
                self._losses.append(loss)

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        """Scale each weight tensor's gradient to length 1, if the settings ask for it."""
        self._normalize(self.network.parameters())

    def on_train_end(self) -> None:
        """Raise DivergenceError if the last epochs diverged."""
        self._require_finite()

    def divergence(self) -> DivergenceError | None:
        """The error that ends this run, if its loss or its weights are not finite."""
        if self.losses and not math.isfinite(self.losses[-1]):
            return DivergenceError.at(len(self.losses), "loss")
        return None if self.network.finite() else DivergenceError.at(len(self.losses), "weights")

    def _require_finite(self) -> None:
        if error := self.divergence():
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
        if not self.divergence():
            arrays = to_arrays(self.network.rule())
            checkpoint["rule"] = {name: torch.tensor(array) for name, array in arrays.items()}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Restore the losses and the precision; refuse a newer format."""
        require_format(checkpoint.get("format"), "the checkpoint")
        self.losses = checkpoint["losses"].tolist()
        # Lightning loads before it sets the precision, which would round doubles to single.
        self.to(next(iter(checkpoint["state_dict"].values())).dtype)
