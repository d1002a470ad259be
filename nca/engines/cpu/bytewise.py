"""A byte a cell: for hidden channels, and for asynchronous replicas that share no order."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.generator import around, fill_words, generator_state, site, uniform
from nca.engines.cpu.network import Network, flattened, network_output
from nca.engines.cpu.vectors import inlined, inner, kernel, prefetch
from nca.engines.dynamics import Ensemble, Scheme
from nca.rules import NetworkRule, Rule

_CHUNK_CELLS = 65_536
_AHEAD = 64  # updates that are drawn at once, so that their cache misses overlap
_SPARED, _RESTING = -1, -2  # the fates of a site, beside the cell that noise writes
_NO_TABLE = np.frombuffer(b"", dtype=np.uint8)


class Dynamics(NamedTuple):
    """The rule, the noise, the generator and the scratch arrays, as a kernel takes them."""

    table: NDArray[np.uint8]  # empty where a network is the rule
    channels: int
    p: float
    up: float  # the chance that noise gives a channel +1
    alpha: float
    state: NDArray[np.uint64]
    words: NDArray[np.uint64]
    fates: NDArray[np.int64]
    indices: NDArray[np.int64]


@inner
def _draw_fates(dynamics: Dynamics, updates: int) -> None:
    words, fates = dynamics.words, dynamics.fates
    fill_words(dynamics.state, words, updates)
    hit, alpha = dynamics.alpha * dynamics.p, dynamics.alpha
    for update in range(updates):
        chance = uniform(words[update])
        unharmed = _SPARED if chance < alpha else _RESTING
        fates[update] = np.int64(chance < hit * dynamics.up) if chance < hit else unharmed
    if dynamics.channels > 1:
        for update in range(updates):
            if fates[update] >= 0:
                fill_words(dynamics.state, words, dynamics.channels - 1)
                for hidden in range(dynamics.channels - 1):
                    fates[update] |= (uniform(words[hidden]) < dynamics.up) << (hidden + 1)


@inlined
def _updated(dynamics: Dynamics, network: Network | None, index: int, fate: int) -> int:
    if network is None:
        output = dynamics.table[np.uint64(index)]
    else:
        output = network_output(network, index, dynamics.channels)
    # A mask, because a branch on the noise would be mispredicted.
    return (output & (fate >> 63)) | max(fate, 0)


@inner
def _sync_step(
    dynamics: Dynamics, network: Network | None, cells: NDArray[np.uint8], old: NDArray[np.uint8]
) -> None:
    """`old` has room for the lattice and a border that copies its opposite sides."""
    size_x, size_y = cells.shape
    indices, channels = dynamics.indices, dynamics.channels
    for x in range(size_x + 2):
        source, target = cells[(x - 1) % size_x], old[x, 1:]
        for y in range(size_y):
            target[y] = source[y]
        old[x, 0], target[size_y] = source[size_y - 1], source[0]
    for x in range(size_x):
        for first in range(0, size_y, _AHEAD):
            updates, row = min(_AHEAD, size_y - first), cells[x, first:]
            low, middle, high = old[x, first:], old[x + 1, first:], old[x + 2, first:]
            for y in range(updates):
                index = np.int64(0)
                for place in range(3):
                    column = np.int64(low[y + place]) | np.int64(middle[y + place]) << 3 * channels
                    index |= (
                        column | np.int64(high[y + place]) << 6 * channels
                    ) << place * channels
                indices[y] = index
            _draw_fates(dynamics, updates)
            for y in range(updates):
                if dynamics.fates[y] != _RESTING:
                    row[y] = _updated(dynamics, network, indices[y], dynamics.fates[y])


@inner
def _async_sweep(dynamics: Dynamics, network: Network | None, cells: NDArray[np.uint8]) -> None:
    size_x, size_y = cells.shape
    for first in range(0, cells.size, _AHEAD):
        updates = min(_AHEAD, cells.size - first)
        _draw_fates(dynamics, updates)
        fill_words(dynamics.state, dynamics.words, updates)
        if cells.size > _CHUNK_CELLS:
            for update in range(updates):
                x, y = site(dynamics.words[update], size_x, size_y)
                for row in around(x, size_x):
                    prefetch(cells, row * size_y + y)
        for update in range(updates):
            x, y = site(dynamics.words[update], size_x, size_y)
            rows, columns = around(x, size_x), around(y, size_y)
            index = 0
            for i in range(3):
                for j in range(3):
                    cell = cells[np.uint64(rows[2 - i]), np.uint64(columns[2 - j])]
                    index = index << dynamics.channels | cell
            fate = dynamics.fates[update]
            cells[np.uint64(x), np.uint64(y)] = _updated(dynamics, network, index, fate)


@kernel
def _run_sync(
    dynamics: Dynamics,
    network: Network | None,
    lattices: NDArray[np.uint8],
    old: NDArray[np.uint8],
    steps: int,
) -> None:
    for turn in range(steps * len(lattices)):
        _sync_step(dynamics, network, lattices[turn % len(lattices)], old)


@kernel
def _run_async(
    dynamics: Dynamics, network: Network | None, lattices: NDArray[np.uint8], steps: int
) -> None:
    for turn in range(steps * len(lattices)):
        _async_sweep(dynamics, network, lattices[turn % len(lattices)])


class BytewiseChunk:
    """Replicas of any rule at a byte a cell, with the methods of `PackedChunk`."""

    @staticmethod
    def capacity(shape: tuple[int, int], scheme: Scheme) -> int:
        return max(1, _CHUNK_CELLS // (shape[0] * shape[1]))

    @staticmethod
    def bytes_needed(shape: tuple[int, int], scheme: Scheme, replicas: int) -> int:
        return replicas * shape[0] * shape[1]

    def __init__(self, member: Ensemble, scheme: Scheme, replicas: range) -> None:
        self.replicas = len(replicas)
        self._member, self._scheme = member, scheme
        self._cells = np.ascontiguousarray(member.start_cells(replicas))
        self._state = generator_state(member.entropy(replicas.start))
        self.step_cost = -(-self._cells.size // 8)

    def expect(self, steps: int) -> None:
        """Nothing here is compiled for one rule."""

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        counts = np.zeros((records, self.replicas), dtype=np.int64)
        member, rule = self._member, self._member.rule
        dynamics = Dynamics(
            rule.table if isinstance(rule, Rule) else _NO_TABLE,
            rule.channels,
            float(member.p),
            (1 + float(member.eta)) / 2,
            float(self._scheme.alpha),
            self._state,
            np.empty(_AHEAD, dtype=np.uint64),
            np.empty(_AHEAD, dtype=np.int64),
            np.empty(_AHEAD, dtype=np.int64),
        )
        network = flattened(rule) if isinstance(rule, NetworkRule) else None
        old = np.empty((member.shape[0] + 2, member.shape[1] + 2), dtype=np.uint8)
        for record in range(records):
            if self._scheme.update == "sync":
                _run_sync(dynamics, network, self._cells, old, every)
            else:
                _run_async(dynamics, network, self._cells, every)
            counts[record] = (self._cells & 1).sum(axis=(1, 2))
        return counts

    def read_cells(self, cells: NDArray[np.uint8]) -> None:
        cells[...] = self._cells
