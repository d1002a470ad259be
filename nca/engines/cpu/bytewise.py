"""A byte a cell: every rule that is not a binary table on the 3×3 block, and lone replicas."""

import threading
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from nca.engines.batches import tabulated_schedule
from nca.engines.cpu.byte_kernels import GUIDE_BITS, LONE, SHARED_ORDER, SYNC, Dynamics, run_steps
from nca.engines.cpu.byte_lattices import Lattices
from nca.engines.cpu.byte_rules import byte_turn
from nca.engines.cpu.byte_updates import MARGIN, Layout, compiled_updates
from nca.engines.cpu.fates import FATES_AT_ONCE, fate_plan
from nca.engines.cpu.generator import generator_state
from nca.engines.cpu.network import NetworkRecord
from nca.engines.cpu.vectors import VECTOR_BYTES
from nca.engines.dynamics import Ensemble, Scheme
from nca.engines.noise import Noise
from nca.rules.ordered import OrderedRule

_CACHED_CELLS = 65_536
_FETCHED_CELLS = 2**19  # Asynchronous updates of more cells wait for memory unless it is fetched.
_MAX_SHARING = 64  # More replicas in one order would gain little, and leave threads idle.
_NO_BYTES = np.zeros(0, dtype=np.uint8)


class _Workspace(NamedTuple):
    """What a chunk needs while it runs. `dynamics` holds the addresses of the things `in_use`."""

    dynamics: Dynamics
    in_use: list[object]


# Each thread keeps the workspace of the chunk that it ran last, until that chunk is freed.
_THREAD = threading.local()


def _lanes(length: int) -> int:
    """The cells in a vector, for rows of `length` cells: as many as leave few lanes idle."""
    return next((lanes for lanes in (64, 32) if -length % lanes <= length / 8), 16)


class BytewiseChunk:
    """Replicas of any rule, one lattice after the other. It is a `backend.Chunk`.

    `cells` is a writable view (lattices, replicas of each, X, Y) of the live states.
    """

    @staticmethod
    def capacity(shape: tuple[int, int], scheme: Scheme) -> int:
        """How many replicas one chunk holds."""
        return max(1, _CACHED_CELLS // (shape[0] * shape[1]))

    @staticmethod
    def bytes_needed(shape: tuple[int, int], scheme: Scheme, replicas: int) -> int:
        """The memory that the lattices of one chunk take."""
        return replicas * shape[0] * shape[1]

    def _side_by_side(self) -> int:
        return 1

    def __init__(self, member: Ensemble, scheme: Scheme, replicas: range) -> None:
        self.replicas = len(replicas)
        self._member, self._scheme, self._time = member, scheme, 0
        self._state = generator_state(member.entropy(replicas.start))
        schedule = tabulated_schedule(member.rule)
        self._turns, self._mixes = (
            list(map(byte_turn, schedule)),
            [len(one) > 1 for one in schedule],
        )
        # Up to 256 states and the other fates would not fit a byte.
        self._written_apart = any(isinstance(one, OrderedRule) for turn in schedule for one in turn)

        width, size = self._side_by_side(), self.bytes_needed(member.shape, scheme, self.replicas)
        cells = np.zeros(size + VECTOR_BYTES, dtype=np.uint8)[:size]  # Vectors pass the end.
        readout = np.array(member.rule.readout, dtype=np.uint8)
        rows = cells.reshape(self.replicas // width, -1)
        self._lattices, self._held = Lattices(rows, (*member.shape, width), readout), _NO_BYTES
        self.cells = self._by_replica(cells)
        self.write_cells(member.start_cells(replicas))
        cells_a_unit = min(part.cells_a_unit for turn in self._turns for part in turn)
        if scheme.update == "async" and width < 8:
            cells_a_unit = -(-cells_a_unit // 4)
        self.step_cost = -(-size // cells_a_unit)

    def _by_replica(self, cells: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return cells.reshape(-1, *self._lattices.shape).transpose(0, 3, 1, 2)

    def expect(self, steps: int) -> None:
        """Nothing here waits with compiling until that pays."""

    def hold(self, held: NDArray[np.bool_]) -> None:
        """From now on, asynchronous updates leave the sites `held` (replicas, X, Y) as they are."""
        if not len(self._held):
            self._held = np.zeros(self.cells.size, dtype=np.uint8)
        self._by_replica(self._held)[...] = held.reshape(self.cells.shape)

    def _layout(self, follows: int) -> Layout:
        _, size_y, width = self._lattices.shape
        if self._scheme.update == "sync":
            return Layout(_lanes(size_y * width), False, True, follows, self._written_apart)
        lanes, radius = 1 << (width - 1).bit_length(), self._member.rule.radius
        some_rest = lanes > width or len(self._held) > 0
        large = self._lattices.cells.shape[1] > _FETCHED_CELLS
        fetched = (radius, radius * lanes) if large else None
        return Layout(lanes, True, some_rest, follows, self._written_apart, fetched)

    def _table_of_turns(self, follows: int, in_use: list[object]) -> NDArray[np.int64]:
        """`Dynamics.table`. What it holds the addresses of is added to `in_use`."""
        table = np.zeros((len(self._turns), 6), dtype=np.int64)
        networks = {part.network for turn in self._turns for part in turn if part.network}
        records = {network: NetworkRecord.for_this_thread(network) for network in networks}
        for row, turn, mixes in zip(table, self._turns, self._mixes, strict=True):
            code = compiled_updates(tuple(part.formula for part in turn), self._layout(follows))
            words = [code.address, mixes]
            for part in turn:
                words += [
                    part.array.ctypes.data,
                    records[part.network].address if part.network else 0,
                ]
            row[: len(words)] = words
            in_use += [code, records]
        return table

    def _new_workspace(self) -> _Workspace:
        member, alpha, apart = self._member, float(self._scheme.alpha), self._written_apart
        (size_x, size_y, width), sync = self._lattices.shape, self._scheme.update == "sync"
        states, mixing = member.rule.states, any(self._mixes)
        chances = member.noise.chances(states)
        if apart:  # The fates are those of a binary rule whose noise writes 0.
            plan = fate_plan(Noise(member.p, 0.0, ((1.0, 0.0),)), 2, alpha, mixing)
        else:
            plan = fate_plan(member.noise, states, alpha, mixing)
        follows = 2 if apart else states

        halo = member.rule.radius if sync else 0
        row = (size_y + 2 * halo) * width
        padded = np.zeros(size_x * row + 2 * VECTOR_BYTES if sync else 0, dtype=np.uint8)
        rows = np.arange(-MARGIN, size_x + MARGIN) % size_x * row
        columns = np.arange(-MARGIN, MARGIN + (1 if sync else size_y))
        columns = (columns + halo if sync else columns % size_y) * width
        sites = np.zeros((size_x if sync else FATES_AT_ONCE, 2), dtype=np.uint32)
        sites[:, 0] = np.arange(len(sites))
        fates_at_once = size_x * size_y * width if sync else FATES_AT_ONCE
        fates = np.zeros(fates_at_once + 2 * VECTOR_BYTES, dtype=np.uint8)
        written = np.zeros_like(fates) if apart else _NO_BYTES
        # In the order of `byte_lattices.ADDRESSES`. The kernel fills in where each lattice is.
        arrays = [padded, padded, rows, columns, sites, fates, written]

        in_use: list[object] = [rows, columns]
        dynamics = Dynamics(
            table=self._table_of_turns(follows, in_use),
            channels=member.rule.channels,
            p=float(member.p),
            up=chances[:, :0:-1].cumsum(axis=1),
            alpha=alpha,
            state=self._state,
            words=np.empty(FATES_AT_ONCE, dtype=np.uint64),
            fates=fates,
            indices=sites,
            kind=SYNC if sync else SHARED_ORDER if width > 1 or apart else LONE,
            follows=follows,
            certain=bool(member.p == 0 and alpha == 1 and not mixing),
            plan=plan,
            draws=np.empty(2 * FATES_AT_ONCE, dtype=np.uint8),
            addresses=np.array([array.ctypes.data for array in arrays], dtype=np.int64),
            halo=halo,
            padded=padded,
            held=self._held,
            written=written,
            guide=_guide(chances) if apart else _NO_BYTES.reshape(0, 0),
        )
        return _Workspace(dynamics, in_use)

    def _dynamics(self) -> Dynamics:
        workspace = getattr(_THREAD, "workspaces", {}).get(self)
        if workspace is None or workspace.dynamics.held is not self._held:
            _THREAD.workspaces = WeakKeyDictionary()  # frees the last one first
            workspace = _THREAD.workspaces[self] = self._new_workspace()
        return workspace.dynamics

    def advance(self, steps: int) -> None:
        """Take `steps` steps, and count nothing."""
        no_counts = np.empty((1, 0, 0), dtype=np.int64)
        run_steps(self._dynamics(), self._lattices, self._time, steps, no_counts)
        self._time += steps

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        """As `Backend.run`, for this chunk's replicas."""
        size_x, size_y, _ = self._lattices.shape
        counts = np.zeros((records, self.replicas, self._member.rule.symbols), dtype=np.int64)
        run_steps(self._dynamics(), self._lattices, self._time, every, counts)
        self._time += every * records
        if counts.shape[-1] == 2:
            return counts[..., 1]
        counts[..., 0] = size_x * size_y - counts[..., 1:].sum(axis=-1)
        return counts

    def read_cells(self, cells: NDArray[np.uint8]) -> None:
        """Write the state into `cells` (replicas, X, Y)."""
        cells.reshape(self.cells.shape)[...] = self.cells

    def write_cells(self, cells: NDArray[np.uint8]) -> None:
        """Take `cells` (replicas, X, Y) as the state."""
        self.cells[...] = cells.reshape(self.cells.shape)


class InterleavedChunk(BytewiseChunk):
    """Replicas side by side in each site of one lattice. Asynchronous ones share their order."""

    @staticmethod
    def capacity(shape: tuple[int, int], scheme: Scheme) -> int:
        """How many replicas one chunk holds."""
        if scheme.update == "sync":
            return min(BytewiseChunk.capacity(shape, scheme), FATES_AT_ONCE)
        # A divisor, so that no chunk spans two groups.
        return max(n for n in range(1, _MAX_SHARING + 1) if scheme.order_group % n == 0)

    def _side_by_side(self) -> int:
        return self.replicas


def _guide(chances: NDArray[np.float64]) -> NDArray[np.uint8]:
    """`Dynamics.guide`, from the chances (steps, states) with which noise writes each state."""
    at_least = chances[:, :0:-1].cumsum(axis=1)
    # The kernel counts the sums that reach 1 − u. That number is lowest where u is.
    highest = 1 - np.arange(2**GUIDE_BITS) / 2**GUIDE_BITS
    lowest_states = [len(sums) - np.searchsorted(sums, highest) for sums in at_least]
    return np.array(lowest_states, dtype=np.uint8)
