"""The dynamics on packed lattices: a site is `width` bytes, and each bit is one replica.

A synchronous lattice has a halo, a border that copies the opposite side, so that each neighbour
is a fixed number of bytes away and a vector may span many sites. An asynchronous one has no halo,
and a site fills a vector. A large lattice of few synchronous replicas is folded: it is cut along x
into strips, which take the spare bits of a byte.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.circuit import ABREAST, apply_circuit, set_constant_wires
from nca.engines.cpu.generator import around, fill_vectors, fill_words, site
from nca.engines.cpu.masks import BLOCK, MASK_BYTES, MaskPlan, fill_masks
from nca.engines.cpu.turns import Turn, turn_at
from nca.engines.cpu.vectors import (
    VECTOR_BYTES,
    inlined,
    inner,
    kernel,
    load,
    prefetch,
    select,
    splat,
    store,
)

_LOW_BITS = np.uint64(0x0101010101010101)
_CACHED_SITES = 96**2  # asynchronous updates of more sites wait for memory unless it is fetched
_AHEAD = 2

# The bits that asynchronous updates leave alone, laid out as the cells are. For None, Numba
# compiles a kernel that does not look.
Held = NDArray[np.uint8] | None


class Packed(NamedTuple):
    """A lattice with its generator, its noise and its rule, as a kernel takes them."""

    cells: NDArray[np.uint8]
    size_x: int
    size_y: int
    width: int
    state: NDArray[np.uint64]
    flips: MaskPlan  # of an output of −1, and of one of +1; with `gates`, as `Turns` has them
    resting: MaskPlan  # its first mask holds the sites that a step leaves alone
    all_update: bool
    gates: NDArray[np.int64]
    strip_bits: int = 0  # the bits from one strip to the next; 0 where the lattice is not folded


class Scratch(NamedTuple):
    """The working arrays of one call of a kernel."""

    spare: NDArray[np.uint8]  # as large as the cells, under synchronous updates
    wires: NDArray[np.uint8]
    outputs: NDArray[np.uint8]
    flips: NDArray[np.uint8]
    resting: NDArray[np.uint8]
    sources: NDArray[np.int64]
    words: NDArray[np.uint64]
    others: Any = None  # the outputs of a mix's second circuit
    coins: Any = None


@inlined
def draw_masks(lattice: Packed, turn: Turn, scratch: Scratch, vectors: int) -> None:
    """Draw the noise, and the coins of a mix, for the next `vectors` vectors of updates."""
    fill_masks(turn.flips, lattice.state, scratch.words, scratch.flips, vectors)
    if len(turn.other_gates):
        fill_vectors(lattice.state, scratch.coins, vectors)


@inlined
def apply_turn(
    turn: Turn, scratch: Scratch, cells: NDArray[np.uint8], vectors: int, abreast: int, coin_at: int
) -> None:
    """As `apply_circuit`, into `scratch.outputs`; a mix takes its coins from byte `coin_at` on."""
    wires, sources, outputs = scratch.wires, scratch.sources, scratch.outputs
    apply_circuit(turn.gates, turn.address, wires, cells, sources, outputs, vectors, abreast)
    if len(turn.other_gates):
        gates, address, others = turn.other_gates, turn.other_address, scratch.others
        apply_circuit(gates, address, wires, cells, sources, others, vectors, abreast)
        for at in range(0, vectors * VECTOR_BYTES, VECTOR_BYTES):
            coins = load(scratch.coins, coin_at + at)
            store(outputs, at, select(coins, load(outputs, at), load(others, at)))


@inlined
def noisy_output(scratch: Scratch, output_at: int, mask_at: int) -> object:
    """A vector of the circuit's outputs, after the noise."""
    output = load(scratch.outputs, output_at)
    raised, lowered = load(scratch.flips, mask_at), load(scratch.flips, MASK_BYTES + mask_at)
    return output ^ select(output, lowered, raised)


@inlined
def _copy(
    cells: NDArray[np.uint8], to: int, source: int, length: int, keep: int, turn: int
) -> None:
    """Copy `length` bytes, each rotated up by `turn` bits and masked by `keep`."""
    for at in range(length):
        byte = cells[np.uint64(source + at)]
        cells[np.uint64(to + at)] = (byte << turn | byte >> (8 - turn)) & keep


@inner
def _set_halo(lattice: Packed, cells: NDArray[np.uint8], keep: int) -> None:
    """Copy the opposite sides into the halo if `keep` is 255; clear it if `keep` is 0."""
    size_x, width = lattice.size_x, lattice.width
    row, inner = (lattice.size_y + 2) * width, lattice.size_y * width
    for first in range(row, (size_x + 1) * row, row):
        _copy(cells, first, first + inner, width, keep, 0)
        _copy(cells, first + inner + width, first + width, width, keep, 0)
    _copy(cells, 0, size_x * row, row, keep, lattice.strip_bits)
    _copy(cells, (size_x + 1) * row, row, row, keep, 8 - lattice.strip_bits)


@inner
def count_ups(
    cells: NDArray[np.uint8],
    length: int,
    width: int,
    tallies: NDArray[np.uint8],
    counts: NDArray[np.int64],
) -> None:
    """Add up each replica's bits in the first `length` bytes, after which come zeros."""
    span = 255 * VECTOR_BYTES  # what a byte can count
    for first in range(0, length, span):
        for bit in range(8):
            tally = splat(0)
            for at in range(first, min(first + span, length), VECTOR_BYTES):
                tally = tally + ((load(cells, at) >> bit) & _LOW_BITS)
            store(tallies, 0, tally)
            for byte in range(VECTOR_BYTES):
                counts[np.uint64(8 * (byte & (width - 1)) + bit)] += tallies[byte]


@inner
def _sync_step(
    lattice: Packed, turn: Turn, scratch: Scratch, old: NDArray[np.uint8], new: NDArray[np.uint8]
) -> None:
    width, row = lattice.width, (lattice.size_y + 2) * lattice.width
    _set_halo(lattice, old, 255)
    end = (lattice.size_x + 1) * row - width
    for first in range(row + width, end, MASK_BYTES):
        vectors = min(BLOCK, ABREAST * -((first - end) // (ABREAST * VECTOR_BYTES)))
        for position in range(9):
            offset = (position // 3 - 1) * row + (position % 3 - 1) * width
            scratch.sources[position] = first + offset
        draw_masks(lattice, turn, scratch, vectors)
        apply_turn(turn, scratch, old, vectors, ABREAST, 0)
        if not lattice.all_update:
            fill_masks(lattice.resting, lattice.state, scratch.words, scratch.resting, vectors)
        for at in range(0, vectors * VECTOR_BYTES, VECTOR_BYTES):
            value = noisy_output(scratch, at, at)
            if not lattice.all_update:
                value = select(load(scratch.resting, at), load(old, first + at), value)
            store(new, first + at, value)


@kernel
def run_sync(
    lattice: Packed,
    turns: NDArray[np.int64],
    scratch: Scratch,
    every: int,
    counts: NDArray[np.int64],
    time: int,
) -> None:
    """For each row of `counts`, from step `time` on: take `every` steps, and count the +1 spins.

    Rows of no length ask for no counts.
    """
    set_constant_wires(scratch.wires)
    length = (lattice.size_x + 2) * (lattice.size_y + 2) * lattice.width
    old, new = lattice.cells, scratch.spare
    for record in range(len(counts)):
        for step in range(time + record * every, time + (record + 1) * every):
            turn = turn_at(lattice.flips, lattice.gates, turns, step)
            _sync_step(lattice, turn, scratch, old, new)
            old, new = new, old
        if counts.size:
            _set_halo(lattice, old, 0)
            store(old, length, splat(0))
            count_ups(old, length, lattice.width, scratch.outputs, counts[record])
    if every * len(counts) % 2:
        for at in range(0, length, VECTOR_BYTES):
            store(lattice.cells, at, load(old, at))


@inner
def _async_sweep(lattice: Packed, turn: Turn, scratch: Scratch, held: Held) -> None:
    size_x, size_y, cells = lattice.size_x, lattice.size_y, lattice.cells
    for first in range(0, size_x * size_y, BLOCK):
        updates = min(BLOCK, size_x * size_y - first)
        draw_masks(lattice, turn, scratch, updates)
        fill_words(lattice.state, scratch.words, updates)
        for update in range(updates):
            if size_x * size_y > _CACHED_SITES and update + _AHEAD < updates:
                x, y = site(scratch.words[update + _AHEAD], size_x, size_y)
                for i in range(-1, 2):
                    for j in range(-1, 2):
                        prefetch(cells, ((x + i) * size_y + y + j) * VECTOR_BYTES)
            x, y = site(scratch.words[update], size_x, size_y)
            rows, columns = around(x, size_x), around(y, size_y)
            for i in range(3):
                for j in range(3):
                    scratch.sources[3 * i + j] = (rows[i] * size_y + columns[j]) * VECTOR_BYTES
            apply_turn(turn, scratch, cells, 1, 1, update * VECTOR_BYTES)
            value = noisy_output(scratch, 0, update * VECTOR_BYTES)
            at = (x * size_y + y) * VECTOR_BYTES
            if held is not None:
                value = select(load(held, at), load(cells, at), value)
            store(cells, at, value)


@kernel
def run_async(
    lattice: Packed,
    turns: NDArray[np.int64],
    scratch: Scratch,
    every: int,
    counts: NDArray[np.int64],
    time: int,
    held: Held = None,
) -> None:
    """As `run_sync`, by asynchronous sweeps."""
    set_constant_wires(scratch.wires)
    length = lattice.size_x * lattice.size_y * VECTOR_BYTES
    for record in range(len(counts)):
        for step in range(time + record * every, time + (record + 1) * every):
            _async_sweep(lattice, turn_at(lattice.flips, lattice.gates, turns, step), scratch, held)
        if counts.size:
            count_ups(lattice.cells, length, VECTOR_BYTES, scratch.outputs, counts[record])
