"""A binary rule on words of 32 sites: as a compiled circuit, or by look-ups in its table.

A circuit takes one instruction a gate for all 32 sites, but it is part of the kernel's code, so
each rule costs a compile. The look-ups serve every rule with one kernel. Both give the same bits.
"""

from collections.abc import Sequence
from functools import lru_cache

import triton
import triton.language as tl

from nca.engines.triton.bit_noise import select
from nca.rules import Rule

WORD_BITS = tl.constexpr(32)
_INDEX_BITS = tl.constexpr(16)  # A word holds the table indices of two sites.

# The look-ups take about as many instructions as this many gates.
_MAX_GATES = 200
# A circuit saves some six instructions a cell, and compiling takes a second or two of the host. A
# large GPU issues about 10^13 instructions a second, so it takes this many updates to repay that.
COMPILE_AFTER = 10**12

# The gates of `decision_diagram`, for each table of a batch in turn.
Circuits = tuple[tuple[tuple[int, ...], ...], ...]


class Workload:
    """The cell updates that this process has asked of some tables that run in one batch."""

    def __init__(self, rules: Sequence[Rule]) -> None:
        self._rules, self._updates = rules, 0
        self._circuits: Circuits | None = None

    def circuits_for(self, updates: int) -> Circuits:
        """Announce more `updates`. Gives the circuits once they repay compiling, and else none."""
        self._updates += updates
        if self._circuits is None and self._updates > COMPILE_AFTER:
            from nca.engines.cpu.circuit import decision_diagram

            found = [tuple(map(tuple, decision_diagram(rule).tolist())) for rule in self._rules]
            self._circuits = tuple(found) if sum(map(len, found)) <= _MAX_GATES else ()
        return self._circuits or ()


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
def _circuit_outputs(neighbours: tl.tuple, GATES: tl.constexpr) -> tl.tensor:
    zeros = tl.full(neighbours[0].shape, 0, tl.uint32)
    wires = (zeros, ~zeros) + neighbours  # noqa: RUF005, as Triton cannot unpack into a tuple
    for gate in tl.static_range(len(GATES)):
        wires += (select(wires[GATES[gate][0]], wires[GATES[gate][1]], wires[GATES[gate][2]]),)
    return wires[len(wires) - 1]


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
    indices = neighbours + (outputs,) * (_INDEX_BITS - len(neighbours))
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
    if len(CIRCUITS) == 0:
        outputs = _table_outputs(neighbours, tables + start)
    else:
        outputs = _circuit_outputs(neighbours, CIRCUITS[0])
        for rule in tl.static_range(1, len(CIRCUITS)):
            its_turn = start == rule << len(neighbours)
            outputs = tl.where(its_turn, _circuit_outputs(neighbours, CIRCUITS[rule]), outputs)
    return outputs
