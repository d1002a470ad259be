"""What the kernels do with a tile of packs: find neighbours, apply the table, count symbols."""

import triton
import triton.language as tl

from nca.engines.triton.packs import (
    COLUMNS,
    FIRST_PACK,
    KEY,
    LANES,
    PERIOD,
    READOUT,
    SECOND_TABLE_START,
    STATES,
    TABLE_START,
)

# Triton would compile anew whenever one of these became 1 or a multiple of 16.
RUN_TIME_INTEGERS = ("packs", "size_x", "size_y", "time", "every", "record", "records", "counting")


@triton.jit
def own_packs(
    rows: tl.tensor,
    owners: tl.tensor,
    packs: tl.tensor,
    PACKS: tl.constexpr,
    ROW_LENGTH: tl.constexpr = COLUMNS,
) -> tl.tuple:
    """This program's packs as a column: numbers, which exist, first rows, and random streams."""
    pack = tl.program_id(0).to(tl.int64) * PACKS + tl.arange(0, PACKS)[:, None]
    exists = pack < packs
    row = rows + tl.load(owners + pack, exists, 0).to(tl.int64) * ROW_LENGTH
    return pack, exists, row, (tl.load(row + KEY), pack - tl.load(row + FIRST_PACK))


@triton.jit
def neighbourhood(x: tl.tensor, y: tl.tensor, size_x: tl.tensor, size_y: tl.tensor) -> tl.tuple:
    """The nine sites around (x, y) on the torus, in the order of `nca.rules.OFFSETS`."""
    before = (tl.where(x == 0, size_x, x) - 1) * size_y
    here = x * size_y
    after = tl.where(x + 1 == size_x, 0, x + 1) * size_y
    below = tl.where(y == 0, size_y, y) - 1
    above = tl.where(y + 1 == size_y, 0, y + 1)
    return (
        before + below, before + y, before + above,
        here + below, here + y, here + above,
        after + below, after + y, after + above,
    )  # fmt: skip


@triton.jit
def first_phase(row: tl.tensor, step: tl.tensor) -> tl.tuple:
    """For each pack, given its first row: the period, and the place of `step` in it."""
    period = tl.load(row + PERIOD)
    return period.to(tl.int32), (step % period).to(tl.int32)


@triton.jit
def next_phase(period: tl.tensor, phase: tl.tensor) -> tl.tensor:
    """The place in the period one step later."""
    return tl.where(phase + 1 == period, 0, phase + 1)


@triton.jit
def rule_outputs(
    lattice: tl.tensor,
    around: tl.tuple,
    active: tl.tensor,
    tables: tl.tensor,
    row: tl.tensor,
    second: tl.tensor,
    MAX_CHANNELS: tl.constexpr,
) -> tl.tensor:
    """The word of outputs for the neighbourhoods `around`; `second` masks a mix's other table."""
    states = tl.load(row + STATES).to(tl.int32)
    one = tl.full(states.shape, 1, tl.int32)
    power = one
    zero = tl.full(active.shape, 0, tl.int32)
    index0, index1, index2, index3 = zero, zero, zero, zero
    # As many neighbours as fit a byte are joined for all four replicas at once.
    for first in tl.static_range(0, 9, 8 // MAX_CHANNELS):
        joined, weight = zero, one
        for later in tl.static_range(8 // MAX_CHANNELS):
            if first + later < 9:
                joined += tl.load(lattice + around[first + later], active, 0) * weight
                weight *= states
        index0 += (joined & 255) * power
        index1 += (joined >> 8 & 255) * power
        index2 += (joined >> 16 & 255) * power
        index3 += (joined >> 24 & 255) * power
        power *= weight
    indices = (index0, index1, index2, index3)
    start, second_start = tl.load(row + TABLE_START), tl.load(row + SECOND_TABLE_START)
    outputs = zero
    for lane in tl.static_range(LANES):
        entry = tl.where((second >> (8 * lane) & 1) != 0, second_start, start) + indices[lane]
        outputs |= tl.load(tables + entry, active, 0).to(tl.int32) << (8 * lane)
    return outputs


@triton.jit
def count_ups(
    lattice: tl.tensor,
    totals: tl.tensor,
    exists: tl.tensor,
    sites: tl.tensor,
    row: tl.tensor,
    symbol: tl.tensor,
    MAX_CHANNELS: tl.constexpr,
    PACKS: tl.constexpr,
    SITES: tl.constexpr,
) -> None:
    """Add the cells in this program's share that read as `symbol` to each replica's total."""
    readout = tl.load(row + READOUT).to(tl.int32)
    # Two replicas share a 64-bit sum, which halves the reductions.
    even = tl.full((PACKS, SITES), 0, tl.int64)
    odd = even
    for first in range(tl.program_id(1) * SITES, sites, tl.num_programs(1) * SITES):
        site = first + tl.arange(0, SITES)[None, :]
        active = exists & (site < sites)
        word = tl.load(lattice + site, active, 0)
        if MAX_CHANNELS > 1:  # With two states, the symbol is 1 and a cell is its own count.
            cells = word
            word = tl.full(word.shape, 0, tl.int32)
            for lane in tl.static_range(LANES):
                read = readout >> (4 * (cells >> (8 * lane) & 7)) & 7
                word |= tl.where(active & (read == symbol), 1 << (8 * lane), 0)
        spread = (word & 0x101).to(tl.int64) | (word & 0x1010000).to(tl.int64) << 16
        even += spread & 0x100000001
        odd += spread >> 8 & 0x100000001
    sums = (tl.sum(even, 1, keep_dims=True), tl.sum(odd, 1, keep_dims=True))
    for lane in tl.static_range(LANES):
        ups = (sums[lane % 2] >> (lane // 2 * 32)).to(tl.int32)
        tl.atomic_add(totals + lane, ups, exists, sem="relaxed")
