"""The search for the rule with the highest threshold at its worse bias: polish, kick, polish."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, islice, product

import numpy as np

from evaluation.sampling.counts import Counts
from evaluation.search.polish import Round, open_moves, polish
from evaluation.search.twisted_symmetry import SYMMETRIES, orbits, symmetrized
from evaluation.thresholds.erasure import require_sizes
from nca import InputError, Rule
from nca.engines import UPDATES
from nca.errors import require_choice, require_choices, require_flag, require_integer
from nca.progress import Progress, silent
from nca.rules.composite import require_binary_table

MAX_STARTS = 100
_STALL, _GAIN = 3, 0.001  # a climb ends when this many rounds have gained less than this
_KICK = (6, 40)  # moves in a kick, from and to


@dataclass(frozen=True)
class Climb:
    """One run of the local search, from a rule to the best one near it.

    Attributes:
        start: The position, among the search's starts, of the rule that this climb descends from.
        symmetry: The symmetry that it kept, or "none".
        size: The side of its lattices, in sites.
        rounds: How many rounds of changes it took.
        p: The noise strength that it reached, as a fraction. It ranks the climbs of one size, and
            is no threshold: the search has seen the random numbers behind it.
        rule: The rule at its end.
    """

    start: int
    symmetry: str
    size: int
    rounds: int
    p: float
    rule: Rule


def _kicked(rule: Rule, symmetry: str, monotone: bool, rng: np.random.Generator) -> Rule:
    every = orbits(symmetry)
    for _ in range(rng.integers(*_KICK)):
        moves = open_moves(rule, every, monotone)
        moved = rule.flipped(moves[rng.integers(len(moves))]) if moves else rule
        if moved.monotone or not monotone:
            rule = moved
    return rule


def _require_search(starts: Sequence[Rule], symmetries: Sequence[str], monotone: bool) -> None:
    require_flag("monotone", monotone)
    require_choices("symmetries", symmetries, SYMMETRIES, example="[none]")
    if not 1 <= len(starts) <= MAX_STARTS:
        raise InputError(f"there are {len(starts)} rules to start from; give 1 to {MAX_STARTS}")
    for start in starts:
        require_binary_table(start, "the search")
    if monotone and not all(symmetrized(*pair).monotone for pair in product(starts, symmetries)):
        raise InputError(
            "monotone=true needs starts that are monotone, also once symmetric; "
            "start from majority9, or from a monotone rule with symmetries=[none]"
        )


def search_record(
    starts: Sequence[Rule],
    *,
    update: str = "sync",
    monotone: bool = False,
    symmetries: Sequence[str] = ("none",),
    sizes: Sequence[int] = (48, 96),
    kicks: int = 0,
    rounds: int = 16,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    progress: Progress = silent,
) -> list[Climb]:
    """Search the binary 3×3 tables for the highest threshold at the worse bias, by local changes.

    On the first lattice size, each start climbs under each symmetry, and again after each random
    kick. The best rule of all these then climbs on each further size, with no symmetry.

    Args:
        starts: The tables to start from, at most 100.
        update: "sync" or "async".
        monotone: Whether to try only monotone rules, whose synchronous verdict is a proof.
        symmetries: Each is "none", or a spin flip joined with "flip" (nothing more), "mirror",
            "diagonal", "quarter_turn" or "half_turn".
        sizes: The sides of the lattices, in sites.
        kicks: How often the best rule of a start is changed at random, to climb again.
        rounds: The most rounds of one climb.
        seed: The seed of all random numbers.
        engine: As in `nca.simulate`.
        counts: Keeps each round, so that a search that was broken off resumes.
        progress: Called with the share of the work that is done, from 0 to 1.

    Returns:
        All the climbs. The last one holds the best rule.
    """
    _require_search(starts, symmetries, monotone)
    require_choice("update", update, UPDATES)
    require_sizes(sizes)
    require_integer("kicks", kicks, 0, 10_000)
    require_integer("rounds", rounds, 1, 10_000)
    rng, serial = np.random.default_rng(seed), count()
    climbs: list[Climb] = []
    total = len(starts) * len(symmetries) * (1 + kicks) + len(sizes) - 1

    def climb(start: int, rule: Rule, symmetry: str, size: int) -> Climb:
        search = polish(
            rule,
            size=size,
            update=update,
            monotone=monotone,
            symmetry=symmetry,
            seed=(seed, next(serial)),
            engine=engine,
            counts=counts,
        )
        done: list[Round] = []
        for latest in islice(search, rounds):
            done.append(latest)
            progress((len(climbs) + len(done) / rounds) / total)
            if len(done) > _STALL and latest.p < done[-1 - _STALL].p + _GAIN:
                break
        climbs.append(Climb(start, symmetry, size, len(done), done[-1].p, done[-1].rule))
        return climbs[-1]

    for (index, rule), symmetry in product(enumerate(starts), symmetries):
        best = climb(index, rule, symmetry, sizes[0])
        for _ in range(kicks):
            again = climb(index, _kicked(best.rule, symmetry, monotone, rng), symmetry, sizes[0])
            best = max(best, again, key=lambda one: one.p)
    best = max(climbs, key=lambda one: one.p)
    for size in sizes[1:]:
        best = climb(best.start, best.rule, "none", size)
    progress(1.0)
    return [*(one for one in climbs if one is not best), best]
