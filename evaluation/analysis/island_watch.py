"""An island of one symbol in a sea of another, watched until it goes, and the noise against it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.island_trials import is_gone, phase_contrast, share_left
from evaluation.sampling.seas import settled_seas, uniform_seas
from evaluation.sampling.stored_symbols import NOISES, StoredSymbols, Written
from nca import InputError, Simulation
from nca.engines import Noise
from nca.engines.dynamics import Seed
from nca.engines.islands import island
from nca.errors import require_choice

LATTICE_SIDES = 3  # an island may stretch before it shrinks, and must not meet itself
_PILOT_SIDE, _PILOT_REPLICAS = 12, 16


@dataclass(frozen=True)
class Islands:
    """Islands of `shape` and of symbol `inside` in a sea of `outside`.

    Each is given up after `patience` rounds for each site of the lattice's side.
    """

    stored: StoredSymbols
    inside: int
    outside: int
    shape: str
    patience: int
    engine: str

    @property
    def sign(self) -> int:
        """+1 if the island has the higher symbol; of two symbols, that is its spin."""
        return 1 if self.inside > self.outside else -1

    def noise(self, kind: str, p: float, eta: float | None, seed: int) -> tuple[Noise, Written]:
        """The noise of this `kind`, and for the worst one the states that it writes in turn."""
        require_choice("noise", kind, NOISES)
        if kind == "paper":
            return Noise(p, self._favouring_bias() if eta is None else eta), ()
        if eta is not None:
            raise InputError("eta belongs to the paper's noise; drop it, or use noise=paper")
        written = self._most_harmful(p, seed)
        return self.stored.noise(p, written), written

    def _favouring_bias(self) -> float:
        """The η at which the paper's noise writes the island's symbol most often."""
        rule = self.stored.rule
        own = np.equal(rule.readout, self.inside)
        biases = float(self.sign), 0.0, float(-self.sign)
        return max(biases, key=lambda eta: Noise(1, eta).chances(rule.states)[0, own].sum())

    def _most_harmful(self, p: float, seed: int) -> Written:
        """The candidate under which small islands last longest, on random numbers of their own."""
        own = self.stored.following(self.inside)
        if p == 0 or self.stored.paper_is_worst:
            return own

        def harm(written: Written) -> float:
            noise, size = self.stored.noise(p, written), LATTICE_SIDES * _PILOT_SIDE
            watched = WatchedIslands(self, size, _PILOT_SIDE**2, noise, _PILOT_REPLICAS, (seed, 0))
            while watched.step():
                pass
            return float(np.where(watched.lives > 0, watched.lives, watched.limit + 1).mean())

        return max(dict.fromkeys([own, *self.stored.harmful]), key=harm)


class WatchedIslands:
    """Replicas of one island beside the two seas alone, and the step at which each lost it.

    As in the erasure test, the seas have settled under the noise before the island is placed. If
    the noise destroys them meanwhile, they start uniform, so that a history shows how that happens.
    """

    def __init__(
        self, islands: Islands, size: int, area: float, noise: Noise, replicas: int, seed: Seed
    ) -> None:
        stored, covered = islands.stored, island(size, islands.shape, area) > 0
        seas = uniform_seas(stored, size)
        if noise.p > 0:
            stream = (*seed, 0) if isinstance(seed, tuple) else (seed, 0)
            settled = settled_seas(stored, noise, size, seed=stream, engine=islands.engine)
            seas = settled if settled.kept else seas
        inside, outside = seas.states[islands.inside], seas.states[islands.outside]
        starts = [
            stored.ensemble_of_states(lattice, noise, replicas, seed)
            for lattice in (np.where(covered, inside, outside), outside, inside)
        ]
        scheme = replace(stored.scheme, order_group=1)
        self.simulation = Simulation(starts, scheme, engine=islands.engine)
        self.limit = stored.steps(islands.patience * size)
        self.lives = np.zeros(replicas, dtype=np.int64)  # 0 while the island is there
        self._held: NDArray[np.bool_] = np.ones(replicas, dtype=bool)
        self._islands, self._covered = islands, float(covered.mean())
        self._noisy = noise.p > 0 or stored.perturbation is not None

    def step(self) -> bool:
        """Take one step, and say whether any island may still go."""
        shares = self._islands.stored.shares(self.simulation, 1, 1)[0]
        # Any symbol but the sea's is wrong: an island that turns into a third one has not gone.
        wrong, sea, other = 1 - shares[:, self._islands.outside].reshape(3, -1)
        seas = np.stack([sea, 1 - other], axis=-1)
        self._held &= sea < 0.5
        left = share_left(wrong, sea, phase_contrast(seas), self._covered)
        gone = is_gone(left, float(self._noisy))
        self.lives[self._held & (self.lives == 0) & gone] = self.simulation.time
        return self.simulation.time < self.limit and bool((self._held & (self.lives == 0)).any())
