"""A run's folder: who may write in it, whose it is, and whether its run has ended."""

import json
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from nca.atomic import write_text
from nca.errors import InputError, shown
from nca.rules.formats.decoding import parse_json, read_text
from nca.rules.formats.result_file import checked_result
from nca.rules.formats.storage import FORMAT, require_format
from nca.runs.contents import CONTENTS
from nca.runs.folders import exclusive
from nca.runs.identity import defining_settings
from nca.runs.results import RESULT_NAME, Result
from nca.runs.tracking.records import CHECKPOINT_NAME

SETTINGS_NAME = "settings.json"
PLAN_NAME = "plan.json"  # marks a sweep's folder, as the settings mark a run's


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
    path, run_id = folder / SETTINGS_NAME, uuid.uuid4().hex[:12]
    require_own(folder, SETTINGS_NAME, "hydra.run.dir")
    settings = defining_settings(config)
    if path.exists():
        stored = read_marker(path)
        changed = _differences(stored, config)
        goes_on = start == (folder / CHECKPOINT_NAME).resolve()
        if goes_on:
            changed.pop("ckpt_path", None)
        if not changed:
            return str(stored.get("id"))
        steps = (stored.get("settings") or {}).get("trainer.max_steps", 0)
        if (
            goes_on
            and [*changed] == ["trainer.max_steps"]
            and settings["trainer.max_steps"] > steps
        ):
            run_id = str(stored.get("id"))
        else:
            _refuse_if_used(folder, changed, "hydra.run.dir")
        (folder / RESULT_NAME).unlink(missing_ok=True)  # of the shorter run, or of a false start
    write_marker(path, {"id": run_id, "settings": settings, CONTENTS: config.get(CONTENTS, {})})
    return run_id


def require_same_run(folder: Path, config: Mapping[str, Any], key: str) -> None:
    """Refuse a `folder` that holds another run than that of `config`, as a copied one does."""
    if (folder / SETTINGS_NAME).exists():
        _refuse_if_used(folder, _differences(read_marker(folder / SETTINGS_NAME), config), key)


def _differences(marker: Mapping[str, Any], config: Mapping[str, Any]) -> dict[str, str]:
    """The keys in which the run of a folder's `marker` differs, each with a few words on how."""
    before, now = dict(marker.get("settings") or {}), defining_settings(config)
    if (
        CONTENTS not in marker
    ):  # earlier releases kept no digests, and knew a checkpoint by its path
        now["ckpt_path"] = config.get("ckpt_path")
    found = {
        key: f"with {key}={shown(before.get(key))}"
        for key in now | before
        if now.get(key) != before.get(key)
    }
    contents = config.get(CONTENTS, {})
    stored = marker.get(CONTENTS, contents)
    for key in contents | stored:
        if contents.get(key) != stored.get(key):
            what = "from another checkpoint" if key == "ckpt_path" else f"with other code for {key}"
            found[key] = what
    return found


def _refuse_if_used(folder: Path, changed: Mapping[str, str], key: str) -> None:
    if changed and (
        (folder / CHECKPOINT_NAME).exists() or (stored_result(folder) or {}).get("rules")
    ):
        raise InputError(
            f"{folder} holds a run {next(iter(changed.values()))}, which is kept; move it away, "
            f"or choose another folder with {key}="
        )


def stored_result(folder: Path) -> Result | None:
    """The result in `folder`; None if there is none, or if it is cut short."""
    path = folder / RESULT_NAME
    try:
        parsed = parse_json(read_text(path), path)
    except InputError:
        return None
    return cast(Result, checked_result(parsed, path))  # a newer release's is refused, not replaced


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
