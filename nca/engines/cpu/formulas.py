"""How machine code finds the next states of a vector of cells, for each kind of local rule.

A formula holds only what the code depends on, such as the offsets. The entries of a table and the
weights of a network are data, so that a scan of many rules of one kind compiles once.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from nca.engines.cpu.emitter import Function, Value
from nca.engines.cpu.network import exact_output_name
from nca.rules.neighbourhood import Offset


class Inputs(NamedTuple):
    """What a formula is given for one vector of cells."""

    cell: Callable[[Offset], Value]  # reads the neighbours at an offset, as a vector of bytes
    wanted: Value  # the mask of the lanes whose result will be used
    second: Value  # the mask of those whose coin chose the second rule of a mix
    array: Value  # the address of the rule's table or weights
    network: Value  # the address of its `network.NetworkRecord`


class Formula(Hashable, Protocol):
    """One way to evaluate a local rule. Formulas that are equal write the same code."""

    @property
    def offsets(self) -> tuple[Offset, ...]:
        """The cells that it reads."""

    def next_states(self, code: Function, inputs: Inputs) -> Value:
        """Write the code that gives the next states, as a vector of bytes."""


def index_of(digits: Sequence[Value], base: int) -> Value:
    """Σ digits[k]·base^k. Digits are first joined in narrow lanes, of which a vector has more."""
    numbers = [(digit, base) for digit in digits]
    for bits in (8, 16, 32, 64):
        joined: list[tuple[Value, int]] = []
        for number, size in reversed(numbers):
            if joined and joined[-1][1] * size <= 2**bits:
                higher, higher_size = joined.pop()
                joined.append((higher * size + number.to(bits), higher_size * size))
            else:
                joined.append((number.to(bits), size))
        numbers = joined[::-1]
        if len(numbers) == 1:
            break
    return numbers[0][0]


@dataclass(frozen=True)
class ByteTable:
    """A table of a byte an entry, or the two tables of a mix end to end, if they are `mixed`."""

    offsets: tuple[Offset, ...]
    states: int
    mixed: bool = False

    def next_states(self, code: Function, inputs: Inputs) -> Value:
        cells = [inputs.cell(offset) for offset in self.offsets]
        coin = [inputs.second.to(8)] if self.mixed else []
        return code.look_up(inputs.array, index_of(cells + coin, self.states))


@dataclass(frozen=True)
class BitTable:
    """A binary table of eight entries a byte, of which eight times as much stays in the cache."""

    offsets: tuple[Offset, ...]

    def next_states(self, code: Function, inputs: Inputs) -> Value:
        cells = [inputs.cell(offset) for offset in self.offsets]
        entries = code.look_up(inputs.array, index_of(cells[3:], 2))
        return entries >> index_of(cells[:3], 2) & 1


@dataclass(frozen=True)
class AnyNetwork:
    """A network of any depth, evaluated cell by cell in double precision by `network.py`."""

    offsets: tuple[Offset, ...]
    states: int

    def next_states(self, code: Function, inputs: Inputs) -> Value:
        cells = [inputs.cell(offset) for offset in self.offsets]
        indices = code.spill(index_of(cells, self.states).to(64))
        states = code.spill(cells[0])
        with code.each_lane(inputs.wanted) as lane:
            state = code.call(exact_output_name(), inputs.network, indices.item(lane))
            (states + lane).store(state.to(8))
        return states.load(8, cells[0].lanes)
