"""Cuts ensembles into chunks, each with random numbers of its own, and runs them on threads."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from nca.capacity import require_memory, thread_count
from nca.engines.batches import empty_counts, empty_states, is_bit_parallel, read_out_in_place
from nca.engines.cpu.bytewise import BytewiseChunk, InterleavedChunk
from nca.engines.cpu.narrow import LANES, NarrowChunk
from nca.engines.cpu.packed import PackedChunk
from nca.engines.dynamics import Ensemble, Scheme

_MIN_SHARED_ORDER = 8  # fewer asynchronous replicas are not worth a vector a site
# Up to this many are faster in narrow chunks, on a lattice where updates seldom meet.
_MAX_NARROW, _MIN_NARROW_SITES = 8 * LANES, 48**2
_CHUNK_OVERHEAD = 2048  # bytes of Python objects
# A chunk's step_cost counts vector updates, or their equal in time.
_WORTH_THREADS = 20_000
_SLICE = 4_000_000  # between two chances for Ctrl-C


class Chunk(Protocol):
    """Some replicas of one ensemble, which one thread runs with random numbers of their own."""

    replicas: int
    step_cost: int

    def expect(self, steps: int) -> None:
        """Announce `steps` steps, so that the rule is compiled if that pays."""

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        """As `Backend.run`, for this chunk's replicas."""

    def read_cells(self, cells: NDArray[np.uint8]) -> None:
        """Write the state into `cells` (replicas, X, Y)."""


def chunk_kind(member: Ensemble, scheme: Scheme) -> type[PackedChunk | BytewiseChunk]:
    """The kind of chunk that runs an ensemble fastest."""
    sharing = min(member.replicas, scheme.order_group)
    if not is_bit_parallel(member.rule):
        return InterleavedChunk if scheme.update == "sync" or sharing > 1 else BytewiseChunk
    if scheme.update == "async" and sharing < _MIN_SHARED_ORDER:
        return BytewiseChunk
    few = member.replicas <= min(_MAX_NARROW, scheme.order_group)
    narrow = scheme.update == "async" and few and member.start[0].size >= _MIN_NARROW_SITES
    return NarrowChunk if narrow else PackedChunk


def _require_room(ensembles: Sequence[Ensemble], scheme: Scheme) -> None:
    needed = largest = spare = 0
    for member in ensembles:
        kind, replicas = chunk_kind(member, scheme), int(member.replicas)
        capacity = min(kind.capacity(member.shape, scheme), replicas)
        each = kind.bytes_needed(member.shape, scheme, capacity) + _CHUNK_OVERHEAD
        needed, largest = needed + each * -(-replicas // capacity), max(largest, each)
        # A byte-wise step holds the old state with its halo, the fates and the written states.
        in_rows = kind is InterleavedChunk and scheme.update == "sync"
        halo = 2 * member.rule.radius * each // member.shape[1]
        spare = max(spare, 3 * each + halo if in_rows else each)
    replicas, (size_x, size_y) = sum(int(one.replicas) for one in ensembles), ensembles[0].shape
    what = f"running {replicas:,} replicas of {size_x}×{size_y}"
    # Packing a chunk, and each thread's spare lattice, take room for a while.
    passing = 3 * largest + thread_count() * spare
    require_memory(needed + passing, what, "ask for fewer replicas or a smaller lattice")


def _run_chunk(chunk: Chunk, every: int, counts: NDArray[np.int64], stop: Event) -> None:
    """Fill `counts` in slices of a fraction of a second each."""
    steps = max(1, _SLICE // chunk.step_cost)
    records = max(1, steps // max(every, 1))
    for first in range(0, len(counts), records):
        rows, left = counts[first : first + records], every
        while left > steps and not stop.is_set():
            chunk.run(steps, 1)
            left -= steps
        if stop.is_set():
            return
        rows[...] = chunk.run(left, len(rows))


class CpuBackend:
    """The `Backend` that runs compiled kernels on the processor's cores."""

    def __init__(self, ensembles: Sequence[Ensemble], scheme: Scheme) -> None:
        _require_room(ensembles, scheme)
        self._ensembles = tuple(ensembles)
        self._chunks: list[tuple[Chunk, slice]] = []
        self._replicas = 0
        for member in ensembles:
            for chunk in self.chunks_of(member, scheme):
                self._chunks.append((chunk, slice(self._replicas, self._replicas + chunk.replicas)))
                self._replicas += chunk.replicas

    def chunks_of(self, member: Ensemble, scheme: Scheme) -> Iterator[Chunk]:
        """The chunks of one ensemble, in the order of its replicas."""
        kind = chunk_kind(member, scheme)
        capacity = kind.capacity(member.shape, scheme)
        for first in range(0, member.replicas, capacity):
            yield kind(member, scheme, range(first, min(first + capacity, member.replicas)))

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        counts = empty_counts(self._ensembles, records)
        for chunk, _ in self._chunks:
            chunk.expect(every * records)
        cost = every * records * sum(chunk.step_cost for chunk, _ in self._chunks)
        threads = min(thread_count(), len(self._chunks)) if cost > _WORTH_THREADS else 1
        stop, waiting = Event(), list(reversed(self._chunks))

        def work() -> None:
            while not stop.is_set():
                try:
                    chunk, replicas = waiting.pop()
                except IndexError:
                    return
                _run_chunk(chunk, every, counts[:, replicas], stop)

        with ThreadPoolExecutor(threads) as pool:
            try:
                others = [pool.submit(work) for _ in range(threads - 1)]
                work()
                for other in others:
                    other.result()
            finally:
                stop.set()
        return counts

    def spins(self) -> NDArray[np.int8]:
        return read_out_in_place(self._ensembles, self.states())

    def states(self) -> NDArray[np.uint8]:
        states = empty_states(self._ensembles)
        for chunk, replicas in self._chunks:
            chunk.read_cells(states[replicas])
        return states
