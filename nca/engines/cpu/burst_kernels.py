"""Bursts and adaptive noise in vectors, for lattices of a bit or of a byte a cell.

The bursts that start in one step are two planes that are laid out like the lattice: `starts` has
all bits of a cell set where a burst has its first corner, and `states` holds what it writes. A
plane has side − 1 more rows and columns before its first, which copy the last ones. So the bursts
that cover a vector of cells are found at side² fixed distances in the planes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.generator import fill_words, uniform
from nca.engines.cpu.masks import BLOCK, MASK_BYTES, MaskPlan, fill_masks
from nca.engines.cpu.vectors import VECTOR_BYTES, inner, kernel, load, select, store

SPARE_BYTES = 8 * MASK_BYTES  # by which drawing may pass the end of a plane
_LOW_BITS = np.uint64(0x0101010101010101)


class Grid(NamedTuple):
    """Where the sites of a lattice lie in its memory. All lengths but the sides are in bytes."""

    size_x: int
    size_y: int
    width: int  # of a site
    first: int  # where the site (0, 0) begins
    stride: int  # from one row to the next
    strip_bits: int  # as in `Packed`: from one strip of a folded lattice to the next
    byte_a_cell: bool


class BurstPlan(NamedTuple):
    """How bursts are drawn, and the scratch arrays for it."""

    side: int
    starts: MaskPlan  # its first mask holds the first corners
    ups: MaskPlan  # for two states: its first mask holds the bursts that write 1
    at_most: NDArray[np.float64]  # for more: (steps, states), the chance of each or a lower one
    state: NDArray[np.uint64]
    words: NDArray[np.uint64]
    masks: NDArray[np.uint8]


@inner
def _fill(
    plan: BurstPlan, chance: MaskPlan, plane: NDArray[np.uint8], byte_a_cell: bool, whole: bool
) -> None:
    """Set each cell of `plane` with a `chance`. A byte becomes 255 if `whole`, and otherwise 1."""
    for first in range(0, len(plane) - SPARE_BYTES, MASK_BYTES * (8 if byte_a_cell else 1)):
        if not byte_a_cell:
            fill_masks(chance, plan.state, plan.words, plane[first:], BLOCK)
            continue
        fill_masks(chance, plan.state, plan.words, plan.masks, BLOCK)
        for at in range(0, MASK_BYTES, VECTOR_BYTES):
            for bit in range(8):
                cells = load(plan.masks, at) >> bit & _LOW_BITS
                if whole:
                    cells = cells | cells << 1
                    cells = cells | cells << 2
                    cells = cells | cells << 4
                store(plane, first + 8 * at + bit * VECTOR_BYTES, cells)


@inner
def _draw_states(
    plan: BurstPlan, step: int, starts: NDArray[np.uint8], states: NDArray[np.uint8]
) -> None:
    """Give each burst one of more than two states."""
    at_most, likeliest = plan.at_most[step % len(plan.at_most)], 0
    while at_most[likeliest] == 0:
        likeliest += 1
    if at_most[likeliest] == 1:
        for at in range(len(states)):
            states[at] = likeliest
        return
    for at in range(len(states) - SPARE_BYTES):
        if starts[at]:
            fill_words(plan.state, plan.words, 1)
            chance, low, high = uniform(plan.words[0]), 0, len(at_most) - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if at_most[middle] <= chance else (low, middle)
            states[at] = low


@inner
def _wrap(grid: Grid, extra: int, plane: NDArray[np.uint8]) -> None:
    """Copy the last `extra` columns and rows of a plane to before its first."""
    margin, inside, turn = extra * grid.width, grid.size_y * grid.width, grid.strip_bits
    row = margin + inside
    for first in range(extra * row, (extra + grid.size_x) * row, row):
        for at in range(first, first + margin):
            plane[np.uint64(at)] = plane[np.uint64(at + inside)]
    for at in range(extra * row):
        byte = plane[np.uint64(at + grid.size_x * row)]
        plane[np.uint64(at)] = byte << turn | byte >> (8 - turn)


@kernel
def start_bursts(grid: Grid, plan: BurstPlan, step: int, planes: NDArray[np.uint8]) -> None:
    """Draw the bursts that start in this `step` into `planes` (lattices, 2, bytes)."""
    for lattice in range(len(planes)):
        starts, states = planes[lattice, 0], planes[lattice, 1]
        _fill(plan, plan.starts, starts, grid.byte_a_cell, True)
        if len(plan.at_most):
            _draw_states(plan, step, starts, states)
        else:
            _fill(plan, plan.ups, states, grid.byte_a_cell, False)
        _wrap(grid, plan.side - 1, starts)
        _wrap(grid, plan.side - 1, states)


@kernel
def paint_bursts(
    grid: Grid,
    side: int,
    planes: NDArray[np.uint8],
    live: NDArray[np.uint8],
    memory: NDArray[np.uint8],
) -> None:
    """Write the bursts of `planes` (lattices, 2, bytes) into the lattices in `memory`.

    `live` is two vectors: the bytes that are cells in any vector of a row, and in its last one.
    """
    inside, width = grid.size_y * grid.width, grid.width
    row = inside + (side - 1) * width
    for lattice in range(len(planes)):
        starts, states = planes[lattice, 0], planes[lattice, 1]
        for x in range(grid.size_x):
            first = grid.first + (lattice * grid.size_x + x) * grid.stride
            for at in range(0, inside, VECTOR_BYTES):
                cells = old = load(memory, first + at)
                for dx in range(side):  # the nearest corner comes last, and so wins
                    for dy in range(side):
                        corner = (x + dx) * row + at + dy * width
                        cells = select(load(starts, corner), load(states, corner), cells)
                is_cell = load(live, VECTOR_BYTES * (at + VECTOR_BYTES >= inside))
                store(memory, first + at, select(is_cell, cells, old))


@kernel
def paint_disguised(
    disguises: NDArray[np.uint8], planes: NDArray[np.uint8], cells: NDArray[np.uint8]
) -> None:
    """Write errors of one site into `cells` (lattices, bytes), as `Adaptive.disguises` says."""
    for lattice in range(len(cells)):
        hits, drawn, own = planes[lattice, 0], planes[lattice, 1], cells[lattice]
        for at in range(len(own)):
            own[at] ^= (own[at] ^ disguises[drawn[at], own[at]]) & hits[at]
