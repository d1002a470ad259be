"""Asynchronous sweeps at a byte a cell, of replicas that share their order or of lone ones."""

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.byte_lattices import Lattices, count_symbols
from nca.engines.cpu.byte_updates import (
    Dynamics,
    Networks,
    draw_fates,
    next_state,
    table_starts,
    turn_of,
    write_states,
)
from nca.engines.cpu.entries import LANES, find_entries
from nca.engines.cpu.fates import FATES_AT_ONCE, SECOND
from nca.engines.cpu.generator import around, fill_words, site, uniform
from nca.engines.cpu.vectors import VECTOR_BYTES, inlined, inner, kernel, prefetch
from nca.rules.neighbourhood import CENTRE

CACHED_CELLS = 65_536
_AHEAD = 64  # updates of one replica that are drawn at once, so that their cache misses overlap
_SITES_AHEAD = 4


@inlined
def _block(x: int, y: int, shape: tuple[int, int, int], lane: int) -> tuple[int, ...]:
    """Where one replica has the nine cells around (x, y)."""
    size_x, size_y, width = shape
    (left, _, right), (below, _, above) = around(x, size_x), around(y, size_y)
    left, x, right = left * size_y * width, x * size_y * width, right * size_y * width
    below, y, above = below * width + lane, y * width + lane, above * width + lane
    return (
        left + below, left + y, left + above,
        x + below, x + y, x + above,
        right + below, right + y, right + above,
    )  # fmt: skip


@inlined
def _fetch(cells: NDArray[np.uint8], word: np.uint64, shape: tuple[int, int, int]) -> None:
    x, y = site(word, shape[0], shape[1])
    for row in around(x, shape[0]):
        first = (row * shape[1] + y) * shape[2]
        for at in range(first - shape[2], first + 2 * shape[2], VECTOR_BYTES):
            prefetch(cells, at)


@inner
def _shared_sweep(
    dynamics: Dynamics,
    networks: Networks,
    cells: NDArray[np.uint8],
    shape: tuple[int, int, int],
    time: int,
) -> None:
    """A sweep of replicas that share their order of sites."""
    size_x, size_y, width = shape
    sites, at_once = size_x * size_y, FATES_AT_ONCE // width
    words, fates, entries = dynamics.words, dynamics.fates, dynamics.indices
    turn = turn_of(dynamics, time)
    starts = table_starts(dynamics, networks, turn)
    for first in range(0, sites, at_once):
        updates = min(at_once, sites - first)
        draw_fates(dynamics, time, updates * width)
        fill_words(dynamics.state, words, updates)
        for update in range(updates):
            if sites * width > 4 * CACHED_CELLS and update + _SITES_AHEAD < updates:
                _fetch(cells, words[update + _SITES_AHEAD], shape)
            x, y = site(words[update], size_x, size_y)
            for lane in range(0, width, LANES):
                places, at = _block(x, y, shape, lane), update * width + lane
                find_entries(cells, places, dynamics.states, fates, starts, entries, at)
            write_states(
                dynamics, networks, turn, update * width, cells, (x * size_y + y) * width, width
            )


@inlined
def _lone_updates(
    dynamics: Dynamics,
    networks: Networks,
    cells: NDArray[np.uint8],
    shape: tuple[int, int, int],
    time: int,
    updates: int,
    states: int,
    turn: tuple[int, int],
) -> None:
    """The fates take a random word each, as released seeds of binary tables need."""
    words, fates, follows, p = dynamics.words, dynamics.fates, dynamics.draws, dynamics.p
    _, start, other_start = table_starts(dynamics, networks, turn)
    up = dynamics.up[time % len(dynamics.up)]
    fill_words(dynamics.state, words, updates)
    raising = p * up[0]
    for update in range(updates):
        chance = uniform(words[update])
        second = (turn[0] != turn[1]) & (chance >= (1 + p) / 2)
        follows[update] = chance >= p
        fates[update] = states * (chance >= p) + SECOND * second + (chance < raising)
    for higher in range(1, states - 1):
        for update in range(updates):
            fates[update] += uniform(words[update]) < p * up[higher]
    fill_words(dynamics.state, words, updates)
    if len(cells) > CACHED_CELLS:
        for update in range(updates):
            _fetch(cells, words[update], shape)
    for update in range(updates):
        x, y = site(words[update], shape[0], shape[1])
        places, fate = _block(x, y, shape, 0), np.int64(fates[update])
        index = 0
        for position in range(9):
            index = index * states + cells[np.uint64(places[8 - position])]
        # Products, because a branch on the noise would be mispredicted.
        entry = index + start + (other_start - start) * (fate - states)
        entry = fate + follows[update] * (entry - fate)
        cells[np.uint64(places[CENTRE])] = next_state(dynamics, networks, turn, entry, fate)


@inner
def _lone_sweep(
    dynamics: Dynamics,
    networks: Networks,
    cells: NDArray[np.uint8],
    shape: tuple[int, int, int],
    time: int,
) -> None:
    """A sweep of one replica."""
    turn, shape = turn_of(dynamics, time), (shape[0], shape[1], 1)
    for first in range(0, len(cells), _AHEAD):
        updates = min(_AHEAD, len(cells) - first)
        if networks is None and dynamics.states == 2 and turn[0] == turn[1]:
            # The same with constants, which the compiler turns into shifts.
            _lone_updates(dynamics, networks, cells, shape, time, updates, 2, (turn[0], turn[0]))
        else:
            _lone_updates(dynamics, networks, cells, shape, time, updates, dynamics.states, turn)


@kernel
def run_shared(
    dynamics: Dynamics,
    networks: Networks,
    lattices: Lattices,
    time: int,
    every: int,
    counts: NDArray[np.int64],
) -> None:
    """As `run_sync`, by sweeps in which the replicas of a lattice share their order."""
    for record in range(len(counts)):
        for step in range(time + record * every, time + (record + 1) * every):
            for number in range(len(lattices.cells)):
                _shared_sweep(dynamics, networks, lattices.cells[number], lattices.shape, step)
        count_symbols(lattices, dynamics.fates, counts[record])


@kernel
def run_lone(
    dynamics: Dynamics,
    networks: Networks,
    lattices: Lattices,
    time: int,
    every: int,
    counts: NDArray[np.int64],
) -> None:
    """As `run_sync`, by sweeps of lattices that hold one replica each."""
    for record in range(len(counts)):
        for step in range(time + record * every, time + (record + 1) * every):
            for number in range(len(lattices.cells)):
                _lone_sweep(dynamics, networks, lattices.cells[number], lattices.shape, step)
        count_symbols(lattices, dynamics.fates, counts[record])
