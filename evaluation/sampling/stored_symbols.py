"""Writing symbols into lattices and reading them back, a rule's own clock, and the worst noise.

Measurements count their time in rounds. A round is one pass through the rule's cycle in which each
step updates every site once on average: one step of a table, k steps of a cycle of k, and 1/α times
as many at the update rate α.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nca.engines import Ensemble, Noise, Scheme, Simulation
from nca.engines.dynamics import Seed
from nca.rules import AnyRule, CompositeRule
from nca.rules.composite import MAX_PERIOD, flip_symmetric, schedule_of
from nca.rules.orbit import Orbit, at_rest, orbit_of
from nca.runs.results.ranking import paper_is_worst

NOISES = ("paper", "worst")
OUT_OF_SIGHT = (
    "its symbols stay distinct but change places in a way that cannot be followed; blinking is "
    f"read up to a period of {MAX_PERIOD} steps"
)

Written = tuple[int, ...]  # the states that a noise writes, one step after the other


@dataclass(frozen=True)
class StoredSymbols:
    """How `rule` holds its symbols under the update `scheme`."""

    rule: AnyRule
    scheme: Scheme

    @cached_property
    def orbit(self) -> Orbit:
        """What the codewords do. Sites blink together only if all are updated at once."""
        return orbit_of(self.rule) if self.all_at_once else at_rest(self.rule)

    @property
    def all_at_once(self) -> bool:
        """Whether every step updates all sites together."""
        return self.scheme.update == "sync" and self.scheme.alpha == 1

    @property
    def period(self) -> int:
        """The steps after which a symbol reads as itself again; over 1 if the rule blinks."""
        return self.orbit.period

    def uniform_readings(self) -> NDArray[np.intp]:
        """What each codeword reads as without noise, (steps, symbols), once it is in its cycle.

        All sites are updated at once, so that a uniform lattice stays uniform.
        """
        symbols = self.rule.symbols
        starts = self.ensemble(np.arange(symbols).reshape(-1, 1, 1), Noise(), symbols, 0)
        steps = self.rule.states * self.cycle_length  # no way into the cycle is longer
        return Simulation([starts], engine="reference").shares(2 * steps)[steps:].argmax(axis=-1)

    def blinks_out_of_sight(self) -> bool:
        """Whether the codewords keep apart, but move in a way that `orbit` does not follow."""
        if self.period > 1 or not self.all_at_once:
            return False
        readings, symbols = self.uniform_readings(), np.arange(self.rule.symbols)
        return bool((np.sort(readings) == symbols).all() and (readings != symbols).any())

    @cached_property
    def cycle_length(self) -> int:
        """The steps after which the rule repeats itself; 1 for a table, and for cycle(X,X)."""
        return len(schedule_of(simplified(self.rule)))

    def steps(self, rounds: float) -> int:
        """The steps that this many rounds take. They end where the rule's cycle does."""
        return self.cycle_length * self.scheme.steps(rounds)

    @property
    def span(self) -> int:
        """The steps after which both the rule and its codewords repeat themselves."""
        return math.lcm(self.cycle_length, len(self.orbit.states))

    def span_under(self, noise: Noise) -> int:
        """The steps after which the rule, its codewords and the `noise` all repeat themselves."""
        return math.lcm(self.span, len(noise.writes) or 1)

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
        return paper_is_worst(states=self.rule.states, blinks=self.period > 1)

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

    def readings(
        self, simulation: Simulation, records: int, every: int, span: int
    ) -> NDArray[np.float64]:
        """`shares`, each averaged over the last `span` of its `every` steps, or of `span` if more.

        Each single step of a cycle may favour a symbol, so only the mean over a whole one is fair.
        """
        if span == 1:
            return self.shares(simulation, records, every)
        readings = []
        for _ in range(records):
            if every > span:
                simulation.shares(1, every=every - span)
            readings.append(self.shares(simulation, span, 1).mean(axis=0))
        return np.array(readings)


def simplified(rule: AnyRule) -> AnyRule:
    """The same dynamics without repeats: cycle(X,Y,X,Y) is cycle(X,Y), and mix(X,X) is X."""
    turns = tuple(tuple(dict.fromkeys(turn)) for turn in schedule_of(rule))
    choices = [set(turn) for turn in turns]
    length = next(n for n in range(1, len(turns) + 1) if choices == choices[n:] + choices[:n])
    if length == 1 and len(turns[0]) == 1:
        return turns[0][0]
    return CompositeRule(turns[:length])


def misread(shares: NDArray, symbol: int) -> NDArray[np.float64]:
    """The chance that `shares` (…, symbols) are not read as `symbol`; a tie is settled by lot."""
    leading = shares == shares.max(axis=-1, keepdims=True)
    return 1 - leading[..., symbol] / leading.sum(axis=-1)


def is_lost(shares: NDArray, symbols: NDArray | int) -> NDArray[np.bool_]:
    """Whether, in `shares` (…, replicas, symbols), another is as common as a replica's own."""
    own = shares[..., np.arange(shares.shape[-2]), symbols]
    # Symbol by symbol, as NumPy is slow to sum along a short last axis.
    return np.greater(sum(share >= own for share in np.moveaxis(shares, -1, 0)), 1)


def described(eta: float | None, written: Sequence[int] = ()) -> str:
    """A noise in a few words: "η=+1", "writing state 2" or "writing states 1, 0 in turn"."""
    if eta is not None and not written:
        return f"η={eta:+g}" if eta else "η=0"
    states = ", ".join(map(str, written))
    return f"writing state {states}" if len(written) == 1 else f"writing states {states} in turn"
