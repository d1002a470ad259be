"""The one reader of result.json."""

from pathlib import Path
from typing import Any

from nca.errors import InputError
from nca.rules.formats.decoding import parse_json, read_text
from nca.rules.formats.storage import LATEST_FORMAT, require_format

RESULT_NAME = "result.json"


def checked_result(result: object, path: Path) -> dict[str, Any]:
    """`result`, if it has a format that this release reads and the outline of a result."""
    if not isinstance(result, dict):
        raise InputError(f"{path} is not a result; give a {RESULT_NAME} that a run wrote")
    require_format(result.get("format"), path)
    entries = result.get("rules", [])
    if not isinstance(entries, list) or not all(
        isinstance(entry, dict)
        and isinstance(entry.get("name"), str)
        and isinstance(entry.get("rule"), str)
        for entry in entries
    ):
        raise InputError(f"{path} has a damaged list of rules; copy it again, or repeat the run")
    return result


def read_result(path: Path | str) -> dict[str, Any]:
    """The result in this file, or in this folder's result.json."""
    path = Path(path)
    if path.is_dir():
        path /= RESULT_NAME
    return checked_result(parse_json(read_text(path), path), path)


def intact_result(path: Path) -> dict[str, Any] | None:
    """The result in this file; None if it is cut short or damaged. A newer format is refused."""
    parsed = None
    try:
        parsed = parse_json(read_text(path), path)
        return checked_result(parsed, path)
    except InputError:
        number = parsed.get("format") if isinstance(parsed, dict) else None
        if isinstance(number, int) and number > LATEST_FORMAT:
            raise
        return None
