"""result.json: one shape for evaluations, training runs and sweeps. docs/results.md has it all."""

import dataclasses
import json
import math
import re
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from nca.atomic import write_text
from nca.rules import AnyRule, CompositeRule, NamedRule, Rule
from nca.rules.formats.result_file import RESULT_NAME, read_result
from nca.rules.formats.storage import FORMAT

__all__ = ["RESULT_NAME", "plain", "read_result", "rule_entry", "table_of", "write_result"]


def rule_entry(named: NamedRule) -> dict[str, Any]:
    """What is known of a rule before any measurement. A network's properties are not decided."""
    rule = named.rule
    entry: dict[str, Any] = {"name": named.name, "rule": str(rule), "channels": rule.channels}
    if not rule.code.plain:
        entry |= {"states": rule.states, "codewords": [*rule.codewords], "readout": [*rule.readout]}
    if isinstance(rule, CompositeRule):
        entry["digest"] = rule.digest
    if isinstance(rule, Rule):
        entry |= {"monotone": rule.monotone, "self_dual": rule.self_dual}
    return entry


def table_of(entry: Mapping[str, Any]) -> Rule | None:
    """The rule of an entry if it is one binary table, which is when its text is 512 digits."""
    text = entry["rule"]
    return Rule([int(digit) for digit in text]) if re.fullmatch("[01]{512}", text) else None


def plain(value: Any) -> Any:
    """`value` in JSON's own types. What is not finite becomes null, and a fraction "1/3"."""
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


def write_result(folder: Path, result: Mapping[str, Any]) -> dict[str, Any]:
    """Write `folder`/result.json whole or not at all, and give back what it holds."""
    stored = {"format": FORMAT} | plain(result)
    text = json.dumps(stored, indent=1, ensure_ascii=False)
    # The reader drops byte-order marks wherever they stand, so one in a value is escaped.
    write_text(folder / RESULT_NAME, text.replace("\ufeff", "\\ufeff") + "\n")
    return stored
