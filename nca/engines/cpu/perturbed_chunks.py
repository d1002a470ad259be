"""Perturbations on the CPU: each chunk takes one step, and then has its sites overwritten.

The plain way serves any perturbation: read the chunk's states, ask the perturbation, and write them
back. The built-in ones have quicker ways, which work in the chunk's own memory. `_overwriter`
chooses between them.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from nca.capacity import require_memory, thread_count
from nca.engines.cpu.backend import Chunk, CpuBackend
from nca.engines.cpu.burst_kernels import (
    SPARE_BYTES,
    BurstPlan,
    Grid,
    paint_bursts,
    paint_disguised,
    start_bursts,
)
from nca.engines.cpu.bytewise import BytewiseChunk
from nca.engines.cpu.generator import generator_state
from nca.engines.cpu.masks import MASK_BYTES, SCRATCH_WORDS, mask_plan
from nca.engines.cpu.narrow import NarrowChunk
from nca.engines.cpu.packed import PackedChunk
from nca.engines.cpu.vectors import VECTOR_BYTES
from nca.engines.dynamics import Ensemble, Scheme
from nca.engines.perturbations import Adaptive, Bursts, Edges, Exposure, Stuck, overwritten
from nca.rules.orbit import orbit_of

PlainChunk = PackedChunk | BytewiseChunk
Overwriter = Callable[[int], None]  # what is done to a chunk after the step of this number

_BURST_STREAM = -3
_PLAIN_CELLS_A_UNIT = 16  # of `step_cost`, where NumPy does the overwriting
_PLAIN_BYTES_A_CELL = 24  # the states, and a perturbation's random numbers and temporaries


class PerturbedCpuBackend(CpuBackend):
    """The `Backend` of the CPU engine for batches in which some ensembles are perturbed."""

    def __init__(self, ensembles: Sequence[Ensemble], scheme: Scheme) -> None:
        require_memory(_bytes_needed(ensembles), "this perturbation", "ask for fewer replicas")
        super().__init__(ensembles, scheme)

    def chunks_of(self, member: Ensemble, scheme: Scheme) -> Iterator[Chunk]:
        """The chunks of one ensemble, in the order of its replicas."""
        first = 0
        for chunk in super().chunks_of(member.unperturbed(), scheme):
            assert isinstance(chunk, PlainChunk)
            replicas = range(first, first := first + chunk.replicas)
            perturbed = member.perturbation is not None
            yield _PerturbedChunk(chunk, member, scheme, replicas) if perturbed else chunk


def _bytes_needed(ensembles: Sequence[Ensemble]) -> float:
    """Roughly what the perturbations keep, and what the threads need while they apply them."""
    kept = working = 0.0
    for member in ensembles:
        if member.perturbation is not None:
            sites, steps = member.start[0].size, getattr(member.perturbation, "duration", 1)
            packed = member.rule.states == 2 and member.rule.radius == 1
            kept += 2 * steps * sites * max(1, int(member.replicas) / (8 if packed else 1))
            if type(member.perturbation) is not Bursts:
                working = max(working, _PLAIN_BYTES_A_CELL * sites * min(member.replicas, 64))
    return kept + thread_count() * working


class _PerturbedChunk:
    """A `Chunk` that overwrites the sites of another after each of its steps."""

    def __init__(
        self, chunk: PlainChunk, member: Ensemble, scheme: Scheme, replicas: range
    ) -> None:
        self._chunk, self._time = chunk, 0
        self.replicas, self.step_cost = chunk.replicas, chunk.step_cost
        self.expect, self.read_cells = chunk.expect, chunk.read_cells
        self._overwrite = _overwriter(chunk, member, scheme, replicas)
        if isinstance(self._overwrite, _Plainly):
            self.step_cost += chunk.replicas * member.start[0].size // _PLAIN_CELLS_A_UNIT
        # A call from Python takes as long as some hundreds of units, however small the chunk.
        self.step_cost = max(self.step_cost, 500)

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        if self._overwrite is None:
            return self._chunk.run(every, records)
        counts = []
        for _ in range(records):
            for step in range(self._time, self._time + every):
                self._chunk.advance(1)
                self._overwrite(step)
            self._time += every
            counts.append(self._chunk.run(0, 1))
        return np.concatenate(counts)


def _overwriter(
    chunk: PlainChunk, member: Ensemble, scheme: Scheme, replicas: range
) -> Overwriter | None:
    """The quickest way to perturb a chunk; None if nothing is left to do between its steps.

    The types are compared exactly, since a user's subclass may overwrite other sites.
    """
    perturbation, rows = member.perturbation, _sites(chunk).shape[1]  # of a strip, if it is folded
    folded = rows < member.shape[0]
    steady_noise = member.rule.states > 2 or len(member.writes) <= 1
    if type(perturbation) is Bursts and steady_noise:
        if not folded or perturbation.side <= rows:
            return _InBursts(perturbation, chunk, member, scheme, replicas).paint
    elif type(perturbation) is Adaptive and steady_noise:
        errors = _InBursts(Bursts(side=1), chunk, member, scheme, replicas)
        return errors.disguised(Adaptive.disguises(member.rule.code)) or errors.paint
    plainly = _Plainly(chunk, member.exposure(scheme, replicas), member.shape, scheme)
    if plainly.exposure.perturbation.holds:
        hit, states = plainly.overwrite(-1)
        if perturbation == Edges("open") and not folded:
            return _copying_the_frame(chunk, member.rule.radius)
        fixed = type(perturbation) is Stuck or perturbation == Edges("held")
        if fixed and len(orbit_of(member.rule).states) == 1:
            return None if scheme.update == "async" else _holding(chunk, hit, states)
    return plainly


class _Plainly:
    """Any perturbation, by its own `overwrite`."""

    def __init__(
        self, chunk: PlainChunk, exposure: Exposure, shape: tuple[int, int], scheme: Scheme
    ) -> None:
        self._chunk, self.exposure, self._shape = chunk, exposure, (chunk.replicas, *shape)
        self._holds_in_sweeps = exposure.perturbation.holds and scheme.update == "async"

    def __call__(self, step: int) -> None:
        self.overwrite(step)

    def overwrite(self, step: int) -> tuple[NDArray[np.bool_], NDArray[np.uint8]]:
        self._chunk.read_cells(cells := np.empty(self._shape, dtype=np.uint8))
        hit, states = self.exposure.hits(step, cells)
        self._chunk.write_cells(overwritten(cells, hit, states))
        if self._holds_in_sweeps:
            self._chunk.hold(hit)
        return hit, states


def _sites(chunk: PlainChunk) -> NDArray[np.uint8]:
    """A view of a chunk's memory, of shape (lattices, X, Y, bytes of a site)."""
    if isinstance(chunk, PackedChunk):
        return chunk.sites[None]
    sites = chunk.cells.transpose(0, 2, 3, 1)
    assert sites.flags.c_contiguous
    return sites


def _holding(chunk: PlainChunk, hit: NDArray[np.bool_], states: NDArray[np.uint8]) -> Overwriter:
    """Write the same states to the same sites after every step."""
    if isinstance(chunk, PackedChunk):
        memory, free, held = chunk.memory, ~chunk.packed(hit), chunk.packed(hit * states)
    else:
        memory = _sites(chunk)
        free, held = (
            np.ascontiguousarray(cells.reshape(chunk.cells.shape).transpose(0, 2, 3, 1))
            for cells in (~hit * np.uint8(255), hit * states)
        )

    def overwrite(step: int) -> None:
        np.bitwise_and(memory, free, out=memory)
        np.bitwise_or(memory, held, out=memory)

    return overwrite


def _copying_the_frame(chunk: PlainChunk, radius: int) -> Overwriter:
    """Open edges."""
    sites = _sites(chunk)

    def overwrite(step: int) -> None:
        for lines in (sites, sites.swapaxes(1, 2)):
            lines[:, :radius] = lines[:, radius, None]
            lines[:, -radius:] = lines[:, -radius - 1, None]

    return overwrite


class _InBursts:
    """Bursts, by the kernels of `burst_kernels.py`."""

    def __init__(
        self, bursts: Bursts, chunk: PlainChunk, member: Ensemble, scheme: Scheme, replicas: range
    ) -> None:
        sites, side = _sites(chunk), int(bursts.side)
        lattices, size_x, size_y, width = sites.shape
        if isinstance(chunk, PackedChunk):
            self._memory, strip_bits = chunk.memory, 8 // chunk.strips % 8
        else:
            self._memory, strip_bits = sites.reshape(-1), 0
        first = sites.ctypes.data - self._memory.ctypes.data
        byte_a_cell = isinstance(chunk, BytewiseChunk)
        stride = size_y * width if byte_a_cell else sites.strides[1]
        self._grid = Grid(size_x, size_y, width, first, stride, strip_bits, byte_a_cell)

        live = np.full((2, VECTOR_BYTES), 255, dtype=np.uint8)
        live[1, (size_y * width - 1) % VECTOR_BYTES + 1 :] = 0
        if isinstance(chunk, NarrowChunk):
            live[:, 1::2] = 0  # the second byte of its sites is a mark
        self._live = live.ravel()

        chances = member.noise.chances(member.rule.states)
        at_most = chances.cumsum(axis=1)
        self._plan = BurstPlan(
            side,
            mask_plan(bursts.rate(scheme.alpha * member.p, member.shape), 0),
            mask_plan(min(chances[0, 1], 1.0), 0),
            at_most / at_most[:, -1:] if member.rule.states > 2 else np.zeros((0, 0)),
            generator_state(member.entropy(_BURST_STREAM, replicas.start)),
            np.zeros(SCRATCH_WORDS, dtype=np.uint64),
            np.zeros(2 * MASK_BYTES, dtype=np.uint8),
        )
        shape = lattices, 2, (size_x + side - 1) * (size_y + side - 1) * width + SPARE_BYTES
        # The planes of the last `duration` steps, the oldest first.
        self._recent = deque(np.zeros(shape, dtype=np.uint8) for _ in range(bursts.duration))
        for _ in range(bursts.duration - 1):
            self._start(0)

    def _start(self, step: int) -> None:
        self._recent.rotate(-1)
        start_bursts(self._grid, self._plan, step, self._recent[-1])

    def paint(self, step: int) -> None:
        self._start(step)
        for planes in self._recent:
            paint_bursts(self._grid, self._plan.side, planes, self._live, self._memory)

    def disguised(self, disguises: NDArray[np.uint8]) -> Overwriter | None:
        """Adaptive noise, from bursts of one site; None if it has no choice of what to write."""
        if (disguises == disguises[:, :1]).all():
            return None
        cells = self._memory.reshape(len(self._recent[0]), -1)

        def overwrite(step: int) -> None:
            self._start(step)
            paint_disguised(disguises, self._recent[0], cells)

        return overwrite
