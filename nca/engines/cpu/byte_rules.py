"""Chooses the formula by which each local rule runs at a byte a cell, and makes its data."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.circuit import decision_diagram
from nca.engines.cpu.formulas import AnyNetwork, BitTable, ByteTable, Formula
from nca.engines.cpu.ordered import LevelSearch, MinMaxCircuit, OnCircle
from nca.engines.cpu.shallow import ShallowNetwork, rounded
from nca.engines.cpu.vectors import VECTOR_BYTES
from nca.rules import NetworkRule, Rule
from nca.rules.composite import LocalRule, tabulated
from nca.rules.ordered import OrderedRule

MAX_LANES = 256
_MAX_BYTE_TABLE_CELLS = 12  # A binary table of more cells is read as bits, as `Rule` holds it.
_MAX_CIRCUIT_CELLS, _MAX_GATES = 16, 400  # A search over the levels is faster than more gates.
_MAX_JOINED_ENTRIES = 2**21
# A network of up to this many units is as fast as its 5×5 table, which takes a second to fill.
_MAX_UNITS_FOR_A_TABLE, _MAX_CACHED_ENTRIES = 48, 2**20
_NO_ARRAY = np.zeros(0, dtype=np.uint8)


class ByteRule(NamedTuple):
    """A local rule as the machine code takes it."""

    formula: Formula
    array: NDArray[np.uint8]  # its table or its rounded weights
    network: NetworkRule | None  # what `AnyNetwork` evaluates
    cells_a_unit: int  # about this many updates make one unit of a chunk's `step_cost`
    lanes: int = VECTOR_BYTES  # More cells at once let one's look-ups hide another's arithmetic.


def byte_turn(turn: tuple[LocalRule, ...]) -> tuple[ByteRule, ...]:
    """The rule of one step, or the two of a mix. Two small tables of one kind become one."""
    first, *others = parts = tuple(map(byte_rule, turn))
    alike = bool(others) and others[0].formula == first.formula
    if alike and isinstance(first.formula, ByteTable) and len(first.array) <= _MAX_JOINED_ENTRIES:
        return (first._replace(formula=replace(first.formula, mixed=True), array=_joined(turn)),)
    return parts


@lru_cache(maxsize=64)
def _joined(tables: tuple[Rule, ...]) -> NDArray[np.uint8]:
    return np.concatenate([rule.table for rule in tables])


def byte_rule(rule: LocalRule) -> ByteRule:
    """The fastest way to evaluate a table, a network, or levels or a clock of either."""
    if not isinstance(rule, Rule):
        return _derived(rule)
    if rule.states == 2 and len(rule.offsets) > _MAX_BYTE_TABLE_CELLS:
        if rule.network is not None and rule.size > _MAX_CACHED_ENTRIES:
            source = _derived(rule.network)
            formula = source.formula
            if isinstance(formula, ShallowNetwork) and formula.units <= _MAX_UNITS_FOR_A_TABLE:
                return source
        return ByteRule(BitTable(rule.offsets), rule.bits, None, 16, MAX_LANES)
    return ByteRule(ByteTable(rule.offsets, rule.states), rule.table, None, 32, MAX_LANES)


@lru_cache(maxsize=64)
def _derived(rule: NetworkRule | OrderedRule) -> ByteRule:
    """`byte_rule` of the kinds whose data takes some work to make."""
    if isinstance(rule, OrderedRule):
        found = _levels(rule.base, rule.states)
        on_circle = OnCircle(rule.states, found.formula)
        return found._replace(formula=on_circle) if rule.circular else found
    if shallow := rounded(rule):
        return ByteRule(*shallow, rule, 8, MAX_LANES // 2)
    return ByteRule(AnyNetwork(rule.offsets, rule.states), _NO_ARRAY, rule, 1)


def _levels(base: Rule | NetworkRule, states: int) -> ByteRule:
    if gates := _small_circuit(base):
        return ByteRule(MinMaxCircuit(base.offsets, states, gates), _NO_ARRAY, None, 32)
    binary = byte_rule(base)
    search = LevelSearch(base.offsets, binary.formula)
    return ByteRule(search, binary.array, binary.network, -(-binary.cells_a_unit // 4))


def _small_circuit(base: Rule | NetworkRule) -> tuple[tuple[int, int, int], ...]:
    """The gates of a monotone binary rule, or none if they would be many."""
    if len(base.offsets) > _MAX_CIRCUIT_CELLS:
        return ()
    gates = decision_diagram(cast(Rule, tabulated(base))).tolist()
    return tuple(map(tuple, gates)) if len(gates) <= _MAX_GATES else ()
