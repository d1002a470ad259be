"""Up to 512 replicas of a rule of two states, a bit each."""

from collections.abc import Callable
from math import prod

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.circuit import WIRE_BYTES
from nca.engines.cpu.generator import generator_state
from nca.engines.cpu.masks import MASK_BYTES, SCRATCH_WORDS, mask_plan
from nca.engines.cpu.packed_kernels import Held, Packed, Scratch, run_async, run_sync
from nca.engines.cpu.turns import Turns
from nca.engines.cpu.vectors import VECTOR_BYTES
from nca.engines.dynamics import Ensemble, Scheme

_CACHED_BYTES = 80_000  # a synchronous lattice and its spare stay close to the core
_MIN_WIDTH = 8
_MIN_FOLDED_SITES = 128**2
_NO_COUNTS = np.zeros((1, 0), dtype=np.int64)


def _aligned_zeros(length: int) -> NDArray[np.uint8]:
    room = np.zeros(length + VECTOR_BYTES, dtype=np.uint8)
    first = -room.ctypes.data % VECTOR_BYTES
    return room[first : first + length]


def _strips(shape: tuple[int, int], scheme: Scheme, replicas: int) -> int:
    """Into how many strips the lattice is folded."""
    if scheme.update == "async" or shape[0] * shape[1] < _MIN_FOLDED_SITES:
        return 1
    return next((n for n in (8, 4, 2) if n * replicas <= 8 and shape[0] % n == 0), 1)


class PackedChunk:
    """Replicas of a rule of two states in the bits of each site. It is a `backend.Chunk`.

    Attributes:
        memory: All bytes of the lattice, with its halo.
        sites: A view of them without the halo, of shape (X / `strips`, Y, bytes of a site).
        strips: Into how many strips the lattice is folded along x.
    """

    @staticmethod
    def capacity(shape: tuple[int, int], scheme: Scheme) -> int:
        """How many replicas one chunk holds."""
        if scheme.update == "async":
            return scheme.order_group
        width = min(max(_CACHED_BYTES // (shape[0] * shape[1]), _MIN_WIDTH), VECTOR_BYTES)
        return 8 << (width.bit_length() - 1)

    @staticmethod
    def _layout(shape: tuple[int, int], scheme: Scheme, replicas: int) -> tuple[int, int, int]:
        """The sites along x and y, with the halo, and the bytes of each: a power of two."""
        if scheme.update == "async":
            return *shape, VECTOR_BYTES
        rows = shape[0] // _strips(shape, scheme, replicas)
        return rows + 2, shape[1] + 2, 1 << ((replicas - 1) // 8).bit_length()

    @classmethod
    def bytes_needed(cls, shape: tuple[int, int], scheme: Scheme, replicas: int) -> int:
        """The memory that the lattice of one chunk takes."""
        rows, columns, width = cls._layout(shape, scheme, replicas)
        return rows * columns * width + 2 * WIRE_BYTES  # the last vectors run past the end

    def __init__(self, member: Ensemble, scheme: Scheme, replicas: range) -> None:
        self.replicas = len(replicas)
        self._sync = scheme.update == "sync"
        self._turns, self._time = Turns(member.rule, member.noise), 0
        self._rows = self._turns.rows()
        self._scratch: Scratch | None = None
        self._held: Held = None
        self._padded_shape = self._layout(member.shape, scheme, self.replicas)
        self.memory = _aligned_zeros(self.bytes_needed(member.shape, scheme, self.replicas))
        self.sites = self._sites_in(self.memory)
        self.strips = _strips(member.shape, scheme, self.replicas)
        self._lanes = 8 // self.strips  # replicas in a byte
        self._pack(lambda lane: member.start_cells(replicas[lane::8]), self.memory)
        rows, columns, width = self.sites.shape
        self._lattice = Packed(
            self.memory,
            rows,
            columns,
            width,
            generator_state(member.entropy(replicas.start)),
            self._turns.flips,
            mask_plan(1 - scheme.alpha, 0),
            bool(scheme.alpha == 1),
            self._turns.gates,
            self._lanes % 8,
        )
        self.step_cost = len(self.memory) // VECTOR_BYTES

    def _sites_in(self, memory: NDArray[np.uint8]) -> NDArray[np.uint8]:
        padded = memory[: prod(self._padded_shape)].reshape(self._padded_shape)
        return padded[1:-1, 1:-1] if self._sync else padded

    def _pack(self, cells_of: Callable[[int], NDArray], memory: NDArray[np.uint8]) -> None:
        """Fill `memory`. `cells_of(n)` gives every eighth replica from n on, as a new array."""
        rows, columns, width = self.sites.shape
        planes = np.zeros((width, rows, columns), dtype=np.uint8)
        for lane in range(min(8, self.replicas)):
            for strip, part in enumerate(self._by_strip(cells_of(lane))):
                part *= np.uint8(1 << (strip * self._lanes + lane))
                planes[: len(part)] |= part
        self._sites_in(memory)[...] = planes.transpose(1, 2, 0)

    def packed(self, bits: NDArray) -> NDArray[np.uint8]:
        """The zeros and ones `bits` (replicas, X, Y), laid out as `memory` is."""
        memory = _aligned_zeros(len(self.memory))
        self._pack(lambda lane: bits[lane::8].astype(np.uint8, order="C"), memory)
        return memory

    def write_cells(self, cells: NDArray[np.uint8]) -> None:
        """Take `cells` (replicas, X, Y) as the state."""
        self._pack(lambda lane: cells[lane::8].copy(), self.memory)

    def hold(self, held: NDArray[np.bool_]) -> None:
        """From now on, asynchronous updates leave the sites `held` (replicas, X, Y) as they are."""
        self._held = self.packed(held)

    def _by_strip(self, cells: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """A view of `cells` (replicas, X, Y) as (strips, replicas, rows, Y)."""
        return cells.reshape(len(cells), self.strips, -1, cells.shape[2]).swapaxes(0, 1)

    def expect(self, steps: int) -> None:
        """Announce `steps` steps, so that circuits are compiled if that pays."""
        self._turns.expect(steps * self.step_cost)
        self._rows = self._turns.rows()

    def _new_scratch(self) -> Scratch:
        # In this order, as a narrow chunk reads a little past the end of the flips.
        outputs, flips, resting, others, coins = _aligned_zeros(10 * MASK_BYTES).reshape(5, -1)
        return Scratch(
            _aligned_zeros(len(self._lattice.cells) if self._sync else 0),
            _aligned_zeros(self._turns.wire_bytes),
            outputs,
            flips,
            resting,
            np.zeros(9, dtype=np.int64),
            np.zeros(SCRATCH_WORDS, dtype=np.uint64),
            others,
            coins,
        )

    def advance(self, steps: int) -> None:
        """Take `steps` steps and count nothing. The working arrays are kept until `run`."""
        self._scratch = self._scratch or self._new_scratch()
        self._advance(self._scratch, steps, _NO_COUNTS)
        self._time += steps

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        """As `Backend.run`, for this chunk's replicas."""
        scratch, self._scratch = self._scratch or self._new_scratch(), None
        counts = np.zeros((records, 8 * self._lattice.width), dtype=np.int64)
        self._advance(scratch, every, counts)
        self._time += every * records
        return counts.reshape(records, self.strips, -1).sum(axis=1)[:, : self.replicas]

    def _advance(self, scratch: Scratch, every: int, counts: NDArray[np.int64]) -> None:
        if self._sync:
            run_sync(self._lattice, self._rows, scratch, every, counts, self._time)
        else:
            run_async(self._lattice, self._rows, scratch, every, counts, self._time, self._held)

    def read_cells(self, cells: NDArray[np.uint8]) -> None:
        """Write the state into `cells` (replicas, X, Y)."""
        planes = np.ascontiguousarray(self.sites.transpose(2, 0, 1))
        for lane in range(min(8, self.replicas)):
            for strip, part in enumerate(self._by_strip(cells[lane::8])):
                np.right_shift(planes[: len(part)], strip * self._lanes + lane, out=part)
        cells &= 1
