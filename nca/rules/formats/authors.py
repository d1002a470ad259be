"""The JSON of the paper's authors, {name: {"code": digits, …}}, and plainer JSON like it."""

import json
from collections.abc import Iterable
from pathlib import Path

from nca.errors import InputError, shown
from nca.rules.formats.notation import parse_rule, resembles_rule
from nca.rules.formats.remarks import remark
from nca.rules.named import NamedRule, require_rule_count
from nca.rules.rule import Rule


class Members(dict):
    """A JSON object that also keeps the members whose names repeat."""

    def __init__(self, pairs: list[tuple[str, object]]) -> None:
        super().__init__(pairs)
        self.pairs = pairs


def _fields(value: object) -> dict[str, object]:
    if not isinstance(value, dict):
        return {}
    return {key.strip().casefold(): field for key, field in value.items()}


def _entry(name: str, value: object) -> NamedRule:
    if isinstance(value, dict):
        fields = _fields(value)
        value = fields.get("code", fields.get("rule"))
        name = name or str(fields.get("name") or "")
    if isinstance(value, bool) or not isinstance(value, str | int | float | list):
        raise InputError('it has no rule string; give it a "code" of 512 digits')
    return parse_rule(str(value), name)


def _is_one_rule(document: object) -> bool:
    if isinstance(document, list):
        return len(document) >= 256 and all(value in (-1, 0, 1) for value in document)
    fields = _fields(document)
    return not isinstance(fields.get("code", fields.get("rule", {})), dict)


def _remark_on_further_rules(fields: dict[str, object], path: Path) -> None:
    """An object with a "code" or a "rule" is one rule, though it may be meant as names of many."""
    read = "code" if "code" in fields else "rule"
    for key, value in fields.items():
        if key not in (read, "name") and resembles_rule(str(value)[:1000]):
            remark(f'{path}: the rule under {shown(key)} is not read, as "{read}" gives the rule')


def read_entries(document: object, path: Path) -> list[NamedRule]:
    """The rules of a JSON document that was parsed with `Members`."""
    entries: list[tuple[str, object]]
    if isinstance(document, Members) and list(_fields(document)) == ["rules"]:
        document = document.pairs[0][1]
    if _is_one_rule(document) or not isinstance(document, Members | list):
        entries = [("", document)]
        _remark_on_further_rules(_fields(document), path)
    elif isinstance(document, Members):
        entries = document.pairs
    else:
        entries = [("", value) for value in document]
    if not entries:
        raise InputError(f'{path} holds no rule; give entries such as "name": {{"code": "0001…"}}')
    require_rule_count(len(entries), path)
    rules = []
    for number, (name, value) in enumerate(entries, start=1):
        try:
            rules.append(_entry(name, value))
        except InputError as error:
            raise InputError(f"{path}, entry {shown(name or number)}: {error}") from error
    return rules


def authors_json(rules: Iterable[tuple[str, Rule]]) -> str:
    """Named tables in the authors' form; `symmetric` is the symmetry under a spin flip."""
    entries = {
        name: {"code": str(rule), "monotonic": rule.monotone, "symmetric": rule.self_dual}
        for name, rule in rules
    }
    return json.dumps(entries, indent=2) + "\n"
