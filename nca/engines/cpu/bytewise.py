"""A byte a cell: every rule that is not a binary table on the 3×3 block, and lone replicas."""

import threading
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from nca.engines.batches import tabulated_schedule
from nca.engines.cpu.byte_kernels import GUIDE_BITS, LONE, SHARED_ORDER, SYNC, Dynamics, run_steps
from nca.engines.cpu.byte_lattices import Lattices
from nca.engines.cpu.byte_rules import MAX_LANES, byte_turn
from nca.engines.cpu.byte_updates import MARGIN, Layout, compiled_updates
from nca.engines.cpu.fates import FATES_AT_ONCE, fate_plan
from nca.engines.cpu.generator import generator_state
from nca.engines.cpu.network import NetworkRecord
from nca.engines.dynamics import Ensemble, Scheme
from nca.engines.noise import Noise
from nca.rules.ordered import OrderedRule

_CACHED_CELLS = 65_536
_FETCHED_CELLS = 2**19  # Asynchronous updates of more cells wait for memory unless it is fetched.
_MAX_SHARING = 64  # More replicas in one order would gain little, and leave threads idle.
_COST_OF_A_VECTOR = 24  # Starting one takes as long as this many of its cells.
_NO_BYTES = np.zeros(0, dtype=np.uint8)


class _Scratch:
    """The working arrays for lattices of one `shape` (X, Y, replicas side by side).

    `halo` is the rule's radius under synchronous updates, and 0 under asynchronous ones.
    """

    def __init__(self, shape: tuple[int, int, int], halo: int, written_apart: bool) -> None:
        (size_x, size_y, width), sync = shape, halo > 0
        row = (size_y + 2 * halo) * width
        self.padded = np.zeros(size_x * row + MAX_LANES if sync else 0, dtype=np.uint8)
        self.rows = np.arange(-MARGIN, size_x + MARGIN) % size_x * row
        if sync:
            self.columns = (np.arange(-MARGIN, MARGIN + 1) + halo) * width
        else:
            self.columns = np.arange(-MARGIN, size_y + MARGIN) % size_y * width
        self.sites = np.zeros((size_x if sync else FATES_AT_ONCE, 2), dtype=np.uint32)
        self.sites[:, 0] = np.arange(len(self.sites))  # the rows, which a sweep writes over
        at_once = size_x * size_y * width if sync else FATES_AT_ONCE
        self.fates = np.zeros(at_once + MAX_LANES, dtype=np.uint8)
        self.written = np.zeros_like(self.fates) if written_apart else _NO_BYTES
        self.words = np.empty(FATES_AT_ONCE, dtype=np.uint64)
        self.draws = np.empty(2 * FATES_AT_ONCE, dtype=np.uint8)
        # In the order of `byte_lattices.ADDRESSES`. The kernel fills in where each lattice is.
        listed = self.padded, self.padded, self.rows, self.columns, self.sites, self.fates
        addresses = [array.ctypes.data for array in (*listed, self.written)]
        self.addresses = np.array(addresses, dtype=np.int64)


class _Workspace(NamedTuple):
    """What a chunk needs while it runs. `dynamics` holds the addresses of the things `in_use`."""

    dynamics: Dynamics
    in_use: list[object]
    scratch: _Scratch
    purpose: tuple  # A chunk with the same purpose may take over the scratch arrays.


# Each thread keeps the workspace of the chunk that it ran last, until that chunk is freed.
_THREAD = threading.local()


def _lanes(length: int, most: int) -> int:
    """The cells in a vector, up to `most`, with which a row of `length` cells is done soonest."""
    choices = (most >> halvings for halvings in range(most.bit_length()))
    return min(choices, key=lambda lanes: -(-length // lanes) * (lanes + _COST_OF_A_VECTOR))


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
        self._noise = member.noise
        self._up = _at_least(self._noise, member.rule.states)
        schedule = tabulated_schedule(member.rule)
        self._turns = list(map(byte_turn, schedule))
        self._mixes = [len(turn) > 1 for turn in schedule]
        # A fate is a byte, which cannot number 256 states and the other fates too.
        self._written_apart = any(isinstance(one, OrderedRule) for turn in schedule for one in turn)

        width, size = self._side_by_side(), self.bytes_needed(member.shape, scheme, self.replicas)
        cells = np.zeros(size + MAX_LANES, dtype=np.uint8)[:size]  # Vectors pass the end.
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
        (size_x, size_y, width), apart = self._lattices.shape, self._written_apart
        if self._scheme.update == "sync":
            lanes = _lanes(size_y * width, min(part.lanes for turn in self._turns for part in turn))
            some_rest = size_y * width % lanes > 0 or self._scheme.alpha < 1
            return Layout(lanes, follows, apart, bool(some_rest))
        lanes = 1 << (width - 1).bit_length()
        some_rest = lanes > width or len(self._held) > 0
        fetch = size_x * size_y * width > _FETCHED_CELLS
        return Layout(lanes, follows, apart, some_rest, width, fetch)

    def _table_of_turns(self, follows: int, in_use: list[object]) -> NDArray[np.int64]:
        """`Dynamics.table`. What it holds the addresses of is added to `in_use`."""
        table = np.zeros((len(self._turns), 6), dtype=np.int64)
        networks = {part.network for turn in self._turns for part in turn if part.network}
        records = {network: NetworkRecord.for_this_thread(network) for network in networks}
        for row, turn, mixes in zip(table, self._turns, self._mixes, strict=True):
            code = compiled_updates(tuple(part.formula for part in turn), self._layout(follows))
            words = [code.address, mixes]
            for part in turn:
                record = records[part.network].address if part.network else 0
                words += [part.array.ctypes.data, record]
            row[: len(words)] = words
            in_use += [code, records]
        return table

    def _new_workspace(self, last: _Workspace | None = None) -> _Workspace:
        member, alpha, apart = self._member, float(self._scheme.alpha), self._written_apart
        states, mixing, sync = member.rule.states, any(self._mixes), self._scheme.update == "sync"
        shape, halo = self._lattices.shape, member.rule.radius if sync else 0
        # Lanes that pass the lattice's end look up what an earlier rule left, so its states count.
        purpose = shape, halo, apart, states
        scratch = last.scratch if last and last.purpose == purpose else _Scratch(shape, halo, apart)
        if apart:  # The fates are those of a binary rule whose noise writes 0.
            follows, plan = 2, fate_plan(Noise(member.p, 0.0, ((1.0, 0.0),)), 2, alpha, mixing)
        else:
            follows, plan = states, fate_plan(self._noise, states, alpha, mixing)
        in_use: list[object] = []
        dynamics = Dynamics(
            table=self._table_of_turns(follows, in_use),
            channels=member.rule.channels,
            p=float(member.p),
            up=self._up,
            alpha=alpha,
            state=self._state,
            words=scratch.words,
            fates=scratch.fates,
            indices=scratch.sites,
            kind=SYNC if sync else SHARED_ORDER if shape[2] > 1 or apart else LONE,
            follows=follows,
            certain=bool(member.p == 0 and alpha == 1 and not mixing),
            plan=plan,
            draws=scratch.draws,
            addresses=scratch.addresses,
            halo=halo,
            padded=scratch.padded,
            held=self._held,
            written=scratch.written,
            guide=_guide(self._noise, states) if apart else _NO_BYTES.reshape(0, 0),
        )
        return _Workspace(dynamics, in_use, scratch, purpose)

    def _dynamics(self) -> Dynamics:
        kept = getattr(_THREAD, "workspaces", {})
        workspace = kept.get(self)
        if workspace is None or workspace.dynamics.held is not self._held:
            workspace = self._new_workspace(next(iter(kept.values()), None))
            _THREAD.workspaces = WeakKeyDictionary({self: workspace})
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


@lru_cache(maxsize=256)
def _at_least(noise: Noise, states: int) -> NDArray[np.float64]:
    """`Dynamics.up`, which all the chunks under one noise share."""
    return noise.chances(states)[:, :0:-1].cumsum(axis=1)


@lru_cache(maxsize=256)
def _guide(noise: Noise, states: int) -> NDArray[np.uint8]:
    """`Dynamics.guide`. For a uniform number u, the kernel counts the sums that reach 1 − u."""
    highest = 1 - np.arange(2**GUIDE_BITS) / 2**GUIDE_BITS
    lowest_states = [
        len(sums) - np.searchsorted(sums, highest) for sums in _at_least(noise, states)
    ]
    return np.array(lowest_states, dtype=np.uint8)
