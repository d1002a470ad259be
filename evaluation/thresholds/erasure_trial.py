"""The erasure test: do islands that have room shrink, between two phases that last?

Islands of each sign and shape, a quarter of the lattice's side across, run for 8L rounds beside the
two settled seas. Many islands grow before they shrink, so each is judged by the second half of
that time: it passes if it is gone, or smaller at the end than in the middle. Every allowance below
is of the order of r/L for a rule of radius r, so that the edge of the test converges to the edge of
the memory phase.

The time does not fall with r. The radius only bounds the speed of a wall, and a slow rule that was
judged while its islands still grew would read low at every size.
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
from nca import Noise, Perturbation, Scheme
from nca.capacity import thread_count
from nca.engines.dynamics import MAX_SEED
from nca.engines.selection import require_engine_name, runs_at_once
from nca.errors import require_integer
from nca.rules import AnyRule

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
_LEAST_ROWS = 2  # times the radius: the rows that an island must lose, so that a frozen one fails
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
    perturbation: Perturbation | None = None

    def __post_init__(self) -> None:
        require_integer("size", self.size, MIN_SIZE, MAX_SIZE)
        require_integer("replicas", self.replicas, 1, 4096)
        require_engine_name(self.engine)
        require_shapes(self.shapes)
        self.scheme.steps(1)  # refuses alpha=0

    @cached_property
    def trials(self) -> IslandTrials:
        """The islands and the seas that the test runs."""
        area, scheme = (self.size / ROOM) ** 2, (self.scheme.update, self.scheme.alpha)
        islands = self.rule, self.size, area, self.shapes, self.replicas
        return IslandTrials(*islands, *scheme, self.engine, perturbation=self.perturbation)

    def problem(self, noise: Noise) -> Problem:
        """The key of the outcomes under `noise`; noises that act alike share it."""
        stored = self.trials.stored
        noiseless = noise.p == 0 and self.perturbation is None
        eta = abs(noise.eta) if stored.flip_symmetric else noise.eta
        own = "size", "shapes", "replicas", "engine", "perturbation"
        settings = {name: getattr(self, name) for name in own}
        settings["eta"] = 0 if noiseless else eta
        settings |= {"update": self.scheme.update, "alpha": self.scheme.alpha}
        if noise.writes and not noiseless:
            settings["writes"] = noise.writes
        plain = stored.span_under(noise) == 1 and not debris_of(stored, self.engine).is_left
        version = _PLAIN_TRIAL_VERSION if plain else ERASURE_VERSION
        return Problem.of("erasure", self.rule, version=version, p=noise.p, **settings)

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
        side = self.size / self.rule.radius
        rounds = SWEEPS_A_SITE * self.size / (_PERIODS * _LOOKS)
        stride = run.stride(self.trials.stored.steps(rounds))
        looks: list[NDArray[np.float64]] = []
        fates: list[bool | None] = [None] * len(batches)
        while None in fates:
            looks.extend(np.median(run.looks(_LOOKS, stride), axis=-1))
            fates = [
                _fate(wrong, p > 0 or self.perturbation is not None, side) if fate is None else fate
                for fate, wrong, (p, *_) in zip(fates, np.stack(looks, 1), noises, strict=True)
            ]
        return [bool(fate) for fate in fates]


def _fate(looks: NDArray[np.float64], noisy: bool, side: float) -> bool | None:
    """The outcome of a trial, or None if it must go on.

    Args:
        looks: The densities of wrong symbols so far, of shape (looks, pairs, starts).
        noisy: Whether there is noise, which may hide a small remnant of an island.
        side: The lattice's side, in units of the rule's radius.
    """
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
    gone = is_gone(left[-1] - jitter / 4, float(noisy))
    if len(wrong) < _PERIODS:
        steady = 1 - contrast[-1] / contrast[0] < (1 - _LASTING) / 10
        return True if steady and gone.all() else None
    shrinking = left[-1] - jitter < left[_MIDDLE - 1] - _LEAST_ROWS * ROOM / side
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
    perturbation: Perturbation | None = None,
) -> NDArray[np.bool_]:
    """Test whether islands of every symbol shrink, at some given noises.

    Args:
        rule: A rule of any kind, as `Rule.parse` gives it.
        points: Each is a pair (p, η) of noise strength and bias, or a `Noise`. They are
            independent.
        size: The side of the lattice, in sites. The islands are a quarter as wide.
        shapes: The shapes of the islands, which must all shrink, as "square", "disc" and "diamond".
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        replicas: The runs of each island, whose median decides.
        seed: The seed of all random numbers.
        engine: The engine that runs the lattices, as in `nca.simulate`.
        perturbation: Bursts, stuck sites or another `nca.Perturbation`; None is independent noise.

    Returns:
        For each of `points`, whether the test passed.

    Examples:
        >>> from nca import Rule
        >>> erases(Rule.parse("toom"), [(0.02, 1), (0.1, 1)], size=32).tolist()
        [True, False]
    """
    require_integer("seed", seed, 0, MAX_SEED)
    test = ErasureTest(rule, Scheme(update, alpha), size, shapes, replicas, engine, perturbation)
    batches = [Batch(test.problem(Noise.of(point)), seed, 0) for point in points]
    return test.outcomes(batches, Counts())
