"""How a measurement writes symbols into lattices and reads them back, and which ones it tries.

Measurements count their time in rounds. A round is one pass through the rule's cycle in which each
step updates every site once on average: one step of a table, k steps of a cycle of k, and 1/α times
as many at the update rate α.

A memory must keep every symbol, against islands of every other, whichever state the noise writes.
Of N symbols those are about N³ cases, but levels and clocks have only a few that differ:

- Each level runs the binary rule by itself, and no level fares worse than when the noise always
  writes against it. So the lowest and the highest symbol stand for all.
- A clock commutes with rotations, and only compares angles. So all that matters of a sea, an island
  and the noise is their order round the circle, and which are opposite or within a half circle.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nca import Perturbation
from nca.engines import Ensemble, Noise, Scheme, Simulation
from nca.engines.dynamics import Seed
from nca.rules import AnyRule, CompositeRule
from nca.rules.composite import MAX_PERIOD, binary_base, flip_symmetric, schedule_of
from nca.rules.orbit import Orbit, at_rest, orbit_of
from nca.rules.ordered import OrderedRule
from nca.runs.results.ranking import paper_is_worst

NOISES = ("paper", "worst")
OUT_OF_SIGHT = (
    "its symbols stay distinct but change places in a way that cannot be followed; blinking is "
    f"read up to a period of {MAX_PERIOD} steps"
)

Written = tuple[int, ...]  # the states that a noise writes, one step after the other
_NO_NOISE = Noise()


@dataclass(frozen=True)
class StoredSymbols:
    """How `rule` holds its symbols under the update `scheme`, and under a `perturbation` if any."""

    rule: AnyRule
    scheme: Scheme
    perturbation: Perturbation | None = None

    @cached_property
    def ordering(self) -> str | None:
        """The kind of a rule that is made from a binary one, "levels" or "clock"; else None."""
        first = schedule_of(self.rule)[0][0]
        return first.word if isinstance(first, OrderedRule) and binary_base(self.rule) else None

    @property
    def flip_symmetric(self) -> bool:
        """Whether the rule and the perturbation are both known to treat +1 and −1 alike."""
        unbiased = self.perturbation is None or self.perturbation.symmetric
        return unbiased and flip_symmetric(self.rule)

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
        if self.ordering:  # these keep every uniform lattice as it is
            return np.arange(symbols)[None]
        words = np.reshape(self.rule.codewords, (-1, 1, 1))
        starts = Ensemble(self.rule, words, replicas=symbols, as_states=True)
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

    def pairs(self, noise: Noise = _NO_NOISE) -> list[tuple[int, int]]:
        """The symbols (sea, island) that are worth trying; each pair is followed by its reverse.

        A clock's pairs are placed relative to the angle that `noise` writes most often. Their
        number is the same under every noise.
        """
        count = self.rule.symbols
        if self.ordering == "clock":
            written = int(noise.chances(count)[0].argmax())
            twos = [((a + written) % count, (b + written) % count) for a, b in _clock_pairs(count)]
        else:
            twos = [(0, count - 1)] if self.ordering else list(combinations(range(count), 2))
        return [pair for two in twos for pair in (two, two[::-1])]

    def seas(self, noise: Noise = _NO_NOISE) -> list[int]:
        """The symbols whose uniform lattices are worth trying under `noise`, in ascending order."""
        return sorted({sea for sea, _ in self.pairs(noise)})

    def following(self, symbol: int) -> Written:
        """What a noise must write, step after step, to favour `symbol` while its codeword moves."""
        states = [step[symbol] for step in self.orbit.states]
        # Step t makes the state of time t + 1.
        return (*states[1:], states[0]) if len(set(states)) > 1 else (states[0],)

    @cached_property
    def harmful(self) -> tuple[Written, ...]:
        """The candidates for the worst noise: each codeword, followed, and then each state."""
        if self.ordering:
            return ((0,),) if self.ordering == "clock" else ((self.rule.states - 1,), (0,))
        codewords = [self.following(symbol) for symbol in range(self.rule.symbols)]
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
            if mirrored not in kept or not self.flip_symmetric:
                kept.append(written)
        return tuple(kept)

    def noise(self, p: float, written: Sequence[int]) -> Noise:
        """The noise of strength `p` that writes these states in turn."""
        return Noise.writing(p, written, self.rule.states)

    def ensemble(self, symbols: ArrayLike, noise: Noise, replicas: int, seed: Seed) -> Ensemble:
        """Replicas that start from lattices of `symbols` 0, 1, …, each as its codeword."""
        states = np.array(self.rule.codewords, dtype=np.uint8)[np.asarray(symbols)]
        return self.ensemble_of_states(states, noise, replicas, seed)

    def ensemble_of_states(
        self, states: NDArray[np.integer], noise: Noise, replicas: int, seed: Seed
    ) -> Ensemble:
        """Replicas that start from these lattices of `states`, under the noise and perturbation."""
        settings = noise.p, noise.eta, replicas, seed, noise.writes
        return Ensemble(
            self.rule, states, *settings, as_states=True, perturbation=self.perturbation
        )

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


def _clock_pairs(count: int) -> list[tuple[int, int]]:
    """One pair of angles of each kind, on a clock of `count` where the noise writes the angle 0.

    Three angles within a half circle behave as levels do. They need no pair of their own, as it is
    worse if the noise writes one of the two.
    """
    half, third, quarter = count // 2, round(count / 3), max(1, count // 4)
    almost_half = (count - 1) // 2
    pairs = [(0, almost_half), (0, -almost_half), (third, -third)]
    if count % 2 == 0:  # then two of the three angles can be exactly opposite
        pairs += [(0, half), (half, quarter), (half, -quarter), (quarter, -half + quarter)]
    kinds = {frozenset((a % count, b % count)): (a % count, b % count) for a, b in pairs}
    return list(kinds.values())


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
