"""Rules known by name, and votes among the cells of a block."""

import tomllib
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files
from types import MappingProxyType
from typing import Any, cast

import numpy as np

from nca.errors import InputError, require_integer, shown
from nca.rules.neighbourhood import CENTRE, OFFSETS, Offset, cell_values, index_states
from nca.rules.rule import Rule

_MAX_VOTED_SYMBOLS = 5


def _cells(offsets: Iterable[Offset]) -> list[Offset]:
    voters = [cast(Offset, tuple(offset)) for offset in offsets]
    for voter in voters:
        if voter not in OFFSETS:
            raise InputError(
                f"offset {shown(voter)} is outside the 3×3 block; use -1, 0 or 1, "
                "or task=majority for a larger radius"
            )
    return voters


def majority(offsets: Iterable[Offset]) -> Rule:
    """The majority vote of the cells at `offsets`, an odd number of (x, y) in the 3×3 block."""
    voters = _cells(offsets)
    if len(set(voters)) != len(voters) or len(voters) % 2 == 0:
        raise InputError("this vote can tie or repeats a cell; give an odd number of offsets, once")
    return Rule(2 * cell_values(voters).sum(axis=1) > len(voters))


def voting_set(rule: Rule) -> tuple[Offset, ...] | None:
    """The cells whose majority the rule is, or None if it is no majority vote."""
    voters = rule.support()
    return voters if len(voters) % 2 == 1 and majority(voters) == rule else None


def any_of(offsets: Iterable[Offset]) -> Rule:
    """The OR of the cells at `offsets`: +1 if any of them is."""
    return Rule(cell_values(_cells(offsets)).any(axis=1))


def all_of(offsets: Iterable[Offset]) -> Rule:
    """The AND of the cells at `offsets`: +1 if all of them are."""
    return Rule(cell_values(_cells(offsets)).all(axis=1))


def plurality(offsets: Iterable[Offset], symbols: int) -> Rule:
    """The commonest of `symbols` among the cells at `offsets`; a tie leaves the centre as it is."""
    require_integer("symbols", symbols, 2, _MAX_VOTED_SYMBOLS)
    block = index_states(np.arange(symbols**9), symbols).astype(np.uint8)
    voters = block[:, [OFFSETS.index(offset) for offset in _cells(offsets)]]
    votes = np.stack([(voters == symbol).sum(axis=1) for symbol in range(symbols)], axis=1)
    tied = (votes == votes.max(axis=1, keepdims=True)).sum(axis=1) > 1
    return Rule(np.where(tied, block[:, CENTRE], votes.argmax(axis=1)), range(symbols))


@cache
def catalogue_entries() -> Mapping[str, Mapping[str, Any]]:
    """What catalogue.toml says under each name. `Rule.parse` builds the rule of any of them."""
    text = files("nca.rules").joinpath("catalogue.toml").read_text(encoding="utf-8")
    return MappingProxyType(tomllib.loads(text))


@cache
def catalogue() -> Mapping[str, Rule]:
    """The binary tables of the catalogue, by name."""
    tables: dict[str, Rule] = {}
    for name, entry in catalogue_entries().items():
        if "votes" in entry:
            tables[name] = majority(entry["votes"])
        elif "digits" in entry:
            tables[name] = Rule([int(digit) for digit in entry["digits"]])
        elif "inverts" in entry:
            tables[name] = Rule(1 - tables[entry["inverts"]].table)
    return MappingProxyType(tables)
