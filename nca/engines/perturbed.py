"""Any back end under any perturbation: take one step, overwrite some sites, and start again."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nca.capacity import require_memory
from nca.engines.dynamics import Backend, Ensemble, Scheme, Spins, read_out, symbol_counts
from nca.engines.perturbations import overwritten
from nca.engines.reference import ReferenceBackend
from nca.rules.composite import CompositeRule, schedule_of

BackendKind = Callable[[Sequence[Ensemble], Scheme], Backend]

_BYTES_A_CELL = 24  # the states, and a perturbation's random numbers and temporaries
_STEP_STREAM = -2


class PerturbedBackend:
    """The `Backend` that runs each ensemble by itself, on a `kind` that knows no perturbations."""

    def __init__(self, kind: BackendKind, ensembles: Sequence[Ensemble], scheme: Scheme) -> None:
        cells = sum(int(member.replicas) * member.start[0].size for member in ensembles)
        require_memory(_BYTES_A_CELL * cells, "this perturbation", "ask for fewer replicas")
        self._parts: list[Backend] = []
        for member in ensembles:
            if member.perturbation is None:
                self._parts.append(kind([member], scheme))
            elif member.perturbation.holds and scheme.update == "async":
                # Holding a site during a sweep cannot be done from outside the sweep.
                self._parts.append(ReferenceBackend([member], scheme))
            else:
                self._parts.append(_StepByStep(kind, member, scheme))

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        """Take steps and count the symbols, as `Backend.run` says."""
        return np.concatenate([part.run(every, records) for part in self._parts], axis=1)

    def spins(self) -> Spins:
        """What each site reads as, of shape (replicas, X, Y)."""
        return np.concatenate([part.spins() for part in self._parts])

    def states(self) -> NDArray[np.uint8]:
        """The state of each site, of shape (replicas, X, Y)."""
        return np.concatenate([part.states() for part in self._parts])


class _StepByStep:
    """One perturbed ensemble, for each step of which a new back end is made."""

    def __init__(self, kind: BackendKind, member: Ensemble, scheme: Scheme) -> None:
        self._kind, self._member, self._scheme, self._time = kind, member, scheme, 0
        self._exposure, self._cells = member.exposure(scheme), member.start_cells()
        if self._exposure.perturbation.holds:
            self._cells = overwritten(self._cells, *self._exposure.hits(-1, self._cells))

    def _next_step(self) -> Ensemble:
        """The ensemble whose first step is this one's next, without the perturbation."""
        member, time = self._member.unperturbed(), self._time
        schedule, writes = schedule_of(member.rule), member.writes
        turn = schedule[time % len(schedule)]
        return replace(
            member,
            rule=CompositeRule((turn,)) if len(turn) > 1 else turn[0],
            start=self._cells,
            as_states=True,
            writes=writes and (writes[time % len(writes)],),
            seed=tuple(member.entropy(_STEP_STREAM, time).generate_state(4).tolist()),
        )

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        counts = []
        for _ in range(records):
            for _ in range(every):
                backend = self._kind([self._next_step()], self._scheme)
                backend.run(1, 1)
                cells = backend.states()
                self._cells = overwritten(cells, *self._exposure.hits(self._time, cells))
                self._time += 1
            counts.append(symbol_counts(self._member.rule, self._cells))
        return np.array(counts, dtype=np.int64)

    def spins(self) -> Spins:
        return read_out(self._member.rule, self._cells)

    def states(self) -> NDArray[np.uint8]:
        return self._cells
