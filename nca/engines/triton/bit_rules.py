"""A binary rule on words of 32 sites: as a compiled circuit, or by look-ups in its table.

A circuit takes one instruction a gate for all 32 sites, but it is part of the kernel's code, so
each rule costs a compile. The look-ups serve every rule with one kernel. Both give the same bits.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain

import triton
import triton.language as tl

from nca.engines.triton.bit_noise import select
from nca.rules import Rule
from nca.rules.neighbourhood import OFFSETS

WORD_BITS = tl.constexpr(32)
_INDEX_BITS = tl.constexpr(16)  # A word holds the table indices of two sites.

# The look-ups take about as many instructions as this many gates.
_MAX_GATES = 200
# A circuit saves some six instructions a cell, and compiling takes a second or two of the host. A
# large GPU issues about 10^13 instructions a second, so it takes this many updates to repay that.
COMPILE_AFTER = 10**12


def encoded_circuits(rules: Sequence[Rule]) -> int:
    """The decision diagrams of `rules` as one constant for the kernel; 0 if they are too large.

    It is an integer, because Triton 3.7 cannot hand a constant tuple from function to function.
    From the lowest on, its bytes are the number of gates, the number of rules, the three input
    wires of each gate, and the output wire of each rule.
    """
    from nca.engines.cpu.circuit import decision_diagram

    first_gate = 2 + len(OFFSETS)  # after the wires of the constants and the neighbours
    gates: list[list[int]] = []
    outputs = []
    for rule in rules:
        own = decision_diagram(rule)
        gates += (own + len(gates) * (own >= first_gate)).tolist()
        outputs.append(first_gate + len(gates) - 1)
        if len(gates) > _MAX_GATES:
            return 0
    return int.from_bytes(bytes([len(gates), len(rules), *chain(*gates), *outputs]), "little")


class Workload:
    """The cell updates that this process has asked of some tables that run in one batch."""

    def __init__(self, rules: Sequence[Rule]) -> None:
        self._rules, self._updates = rules, 0
        self._circuits: int | None = None

    def circuits_for(self, updates: int) -> int:
        """Announce more `updates`. Gives `encoded_circuits` once compiling pays, and else 0."""
        self._updates += updates
        if self._circuits is None and self._updates > COMPILE_AFTER:
            self._circuits = encoded_circuits(self._rules)
        return self._circuits or 0


workload_of = lru_cache(maxsize=64)(Workload)


@triton.jit
def neighbour_words(columns: tl.tuple, rows: tl.tuple, top_bits: tl.tuple) -> tl.tuple:
    """For each offset of `nca.rules.OFFSETS`, the word of that neighbour of each of 32 sites.

    `columns` points to the words before, at and after the sites' in the lattice's first row, and
    `rows` has the offsets of the rows around theirs. `top_bits` numbers the last bit in use of the
    word before, and of their own.
    """
    neighbours: tl.tuple = ()
    for row in tl.static_range(len(rows)):
        before = tl.load(columns[0] + rows[row]) >> top_bits[0]
        here = tl.load(columns[1] + rows[row])
        after = tl.load(columns[2] + rows[row]) << top_bits[1]
        neighbours += (here << 1 | before, here, here >> 1 | after)
    return neighbours


@triton.jit
def _circuit_outputs(neighbours: tl.tuple, start: tl.tensor, CIRCUITS: tl.constexpr) -> tl.tensor:
    GATES: tl.constexpr = CIRCUITS & 255
    zeros = tl.full(neighbours[0].shape, 0, tl.uint32)
    wires = (zeros, zeros ^ 0xFFFFFFFF) + neighbours  # noqa: RUF005, as Triton cannot unpack here
    for byte in tl.static_range(2, 2 + 3 * GATES, 3):
        condition = wires[CIRCUITS >> 8 * byte & 255]
        where_set = wires[CIRCUITS >> 8 * (byte + 1) & 255]
        wires += (select(condition, where_set, wires[CIRCUITS >> 8 * (byte + 2) & 255]),)
    OUTPUTS: tl.constexpr = CIRCUITS >> 8 * (2 + 3 * GATES)
    outputs = wires[OUTPUTS & 255]
    for rule in tl.static_range(1, CIRCUITS >> 8 & 255):
        its_turn = start == rule << len(neighbours)
        outputs = tl.where(its_turn, wires[OUTPUTS >> 8 * rule & 255], outputs)
    return outputs


@triton.jit
def _swap_blocks(words: tl.tuple, SIDE: tl.constexpr) -> tl.tuple:
    """One round of transposing a matrix of bits: blocks of this SIDE cross their diagonal."""
    low = tl.full(words[0].shape, 0xFFFFFFFF // ((1 << SIDE) + 1), tl.uint32)
    swapped: tl.tuple = ()
    for row in tl.static_range(len(words)):
        if row & SIDE:
            swapped += (select(low, words[row - SIDE] >> SIDE, words[row]),)
        else:
            swapped += (select(low, words[row], words[row + SIDE] << SIDE),)
    return swapped


@triton.jit
def _table_outputs(neighbours: tl.tuple, table: tl.tensor) -> tl.tensor:
    """Transposed, word k holds the index of site k in its low half, and of site k + 16 above."""
    outputs = tl.full(neighbours[0].shape, 0, tl.uint32)
    indices = neighbours
    for _unused in tl.static_range(len(neighbours), _INDEX_BITS):
        indices += (outputs,)
    for level in tl.static_range(4):
        indices = _swap_blocks(indices, 1 << level)
    for site in tl.static_range(_INDEX_BITS):
        outputs += tl.load(table + (indices[site] & 0xFFFF)).to(tl.uint32) << site
        outputs += tl.load(table + (indices[site] >> 16)).to(tl.uint32) << (site + _INDEX_BITS)
    return outputs


@triton.jit
def word_outputs(
    neighbours: tl.tuple, tables: tl.tensor, start: tl.tensor, CIRCUITS: tl.constexpr
) -> tl.tensor:
    """The outputs of the rule whose table begins at `start`, by its circuit if there are any."""
    if CIRCUITS == 0:
        outputs = _table_outputs(neighbours, tables + start)
    else:
        outputs = _circuit_outputs(neighbours, start, CIRCUITS)
    return outputs
