"""The definition of the dynamics in plain NumPy. Every other back end is tested against it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nca.capacity import require_memory
from nca.engines.dynamics import Ensemble, Scheme, visible_spins
from nca.rules.neighbourhood import OFFSETS, lattice_indices

_BYTES_A_CELL = 48  # indices, random numbers and their temporaries


class ReferenceBackend:
    """The `Backend` in which every replica has its own order of updates, and nothing is clever."""

    def __init__(self, ensembles: Sequence[Ensemble], scheme: Scheme) -> None:
        cells = [member.replicas * member.start[0].size for member in ensembles]
        needed = sum(cells) + _BYTES_A_CELL * max(cells)
        require_memory(needed, "the reference engine", "use engine=cpu or fewer replicas")
        self._step = _async_sweep if scheme.update == "async" else _sync_step
        self._alpha = scheme.alpha
        self._members = [
            (member, member.start_cells(), np.random.default_rng(member.entropy()))
            for member in ensembles
        ]

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        counts = []
        for _ in range(records):
            for member, cells, rng in self._members:
                for _ in range(every):
                    self._step(member, cells, self._alpha, rng)
            counts.append((self.spins() > 0).sum(axis=(1, 2)))
        return np.array(counts, dtype=np.int64)

    def spins(self) -> NDArray[np.int8]:
        return np.concatenate([visible_spins(cells) for _, cells, _ in self._members])


def _noisy_outputs(
    member: Ensemble, indices: NDArray[np.int64], rng: np.random.Generator
) -> NDArray[np.uint8]:
    noise = np.zeros(indices.shape, dtype=np.uint8)
    for channel in range(member.rule.channels):
        noise |= (rng.random(indices.shape) < (1 + member.eta) / 2).view(np.uint8) << channel
    return np.where(rng.random(indices.shape) < member.p, noise, member.rule.outputs(indices))


def _sync_step(
    member: Ensemble, cells: NDArray[np.uint8], alpha: float, rng: np.random.Generator
) -> None:
    updated = _noisy_outputs(member, lattice_indices(cells, member.rule.channels), rng)
    chosen = rng.random(cells.shape) < alpha
    cells[chosen] = updated[chosen]


def _async_sweep(
    member: Ensemble, cells: NDArray[np.uint8], _alpha: float, rng: np.random.Generator
) -> None:
    replicas, size_x, size_y = cells.shape
    replica = np.arange(replicas)
    for _ in range(size_x * size_y):
        x, y = rng.integers(size_x, size=replicas), rng.integers(size_y, size=replicas)
        indices = np.zeros(replicas, dtype=np.int64)
        for position, (dx, dy) in enumerate(OFFSETS):
            neighbours = cells[replica, (x + dx) % size_x, (y + dy) % size_y]
            indices |= neighbours.astype(np.int64) << (member.rule.channels * position)
        cells[replica, x, y] = _noisy_outputs(member, indices, rng)
