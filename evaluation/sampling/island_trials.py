"""Islands of each symbol in each other, in several shapes, run beside the uniform starts.

What is left of an island is its excess of wrong spins over the sea alone, divided by the contrast
between the two phases. `is_gone` is the one definition of an island's end. The seas have settled
under the noise before the islands are placed in them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evaluation.sampling.seas import PATIENCE, Seas, settled_seas, uniform_seas
from evaluation.sampling.stored_symbols import StoredSymbols
from nca.engines import Ensemble, Noise, Scheme, Simulation
from nca.engines.dynamics import ORDER_GROUP, read_out
from nca.engines.islands import SHAPES, island
from nca.errors import require_choices
from nca.rules import AnyRule

SIGNS = (1, -1)  # of the island; the sea around it holds the stored bit
TOLERANCE = 0.05  # the share of an island that noise may hide
_MIN_CONTRAST = 0.3


@dataclass(frozen=True)
class IslandTrials:
    """`replicas` counts the runs of each start; None takes as many as the engine runs cheaply.

    `speckled` adds a disc of random states, which shows a third, patterned phase that would spread.
    `patience` is that of `settled_seas`.
    """

    rule: AnyRule
    size: int
    area: float
    shapes: Sequence[str]
    replicas: int | None
    update: str = "sync"
    alpha: float = 1.0
    engine: str = "auto"
    speckled: bool = False
    patience: float = PATIENCE

    def __post_init__(self) -> None:
        require_shapes(self.shapes)

    @cached_property
    def stored(self) -> StoredSymbols:
        """How the rule holds its symbols under this scheme."""
        return StoredSymbols(self.rule, Scheme(self.update, self.alpha))

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The symbols of a sea and of its islands: every two, one way and then the other."""
        twos = combinations(range(self.rule.symbols), 2)
        return [pair for two in twos for pair in (two, two[::-1])]

    @cached_property
    def starts(self) -> NDArray[np.int8]:
        """What the first lattices read as, if the seas are uniform."""
        lattices = self._lattices(uniform_seas(self.stored, self.size))
        return read_out(self.rule, lattices.astype(np.uint8))

    @cached_property
    def _masks(self) -> list[NDArray[np.bool_]]:
        return [island(self.size, shape, self.area) > 0 for shape in (*self.shapes, "disc")]

    def _lattices(self, seas: Seas) -> NDArray[np.int8]:
        """For each of `pairs`: the sea alone, then the sea around each island."""
        words, (*masks, disc) = self.rule.codewords, self._masks
        # A state that is no codeword may have a phase of its own, which must not spread.
        spare = [state for state in range(self.rule.states) if state not in words]
        lattices = []
        for outside, inside in self.pairs:
            sea = seas.states[outside]
            lattices += [sea, *(np.where(mask, seas.states[inside], sea) for mask in masks)]
            lattices += [np.where(disc, state, sea) for state in spare]
            if self.speckled:
                draws = np.random.default_rng(self.size).random(disc.shape)
                order = [words[inside], words[outside], *range(self.rule.states)]
                states = np.array(list(dict.fromkeys(order)))
                lattices.append(np.where(disc, states[(draws * len(states)).astype(int)], sea))
        return np.array(lattices, dtype=np.int8)

    @property
    def runs_a_start(self) -> int:
        """How many replicas each start gets."""
        if self.replicas is not None:
            return self.replicas
        if self.rule.states > 2:
            return 3
        lanes = ORDER_GROUP if self.update == "async" else 64 if len(self.starts) <= 8 else 128
        return max(3, lanes // len(self.starts))

    def start(self, noises: Sequence[tuple[Any, ...]], *, noise_off: bool = False) -> "IslandRun":
        """All the starts under each (p, η, seed), or (p, η, seed, writes).

        With `noise_off` the noise only settles the seas, and the islands then run without it. If
        it destroys a sea, they run in the uniform ones.
        """
        replicas = self.runs_a_start * len(self.starts)
        ensembles, all_seas, span = [], [], 1
        for p, eta, seed, *writes in noises:
            noise = Noise(float(p), float(eta), *writes)
            stream = (*seed, 0) if isinstance(seed, tuple) else (seed, 0)
            seas = settled_seas(
                self.stored,
                noise,
                self.size,
                seed=stream,
                engine=self.engine,
                patience=self.patience,
            )
            if noise_off:
                noise, seas = Noise(), seas if seas.kept else uniform_seas(self.stored, self.size)
            lattices = self._lattices(seas)
            ensembles.append(
                Ensemble(
                    self.rule, lattices, noise.p, noise.eta, replicas, seed, noise.writes, True
                )
            )
            all_seas.append(seas)
            span = math.lcm(span, self.stored.span_under(noise))
        simulation = Simulation(ensembles, self.stored.scheme, engine=self.engine)
        layout = len(noises), self.runs_a_start, len(self.pairs), -1
        return IslandRun(simulation, layout, self, span, tuple(all_seas))


@dataclass(frozen=True)
class IslandRun:
    """Running `trials`; `layout` counts their noises, replicas, pairs and starts.

    A look averages over `span` steps, the period of the rule and the noises together. `seas` are
    those in which the islands were placed, for each noise.
    """

    simulation: Simulation
    layout: tuple[int, int, int, int]
    trials: IslandTrials | None = None
    span: int = 1
    seas: tuple[Seas, ...] = ()

    def stride(self, steps: float) -> int:
        """At least `steps` steps from one look to the next, so that all fall on the same phase.

        The spans are odd in number, so that a lattice that blinks unforeseen shows both its states.
        """
        return self.span * (math.ceil(steps / self.span) | 1)

    def wrong(self, steps: int) -> NDArray[np.float64]:
        """Advance; the densities of symbols not the sea's: (noises, pairs, starts, replicas).

        Of two symbols, the pairs are the islands of `SIGNS`.
        """
        return self.looks(1, steps)[0]

    def looks(self, count: int, every: int) -> NDArray[np.float64]:
        """What `wrong` gives after `every`, 2·`every`, … further steps, along a new first axis."""
        if self.trials is None:
            shares, seas = self.simulation.shares(count, every=every), [0, 1]
        else:
            shares = self.trials.stored.readings(self.simulation, count, every, self.span)
            seas = [sea for sea, _ in self.trials.pairs]
        shares = shares.reshape(count, *self.layout, shares.shape[-1])
        right = np.stack([shares[..., pair, :, sea] for pair, sea in enumerate(seas)], axis=-2)
        return 1 - np.moveaxis(right, 2, -1)


def stream_of(*values: float) -> list[int]:
    """The bits of some numbers, to name a stream within a seed."""
    return np.array(values, dtype=np.float64).view(np.uint64).tolist()


def share_left(
    wrong: ArrayLike, sea: ArrayLike, contrast: ArrayLike, covered: float
) -> NDArray[np.float64]:
    """How much of an island is left: 1 at its first size, and 0 when it has gone.

    `wrong` and `sea` are the densities of the island's sign with the island and without it,
    `contrast` is the difference between the densities of the two phases, and `covered` the share of
    the lattice that the island covered at first.
    """
    return np.subtract(wrong, sea) / (np.maximum(contrast, _MIN_CONTRAST) * covered)


def phase_contrast(background: NDArray[np.float64]) -> NDArray[np.float64]:
    """How far apart the closest two phases are, from the wrong densities (…, pairs) of the seas."""
    return 1 - background.reshape(*background.shape[:-1], -1, 2).sum(axis=-1).max(axis=-1)


def is_gone(left: ArrayLike, p: ArrayLike) -> NDArray[np.bool_]:
    """Whether an island with this `share_left` is gone; without noise, nothing may be left."""
    return np.less_equal(left, TOLERANCE * np.sign(p))


def keeps_both_signs(background: NDArray[np.float64]) -> NDArray[np.bool_]:
    """From the wrong densities (…, pairs) of the uniform starts: are the phases distinct?"""
    return (background < 0.5).all(axis=-1) & (phase_contrast(background) >= _MIN_CONTRAST)


def require_shapes(shapes: Sequence[str]) -> None:
    """Refuse anything but a list of known island shapes."""
    require_choices("shapes", shapes, SHAPES, example="[square,disc]")
