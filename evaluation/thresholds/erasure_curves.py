"""How often the erasure test passes around its threshold: the picture behind that number."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evaluation.sampling.counts import Batch, Counts, Problem, Tally, collect
from evaluation.sampling.intervals import binomial_interval
from evaluation.sampling.uniform_runs import flip_symmetric
from evaluation.thresholds.erasure import SHAPES, SWEEPS_A_SITE, TOLERANCE, erases
from evaluation.thresholds.threshold import Threshold
from nca.engines.dynamics import Scheme
from nca.errors import require_number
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
    """The erasure test, with its outcomes kept in `counts`."""

    rule: AnyRule
    update: str
    alpha: float
    size: int
    shapes: Sequence[str]
    replicas: int
    seed: int
    engine: str
    counts: Counts

    def __post_init__(self) -> None:
        require_number("alpha", self.alpha, 0, 1, above_low=True)
        Scheme(self.update, self.alpha)
        self._erases([], self.seed)  # refuses the other bad settings

    def outcomes(self, points: Sequence[tuple[float, float]], trials: int) -> list[tuple[int, int]]:
        """Passes and trials at each (p, η), of which this seed gives at least `trials`."""
        tallies = collect(
            [self._problem(p, eta) for p, eta in points],
            self._draw,
            lambda own: own["trials"] / trials,
            seed=self.seed,
            counts=self.counts,
        )
        return [(int(tally["passes"]), int(tally["trials"])) for tally in tallies]

    def _settings(self) -> dict:
        names = ("update", "alpha", "size", "shapes", "replicas")
        return {name: getattr(self, name) for name in names}

    def _erases(self, points: Sequence[tuple[float, float]], seed: int) -> np.ndarray:
        return erases(self.rule, points, seed=seed, engine=self.engine, **self._settings())

    def _problem(self, p: float, eta: float) -> Problem:
        bias = 0 if p == 0 else abs(eta) if flip_symmetric(self.rule) else eta
        test = {"c": SWEEPS_A_SITE, "tolerance": TOLERANCE, **self._settings()}
        return Problem.of("erasure", self.rule, p=p, eta=bias, **test)

    def _draw(self, batch: Batch) -> Tally:
        fields = batch.problem.fields
        [passed] = self._erases([(fields["p"], fields["eta"])], batch.stream)
        return {"trials": 1, "passes": int(passed)}


def erasure_curves(
    rule: AnyRule,
    threshold: Threshold,
    *,
    shapes: Sequence[str] = SHAPES,
    replicas: int = 8,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
) -> tuple[PassRate, ...]:
    """Fresh trials on both sides of each edge of `threshold`, at each of its sizes."""
    edges = [(threshold.p_low, threshold.p_low_error), (threshold.p_c, threshold.error)]
    around = [
        edge + steps * max(error or 0, 0.001 + 0.01 * edge)
        for edge, error in edges
        if edge is not None
        for steps in _REACH
    ]
    noises = sorted({round(p, 4) for p in around if 0 <= p <= 1})
    scheme, counts = (threshold.update, threshold.alpha), counts or Counts()
    rates = []
    for size in threshold.sizes:
        test = CountedErasure(rule, *scheme, size, shapes, replicas, seed, engine, counts)
        outcomes = test.outcomes([(p, threshold.eta) for p in noises], _TRIALS)
        rates += [
            PassRate(size, p, passes / trials, *binomial_interval(passes, trials), trials)
            for p, (passes, trials) in zip(noises, outcomes, strict=True)
        ]
    return tuple(rates)
