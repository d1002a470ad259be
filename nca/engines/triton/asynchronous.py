"""The asynchronous kernel: exactly random sequential updates, many at a time.

A sweep is a list of X·Y updates, each with its own site and noise. Two updates commute unless one's
site is in the other's neighbourhood. The kernel takes the list a window at a time, in rounds: every
waiting update claims its site with its place in the list, and those that find no earlier claim on
their nine sites go ahead together. The state is bit for bit that of working through the list one by
one. These are the deterministic reservations of Blelloch, Fineman, Gibbons and Shun (PPoPP 2012).

Half 0 of `words` is the state and half 1 the claims. A lattice belongs to one program, so barriers
are all the ordering that it needs.
"""

import triton
import triton.language as tl

from nca.engines.triton.draws import draw_noise, draw_site
from nca.engines.triton.lattice import (
    RUN_TIME_INTEGERS,
    count_ups,
    first_phase,
    neighbourhood,
    next_phase,
    own_packs,
    rule_outputs,
)
from nca.engines.triton.packs import COLUMNS, LANES

UNCLAIMED = tl.constexpr(2**31 - 1)


@triton.jit(do_not_specialize=RUN_TIME_INTEGERS)
def asynchronous_sweeps(
    words: tl.tensor,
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
    MAX_CHANNELS: tl.constexpr,
    PACKS: tl.constexpr,
    SITES: tl.constexpr,
) -> None:
    """Random sequential sweeps; the arguments are those of `synchronous_steps`."""
    pack, exists, row, stream = own_packs(rows, owners, packs, PACKS)
    sites = size_x * size_y
    lattice = words + pack * sites
    claims = lattice + packs.to(tl.int64) * sites
    step = time.to(tl.int64)
    period, phase = first_phase(row, step)
    totals = counts + (record.to(tl.int64) * counting * packs + pack) * LANES
    for _record in range(records):
        for _step in range(every):
            now = row + phase * COLUMNS
            for first in range(0, sites, SITES):
                place = tl.broadcast_to(first + tl.arange(0, SITES)[None, :], (PACKS, SITES))
                x, y = draw_site(stream, step, place, size_x, size_y)
                forced, hit, _idle, second = draw_noise(now, stream, step, place, MAX_CHANNELS)
                site = x * size_y + y
                around = neighbourhood(x, y, size_x, size_y)
                waiting = exists & (place < sites)
                # The earliest waiting update always goes ahead, so this ends.
                while tl.max(waiting.to(tl.int32)) > 0:
                    tl.atomic_min(claims + site, place, waiting, sem="relaxed")
                    tl.debug_barrier()
                    ready = waiting
                    for position in tl.static_range(9):
                        ready &= tl.load(claims + around[position], waiting, 0) >= place
                    outputs = rule_outputs(
                        lattice, around, ready, tables, now, second, MAX_CHANNELS
                    )
                    tl.debug_barrier()
                    tl.store(lattice + site, (outputs & ~hit) | forced, ready)
                    tl.store(claims + site, UNCLAIMED, ready)
                    tl.debug_barrier()
                    waiting &= ~ready
            step += 1
            phase = next_phase(period, phase)
        for counted in range(counting):
            symbol = counted + (counting == 1)
            count_ups(lattice, totals, exists, sites, row, symbol, MAX_CHANNELS, PACKS, SITES)
            totals += packs.to(tl.int64) * LANES
