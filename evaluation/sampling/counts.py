"""Monte Carlo results as additive counts, keyed by the problem that they sample.

A batch is named by its problem, a seed and its number, and that name fixes its random numbers. So
a batch that is known is never run again, and one that arrives twice counts once.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from nca import Perturbation
from nca.engines.dynamics import DYNAMICS_VERSION, MAX_SEED
from nca.engines.selection import choose_engine
from nca.errors import require_integer
from nca.progress import Progress, silent
from nca.rules import AnyRule

Tally = Mapping[str, float]  # sums over samples, so that the tallies of two batches add

# What counts stand for that were stored without these two fields.
_FIRST_ORIGIN = {"engine": "cpu", "dynamics": 1}


@dataclass(frozen=True)
class Problem:
    """Everything that decides how samples are distributed, as canonical JSON."""

    text: str

    @staticmethod
    def of(
        measurement: str,
        rule: AnyRule,
        *,
        engine: str = "cpu",
        perturbation: Perturbation | None = None,
        **settings: object,
    ) -> Problem:
        """The problem of `measurement` on `rule`. Engines never share their counts."""
        if perturbation is not None:  # without one, the key stays as it was released
            from nca.runs.perturbations import identity_of  # it loads Hydra

            settings["perturbation"] = json.dumps(identity_of(perturbation), sort_keys=True)
        origin = {"engine": choose_engine(engine).name, "dynamics": DYNAMICS_VERSION}
        named = {"measurement": measurement, "rule": rule.digest}
        return Problem.from_fields(named | origin | settings)

    @staticmethod
    def from_fields(fields: Mapping[str, Any]) -> Problem:
        """The problem that a file describes."""
        plain = {name: _canonical(value) for name, value in {**_FIRST_ORIGIN, **fields}.items()}
        return Problem(json.dumps(plain, sort_keys=True, allow_nan=False))

    @cached_property
    def fields(self) -> Mapping[str, Any]:
        """The settings by name."""
        return json.loads(self.text)


def _canonical(value: Any) -> Any:
    """One spelling for 1, 1.0 and NumPy's 1, and one for 0.3 and 0.1 + 0.2."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Iterable):
        return [_canonical(item) for item in value]
    number = value if value == int(value) else float(f"{value:.12g}")
    return int(number) if number == int(number) else number


@dataclass(frozen=True)
class Batch:
    """The `index`th lot of samples that one seed draws of a problem."""

    problem: Problem
    seed: int
    index: int

    @property
    def stream(self) -> int:
        """The seed of this batch alone, for an Ensemble or for numpy.random.default_rng."""
        fields = self.problem.fields.items()
        own = {key: value for key, value in fields if (key, value) not in _FIRST_ORIGIN.items()}
        name = f"{json.dumps(own, sort_keys=True)} {self.seed} {self.index}"
        return int.from_bytes(hashlib.sha256(name.encode()).digest()[:16])


def summed(tallies: Iterable[Tally]) -> dict[str, float]:
    """The tallies added up, name by name."""
    total: dict[str, float] = {}
    for tally in tallies:
        for name, value in tally.items():
            total[name] = total.get(name, 0) + value
    return total


class Counts:
    """Monte Carlo samples that have been drawn, so that no measurement draws them again.

    `Counts()` keeps them in memory, and `open_counts` in a folder. Pass it to a measurement as
    `counts=`.

    Args:
        known: The batches of samples that are there already, each with its sums.
        on_new: Is called with each batch that is added, to store it.

    Attributes:
        pooled_seeds: The seeds of all the batches that have gone into a total.
    """

    def __init__(
        self,
        known: Iterable[tuple[Batch, Tally]] = (),
        on_new: Callable[[Batch, Tally], None] | None = None,
    ) -> None:
        self._tallies: dict[Problem, dict[Batch, Tally]] = {}
        self._on_new = on_new
        self.pooled_seeds: set[int] = set()
        for batch, tally in known:
            self._tallies.setdefault(batch.problem, {}).setdefault(batch, tally)

    def get(self, batch: Batch) -> Tally | None:
        """Look up one batch of samples.

        Args:
            batch: The problem, the seed and the batch's number.

        Returns:
            Its sums by name, or None if it has not been drawn.
        """
        return self._tallies.get(batch.problem, {}).get(batch)

    def add(self, batch: Batch, tally: Tally) -> None:
        """Keep a new batch of samples.

        Args:
            batch: The problem, the seed and the batch's number.
            tally: Its sums by name.
        """
        self._tallies.setdefault(batch.problem, {})[batch] = tally
        if self._on_new:
            self._on_new(batch, tally)

    def total(self, problem: Problem) -> Tally:
        """Add up all the batches of a problem, in an order that does not depend on their arrival.

        Args:
            problem: What was sampled.

        Returns:
            The sums by name, over every seed.
        """
        tallies = self._tallies.get(problem, {})
        self.pooled_seeds.update(batch.seed for batch in tallies)
        return summed(tallies[key] for key in sorted(tallies, key=lambda b: (b.seed, b.index)))


def collect(
    problems: Sequence[Problem],
    draw: Callable[[Batch], Tally],
    done: Callable[[Tally], float],
    *,
    seed: int,
    counts: Counts | None = None,
    progress: Progress = silent,
) -> list[Tally]:
    """Sample each problem until it is done; return its total over all the seeds in `counts`.

    `done` is shown the sum of this seed's batches of a problem, and says what share of its goal
    that is. So the same seed resumes, a higher goal carries on, and another seed adds as much.
    """
    require_integer("seed", seed, 0, MAX_SEED)
    counts = Counts() if counts is None else counts
    own: dict[Problem, Tally] = {problem: {} for problem in problems}
    shares = dict.fromkeys(own, 0.0)
    index = 0
    while due := [Batch(problem, int(seed), index) for problem in own if shares[problem] < 1]:
        for batch in due:
            if (tally := counts.get(batch)) is None:
                counts.add(batch, tally := draw(batch))
            own[batch.problem] = summed([own[batch.problem], tally])
            shares[batch.problem] = min(1.0, done(own[batch.problem]))
            progress(sum(shares.values()) / len(shares))
        index += 1
    return [counts.total(problem) for problem in problems]
