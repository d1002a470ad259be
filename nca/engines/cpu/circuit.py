"""A one-channel rule as a circuit of multiplexers: its reduced binary decision diagram.

Wires 0 and 1 are the constants, 2 to 10 the neighbours. Gate n drives wire 11 + n, and the last
gate is the output. A circuit is interpreted, which costs nothing to set up, until it has run for
long enough to repay compiling it.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.native import NativeCircuit, call_native
from nca.engines.cpu.vectors import (
    VECTOR_BYTES,
    address_of,
    inlined,
    load,
    select,
    splat,
    store,
)
from nca.rules import Rule

ABREAST = 4  # vectors that the interpreter takes through a gate at once
WIRE_BYTES = ABREAST * VECTOR_BYTES
_FIRST_INPUT, _FIRST_GATE = 2, 11
_COMPILE_AFTER = 30_000_000  # gate evaluations that take about as long as compiling


def decision_diagram(rule: Rule) -> NDArray[np.int64]:
    """The gates (condition, wire where it is set, wire where it is clear) of a binary table.

    A rule on other offsets than the 3×3 block has a wire for each, and its gates follow those.
    """
    first_gate = _FIRST_INPUT + len(rule.offsets)
    gates: dict[tuple[int, int, int], int] = {}
    wires = rule.table.tolist()
    for condition in range(_FIRST_INPUT, first_gate):
        merged = []
        for clear, raised in zip(wires[::2], wires[1::2], strict=True):
            if clear == raised:
                merged.append(clear)
            elif (clear, raised) == (0, 1):
                merged.append(condition)
            else:
                gate = (condition, raised, clear)
                merged.append(gates.setdefault(gate, first_gate + len(gates)))
        wires = merged
    return np.array(list(gates) or [(1, wires[0], 0)], dtype=np.int64)


class Circuit:
    """A rule's gates, and their machine code once that has been made."""

    def __init__(self, rule: Rule) -> None:
        self.gates = decision_diagram(rule)
        self.wire_bytes = (_FIRST_GATE + len(self.gates)) * WIRE_BYTES
        self._evaluations = 0
        self._native: NativeCircuit | None = None

    def expect(self, vectors: int) -> None:
        """Announce work, so that the circuit is compiled if that pays."""
        self._evaluations += vectors * len(self.gates)
        if self._native is None and self._evaluations > _COMPILE_AFTER:
            self._native = NativeCircuit(self.gates)

    @property
    def address(self) -> int:
        """Where the compiled circuit is, or 0."""
        return self._native.address if self._native else 0


# Enough for the longest cycle of tables. A compiled circuit holds 0.9 MB, and a sweep makes many.
circuit_of = lru_cache(maxsize=16)(Circuit)


@inlined
def set_constant_wires(wires: NDArray[np.uint8]) -> None:
    """Fill wires 0 and 1."""
    for at in range(0, WIRE_BYTES, VECTOR_BYTES):
        store(wires, at, splat(0))
        store(wires, WIRE_BYTES + at, splat(np.uint64(2**64 - 1)))


@inlined
def apply_circuit(
    gates: NDArray[np.int64],
    address: int,
    wires: NDArray[np.uint8],
    cells: NDArray[np.uint8],
    sources: NDArray[np.int64],
    outputs: NDArray[np.uint8],
    vectors: int,
    abreast: int,
) -> None:
    """Run `vectors` vectors, a multiple of `abreast`; neighbour k starts at cells[sources[k]]."""
    if address:
        call_native(address, address_of(cells), address_of(sources), address_of(outputs), vectors)
        return
    width = abreast * VECTOR_BYTES
    for first in range(0, vectors * VECTOR_BYTES, width):
        for position in range(9):
            wire, source = (_FIRST_INPUT + position) * WIRE_BYTES, sources[position] + first
            for at in range(0, width, VECTOR_BYTES):
                store(wires, wire + at, load(cells, source + at))
        wire = 0
        for gate in range(len(gates)):
            wire = (_FIRST_GATE + gate) * WIRE_BYTES
            condition = gates[gate, 0] * WIRE_BYTES
            raised, clear = gates[gate, 1] * WIRE_BYTES, gates[gate, 2] * WIRE_BYTES
            for at in range(0, width, VECTOR_BYTES):
                chosen = load(wires, condition + at)
                value = select(chosen, load(wires, raised + at), load(wires, clear + at))
                store(wires, wire + at, value)
        for at in range(0, width, VECTOR_BYTES):
            store(outputs, first + at, load(wires, wire + at))
