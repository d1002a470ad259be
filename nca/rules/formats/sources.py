"""What `rule=` takes: a name, a rule string or a path, and which reader each one goes to."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from pathlib import Path

from nca.errors import InputError, shown, suggestion
from nca.rules.composite import AnyRule, kind_of
from nca.rules.formats import golly
from nca.rules.formats.authors import Members, read_entries
from nca.rules.formats.binary import read_binary
from nca.rules.formats.decoding import parse_json, read_text, strict_json
from nca.rules.formats.golly_files import read_golly, read_zip
from nca.rules.formats.listing import read_listing
from nca.rules.formats.notation import (
    from_catalogue,
    from_rule_string,
    may_be_rule,
    resembles_rule,
    resolve,
)
from nca.rules.formats.remarks import remarks_to
from nca.rules.formats.result_file import RESULT_NAME, checked_result
from nca.rules.formats.runs import no_rule_error, read_folder, result_rules
from nca.rules.named import NamedRule, matching, named, uniquely_named
from nca.rules.rule import Rule

_MAX_SUGGESTED = 5000
_JSON_START = re.compile(r'(?:\s*+//.*+)*+\s*+(?:\{\s*+["}]|\[\s*+(?:[{\["\]]))')
_PATH_LIKE = re.compile(r"[/\\]|\.[A-Za-z]{2,5}(?:[:#]|$)")


def _from_json(text: str, path: Path) -> list[NamedRule]:
    document = parse_json(strict_json(text), path, Members)
    numbered = isinstance(document, dict) and isinstance(document.get("format"), int)
    if not numbered and path.name != RESULT_NAME:
        return read_entries(document, path)
    result = checked_result(document, path)
    if rules := result_rules(result, path):
        return rules
    raise no_rule_error(result, path)


def _from_file(path: Path) -> list[NamedRule]:
    if zipped := read_zip(path):
        return zipped
    if (rules := read_binary(path)) is not None:
        return [named(rule) for rule in rules]
    text = read_text(path)
    if path.suffix.lower() == ".json" or _JSON_START.match(text):
        return _from_json(text, path)
    return read_golly(text, path) or read_listing(text, path)


def _from_path(path: Path) -> list[NamedRule]:
    try:
        return uniquely_named(read_folder(path) if path.is_dir() else _from_file(path))
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}); check the path and its permissions"
        ) from error


def _existing(text: str) -> Path | None:
    # Unlike Path's methods, these do not raise for a rule string that is too long to be a path.
    if "\0" in text:
        return None
    expanded = os.path.expanduser(text)  # noqa: PTH111
    return Path(expanded) if os.path.exists(expanded) else None  # noqa: PTH110


def _chosen(path: Path, name: str) -> list[NamedRule]:
    rules = _from_path(path)

    def look_up(text: str) -> list[NamedRule] | None:
        return None if (entry := matching(text, rules)) is None else [entry]

    def refuse(text: str) -> list[NamedRule]:
        names = [entry.name for entry in rules[:_MAX_SUGGESTED]]
        raise InputError(f"{path} has no rule {shown(text)}; {suggestion(text, names)}")

    return resolve(name, look_up, refuse)


def _look_up(text: str) -> list[NamedRule] | None:
    if rules := from_catalogue(text):
        return rules
    if path := _existing(text):
        return _from_path(path)
    for mark in reversed(list(re.finditer("[:#]", text))):
        # The colon in C:\rules.txt or in maj:0,0 does not end the name of a file.
        head = text[: mark.start()]
        if len(head) > 1 and not resembles_rule(text) and (path := _existing(head)):
            return _chosen(path, text[mark.end() :])
    return None


def _missing(text: str) -> InputError:
    path = Path(text)
    siblings: list[str] = []
    with suppress(OSError, ValueError):
        siblings = [sibling.name for sibling in islice(path.parent.iterdir(), _MAX_SUGGESTED)]
    cure = suggestion(path.name, [name for name in siblings if name.isprintable()])
    label = text if text.isprintable() and len(text) < 300 else shown(text)
    return InputError(f"{label} does not exist; {cure if cure.endswith('?') else 'check the path'}")


def _otherwise(text: str) -> list[NamedRule]:
    try:
        return from_rule_string(text)
    except InputError as error:
        golly_like = text.startswith("MAP") or golly.LIFE_LIKE.fullmatch(text)
        has_suffix = re.search(r"\.[A-Za-z]{2,5}$", text)
        if has_suffix or (_PATH_LIKE.search(text) and not (may_be_rule(text) or golly_like)):
            raise _missing(text) from error
        raise


def load_rules(
    source: str | Path, *, on_remark: Callable[[str], object] | None = None
) -> list[NamedRule]:
    """Read all the rules of a file, a folder or a piece of text.

    Args:
        source: Text is tried as a catalogue name, then as a path or `path:name`, then as a rule
            string; docs/rules.md lists the forms. A `Path` is always a path.
        on_remark: Is called with a line for each thing that was skipped or guessed, such as a
            title row. Without it those lines are logged.

    Returns:
        At least one rule, and no two with the same name.

    Examples:
        >>> [entry.name for entry in load_rules("levels(toom, 4)")]
        ['levels(toom,4)']
    """
    with remarks_to(on_remark):
        if isinstance(source, os.PathLike):
            if path := _existing(os.fspath(source)):
                return _from_path(path)
            raise _missing(os.fspath(source))
        # An unquoted rule arrives from YAML as a number or a list.
        if isinstance(source, str | int | float | list) and not isinstance(source, bool):
            return resolve(str(source), _look_up, _otherwise)
    raise InputError(f"rule={shown(source)} is no rule; give a name, a rule string or a path")


def load_rule(source: str | Path) -> AnyRule:
    """The one rule that `source` stands for."""
    first, *others = load_rules(source)
    if others:
        raise InputError(
            f"{source} holds {len(others) + 1} rules; choose one, as in {source}:{first.name}, "
            "or read them all with load_rules"
        )
    return first.rule


def load_table(source: str | Path) -> Rule:
    """The one table that `source` stands for."""
    rule = load_rule(source)
    if not isinstance(rule, Rule):
        raise InputError(f"{source} is {kind_of(rule)}, not one table; read it with load_rules")
    return rule
