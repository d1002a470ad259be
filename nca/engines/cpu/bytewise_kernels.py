"""The dynamics at a byte a cell, on lattices of shape (X, Y, replicas)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.byte_lattices import Lattices, count_symbols
from nca.engines.cpu.entries import LANES, find_entries
from nca.engines.cpu.fates import FATES_AT_ONCE, RESTS, SECOND, FatePlan, fill_fates
from nca.engines.cpu.generator import around, fill_words, site, uniform
from nca.engines.cpu.network import Network, network_output
from nca.engines.cpu.vectors import VECTOR_BYTES, inlined, inner, kernel, prefetch

CACHED_CELLS = 65_536
_AHEAD = 64  # updates of one replica that are drawn at once, so that their cache misses overlap
_SITES_AHEAD = 4

Networks = tuple[Network, ...] | None


class Dynamics(NamedTuple):
    """The rule, the noise, the generator and the scratch arrays, as a kernel takes them."""

    table: NDArray[np.uint8]  # with `turns`, as `JoinedTables` has them
    channels: int
    p: float
    up: NDArray[np.float64]  # (steps, q−1): the chance that noise writes state 1, 2, … or higher
    alpha: float
    state: NDArray[np.uint64]
    words: NDArray[np.uint64]
    fates: NDArray[np.uint8]
    indices: NDArray[np.unsignedinteger]
    states: int = 2
    turns: Any = None
    plan: FatePlan | Any = None
    draws: Any = None
    triples: Any = None  # each cell joined with its neighbours along y; a row more at each end


@inlined
def _turn(dynamics: Dynamics, time: int) -> tuple[int, int]:
    step = time % len(dynamics.turns)
    return dynamics.turns[step, 0], dynamics.turns[step, 1]


@inlined
def _starts(dynamics: Dynamics, networks: Networks, turn: tuple[int, int]) -> tuple[int, int, int]:
    """The `rules` of `find_entries`. A network needs the bare index."""
    if networks is None:
        return dynamics.states, turn[0], turn[1]
    return dynamics.states, 0, 0


@inlined
def _next_state(
    dynamics: Dynamics, networks: Networks, turn: tuple[int, int], entry: int, fate: int
) -> np.uint8:
    if networks is None:
        return dynamics.table[np.uint64(entry)]
    if fate < dynamics.states:
        return np.uint8(fate)
    part = turn[1] if fate > dynamics.states else turn[0]
    if part > 0:
        return dynamics.table[part + np.int64(entry)]
    return network_output(networks[-part], np.int64(entry), dynamics.channels)


@inlined
def _draw_fates(dynamics: Dynamics, time: int, cells: int) -> None:
    words, draws = dynamics.words, dynamics.draws
    fill_fates(dynamics.plan, time, dynamics.state, words, draws, dynamics.fates, cells)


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
    for first in range(0, count, row):
        for y in (0, size_y - 1):
            below, _, above = around(y, size_y)
            at = first + y * width
            low, high = cells[first + below * width :], cells[first + above * width :]
            _join(triples[row + at :], low, cells[at:], high, states, width)
    before, last, after, start = triples, triples[count:], triples[count + row :], triples[row:]
    for at in range(row):
        before[at], after[at] = last[at], start[at]

    turn = _turn(dynamics, time)
    starts = _starts(dynamics, networks, turn)
    for first in range(0, count, FATES_AT_ONCE):
        updates, block = min(FATES_AT_ONCE, count - first), cells[first:]
        _draw_fates(dynamics, time, updates)
        if dynamics.alpha < 1:
            for at in range(updates):
                old, fate = block[at], fates[at]
                fates[at] = old if fate == np.uint8(states + RESTS) else fate
        for at in range(0, updates, LANES):
            places = (first + at, first + at + row, first + at + 2 * row)
            find_entries(triples, places, states * states * states, fates, starts, entries, at)
        for at in range(updates):
            block[at] = _next_state(dynamics, networks, turn, entries[at], fates[at])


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
    turn = _turn(dynamics, time)
    starts = _starts(dynamics, networks, turn)
    for first in range(0, sites, at_once):
        updates = min(at_once, sites - first)
        _draw_fates(dynamics, time, updates * width)
        fill_words(dynamics.state, words, updates)
        for update in range(updates):
            if sites * width > 4 * CACHED_CELLS and update + _SITES_AHEAD < updates:
                _fetch(cells, words[update + _SITES_AHEAD], shape)
            x, y = site(words[update], size_x, size_y)
            for lane in range(0, width, LANES):
                places, at = _block(x, y, shape, lane), update * width + lane
                find_entries(cells, places, dynamics.states, fates, starts, entries, at)
            for lane in range(width):
                one = np.uint64(update * width + lane)
                state = _next_state(dynamics, networks, turn, entries[one], fates[one])
                cells[np.uint64((x * size_y + y) * width + lane)] = state


@inner
def _lone_sweep(
    dynamics: Dynamics,
    networks: Networks,
    cells: NDArray[np.uint8],
    shape: tuple[int, int, int],
    time: int,
) -> None:
    """A sweep of one replica. Its fates take a random word each, which keeps seeds as released."""
    size_x, size_y, _ = shape
    words, fates, states, p = dynamics.words, dynamics.fates, dynamics.states, dynamics.p
    turn, up = _turn(dynamics, time), dynamics.up[time % len(dynamics.up)]
    _, start, other_start = _starts(dynamics, networks, turn)
    for first in range(0, size_x * size_y, _AHEAD):
        updates = min(_AHEAD, size_x * size_y - first)
        fill_words(dynamics.state, words, updates)
        for update in range(updates):
            chance = uniform(words[update])
            fate = states * (chance >= p) + SECOND * (chance >= (1 + p) / 2)
            for higher in range(states - 1):
                fate += chance < p * up[higher]
            fates[update] = fate
        fill_words(dynamics.state, words, updates)
        if size_x * size_y > CACHED_CELLS:
            for update in range(updates):
                _fetch(cells, words[update], (size_x, size_y, 1))
        for update in range(updates):
            x, y = site(words[update], size_x, size_y)
            places, fate = _block(x, y, (size_x, size_y, 1), 0), np.int64(fates[update])
            entry, power = start + (other_start - start) * (fate > states), 1
            for position in range(9):
                entry += power * cells[np.uint64(places[position])]
                power *= states
            # A mask, because a branch on the noise would be mispredicted.
            entry ^= (entry ^ fate) & ((fate - states) >> 63)
            cells[np.uint64(places[4])] = _next_state(dynamics, networks, turn, entry, fate)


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
