"""The erasure test: do islands that have room shrink, between two phases that last?

Islands of each sign and shape, a quarter of the lattice's side across, run for 8L rounds beside the
two settled seas. Many islands grow before they shrink, so each is judged by the second half of
that time: it passes if it is gone, or smaller at the end than in the middle. Every allowance below
is of the order of 1/L, so that the edge of the test converges to the edge of the memory phase.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.counts import Batch, Counts, Problem
from evaluation.sampling.island_trials import (
    IslandTrials,
    is_gone,
    keeps_both_signs,
    phase_contrast,
    require_shapes,
    share_left,
)
from evaluation.sampling.seas import debris_of
from nca import Noise, Scheme
from nca.capacity import thread_count
from nca.engines.dynamics import MAX_SEED
from nca.engines.selection import ENGINES, runs_at_once
from nca.errors import require_choice, require_integer
from nca.rules import AnyRule
from nca.rules.composite import flip_symmetric

ERASURE_VERSION = 3  # of the estimator; figures of two versions are never ranked together
# The trial of a rule without a period or debris is still that of version 2, so its counts hold.
_PLAIN_TRIAL_VERSION = 2
SHAPES = ("square", "disc", "diamond")
ROOM = 4  # the lattice's side over the island's
SWEEPS_A_SITE = 8  # rounds for each site of the lattice's side
MIN_SIZE, MAX_SIZE = 8, 1024

_PERIODS, _LOOKS = 8, 4  # the time is cut into periods, and each is looked at this often
_MIDDLE = _PERIODS // 2
_SITES_AT_ONCE = 2**14  # trials that are run together all wait for the slowest
_OVERRUN = 0.7  # of the lattice; an island that has taken this much has won
_LEAST_ROWS = 2  # an island must lose this many rows of sites, so that a frozen one fails
# Growth by less than this many standard deviations of the seas' densities, from period to period,
# is no trend. It matters near a critical point, where an island's area wanders 4 times as far.
_JITTER = 11
# Of the contrast after the first period, this share must last to the end. At a critical point of
# Ising's class the share is 8^(−β/νz) = 0.886, so that there the edge converges soonest.
_LASTING = 0.886


@dataclass(frozen=True)
class ErasureTest:
    """The test for one rule on lattices of side `size`; it takes the median of `replicas` runs."""

    rule: AnyRule
    scheme: Scheme
    size: int
    shapes: Sequence[str] = SHAPES
    replicas: int = 1
    engine: str = "auto"

    def __post_init__(self) -> None:
        require_integer("size", self.size, MIN_SIZE, MAX_SIZE)
        require_integer("replicas", self.replicas, 1, 4096)
        require_choice("engine", self.engine, ENGINES)
        require_shapes(self.shapes)
        self.scheme.steps(1)  # refuses alpha=0

    @cached_property
    def trials(self) -> IslandTrials:
        """The islands and the seas that the test runs."""
        area, scheme = (self.size / ROOM) ** 2, (self.scheme.update, self.scheme.alpha)
        return IslandTrials(
            self.rule, self.size, area, self.shapes, self.replicas, *scheme, self.engine
        )

    def problem(self, noise: Noise) -> Problem:
        """The key of the outcomes under `noise`; noises that act alike share it."""
        eta = 0 if noise.p == 0 else abs(noise.eta) if flip_symmetric(self.rule) else noise.eta
        settings = {name: getattr(self, name) for name in ("size", "shapes", "replicas", "engine")}
        settings |= {"update": self.scheme.update, "alpha": self.scheme.alpha}
        if noise.writes and noise.p:
            settings["writes"] = noise.writes
        stored = self.trials.stored
        plain = stored.span_under(noise) == 1 and not debris_of(stored, self.engine).is_left
        version = _PLAIN_TRIAL_VERSION if plain else ERASURE_VERSION
        return Problem.of("erasure", self.rule, version=version, p=noise.p, eta=eta, **settings)

    def outcomes(self, batches: Sequence[Batch], counts: Counts) -> NDArray[np.bool_]:
        """Whether each trial passes. Those that `counts` lacks are run side by side, and added."""
        new = [batch for batch in dict.fromkeys(batches) if counts.get(batch) is None]
        sites = self.replicas * self.size**2
        to_fill_a_gpu = runs_at_once(self.engine, sites * len(self.trials.starts))
        at_once = max(thread_count(), _SITES_AT_ONCE // sites, to_fill_a_gpu)
        # Trials that run together are looked at together, so their noises must share a period.
        for _, group in groupby(new, lambda batch: len(batch.problem.fields.get("writes", ()))):
            alike = list(group)
            for first in range(0, len(alike), at_once):
                lot = alike[first : first + at_once]
                for batch, passed in zip(lot, self._run(lot), strict=True):
                    counts.add(batch, {"trials": 1, "passes": int(passed)})
        return np.array([(counts.get(batch) or {})["passes"] for batch in batches], dtype=bool)

    def _run(self, batches: Sequence[Batch]) -> list[bool]:
        keyed = [(batch.problem.fields, batch.stream) for batch in batches]
        noises = [(key["p"], key["eta"], stream, key.get("writes", ())) for key, stream in keyed]
        run = self.trials.start(noises)
        rounds = SWEEPS_A_SITE * self.size / (_PERIODS * _LOOKS)
        stride = run.stride(self.trials.stored.steps(rounds))
        looks: list[NDArray[np.float64]] = []
        fates: list[bool | None] = [None] * len(batches)
        while None in fates:
            looks.extend(np.median(run.looks(_LOOKS, stride), axis=-1))
            fates = [
                _fate(wrong, p, self.size) if fate is None else fate
                for fate, wrong, (p, *_) in zip(fates, np.stack(looks, 1), noises, strict=True)
            ]
        return [bool(fate) for fate in fates]


def _fate(looks: NDArray[np.float64], p: float, size: int) -> bool | None:
    """From the wrong densities so far, as (looks, pairs, starts): the outcome, or None to go on."""
    if not keeps_both_signs(looks[..., 0]).all():
        return False
    wrong = looks.reshape(-1, _LOOKS, *looks.shape[1:]).mean(axis=1)
    seas, contrast = wrong[..., :1], phase_contrast(wrong[..., 0])
    left = share_left(wrong[..., 1:], seas, contrast[:, None, None], ROOM**-2)
    if left[-1].max() > _OVERRUN * ROOM**2:
        return False
    if len(wrong) < _MIDDLE:
        return None
    scatter = np.sqrt(seas[len(seas) // 2 - 1 :].var(axis=0).mean())
    jitter = share_left(_JITTER * scatter, 0, contrast[-1], ROOM**-2)
    gone = is_gone(left[-1] - jitter / 4, p)
    if len(wrong) < _PERIODS:
        steady = 1 - contrast[-1] / contrast[0] < (1 - _LASTING) / 10
        return True if steady and gone.all() else None
    shrinking = left[-1] - jitter < left[_MIDDLE - 1] - _LEAST_ROWS * ROOM / size
    return bool((gone | shrinking).all() and contrast[-1] >= _LASTING * contrast[0])


def erases(
    rule: AnyRule,
    points: Sequence[tuple[float, float] | Noise],
    *,
    size: int = 96,
    shapes: Sequence[str] = SHAPES,
    update: str = "sync",
    alpha: float = 1.0,
    replicas: int = 3,
    seed: int = 0,
    engine: str = "auto",
) -> NDArray[np.bool_]:
    """Whether `rule` passes the erasure test at each (p, η) of `points`, one apart from another.

    `size` is the lattice's side, `shapes` are the islands, and the median of `replicas` runs of
    each decides. `update`, `alpha`, `seed` and `engine` are those of `nca.simulate`.
    """
    require_integer("seed", seed, 0, MAX_SEED)
    test = ErasureTest(rule, Scheme(update, alpha), size, shapes, replicas, engine)
    batches = [Batch(test.problem(Noise.of(point)), seed, 0) for point in points]
    return test.outcomes(batches, Counts())
