"""What is simulated, and what every back end provides.

An updated site takes the rule's output with probability 1−p. Otherwise each of its channels is set
to +1 with probability (1+η)/2 and to −1 with the rest. A synchronous step updates each site with
probability α, all from the old state; a site that is not chosen feels no noise. An asynchronous
step, or sweep, is X·Y updates of one site each, drawn with replacement.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from nca.errors import InputError, require_choice, require_integer, require_number, shown
from nca.rules import AnyRule

UPDATES = ("sync", "async")
ORDER_GROUP = 512
MAX_SEED = 2**128 - 1

# Raise this when the distribution of states changes: counts of two versions are never pooled.
DYNAMICS_VERSION = 1

Seed = int | tuple[int, ...]


@dataclass(frozen=True, order=True)
class Noise:
    """With probability `p` an updated site is set at random, to +1 with probability (1+`eta`)/2."""

    p: float = 0.0
    eta: float = 0.0

    def __post_init__(self) -> None:
        require_number("p", self.p, 0, 1)
        require_number("eta", self.eta, -1, 1)

    def __iter__(self) -> Iterator[float]:
        return iter((self.p, self.eta))

    @property
    def flips(self) -> tuple[float, float]:
        """For one channel: the chances that an output of −1 turns +1, and one of +1 turns −1."""
        return flip_probabilities(self.p, self.eta)


def _all_spins(values: NDArray) -> bool:
    if values.dtype.kind == "f":
        return bool((np.abs(values) == 1).all())
    return (
        bool(values.min() >= -1 and values.max() <= 1) and np.count_nonzero(values) == values.size
    )


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Replicas of one rule under one noise.

    `start` holds ±1, as one lattice (X, Y) or several (S, X, Y); replica r starts from lattice
    r mod S, in all its channels. Ensembles with different seeds are independent; a tuple names a
    stream within a seed.
    """

    rule: AnyRule
    start: NDArray[np.integer]
    p: float = 0.0
    eta: float = 0.0
    replicas: int = 1
    seed: Seed = 0

    def __post_init__(self) -> None:
        if not isinstance(self.rule, AnyRule):
            raise InputError(f"rule={shown(self.rule)} is not a Rule; pass Rule.parse(text)")
        Noise(self.p, self.eta)
        require_integer("replicas", self.replicas, 1, 2**62)
        for part in self.seed if isinstance(self.seed, tuple) else (self.seed,):
            require_integer("seed", part, 0, MAX_SEED)
        start = np.asarray(self.start)
        if start.ndim not in (2, 3) or start.size == 0:
            raise InputError(f"start has shape {start.shape}; give a lattice (X, Y) or (S, X, Y)")
        if start.dtype.kind not in "iuf" or not _all_spins(start):
            raise InputError("start holds other values than ±1; map 0/1 with 2 * start - 1")
        lattices = start.astype(np.int8, copy=False).reshape(-1, *start.shape[-2:])
        object.__setattr__(self, "start", lattices)

    @property
    def noise(self) -> Noise:
        """`p` and `eta` as one value."""
        return Noise(self.p, self.eta)

    @property
    def shape(self) -> tuple[int, int]:
        """The lattice's sides (X, Y)."""
        return self.start.shape[1], self.start.shape[2]

    def start_cells(self, replicas: range | None = None) -> NDArray[np.uint8]:
        """The first state of these replicas (by default all), as cells (replicas, X, Y)."""
        chosen = np.array(range(self.replicas) if replicas is None else replicas)
        cells = self.start.take(chosen % len(self.start), axis=0)
        # In place, as fresh memory for a large lattice costs as much as several steps.
        np.greater(cells, 0, out=cells.view(np.bool_))
        if self.rule.channels > 1:
            cells *= 2**self.rule.channels - 1
        return cells.view(np.uint8)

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
        """`records` times: take `every` steps (0 too), then count each replica's visible +1 spins.

        The counts have shape (records, replicas).
        """

    def spins(self) -> NDArray[np.int8]:
        """The visible channel as ±1, of shape (replicas, X, Y)."""


def flip_probabilities(p: float, eta: float) -> tuple[float, float]:
    """For one channel: the chance that noise turns an output of −1 to +1, and one of +1 to −1."""
    return p * (1 + eta) / 2, p * (1 - eta) / 2


def visible_spins(
    cells: NDArray[np.uint8], out: NDArray[np.int8] | None = None
) -> NDArray[np.int8]:
    """The visible channel as ±1, in `out` if that is given; it may share memory with `cells`."""
    spins = np.bitwise_and(cells.view(np.int8), 1, out=out)
    spins += spins
    spins -= 1
    return spins
