"""Raise a rule's threshold at its worse bias, by local search on its table.

A round sets p at the edge of the erasure test, tries each entry's flip on the same random
numbers, measures the best flips again, and then tries them in combination. A flip that helps
against one sign of island hurts against the other, so most gains come from combinations.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.counts import Batch, Counts, Problem
from evaluation.sampling.island_trials import SIGNS
from evaluation.search.twisted_symmetry import orbits, symmetrized
from evaluation.thresholds.erasure_trial import ROOM, SWEEPS_A_SITE, ErasureTest
from nca import Ensemble, Noise, Rule, Scheme, Simulation
from nca.engines.islands import island

SHAPES = ("square", "diamond", "disc", "tilted_square")
_SOFTNESS = 0.015  # of the maximum over signs and shapes, as a density
_RACE = SWEEPS_A_SITE // 2  # a race is as long as the erasure test gives islands to take shape
_TESTED_REPLICAS = 6
_RETESTED, _FINALISTS = 32, 4
_KEPT_BY_SIZE = (4, 6, 3, 2, 2, 2, 2, 2)  # combinations of 1, 2, … moves that are raced

Flips = tuple[int, ...]
Losses = NDArray[np.float64]


@dataclass(frozen=True)
class Round:
    """The rule after a round, and the edge of its erasure test at the worse bias."""

    rule: Rule
    p: float


class RuleRaces:
    """Races rules against the same islands and the same noise, which is fresh for each race."""

    def __init__(
        self, size: int, update: str, signs: Sequence[int], seed: tuple[int, ...], engine: str
    ) -> None:
        self._size, self._signs, self._engine = size, signs, engine
        self._scheme = Scheme(update)
        self._seeds = ((*seed, race) for race in count())
        self._islands = np.array([island(size, shape, (size / ROOM) ** 2) for shape in SHAPES])

    def densities(self, rules: Sequence[Rule], p: float, effort: int) -> NDArray[np.float64]:
        """Wrong spins under adverse bias, as (rules, times, signs × shapes)."""
        seed = next(self._seeds)
        # Asynchronous replicas cost the same from 8 to 512.
        each = 2 * effort if self._scheme.update == "sync" else 128 * max(1, effort // 16)
        ensembles = [
            Ensemble(rule, sign * self._islands, p, sign, each * len(SHAPES), (*seed, side))
            for rule in rules
            for side, sign in enumerate(self._signs)
        ]
        simulation = Simulation(ensembles, self._scheme, engine=self._engine)
        trace = simulation.trace(_RACE, every=self._size)
        means = trace.reshape(_RACE, len(rules), -1, each, len(SHAPES)).mean(axis=3)
        wrong = (1 + means * np.reshape(self._signs, (-1, 1))) / 2
        return wrong.swapaxes(0, 1).reshape(len(rules), _RACE, -1)

    def losses(self, rules: Sequence[Rule], p: float, effort: int) -> Losses:
        """The wrong spins of each rule, sign and shape, averaged over the race."""
        return self.densities(rules, p, effort).mean(axis=1)

    def working_noise(self, rule: Rule, low: float = 0.0, high: float = 0.32) -> float:
        """The edge of the erasure test at the worse bias, by bisection."""
        test = ErasureTest(rule, self._scheme, self._size, SHAPES, _TESTED_REPLICAS, self._engine)
        seed = int(np.random.SeedSequence(next(self._seeds)).generate_state(1, np.uint64)[0])
        while high - low > 0.001:
            middle = (low + high) / 2
            trials = [Batch(test.problem(Noise(middle, eta)), seed, 0) for eta in self._signs]
            low, high = (middle, high) if test.outcomes(trials, Counts()).all() else (low, middle)
        return (low + high) / 2


def _score(losses: Losses) -> NDArray[np.float64]:
    return _SOFTNESS * np.logaddexp.reduce(losses / _SOFTNESS, axis=-1)


def open_moves(rule: Rule, moves: Sequence[Flips], monotone: bool) -> list[Flips]:
    """The moves that break monotonicity with few neighbouring entries, or with none."""
    indices, bits = np.arange(512)[:, None], 1 << np.arange(9)
    value, lower = rule.table[:, None], (indices & bits) > 0
    broken = ((rule.table[indices ^ bits] == value) & (lower == (value == 1))).sum(axis=1)
    return [move for move in moves if broken[move[0]] <= (0 if monotone else 2)]


def _combinations(base: Losses, changes: dict[Flips, Losses]) -> list[Flips]:
    """The sets of moves that would be best if their effects added up, a few of each size."""

    def predicted(moves: tuple[Flips, ...]) -> tuple[float, tuple[Flips, ...]]:
        return float(_score(base + sum(changes[move] for move in moves))), moves

    beam: list[tuple[Flips, ...]] = [()]
    found = []
    for kept in _KEPT_BY_SIZE:
        wider = {tuple(sorted((*moves, new))) for moves in beam for new in changes.keys() - moves}
        beam = sorted(wider, key=predicted)[:_RETESTED]
        found += [tuple(sorted(sum(moves, ()))) for moves in beam[:kept]]
    return found


def _best_flips(
    races: RuleRaces, rule: Rule, p: float, moves: Sequence[Flips], monotone: bool
) -> Flips:
    """The entries whose flip wins four ever longer races; none if the rule itself does."""

    def race(candidates: Sequence[Flips], effort: int) -> tuple[Losses, Losses]:
        losses = races.losses([rule, *map(rule.flipped, candidates)], p, effort)
        return losses[0], losses[1:]

    candidates = open_moves(rule, moves, monotone)
    base, losses = race(candidates, 2)
    # Ranked by the mean, because what one move costs one sign another move can repay.
    candidates = [candidates[at] for at in np.argsort(losses.mean(axis=1))[:_RETESTED]]
    base, losses = race(candidates, 8)
    candidates = _combinations(base, dict(zip(candidates, losses - base, strict=True)))
    candidates = [flips for flips in candidates if not monotone or rule.flipped(flips).monotone]
    base, losses = race(candidates, 8)
    candidates = [candidates[at] for at in np.argsort(_score(losses))[:_FINALISTS]]
    base, losses = race(candidates, 32)
    return ((), *candidates)[int(np.argmin([_score(base), *_score(losses)]))]


def polish(
    rule: Rule,
    *,
    size: int,
    update: str,
    monotone: bool,
    symmetry: str,
    seed: tuple[int, ...],
    engine: str,
    counts: Counts | None = None,
) -> Iterator[Round]:
    """Rounds of the search on lattices of side `size`, without end.

    With `monotone`, a monotone rule stays so. With a `symmetry`, the rule is given it and then
    keeps it; both biases are then alike. Each round is kept in `counts`, and is not played again.
    """
    rule, moves, counts = symmetrized(rule, symmetry), orbits(symmetry), counts or Counts()
    signs = SIGNS if symmetry == "none" else SIGNS[:1]
    settings: dict[str, Any] = {
        "size": size,
        "update": update,
        "monotone": monotone,
        "symmetry": symmetry,
    }
    climb = Problem.of("climb", rule, engine=engine, **settings, stream=list(map(str, seed)))
    p = None
    for number in count():
        batch = Batch(climb, 0, number)
        if (played := counts.get(batch)) is None:
            races = RuleRaces(size, update, signs, (*seed, number), engine)
            p = races.working_noise(rule) if p is None else p
            flips = _best_flips(races, rule, p, moves, monotone)
            p = races.working_noise(rule.flipped(flips), max(0.0, p - 0.006), p + 0.026)
            counts.add(batch, played := {"p": p, **dict.fromkeys(map(str, flips), 1)})
        rule, p = rule.flipped(int(entry) for entry in played if entry != "p"), played["p"]
        yield Round(rule, p)
