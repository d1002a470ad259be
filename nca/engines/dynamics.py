"""What is simulated, and what every back end provides.

An updated site takes the rule's output with probability 1−p, and otherwise a state that the noise
draws. A synchronous step updates each site with probability α, all from the old state; a site that
is not chosen feels no noise. An asynchronous step, or sweep, is X·Y updates of one site each, drawn
with replacement. A cycle of rules, and noise that changes in time, move on after each step. A
perturbation acts between the steps; see `perturbations.py`.
"""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from nca.engines.noise import Noise, Writes
from nca.engines.perturbations import Exposure, Perturbation, require_perturbation
from nca.errors import InputError, require_choice, require_integer, require_number, shown
from nca.rules import AnyRule
from nca.rules.orbit import at_rest, orbit_of

UPDATES = ("sync", "async")
ORDER_GROUP = 512
MAX_SEED = 2**128 - 1

# Raise this when the distribution of states changes: counts of two versions are never pooled.
DYNAMICS_VERSION = 1

Seed = int | tuple[int, ...]
Spins = NDArray[np.signedinteger]  # ±1, or the numbers of more than two symbols

_PERTURBATION_STREAM = -1  # the back ends number their own streams from 0
_FEW_SYMBOLS = 8  # up to here, a pass for each symbol counts faster than `bincount`


def _smallest_type(values: int) -> type[np.int8 | np.int16]:
    return np.int8 if values <= 128 else np.int16


def spin_type(rule: AnyRule) -> type[np.int8 | np.int16]:
    """The type of what a rule's sites read as: int8, or int16 for more than 128 symbols."""
    return _smallest_type(rule.symbols)


def _all_spins(values: NDArray) -> bool:
    if values.dtype.kind == "f":
        return bool((np.abs(values) == 1).all())
    return (
        bool(values.min() >= -1 and values.max() <= 1) and np.count_nonzero(values) == values.size
    )


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Replicas of one rule under one noise.

    Args:
        rule: The rule, of any kind.
        start: One lattice (X, Y) or several (S, X, Y); replica r starts from lattice r mod S. It
            holds ±1, or the symbols 0, 1, … of a rule that has more than two. Each site starts in
            its symbol's codeword.
        p: The chance that noise hits an updated site.
        eta: The bias of the noise, from −1 to 1, as in `Noise`.
        replicas: The number of independent runs.
        seed: Ensembles with different seeds are independent. A tuple names a stream within a seed.
        writes: In place of `eta`, the chance that noise writes each state, as in `Noise`.
        as_states: Whether `start` holds the states themselves, with their hidden channels.
        perturbation: Errors that are not independent, such as `Bursts`; None for the paper's noise.
    """

    rule: AnyRule
    start: NDArray[np.integer]
    p: float = 0.0
    eta: float = 0.0
    replicas: int = 1
    seed: Seed = 0
    writes: Writes = ()
    as_states: bool = False
    perturbation: Perturbation | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.rule, AnyRule):
            raise InputError(f"rule={shown(self.rule)} is not a Rule; pass Rule.parse(text)")
        object.__setattr__(self, "writes", self.noise.writes)
        self.noise.chances(self.rule.states)
        require_perturbation(self.perturbation)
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
        lattices = start.astype(_smallest_type(self.rule.states), copy=False)
        object.__setattr__(self, "start", lattices.reshape(-1, *start.shape[-2:]))

    @property
    def noise(self) -> Noise:
        """`p`, `eta` and `writes` as one value."""
        return Noise(self.p, self.eta, self.writes)

    @property
    def shape(self) -> tuple[int, int]:
        """The lattice's sides (X, Y)."""
        return self.start.shape[1], self.start.shape[2]

    def start_cells(self, replicas: range | None = None) -> NDArray[np.uint8]:
        """The states from which some replicas start.

        Args:
            replicas: Their numbers; by default all.

        Returns:
            A new array (replicas, X, Y).
        """
        chosen = np.array(range(self.replicas) if replicas is None else replicas)
        cells = self.start.take(chosen % len(self.start), axis=0)
        if self.as_states:
            return cells.view(np.uint8) if cells.itemsize == 1 else cells.astype(np.uint8)
        if self.rule.symbols == 2:
            # In place, as fresh memory for a large lattice costs as much as several steps.
            cells = cells.astype(np.int8, copy=False)
            np.greater(cells, 0, out=cells.view(np.bool_))
        if self.rule.states == 2:
            return cells.view(np.uint8)
        return np.array(self.rule.codewords, dtype=np.uint8)[cells]

    def entropy(self, *stream: int) -> np.random.SeedSequence:
        """The seed of one of this ensemble's independent streams of random numbers.

        Args:
            *stream: Whole numbers that name the stream.

        Returns:
            A seed for a NumPy generator, which differs for each `seed` and `stream`.
        """
        parts = self.seed if isinstance(self.seed, tuple) else (self.seed,)
        # As text, because SeedSequence takes (1, 0) and 1, or 2**32 and (0, 1), for one seed.
        label = f"{[int(part) for part in parts]}{list(stream)}"
        return np.random.SeedSequence(int.from_bytes(label.encode()))

    def unperturbed(self) -> "Ensemble":
        """What is left for a back end to do: the rule, and any independent noise that goes on."""
        if self.perturbation is None:
            return self
        return replace(self, p=self.p if self.perturbation.adds_to_noise else 0, perturbation=None)

    def exposure(self, scheme: "Scheme", replicas: range | None = None) -> Exposure:
        """Start the perturbation on some replicas. Each is to keep its start's commonest symbol.

        Args:
            scheme: How the sites are updated.
            replicas: Their numbers; by default all.

        Returns:
            The perturbation's view of those replicas, with random numbers of its own.
        """
        assert self.perturbation is not None
        rule, replicas = self.rule, replicas or range(self.replicas)
        starts = self.start_cells(replicas[: len(self.start)])
        counts = symbol_counts(rule, starts)
        stored = 2 * counts > starts[0].size if rule.symbols == 2 else counts.argmax(axis=1)
        together = scheme.update == "sync" and scheme.alpha == 1  # only then can sites blink
        return Exposure(
            self.perturbation,
            rule.code,
            self.noise,
            np.resize(stored.astype(np.intp), len(replicas)),
            np.random.default_rng(self.entropy(_PERTURBATION_STREAM, replicas.start)),
            radius=rule.radius,
            alpha=scheme.alpha,
            codewords=(orbit_of(rule) if together else at_rest(rule)).states,
        )


@dataclass(frozen=True)
class Scheme:
    """How sites are chosen for update.

    Args:
        update: "sync": a step updates the sites together, all from the old state. "async": a step
            is a sweep of X·Y updates of single sites, drawn with replacement.
        alpha: The chance that a synchronous step updates a site.
        order_group: Under asynchronous updates, each group of this many consecutive replicas of
            an ensemble may share its order of sites, though never its noise.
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
        """Convert a time from updates of each site to steps.

        Args:
            sweeps: How often each site is to be updated, on average.

        Returns:
            The number of steps that this takes, rounded up.
        """
        require_number("alpha", self.alpha, 0, 1, above_low=True)
        return math.ceil(sweeps / self.alpha - 1e-9)


class Backend(Protocol):
    """The running state of some ensembles of one lattice shape, their replicas in order.

    It is built as `Backend(ensembles, scheme)` and refuses there what cannot fit in memory. How a
    run is cut into calls of `run` does not change its states. It need not know of perturbations:
    `PerturbedBackend` applies them from outside.
    """

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        """Take steps, and count the symbols at regular times.

        Args:
            every: The steps before each count; it may be 0.
            records: The number of counts.

        Returns:
            The numbers of sites that read +1, of shape (records, replicas). With more than two
            symbols, each is counted along a further axis.
        """

    def spins(self) -> Spins:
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


def read_out(rule: AnyRule, cells: NDArray[np.uint8]) -> Spins:
    """What the states `cells` read as: ±1, or with more than two symbols their numbers."""
    if rule.code.plain:
        return visible_spins(cells)
    symbols: Spins = np.array(rule.readout, dtype=spin_type(rule))
    return (2 * symbols - 1 if rule.symbols == 2 else symbols)[cells]


def symbol_counts(rule: AnyRule, cells: NDArray[np.uint8]) -> NDArray[np.int64]:
    """One record of `Backend.run`, from the states (replicas, X, Y)."""
    read = read_out(rule, cells)
    if rule.symbols == 2:
        return (read > 0).sum(axis=(1, 2))
    if rule.symbols > _FEW_SYMBOLS:
        return np.array([np.bincount(one.ravel(), minlength=rule.symbols) for one in read])
    return np.stack([(read == symbol).sum(axis=(1, 2)) for symbol in range(rule.symbols)], axis=-1)
