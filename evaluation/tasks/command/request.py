"""What one evaluation is asked to do, checked before any of it is done."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf

from evaluation.tasks.dispatch import Task, load_task
from nca.engines.dynamics import MAX_SEED
from nca.engines.selection import require_engine
from nca.errors import InputError, require_integer, shown
from nca.rules import NamedRule, load_rules
from nca.runs.commands.arguments import split_rules
from nca.runs.folders import exclusive, require_writable
from nca.runs.ownership import PLAN_NAME, SETTINGS_NAME
from nca.runs.results import RESULT_NAME, read_result
from nca.runs.tracking.destination import Destination
from nca.runs.tracking.records import CHECKPOINT_NAME

SHARED_COUNTS = Path("outputs/counts")
# A run or sweep has one of these before it has a result.
_TRAINING_FILES = (CHECKPOINT_NAME, SETTINGS_NAME, PLAN_NAME)


@dataclass(frozen=True)
class Request:
    """`counts` is None where they are kept inside the run's own folder."""

    config: dict[str, Any]
    task: Task
    rules: Sequence[NamedRule]
    destination: Destination
    counts: Path | None

    @property
    def source(self) -> str | None:
        return None if self.config["rule"] is None else str(self.config["rule"])

    @property
    def source_file(self) -> Path | None:
        """The file that `rule=` names, whole or as file:entry."""
        text = self.source or ""
        heads = [text] + [text[:end] for end, mark in enumerate(text) if mark in ":#"]
        return next((Path(head) for head in heads if os.path.isfile(head)), None)  # noqa: PTH113


def read_request(config: DictConfig) -> Request:
    settings = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    values = cast(
        dict[str, Any], OmegaConf.to_container(settings, resolve=True, throw_on_missing=True)
    )
    for key in ("rule", "task", "seed", "engine", "counts", "logger"):
        if key not in values:
            raise InputError(f"the setting {key} was deleted; leave out ~{key}")
    require_integer("seed", values["seed"], 0, MAX_SEED)
    require_engine(values["engine"])
    destination = Destination.from_config(values["logger"])
    counts = _counts_folder(values["counts"])
    task = load_task(values["task"], with_rule=values["rule"] is not None)
    rules = [] if values["rule"] is None else _rules(values["rule"])
    return Request(values, task, rules, destination, counts)


def _rules(source: Any) -> list[NamedRule]:
    try:
        return load_rules(source)
    except InputError:
        if isinstance(source, str) and _lists_rules(source):
            raise InputError(
                f"rule={shown(source)} gives several rules; add -m to sweep over them"
            ) from None
        raise


def _lists_rules(text: str) -> bool:
    first, *others = split_rules(text)
    with suppress(InputError):
        return bool(others and load_rules(first))
    return False


def _counts_folder(counts: object) -> Path | None:
    if counts == "auto":
        with suppress(InputError):
            return _counts_folder(str(SHARED_COUNTS))
        return None
    if counts is None:
        return None
    if not isinstance(counts, str) or not counts:
        raise InputError(f"counts={shown(counts)} is not possible; give a folder, auto or null")
    require_writable(Path(counts), "counts")
    return Path(counts).absolute()


@contextmanager
def claimed(folder: Path, key: str) -> Iterator[None]:
    """Hold `folder` for an evaluation, which may replace an earlier one and nothing else."""
    with exclusive(folder, key):
        _require_replaceable(folder, key)
        yield


def _require_replaceable(folder: Path, key: str) -> None:
    cure = f"choose another folder with {key}="
    if any((folder / name).exists() for name in _TRAINING_FILES):
        raise InputError(f"{folder} holds a training run or sweep, which is kept; {cure}")
    if (folder / RESULT_NAME).exists():
        try:
            kind = read_result(folder).get("kind")
        except InputError:
            kind = None
        if kind != "evaluation":
            raise InputError(f"{folder} holds a {RESULT_NAME} that is no evaluation's; {cure}")
