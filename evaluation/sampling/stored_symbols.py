"""Writing symbols into lattices, reading them back while a rule blinks, and the worst noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nca.engines import Ensemble, Noise, Scheme, Simulation
from nca.engines.dynamics import Seed
from nca.rules import AnyRule
from nca.rules.composite import flip_symmetric
from nca.rules.orbit import Orbit, at_rest, orbit_of

NOISES = ("paper", "worst")

Written = tuple[int, ...]  # the states that a noise writes, one step after the other


@dataclass(frozen=True)
class StoredSymbols:
    """How `rule` holds its symbols under the update `scheme`."""

    rule: AnyRule
    scheme: Scheme

    @cached_property
    def orbit(self) -> Orbit:
        """What the codewords do. Sites blink together only if all are updated at once."""
        together = self.scheme.update == "sync" and self.scheme.alpha == 1
        return orbit_of(self.rule) if together else at_rest(self.rule)

    @property
    def period(self) -> int:
        """The steps after which a symbol reads as itself again; over 1 if the rule blinks."""
        return self.orbit.period

    @cached_property
    def harmful(self) -> tuple[Written, ...]:
        """The candidates for the worst noise: each codeword, followed, and then each state."""
        following = self.orbit.states[1:] + self.orbit.states[:1]  # step t makes the state of t+1
        codewords = [one if len(set(one)) > 1 else one[:1] for one in zip(*following, strict=True)]
        states = [(state,) for state in range(self.rule.states)]
        return tuple(dict.fromkeys([*reversed(codewords), *states]))

    @property
    def paper_is_worst(self) -> bool:
        """Whether the paper's noise at η = ±1 is all that the worst noise can be."""
        return len(self.harmful) == 2

    @property
    def distinct_harms(self) -> tuple[Written, ...]:
        """`harmful`, without those that are another's mirror image under the rule's symmetry."""
        kept: list[Written] = []
        for written in self.harmful:
            mirrored = tuple(self.rule.states - 1 - state for state in written)
            if mirrored not in kept or not flip_symmetric(self.rule):
                kept.append(written)
        return tuple(kept)

    def noise(self, p: float, written: Sequence[int]) -> Noise:
        """The noise of strength `p` that writes these states in turn."""
        return Noise.writing(p, written, self.rule.states)

    def ensemble(self, symbols: ArrayLike, noise: Noise, replicas: int, seed: Seed) -> Ensemble:
        """Replicas that start from lattices of `symbols` 0, 1, …, each as its codeword."""
        states = np.array(self.rule.codewords, dtype=np.int8)[np.asarray(symbols)]
        return Ensemble(self.rule, states, noise.p, noise.eta, replicas, seed, noise.writes, True)

    def shares(self, simulation: Simulation, records: int, every: int) -> NDArray[np.float64]:
        """`Simulation.shares`, with the blinking undone: the share that stands for each symbol."""
        times = simulation.time + every * np.arange(1, records + 1)
        shares = simulation.shares(records, every=every)
        if self.period == 1:
            return shares
        shown = np.array(self.orbit.shows)[times % self.period]
        return np.take_along_axis(shares, shown[:, None], axis=-1)


def described(eta: float | None, written: Sequence[int] = ()) -> str:
    """A noise in a few words: "η=+1", "writing state 2" or "writing states 1, 0 in turn"."""
    if eta is not None and not written:
        return f"η={eta:+g}" if eta else "η=0"
    states = ", ".join(map(str, written))
    return f"writing state {states}" if len(written) == 1 else f"writing states {states} in turn"
