"""The synchronous kernel for more than two states: neighbourhood, table, noise and α in one pass.

Step t reads half t mod 2 of `words` and writes the other. A program that has whole lattices takes
many steps, with a barrier after each. Where programs share a lattice (grid axis 1), only the end of
a launch orders them, so a launch is then one step.
"""

import triton
import triton.language as tl

from nca.engines.triton.draws import draw_noise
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


@triton.jit(do_not_specialize=RUN_TIME_INTEGERS)
def synchronous_steps(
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
    """From step `time` on, `records` times: take `every` steps, then count `counting` symbols.

    Of two symbols only +1 is counted. Counts go to `counts` from row `record` on. `owners` gives
    each pack's first place in `rows`.
    """
    pack, exists, row, stream = own_packs(rows, owners, packs, PACKS)
    sites = size_x * size_y
    lattice = words + pack * sites
    half = packs.to(tl.int64) * sites
    step = time.to(tl.int64)
    period, phase = first_phase(row, step)
    totals = counts + (record.to(tl.int64) * counting * packs + pack) * LANES
    for _record in range(records):
        for _step in range(every):
            now = row + phase * COLUMNS
            old = lattice + (step & 1) * half
            new = lattice + (~step & 1) * half
            for first in range(tl.program_id(1) * SITES, sites, tl.num_programs(1) * SITES):
                site = first + tl.arange(0, SITES)[None, :]
                active = exists & (site < sites)
                around = neighbourhood(site // size_y, site % size_y, size_x, size_y)
                forced, hit, idle, second = draw_noise(now, stream, step, site, MAX_CHANNELS)
                outputs = rule_outputs(old, around, active, tables, now, second, MAX_CHANNELS)
                kept = tl.load(old + site, active, 0) & idle
                tl.store(new + site, (outputs & ~(hit | idle)) | forced | kept, active)
            tl.debug_barrier()
            step += 1
            phase = next_phase(period, phase)
        for counted in range(counting):
            symbol = counted + (counting == 1)
            state = lattice + (step & 1) * half
            count_ups(state, totals, exists, sites, row, symbol, MAX_CHANNELS, PACKS, SITES)
            totals += packs.to(tl.int64) * LANES
