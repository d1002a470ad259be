"""Rules known by name, and votes among the cells of a block."""

import tomllib
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files
from types import MappingProxyType
from typing import Any

import numpy as np

from nca.errors import InputError, require_integer
from nca.rules.neighbourhood import (
    CENTRE,
    OFFSETS,
    Offset,
    Offsets,
    cell_values,
    checked_offsets,
    index_states,
    radius_of,
)
from nca.rules.network import Layer, NetworkRule
from nca.rules.rule import Rule

_MAX_VOTED_SYMBOLS = 5


def _at_least(needed: int, voters: Offsets) -> Rule | NetworkRule:
    """+1 where at least `needed` of the `voters` are. A vote within the 3×3 block reads it all."""
    if radius_of(voters) == 1:
        return Rule(cell_values(voters).sum(axis=1) >= needed)
    count = Layer(np.ones((1, len(voters))), np.array([len(voters) - 2 * needed + 1.0]))
    return NetworkRule((count,), offsets=tuple(sorted(voters))).tabulated()


def majority(offsets: Iterable[Offset]) -> Any:
    """The majority vote of some cells.

    Args:
        offsets: An odd number of different (x, y), within radius 3.

    Returns:
        A `Rule`, or a `NetworkRule` for more than 25 voters.

    Examples:
        >>> majority([(0, 0), (1, -1), (-1, -1), (2, 2), (-2, 2)]).radius
        2
    """
    voters = [tuple(offset) for offset in offsets]
    if len(set(voters)) != len(voters) or len(voters) % 2 == 0:
        raise InputError("this vote can tie or repeats a cell; give an odd number of offsets, once")
    return _at_least(len(voters) // 2 + 1, checked_offsets(voters))


def voting_set(rule: Rule) -> Offsets | None:
    """The cells whose majority the rule is, or None if it is no majority vote."""
    voters = rule.support()
    if rule.states > 2 or len(voters) % 2 == 0:
        return None
    return voters if majority(voters).on(voters) == rule.on(voters) else None


def any_of(offsets: Iterable[Offset]) -> Any:
    """The OR of the cells at `offsets`: +1 if any of them is."""
    return _at_least(1, checked_offsets(list(dict.fromkeys(map(tuple, offsets)))))


def all_of(offsets: Iterable[Offset]) -> Any:
    """The AND of the cells at `offsets`: +1 if all of them are."""
    voters = checked_offsets(list(dict.fromkeys(map(tuple, offsets))))
    return _at_least(len(voters), voters)


def plurality(offsets: Iterable[Offset], symbols: int) -> Rule:
    """The commonest of `symbols` among the cells at `offsets`; a tie leaves the centre as it is."""
    require_integer("symbols", symbols, 2, _MAX_VOTED_SYMBOLS)
    cells = [tuple(offset) for offset in offsets]
    if not set(cells) <= set(OFFSETS):
        raise InputError("a plurality is taken within the 3×3 block; give offsets of -1, 0 or 1")
    block = index_states(np.arange(symbols**9), symbols).astype(np.uint8)
    voters = block[:, [OFFSETS.index(offset) for offset in cells]]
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
    """The catalogue's binary tables on the 3×3 block. `Rule.parse` takes its other names too.

    Returns:
        The rules by name.
    """
    tables: dict[str, Rule] = {}
    for name, entry in catalogue_entries().items():
        if "votes" in entry:
            tables[name] = majority(entry["votes"])
        elif "digits" in entry:
            tables[name] = Rule([int(digit) for digit in entry["digits"]])
        elif "inverts" in entry:
            tables[name] = Rule(1 - tables[entry["inverts"]].table)
    return MappingProxyType(tables)
