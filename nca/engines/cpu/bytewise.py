"""A byte a cell: for hidden channels, and for asynchronous replicas that share no order."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.generator import generator_state, next_site, next_uniform
from nca.engines.cpu.network import Network, Workspace, flattened, network_output, workspace
from nca.engines.cpu.vectors import inlined, kernel
from nca.engines.dynamics import Ensemble, Scheme
from nca.rules import Rule

_CHUNK_CELLS = 65_536
_AHEAD = 64  # asynchronous sites that are drawn at once, so that their cache misses overlap
_NO_TABLE = np.frombuffer(b"", dtype=np.uint8)


class Dynamics(NamedTuple):
    table: NDArray[np.uint8]  # empty where the network is the rule
    network: Network
    channels: int
    p: float
    up: float  # the chance that noise gives a channel +1
    alpha: float


@inlined
def _row(cells: NDArray[np.uint8], x: int, left: int, y: int, right: int, channels: int) -> Any:
    row = np.uint64(x)
    low, middle = np.int64(cells[row, np.uint64(left)]), np.int64(cells[row, np.uint64(y)])
    return low | middle << channels | np.int64(cells[row, np.uint64(right)]) << 2 * channels


@inlined
def _index(cells: NDArray[np.uint8], x: int, y: int, channels: int) -> Any:
    size_x, size_y = cells.shape
    left, right = y - 1 if y else size_y - 1, y + 1 if y + 1 < size_y else 0
    low = _row(cells, x - 1 if x else size_x - 1, left, y, right, channels)
    high = _row(cells, x + 1 if x + 1 < size_x else 0, left, y, right, channels)
    return low | _row(cells, x, left, y, right, channels) << 3 * channels | high << 6 * channels


@inlined
def _noise(dynamics: Dynamics, state: NDArray[np.uint64]) -> int:
    """The cell that noise writes, or −1 where it spares the site."""
    if next_uniform(state) >= dynamics.p:
        return -1
    cell = 0
    for channel in range(dynamics.channels):
        cell |= (next_uniform(state) < dynamics.up) << channel
    return cell


@inlined
def _output(dynamics: Dynamics, room: Workspace, cells: NDArray[np.uint8], x: int, y: int) -> Any:
    if len(dynamics.table) == 512:  # the usual case, with constant shifts
        return dynamics.table[np.uint64(_index(cells, x, y, 1))]
    index = _index(cells, x, y, dynamics.channels)
    if len(dynamics.table):
        return dynamics.table[np.uint64(index)]
    return network_output(dynamics.network, room, index, dynamics.channels)


@kernel
def _sync_step(
    dynamics: Dynamics,
    room: Workspace,
    state: NDArray[np.uint64],
    cells: NDArray[np.uint8],
    old: NDArray[np.uint8],
) -> None:
    for x in range(cells.shape[0]):
        for y in range(cells.shape[1]):
            old[x, y] = cells[x, y]
    for x in range(cells.shape[0]):
        for y in range(cells.shape[1]):
            if dynamics.alpha == 1 or next_uniform(state) < dynamics.alpha:
                noise = _noise(dynamics, state)
                cells[x, y] = noise if noise >= 0 else _output(dynamics, room, old, x, y)


@kernel
def _async_sweep(
    dynamics: Dynamics,
    room: Workspace,
    state: NDArray[np.uint64],
    cells: NDArray[np.uint8],
    drawn: NDArray[np.int64],
) -> None:
    for first in range(0, cells.size, _AHEAD):
        updates = min(_AHEAD, cells.size - first)
        for update in range(updates):
            drawn[update, 0], drawn[update, 1] = next_site(state, cells.shape[0], cells.shape[1])
            drawn[update, 2] = _noise(dynamics, state)
        for update in range(updates):
            x, y, noise = drawn[update, 0], drawn[update, 1], drawn[update, 2]
            output = np.int64(_output(dynamics, room, cells, x, y))
            spared = noise >> 63  # all ones or none: a branch here would be mispredicted
            cells[np.uint64(x), np.uint64(y)] = (output & spared) | (noise & ~spared)


@kernel
def _run(
    dynamics: Dynamics,
    room: Workspace,
    state: NDArray[np.uint64],
    lattices: NDArray[np.uint8],
    spare: NDArray[np.uint8],
    drawn: NDArray[np.int64],
    every: int,
    counts: NDArray[np.int64],
) -> None:
    for record in range(len(counts)):
        for _ in range(every):
            for replica in range(len(lattices)):
                if spare.size:
                    _sync_step(dynamics, room, state, lattices[replica], spare)
                else:
                    _async_sweep(dynamics, room, state, lattices[replica], drawn)
        for replica in range(len(lattices)):
            ups = 0
            for x in range(lattices.shape[1]):
                for y in range(lattices.shape[2]):
                    ups += lattices[replica, x, y] & 1
            counts[record, replica] = ups


class BytewiseChunk:
    @staticmethod
    def capacity(shape: tuple[int, int], scheme: Scheme) -> int:
        return max(1, _CHUNK_CELLS // (shape[0] * shape[1]))

    @staticmethod
    def bytes_needed(shape: tuple[int, int], scheme: Scheme, replicas: int) -> int:
        return replicas * shape[0] * shape[1]

    def __init__(self, member: Ensemble, scheme: Scheme, replicas: range) -> None:
        self.replicas = len(replicas)
        self._cells = np.ascontiguousarray(member.start_cells(replicas))
        self._spare_shape = member.shape if scheme.update == "sync" else (0, 0)
        self._state = generator_state(member.entropy(replicas.start))
        self._dynamics = Dynamics(
            member.rule.table if isinstance(member.rule, Rule) else _NO_TABLE,
            flattened(member.rule),
            member.rule.channels,
            float(member.p),
            (1 + float(member.eta)) / 2,
            float(scheme.alpha),
        )
        self.step_cost = -(-self._cells.size // 8)

    def expect(self, steps: int) -> None:
        """Nothing here is compiled for one rule."""

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        counts = np.zeros((records, self.replicas), dtype=np.int64)
        spare = np.empty(self._spare_shape, dtype=np.uint8)
        drawn = np.empty((_AHEAD, 3), dtype=np.int64)
        room = workspace(self._dynamics.network)
        _run(self._dynamics, room, self._state, self._cells, spare, drawn, every, counts)
        return counts

    def read_cells(self, cells: NDArray[np.uint8]) -> None:
        cells[...] = self._cells
