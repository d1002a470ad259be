"""P_mem: the share of a rule's random mutants that still shrink islands of both signs.

A mutant has a given number of different table entries flipped. It passes if, without noise, it at
least halves a square island of each sign. That is the paper's test, and weaker than being a memory.

The default numbers of flips are the same shares of every table, whatever its size.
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
from nca import Ensemble, InputError, Rule, Simulation
from nca.engines.islands import island
from nca.errors import require_integer
from nca.progress import Progress, silent
from nca.rules import AnyRule
from nca.rules.composite import kind_of
from nca.runs.results import plus_minus

FLIPS = (0, 5, 10, 25, 40, 50, 60, 75, 100, 150)  # of 512 entries
MUTANTS = 5000
MAX_MUTANTS = 10**6
MAX_SIZE = 512
MAX_STEPS = 100_000
BATCH = 50  # mutants
_LARGE_TABLE = 2**16  # entries; a mutant of a larger one costs more to make than to run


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
    """How many flipped entries a rule survives.

    Attributes:
        points: P_mem at each number of flips, in rising order.
        half: The number of flips at which the line between two neighbouring points first falls
            below 1/2; None if it never does.
        half_error: Its standard error. That joins sampling and the bend of the curve, as a parabola
            through a third point shows it.
    """

    points: tuple[Survival, ...]
    half: float | None
    half_error: float | None

    def __str__(self) -> str:
        if self.half is None:
            first, last = self.points[0].flips, self.points[-1].flips
            return f"P_mem does not fall through 1/2 between {first} and {last} flips"
        half = plus_minus(self.half, self.half_error, decimals=1)
        if self.half >= 1000:
            half = f"{self.half:,.0f} ± {self.half_error:,.0f}"
        return f"P_mem falls to 1/2 at {half} flips"


def mutations(
    rule: AnyRule,
    *,
    flips: Sequence[int] | None = None,
    mutants: int | None = None,
    size: int = 48,
    steps: int = 240,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    progress: Progress = silent,
) -> Mutations:
    """Measure P_mem, the share of a rule's random mutants that still shrink islands.

    A mutant has some table entries flipped. It passes if, without noise, it at least halves a
    square island of each sign.

    Args:
        rule: One binary table, on up to 25 cells.
        flips: The numbers of entries that are flipped. By default ten numbers from 0 to 150 of 512
            entries, or the same shares of a table of another size.
        mutants: The mutants for each number, rounded up to a multiple of 50. By default 5000, and
            50 for a table on more than 16 cells.
        size: The side of the lattice, in sites. The island is half as wide.
        steps: The synchronous steps in which the island must halve.
        seed: The seed of all random numbers.
        engine: The engine that runs the lattices, as in `nca.simulate`.
        counts: Keeps the samples, so that a later call resumes or adds to them.
        progress: Is called with the share of the work that is done.

    Returns:
        P_mem with its 95% interval at each number of flips, and the number at which it falls to
        1/2.
    """
    if not isinstance(rule, Rule) or rule.states > 2:
        raise InputError(
            f"flipping entries needs one binary table, and this rule is {kind_of(rule)}; give a "
            "rule of at most 25 cells, without hidden channels, further symbols, cycle or mix"
        )
    table, large = rule, rule.size > _LARGE_TABLE
    if flips is None:
        flips = [round(count * table.size / 512) for count in FLIPS]
    if mutants is None:
        mutants = BATCH if large else MUTANTS
    flips = _checked_flips(flips, table.size)
    require_integer("mutants", mutants, 1, MAX_MUTANTS)
    require_integer("size", size, 4, MAX_SIZE)
    require_integer("steps", steps, 1, MAX_STEPS)

    def passing(tables: Sequence[Rule]) -> int:
        return int(shrinks_islands(tables, size=size, steps=steps, engine=engine).sum())

    def draw(batch: Batch) -> Tally:
        count, rng = batch.problem.fields["flips"], np.random.default_rng(batch.stream)
        if large:  # one at a time, to spare memory
            passed = sum(passing([_mutant_of_large(table, count, rng)]) for _ in range(BATCH))
        else:
            passed = passing([table.mutated(count, rng) for _ in range(BATCH)])
        return {"passed": passed, "mutants": BATCH}

    points = []
    if flips[0] == 0:
        own = passing([table])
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


def _mutant_of_large(table: Rule, count: int, rng: np.random.Generator) -> Rule:
    """What `Rule.mutated` gives, fast enough for millions of flips.

    Entries are drawn with replacement until enough different ones have come up. If most are to be
    flipped, those that stay are drawn instead.
    """
    chosen, wanted = np.zeros(table.size, dtype=bool), min(count, table.size - count)
    while missing := wanted - np.count_nonzero(chosen):
        chosen[rng.integers(table.size, size=missing, dtype=np.uint32)] = True
    return table.with_table(table.table ^ (chosen if wanted == count else ~chosen))


def _checked_flips(flips: object, entries: int) -> list[int]:
    counts = listed("flips", flips, "[10,50,100]", most=513)
    for count in counts:
        require_integer("flips", count, 0, entries)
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
