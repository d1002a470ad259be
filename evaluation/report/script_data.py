"""What the page's scripts read: rules to run, loss curves and the points of the landscape."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from evaluation.report.script_rules import (
    MAX_RULE_CHARACTERS,
    NO_TABLE,
    characters,
    viewed_catalogue,
    viewed_entry,
    viewer_controls,
)
from evaluation.report.wording import finite
from evaluation.thresholds.erasure_trial import ROOM
from nca.runs.results.ranking import perturbation_of

MAX_HIDDEN_TABLES = 32  # of four states in one page, or as many smaller ones as fill their room
_TABLE_CHARACTERS = 89_000
_DIGITS = re.compile("[01]{512}")


def script_data(
    folder: Path, rules: Sequence[Mapping[str, Any]], landscape: Mapping[str, Any]
) -> dict[str, Any]:
    """Each rule has its `digits`, its `parts`, or why it is `unavailable`."""
    entries, any_perturbed = [], any(map(perturbation_of, rules))
    room = MAX_RULE_CHARACTERS if len(rules) == 1 else MAX_HIDDEN_TABLES * _TABLE_CHARACTERS
    for entry in rules:
        table = viewed_entry(folder, entry, room)
        room -= characters(table)
        if "digits" not in table and entry.get("rule"):
            table["text"] = str(entry["rule"])
        details = {"loss": _loss_curve(entry), "settings": _settings(entry)}
        if any_perturbed:
            table["perturbation"] = viewer_controls(perturbation_of(entry), entry)
        entries.append({"name": str(entry["name"]), **table, **details})
    return {
        "room": ROOM,
        "rules": entries,
        "catalogue": viewed_catalogue(),
        "points": _points(landscape.get("points") or (), entries),
    }


def _settings(entry: Mapping[str, Any]) -> list[str]:
    """The lines key=value by which the leaderboard's filter finds a run."""
    training = entry.get("training") or {}
    values = {"seed": training["seed"]} if training.get("seed") is not None else {}
    values |= entry.get("swept") or {}
    lines = [f"{key}={_as_typed(value)}" for key, value in values.items()]
    return list(dict.fromkeys([*lines, *map(str, training.get("overrides") or ())]))


def _as_typed(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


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
        table: dict[str, Any] = {"unavailable": NO_TABLE}
        if _DIGITS.fullmatch(digits) and (index is None or entries[index].get("digits") != digits):
            table = {"digits": digits}
        elif index is not None:
            table = {"index": index}
        threshold = finite(point.get("threshold"))
        majority = point.get("kind") == "majority"
        if point.get("mechanism"):
            table["mechanism"] = str(point["mechanism"])
        placed.append(dict(table, name=name, x=x, y=y, threshold=threshold, majority=majority))
    return placed
