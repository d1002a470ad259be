"""What a run records as it trains: its losses, logged values, checks and checkpoints."""

import json
import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
import torch
from torch import Tensor

from nca.errors import InputError
from nca.rules import AnyRule
from nca.rules.composite import schedule_of, tabulated
from nca.rules.formats.storage import FORMAT, LATEST_FORMAT, as_stored, require_format, to_arrays
from nca.rules.neighbourhood import OFFSETS, index_states
from nca.runs.perturbations import identity_of
from nca.training import DivergenceError
from nca.training.loop import Checkpoint, EpochLoop, gradient_norm
from nca.training.losses import Loss
from nca.training.network import AnyNetwork
from nca.training.settings import Settings
from nca.training.settings.parts import NETWORK, OPTIMIZER, SCHEDULER

_BUILT_IN_PERTURBATIONS = ("nca.Bursts", "nca.Stuck", "nca.Edges", "nca.Adaptive")
# Methods of the first release that can still be called, and what a subclass overrides instead.
_UNCALLED = {
    "run_epoch": "sample_batch, draw_noise, roll_out, loss or write_back",
    "logged": "latest_values",
}
_CURVE_POINTS = 100
_MOST_COMPARED_ENTRIES = 2**15  # in a larger table, the changes are estimated from a sample


class Bookkeeping(EpochLoop):
    """The part of `MemoryTraining` that is not the algorithm."""

    network: AnyNetwork

    def __init__(self) -> None:
        super().__init__()
        self._losses: list[float] = []
        self._unread: list[Tensor] = []  # later losses, which are still on the device
        self._latest: dict[str, Any] = {}  # the latest epoch's number, and its values for the log
        self._is_monitored = False
        self._scaler: torch.amp.GradScaler | None = None
        self._last_checked: AnyRule | None = None
        self._stored_parts: list[str] = []
        self._missing_parts: list[str] = []
        self._stored_path: str | None = None

    def setup(self, stage: str) -> None:
        """Refuse to train on without a part that the loaded checkpoint was trained with."""
        super().setup(stage)
        for name, cure in _UNCALLED.items():
            if stage == "fit" and sum(name in vars(kind) for kind in type(self).__mro__) > 1:
                warnings.warn(f"A fit does not call your {name}; override {cure}.", stacklevel=2)
        if stage == "fit" and self._missing_parts:
            raise InputError(
                f"the checkpoint was trained with your own {', '.join(self._missing_parts)}, and "
                "loading runs no code; pass that to load_from_checkpoint, or pass settings="
            )

    def begin_records(self) -> None:
        """Note the rule before the first check, and whether anything reads the log as it goes."""
        self._latest.clear()
        self._scaler = getattr(self.trainer.precision_plugin, "scaler", None)
        if self._last_checked is None and not self.divergence():
            self._last_checked = self.network.rule()
        readers = (*self.trainer.callbacks, *self.trainer.lr_scheduler_configs)  # type: ignore[attr-defined]
        self._is_monitored = any(getattr(reader, "monitor", None) for reader in readers)

    def record(self, loss: Loss, rollout_steps: int) -> None:
        """Keep this epoch's loss, and the values that may be logged with it."""
        if self._latest.get("epoch") == self.global_step:
            raise InputError(
                "the optimizer asks for the loss several times in a step, as LBFGS does, but each "
                "epoch changes the pool; choose an optimizer that asks once"
            )
        self._unread.append(loss.total.detach())
        self._latest["epoch"] = self.global_step
        self._latest["values"] = {
            "loss": self._unread[-1],
            **loss.terms,
            "rollout_steps": rollout_steps,
        }

    def record_value(self, name: str, value: float) -> None:
        """Log one more `value` with this epoch's loss, as train/<name>."""
        self._latest["values"][name] = value

    def latest_values(self, norm: Tensor | float, rate: float) -> dict[str, float]:
        """What is logged of the latest epoch, given its gradient's `norm` and its `rate`."""
        values = {**self._latest["values"], "gradient_norm": norm, "learning_rate": rate}
        return {f"train/{name}": float(value) for name, value in values.items()}

    def logged(self, epoch: int, terms: Mapping[str, Any]) -> dict[str, Any]:
        """What the first release logged of an epoch. A fit logs `latest_values`.

        Args:
            epoch: The number of the latest epoch.
            terms: The terms of its loss.

        Returns:
            The loss, the learning rate and the terms, under the keys train/<name>.
        """
        values = {"loss": self.losses[-1], "learning_rate": self.settings.optimizer.rate_at(epoch)}
        return {f"train/{name}": value for name, value in {**values, **terms}.items()}

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        """Stop a run that has diverged, log the epoch, and normalise the gradients if asked to."""
        logs = self.is_logged(self.global_step) or self._is_monitored
        # A GPU is waited for only to log. Weights that are not finite soon show in the loss.
        if self.is_logged(self.global_step) or (self.device.type == "cpu" and self.has_diverged()):
            self._require_finite()
        if logs:
            norm = gradient_norm(weight.grad for weight in self.parameters())
            self.log_dict(self.latest_values(norm, optimizer.param_groups[0]["lr"]), batch_size=1)
        self.normalize_gradients(self.parameters())

    def loss_scale(self) -> Tensor | float:
        """The factor on all gradients: 1, but large under `trainer.precision=16-mixed`."""
        return self._scaler.scale(torch.ones((), device=self.device)) if self._scaler else 1.0

    @property
    def losses(self) -> list[float]:
        """The loss of each epoch, up to the first that is not finite. It waits for the device."""
        if self._unread:
            self.add_losses(torch.stack(self._unread).tolist())
            self._unread.clear()
        return self._losses

    @losses.setter
    def losses(self, losses: list[float]) -> None:
        self._losses, self._unread = losses, []

    def add_losses(self, losses: Iterable[float]) -> None:
        """Keep the losses of further epochs."""
        for loss in losses:
            if not self._losses or math.isfinite(self._losses[-1]):
                self._losses.append(loss)

    def loss_curve(self) -> list[list[float]]:
        """At most 100 pairs of an epoch and the mean loss since the pair before."""
        finite = [loss for loss in self.losses if math.isfinite(loss)]
        block = max(1, math.ceil(len(finite) / _CURVE_POINTS))
        return [
            [min(start + block, len(finite)), float(np.mean(finite[start : start + block]))]
            for start in range(0, len(finite), block)
        ]

    def has_diverged(self) -> bool:
        """Whether a loss has not been finite."""
        return bool(self.losses) and not math.isfinite(self.losses[-1])

    def divergence(self) -> DivergenceError | None:
        """The error that ends this run, if its loss or its weights are not finite."""
        if self.has_diverged():
            return DivergenceError.at(len(self.losses), "loss")
        return None if self.network.finite() else DivergenceError.at(len(self.losses), "weights")

    def _require_finite(self) -> None:
        if error := self.divergence():
            raise error

    def on_train_end(self) -> None:
        """Raise DivergenceError if the last epochs diverged."""
        self._require_finite()

    def network_rule(self) -> AnyRule:
        """The built-in network in binary mode, or the table of the user's own.

        A run that diverged raises DivergenceError instead.
        """
        self._require_finite()
        return self.network.rule()

    def rule(self) -> AnyRule:
        """The table of `network_rule`, where one can be held."""
        return tabulated(self.network_rule())

    def check_rule(self) -> tuple[AnyRule, int]:
        """The present rule, and how many of its table's entries differ from the last check's."""
        rule, before = self.network_rule(), self._last_checked
        self._last_checked = rule
        size = self.settings.model.entries
        indices = np.arange(min(size, _MOST_COMPARED_ENTRIES))
        if size > len(indices):
            indices = np.random.default_rng(0).integers(size, size=len(indices))
        blocks = index_states(indices, rule.states, len(rule.offsets)).astype(np.uint8)
        turns = zip(schedule_of(rule), schedule_of(before or rule), strict=True)
        changed = sum(
            np.sum(new.next_states(blocks) != old.next_states(blocks)) for (new,), (old,) in turns
        )
        return rule, round(int(changed) * size / len(indices))

    def on_save_checkpoint(self, checkpoint: Checkpoint) -> None:
        """Add the settings, the losses and the rule, all as plain data."""
        sections = asdict(replace(self.settings, parts=(), perturbation=None))
        del sections["parts"], sections["perturbation"]
        if identity := identity_of(self.settings.perturbation):
            sections["perturbation"] = {"_target_": identity["target"], **identity["settings"]}
        wide = self.settings.model.offsets != OFFSETS
        checkpoint["format"] = LATEST_FORMAT if wide or identity else FORMAT
        checkpoint["settings"] = json.dumps(sections, default=np.generic.item)
        checkpoint["parts"] = self._described_parts()
        checkpoint["path"] = self.path_taken()
        checkpoint["losses"] = torch.tensor(self.losses, dtype=torch.float64)
        if not self.divergence():
            checkpoint["rule"] = _as_tensors(self.network.rule())
        if self._last_checked is not None:
            checkpoint["last_checked_rule"] = _as_tensors(self._last_checked)

    def path_taken(self) -> str:
        """A few words on the code that has trained this run."""
        raise NotImplementedError

    def _described_parts(self) -> dict[str, str]:
        """The user's parts by their keys, each in words that differ where its settings do."""
        named = {part.key: f"{part.target}({part.arguments})" for part in self.settings.parts}
        return {key: named.get(key, "given in Python") for key in self.own_parts.keys()}  # noqa: SIM118

    def on_load_checkpoint(self, checkpoint: Checkpoint) -> None:
        """Restore the records and the precision; refuse a newer format."""
        require_format(checkpoint.get("format"), "the checkpoint")
        stored, ours = checkpoint.get("parts", {}), self._described_parts()
        if NETWORK in stored and NETWORK not in ours:
            raise InputError(
                "the checkpoint holds a network of your own, and loading runs no code; pass its "
                "class as network=, or read only the rule with Rule.parse(path)"
            )
        self._stored_parts, self._stored_path = list(stored), checkpoint.get("path")
        if _has_own_perturbation(json.loads(checkpoint.get("settings", "{}"))):
            self._stored_parts.append("perturbation")
        self.losses = checkpoint["losses"].tolist()
        if arrays := checkpoint.get("last_checked_rule"):
            arrays = {name: tensor.cpu().numpy() for name, tensor in arrays.items()}
            self._last_checked = as_stored(arrays, "the checkpoint")
        # Lightning loads before it sets the precision, which would round doubles to single.
        first_weight = next(name for name, _ in self.named_parameters())
        self.to(checkpoint["state_dict"].get(first_weight, self.network).dtype)

        rates = json.loads(checkpoint.get("settings", "{}")).get("optimizer")
        same_rates = rates == json.loads(json.dumps(asdict(self.settings.optimizer)))
        same_parts = all(stored.get(key) == ours.get(key) for key in (OPTIMIZER, SCHEDULER))
        self.prepare_to_resume(checkpoint, same_schedule=same_rates and same_parts)
        kinds = {parts.get(OPTIMIZER, "").partition("(")[0] for parts in (stored, ours)}
        if len(kinds) > 1 and "optimizer_states" in checkpoint:
            checkpoint["optimizer_states"] = []  # those of another kind of optimizer

    @classmethod
    def load_from_checkpoint(cls, checkpoint_path: Any, *args: Any, **kwargs: Any) -> Self:
        """Lightning's method, with the run's own `settings` unless others are given.

        No code from the file is run, so parts of your own must be passed again: the network to
        load at all, and the others to train on.
        """
        given = kwargs.get("settings")
        kwargs["settings"] = given or stored_settings(checkpoint_path)
        kwargs.setdefault("weights_only", True)
        kwargs["_instantiator"] = None  # Lightning would call a function that the file names here
        module = super().load_from_checkpoint(checkpoint_path, *args, **kwargs)
        if not given:
            module._missing_parts = sorted({*module._stored_parts} - {*module.own_parts.keys()})
        return module


def _as_tensors(rule: AnyRule) -> dict[str, Tensor]:
    return {name: torch.tensor(array) for name, array in to_arrays(rule).items()}


def stored_settings(checkpoint: str | PathLike[str] | IO[bytes]) -> Settings:
    """The settings of the run that wrote `checkpoint`, without the user's parts that they named.

    They come from the file itself, or else from the settings.json in its run's folder.
    """
    try:
        content = torch.load(checkpoint, map_location="cpu", weights_only=True)
    except (FileNotFoundError, PermissionError):
        raise
    except Exception as error:  # torch meets a damaged file with errors of many types
        raise InputError(
            f"{checkpoint} is cut short, damaged or not a checkpoint of weights only; copy it again"
        ) from error
    if not isinstance(checkpoint, str | PathLike):
        checkpoint.seek(0)  # Lightning reads it next
    require_format(content.get("format") if isinstance(content, dict) else None, "the checkpoint")
    if "settings" in content:
        return _without_own_code(json.loads(content["settings"]))
    config: dict[str, Any] = defaultdict(dict)
    try:
        beside = Path(checkpoint).with_name("settings.json")  # type: ignore[arg-type]
        for key, value in json.loads(beside.read_bytes())["settings"].items():
            section, _, name = key.rpartition(".")
            (config[section] if section else config)[name] = value
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"{checkpoint} holds no settings, and its run's settings.json cannot be read beside "
            "it; copy that file there too, or pass settings="
        ) from error
    return _without_own_code(config)


def _has_own_perturbation(config: Mapping[str, Any]) -> bool:
    stored = config.get("perturbation")
    return bool(stored) and stored.get("_target_") not in _BUILT_IN_PERTURBATIONS  # type: ignore[union-attr]


def _without_own_code(config: Mapping[str, Any]) -> Settings:
    """The settings in a file's `config`, but for those that would import what the file names."""
    if _has_own_perturbation(config):
        config = {**config, "perturbation": None}
    return replace(Settings.from_config(config), parts=())
