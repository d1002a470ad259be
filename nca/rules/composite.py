"""Rules made of rules: taken in turn, or chosen by a coin at each update."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import TypeGuard

from nca.errors import InputError, shown
from nca.rules.code import Code, Coded
from nca.rules.network import NetworkRule
from nca.rules.rule import Rule

MAX_PERIOD = 16

LocalRule = Rule | NetworkRule
Schedule = tuple[tuple[LocalRule, ...], ...]


@dataclass(frozen=True, repr=False)
class CompositeRule(Coded):
    """Step t takes `schedule[t % len(schedule)]`: one rule, or two that a fair coin chooses from.

    Each update of a site in each replica has a coin of its own. Under asynchronous updates a step
    is a sweep. `cycle` and `mix` build these.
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


AnyRule = Rule | NetworkRule | CompositeRule


def schedule_of(rule: AnyRule) -> Schedule:
    """The rules of each step, for a rule of any kind; a table or a network has one of one."""
    if not isinstance(rule, AnyRule):
        raise InputError(f"rule={shown(rule)} is not a Rule; pass Rule.parse(text)")
    return rule.schedule if isinstance(rule, CompositeRule) else ((rule,),)


def cycle(*rules: AnyRule) -> CompositeRule:
    """The `rules` in turn, a step each; a cycle among them takes all its steps."""
    if len(rules) < 2:
        raise InputError("a cycle takes rules in turn; give two or more, as cycle(A,B)")
    return CompositeRule(tuple(turn for rule in rules for turn in schedule_of(rule)))


def mix(*rules: AnyRule) -> CompositeRule:
    """Each update of a site takes one of two `rules`, by a fair coin of its own."""
    if any(isinstance(rule, CompositeRule) for rule in rules):
        raise InputError(
            "a mix takes tables or networks, not a cycle or a mix; "
            "write it from outside, as cycle(mix(X,Z),mix(Y,Z))"
        )
    if len(rules) != 2:
        raise InputError("a mix tosses one coin; give it two rules, as mix(A,B)")
    return CompositeRule((tuple(schedule_of(rule)[0][0] for rule in rules),))


def is_binary_table(rule: AnyRule) -> TypeGuard[Rule]:
    """Whether the rule is one table of 512 entries, as all the paper's are."""
    return isinstance(rule, Rule) and rule.states == 2


def require_binary_table(rule: AnyRule, what: str) -> Rule:
    """The rule, if it is one table of 512 entries. Otherwise say that `what` needs one."""
    if is_binary_table(rule):
        return rule
    raise InputError(
        f"{what} needs one binary table, and this rule is {kind_of(rule)}; "
        "give a rule without hidden channels, further symbols, cycle or mix"
    )


def kind_of(rule: AnyRule) -> str:
    """A few words on what the rule is, as "a table of 3 symbols"."""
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
    return all(is_binary_table(part) for turn in schedule_of(rule) for part in turn)


def dual_of(rule: AnyRule) -> AnyRule | None:
    """The rule with the order of its states reversed; None if it has a network."""
    turns = schedule_of(rule)
    duals = tuple(tuple(part.dual() for part in turn if isinstance(part, Rule)) for turn in turns)
    if list(map(len, duals)) != list(map(len, turns)):
        return None
    return CompositeRule(duals) if isinstance(rule, CompositeRule) else duals[0][0]


def tabulated(rule: AnyRule) -> AnyRule:
    """The rule with a table in place of each network, where one can be held."""
    if not isinstance(rule, CompositeRule):
        return rule if isinstance(rule, Rule) else rule.tabulated()
    tables = {part: part if isinstance(part, Rule) else part.tabulated() for part in rule.parts}
    return CompositeRule(tuple(tuple(map(tables.__getitem__, turn)) for turn in rule.schedule))


def flip_symmetric(rule: AnyRule) -> bool:
    """Whether a rule is known to treat +1 and −1 alike."""
    if isinstance(rule, CompositeRule):
        return all(map(flip_symmetric, rule.parts))
    return rule.self_dual if isinstance(rule, Rule) else rule.symmetric and rule.code.self_dual
