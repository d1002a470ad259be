"""What the page's scripts read: tables to run, loss curves and the points of the landscape."""

import base64
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from evaluation.report.attachments import file_within
from evaluation.report.wording import finite
from nca.errors import InputError
from nca.rules import Rule, catalogue, load_rules

MAX_HIDDEN_TABLES = 32  # in one page; each has 2^18 entries and takes 87 kB
_DIGITS = re.compile("[01]{512}")
_NO_TABLE = "The result does not hold this rule's table."


def script_data(
    folder: Path, rules: Sequence[Mapping[str, Any]], landscape: Mapping[str, Any]
) -> dict[str, Any]:
    """Each rule has its `digits`, a `packed` two-channel table, or why it is `unavailable`."""
    entries = []
    room = MAX_HIDDEN_TABLES
    for entry in rules:
        table = _table(folder, entry, has_room=room > 0)
        room -= "packed" in table
        entries.append({"name": str(entry["name"]), **table, "loss": _loss_curve(entry)})
    return {
        "rules": entries,
        "catalogue": [{"name": name, "digits": str(rule)} for name, rule in catalogue().items()],
        "points": _points(landscape.get("points") or (), entries),
    }


def _table(folder: Path, entry: Mapping[str, Any], *, has_room: bool) -> dict[str, str]:
    channels = entry.get("channels", 1)
    if channels == 1:
        digits = str(entry.get("rule"))
        return {"digits": digits} if _DIGITS.fullmatch(digits) else {"unavailable": _NO_TABLE}
    if "codewords" in entry:
        return {"unavailable": "The viewer runs no rule with codewords. Use nca.simulate."}
    if channels > 2:
        return {
            "unavailable": f"With {channels} channels its table has 2^{9 * channels} entries, "
            "too many for a page. Use nca.simulate to run it."
        }
    if not has_room:
        return {
            "unavailable": f"A page holds the tables of {MAX_HIDDEN_TABLES} rules with a hidden "
            "channel. This one runs in a report of its own."
        }
    path = file_within(folder, entry.get("rule_file") or "")
    try:
        rule = load_rules(path)[0].rule if path else None
    except InputError:
        rule = None
    if not isinstance(rule, Rule) or rule.channels != 2:
        return {"unavailable": "The file with this rule's table was missing or damaged."}
    quarters = rule.table.reshape(-1, 4)
    packed = quarters[:, 0] | quarters[:, 1] << 2 | quarters[:, 2] << 4 | quarters[:, 3] << 6
    return {"packed": base64.b64encode(packed.tobytes()).decode()}


def _loss_curve(entry: Mapping[str, Any]) -> list[tuple[int, float]]:
    curve = (entry.get("training") or {}).get("loss") or ()
    return [(int(step), float(f"{loss:.4g}")) for step, loss in curve if finite(loss) is not None]


def _points(
    points: Sequence[Mapping[str, Any]], entries: Sequence[Mapping[str, Any]]
) -> list[dict[str, Any]]:
    """A point that is one of the page's rules has its `index`; any other carries its table."""
    indices = {entry["name"]: index for index, entry in enumerate(entries)}
    placed = []
    for point in points:
        x, y = finite(point.get("x")), finite(point.get("y"))
        if x is None or y is None:
            continue
        name, digits = str(point.get("name", "")), str(point.get("rule"))
        index = indices.get(name)
        table: dict[str, Any] = {"unavailable": _NO_TABLE}
        if _DIGITS.fullmatch(digits) and (index is None or entries[index].get("digits") != digits):
            table = {"digits": digits}
        elif index is not None:
            table = {"index": index}
        threshold = finite(point.get("threshold"))
        majority = point.get("kind") == "majority"
        placed.append(dict(table, name=name, x=x, y=y, threshold=threshold, majority=majority))
    return placed
