"""Synchronous steps at a byte a cell: indices and noise in vectors, then one load a cell."""

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.byte_lattices import Lattices, count_symbols
from nca.engines.cpu.byte_updates import (
    Dynamics,
    Networks,
    draw_fates,
    table_starts,
    turn_of,
    write_states,
)
from nca.engines.cpu.entries import LANES, find_entries
from nca.engines.cpu.fates import FATES_AT_ONCE, RESTS
from nca.engines.cpu.generator import around
from nca.engines.cpu.vectors import VECTOR_BYTES, inner, kernel


@inner
def _join(
    triples: NDArray, low: NDArray, middle: NDArray, high: NDArray, states: int, count: int
) -> None:
    narrow = triples.dtype.type  # Without it the loop would be vectorized in 64 bits.
    for at in range(count):
        upper = narrow(middle[at] + narrow(states) * high[at])
        triples[at] = low[at] + narrow(states) * upper


@inner
def _sync_step(
    dynamics: Dynamics,
    networks: Networks,
    cells: NDArray[np.uint8],
    shape: tuple[int, int, int],
    time: int,
) -> None:
    triples = dynamics.triples
    size_x, size_y, width = shape
    row, states, fates, entries = size_y * width, dynamics.states, dynamics.fates, dynamics.indices
    count = size_x * row
    _join(
        triples[row + width :], cells, cells[width:], cells[2 * width :], states, count - 2 * width
    )
    # That has joined the ends of each row to the wrong rows.
    for y in (0, size_y - 1):
        below, _, above = around(y, size_y)
        for first in range(0, count, row):
            low, middle, high = first + below * width, first + y * width, first + above * width
            for lane in range(width):
                upper = cells[np.uint64(middle + lane)] + states * cells[np.uint64(high + lane)]
                triple = cells[np.uint64(low + lane)] + states * upper
                triples[np.uint64(row + middle + lane)] = triple
    before, last, after, start = triples, triples[count:], triples[count + row :], triples[row:]
    for at in range(row):
        before[at], after[at] = last[at], start[at]

    turn = turn_of(dynamics, time)
    starts = table_starts(dynamics, networks, turn)
    for first in range(0, count, FATES_AT_ONCE):
        updates, block = min(FATES_AT_ONCE, count - first), cells[first:]
        draw_fates(dynamics, time, updates)
        if dynamics.alpha < 1:
            for at in range(updates):
                old, fate = block[at], fates[at]
                fates[at] = old if fate == np.uint8(states + RESTS) else fate
        for vector in range(0, updates, VECTOR_BYTES):
            for lane in range(VECTOR_BYTES // LANES):
                at = vector + lane * LANES
                places = (first + at, first + at + row, first + at + 2 * row)
                find_entries(triples, places, states * states * states, fates, starts, entries, at)
        write_states(dynamics, networks, turn, 0, block, 0, updates)


@kernel
def run_sync(
    dynamics: Dynamics,
    networks: Networks,
    lattices: Lattices,
    time: int,
    every: int,
    counts: NDArray[np.int64],
) -> None:
    """For each row of `counts`, from step `time` on: take `every` steps, and count the symbols."""
    for record in range(len(counts)):
        for step in range(time + record * every, time + (record + 1) * every):
            for number in range(len(lattices.cells)):
                _sync_step(dynamics, networks, lattices.cells[number], lattices.shape, step)
        count_symbols(lattices, dynamics.fates, counts[record])
