"""Reading and writing result.json, and turning values into the plain form that it holds."""

import dataclasses
import json
import math
import re
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any, cast

import numpy as np

from nca.atomic import write_text
from nca.rules import AnyRule, CompositeRule, NamedRule, NetworkRule, OrderedRule, Rule
from nca.rules.composite import parts_of
from nca.rules.formats import result_file
from nca.rules.formats.result_file import RESULT_NAME
from nca.rules.formats.storage import FORMAT, LATEST_FORMAT
from nca.rules.neighbourhood import OFFSETS
from nca.runs.results.provenance import provenance
from nca.runs.results.schema import Entry, Result

# A reader of format 1 would pass over these keys, and misread the figures beside them.
_LATER_KEYS = ("perturbation", "offsets", "ordering")


def read_result(path: Path | str) -> Result:
    """Read the result of an evaluation, a training run or a sweep.

    Args:
        path: A result.json, or the folder that holds it.

    Returns:
        The file's content as a dictionary, with the keys of `Result`.
    """
    return cast(Result, result_file.read_result(path))


def write_result(folder: Path, result: Mapping[str, Any]) -> Result:
    """Write a result.json, whole or not at all.

    Args:
        folder: The folder to write into.
        result: The keys of a `Result`, whose values may still be dataclasses or arrays. If it has
            no provenance, it gets that of this process.

    Returns:
        What the file now holds.
    """
    stored = {"format": FORMAT, "provenance": provenance()} | plain(result)
    entries = stored.get("rules", [])
    thresholds = [threshold for entry in entries for threshold in entry.get("thresholds", ())]
    if any(part.get(key) for part in (stored, *entries, *thresholds) for key in _LATER_KEYS):
        stored["format"] = LATEST_FORMAT
    text = json.dumps(stored, indent=1, ensure_ascii=False)
    # The reader drops byte-order marks wherever they stand, so one in a value is escaped.
    write_text(folder / RESULT_NAME, text.replace("\ufeff", "\\ufeff") + "\n")
    return cast(Result, stored)


def rule_entry(named: NamedRule) -> Entry:
    """Describe a rule for a result, before any measurement.

    Args:
        named: The rule and its name.

    Returns:
        Its entry. A property that is not known is left out.
    """
    rule = named.rule
    entry: Entry = {"name": named.name, "rule": str(rule), "channels": rule.channels}
    parts = parts_of(rule)
    if any(part.offsets != OFFSETS for part in parts):
        entry["offsets"] = [list(offset) for offset in rule.offsets]
    if orderings := [part.word for part in parts if isinstance(part, OrderedRule)]:
        entry |= {"ordering": orderings[0], "states": rule.states}
    elif not rule.code.plain:
        entry |= {"states": rule.states, "codewords": [*rule.codewords], "readout": [*rule.readout]}
    if isinstance(rule, NetworkRule) and rule.monotone:
        entry["monotone"] = True
    if isinstance(rule, CompositeRule):
        entry["digest"] = rule.digest
    if isinstance(rule, Rule):
        entry |= {"monotone": rule.monotone, "self_dual": rule.self_dual}
    return entry


def table_of(entry: Entry) -> Rule | None:
    """Take the rule from an entry, if the entry's text holds it.

    Args:
        entry: One of a result's rules.

    Returns:
        The binary table of 512 entries, or None for any other kind of rule.
    """
    text = entry["rule"]
    return Rule([int(digit) for digit in text]) if re.fullmatch("[01]{512}", text) else None


def plain(value: Any) -> Any:
    """Turn a value into JSON's own types.

    Args:
        value: Numbers, text, arrays, dataclasses and rules, nested in any way.

    Returns:
        The same as lists and dictionaries. What is not finite becomes None, and a fraction "1/3".
    """
    if isinstance(value, AnyRule | Fraction | Path):
        return str(value)
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if dataclasses.is_dataclass(value):
        return {item.name: plain(getattr(value, item.name)) for item in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    return [plain(item) for item in value]


def flatten(nested: Any, separator: str) -> dict[str, Any]:
    """Turn {"a": {"b": 1}} into {"a.b": 1}.

    Args:
        nested: A mapping. Lists and empty mappings in it are values like any other.
        separator: What joins the keys.

    Returns:
        A dictionary of one level.
    """
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        if isinstance(value, Mapping) and value:
            inner = flatten(value, separator)
            flat |= {f"{key}{separator}{name}": leaf for name, leaf in inner.items()}
        else:
            flat[str(key)] = value
    return flat
