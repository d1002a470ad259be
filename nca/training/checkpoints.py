"""The settings of the run that wrote a checkpoint."""

import json
from collections import defaultdict
from os import PathLike
from pathlib import Path
from typing import IO, Any

import torch

from nca.errors import InputError
from nca.rules.formats.storage import require_format
from nca.training.settings import Settings


def stored_settings(checkpoint: str | PathLike[str] | IO[bytes]) -> Settings:
    """From the checkpoint itself, or else from the settings.json in its run's folder."""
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
        return Settings.from_config(json.loads(content["settings"]))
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
    return Settings.from_config(config)
