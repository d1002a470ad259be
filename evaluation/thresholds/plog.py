"""The logical failure rate: how often the stored symbol is not the commonest after c·L rounds.

p_log is the largest of the rates from the uniform starts. A tie is settled by lot, so that a
lattice which has forgotten everything gives 1 − 1/symbols at every size. A round is a sweep for
each step of the rule's cycle.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from evaluation.plottable import Plottable
from evaluation.sampling.counts import Batch, Counts, Tally
from evaluation.sampling.intervals import binomial_interval
from evaluation.sampling.ladder import OCTAVE, first_rung, noise_at
from evaluation.sampling.moments import Scatter, moment_sums
from evaluation.sampling.population import Population
from evaluation.sampling.scan import Quantity, scan
from evaluation.sampling.splitting import FEW_FAILURES, NOT_SPLIT, PLAIN, Splitting, split_interval
from evaluation.sampling.stored_symbols import Written, misread
from evaluation.sampling.uniform_runs import (
    BLINKS,
    UNIFORM_RUNS_VERSION,
    UniformRuns,
    checked_noises,
    checked_sizes,
    default_group,
    for_start,
    in_words,
    of_start,
    scaled_sizes,
    symbol_of,
)
from nca import Perturbation
from nca.errors import require_integer
from nca.progress import Progress, part, silent
from nca.rules import AnyRule

SIZES = (8, 16, 32)  # for a rule on the 3×3 block
MAX_SHOTS = 10**10
MAX_SWEEPS_PER_SIZE = 1000
KNEE = 0.25  # the rate by which scans find their place: half of that of a coin
STRIDE = 4  # rungs between the points of a scan
_SPLIT_EVERY = 4  # points of a scan; splitting is dear, and the rates that it finds lie far apart
_FIRST_GROUPS = 8  # enough to see the scatter between groups


@dataclass(frozen=True)
class FailureRate:
    """`failures` in `shots` from the worst `start`; p_log lies in `low`..`high` at 95%.

    With no failures p_log is 0 and only `high` says anything. Under the worst noise, `written` has
    the states that it writes in turn. If the `sampling` is "splitting", `shots` counts the
    replicas of all populations, and `failures` is the number that would give the same `error`.
    """

    size: int
    p: float
    p_log: float
    error: float
    low: float
    high: float
    start: int
    failures: int
    shots: int
    written: Written = ()
    sampling: str = "plain"


@dataclass(frozen=True)
class FailureCurves(Plottable):
    """The logical failure rate p_log against the noise strength, for several sizes of lattice.

    Attributes:
        eta: The bias of the noise, from −1 to 1.
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        c: The symbol was read after `c`·L rounds.
        points: A `FailureRate` for each size and noise strength, by rising size and then rising p.
        note: Why there are no points, or what to know about them.
        noise: "paper" or "worst".
        period: The period in steps of the blinking through which symbols are read; 1 without any.
        version: The version of the estimator.
        perturbation: The perturbation in words; empty for independent noise.
    """

    eta: float
    update: str
    alpha: float
    c: int
    points: tuple[FailureRate, ...]
    note: str = ""
    noise: str = "paper"
    period: int = 1
    version: int = UNIFORM_RUNS_VERSION
    perturbation: str = ""


def failure_curves(
    rule: AnyRule,
    *,
    eta: float = 0.0,
    update: str = "sync",
    alpha: float = 1.0,
    sizes: Sequence[int] | None = None,
    p: Sequence[float] | None = None,
    c: int = 5,
    failures: int = 200,
    shots: int = 100_000,
    group: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    progress: Progress = silent,
    noise: str = "paper",
    splitting: Splitting = PLAIN,
    perturbation: Perturbation | None = None,
) -> FailureCurves:
    """Measure p_log, the chance that a lattice no longer reads as the symbol that it began in.

    Args:
        rule: A rule of any kind, as `Rule.parse` gives it.
        eta: The bias of the noise, from −1 to 1.
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        sizes: The sides of the lattices, in sites. By default 8, 16 and 32, times 1.5 for a rule of
            radius 2 and times 2 for radius 3.
        p: The noise strengths, as fractions. By default they cover the fall of the largest
            lattice's curve.
        c: The symbol is read after `c`·L rounds, where L is the lattice's side.
        failures: A point is sampled until it has this many failures.
        shots: Sampling also stops at this many runs from each start.
        group: How many replicas run together, and share their order of asynchronous updates. By
            default 512, and 64 for wide rules, levels and clocks.
        seed: The seed of all random numbers.
        engine: The engine that runs the lattices, as in `nca.simulate`.
        counts: Keeps the samples, so that a later call resumes or adds to them.
        progress: Is called with the share of the work that is done.
        noise: "paper" for the paper's noise of bias `eta`, or "worst" for the noise that writes
            whichever state harms the stored symbol most.
        splitting: How rare failures are sampled. `Splitting()` reaches rates far too small for
            plain runs, but only under independent noise.
        perturbation: Bursts, stuck sites or another `nca.Perturbation`; None is independent noise.

    Returns:
        p_log with its 95% interval at each size and noise strength, for the worst stored symbol.

    Examples:
        >>> from nca import Rule
        >>> small, large = failure_curves(Rule.parse("toom"), sizes=[4, 8], p=[0.12]).points
        >>> large.p_log < small.p_log
        True
    """
    group = default_group(rule) if group is None else group
    shared = rule, eta, update, alpha, group, seed, engine, counts or Counts(), noise
    runs = UniformRuns(*shared, perturbation=perturbation)
    wanted, splitting = splitting, splitting.under(perturbation)
    sizes = checked_sizes(scaled_sizes(SIZES, rule) if sizes is None else sizes)
    noises = None if p is None else checked_noises(p)
    require_effort(c, failures, shots)
    blank = FailureCurves(eta, update, alpha, c, (), "", noise, runs.stored.period)
    note = "" if splitting == wanted else NOT_SPLIT
    blank = replace(blank, note=note, perturbation=in_words(perturbation))
    if runs.illegible():
        return replace(blank, note=BLINKS)
    sparse = noises is None and splitting.sampling == "auto"
    if noises is None:
        knee = knee_rung(runs, sizes[-1], c)
        rungs = range(knee - OCTAVE + STRIDE, min(0, knee + 3 * STRIDE) + 1, STRIDE)
        noises = tuple(noise_at(rung) for rung in rungs)
    samplings = {
        strength: PLAIN if sparse and number % _SPLIT_EVERY else splitting
        for number, strength in enumerate(noises)
    }
    rates = scan(_FailureRates(c, failures, shots), runs, sizes, samplings, progress)
    return replace(blank, points=tuple(rates))


def require_effort(c: int, failures: int, shots: int) -> None:
    """Refuse impossible values of these arguments of `failure_curves`."""
    require_integer("c", c, 1, MAX_SWEEPS_PER_SIZE)
    require_integer("failures", failures, 1, MAX_SHOTS)
    require_integer("shots", shots, 1, MAX_SHOTS)


def knee_rung(runs: UniformRuns, size: int, c: int) -> int:
    """The rung of the ladder at which p_log first reaches KNEE."""

    def reached(case: UniformRuns, p: float) -> bool:
        draw = partial(_shots, case, groups=1)
        [tally] = case.collect(
            "plog knee", [(size, p)], draw, lambda _: 1, silent, **_deadline(case, c)
        )
        return any(one["failed"] >= KNEE * one["replicas"] for one in _by_start(case, tally))

    return first_rung(lambda p: any(reached(case, p) for case in runs.cases), stride=STRIDE)


def failure_rates(
    runs: UniformRuns,
    points: Sequence[tuple[int, float]],
    c: int,
    failures: int,
    shots: int,
    progress: Progress,
    splitting: Splitting = PLAIN,
) -> list[FailureRate]:
    """p_log at each (size, p)."""
    quantity, rates = _FailureRates(c, failures, shots), []
    for number, (size, p) in enumerate(points):
        rates += scan(quantity, runs, [size], {p: splitting}, part(progress, number, len(points)))
    return rates


@dataclass(frozen=True)
class _FailureRates(Quantity[FailureRate]):
    """p_log after `c`·L rounds, sampled until it has `failures` failures or `shots` runs."""

    c: int
    failures: int
    shots: int

    def sampled(
        self, runs: UniformRuns, size: int, p: float, progress: Progress
    ) -> list[FailureRate]:
        def draw(batch: Batch) -> Tally:
            # Each batch doubles the sample, up to a size that takes about a second.
            most = max(_FIRST_GROUPS, 2**16 // size**2)
            if runs.stored.ordering:  # each replica has a share of every symbol
                most = max(_FIRST_GROUPS, most // runs.rule.symbols)
            return _shots(runs, batch, min(most, _FIRST_GROUPS << max(0, batch.index - 1)))

        def done(tally: Tally) -> float:
            return max(
                max(one["failed"] / self.failures, one["replicas"] / self.shots)
                for one in _by_start(runs, tally)
            )

        [tally] = runs.collect("plog", [(size, p)], draw, done, progress, **_deadline(runs, self.c))
        return [
            replace(_rate(size, p, start, own), written=runs.written)
            for start, own in zip(runs.signs, _by_start(runs, tally), strict=True)
        ]

    def split(
        self, runs: UniformRuns, size: int, p: float, progress: Progress, splitting: Splitting
    ) -> list[FailureRate]:
        def watch(population: Population) -> dict[str, float]:
            for _ in range(runs.stored.steps(self.c * size)):
                population.step()
            return {"failed": population.weights @ misread(population.shares, population.symbol)}

        def rate(start: int, tally: Tally) -> FailureRate:
            mean, error = tally["failed"] / tally["groups"], Scatter.of(tally, {"failed": 1}).error
            shots = int(tally["groups"]) * splitting.population
            failures = max(1, round((mean / error) ** 2)) if error else shots * bool(mean)
            # Weights wander, so that a rate near 1 may be estimated above it.
            p_log, low, high = (min(1.0, value) for value in (mean, *split_interval(mean, error)))
            figures = p_log, error, low, high, start, failures, shots
            return FailureRate(size, p, *figures, runs.written, "splitting")

        tallies = splitting.collect(runs, "plog", (size, p), watch, progress, c=self.c)
        return [rate(*pair) for pair in zip(runs.signs, tallies, strict=True)]

    def harm(self, point: FailureRate) -> float:
        return point.p_log

    def widened(
        self, worst: FailureRate, rivals: list[FailureRate], *, measured_again: bool
    ) -> FailureRate:
        low = worst.low if measured_again else max(at.low for at in [worst, *rivals])
        return replace(worst, low=low, high=max(at.high for at in [worst, *rivals]))

    def is_enough(self, point: FailureRate) -> bool:
        return point.failures >= min(self.failures, FEW_FAILURES)

    def has_figure(self, point: FailureRate) -> bool:
        return point.failures > 0


def _by_start(runs: UniformRuns, tally: Tally) -> list[Tally]:
    return [of_start(start, tally, runs.rule.symbols) for start in runs.signs]


def _deadline(runs: UniformRuns, c: int) -> dict[str, Any]:
    """Its part in the key of the counts. Those stored with α < 1 and no `unit` ran c·L steps."""
    if runs.stored.cycle_length > 1:
        return {"c": c, "unit": "rounds"}
    return {"c": c} if runs.alpha == 1 else {"c": c, "unit": "sweeps"}


def _shots(runs: UniformRuns, batch: Batch, groups: int) -> Tally:
    fields = batch.problem.fields
    steps = runs.stored.steps(fields["c"] * fields["size"])
    [shares] = runs.stored.shares(runs.simulation(batch, groups), 1, steps)
    lots = np.random.default_rng(batch.stream)
    tally: dict[str, float] = {}
    for start, final in zip(runs.signs, np.split(shares, len(runs.signs)), strict=True):
        failed = lots.random(len(final)) < misread(final, symbol_of(start))
        sums = moment_sums({"failed": failed}, runs.shared_order)
        tally |= for_start(start, sums, runs.rule.symbols)
    return tally


def _rate(size: int, p: float, sign: int, tally: Tally) -> FailureRate:
    failures, shots = int(tally["failed"]), int(tally["replicas"])
    scatter = Scatter.of(tally, {"failed": 1})
    # Correlated shots are worth fewer independent ones.
    worth = (scatter.of_replicas / scatter.error) ** 2 if scatter.error else 1.0
    low, high = binomial_interval(worth * failures, worth * shots)
    return FailureRate(size, p, failures / shots, scatter.error, low, high, sign, failures, shots)
