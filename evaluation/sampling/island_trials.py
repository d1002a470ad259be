"""Islands of each symbol in each other, in several shapes, run beside the uniform starts.

What is left of an island is its excess of wrong spins over the sea alone, divided by the contrast
between the two phases. `is_gone` is the one definition of an island's end. The seas have settled
under the noise before the islands are placed in them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evaluation.sampling.seas import PATIENCE, Seas, settled_seas, uniform_seas
from evaluation.sampling.stored_symbols import StoredSymbols
from nca import InputError, Perturbation
from nca.engines import Noise, Scheme, Simulation
from nca.engines.dynamics import ORDER_GROUP, read_out
from nca.engines.islands import SHAPES, island, vortex_pair
from nca.errors import require_choices
from nca.rules import AnyRule

SIGNS = (1, -1)  # of the island; the sea around it holds the stored bit
TOLERANCE = 0.05  # the share of an island that noise may hide
VORTICES = "vortices"  # a further shape, for clocks alone
_VORTEX_DIRECTIONS = tuple(quarters * math.pi / 2 for quarters in range(4))
_MIN_CONTRAST = 0.3


@dataclass(frozen=True)
class IslandTrials:
    """The starts that test a rule: for each pair of symbols, a sea alone and islands in it.

    Attributes:
        rule: A rule of any kind.
        size: The lattice's side, in sites.
        area: Each island's area, in sites.
        shapes: The islands' shapes. A clock also gets a pair of vortices in each of four
            directions, and `["vortices"]` gives it those alone.
        replicas: The runs of each start. None takes as many as the engine runs cheaply.
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        engine: As in `nca.simulate`.
        speckled: Add a disc of random states, which shows a patterned phase that would spread.
        patience: As in `settled_seas`.
        perturbation: What acts in place of independent noise, or beside it.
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
    perturbation: Perturbation | None = None

    def __post_init__(self) -> None:
        require_shapes(self.shapes)
        if VORTICES in self.shapes and self.stored.ordering != "clock":
            raise InputError("only a clock has vortices; drop that shape, or give clock(rule,N)")

    @cached_property
    def stored(self) -> StoredSymbols:
        """How the rule holds its symbols under this scheme."""
        return StoredSymbols(self.rule, Scheme(self.update, self.alpha), self.perturbation)

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The symbols (sea, island) without noise; see `StoredSymbols.pairs`."""
        return self.stored.pairs()

    @cached_property
    def starts(self) -> NDArray[np.integer]:
        """What the first lattices read as, if the seas are uniform."""
        return read_out(self.rule, self._lattices(uniform_seas(self.stored, self.size), self.pairs))

    @cached_property
    def _masks(self) -> list[NDArray[np.bool_]]:
        shapes = [shape for shape in self.shapes if shape != VORTICES]
        return [island(self.size, shape, self.area) > 0 for shape in (*shapes, "disc")]

    @cached_property
    def _vortices(self) -> list[NDArray[np.int64]]:
        """For a clock: how many angles each site is turned by, in each pair of vortices."""
        directions = _VORTEX_DIRECTIONS if self.stored.ordering == "clock" else ()
        turns = [vortex_pair(self.size, self.area, direction) for direction in directions]
        return [np.rint(self.rule.states * turn).astype(np.int64) for turn in turns]

    def _lattices(self, seas: Seas, pairs: Sequence[tuple[int, int]]) -> NDArray[np.uint8]:
        """For each of the `pairs`: the sea alone, then the sea around each island."""
        words, (*masks, disc) = self.rule.codewords, self._masks
        # A state that is no codeword may have a phase of its own, which must not spread.
        spare = sorted(set(range(self.rule.states)) - set(words))
        lattices: list[NDArray[np.integer]] = []
        for outside, inside in pairs:
            sea = seas.states[outside]
            lattices += [sea, *(np.where(mask, seas.states[inside], sea) for mask in masks)]
            lattices += [np.where(disc, state, sea) for state in spare]
            for turned in self._vortices:
                lattices.append(np.where(disc, (outside + turned) % self.rule.states, sea))
            if self.speckled:
                draws = np.random.default_rng(self.size).random(disc.shape)
                order = [words[inside], words[outside], *range(self.rule.states)]
                states = np.array(list(dict.fromkeys(order)))
                lattices.append(np.where(disc, states[(draws * len(states)).astype(int)], sea))
        return np.array(lattices, dtype=np.uint8)

    @property
    def runs_a_start(self) -> int:
        """How many replicas each start gets."""
        if self.replicas is not None:
            return self.replicas
        if not replicas_are_cheap(self.rule):
            return 3
        lanes = ORDER_GROUP if self.update == "async" else 64 if len(self.starts) <= 8 else 128
        return max(3, lanes // len(self.starts))

    def start(self, noises: Sequence[tuple[Any, ...]], *, noise_off: bool = False) -> "IslandRun":
        """All the starts under each (p, η, seed), or (p, η, seed, writes).

        With `noise_off` the noise only settles the seas, and the islands then run without it. If
        it destroys a sea, they run in the uniform ones. A perturbation then stays, at p = 0.
        """
        replicas = self.runs_a_start * len(self.starts)
        ensembles, all_seas, sea_symbols, span = [], [], [], 1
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
            pairs = self.stored.pairs(noise)
            sea_symbols.append(tuple(sea for sea, _ in pairs))
            if noise_off:
                noise, seas = Noise(), seas if seas.kept else uniform_seas(self.stored, self.size)
            lattices = self._lattices(seas, pairs)
            ensembles.append(self.stored.ensemble_of_states(lattices, noise, replicas, seed))
            all_seas.append(seas)
            span = math.lcm(span, self.stored.span_under(noise))
        simulation = Simulation(ensembles, self.stored.scheme, engine=self.engine)
        layout = len(noises), self.runs_a_start, len(self.pairs), -1
        return IslandRun(simulation, layout, self, span, tuple(all_seas), tuple(sea_symbols))


@dataclass(frozen=True)
class IslandRun:
    """Running `trials`; `layout` counts their noises, replicas, pairs and starts.

    A look averages over `span` steps, the period of the rule and the noises together. `seas` are
    those in which the islands were placed, for each noise, and `sea_symbols` has the symbol that
    each pair stores under each noise.
    """

    simulation: Simulation
    layout: tuple[int, int, int, int]
    trials: IslandTrials | None = None
    span: int = 1
    seas: tuple[Seas, ...] = ()
    sea_symbols: tuple[tuple[int, ...], ...] = ()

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
            shares = self.simulation.shares(count, every=every)
        else:
            shares = self.trials.stored.readings(self.simulation, count, every, self.span)
        shares = shares.reshape(count, *self.layout, shares.shape[-1])
        pairs = self.trials.pairs if self.trials else [(0, 1), (1, 0)]
        seas = np.array(self.sea_symbols or [[sea for sea, _ in pairs]])  # (noises, pairs)
        right = np.take_along_axis(shares, seas[None, :, None, :, None, None], axis=-1)[..., 0]
        return 1 - np.moveaxis(right, 2, -1)


def replicas_are_cheap(rule: AnyRule) -> bool:
    """Whether the engine runs a replica in each bit of a word, as for binary rules of radius 1."""
    return rule.states == 2 and rule.radius == 1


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
    require_choices("shapes", shapes, [*SHAPES, VORTICES], example="[square,disc]")
