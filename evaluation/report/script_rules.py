"""Rules in the form that the page's viewer runs."""

import base64
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from evaluation.report.attachments import file_within
from evaluation.report.figures.palette import state_colours, state_labels
from nca.errors import InputError
from nca.rules import AnyRule, Rule, load_rules
from nca.rules.catalogue import catalogue_entries
from nca.rules.composite import is_binary_table, schedule_of
from nca.rules.formats.notation import parse_rule
from nca.rules.orbit import orbit_of
from nca.runs.results import table_of

MAX_VIEWED_STATES = 4
NO_TABLE = "The result does not hold this rule's table."
_FULL = "The page has no room for more tables. This rule runs in a report of its own."
_DAMAGED = "The file with this rule's table was missing or damaged."


def viewed_entry(folder: Path, entry: Mapping[str, Any], room: int) -> dict[str, Any]:
    """`viewed` for an entry of the result in `folder`, or why its rule is `unavailable`.

    Its tables may take `room` characters.
    """
    text, states = str(entry.get("rule")), entry.get("states") or 2 ** entry.get("channels", 1)
    if states > MAX_VIEWED_STATES:
        return {
            "unavailable": f"With {states} states its table has {states}^9 entries, "
            "too many for a page. Use nca.simulate to run it."
        }
    if table_of({"rule": text}):
        return {"digits": text}
    if 3 * room < states**9:  # a character holds three entries
        return {"unavailable": _FULL}
    try:
        if states == 2 and text.startswith(("cycle(", "mix(")):
            return viewed(parse_rule(text).rule)
        path = file_within(folder, entry.get("rule_file") or "")
        rule = load_rules(path)[0].rule if path else None
    except InputError:
        rule = None
    if rule is None or rule.states != states:
        return {"unavailable": _DAMAGED if entry.get("rule_file") else NO_TABLE}
    found = viewed(rule)
    return found if characters(found) <= room else {"unavailable": _FULL}


def viewed(rule: AnyRule) -> dict[str, Any]:
    """A binary table's `digits`; of any other rule its `packed` tables, and how it uses them."""
    if is_binary_table(rule):
        return {"digits": str(rule)}
    turns = schedule_of(rule)
    parts = list(dict.fromkeys(part for turn in turns for part in turn))
    return {
        "packed": [_packed(part) for part in parts if isinstance(part, Rule)],
        "schedule": [[parts.index(part) for part in turn] for turn in turns],
        "orbit": orbit_of(rule).states,
        "code": {
            "codewords": rule.codewords,
            "readout": rule.readout,
            "colours": state_colours(rule.code),
            "labels": state_labels(rule.code),
        },
    }


def characters(rule: Mapping[str, Any]) -> int:
    """The room that the packed tables of a `viewed` rule take in a page."""
    return sum(map(len, rule.get("packed", ())))


@cache
def viewed_catalogue() -> list[dict[str, Any]]:
    """The catalogue without its networks, whose tables would weigh on every page."""
    names = [name for name, entry in catalogue_entries().items() if "file" not in entry]
    rules = {name: parse_rule(name).rule for name in names}
    return [{"name": name, **viewed(rule)} for name, rule in rules.items() if rule.states < 4]


def _packed(rule: Rule) -> str:
    quarters = np.pad(rule.table, (0, -rule.table.size % 4)).reshape(-1, 4)
    packed = quarters[:, 0] | quarters[:, 1] << 2 | quarters[:, 2] << 4 | quarters[:, 3] << 6
    return base64.b64encode(packed.tobytes()).decode()
