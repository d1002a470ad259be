"""Numba versions of the two loops in `DiscreteRollout`, for sites of q states.

A table holds the chances of the c = q − 1 states above state 0. The tables of a cycle follow each
other in one array.
"""

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.caching import cached_kernel
from nca.engines.cpu.vectors import inlined, inner, load, splat, store
from nca.rules.neighbourhood import OFFSETS
from nca.training.kernels.lanes import LANES, NUMBER_BYTES, add, multiply_add, wrap_border

_kernel = cached_kernel(error_model="numpy")


@inner
def _find_indices(cells: NDArray, states: int, first: int, columns: NDArray, seen: NDArray) -> None:
    """Three cells along y make a column, and three columns the block."""
    wrap_border(cells)
    for x in range(len(columns)):
        for y in range(columns.shape[1]):
            columns[x, y] = cells[x, y] + states * (cells[x, y + 1] + states * cells[x, y + 2])
    base = states**3
    for x in range(len(seen)):
        for y in range(seen.shape[1]):
            seen[x, y] = (
                first + columns[x, y] + base * (columns[x + 1, y] + base * columns[x + 2, y])
            )


@_kernel
def sample(
    chances: NDArray[np.float32],
    start: NDArray[np.int8],
    p: NDArray[np.float32],
    written: NDArray[np.int8],
    alpha: float,
    site_draws: NDArray[np.float32],
    state_draws: NDArray[np.float32],
) -> tuple[NDArray[np.int64], NDArray[np.int8]]:
    """The indices and states (K, B, X, Y) of a rollout; a site that noise hits takes `written`."""
    steps, count, size_x, size_y = site_draws.shape
    above = chances.shape[1]
    size = (above + 1) ** 9
    indices, history = np.empty(site_draws.shape, np.int64), np.empty(site_draws.shape, np.int8)
    cells = np.empty((size_x + 2, size_y + 2), np.int32)
    columns = np.empty((size_x + 2, size_y), np.int32)
    by_rule, updated = np.empty(size_y, np.int32), np.float32(alpha)
    for b in range(count):
        noisy = updated * p[b]
        for x in range(size_x):
            for y in range(size_y):
                cells[x + 1, y + 1] = start[b, x, y]
        for step in range(steps):
            seen, sites, draws = indices[step, b], site_draws[step, b], state_draws[step, b]
            by_noise, after = written[step, b], history[step, b]
            _find_indices(cells, above + 1, step * size % len(chances), columns, seen)
            for x in range(size_x):
                for y in range(size_y):
                    row, tail, state = np.uint64(seen[x, y]), np.float32(0), 0
                    for below_top in range(above):
                        tail += chances[row, np.uint64(above - 1 - below_top)]
                        state += draws[x, y] < tail
                    by_rule[y] = state
                for y in range(size_y):
                    site, old, hit, obeying = (
                        sites[x, y],
                        cells[x + 1, y + 1],
                        by_noise[x, y],
                        by_rule[y],
                    )
                    new = (hit if site < noisy else obeying) if site < updated else old
                    cells[x + 1, y + 1] = after[x, y] = new
    return indices, history


@_kernel
def visit(indices: NDArray[np.int64], size: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """As `np.unique(indices, return_inverse=True)`, for a row of indices below `size`."""
    places, rows = np.zeros(size, np.int32), np.empty_like(indices)
    for index in indices:
        places[np.uint64(index)] = 1
    visited, count = np.empty(min(size, len(indices)), np.int64), 0
    for index in range(size):
        if places[index]:
            visited[count], places[index] = index, count
            count += 1
    for site in range(len(indices)):
        rows[site] = places[np.uint64(indices[site])]
    return visited[:count], rows


@_kernel
def slopes(
    chances: NDArray, visited: NDArray[np.int64], state_count: int, digits: int
) -> NDArray[np.float32]:
    """`Table.slopes`, for a table whose index has so many `digits` in base `state_count`."""
    outputs, above = chances.shape[1], state_count - 1
    found = np.empty((len(visited), outputs, digits * above), chances.dtype)
    states = np.uint32(state_count)
    for row in range(len(visited)):
        rest, place = np.uint32(visited[row]), 1
        for position in range(digits):
            cleared = visited[row] - np.int64(rest % states) * place
            for state in range(above):
                changed = np.uint64(cleared + (state + 1) * place)
                for output in range(outputs):
                    slope = chances[changed, output] - chances[np.uint64(cleared), output]
                    found[row, output, np.uint64(position * above + state)] = slope
            rest, place = np.uint32(rest // states), place * state_count
    return found


@inlined
def _pass_to_inputs(slopes: NDArray, row: int, upstream: NDArray, sent: NDArray, site: int) -> None:
    """sent[site] = upstream (c,) @ slopes[row] (c, 9c). The last vector overlaps the one before."""
    above, inputs = slopes.shape[1:]
    for run in range(-(-inputs // LANES)):
        first, total = min(run * LANES, inputs - LANES), splat(0)
        for output in range(above):
            slope = load(slopes, ((row * above + output) * inputs + first) * NUMBER_BYTES)
            total = multiply_add(upstream[output], slope, total)
        store(sent, (site * inputs + first) * NUMBER_BYTES, total)


@inner
def _collect(sent: NDArray, shape: tuple[int, int], above: int, received: NDArray) -> None:
    """received[site] (c,) = the sum of what the nine sites that saw it have sent to it.

    Only the first c lanes of a vector count; the next site writes over the others.
    """
    size_x, size_y = shape
    for x in range(size_x):
        lines = (x + 1 if x + 1 < size_x else 0, x, x - 1 if x else size_x - 1)
        for y in range(size_y):
            total, places = (
                splat(0),
                (y + 1 if y + 1 < size_y else 0, y, y - 1 if y else size_y - 1),
            )
            for position in range(len(OFFSETS)):
                site = lines[position // 3] * size_y + places[position % 3]
                total = add(total, load(sent, (9 * site + position) * above * NUMBER_BYTES))
            store(received, (x * size_y + y) * above * NUMBER_BYTES, total)


@_kernel
def table_gradient(
    slopes: NDArray[np.float32],
    rows: NDArray[np.int64],
    sources: NDArray[np.float32],
    obeyed: NDArray[np.float32],
    resting: float,
) -> NDArray[np.float32]:
    """As `spin_loops.table_gradient`, in vectors, for slopes (n, c, 9c) with c of 2 to 16."""
    steps, count, size_x, size_y = rows.shape
    above, sites = slopes.shape[1], size_x * size_y
    gradient = np.zeros((len(slopes), above), np.float32)
    sent = np.zeros(9 * above * sites + LANES, np.float32)
    received, rested = (
        np.empty(above * sites + LANES, np.float32),
        np.empty(above * sites, np.float32),
    )
    through_rule, kept = np.empty(above, np.float32), np.float32(resting)
    for b in range(count):
        received[:] = 0
        rested[:] = 0
        for step in range(steps - 1, -1, -1):
            used, source, share = rows[step, b].ravel(), sources[step, b], obeyed[b]
            for site in range(sites):
                row = np.uint64(used[site])
                for output in range(above):
                    at = np.uint64(site * above + output)
                    upstream = received[at] + rested[at] + source[output]
                    rested[at], through_rule[output] = kept * upstream, share * upstream
                    gradient[row, output] += share * upstream
                _pass_to_inputs(slopes, used[site], through_rule, sent, site)
            _collect(sent, (size_x, size_y), above, received)
    return gradient
