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
    """One run of the local search. `p` ranks the climbs of one size; it is no threshold."""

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
    """Search for the highest threshold at the worse bias. The last climb holds the answer.

    On the first of `sizes` each of `starts` climbs under each of `symmetries`, and again after each
    of `kicks` random jolts, for up to `rounds` rounds. The best of these climbs on each further
    size, with no symmetry. With `monotone`, only monotone rules are tried. `update` is the scheme.
    A search that was broken off resumes from `counts`.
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
