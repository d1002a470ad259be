"""How often the erasure test passes, pooled over seeds: at any points, or around a threshold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from evaluation.sampling.counts import Batch, Counts
from evaluation.sampling.intervals import binomial_interval
from evaluation.sampling.uniform_runs import in_words
from evaluation.thresholds.erasure_trial import SHAPES, ErasureTest
from evaluation.thresholds.threshold import Threshold
from nca import Noise, Perturbation, Scheme
from nca.engines.dynamics import MAX_SEED
from nca.errors import InputError, require_integer
from nca.rules import AnyRule

_TRIALS = 8
_REACH = (-2, -1, 0, 1, 2)  # the points around an edge, in steps of about its error


@dataclass(frozen=True)
class PassRate:
    """The share of `trials` that passed; it lies in `low`..`high` at 95%."""

    size: int
    p: float
    share: float
    low: float
    high: float
    trials: int


@dataclass(frozen=True)
class CountedErasure:
    """The erasure test, with its outcomes kept in `counts`. `erases` explains the others."""

    rule: AnyRule
    update: str
    alpha: float
    size: int
    shapes: Sequence[str]
    replicas: int
    seed: int
    engine: str
    counts: Counts
    perturbation: Perturbation | None = None

    @cached_property
    def _test(self) -> ErasureTest:
        require_integer("seed", self.seed, 0, MAX_SEED)
        scheme = Scheme(self.update, self.alpha)
        islands = self.size, self.shapes, self.replicas
        return ErasureTest(self.rule, scheme, *islands, self.engine, self.perturbation)

    def outcomes(
        self, points: Sequence[tuple[float, float] | Noise], trials: int
    ) -> list[tuple[int, int]]:
        """Passes and trials at each (p, η), of which this seed gives at least `trials`."""
        problems = [self._test.problem(Noise.of(point)) for point in points]
        batches = [Batch(one, self.seed, index) for one in problems for index in range(trials)]
        self._test.outcomes(batches, self.counts)
        totals = map(self.counts.total, problems)
        return [(int(total["passes"]), int(total["trials"])) for total in totals]

    def majorities(self, points: Sequence[tuple[float, float]], trials: int = 1) -> list[bool]:
        """Whether most trials pass at each (p, η). A tie is settled by further trials."""
        return [
            self.majorities([point], trials + 1)[0] if 2 * passes == tried else 2 * passes > tried
            for point, (passes, tried) in zip(points, self.outcomes(points, trials), strict=True)
        ]


def erasure_curves(
    rule: AnyRule,
    threshold: Threshold,
    *,
    shapes: Sequence[str] = SHAPES,
    replicas: int = 1,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    perturbation: Perturbation | None = None,
) -> tuple[PassRate, ...]:
    """Fresh trials on both sides of each edge of `threshold`, at each of its sizes.

    The trials are kept in `counts`; the other arguments are those of `erases`.
    """
    if in_words(perturbation) != threshold.perturbation:
        under = threshold.perturbation or "independent noise"
        raise InputError(f"this threshold was measured under {under}; give the same perturbation")
    edges = [(threshold.p_low, threshold.p_low_error), (threshold.p_c, threshold.error)]
    around = [
        edge + steps * max(error or 0, 0.001 + 0.01 * edge)
        for edge, error in edges
        if edge is not None
        for steps in _REACH
    ]
    noises = sorted({round(p, 4) for p in around if 0 <= p <= 1})
    scheme, counts = (threshold.update, threshold.alpha), counts or Counts()
    kind = Noise(0, threshold.eta or 0)
    if threshold.written:
        kind = Noise.writing(0, threshold.written, rule.states)
    rates = []
    for size in threshold.sizes:
        test = CountedErasure(
            rule, *scheme, size, shapes, replicas, seed, engine, counts, perturbation
        )
        outcomes = test.outcomes([replace(kind, p=p) for p in noises], _TRIALS)
        rates += [
            PassRate(size, p, passes / trials, *binomial_interval(passes, trials), trials)
            for p, (passes, trials) in zip(noises, outcomes, strict=True)
        ]
    return tuple(rates)
