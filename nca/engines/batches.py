"""What the fast back ends need of a batch of ensembles: its rules, and room for its results."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import cast

import numpy as np
from numpy.typing import NDArray

from nca.engines.dynamics import Ensemble, read_out, visible_spins
from nca.rules import OFFSETS, AnyRule, NetworkRule, Rule
from nca.rules.composite import LocalRule, Schedule, is_binary_table, schedule_of, with_parts
from nca.rules.ordered import OrderedRule

_MAX_TABULATED_ENTRIES = 4**9  # A network's table then takes a fraction of a second.


@lru_cache(maxsize=64)
def _simplified(rule: Rule | NetworkRule) -> LocalRule:
    """A small network as its table, and a small binary table on the 3×3 block if it fits there."""
    table = rule.tabulated() if isinstance(rule, NetworkRule) else rule
    fits = isinstance(table, Rule) and table.states == 2 and set(table.support()) <= set(OFFSETS)
    return cast(Rule, table).on(OFFSETS) if fits else table


def _fastest_form(rule: LocalRule) -> LocalRule:
    if isinstance(rule, OrderedRule) or (isinstance(rule, Rule) and rule.offsets == OFFSETS):
        return rule
    return _simplified(rule) if rule.states ** len(rule.offsets) <= _MAX_TABULATED_ENTRIES else rule


def tabulated_schedule(rule: AnyRule) -> Schedule:
    """The rules of each step, as the fast back ends run them.

    A small network becomes its table, and a binary table that fits the 3×3 block is put on it.
    """
    return tuple(tuple(map(_fastest_form, turn)) for turn in schedule_of(rule))


def as_tabulated(member: Ensemble) -> Ensemble:
    """The same ensemble, with the rules of `tabulated_schedule`."""
    rule = with_parts(member.rule, _fastest_form)
    return member if rule == member.rule else replace(member, rule=rule)


def is_bit_parallel(rule: AnyRule) -> bool:
    """Whether every part of a rule can run as a circuit on the 3×3 block, at a bit a cell."""
    parts = (part for turn in tabulated_schedule(rule) for part in turn)
    return rule.states == 2 and all(map(is_binary_table, parts))


def local_rules(ensembles: Sequence[Ensemble]) -> list[LocalRule]:
    """The different local rules of the batch, those within cycles and mixes too."""
    turns = (turn for member in ensembles for turn in schedule_of(member.rule))
    return list(dict.fromkeys(part for turn in turns for part in turn))


def _replicas(ensembles: Sequence[Ensemble]) -> int:
    return sum(int(member.replicas) for member in ensembles)


def empty_counts(ensembles: Sequence[Ensemble], records: int) -> NDArray[np.int64]:
    """Room for what `Backend.run` gives."""
    symbols = ensembles[0].rule.symbols
    return np.empty((records, _replicas(ensembles), *[symbols] * (symbols > 2)), dtype=np.int64)


def empty_states(ensembles: Sequence[Ensemble]) -> NDArray[np.uint8]:
    """Room for what `Backend.states` gives."""
    return np.empty((_replicas(ensembles), *ensembles[0].shape), dtype=np.uint8)


def read_out_in_place(ensembles: Sequence[Ensemble], states: NDArray[np.uint8]) -> NDArray[np.int8]:
    """What `Backend.spins` gives, in the memory of the batch's `states`."""
    if ensembles[0].rule.symbols > 128:  # Their numbers need more room, and are the states.
        return read_out(ensembles[0].rule, states)
    spins, first = states.view(np.int8), 0
    for member in ensembles:
        own = slice(first, first := first + int(member.replicas))
        if member.rule.code.plain:
            visible_spins(states[own], out=spins[own])
        else:
            spins[own] = read_out(member.rule, states[own])
    return spins
