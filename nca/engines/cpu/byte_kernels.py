"""The dynamics at a byte a cell: draw the fates and the sites, and hand them to `byte_updates.py`.

Nothing here depends on the rule, so Numba compiles this once.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.byte_lattices import SOURCE, TARGET, Lattices, count_symbols
from nca.engines.cpu.fates import FATES_AT_ONCE, RESTS, SECOND, fill_fates
from nca.engines.cpu.generator import fill_words, site, uniform
from nca.engines.cpu.native import call_native
from nca.engines.cpu.vectors import VECTOR_BYTES, address_of, inlined, inner, kernel, load, store

SYNC, SHARED_ORDER, LONE = range(3)  # the kinds of step
GUIDE_BITS = 12
_LONE_AT_ONCE = 64


class Dynamics(NamedTuple):
    """The rule, the noise, the generator and the scratch arrays, as the kernel takes them."""

    # A row for each step of the rule's period: the address of its code, whether it is a mix, and
    # the addresses that the code takes as its second argument.
    table: NDArray[np.int64]
    channels: int
    p: float
    up: NDArray[np.float64]  # (steps, q−1): the chance that noise writes state 1, 2, … or higher
    alpha: float
    state: NDArray[np.uint64]
    words: NDArray[np.uint64]
    fates: NDArray[np.uint8]
    indices: NDArray[np.uint32]  # (runs, 2): the site of each run
    kind: int = SYNC
    follows: int = 2  # the fate that follows the rule
    certain: bool = False  # whether that is every cell's fate
    plan: Any = None  # a `FatePlan`
    draws: Any = None  # scratch bytes, two a fate
    addresses: Any = None  # the code's first argument
    halo: int = 0  # the sites by which each row of `padded` goes on at either end
    padded: Any = None  # the state before a synchronous step
    held: Any = None  # empty, or for each cell whether asynchronous updates leave it alone
    # Both are empty where the fates name the written states. Else the second gives, for each step
    # of the noise and the first `GUIDE_BITS` of a random word, the lowest state that can be drawn.
    written: Any = None
    guide: Any = None


@inner
def _draw_written(dynamics: Dynamics, time: int, first: int, cells: int) -> None:
    """Draw a state for each hit cell, where there are too many states to number them as fates."""
    step = time % len(dynamics.up)
    up, guide = dynamics.up[step], dynamics.guide[step]
    written, lowest = dynamics.written[first:], guide[0]
    if lowest == len(up) or up[len(up) - 1 - lowest] == 0:  # Noise writes only that state.
        for at in range(cells):
            written[at] = lowest
        return
    fates, hit, hits = dynamics.fates[first:], dynamics.draws.view(np.uint16), 0
    for at in range(cells):
        hit[np.uint64(hits)] = at
        hits += fates[at] == 0
    fill_words(dynamics.state, dynamics.words, hits)
    for number in range(hits):
        word = dynamics.words[number]
        state = np.int64(guide[word >> np.uint64(64 - GUIDE_BITS)])
        while state < len(up) and 1 - uniform(word) <= up[np.uint64(len(up) - 1 - state)]:
            state += 1
        written[hit[number]] = state


@inner
def _draw_fates(dynamics: Dynamics, time: int, first: int, cells: int) -> None:
    """Draw `cells` fates from number `first` on; they are at most `FATES_AT_ONCE`."""
    words, draws, fates = dynamics.words, dynamics.draws, dynamics.fates[first:]
    if dynamics.certain:
        for at in range(cells):
            fates[at] = dynamics.follows
        return
    fill_fates(dynamics.plan, time, dynamics.state, words, draws, fates, cells)
    if len(dynamics.written):
        _draw_written(dynamics, time, first, cells)


@inlined
def _draw_lone_fates(dynamics: Dynamics, time: int, cells: int) -> None:
    """Draw fates from a random word each, which the results of released seeds depend on."""
    words, fates, p = dynamics.words, dynamics.fates, dynamics.p
    up, mixing = dynamics.up[time % len(dynamics.up)], dynamics.table[time % len(dynamics.table), 1]
    fill_words(dynamics.state, words, cells)
    states, raising = len(up) + 1, p * up[0]
    for at in range(cells):
        chance = uniform(words[at])
        second = (mixing > 0) & (chance >= (1 + p) / 2)
        fates[at] = states * (chance >= p) + SECOND * second + (chance < raising)
    for higher in range(1, states - 1):
        for at in range(cells):
            fates[at] += uniform(words[at]) < p * up[higher]


@inlined
def _update(dynamics: Dynamics, time: int, runs: int, length: int) -> None:
    turn = dynamics.table[time % len(dynamics.table)]
    call_native(turn[0], address_of(dynamics.addresses), address_of(turn[2:]), runs, length)


@inlined
def _copy(target: NDArray[np.uint8], to: int, source: NDArray[np.uint8], at: int, size: int) -> int:
    """Copy `size` bytes, and the rest of the last vector. Return where they end in the target."""
    for done in range(0, size, VECTOR_BYTES):
        store(target, to + done, load(source, at + done))
    return to + size


@inner
def _sync_step(dynamics: Dynamics, lattices: Lattices, number: int, time: int) -> None:
    cells, (size_x, size_y, width) = lattices.cells[number], lattices.shape
    row, halo, padded, to = size_y * width, dynamics.halo, dynamics.padded, 0
    for first in range(0, size_x * row, row):
        if halo <= size_y:
            to = _copy(padded, to, cells, first + row - halo * width, halo * width)
            to = _copy(padded, to, cells, first, row)
            to = _copy(padded, to, cells, first, halo * width)
        else:
            for y in range(-halo, size_y + halo):
                to = _copy(padded, to, cells, first + y % size_y * width, width)
    for first in range(0, len(cells), FATES_AT_ONCE):
        _draw_fates(dynamics, time, first, min(FATES_AT_ONCE, len(cells) - first))
    dynamics.addresses[TARGET] = address_of(cells)
    _update(dynamics, time, size_x, row)


@inner
def _async_sweep(dynamics: Dynamics, lattices: Lattices, number: int, time: int) -> None:
    cells, (size_x, size_y, width) = lattices.cells[number], lattices.shape
    words, sites = dynamics.words, dynamics.indices
    at_once = _LONE_AT_ONCE if dynamics.kind == LONE else FATES_AT_ONCE // width
    dynamics.addresses[SOURCE] = address_of(cells)
    for first in range(0, size_x * size_y, at_once):
        updates = min(at_once, size_x * size_y - first)
        if dynamics.kind == LONE:
            _draw_lone_fates(dynamics, time, updates)
        else:
            _draw_fates(dynamics, time, 0, updates * width)
        fill_words(dynamics.state, words, updates)
        for update in range(updates):
            sites[update, 0], sites[update, 1] = site(words[update], size_x, size_y)
        for update in range(updates if len(dynamics.held) else 0):
            at = number * len(cells) + (sites[update, 0] * size_y + sites[update, 1]) * width
            held, fates = dynamics.held[at:], dynamics.fates[update * width :]
            for lane in range(width):
                fates[lane] = dynamics.follows + RESTS if held[lane] else fates[lane]
        _update(dynamics, time, updates, width)


@kernel
def run_steps(
    dynamics: Dynamics, lattices: Lattices, time: int, every: int, counts: NDArray[np.int64]
) -> None:
    """For each row of `counts`, from step `time` on: take `every` steps, and count the symbols.

    Rows of no length ask for the steps alone.
    """
    for record in range(len(counts)):
        for step in range(time + record * every, time + (record + 1) * every):
            for number in range(len(lattices.cells)):
                if dynamics.kind == SYNC:
                    _sync_step(dynamics, lattices, number, step)
                else:
                    _async_sweep(dynamics, lattices, number, step)
        if counts.size:
            count_symbols(lattices, dynamics.draws, counts[record])
