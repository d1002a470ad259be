"""Eight asynchronous replicas that share an order of updates, with many updates in one vector.

Updates commute unless one reads a site that another writes. So they are queued until one would read
a site that is waiting, and the whole queue then goes through the circuit at once. A site is two
bytes: the eight replicas, and a mark while its update waits.
"""

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.circuit import set_constant_wires
from nca.engines.cpu.generator import around, fill_words, site
from nca.engines.cpu.masks import MASK_BYTES
from nca.engines.cpu.packed import PackedChunk
from nca.engines.cpu.packed_kernels import (
    Held,
    Packed,
    Scratch,
    apply_turn,
    count_ups,
    draw_masks,
    noisy_output,
)
from nca.engines.cpu.turns import Turn, turn_at
from nca.engines.cpu.vectors import VECTOR_BYTES, inlined, kernel, store
from nca.engines.dynamics import Scheme

LANES = 8
_QUEUE = VECTOR_BYTES  # updates in a vector
_WAITING = 256
_INPUTS_AT = _QUEUE  # in the scratch outputs, the nine queued inputs follow the circuit's output


@inlined
def _enqueue(
    sites: NDArray[np.uint16],
    inputs: NDArray[np.uint8],
    place: int,
    rows: tuple[int, int, int],
    columns: tuple[int, int, int],
) -> bool:
    """Copy a block of sites to `place` in the queue, and say whether any of them is waiting."""
    seen = 0
    for i in range(3):
        for j in range(3):
            value = sites[np.uint64(rows[i] + columns[j])]
            inputs[np.uint64(_INPUTS_AT + (3 * i + j) * _QUEUE + place)] = value
            seen |= value
    return seen >= _WAITING


@inlined
def _run_queue(
    lattice: Packed,
    turn: Turn,
    scratch: Scratch,
    sites: NDArray[np.uint16],
    order: NDArray[np.uint64],
    first: int,
    end: int,
    held: Held,
) -> int:
    """Make the updates of `order` from `first` on that commute, and give the next one's place."""
    size_x, size_y, outputs = lattice.size_x, lattice.size_y, scratch.outputs
    last = first
    while last < min(end, first + _QUEUE):
        x, y = site(order[np.uint64(last)], size_x, size_y)
        at = x * size_y + y
        if 0 < x < size_x - 1 and 0 < y < size_y - 1:
            rows, columns = (at - size_y, at, at + size_y), (-1, 0, 1)
            blocked = _enqueue(sites, outputs, last - first, rows, columns)
        else:
            below, _, above = around(x, size_x)
            rows = (below * size_y, x * size_y, above * size_y)
            blocked = _enqueue(sites, outputs, last - first, rows, around(y, size_y))
        if blocked:
            break
        sites[np.uint64(at)] |= _WAITING
        order[np.uint64(last)] = at
        last += 1
    apply_turn(turn, scratch, outputs, 1, 1, first)
    store(outputs, 0, noisy_output(scratch, 0, first))
    for update in range(first, last):
        target, value = order[np.uint64(update)], outputs[np.uint64(update - first)]
        if held is not None:
            value ^= np.uint8(value ^ sites[target]) & held[target + target]
        sites[target] = value
    return last


@kernel
def _run_narrow(
    lattice: Packed,
    turns: NDArray[np.int64],
    scratch: Scratch,
    sites: NDArray[np.uint16],
    order: NDArray[np.uint64],
    every: int,
    counts: NDArray[np.int64],
    time: int,
    held: Held,
) -> None:
    set_constant_wires(scratch.wires)
    for position in range(9):
        scratch.sources[position] = _INPUTS_AT + position * _QUEUE
    sweep = lattice.size_x * lattice.size_y
    for record in range(len(counts)):
        for step in range(time + record * every, time + (record + 1) * every):
            turn = turn_at(lattice.flips, lattice.gates, turns, step)
            for first in range(0, sweep, MASK_BYTES):
                updates = min(MASK_BYTES, sweep - first)
                draw_masks(lattice, turn, scratch, -(-updates // VECTOR_BYTES))
                fill_words(lattice.state, order, updates)
                done = 0
                while done < updates:
                    done = _run_queue(lattice, turn, scratch, sites, order, done, updates, held)
        if counts.size:
            count_ups(lattice.cells, 2 * sweep, 2, scratch.outputs, counts[record])


class NarrowChunk(PackedChunk):
    """Up to eight asynchronous replicas of a rule of two states."""

    @staticmethod
    def capacity(shape: tuple[int, int], scheme: Scheme) -> int:
        return LANES

    @staticmethod
    def _layout(shape: tuple[int, int], scheme: Scheme, replicas: int) -> tuple[int, int, int]:
        return *shape, 2

    def _advance(self, scratch: Scratch, every: int, counts: NDArray[np.int64]) -> None:
        sites, order = self._lattice.cells.view(np.uint16), np.empty(MASK_BYTES, dtype=np.uint64)
        _run_narrow(
            self._lattice, self._rows, scratch, sites, order, every, counts, self._time, self._held
        )
