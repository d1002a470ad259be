"""Where a run is logged: the `logger` config group, checked."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields

from nca.errors import InputError, require_choice, shown


@dataclass(frozen=True)
class Destination:
    """`mode` auto is online with a wandb login and offline without one."""

    name: str = "wandb"
    project: str = "memory-nca"
    entity: str | None = None
    group: str | None = None
    mode: str = "auto"

    def __post_init__(self) -> None:
        require_choice("logger.name", self.name, ("wandb", "csv", "none"))
        require_choice("logger.mode", self.mode, ("auto", "offline"))
        for key in ("project", "entity", "group"):
            label = getattr(self, key)
            if label is None and key != "project":
                continue
            allowed = r".{1,128}" if key == "group" else r"[^/\\#?%:]{1,128}"
            if not (isinstance(label, str) and re.fullmatch(allowed, label)):
                signs = "" if key == "group" else r", without / \ # ? % or :"
                raise InputError(
                    f"logger.{key}={shown(label)} is not possible; give 1 to 128 characters{signs}"
                )

    @classmethod
    def from_config(cls, logger: object) -> "Destination":
        if not isinstance(logger, Mapping):
            raise InputError(f"logger={shown(logger)} is not possible; give wandb, csv or none")
        for key in logger:
            require_choice("logger key", key, [field.name for field in fields(cls)])
        return cls(**logger)
