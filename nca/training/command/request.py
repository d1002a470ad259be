"""What one training run is asked to do, checked without loading torch."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from nca.compatibility import released_path
from nca.engines.selection import ENGINES, require_engine
from nca.errors import InputError, require_choice, require_integer, shown, suggestion
from nca.rules.named import MAX_RULES
from nca.runs.contents import CONTENTS, find_checkpoint
from nca.runs.tracking.destination import Destination
from nca.training.command.placement import Placement, place
from nca.training.packs.sizes import MAX_PACK, pack_size
from nca.training.settings import MAX_EPOCHS, Settings
from nca.training.settings.fields import choice, flag, integer, number, optional_field, read_section
from nca.training.settings.start import load_start

Config = Mapping[str, Any]

# The arguments of Lightning's Trainer that a run sets itself.
FIXED_TRAINER_ARGUMENTS = {
    "max_epochs": -1,
    "max_time": None,
    "limit_train_batches": None,
    "enable_model_summary": False,
}
_OWN_KEYS = (
    "recipe",
    "experiment",
    "trainer",
    "callbacks",
    "logger",
    "sweep",
    "ckpt_path",
    "scheduler",
    CONTENTS,
)
_OWN_TRAINER_KEYS = {"accelerator", "devices", "precision", "max_steps", "log_every_n_steps"}
_OWN_CALLBACKS = (
    "evaluation.callbacks.verdict.VerdictCallback",
    "nca.training.command.checkpoint.CheckpointCallback",
)
_ACCELERATORS = ("auto", "cpu", "gpu", "cuda", "mps")
_PRECISIONS = ("32-true", "64-true", "bf16-mixed", "16-mixed", "32", "64", "bf16", "16")


@dataclass(frozen=True)
class _VerdictKeys:
    checks: int = integer(0, 10_000)
    thresholds: bool = flag()
    engine: str = choice(ENGINES)


@dataclass(frozen=True)
class _CheckpointKeys:
    every_seconds: float = number(0, 1e9)


@dataclass(frozen=True)
class _SweepKeys:
    runs_per_job: int = integer(1, MAX_RULES)
    pack: int | None = optional_field(integer(1, MAX_PACK), None)


@dataclass(frozen=True)
class Request:
    """A run's `config` as plain containers, its checked parts, and the checkpoint to `start` at."""

    config: Config
    settings: Settings
    destination: Destination
    start: Path | None = None
    placement: Placement | None = None

    def devices(self, workers: int = 1, runs: int = 1) -> Placement:
        """The `placement` that a sweep gave it, else the best for `workers` that share `runs`."""
        trainer, engine = self.config["trainer"], self.config["callbacks"]["verdict"]["engine"]
        most = (self.config["sweep"].get("pack") or MAX_PACK) if self._packable() else 1
        seeds = min(most, math.ceil(runs / workers))
        return self.placement or place(self.settings, trainer, engine, workers=workers, seeds=seeds)

    def verdict_engine(self) -> str:
        """The verdicts' engine. On a GPU `auto` stays, as it chooses for each batch anew."""
        chosen = self.devices().engine.name
        return self.config["callbacks"]["verdict"]["engine"] if chosen == "triton" else chosen

    def pack_size(self) -> int:
        """How many runs like this one a worker of a sweep trains at once."""
        if not self._packable():
            return 1
        asked = self.config["sweep"].get("pack")
        return int(asked or pack_size(self.settings, self.devices().accelerator.name))

    def _packable(self) -> bool:
        """A user's part, callback or Trainer key may need the run to itself, or mix seeds.

        So may half precision, which skips a step for all when one gradient overflows.
        """
        trainer, callbacks = self.config["trainer"], self.config["callbacks"]
        targets = {released_path(keys["_target_"]) for keys in callbacks.values()}
        return (
            targets == set(map(released_path, _OWN_CALLBACKS))
            and len(callbacks) == len(_OWN_CALLBACKS)
            and trainer.keys() <= _OWN_TRAINER_KEYS
            and not str(trainer["precision"]).startswith("16")
            and self.start is None
            and not self.settings.parts
        )


def read_request(config: Config) -> Request:
    """Check a composed config, given as plain containers."""
    settings = Settings.from_config(config)
    if settings.model.start:
        load_start(settings.model)
    known = [*(field.name for field in fields(Settings) if field.name != "parts"), *_OWN_KEYS]
    for key in config:
        if key not in known:
            raise InputError(f"there is no setting {shown(key)}; {suggestion(key, known)}")
    _require_trainer(_section(config, "trainer"))
    _require_callbacks(_section(config, "callbacks"))
    read_section(_SweepKeys, config, "sweep")
    destination = Destination.from_config(config.get("logger"))
    if config["trainer"].get("fast_dev_run"):  # under which Lightning logs nothing
        destination = Destination("none")
    return Request(config, settings, destination, _checkpoint(config.get("ckpt_path")))


def _checkpoint(text: object) -> Path | None:
    if (path := find_checkpoint(text)) is None and text is not None:
        cure = "give a run's folder or last.ckpt"
        raise InputError(f"ckpt_path={shown(text)} is no checkpoint; {cure}")
    return path


def _section(config: Config, name: str) -> Config:
    section = config.get(name)
    if not isinstance(section, Mapping):
        raise InputError(f"{name}={shown(section)} is not possible; set its keys one by one")
    return section


def _require_trainer(trainer: Config) -> None:
    require_integer("trainer.max_steps", trainer.get("max_steps"), 1, MAX_EPOCHS)
    require_integer("trainer.log_every_n_steps", trainer.get("log_every_n_steps"), 1, MAX_EPOCHS)
    require_choice("trainer.accelerator", trainer.get("accelerator"), _ACCELERATORS)
    require_choice("trainer.precision", str(trainer.get("precision")), _PRECISIONS)
    if not isinstance(trainer.get("fast_dev_run", False), bool):
        require_integer("trainer.fast_dev_run", trainer["fast_dev_run"], 0, MAX_EPOCHS)
    match trainer.get("devices"):
        case [index]:
            require_integer("trainer.devices[0]", index, 0, 1023)
        case devices if str(devices) not in ("1", "auto"):
            raise InputError(
                f"trainer.devices={shown(devices)} is not possible, as a run takes one device; "
                "give auto, 1, or a device's index as in [2]"
            )
    for key in trainer.keys() & FIXED_TRAINER_ARGUMENTS.keys():
        raise InputError(
            f"trainer.{key} cannot be set; leave it out (trainer.max_steps counts the epochs)"
        )


def _require_callbacks(callbacks: Config) -> None:
    own = {"verdict": _VerdictKeys, "checkpoint": _CheckpointKeys}
    for name in own | dict(callbacks):
        path, keys = f"callbacks.{name}", callbacks.get(name)
        if not isinstance(keys, Mapping) or not isinstance(keys.get("_target_"), str):
            raise InputError(f"{path}={shown(keys)} is not possible; it needs a class in _target_")
        if name in own:
            arguments = {key: value for key, value in keys.items() if key != "_target_"}
            read_section(own[name], {path: arguments}, path)
    require_engine(callbacks["verdict"]["engine"])
