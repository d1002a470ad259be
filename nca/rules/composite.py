"""Rules made of rules: taken in turn, chosen by a coin, or applied to many levels."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeGuard

from nca.errors import InputError, require_integer, shown
from nca.rules.code import MAX_SYMBOLS, Code, Coded
from nca.rules.neighbourhood import OFFSETS, Offsets, describe_offsets
from nca.rules.network import NetworkRule
from nca.rules.ordered import OrderedRule, require_orderable
from nca.rules.rule import Rule

MAX_PERIOD = 16

LocalRule = Rule | NetworkRule | OrderedRule
Schedule = tuple[tuple[LocalRule, ...], ...]


@dataclass(frozen=True, repr=False)
class CompositeRule(Coded):
    """Step t takes `schedule[t % len(schedule)]`: one rule, or two that a fair coin chooses from.

    Each update of a site in each replica has a coin of its own. Under asynchronous updates a step
    is a sweep. `cycle` and `mix` build these.

    Args:
        schedule: For each of up to 16 steps, one rule or two. They share their states and their
            code, but may read different cells.
    """

    schedule: Schedule

    def __post_init__(self) -> None:
        if not 1 <= len(self.schedule) <= MAX_PERIOD:
            raise InputError(f"a cycle has at most {MAX_PERIOD} steps; give fewer rules")
        if not all(1 <= len(turn) <= 2 for turn in self.schedule):
            raise InputError("a mix tosses one coin; give it two rules")
        if len({part.code for part in self.parts}) > 1:
            raise InputError(
                "these rules differ in their states, codewords or readout; join rules of one kind"
            )

    @property
    def parts(self) -> tuple[LocalRule, ...]:
        """The different tables and networks, in the order of their first use."""
        return tuple(dict.fromkeys(part for turn in self.schedule for part in turn))

    @property
    def code(self) -> Code:  # type: ignore[override]
        """The code that all the parts share."""
        return self.schedule[0][0].code

    @cached_property
    def offsets(self) -> Offsets:  # type: ignore[override]
        """The cells that any of the parts reads."""
        return tuple(sorted({offset for part in self.parts for offset in part.offsets}))

    @cached_property
    def digest(self) -> str:
        """Sixteen hexadecimal digits that identify the parts and their order."""
        digests = [[part.digest for part in turn] for turn in self.schedule]
        return hashlib.sha256(repr(digests).encode()).hexdigest()[:16]

    def __str__(self) -> str:
        """As `rule=` takes it, if each part is a binary table."""
        turns = [
            f"mix({turn[0]},{turn[1]})" if len(turn) == 2 else str(turn[0])
            for turn in self.schedule
        ]
        return f"cycle({','.join(turns)})" if len(turns) > 1 else turns[0]

    def facts(self) -> dict[str, str]:
        """Also what it is made of."""
        return super().facts() | {"is": f"{kind_of(self)}, from {len(self.parts)} different rules"}

    def __repr__(self) -> str:
        return f"CompositeRule(steps={len(self.schedule)}, digest={self.digest!r})"


AnyRule = LocalRule | CompositeRule


def schedule_of(rule: AnyRule) -> Schedule:
    """The rules of each step, for a rule of any kind; a table or a network has one of one."""
    if not isinstance(rule, AnyRule):
        raise InputError(f"rule={shown(rule)} is not a Rule; pass Rule.parse(text)")
    return rule.schedule if isinstance(rule, CompositeRule) else ((rule,),)


def parts_of(rule: AnyRule) -> tuple[LocalRule, ...]:
    """The different rules within a cycle or a mix, in the order of their first use; else itself."""
    return rule.parts if isinstance(rule, CompositeRule) else schedule_of(rule)[0]


def cycle(*rules: AnyRule) -> CompositeRule:
    """Take rules in turn.

    Args:
        *rules: Two or more rules, which take a step each. A cycle among them takes all its steps.

    Returns:
        A rule with a period of at most 16 steps.
    """
    if len(rules) < 2:
        raise InputError("a cycle takes rules in turn; give two or more, as cycle(A,B)")
    return CompositeRule(tuple(turn for rule in rules for turn in schedule_of(rule)))


def mix(*rules: AnyRule) -> CompositeRule:
    """Choose between two rules by a fair coin, at each update of each site.

    Args:
        *rules: Two rules, neither of them a cycle or a mix.

    Returns:
        The random rule.
    """
    if any(isinstance(rule, CompositeRule) for rule in rules):
        raise InputError(
            "a mix takes tables or networks, not a cycle or a mix; "
            "write it from outside, as cycle(mix(X,Z),mix(Y,Z))"
        )
    if len(rules) != 2:
        raise InputError("a mix tosses one coin; give it two rules, as mix(A,B)")
    return CompositeRule((tuple(schedule_of(rule)[0][0] for rule in rules),))


def with_parts(rule: AnyRule, change: Callable[[Any], LocalRule]) -> AnyRule:
    """The rule with `change` applied to it, or to each part of a cycle or a mix."""
    if not isinstance(rule, CompositeRule):
        return change(schedule_of(rule)[0][0])
    changed = {part: change(part) for part in rule.parts}
    return CompositeRule(tuple(tuple(changed[part] for part in turn) for turn in rule.schedule))


def levels(rule: AnyRule, count: int) -> AnyRule:
    """Apply a monotone binary rule to every level of ordered symbols.

    Args:
        rule: A monotone rule of two states, or a cycle or a mix of such rules.
        count: The number of symbols, from 2 to 256.

    Returns:
        A rule that keeps each of the symbols 0 to `count` − 1 as well as `rule` keeps a bit.

    Examples:
        >>> import numpy as np
        >>> median = levels(Rule([0, 0, 0, 1, 0, 1, 1, 1], offsets=[(0, 0), (0, 1), (1, 0)]), 256)
        >>> median.next_states(np.array([[200, 7, 31]])).tolist()
        [31]
    """
    require_integer("N", count, 2, MAX_SYMBOLS)
    if count > 2:
        return with_parts(rule, lambda part: OrderedRule(part, count))
    for part in parts_of(rule):
        require_orderable(part, "levels")
    return rule


def clock(rule: AnyRule, count: int) -> AnyRule:
    """Apply a monotone binary rule to angles, on a circle that is cut opposite each site's own.

    Args:
        rule: A monotone rule of two states, or a cycle or a mix of such rules.
        count: The number of angles, from 3 to 256. Symbol k is the angle k·360°/`count`.

    Returns:
        A rule that commutes with every rotation of the angles.
    """
    return with_parts(rule, lambda part: OrderedRule(part, count, circular=True))


def binary_base(rule: AnyRule) -> AnyRule | None:
    """The binary rule, cycle or mix that `levels` or `clock` was given; None for other rules."""
    parts = parts_of(rule)
    kinds = {part.circular if isinstance(part, OrderedRule) else None for part in parts}
    return with_parts(rule, lambda part: part.base) if kinds in ({True}, {False}) else None


def is_binary_table(rule: AnyRule) -> TypeGuard[Rule]:
    """Whether the rule is one table of 512 entries, as all the paper's are."""
    return isinstance(rule, Rule) and rule.states == 2 and rule.offsets == OFFSETS


def require_binary_table(rule: AnyRule, what: str) -> Rule:
    """The rule as one table of 512 entries, if it can be. Otherwise say that `what` needs one."""
    if isinstance(rule, Rule) and rule.states == 2 and rule.radius == 1:
        return rule.on(OFFSETS)
    if rule.radius > 1:
        raise InputError(
            f"{what} needs one binary table on the 3×3 block, and this rule is {kind_of(rule)}; "
            "give a rule of radius 1"
        )
    raise InputError(
        f"{what} needs one binary table, and this rule is {kind_of(rule)}; "
        "give a rule without hidden channels, further symbols, cycle or mix"
    )


def kind_of(rule: AnyRule) -> str:
    """A few words on what the rule is, as "a table of 3 symbols"."""
    cells = "" if rule.offsets == OFFSETS else f" on {describe_offsets(rule.offsets)}"
    return _kind_without_cells(rule) + cells


def _kind_without_cells(rule: AnyRule) -> str:
    if isinstance(rule, OrderedRule):
        return (
            f"a clock of {rule.count} angles" if rule.circular else f"a rule of {rule.count} levels"
        )
    form = "a table" if isinstance(rule, Rule) else "a network"
    if isinstance(rule, CompositeRule):
        form = f"a cycle of {len(rule.schedule)} steps" if len(rule.schedule) > 1 else "a mix"
    if rule.states == 2:
        return form
    joint = "with" if isinstance(rule, CompositeRule) else "of"
    if rule.symbols == 2 and rule.states.bit_count() == 1:
        return f"{form} {joint} {rule.channels} channels"
    spare = f" in {rule.states} states" if rule.states > rule.symbols else ""
    return f"{form} {joint} {rule.symbols} symbols{spare}"


def fits_text(rule: AnyRule) -> bool:
    """Whether `str(rule)` holds the whole rule. Otherwise it is a label, and a file is needed."""
    return all(map(is_binary_table, parts_of(rule)))


def dual_of(rule: AnyRule) -> AnyRule | None:
    """The rule with the order of its states reversed; None unless its parts are tables."""
    turns = schedule_of(rule)
    duals = tuple(tuple(part.dual() for part in turn if isinstance(part, Rule)) for turn in turns)
    if list(map(len, duals)) != list(map(len, turns)):
        return None
    return CompositeRule(duals) if isinstance(rule, CompositeRule) else duals[0][0]


def tabulated(rule: AnyRule) -> AnyRule:
    """The rule with a table in place of each network, where one can be held."""
    return with_parts(
        rule, lambda part: part.tabulated() if isinstance(part, NetworkRule) else part
    )


def flip_symmetric(rule: AnyRule) -> bool:
    """Whether a rule is known to treat +1 and −1 alike."""
    if isinstance(rule, CompositeRule):
        return all(map(flip_symmetric, rule.parts))
    if isinstance(rule, OrderedRule):
        # On an even clock the opposite angle counts as the lowest, which breaks the reflection.
        return flip_symmetric(rule.base) and not (rule.circular and rule.count % 2 == 0)
    return rule.self_dual if isinstance(rule, Rule) else rule.symmetric and rule.code.self_dual
