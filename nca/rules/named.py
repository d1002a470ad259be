"""Rules with names: how a name is tidied, kept unique, found, and made into a file's name."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from nca.errors import InputError, shown
from nca.rules.catalogue import catalogue
from nca.rules.composite import AnyRule

MAX_RULES = 100_000
MAX_NAME_LENGTH = 200

_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
# These are invisible, but part of the spelling in Persian and in emoji.
_JOINERS = "\u200c\u200d"


@dataclass(frozen=True)
class NamedRule:
    """A rule with its name.

    Attributes:
        name: What results, tables and pages call the rule.
        rule: A rule of any kind.
    """

    name: str
    rule: AnyRule


def require_rule_count(count: int, source: object) -> None:
    """Refuse `source`, a file or folder, if its `count` of rules is past the limit."""
    if count > MAX_RULES:
        raise InputError(f"{source} holds over {MAX_RULES:,} rules, the limit; split it")


def named(rule: AnyRule, name: str = "") -> NamedRule:
    """The rule under `name`, made one printable line; by default its catalogue name or digest."""
    spaced = unicodedata.normalize("NFC", " ".join(_COLOUR_CODE.sub("", name).split()))
    name = " ".join("".join(c for c in spaced if c.isprintable() or c in _JOINERS).split())
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"the name {shown(name)} is too long; keep to {MAX_NAME_LENGTH} letters")
    known = (known_name for known_name, known in catalogue().items() if known == rule)
    return NamedRule(name or next(known, None) or f"rule-{rule.digest[:8]}", rule)


def _numbered(names: Sequence[str], template: str) -> list[str]:
    """The names, with a number on each one that an earlier name equals in any letter case."""
    taken = {name.casefold() for name in names}
    last_number: dict[str, int] = {}
    unique = []
    for name in names:
        key, candidate = name.casefold(), name
        if key in last_number:
            while candidate.casefold() in taken:
                last_number[key] += 1
                candidate = template.format(name[: MAX_NAME_LENGTH - 10].rstrip(), last_number[key])
            taken.add(candidate.casefold())
        last_number.setdefault(key, 1)
        unique.append(candidate)
    return unique


def uniquely_named(rules: Sequence[NamedRule]) -> list[NamedRule]:
    """The rules, with a number after each name that repeats: x, x (2), x (3)."""
    names = _numbered([entry.name for entry in rules], "{} ({})")
    return [NamedRule(name, entry.rule) for name, entry in zip(names, rules, strict=True)]


def _loose(name: str) -> str:
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold().replace("’", "'"))


def matching(name: str, rules: Iterable[NamedRule]) -> NamedRule | None:
    """The rule called `name`, as `matching_name` finds it."""
    rules = list(rules)
    found = matching_name(name, [entry.name for entry in rules])
    return next((entry for entry in rules if entry.name == found), None)


def matching_name(name: str, names: Collection[str]) -> str | None:
    """`name` among `names`, up to letter case, spaces, `_`, `-` and a remark in brackets."""
    wanted = _loose(name)
    for matches in (
        lambda known: known.casefold() == name.casefold(),
        lambda known: _loose(known) == wanted,
        lambda known: " (" in known and _loose(known.partition(" (")[0]) == wanted,
    ):
        found = list(filter(matches, names))
        if len(found) > 1:
            options = " or ".join(map(shown, found[:3]))
            raise InputError(f"{shown(name)} fits {len(found)} rules; give it in full: {options}")
        if found:
            return found[0]
    return None


def file_stems(names: Iterable[str]) -> list[str]:
    """For each name, a different stem that is safe as a file's or folder's name on any system."""
    stems = []
    for name in names:
        plain = unicodedata.normalize("NFKD", re.sub(r"['′](?!\w)", "_prime", name))
        letters = plain.encode("ascii", errors="ignore").decode()
        stem = re.sub(r"[^\w-]+", "_", letters)[:60].strip("_-") or "rule"
        reserved = re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", stem, re.IGNORECASE)
        stems.append(f"{stem}_" if reserved else stem)
    return _numbered(stems, "{}-{}")
