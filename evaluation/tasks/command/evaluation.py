"""What one evaluation is asked to do, checked before any of it is done."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from evaluation.tasks.dispatch import Task, load_task
from nca.engines.dynamics import MAX_SEED
from nca.engines.perturbations import Perturbation
from nca.engines.selection import require_engine
from nca.errors import InputError, require_integer, shown
from nca.rules import NamedRule, load_rules
from nca.runs.commands.arguments import split_rules
from nca.runs.console import typed_in
from nca.runs.folders import exclusive, require_writable
from nca.runs.identity import resolved
from nca.runs.ownership import PLAN_NAME, SETTINGS_NAME
from nca.runs.perturbations import perturbation_from
from nca.runs.results import RESULT_NAME, read_result
from nca.runs.tracking.destination import Destination
from nca.runs.tracking.records import CHECKPOINT_NAME

SHARED_COUNTS = Path("outputs/counts")
# A run or sweep has one of these before it has a result.
_TRAINING_FILES = (CHECKPOINT_NAME, SETTINGS_NAME, PLAN_NAME)


@dataclass(frozen=True)
class Evaluation:
    """A `task` on `rules`. `counts` is None where they are kept inside the run's own folder."""

    config: dict[str, Any]
    task: Task
    rules: Sequence[NamedRule]
    destination: Destination
    counts: Path | None
    perturbation: Perturbation | None = None

    @property
    def source(self) -> str | None:
        """What `rule=` said; a path so that it also holds under hydra.job.chdir."""
        return None if self.config["rule"] is None else _from_here(str(self.config["rule"]))

    @property
    def source_file(self) -> Path | None:
        """The file that `rule=` names, whole or as file:entry."""
        return next(filter(Path.is_file, _paths_in(self.source or "")), None)


def _paths_in(text: str) -> list[Path]:
    """What exists under `text` or its part before : or #, seen from where the command was typed."""
    heads = [text] + [text[:end] for end, mark in enumerate(text) if mark in ":#"]
    return [typed_in() / head for head in heads if head and os.path.lexists(typed_in() / head)]


def _from_here(text: str) -> str:
    has_left = typed_in() != Path.cwd()
    return str(typed_in() / text) if has_left and _paths_in(text) else text


def read_evaluation(
    config: DictConfig | dict[str, Any], *, on_remark: Callable[[str], object] = lambda line: None
) -> Evaluation:
    """Check a composed config and read its rules. `on_remark` is told what the reader skipped."""
    values = resolved(config) if isinstance(config, DictConfig) else config
    for key in ("rule", "task", "seed", "engine", "counts", "logger"):
        if key not in values:
            raise InputError(f"the setting {key} was deleted; leave out ~{key}")
    require_integer("seed", values["seed"], 0, MAX_SEED)
    require_engine(values["engine"])
    destination = Destination.from_config(values["logger"])
    keys = values["task"]
    if isinstance(keys, dict):
        paths = [key for key in ("authors", "sweep") if isinstance(keys.get(key), str)]
        keys = keys | {key: _from_here(keys[key]) for key in paths}
    with chdir(typed_in()):
        counts = _counts_folder(values["counts"])
        task = load_task(keys, with_rule=values["rule"] is not None)
        perturbation = perturbation_from(values.get("perturbation"))
        if perturbation is not None and not task.accepts_perturbation:
            raise InputError(
                f"task={task.name} cannot be run under {perturbation}; leave out the "
                "perturbation, or choose a task that takes one, such as threshold or classify"
            )
        rules = [] if values["rule"] is None else _rules(values["rule"], on_remark)
    values = values | {"task": {"name": task.name} | values["task"]}
    return Evaluation(values, task, rules, destination, counts, perturbation)


def _rules(source: Any, on_remark: Callable[[str], object]) -> list[NamedRule]:
    try:
        return load_rules(source, on_remark=on_remark)
    except InputError:
        if isinstance(source, str) and _lists_rules(source):
            raise InputError(
                f"rule={shown(source)} gives several rules; add -m to sweep over them"
            ) from None
        raise


def _lists_rules(text: str) -> bool:
    first, *others = split_rules(text)
    with suppress(InputError):
        return bool(others and load_rules(first, on_remark=lambda line: None))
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
        require_replaceable(folder, key)
        yield


def require_replaceable(folder: Path, key: str) -> None:
    """Refuse a `folder`, chosen by the setting `key`, that holds other work than an evaluation."""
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
