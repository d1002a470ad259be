"""The entry points: `simulate` for one run, `Simulation` for a batch that is watched as it goes."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nca.capacity import require_memory
from nca.engines.dynamics import ORDER_GROUP, Backend, Ensemble, Scheme, Seed
from nca.engines.noise import checked_writes
from nca.engines.selection import ENGINES, backend_for
from nca.errors import InputError, require_integer
from nca.rules import AnyRule

__all__ = ["ENGINES", "Simulation", "simulate"]

MAX_STEPS = 10**12
# Up to this many site updates, an order for each asynchronous replica costs next to nothing.
_SMALL_RUN = 30_000_000


class Simulation:
    """Ensembles on lattices of one shape, stepped together; each has its own rule and noise.

    Results list the replicas of the first ensemble, then those of the second, and so on. An
    ensemble's states depend on its seed and the engine, not on the others or on the threads.
    (Where there is a GPU, "auto" chooses the engine by the size of the whole batch.)
    The options are those of `simulate`; a `scheme` stands for `update`, `alpha` and `order_group`.
    """

    def __init__(
        self,
        ensembles: Sequence[Ensemble],
        scheme: Scheme | None = None,
        *,
        update: str = "sync",
        alpha: float = 1.0,
        engine: str = "auto",
        order_group: int = ORDER_GROUP,
    ) -> None:
        spelt_out = Scheme(update, alpha, order_group)
        if scheme is not None and spelt_out != Scheme():
            raise InputError("the scheme is given twice; drop update, alpha and order_group")
        if len({member.shape for member in ensembles}) != 1:
            raise InputError("a simulation has one lattice shape; give ensembles that share it")
        if len({member.rule.symbols for member in ensembles}) != 1:
            raise InputError("these rules differ in their symbols; simulate each kind by itself")
        _warn_of_unused_starts(ensembles)
        self.shape, self.symbols = ensembles[0].shape, ensembles[0].rule.symbols
        self.replicas = sum(int(member.replicas) for member in ensembles)
        self.time = 0
        scheme = scheme or spelt_out
        self._backend: Backend = backend_for(engine, ensembles, scheme)(ensembles, scheme)

    def advance(self, steps: int) -> NDArray[np.float64]:
        """Take `steps` steps (sweeps, if asynchronous); return each replica's magnetization."""
        return self.trace(1, every=steps)[0]

    def trace(self, records: int, *, every: int = 1) -> NDArray[np.float64]:
        """The magnetizations (records, replicas) after `every`, 2·`every`, … further steps."""
        if self.symbols > 2:
            raise InputError(f"{self.symbols} symbols have no magnetization; ask for their shares")
        sites = self.shape[0] * self.shape[1]
        return (2 * self._counts(records, every) - sites) / sites

    def shares(self, records: int, *, every: int = 1) -> NDArray[np.float64]:
        """As `trace`, the share of sites that read as each symbol: (records, replicas, symbols).

        Of two symbols, −1 comes first.
        """
        counts, sites = self._counts(records, every), self.shape[0] * self.shape[1]
        return (counts if self.symbols > 2 else np.stack([sites - counts, counts], -1)) / sites

    def _counts(self, records: int, every: int) -> NDArray[np.int64]:
        require_integer("records", records, 1, MAX_STEPS)
        require_integer("steps", every, 0, MAX_STEPS)
        needed = 12 * self.symbols * records * self.replicas
        require_memory(needed, "this trace", "take fewer records at a time")
        counts = self._backend.run(int(every), int(records))
        self.time += every * records
        return counts

    def spins(self) -> NDArray[np.int8]:
        """What each site reads as, of shape (replicas, X, Y): ±1, or one of more symbols."""
        _require_room_for_spins(self.replicas, self.shape)
        return self._backend.spins()

    def states(self) -> NDArray[np.uint8]:
        """The state of each site, hidden channels too, as `Ensemble` takes them `as_states`."""
        _require_room_for_spins(self.replicas, self.shape)
        return self._backend.states()


def _warn_of_unused_starts(ensembles: Sequence[Ensemble]) -> None:
    for member in ensembles:
        if member.replicas < (starts := len(member.start)):
            warnings.warn(
                f"start holds {starts} lattices, but replicas={member.replicas} runs only "
                f"{member.replicas} of them; pass replicas={starts} to run them all",
                stacklevel=3,
            )


def _require_room_for_spins(replicas: int, shape: tuple[int, int]) -> None:
    what = f"returning {replicas:,} replicas of {shape[0]}×{shape[1]}"
    require_memory(1.3 * replicas * shape[0] * shape[1], what, "ask for fewer replicas a call")


def simulate(
    rule: AnyRule,
    start: ArrayLike,
    steps: int,
    *,
    p: float = 0.0,
    eta: float = 0.0,
    update: str = "sync",
    alpha: float = 1.0,
    replicas: int = 1,
    seed: Seed = 0,
    engine: str = "auto",
    order_group: int | None = None,
    writes: ArrayLike = (),
) -> NDArray[np.int8]:
    """Take `steps` steps from `start[x, y]` (±1) on a torus; return the spins (replicas, X, Y).

    Of several starts (S, X, Y), replica r takes number r mod S, so S `replicas` run them all.

    With probability `p` an updated site is set at random, to +1 with probability (1+`eta`)/2.
    `update="sync"` updates each site with probability `alpha`, and noise hits updated sites only;
    an "async" step is X·Y updates of single sites, drawn with replacement. `engine` is "cpu",
    "triton" (a GPU), "reference" (the definition in NumPy) or "auto", the faster of the first two.
    The same `seed` and `engine` give the same spins.

    A rule of more than two symbols takes and gives their numbers 0, 1, … in place of ±1. `writes`
    replaces `eta` by the chance of each state, or by a list of those that the steps take in turn.

    Replicas have independent noise. In an asynchronous run of over 3·10⁷ updates, blocks of 512
    replicas share the order of their updates, so error bars come from blocks; `order_group=1`
    gives every replica an order of its own, and is slower.
    """
    ensemble = Ensemble(rule, np.asarray(start), p, eta, replicas, seed, checked_writes(writes))
    require_integer("steps", steps, 0, MAX_STEPS)
    _require_room_for_spins(replicas, ensemble.shape)
    if order_group is None:
        small = int(replicas) * ensemble.start[0].size * int(steps) <= _SMALL_RUN
        order_group = 1 if small else ORDER_GROUP
    simulation = Simulation(
        [ensemble], update=update, alpha=alpha, engine=engine, order_group=order_group
    )
    simulation.shares(1, every=steps)
    return simulation.spins()
