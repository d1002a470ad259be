"""The formulas of `levels` and `clock`: a monotone binary rule on every level of ordered states."""

from dataclasses import dataclass
from functools import reduce

from nca.engines.cpu.emitter import Function, Value
from nca.engines.cpu.formulas import Formula, Inputs
from nca.rules.neighbourhood import Offset


@dataclass(frozen=True)
class MinMaxCircuit:
    """The binary rule's `circuit.decision_diagram`, with min for AND and max for OR.

    In a monotone rule's diagram the wire of a clear condition implies that of a set one, so a gate
    is `clear OR (condition AND set)`.
    """

    offsets: tuple[Offset, ...]
    states: int
    gates: tuple[tuple[int, int, int], ...]

    def next_states(self, code: Function, inputs: Inputs) -> Value:
        cells = [inputs.cell(offset) for offset in self.offsets]
        wires = [
            cells[0].like(0),
            cells[0].like(self.states - 1),
            *cells,
        ]  # as `circuit.py` has them
        for condition, raised, clear in self.gates:
            both = wires[condition] if raised == 1 else wires[condition].minimum(wires[raised])
            wires.append(both if clear == 0 else both.maximum(wires[clear]))
        return wires[-1]


@dataclass(frozen=True)
class LevelSearch:
    """Bisects for the highest level on which the `binary` rule gives +1.

    The answer is the state of one of the neighbours. Both ends of the bracket therefore move on to
    such states, and a block of two different states needs one round, however many levels there are.
    """

    offsets: tuple[Offset, ...]
    binary: Formula

    def next_states(self, code: Function, inputs: Inputs) -> Value:
        cells = [inputs.cell(offset) for offset in self.offsets]
        loop = code.loop(reduce(Value.minimum, cells), reduce(Value.maximum, cells))
        low, high = loop.values
        undecided = inputs.wanted & (low < high)
        loop.go_on_while(undecided.any())
        level = high - (high - low >> 1)
        on_level = inputs._replace(
            cell=lambda offset: (inputs.cell(offset) >= level).to(8), wanted=undecided
        )
        reached = self.binary.next_states(code, on_level) > 0
        # A state below the level wraps around to a gap that is larger than any from above it.
        gaps = [inputs.cell(offset) - level for offset in self.offsets]
        above, below = (level + reduce(end, gaps) for end in (Value.minimum, Value.maximum))
        loop.repeat_with(
            (undecided & reached).choose(above, low), (undecided & ~reached).choose(below, high)
        )
        return low


@dataclass(frozen=True)
class OnCircle:
    """Cuts the circle opposite each cell's own angle, and applies `on_line` to that order."""

    states: int
    on_line: Formula

    @property
    def offsets(self) -> tuple[Offset, ...]:
        return (*self.on_line.offsets, (0, 0))

    def next_states(self, code: Function, inputs: Inputs) -> Value:
        centre = inputs.cell((0, 0))
        cut = self._difference(centre, centre.like(self.states // 2))
        ordered = inputs._replace(cell=lambda offset: self._difference(inputs.cell(offset), cut))
        back = self._difference(cut.like(0), cut)
        return self._difference(self.on_line.next_states(code, ordered), back)

    def _difference(self, left: Value, right: Value) -> Value:
        """(left − right) mod states, which for 256 states is what bytes do by themselves."""
        difference = left - right
        if self.states == 256:
            return difference
        return (left < right).choose(difference + self.states, difference)
