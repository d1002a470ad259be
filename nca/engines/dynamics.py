"""What is simulated, and what every back end provides.

An updated site takes the rule's output with probability 1−p, and otherwise a state that the noise
draws. A synchronous step updates each site with probability α, all from the old state; a site that
is not chosen feels no noise. An asynchronous step, or sweep, is X·Y updates of one site each, drawn
with replacement. A cycle of rules, and noise that changes in time, move on after each step.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from nca.engines.noise import Noise, Writes
from nca.errors import InputError, require_choice, require_integer, require_number, shown
from nca.rules import AnyRule

UPDATES = ("sync", "async")
ORDER_GROUP = 512
MAX_SEED = 2**128 - 1

# Raise this when the distribution of states changes: counts of two versions are never pooled.
DYNAMICS_VERSION = 1

Seed = int | tuple[int, ...]


def _all_spins(values: NDArray) -> bool:
    if values.dtype.kind == "f":
        return bool((np.abs(values) == 1).all())
    return (
        bool(values.min() >= -1 and values.max() <= 1) and np.count_nonzero(values) == values.size
    )


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Replicas of one rule under one noise.

    `start` is one lattice (X, Y) or several (S, X, Y); replica r starts from lattice r mod S. It
    holds ±1, or the symbols 0, 1, … of a rule that has more than two, and each site starts in its
    symbol's codeword. With `as_states` it holds the states themselves. `p`, `eta` and `writes` are
    those of `Noise`. Ensembles with different seeds are independent; a tuple names a stream within
    a seed.
    """

    rule: AnyRule
    start: NDArray[np.integer]
    p: float = 0.0
    eta: float = 0.0
    replicas: int = 1
    seed: Seed = 0
    writes: Writes = ()
    as_states: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.rule, AnyRule):
            raise InputError(f"rule={shown(self.rule)} is not a Rule; pass Rule.parse(text)")
        object.__setattr__(self, "writes", self.noise.writes)
        self.noise.chances(self.rule.states)
        require_integer("replicas", self.replicas, 1, 2**62)
        for part in self.seed if isinstance(self.seed, tuple) else (self.seed,):
            require_integer("seed", part, 0, MAX_SEED)
        start = np.asarray(self.start)
        if start.ndim not in (2, 3) or start.size == 0:
            raise InputError(f"start has shape {start.shape}; give a lattice (X, Y) or (S, X, Y)")
        if self.as_states or self.rule.symbols > 2:
            what = "states" if self.as_states else "symbols"
            count = getattr(self.rule, what)
            if start.dtype.kind not in "iu" or start.min() < 0 or start.max() >= count:
                raise InputError(f"start holds other values; give the {what} 0 to {count - 1}")
        elif start.dtype.kind not in "iuf" or not _all_spins(start):
            raise InputError("start holds other values than ±1; map 0/1 with 2 * start - 1")
        lattices = start.astype(np.int8, copy=False).reshape(-1, *start.shape[-2:])
        object.__setattr__(self, "start", lattices)

    @property
    def noise(self) -> Noise:
        """`p`, `eta` and `writes` as one value."""
        return Noise(self.p, self.eta, self.writes)

    @property
    def shape(self) -> tuple[int, int]:
        """The lattice's sides (X, Y)."""
        return self.start.shape[1], self.start.shape[2]

    def start_cells(self, replicas: range | None = None) -> NDArray[np.uint8]:
        """The first state of these replicas (by default all), as cells (replicas, X, Y)."""
        chosen = np.array(range(self.replicas) if replicas is None else replicas)
        cells = self.start.take(chosen % len(self.start), axis=0)
        if self.as_states:
            return cells.view(np.uint8)
        if self.rule.symbols == 2:
            # In place, as fresh memory for a large lattice costs as much as several steps.
            np.greater(cells, 0, out=cells.view(np.bool_))
        if self.rule.states == 2:
            return cells.view(np.uint8)
        return np.array(self.rule.codewords, dtype=np.uint8)[cells]

    def entropy(self, *stream: int) -> np.random.SeedSequence:
        """Random state of its own for each (seed, stream)."""
        parts = self.seed if isinstance(self.seed, tuple) else (self.seed,)
        # As text, because SeedSequence takes (1, 0) and 1, or 2**32 and (0, 1), for one seed.
        label = f"{[int(part) for part in parts]}{list(stream)}"
        return np.random.SeedSequence(int.from_bytes(label.encode()))


@dataclass(frozen=True)
class Scheme:
    """How sites are chosen for update.

    Under asynchronous updates each run of `order_group` consecutive replicas of an ensemble may
    share its order of sites, though never its noise. Different runs are independent.
    """

    update: str = "sync"
    alpha: float = 1.0
    order_group: int = ORDER_GROUP

    def __post_init__(self) -> None:
        require_choice("update", self.update, UPDATES)
        require_number("alpha", self.alpha, 0, 1)
        require_integer("order_group", self.order_group, 1, ORDER_GROUP)
        if self.update == "async" and self.alpha != 1:
            raise InputError("alpha belongs to synchronous updates; drop it or use update=sync")

    def steps(self, sweeps: float) -> int:
        """The steps in which each site is updated `sweeps` times on average."""
        require_number("alpha", self.alpha, 0, 1, above_low=True)
        return math.ceil(sweeps / self.alpha - 1e-9)


class Backend(Protocol):
    """The running state of some ensembles of one lattice shape, their replicas in order.

    It is built as `Backend(ensembles, scheme)` and refuses there what cannot fit in memory. How a
    run is cut into calls of `run` does not change its states.
    """

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        """`records` times: take `every` steps (0 too), then count the sites that read +1.

        The counts have shape (records, replicas). With more than two symbols, each is counted
        along a further axis.
        """

    def spins(self) -> NDArray[np.int8]:
        """What each site reads as, by `read_out`, of shape (replicas, X, Y)."""

    def states(self) -> NDArray[np.uint8]:
        """The state of each site, of shape (replicas, X, Y)."""


def visible_spins(
    cells: NDArray[np.uint8], out: NDArray[np.int8] | None = None
) -> NDArray[np.int8]:
    """The visible channel as ±1, in `out` if that is given; it may share memory with `cells`."""
    spins = np.bitwise_and(cells.view(np.int8), 1, out=out)
    spins += spins
    spins -= 1
    return spins


def read_out(rule: AnyRule, cells: NDArray[np.uint8]) -> NDArray[np.int8]:
    """What the states `cells` read as: ±1, or with more than two symbols their numbers."""
    if rule.code.plain:
        return visible_spins(cells)
    symbols = np.array(rule.readout, dtype=np.int8)
    return (2 * symbols - 1 if rule.symbols == 2 else symbols)[cells]


def symbol_counts(rule: AnyRule, cells: NDArray[np.uint8]) -> NDArray[np.int64]:
    """One record of `Backend.run`, from the states (replicas, X, Y)."""
    read = read_out(rule, cells)
    if rule.symbols == 2:
        return (read > 0).sum(axis=(1, 2))
    return np.stack([(read == symbol).sum(axis=(1, 2)) for symbol in range(rule.symbols)], axis=-1)
