"""What both kernels do with a tile of packs: find neighbours, apply the table, count spins."""

import triton
import triton.language as tl

from nca.engines.triton.packs import CHANNELS, COLUMNS, FIRST_PACK, KEY, LANES, TABLE_START

# Triton would compile anew whenever one of these became 1 or a multiple of 16.
RUN_TIME_INTEGERS = ("packs", "size_x", "size_y", "time", "every", "record", "records", "counting")


@triton.jit
def own_packs(
    rows: tl.tensor, owners: tl.tensor, packs: tl.tensor, PACKS: tl.constexpr
) -> tl.tuple:
    """This program's packs as a column: numbers, which exist, rows, and random streams."""
    pack = tl.program_id(0).to(tl.int64) * PACKS + tl.arange(0, PACKS)[:, None]
    exists = pack < packs
    row = rows + tl.load(owners + pack, exists, 0).to(tl.int64) * COLUMNS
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
def rule_outputs(
    lattice: tl.tensor,
    around: tl.tuple,
    active: tl.tensor,
    tables: tl.tensor,
    row: tl.tensor,
    MAX_CHANNELS: tl.constexpr,
) -> tl.tensor:
    """The word of the table's outputs for the neighbourhoods `around`."""
    channels = tl.load(row + CHANNELS).to(tl.int32)
    table = tables + tl.load(row + TABLE_START)
    zero = tl.full(active.shape, 0, tl.int32)
    index0, index1, index2, index3 = zero, zero, zero, zero
    # As many neighbours as fit a byte are joined for all four replicas at once.
    for first in tl.static_range(0, 9, 8 // MAX_CHANNELS):
        joined = zero
        for later in tl.static_range(8 // MAX_CHANNELS):
            if first + later < 9:
                joined |= tl.load(lattice + around[first + later], active, 0) << (channels * later)
        index0 |= (joined & 255) << (channels * first)
        index1 |= (joined >> 8 & 255) << (channels * first)
        index2 |= (joined >> 16 & 255) << (channels * first)
        index3 |= (joined >> 24 & 255) << (channels * first)
    return (
        tl.load(table + index0, active, 0).to(tl.int32)
        | tl.load(table + index1, active, 0).to(tl.int32) << 8
        | tl.load(table + index2, active, 0).to(tl.int32) << 16
        | tl.load(table + index3, active, 0).to(tl.int32) << 24
    )


@triton.jit
def count_ups(
    lattice: tl.tensor,
    totals: tl.tensor,
    exists: tl.tensor,
    sites: tl.tensor,
    PACKS: tl.constexpr,
    SITES: tl.constexpr,
) -> None:
    """Add the visible +1 spins in this program's share of the sites to each replica's total."""
    # Two replicas share a 64-bit sum, which halves the reductions.
    even = tl.full((PACKS, SITES), 0, tl.int64)
    odd = even
    for first in range(tl.program_id(1) * SITES, sites, tl.num_programs(1) * SITES):
        site = first + tl.arange(0, SITES)[None, :]
        word = tl.load(lattice + site, exists & (site < sites), 0).to(tl.int64)
        spread = (word & 0x101) | (word & 0x1010000) << 16
        even += spread & 0x100000001
        odd += spread >> 8 & 0x100000001
    sums = (tl.sum(even, 1, keep_dims=True), tl.sum(odd, 1, keep_dims=True))
    for lane in tl.static_range(LANES):
        ups = (sums[lane % 2] >> (lane // 2 * 32)).to(tl.int32)
        tl.atomic_add(totals + lane, ups, exists, sem="relaxed")
