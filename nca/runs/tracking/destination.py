"""Where a run is logged: the `logger` config group and wandb's variables, checked."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from nca.errors import InputError, require_choice, shown
from nca.runs.tracking.custom import require_logger

BUILT_IN = ("wandb", "csv", "none")
MAX_LABEL_LENGTH = 128  # wandb's limit
_MAX_TAG_LENGTH = 64


class _Label(NamedTuple):
    variable: str
    forbidden: str = ""


_LABELS = {
    "project": _Label("WANDB_PROJECT", r"/\#?%:"),
    "entity": _Label("WANDB_ENTITY", r"/\#?%:"),
    "group": _Label("WANDB_RUN_GROUP"),
    "run_name": _Label("WANDB_NAME"),
    "tags": _Label("WANDB_TAGS"),
    "run_id": _Label("WANDB_RUN_ID", r"/\#?%:;,' "),
}
_KEYS = ("name", "mode", "project", "entity", "group", "run_name", "tags")


@dataclass(frozen=True)
class Destination:
    """The logger of a run, and the labels that the run has in wandb.

    `name` is wandb, csv or none; or it is custom, and `custom` holds the `_target_` and the
    arguments of a Lightning logger. `mode` auto is online with a wandb login and offline without
    one. `run_name` and `run_id` replace the name and the id that the command would give.
    """

    name: str = "wandb"
    project: str = "memory-nca"
    entity: str | None = None
    group: str | None = None
    mode: str = "auto"
    run_name: str | None = None
    tags: tuple[str, ...] | None = None
    run_id: str | None = None
    custom: Mapping[str, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        if self.name not in BUILT_IN and not self.custom:
            raise InputError(
                f"logger.name={shown(self.name)} is unknown; choose from {', '.join(BUILT_IN)}, "
                "or name a wandb run with logger.run_name="
            )
        require_choice("logger.mode", self.mode, ("auto", "offline"))
        for key in _LABELS:
            if (value := getattr(self, key)) is not None or key == "project":
                object.__setattr__(self, key, _checked(key, value, f"logger.{key}"))

    @classmethod
    def from_config(cls, logger: object) -> "Destination":
        """Read the config's `logger`. wandb's variables fill the keys that are null or missing."""
        if not isinstance(logger, Mapping):
            raise InputError(
                f"logger={shown(logger)} is not possible; give wandb, csv, tensorboard or none"
            )
        if "_target_" in logger:
            return cls(name="custom", custom=require_logger(logger))
        for key in logger:
            require_choice("logger key", key, (*_KEYS, "_target_"))
        keys = dict(logger)
        if keys.get("name", cls.name) == "wandb":
            for key, label in _LABELS.items():
                text = os.environ.get(label.variable)
                if keys.get(key) in (None, text):  # the config may have read the variable itself
                    keys[key] = _checked(key, text, label.variable) if text else getattr(cls, key)
        return cls(**keys)

    def in_sweep(self, folder: Path) -> "Destination":
        """Where the runs of the sweep in `folder` go: into one group, each under its own id."""
        return replace(self, group=self.group or folder.name[:MAX_LABEL_LENGTH], run_id=None)


def _checked(key: str, value: object, source: str) -> str | tuple[str, ...]:
    """The label as wandb takes it. `source` is the key or the variable that gave it."""
    if key == "tags":
        return _tags(value, source)
    forbidden = _LABELS[key].forbidden
    allowed = rf"[^\n{re.escape(forbidden)}]{{1,{MAX_LABEL_LENGTH}}}"
    if isinstance(value, str) and re.fullmatch(allowed, value):
        return value
    raise InputError(
        f"{source}={shown(value)} is not possible; give 1 to {MAX_LABEL_LENGTH} characters"
        + (f", none of them in [{forbidden}]" if forbidden else "")
    )


def _tags(value: Any, source: str) -> tuple[str, ...]:
    tags = [tag.strip() for tag in value.split(",")] if isinstance(value, str) else value
    if isinstance(tags, Sequence) and all(
        type(tag) in (str, int) and 0 < len(str(tag)) <= _MAX_TAG_LENGTH for tag in tags
    ):
        return tuple(map(str, tags))
    raise InputError(
        f"{source}={shown(value)} is not possible; give tags of 1 to {_MAX_TAG_LENGTH} "
        "characters, as in logger.tags=[paper,'0.10']"
    )
