"""All the tables of a rule in one array, and where in it a cell finds its next state.

The array starts with the states 0 to q−1, and the tables follow. A cell that noise hits looks up
the written state there, so an update is one load and no branch.
"""

from functools import lru_cache, partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from nca.engines.cpu.vectors import WORD, broadcast, element_pointer
from nca.rules import AnyRule, NetworkRule, Rule
from nca.rules.composite import LocalRule, Schedule, schedule_of

LANES = 8  # cells whose entries are found at once
_MAX_TABULATED_STATES = 4  # a network's table then takes a fraction of a second


@lru_cache(maxsize=64)
def _tabulated(network: NetworkRule) -> LocalRule:
    return network.tabulated() if network.states <= _MAX_TABULATED_STATES else network


def tabulated_schedule(rule: AnyRule) -> Schedule:
    """The rules of each step, with small networks as their tables."""
    return tuple(
        tuple(part if isinstance(part, Rule) else _tabulated(part) for part in turn)
        for turn in schedule_of(rule)
    )


class JoinedTables(NamedTuple):
    """`turns[step]` names the step's two rules, which are one unless it is a mix.

    A positive number is where a table starts. The numbers 0, −1, … are the `networks`.
    """

    table: NDArray[np.uint8]
    turns: NDArray[np.int64]
    networks: tuple[NetworkRule, ...]


_JOINED: WeakKeyDictionary[AnyRule, JoinedTables] = WeakKeyDictionary()


def joined_tables(rule: AnyRule) -> JoinedTables:
    """The rule's tables in one array, which all its chunks share."""
    if found := _JOINED.get(rule):
        return found
    schedule = tabulated_schedule(rule)
    parts = dict.fromkeys(part for turn in schedule for part in turn)
    tables = [part for part in parts if isinstance(part, Rule)]
    networks = tuple(part for part in parts if isinstance(part, NetworkRule))
    places: dict[LocalRule, int] = {part: -number for number, part in enumerate(networks)}
    places |= {part: rule.states + number * part.table.size for number, part in enumerate(tables)}
    joined = JoinedTables(
        np.concatenate([np.arange(rule.states, dtype=np.uint8), *(part.table for part in tables)]),
        np.array([(places[turn[0]], places[turn[-1]]) for turn in schedule], dtype=np.int64),
        networks,
    )
    if rule not in networks:  # An entry that held its own key would never be freed.
        _JOINED[rule] = joined
    return joined


def _members(builder: Any, values: Any) -> list[Any]:
    """Emit the members of a tuple whose members all have one type."""
    return [builder.extract_value(values, place) for place in range(values.type.count)]


@intrinsic
def find_entries(
    _typing: Any, digits: Any, places: Any, base: Any, fates: Any, rules: Any, entries: Any, at: Any
) -> Any:
    """Write the entries of `LANES` cells in a row to `entries`, from `at` on.

    Digit k of the first cell's index, in this `base`, is `digits[places[k]]`; the other cells'
    digits follow it. The fates start at `fates[at]`. `rules` is q and the starts of two tables.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.VectorType(ir.IntType(entries.dtype.bitwidth), LANES)
        pointer = partial(element_pointer, context, builder, signature, args)

        def widened(which: int, offset: Any) -> Any:
            lanes = ir.VectorType(ir.IntType(signature.args[which].dtype.bitwidth), LANES)
            return builder.zext(builder.load(pointer(which, offset), align=1, typ=lanes), wide)

        def in_every_lane(number: Any) -> Any:
            return broadcast(builder, builder.trunc(number, wide.element), wide)

        index, power = wide(None), args[2].type(1)
        for place in _members(builder, args[1]):
            index = builder.add(index, builder.mul(widened(0, place), in_every_lane(power)))
            power = builder.mul(power, args[2])
        states, first, second = map(in_every_lane, _members(builder, args[4]))
        fate = widened(3, args[6])
        start = builder.select(builder.icmp_signed(">", fate, states), second, first)
        hit = builder.icmp_signed("<", fate, states)
        found = builder.select(hit, fate, builder.add(start, index))
        builder.store(found, pointer(5, args[6]), align=1)
        return context.get_dummy_value()

    places, rules = types.UniTuple(types.int64, len(places)), types.UniTuple(types.int64, 3)
    return types.none(digits, places, types.int64, fates, rules, entries, types.int64), emit


@intrinsic
def look_up(_typing: Any, table: Any, entries: Any, first: Any, cells: Any, at: Any) -> Any:
    """cells[at + k] = table[entries[first + k]] for `LANES` cells, in one store."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = partial(element_pointer, context, builder, signature, args)

        def element(which: int, offset: Any) -> Any:
            kind = ir.IntType(signature.args[which].dtype.bitwidth)
            return builder.load(pointer(which, offset), typ=kind)

        states = ir.VectorType(ir.IntType(8), LANES)(None)
        for lane in range(LANES):
            entry = element(1, builder.add(args[2], WORD(lane)))
            state = element(0, builder.zext(entry, WORD))
            states = builder.insert_element(states, state, WORD(lane))
        builder.store(states, pointer(3, args[4]), align=1)
        return context.get_dummy_value()

    return types.none(table, entries, types.int64, cells, types.int64), emit
