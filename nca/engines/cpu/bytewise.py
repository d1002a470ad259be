"""A byte a cell: for more than two states, and for asynchronous replicas that share no order."""

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.byte_lattices import Lattices
from nca.engines.cpu.byte_steps import run_sync
from nca.engines.cpu.byte_sweeps import CACHED_CELLS, run_lone, run_shared
from nca.engines.cpu.byte_updates import Dynamics
from nca.engines.cpu.entries import LANES, joined_tables
from nca.engines.cpu.fates import FATES_AT_ONCE, fate_plan
from nca.engines.cpu.generator import generator_state
from nca.engines.cpu.network import flattened
from nca.engines.cpu.vectors import VECTOR_BYTES
from nca.engines.dynamics import Ensemble, Scheme

_MAX_SHARING = 64  # more replicas in one order would gain little, and leave threads idle


class BytewiseChunk:
    """Replicas of any rule, one lattice after the other, with the methods of `PackedChunk`."""

    @staticmethod
    def capacity(shape: tuple[int, int], scheme: Scheme) -> int:
        return max(1, CACHED_CELLS // (shape[0] * shape[1]))

    @staticmethod
    def bytes_needed(shape: tuple[int, int], scheme: Scheme, replicas: int) -> int:
        return replicas * shape[0] * shape[1]

    def _side_by_side(self) -> int:
        return 1

    def __init__(self, member: Ensemble, scheme: Scheme, replicas: range) -> None:
        self.replicas = len(replicas)
        self._member, self._scheme, self._time = member, scheme, 0
        self._state = generator_state(member.entropy(replicas.start))
        self._joined = joined_tables(member.rule)
        mixing = bool((self._joined.turns[:, 0] != self._joined.turns[:, 1]).any())
        noise, states = member.noise, member.rule.states
        self._plan = fate_plan(noise, states, float(scheme.alpha), mixing)
        self._up = noise.chances(states)[:, :0:-1].cumsum(axis=1)

        width, size = self._side_by_side(), self.bytes_needed(member.shape, scheme, self.replicas)
        cells = np.zeros(size + LANES, dtype=np.uint8)[:size]  # the last vector runs past the end
        readout = np.array(member.rule.readout, dtype=np.uint8)
        rows = cells.reshape(self.replicas // width, -1)
        self._lattices = Lattices(rows, (*member.shape, width), readout)
        self._by_replica = cells.reshape(-1, *member.shape, width).transpose(0, 3, 1, 2)
        self._by_replica[...] = member.start_cells(replicas).reshape(self._by_replica.shape)
        alone = width == 1 and scheme.update == "async"
        self.step_cost = -(-size // (1 if self._joined.networks else 8 if alone else 32))

    def expect(self, steps: int) -> None:
        """Nothing here is compiled for one rule."""

    def _dynamics(self) -> Dynamics:
        rule, (table, turns, networks) = self._member.rule, self._joined
        size_x, size_y, width = self._lattices.shape
        large = bool(networks) or len(table) >= 2**31
        triples = (
            (size_x + 2) * size_y * width + VECTOR_BYTES if self._scheme.update == "sync" else 0
        )
        return Dynamics(
            table,
            rule.channels,
            float(self._member.p),
            self._up,
            float(self._scheme.alpha),
            self._state,
            np.empty(FATES_AT_ONCE, dtype=np.uint64),
            np.zeros(FATES_AT_ONCE + LANES, dtype=np.uint8),
            np.empty(FATES_AT_ONCE + LANES, dtype=np.uint64 if large else np.uint32),
            rule.states,
            turns,
            self._plan,
            np.empty(2 * FATES_AT_ONCE, dtype=np.uint8),
            np.empty(triples, dtype=np.uint32 if large else np.uint16),
        )

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        size_x, size_y, width = self._lattices.shape
        counts = np.zeros((records, self.replicas, self._member.rule.symbols), dtype=np.int64)
        run = run_sync if self._scheme.update == "sync" else run_shared if width > 1 else run_lone
        networks = tuple(map(flattened, self._joined.networks)) or None
        run(self._dynamics(), networks, self._lattices, self._time, every, counts)
        self._time += every * records
        if counts.shape[-1] == 2:
            return counts[..., 1]
        counts[..., 0] = size_x * size_y - counts.sum(axis=-1)
        return counts

    def read_cells(self, cells: NDArray[np.uint8]) -> None:
        cells.reshape(self._by_replica.shape)[...] = self._by_replica


class InterleavedChunk(BytewiseChunk):
    """Replicas side by side in each site of one lattice. Asynchronous ones share their order."""

    @staticmethod
    def capacity(shape: tuple[int, int], scheme: Scheme) -> int:
        if scheme.update == "sync":
            return min(BytewiseChunk.capacity(shape, scheme), FATES_AT_ONCE)
        # A divisor, so that no chunk spans two groups.
        return max(n for n in range(1, _MAX_SHARING + 1) if scheme.order_group % n == 0)

    def _side_by_side(self) -> int:
        return self.replicas
