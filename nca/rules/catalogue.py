"""Rules known by name, and majority votes."""

import tomllib
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files
from types import MappingProxyType
from typing import cast

from nca.errors import InputError, shown
from nca.rules.neighbourhood import OFFSETS, Offset, cell_values
from nca.rules.rule import Rule


def majority(offsets: Iterable[Offset]) -> Rule:
    """The majority vote of the cells at `offsets`, an odd number of (x, y) in the 3×3 block."""
    voters = [cast(Offset, tuple(offset)) for offset in offsets]
    for voter in voters:
        if voter not in OFFSETS:
            raise InputError(
                f"offset {shown(voter)} is outside the 3×3 block; use -1, 0 or 1, "
                "or task=majority for a larger radius"
            )
    if len(set(voters)) != len(voters) or len(voters) % 2 == 0:
        raise InputError("this vote can tie or repeats a cell; give an odd number of offsets, once")
    return Rule(2 * cell_values(voters).sum(axis=1) > len(voters))


def voting_set(rule: Rule) -> tuple[Offset, ...] | None:
    """The cells whose majority the rule is, or None if it is no majority vote."""
    voters = rule.support()
    return voters if len(voters) % 2 == 1 and majority(voters) == rule else None


@cache
def catalogue() -> Mapping[str, Rule]:
    """The named rules of catalogue.toml."""
    text = files("nca.rules").joinpath("catalogue.toml").read_text(encoding="utf-8")
    return MappingProxyType(
        {
            name: majority(entry["votes"])
            if "votes" in entry
            else Rule([int(digit) for digit in entry["digits"]])
            for name, entry in tomllib.loads(text).items()
        }
    )
