"""P_mem: the share of a rule's random mutants that still shrink islands of both signs.

A mutant has a given number of different table entries flipped. It passes if, without noise, it at
least halves a square island of each sign. That is the paper's test, and weaker than being a memory.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from evaluation.plottable import Plottable
from evaluation.sampling.counts import Batch, Counts, Problem, Tally, collect
from evaluation.sampling.intervals import Z, binomial_interval
from evaluation.sampling.lists import listed
from nca import Ensemble, Rule, Simulation
from nca.engines.islands import island
from nca.errors import require_integer
from nca.progress import Progress, silent
from nca.rules import AnyRule
from nca.rules.composite import require_binary_table
from nca.runs.results import plus_minus

FLIPS = (0, 5, 10, 25, 40, 50, 60, 75, 100, 150)
MAX_MUTANTS = 10**6
MAX_SIZE = 512
MAX_STEPS = 100_000
BATCH = 50  # mutants


@dataclass(frozen=True)
class Survival:
    """P_mem lies in `low`..`high` at 95%. With no flips there is one mutant, and no doubt."""

    flips: int
    p_mem: float
    low: float
    high: float
    passed: int
    mutants: int


@dataclass(frozen=True)
class Mutations(Plottable):
    """`half` is the number of flips at which P_mem first falls below 1/2, if it does.

    It lies on the line between the two neighbouring points. `half_error` joins sampling and the
    bend of the curve, as a parabola through a third point shows it.
    """

    points: tuple[Survival, ...]
    half: float | None
    half_error: float | None

    def __str__(self) -> str:
        if self.half is None:
            first, last = self.points[0].flips, self.points[-1].flips
            return f"P_mem does not fall through 1/2 between {first} and {last} flips"
        return f"P_mem falls to 1/2 at {plus_minus(self.half, self.half_error, decimals=1)} flips"


def mutations(
    rule: AnyRule,
    *,
    flips: Sequence[int] = FLIPS,
    mutants: int = 5000,
    size: int = 48,
    steps: int = 240,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    progress: Progress = silent,
) -> Mutations:
    """P_mem at each number of `flips`, from `mutants` mutants, rounded up to whole batches.

    A mutant has `steps` steps on a lattice of side `size`. Outcomes are kept in `counts`.
    """
    table = require_binary_table(rule, "flipping entries")
    flips = _checked(flips)
    require_integer("mutants", mutants, 1, MAX_MUTANTS)
    require_integer("size", size, 4, MAX_SIZE)
    require_integer("steps", steps, 1, MAX_STEPS)

    def draw(batch: Batch) -> Tally:
        count, rng = batch.problem.fields["flips"], np.random.default_rng(batch.stream)
        tables = [table.mutated(count, rng) for _ in range(BATCH)]
        passed = shrinks_islands(tables, size=size, steps=steps, engine=engine)
        return {"passed": int(passed.sum()), "mutants": BATCH}

    points = []
    if flips[0] == 0:
        own = int(shrinks_islands([table], size=size, steps=steps, engine=engine)[0])
        points.append(Survival(flips.pop(0), float(own), float(own), float(own), own, 1))
    tallies = collect(
        [
            Problem.of("mutations", table, flips=count, size=size, steps=steps, engine=engine)
            for count in flips
        ],
        draw,
        lambda tally: tally["mutants"] / mutants,
        seed=seed,
        counts=counts,
        progress=progress,
    )
    for count, tally in zip(flips, tallies, strict=True):
        passed, tried = int(tally["passed"]), int(tally["mutants"])
        interval = binomial_interval(passed, tried)
        points.append(Survival(count, passed / tried, *interval, passed, tried))
    return Mutations(tuple(points), *_half(points))


def shrinks_islands(
    rules: Sequence[Rule], *, size: int = 48, steps: int = 240, engine: str = "auto"
) -> NDArray[np.bool_]:
    """Which rules halve an island of each sign, of a quarter of the lattice, in `steps` steps.

    The step after that is looked at too, so that a lattice which blinks does not pass.
    """
    signs = np.array([1, -1])
    starts = np.array([island(size, "square", size**2 / 4, sign) for sign in signs])
    simulation = Simulation([Ensemble(rule, starts, replicas=2) for rule in rules], engine=engine)
    ends = np.array([simulation.advance(steps), simulation.advance(1)]).reshape(2, -1, 2)
    wrong = np.rint((1 + signs * ends) * size**2 / 2)
    return (2 * wrong <= (starts[0] > 0).sum()).all(axis=(0, 2))


def _checked(flips: object) -> list[int]:
    counts = listed("flips", flips, "[10,50,100]", most=513)
    for count in counts:
        require_integer("flips", count, 0, 512)
    return sorted({int(count) for count in counts})


def _half(points: Sequence[Survival]) -> tuple[float | None, float | None]:
    for above, below in pairwise(points):
        if above.p_mem >= 0.5 > below.p_mem:
            fall, span = above.p_mem - below.p_mem, below.flips - above.flips
            way = (above.p_mem - 0.5) / fall
            half = above.flips + way * span
            errors = [(at.high - at.low) / (2 * Z) for at in (above, below)]
            sampling = math.hypot((1 - way) * errors[0], way * errors[1]) * span / fall
            bend = span / math.sqrt(12)  # with no third point, it may lie anywhere between
            if others := [at for at in points if at not in (above, below)]:
                three = above, below, min(others, key=lambda at: abs(at.flips - half))
                parabola = np.polyfit(
                    [at.flips - half for at in three], [at.p_mem for at in three], 2
                )
                bend = min(bend, abs(parabola[-1] - 0.5) * span / fall)
            return half, math.hypot(sampling, bend)
    return None, None
