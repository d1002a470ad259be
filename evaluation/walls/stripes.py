"""The speeds of flat walls under noise or random updates, from stripes on a torus.

A stripe of +1 has two walls, with opposite normals. Its torus is made just wide enough that they do
not meet. They are located after T/16, T/4 and T rounds, by the excess of +1 around them.

A wall roughens as it moves, and its speed nears the limit only as t^(−2/3) (Kardar, Parisi and
Zhang, 1986; Krug and Meakin, 1990). So its position is taken to be x₀ + v·t + c·t^(1/3), which the
three looks determine. Half of the step from the last plain speed to v counts as an error.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.island_trials import stream_of
from evaluation.sampling.seas import settled_seas
from evaluation.sampling.stored_symbols import StoredSymbols
from evaluation.walls.margin import standard_error
from evaluation.walls.torus import Torus
from evaluation.walls.wall import SEA_LOST, SPREADS, Normal, Wall, opposite
from nca.engines import Noise, Simulation

LEAST_ROUNDS = 16

_RATIO = 4  # of the times of two looks
_SEA_SIDE = 96  # times the rule's radius
_LEAST_CONTRAST = 0.5  # between the two seas, whose levels lie between −1 and +1
_CONTRAST_KEPT = 0.92  # from one look to the next; what a critical point of Ising's class keeps
_MOST_WIDENING = 2.8  # from one look to the next: 1.6 to 2 by roughening, and 4 if a wall splits
_SHARING_AN_ORDER = 8  # asynchronous replicas in a group, which cost as much as one


def is_cheap(stored: StoredSymbols) -> bool:
    """Whether the engines run few replicas of this rule at their full speed."""
    return stored.rule.states == 2 and stored.rule.radius == 1 and stored.scheme.update == "sync"


@dataclass(frozen=True)
class Stripes:
    """Walls between two symbols of one rule, under one noise.

    Args:
        stored: The rule, the update scheme and any perturbation.
        noise: The noise.
        symbols: The two symbols that stand for −1 and +1.
        rounds: How long a wall is followed. A round updates each site once with each step's rule.
        seed: The seed of the noise and of the order of updates.
        engine: As in `nca.simulate`.
    """

    stored: StoredSymbols
    noise: Noise
    symbols: tuple[int, int]
    rounds: int
    seed: int = 0
    engine: str = "auto"

    @cached_property
    def looks(self) -> tuple[int, ...]:
        """The steps at which the walls are located. At each, all that is periodic starts anew."""
        count = max(3, int(math.log(self.rounds, _RATIO) + 1e-9))
        span = self.stored.span_under(self.noise)
        first = span * math.ceil(self.stored.steps(self.rounds / _RATIO ** (count - 1)) / span)
        return tuple(first * _RATIO**look for look in range(count))

    @cached_property
    def gap(self) -> float:
        """The distance that two walls keep, in sites, so that neither feels the other."""
        first, *_, last = (self.stored.scheme.alpha * steps for steps in self.looks)
        return self.stored.rule.radius * max(16 + 1.25 * math.sqrt(last), 3 * first)

    @property
    def groups(self) -> int:
        """The independent samples of each speed. Eight replicas of a bit cost as much as one."""
        return 8 if is_cheap(self.stored) else 4

    @property
    def _sizes(self) -> list[int]:
        """The replicas of each ensemble. Asynchronous ones share their order, and are one group."""
        synchronous = self.stored.scheme.update == "sync"
        return [self.groups] if synchronous else [_SHARING_AN_ORDER] * self.groups

    @cached_property
    def _signs(self) -> NDArray[np.int8]:
        """What each symbol counts as. Ordered symbols count as the side on which they lie."""
        every, (minus, plus) = np.arange(self.stored.rule.symbols), self.symbols
        if self.stored.ordering == "levels":
            return (every >= plus).astype(np.int8) - (every <= minus)
        return (every == plus).astype(np.int8) - (every == minus)

    @cached_property
    def _seas(self) -> NDArray[np.integer]:
        """A settled sea of −1 and one of +1, as states (2, side, side)."""
        side = _SEA_SIDE * self.stored.rule.radius
        seas = settled_seas(self.stored, self.noise, side, seed=self._stream(0), engine=self.engine)
        return np.array([seas.states[symbol] for symbol in self.symbols])

    @cached_property
    def sea_levels(self) -> NDArray[np.float64]:
        """The share of +1 less that of −1 in each of the two seas, of shape (looks, 2)."""
        simulation = self.simulation(self._seas, self._stream(1), self._sizes[:1])
        span, levels = self.stored.span_under(self.noise), []
        for steps in self.looks:
            records = min(16, max(1, steps // span // 4))
            simulation.shares(1, every=steps - simulation.time - records * span)
            shares = simulation.shares(records, every=span).mean(axis=0)
            levels.append((shares @ self._signs).reshape(-1, 2).mean(axis=0))
        return np.array(levels)

    @property
    def seas_last(self) -> bool:
        """Whether both uniform phases keep their sign and their contrast to the end."""
        (minus, plus), contrast = self.sea_levels[-1], np.diff(self.sea_levels).ravel()
        least = max(_LEAST_CONTRAST, _CONTRAST_KEPT * contrast[-2])
        return bool(minus < 0 < plus and contrast[-1] >= least and contrast.min() > 0)

    def simulation(
        self, starts: NDArray[np.integer], seed: tuple[int, ...], sizes: Sequence[int]
    ) -> Simulation:
        """Runs from the states `starts` (S, X, Y), as independent ensembles of these `sizes`."""
        ensembles = [
            self.stored.ensemble_of_states(starts, self.noise, replicas, (*seed, group))
            for group, replicas in enumerate(sizes)
        ]
        return Simulation(ensembles, self.stored.scheme, engine=self.engine)

    def painted(self, plus: NDArray[np.bool_]) -> NDArray[np.integer]:
        """States (1, X, Y): the sea of +1 where `plus` (X, Y) holds, and elsewhere that of −1."""
        x, y = (np.arange(side) % self._seas.shape[1] for side in plus.shape)
        below, above = self._seas[:, x][:, :, y]
        return np.where(plus, above, below)[None]

    def levels_of(self, simulation: Simulation) -> NDArray[np.int8]:
        """+1 and −1 where a site reads as one of the two symbols, else 0: (replicas, X, Y)."""
        spins = simulation.spins()
        return spins if self.stored.rule.symbols == 2 else self._signs[spins]

    def _stream(self, *names: int) -> tuple[int, ...]:
        noise = stream_of(self.noise.p, self.noise.eta)
        return (self.seed, *noise, *self.symbols, self.rounds, *names)

    def torus(self, normal: Normal, gains: Sequence[float]) -> Torus:
        """The torus on which the stripe of +1 may widen by each of these `gains`, in sites."""
        plus, minus = (1.2 * self.gap + 1.1 * max(0, gain) for gain in (-min(gains), max(gains)))
        # Bumps on a wall reach along it as t^(2/3), and must not meet themselves.
        updates = self.stored.scheme.alpha * self.looks[-1]
        length = 3 * self.stored.rule.radius * updates ** (2 / 3)
        return Torus.around(normal, plus, minus, length)

    def walls(self, normal: Normal, opening: float = 0.0) -> tuple[Wall, Wall]:
        """Measure the wall of this normal, and the opposite one.

        Args:
            normal: The first wall's normal, which points away from +1.
            opening: A guess at the sum of the two speeds. A good one spares a second run.

        Returns:
            The two walls.
        """
        if not self.seas_last:
            return Wall(normal, None, fault=SEA_LOST), Wall(opposite(normal), None, fault=SEA_LOST)
        gains = [opening * self.looks[-1]]
        for attempt in range(len(self.looks) + 2):
            torus = self.torus(normal, gains)
            places, widths = self._follow(torus, attempt)
            if len(places) == len(self.looks):
                front, back = (self._wall(torus, side, places, widths) for side in (0, 1))
                return front, back
            # Early speeds are a poor guide, so they only make room up to the next look.
            now = self.looks[len(places) - 1]
            until = self.looks[-1] if len(places) >= len(self.looks) - 2 else _RATIO * now
            gains.append(places[-1].mean(axis=1).sum() + (until - now) * self._speeds(places).sum())
        return Wall(normal, None, fault=SPREADS), Wall(opposite(normal), None, fault=SPREADS)

    def _follow(self, torus: Torus, attempt: int) -> tuple[NDArray, NDArray]:
        """The walls' places (looks, 2, groups) and widths (looks, 2), until they are about to meet.

        A place is the distance that the wall has covered along its own normal.
        """
        seed = self._stream(2, attempt, *(part % 2**32 for part in torus.normal))
        simulation = self.simulation(self.painted(torus.stripe()), seed, self._sizes)
        places, widths, expected = [], [], np.zeros(2)
        for look, (minus, plus) in enumerate(self.sea_levels):
            if min(torus.stripe_widths(expected)) < 0.8 * self.gap and look > 0:
                break
            simulation.shares(1, every=self.looks[look] - simulation.time)
            profile = torus.profile(self.levels_of(simulation))
            profile = profile.reshape(self.groups, -1, torus.period).mean(axis=1)
            place, width = torus.locate((profile - minus) / (plus - minus), expected, self.gap / 2)
            places.append(place)
            widths.append(width)
            ahead = (_RATIO - 1) * self.looks[look]
            expected = place.mean(axis=1) + ahead * self._speeds(np.array(places))
        return np.array(places), np.array(widths)

    def _speeds(self, places: NDArray[np.float64]) -> NDArray[np.float64]:
        """The mean speeds of the two walls since the look before the last."""
        means = np.vstack([np.zeros(2), places.mean(axis=2)])
        times = (0, *self.looks)[: len(means)]
        return (means[-1] - means[-2]) / (times[-1] - times[-2])

    def _wall(self, torus: Torus, side: int, places: NDArray, widths: NDArray) -> Wall:
        normal = opposite(torus.normal) if side else torus.normal
        before, width = widths[-2:, side]
        if width > min(1.5 * self.gap, max(self.gap, _MOST_WIDENING * before)):
            return Wall(normal, None, fault=SPREADS)
        early, late = np.diff(places[-3:, side], axis=0) / np.diff(self.looks[-3:])[:, None]
        corrections = (late - early) / (_RATIO ** (2 / 3) - 1)
        samples, correction = late + corrections, float(corrections.mean())
        error = math.hypot(standard_error(samples), correction / 2)
        return Wall(
            normal,
            float(samples.mean()),
            error,
            correction=correction,
            samples=tuple(samples.tolist()),
        )
