"""Islands of both signs and several shapes, run side by side with the two uniform starts.

What is left of an island is its excess of wrong spins over the sea alone, divided by the contrast
between the two phases. `is_gone` is the one definition of an island's end.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nca.engines import Ensemble, Scheme, Simulation
from nca.engines.dynamics import ORDER_GROUP, Seed
from nca.engines.islands import SHAPES, island, uniform
from nca.errors import require_choices
from nca.rules import AnyRule

SIGNS = (1, -1)  # of the island; the sea around it holds the stored bit
TOLERANCE = 0.05  # the share of an island that noise may hide
_MIN_CONTRAST = 0.3


@dataclass(frozen=True)
class IslandTrials:
    """`replicas` counts the runs of each start; None takes as many as the engine runs cheaply.

    `speckled` adds a disc of random spins, which shows a third, patterned phase that would spread.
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

    def __post_init__(self) -> None:
        require_shapes(self.shapes)

    @cached_property
    def starts(self) -> NDArray[np.int8]:
        """For each sign: the sea alone, then the sea around each shape."""
        plus = [uniform(self.size, -1)]
        plus += [island(self.size, shape, self.area) for shape in self.shapes]
        if self.speckled:
            kept = np.random.default_rng(self.size).random(plus[0].shape) < 0.5
            plus.append(np.where(kept, island(self.size, "disc", self.area), plus[0]))
        return np.concatenate([sign * np.array(plus) for sign in SIGNS])

    @property
    def runs_a_start(self) -> int:
        """How many replicas each start gets."""
        if self.replicas is not None:
            return self.replicas
        if self.rule.channels > 1:
            return 3
        lanes = ORDER_GROUP if self.update == "async" else 64 if len(self.starts) <= 8 else 128
        return max(3, lanes // len(self.starts))

    def start(self, noises: Sequence[tuple[float, float, Seed]]) -> "IslandRun":
        """All the starts under each (p, η, seed)."""
        replicas = self.runs_a_start * len(self.starts)
        ensembles = [
            Ensemble(self.rule, self.starts, float(p), float(eta), replicas, seed)
            for p, eta, seed in noises
        ]
        simulation = Simulation(ensembles, Scheme(self.update, self.alpha), engine=self.engine)
        return IslandRun(simulation, (len(noises), self.runs_a_start, 2, -1))


@dataclass(frozen=True)
class IslandRun:
    """Running trials; `layout` counts their noises, replicas, signs and starts."""

    simulation: Simulation
    layout: tuple[int, int, int, int]

    def wrong(self, steps: int) -> NDArray[np.float64]:
        """Advance; the densities of the island's sign, as (noises, signs, starts, replicas)."""
        return self.looks(1, steps)[0]

    def looks(self, count: int, every: int) -> NDArray[np.float64]:
        """What `wrong` gives after `every`, 2·`every`, … further steps, along a new first axis."""
        trace = self.simulation.trace(count, every=every)
        magnetizations = np.moveaxis(trace.reshape(count, *self.layout), 2, -1)
        return (1 + magnetizations * np.reshape(SIGNS, (2, 1, 1))) / 2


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
    """How far apart the two phases are, from the wrong densities (…, signs) of the two seas."""
    return 1 - background.sum(axis=-1)


def is_gone(left: ArrayLike, p: ArrayLike) -> NDArray[np.bool_]:
    """Whether an island with this `share_left` is gone; without noise, nothing may be left."""
    return np.less_equal(left, TOLERANCE * np.sign(p))


def keeps_both_signs(background: NDArray[np.float64]) -> NDArray[np.bool_]:
    """From the wrong densities (…, signs) of the uniform starts: are there two distinct phases?"""
    return (background < 0.5).all(axis=-1) & (phase_contrast(background) >= _MIN_CONTRAST)


def require_shapes(shapes: Sequence[str]) -> None:
    """Refuse anything but a list of known island shapes."""
    require_choices("shapes", shapes, SHAPES, example="[square,disc]")
