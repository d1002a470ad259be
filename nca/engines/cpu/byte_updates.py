"""The update of cells of a byte each, as synchronous steps and asynchronous sweeps share it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.entries import LANES, look_up
from nca.engines.cpu.fates import fill_fates
from nca.engines.cpu.network import Network, network_output
from nca.engines.cpu.vectors import inlined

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
    plan: Any = None  # a `FatePlan`
    draws: Any = None  # scratch bytes, two a fate
    triples: Any = None  # each cell joined with its neighbours along y; a row more at each end


@inlined
def turn_of(dynamics: Dynamics, time: int) -> tuple[int, int]:
    """The two rules of step `time`."""
    step = time % len(dynamics.turns)
    return dynamics.turns[step, 0], dynamics.turns[step, 1]


@inlined
def table_starts(
    dynamics: Dynamics, networks: Networks, turn: tuple[int, int]
) -> tuple[int, int, int]:
    """The `rules` of `find_entries`. A network needs the bare index."""
    if networks is None:
        return dynamics.states, turn[0], turn[1]
    return dynamics.states, 0, 0


@inlined
def next_state(
    dynamics: Dynamics, networks: Networks, turn: tuple[int, int], entry: int, fate: int
) -> np.uint8:
    """The state that a cell with this entry and fate takes."""
    if networks is None:
        return dynamics.table[np.uint64(entry)]
    if fate < dynamics.states:
        return np.uint8(fate)
    part = turn[1] if fate > dynamics.states else turn[0]
    if part > 0:
        return dynamics.table[part + np.int64(entry)]
    return network_output(networks[-part], np.int64(entry), dynamics.channels)


@inlined
def write_states(
    dynamics: Dynamics,
    networks: Networks,
    turn: tuple[int, int],
    first: int,
    cells: NDArray[np.uint8],
    at: int,
    count: int,
) -> None:
    """Give `count` cells from `at` on the states that their entries, from `first` on, lead to."""
    entries, fates = dynamics.indices, dynamics.fates
    whole = count & -LANES if networks is None else 0
    for lane in range(0, whole, LANES):
        look_up(dynamics.table, entries, first + lane, cells, at + lane)
    for lane in range(whole, count):
        one = np.uint64(first + lane)
        cells[np.uint64(at + lane)] = next_state(dynamics, networks, turn, entries[one], fates[one])


@inlined
def draw_fates(dynamics: Dynamics, time: int, cells: int) -> None:
    """Draw the fates of the next `cells` updates."""
    words, draws = dynamics.words, dynamics.draws
    fill_fates(dynamics.plan, time, dynamics.state, words, draws, dynamics.fates, cells)
