"""The entry points: `simulate` for one run, `Simulation` for a batch that is watched as it goes."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nca.capacity import require_memory
from nca.engines.dynamics import ORDER_GROUP, Backend, Ensemble, Scheme, Seed, Spins
from nca.engines.noise import checked_writes
from nca.engines.perturbations import Perturbation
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

    Args:
        ensembles: The replicas, rules, noises and perturbations.
        scheme: How sites are chosen for update, in place of `update`, `alpha` and `order_group`.
        update: "sync" or "async", as in `simulate`.
        alpha: The chance that a synchronous step updates a site.
        engine: As in `simulate`.
        order_group: How many asynchronous replicas may share their order of updates.

    Attributes:
        shape: The sides (X, Y) of the lattices.
        symbols: How many symbols the rules store.
        replicas: The number of replicas of all ensembles together.
        time: The steps taken so far.

    Examples:
        >>> from nca import Rule
        >>> start = -np.ones((8, 8))
        >>> start[:2, :2] = 1
        >>> Simulation([Ensemble(Rule.parse("toom"), start)]).trace(3).ravel().tolist()
        [-0.90625, -0.96875, -1.0]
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
        """Take some steps.

        Args:
            steps: Their number; under asynchronous updates a step is a sweep.

        Returns:
            The magnetization of each replica after them, from −1 to 1, of shape (replicas,).
        """
        return self.trace(1, every=steps)[0]

    def trace(self, records: int, *, every: int = 1) -> NDArray[np.float64]:
        """Take `records` × `every` steps, and follow the magnetization.

        Args:
            records: How often it is recorded.
            every: The steps before each record.

        Returns:
            The magnetizations, from −1 to 1, of shape (records, replicas).
        """
        if self.symbols > 2:
            raise InputError(f"{self.symbols} symbols have no magnetization; ask for their shares")
        sites = self.shape[0] * self.shape[1]
        return (2 * self._counts(records, every) - sites) / sites

    def shares(self, records: int, *, every: int = 1) -> NDArray[np.float64]:
        """Take `records` × `every` steps, and follow the share of the sites of each symbol.

        Args:
            records: How often the shares are recorded.
            every: The steps before each record.

        Returns:
            The shares, of shape (records, replicas, symbols). Of two symbols, −1 comes first.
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

    def spins(self) -> Spins:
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
    perturbation: Perturbation | None = None,
) -> Spins:
    """Run a rule under noise on a torus, and give the lattices at the end.

    Args:
        rule: The rule, of any kind.
        start: The spins `start[x, y]`, each ±1, or the symbols 0, 1, … of a rule that has more
            than two. Of several starts (S, X, Y), replica r takes number r mod S.
        steps: The number of steps.
        p: The chance that an updated site is set at random.
        eta: The bias of that noise: it writes +1 with probability (1+`eta`)/2.
        update: "sync" updates all sites together. An "async" step is X·Y updates of single sites,
            drawn with replacement.
        alpha: The chance that a synchronous step updates a site. Noise hits updated sites only.
        replicas: The number of runs, each with noise of its own.
        seed: The same `seed` and `engine` give the same spins.
        engine: "cpu", "triton" (a GPU), "auto" (the faster of those), "reference" (the definition
            in NumPy), or the dotted path of a `Backend` class of your own.
        order_group: How many asynchronous replicas share the order of their updates, so that error
            bars must come from such groups. By default it is 1, and 512 in a run of more than
            3·10⁷ updates, where 1 is much slower.
        writes: In place of `eta`, the chance that noise writes each state, or a list of such
            distributions that the steps take in turn.
        perturbation: Errors that are not independent, such as `Bursts`; None for the paper's noise.

    Returns:
        What each site reads as, like `start`, of shape (replicas, X, Y). The type is int8, or
        int16 for more than 128 symbols.

    Examples:
        >>> from nca import Bursts, Rule
        >>> toom, start = Rule.parse("toom"), -np.ones((32, 32))
        >>> spins = simulate(toom, start, 50, p=0.01, eta=1, replicas=4, perturbation=Bursts(2))
        >>> spins.shape, bool(spins.mean() < -0.8)
        ((4, 32, 32), True)
    """
    lattices, chances = np.asarray(start), checked_writes(writes)
    ensemble = Ensemble(rule, lattices, p, eta, replicas, seed, chances, False, perturbation)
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
