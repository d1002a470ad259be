"""The definition of the dynamics in plain NumPy. Every other back end is tested against it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nca.capacity import require_memory
from nca.engines.dynamics import Ensemble, Scheme, Spins, read_out, symbol_counts
from nca.engines.perturbations import overwritten
from nca.rules.composite import schedule_of
from nca.rules.neighbourhood import Offsets, lattice_blocks

_BYTES_A_CELL = 48  # indices, random numbers and their temporaries
_BYTES_A_NEIGHBOUR = 8  # the block of each site, and the copies that a rule makes of it


class ReferenceBackend:
    """The `Backend` that defines the dynamics. Every replica has its own order of updates.

    Args:
        ensembles: What is simulated, on lattices of one shape.
        scheme: How sites are chosen for update.
    """

    def __init__(self, ensembles: Sequence[Ensemble], scheme: Scheme) -> None:
        cells = [member.replicas * member.start[0].size for member in ensembles]
        neighbours = max(len(member.rule.offsets) for member in ensembles)
        needed = sum(cells) + (_BYTES_A_CELL + _BYTES_A_NEIGHBOUR * neighbours) * max(cells)
        require_memory(needed, "the reference engine", "use engine=cpu or fewer replicas")
        self._members = [_Replicas(member, scheme) for member in ensembles]

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        """Take steps, and count the symbols at regular times.

        Args:
            every: The steps before each count.
            records: The number of counts.

        Returns:
            The counts, as `Backend.run` gives them.
        """
        counts = []
        for _ in range(records):
            for member in self._members:
                for _ in range(every):
                    member.step()
            counts.append(np.concatenate([symbol_counts(m.rule, m.cells) for m in self._members]))
        return np.array(counts, dtype=np.int64)

    def spins(self) -> Spins:
        """What each site reads as, of shape (replicas, X, Y)."""
        return np.concatenate([read_out(member.rule, member.cells) for member in self._members])

    def states(self) -> NDArray[np.uint8]:
        """The state of each site, of shape (replicas, X, Y)."""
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

    def _noisy_outputs(self, blocks: Callable[[Offsets], NDArray[np.uint8]]) -> NDArray[np.uint8]:
        """The new states of some sites, whose `blocks` are given for any offsets."""
        first, *others = self._schedule[self._time % len(self._schedule)]
        outputs = first.next_states(blocks(first.offsets))
        for other in others:
            heads = self._rng.random(outputs.shape) < 0.5
            outputs = np.where(heads, outputs, other.next_states(blocks(other.offsets)))
        at_least = self._at_least[self._time % len(self._at_least)]
        written = len(at_least) - at_least.searchsorted(self._rng.random(outputs.shape), "right")
        hit = self._rng.random(outputs.shape) < self._p
        return np.where(hit, written.astype(np.uint8), outputs)

    def _sync_step(self) -> None:
        updated = self._noisy_outputs(partial(lattice_blocks, self.cells))
        chosen = self._rng.random(self.cells.shape) < self._scheme.alpha
        self.cells[chosen] = updated[chosen]

    def _blocks_at(self, x: Any, y: Any, offsets: Offsets) -> NDArray[np.uint8]:
        """The block of one site (x, y) in each replica."""
        (replicas, size_x, size_y), (dx, dy) = self.cells.shape, np.transpose(offsets)
        rows, columns = (x[:, None] + dx) % size_x, (y[:, None] + dy) % size_y
        return self.cells[np.arange(replicas)[:, None], rows, columns]

    def _async_sweep(self) -> None:
        replicas, size_x, size_y = self.cells.shape
        for _ in range(size_x * size_y):
            x, y = (self._rng.integers(size, size=replicas) for size in (size_x, size_y))
            sites = np.arange(replicas), x, y
            updated = self._noisy_outputs(partial(self._blocks_at, x, y))
            if self._held is not None:
                updated = np.where(self._held[sites], self.cells[sites], updated)
            self.cells[sites] = updated
