"""A run's folder: who may write in it, whose it is, and whether its run has ended."""

import json
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nca.atomic import write_text
from nca.errors import InputError, shown
from nca.rules.formats.decoding import parse_json, read_text
from nca.rules.formats.result_file import checked_result
from nca.rules.formats.storage import FORMAT, require_format
from nca.runs.folders import exclusive
from nca.runs.identity import defining_settings
from nca.runs.results import RESULT_NAME
from nca.runs.tracking.records import CHECKPOINT_NAME

SETTINGS_NAME = "settings.json"
PLAN_NAME = "plan.json"  # marks a sweep's folder, as the settings mark a run's

Result = dict[str, Any]


@contextmanager
def locked(folder: Path, key: str) -> Iterator[None]:
    """Be the only writer in `folder`, and clear away the drafts of one that was killed."""
    folder.mkdir(parents=True, exist_ok=True)
    with exclusive(folder, key):
        for draft in folder.glob(".*.part"):
            draft.unlink(missing_ok=True)
        yield


def read_marker(path: Path) -> dict[str, Any]:
    """The settings of a run, or the plan of a sweep."""
    stored = parse_json(read_text(path), path)
    require_format(stored.get("format") if isinstance(stored, dict) else None, path)
    return dict(stored)


def write_marker(path: Path, content: Mapping[str, Any]) -> None:
    """Store the settings of a run, or the plan of a sweep."""
    write_text(path, json.dumps({"format": FORMAT, **content}, indent=1, default=str) + "\n")


def require_own(folder: Path, marker: str, key: str) -> None:
    """Refuse a folder with output of another kind than the one that `marker` marks."""
    if (folder / marker).exists():
        return
    for name in (SETTINGS_NAME, PLAN_NAME, RESULT_NAME, CHECKPOINT_NAME):
        if (folder / name).exists():
            raise InputError(
                f"{folder} holds the {name} of other work, which is kept; "
                f"choose another folder with {key}="
            )


def claim(folder: Path, config: Mapping[str, Any], start: Path | None = None) -> str:
    """Make `folder` that of the run with `config`, unless it is another's. Give the run's id.

    A longer run whose `start` is the folder's own checkpoint takes the place of the shorter one.
    """
    path = folder / SETTINGS_NAME
    require_own(folder, SETTINGS_NAME, "hydra.run.dir")
    now = defining_settings(config)
    run_id = uuid.uuid4().hex[:12]
    if path.exists():
        stored = read_marker(path)
        before = stored.get("settings") or {}
        changed = [key for key in now | before if now.get(key) != before.get(key)]
        if not changed:
            return str(stored.get("id"))
        is_longer = now["trainer.max_steps"] > before.get("trainer.max_steps", 0)
        if is_longer and start == (folder / CHECKPOINT_NAME).resolve():
            changed = [key for key in changed if key not in ("trainer.max_steps", "ckpt_path")]
            run_id = run_id if changed else str(stored.get("id"))
        has_run = (folder / CHECKPOINT_NAME).exists() or (stored_result(folder) or {}).get("rules")
        if changed and has_run:
            raise InputError(
                f"{folder} holds a run with {changed[0]}={shown(before.get(changed[0]))}, which is "
                "kept; choose another folder with hydra.run.dir="
            )
        (folder / RESULT_NAME).unlink(missing_ok=True)  # of the shorter run, or of a false start
    write_marker(path, {"id": run_id, "settings": now})
    return run_id


def stored_result(folder: Path) -> Result | None:
    """The result in `folder`; None if there is none, or if it is cut short."""
    path = folder / RESULT_NAME
    try:
        parsed = parse_json(read_text(path), path)
    except InputError:
        return None
    return checked_result(parsed, path)  # one from a newer release is refused, never replaced


def ended_result(folder: Path, notify: Callable[[str], object]) -> Result | None:
    """The result that a second try would only repeat. Any other result is removed."""
    path = folder / RESULT_NAME
    if not path.exists():
        return None
    result = stored_result(folder)
    if result is None:
        notify(f"{path} is cut short or damaged, and is made again.")
    elif result.get("status") != "failed":
        return result
    path.unlink()
    return None
