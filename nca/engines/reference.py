"""The definition of the dynamics in plain NumPy. Every other back end is tested against it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nca.capacity import require_memory
from nca.engines.dynamics import Ensemble, Scheme, Spins, read_out, symbol_counts
from nca.engines.perturbations import overwritten
from nca.rules.composite import schedule_of
from nca.rules.neighbourhood import OFFSETS, lattice_indices

_BYTES_A_CELL = 48  # indices, random numbers and their temporaries


class ReferenceBackend:
    """The `Backend` in which every replica has its own order of updates, and nothing is clever."""

    def __init__(self, ensembles: Sequence[Ensemble], scheme: Scheme) -> None:
        cells = [member.replicas * member.start[0].size for member in ensembles]
        needed = sum(cells) + _BYTES_A_CELL * max(cells)
        require_memory(needed, "the reference engine", "use engine=cpu or fewer replicas")
        self._members = [_Replicas(member, scheme) for member in ensembles]

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        counts = []
        for _ in range(records):
            for member in self._members:
                for _ in range(every):
                    member.step()
            counts.append(np.concatenate([symbol_counts(m.rule, m.cells) for m in self._members]))
        return np.array(counts, dtype=np.int64)

    def spins(self) -> Spins:
        return np.concatenate([read_out(member.rule, member.cells) for member in self._members])

    def states(self) -> NDArray[np.uint8]:
        return np.concatenate([member.cells for member in self._members])


class _Replicas:
    """The running state of one ensemble."""

    def __init__(self, member: Ensemble, scheme: Scheme) -> None:
        self.rule, self.cells = member.rule, member.start_cells()
        self._scheme, self._p, self._time = scheme, member.unperturbed().p, 0
        self._rng = np.random.default_rng(member.entropy())
        self._schedule = schedule_of(member.rule)
        # For each step and each state but the first: the chance of that state or a higher one.
        self._at_least = member.noise.chances(self.rule.states)[:, :0:-1].cumsum(axis=1)
        self._exposure = None if member.perturbation is None else member.exposure(scheme)
        self._held: NDArray[np.bool_] | None = None
        if self._exposure and self._exposure.perturbation.holds:
            self._perturb(-1)

    def _perturb(self, step: int) -> None:
        if self._exposure:
            hit, states = self._exposure.hits(step, self.cells)
            self.cells = overwritten(self.cells, hit, states)
            self._held = hit if self._exposure.perturbation.holds else None

    def step(self) -> None:
        if self._scheme.update == "async":
            self._async_sweep()
        else:
            self._sync_step()
        self._perturb(self._time)
        self._time += 1

    def _noisy_outputs(self, indices: NDArray[np.int64]) -> NDArray[np.uint8]:
        first, *others = self._schedule[self._time % len(self._schedule)]
        outputs = first.outputs(indices)
        for other in others:
            heads = self._rng.random(indices.shape) < 0.5
            outputs = np.where(heads, outputs, other.outputs(indices))
        draws, written = self._rng.random(indices.shape), np.zeros(indices.shape, dtype=np.uint8)
        for chance in self._at_least[self._time % len(self._at_least)]:
            written += draws < chance
        return np.where(self._rng.random(indices.shape) < self._p, written, outputs)

    def _sync_step(self) -> None:
        updated = self._noisy_outputs(lattice_indices(self.cells, states=self.rule.states))
        chosen = self._rng.random(self.cells.shape) < self._scheme.alpha
        self.cells[chosen] = updated[chosen]

    def _async_sweep(self) -> None:
        replicas, size_x, size_y = self.cells.shape
        replica = np.arange(replicas)
        for _ in range(size_x * size_y):
            x, y = (self._rng.integers(size, size=replicas) for size in (size_x, size_y))
            indices = np.zeros(replicas, dtype=np.int64)
            for position, (dx, dy) in enumerate(OFFSETS):
                neighbours = self.cells[replica, (x + dx) % size_x, (y + dy) % size_y]
                indices += neighbours.astype(np.int64) * self.rule.states**position
            sites, updated = (replica, x, y), self._noisy_outputs(indices)
            if self._held is not None:
                updated = np.where(self._held[sites], self.cells[sites], updated)
            self.cells[sites] = updated
