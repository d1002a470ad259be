"""The kernel for synchronous steps of binary rules, with 32 sites of a row in each word.

Bit j of word w of row x is the site (x, 32w + j). The bits past the end of a row are 0.

A program copies its strip of rows into two buffers of its own, takes its steps there with a barrier
after each, and copies the result out. Programs cannot wait for each other, so where several share a
lattice, each also copies a halo: as many rows on either side as the launch has steps. The halo
shrinks by a row in each step. Its rows get the same random numbers as in the program that owns
them, so the states do not depend on how a lattice is cut.
"""

import triton
import triton.language as tl

from nca.engines.triton.bit_noise import (
    CHANCE_WORDS,
    CHOICES,
    COINS,
    FLIPS,
    draw_bits,
    load_chance,
    random_words,
    select,
)
from nca.engines.triton.bit_rules import WORD_BITS, neighbour_words, word_outputs
from nca.engines.triton.lattice import RUN_TIME_INTEGERS, first_phase, next_phase, own_packs
from nca.engines.triton.packs import SECOND_TABLE_START, TABLE_START

# A row of parameters begins as those of `packs.py`. Three chances follow, whose places are counted
# in 32-bit words: that noise turns an output of 1 to 0, that it turns one of 0 to 1, and α.
SHARED_COLUMNS = tl.constexpr(SECOND_TABLE_START.value + 1)
FALL = tl.constexpr(2 * SHARED_COLUMNS.value)
RISE = tl.constexpr(FALL.value + CHANCE_WORDS.value)
ALPHA = tl.constexpr(RISE.value + CHANCE_WORDS.value)
ROW_LENGTH = tl.constexpr((ALPHA.value + CHANCE_WORDS.value) // 2)


@triton.jit
def _set_bits(words: tl.tensor) -> tl.tensor:
    """The number of ones in each word."""
    pairs = words - (words >> 1 & 0x55555555)
    nibbles = (pairs & 0x33333333) + (pairs >> 2 & 0x33333333)
    return (((nibbles + (nibbles >> 4)) & 0x0F0F0F0F) * 0x01010101 >> 24).to(tl.int32)


@triton.jit
def _wrapped(index: tl.tensor, size: tl.tensor) -> tl.tensor:
    """An index below 2·`size`, taken modulo `size`."""
    return tl.where(index >= size, index - size, index)


@triton.jit
def _beside(index: tl.tensor, size: tl.tensor) -> tl.tuple:
    """The two neighbours of `index` on a ring."""
    return tl.where(index == 0, size, index) - 1, tl.where(index + 1 == size, 0, index + 1)


@triton.jit
def _top_bit(column: tl.tensor, size_y: tl.tensor) -> tl.tensor:
    """The last bit that holds a site in this word of a row."""
    return (tl.minimum(size_y - column * WORD_BITS, WORD_BITS) - 1).to(tl.uint32)


@triton.jit(do_not_specialize=(*RUN_TIME_INTEGERS, "strip_rows", "halo", "tile_width"))
def bit_steps(
    source: tl.tensor,
    target: tl.tensor,
    buffers: tl.tensor,
    tables: tl.tensor,
    rows: tl.tensor,
    owners: tl.tensor,
    counts: tl.tensor,
    packs: tl.int32,
    size_x: tl.int32,
    size_y: tl.int32,
    time: tl.int64,
    every: tl.int32,
    record: tl.int32,
    records: tl.int32,
    counting: tl.int32,
    strip_rows: tl.int32,
    halo: tl.int32,
    tile_width: tl.int32,
    CIRCUITS: tl.constexpr,
    MIXES: tl.constexpr,
    PARTIAL: tl.constexpr,
    PACKS: tl.constexpr,
    WORDS: tl.constexpr,
) -> None:
    """From step `time` on, `records` times: take `every` steps, then count +1 if `counting`.

    The states go from `source` to `target`. A pack is one replica here; otherwise the arguments
    are those of `synchronous_steps`. Grid axis 1 numbers the strips. MIXES says that some
    step tosses a coin between two rules, and PARTIAL that α is below 1.
    """
    # Torch has few operations on unsigned words, so they arrive as signed ones.
    source = source.to(tl.pointer_type(tl.uint32))
    target = target.to(tl.pointer_type(tl.uint32))
    buffers = buffers.to(tl.pointer_type(tl.uint32))
    replica, exists, row, stream = own_packs(rows, owners, packs, PACKS, ROW_LENGTH)
    replica = tl.minimum(replica, packs - 1)  # so that no load needs a mask
    width = tl.cdiv(size_y, WORD_BITS)
    lattice_words = size_x * width
    first_row = tl.program_id(1) * strip_rows
    own_rows = tl.minimum(strip_rows, size_x - first_row)
    height = own_rows + 2 * halo
    origin = _wrapped(first_row - halo + size_x, size_x) * width  # the buffer's first word
    buffer_words = ((strip_rows + 2 * halo) * width).to(tl.int64)
    old = buffers + 2 * (replica * tl.num_programs(1) + tl.program_id(1)) * buffer_words
    new = old + buffer_words
    lane = tl.arange(0, WORDS)[None, :]

    for first in range(0, height * width, WORDS):
        active = exists & (first + lane < height * width)
        word = _wrapped(origin + first + lane, lattice_words)
        tl.store(
            old + first + lane, tl.load(source + replica * lattice_words + word, active), active
        )
    tl.debug_barrier()

    # A tile is `tile_width` words of each of `tile_rows` rows, and moves down the strip.
    tile_rows = tl.full((), WORDS, tl.int32) // tile_width
    lane_row, lane_column = lane // tile_width, lane % tile_width
    step, steps_left = time.to(tl.int64), every * records
    period, phase = first_phase(row, step)
    totals = counts + record.to(tl.int64) * packs + replica
    for _record in range(records):
        for _step in range(every):
            steps_left -= 1
            spent = tl.maximum(halo - steps_left, 0)  # rows of the halo that no later step reads
            now = row + phase * ROW_LENGTH
            start, second_start = tl.load(now + TABLE_START), tl.load(now + SECOND_TABLE_START)
            chances = now.to(tl.pointer_type(tl.uint32))
            fall, rise = load_chance(chances + FALL), load_chance(chances + RISE)
            if PARTIAL:
                alpha = load_chance(chances + ALPHA)
            for first_column in range(0, width, tile_width):
                in_use = exists & (lane_row < tile_rows) & (first_column + lane_column < width)
                column = tl.minimum(first_column + lane_column, width - 1)
                before, after = _beside(column, width)
                top_bits = (_top_bit(before, size_y), _top_bit(column, size_y))
                columns = (old + before, old + column, old + after)
                sites = (tl.full((PACKS, WORDS), 2, tl.uint32) << top_bits[1]) - 1
                for first_x in range(spent, height - spent, tile_rows):
                    active = in_use & (first_x + lane_row < height - spent)
                    cells = tl.where(active, sites, 0)
                    x = tl.minimum(first_x + lane_row, height - 1)
                    above, below = _beside(x, height)
                    offsets = (above * width, x * width, below * width)
                    around = neighbour_words(columns, offsets, top_bits)
                    word = _wrapped(origin + offsets[1] + column, lattice_words)
                    outputs = word_outputs(around, tables, start, CIRCUITS)
                    if MIXES:
                        second = word_outputs(around, tables, second_start, CIRCUITS)
                        coins = random_words(stream, step, word, COINS)[0]
                        outputs = select(coins, second, outputs)
                    outputs ^= draw_bits(stream, step, word, cells, outputs, fall, rise, FLIPS)
                    if PARTIAL:
                        chosen = draw_bits(stream, step, word, cells, cells, alpha, alpha, CHOICES)
                        outputs = select(chosen, outputs, around[len(around) // 2])
                    tl.store(new + column + offsets[1], outputs & cells, active)
            tl.debug_barrier()
            old, new = new, old
            step += 1
            phase = next_phase(period, phase)
        if counting:
            ones = tl.full((PACKS, WORDS), 0, tl.int32)
            for first in range(0, own_rows * width, WORDS):
                active = exists & (first + lane < own_rows * width)
                ones += _set_bits(tl.load(old + halo * width + first + lane, active, 0))
            tl.atomic_add(totals, tl.sum(ones, 1, keep_dims=True), exists, sem="relaxed")
            totals += packs

    target += replica * lattice_words + first_row * width
    for first in range(0, own_rows * width, WORDS):
        active = exists & (first + lane < own_rows * width)
        tl.store(target + first + lane, tl.load(old + halo * width + first + lane, active), active)
