"""Do two sets of trainings give the same kinds of rule? The traits of a rule, and two tests.

The paper counts the memories, the monotone and the symmetric rules among 1000 trainings, and its
authors publish their 37 memories. `profile` measures one rule. `compare_shares` sets the counts of
some runs beside the paper's, and `compare_memories` sets one group of memories beside another.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import fisher_exact, mannwhitneyu

from evaluation.analysis.traits import PAPER_RUNS, TRAITS, majority_distance, near_majority
from evaluation.sampling.intervals import Interval, binomial_interval
from evaluation.thresholds.erasure import quick_thresholds
from evaluation.verdict.decision import decide
from nca.rules import Rule
from nca.rules.neighbourhood import cell_values

LEVEL = 0.05  # two samples differ if their test gives a p-value under this
MIN_RUNS = 100  # fewer runs are compatible with so much that they cannot confirm a share

CELLS = {
    "corner": ((-1, -1), (-1, 1), (1, -1), (1, 1)),
    "edge": ((-1, 0), (0, -1), (0, 1), (1, 0)),
    "centre": ((0, 0),),
}


@dataclass(frozen=True)
class Profile:
    """The traits of one binary table.

    Attributes:
        monotone: Whether raising an input never lowers the output.
        symmetric: Whether the rule commutes with the spin flip.
        distance: The number of entries in which it differs from `majority9`.
        near_majority: Whether all those entries are blocks that are split 5 to 4.
        corner_weight: The `cell_weight` of the corners; those of the edges and the centre follow.
        small_noise_memory: Whether it is a memory at small noise under synchronous updates, which
            is the paper's definition of a memory. None is undecided.
        window_memory: Whether it is instead a memory only in a window of noise, as D is.
        survives_async: Whether a memory at small noise stays one under asynchronous updates. None
            if that is undecided, and for any other rule.
        threshold: For a memory at small noise, the lower of its quick synchronous erasure
            thresholds at η = +1 and −1, as a probability, with one standard error.
    """

    monotone: bool
    symmetric: bool
    distance: int
    near_majority: bool
    corner_weight: float
    edge_weight: float
    centre_weight: float
    small_noise_memory: bool | None
    window_memory: bool | None
    survives_async: bool | None = None
    threshold: float | None = None
    threshold_error: float | None = None


def cell_weight(rule: Rule, cell: str) -> float:
    """How strongly the rule follows one kind of cell: the mean of output × input, both as ±1.

    Args:
        rule: A binary table.
        cell: "corner", "edge" or "centre".

    Returns:
        The mean over all blocks and all cells of that kind. It is 1 for a rule that copies the
        centre, 0 for cells that a rule ignores, and 35/128 for every cell of `majority9`.
    """
    agrees = cell_values(CELLS[cell]) == rule.table[:, None]
    return float(2 * agrees.mean() - 1)


def profile(rule: Rule, *, seed: int = 0, engine: str = "auto") -> Profile:
    """Judge a rule and measure its traits, which takes a few seconds for a memory.

    Args:
        rule: A binary table.
        seed: The seed of the verdicts and the thresholds.
        engine: The engine that simulates them.

    Returns:
        Its traits.
    """
    sync = decide(rule, update="sync", seed=seed, engine=engine)
    at_small_noise = sync.memory and sync.window is None
    if sync.memory is None:  # perhaps it is only the search for a window that does not decide
        at_small_noise = decide(rule, seed=seed, engine=engine, windows=False).memory
    found = Profile(
        monotone=rule.monotone,
        symmetric=rule.self_dual,
        distance=majority_distance(rule),
        near_majority=near_majority(rule),
        corner_weight=cell_weight(rule, "corner"),
        edge_weight=cell_weight(rule, "edge"),
        centre_weight=cell_weight(rule, "centre"),
        small_noise_memory=at_small_noise,
        window_memory=sync.memory and sync.window is not None,
    )
    if not at_small_noise:
        return found
    asynchronous = decide(rule, update="async", seed=seed, engine=engine, windows=False)
    lower = min(quick_thresholds(rule, seed=seed, engine=engine), key=lambda one: one.p_c or 0)
    return replace(
        found, survives_async=asynchronous.memory, threshold=lower.p_c, threshold_error=lower.error
    )


@dataclass(frozen=True)
class ComparedShare:
    """`count` of our `runs` have one of the census's `TRAITS`, and `in_paper` of the paper's 1000.

    Another `undecided` of our runs may have it too. `p_value` is that of Fisher's exact test, for
    `count` alone. `agrees` is None if the runs are too few, or if the undecided ones would tip it.
    """

    trait: str
    count: int
    undecided: int
    runs: int
    interval: Interval
    in_paper: int
    paper_interval: Interval
    p_value: float
    agrees: bool | None


def _fisher(count: int, total: int, other_count: int, other_total: int) -> float:
    table = [[count, total - count], [other_count, other_total - other_count]]
    return float(fisher_exact(table).pvalue)


def _compared_share(trait: str, answers: Sequence[bool | None], runs: int) -> ComparedShare:
    in_paper = TRAITS[trait].in_paper or 0
    count, undecided = answers.count(True), answers.count(None)
    possible = range(count, count + undecided + 1)
    p_values = [_fisher(each, runs, in_paper, PAPER_RUNS) for each in possible]
    agrees = None
    if max(p_values) < LEVEL:
        agrees = False
    elif min(p_values) >= LEVEL and runs >= MIN_RUNS:
        agrees = True
    return ComparedShare(
        trait=trait,
        count=count,
        undecided=undecided,
        runs=runs,
        interval=binomial_interval(count, runs),
        in_paper=in_paper,
        paper_interval=binomial_interval(in_paper, PAPER_RUNS),
        p_value=p_values[0],
        agrees=agrees,
    )


def compare_shares(profiles: Sequence[Profile], *, failed: int = 0) -> list[ComparedShare]:
    """Set the shares of some trainings beside the paper's, which are a sample too.

    Args:
        profiles: The rule of each training.
        failed: How many more trainings gave no rule, and so have none of the traits.

    Returns:
        The shares of memories at small noise, of memories in a window of noise, of symmetric rules
        and of monotone rules, in this order.
    """
    runs = len(profiles) + failed
    return [
        _compared_share(trait, [getattr(one, trait) for one in profiles], runs)
        for trait in ("small_noise_memory", "window_memory", "symmetric", "monotone")
    ]


@dataclass(frozen=True)
class ComparedTrait:
    """The values that one attribute of `Profile` has in two groups, where it is known.

    `p_value` is that of Fisher's exact test for a yes or no, and of the Mann–Whitney test for a
    number. It is None if a group has no value.
    """

    trait: str
    ours: tuple[float, ...]
    theirs: tuple[float, ...]
    p_value: float | None


def _test_counts(ours: Sequence[float], theirs: Sequence[float]) -> float:
    return _fisher(int(sum(ours)), len(ours), int(sum(theirs)), len(theirs))


def _test_ranks(ours: Sequence[float], theirs: Sequence[float]) -> float:
    return 1.0 if np.ptp([*ours, *theirs]) == 0 else float(mannwhitneyu(ours, theirs).pvalue)


_TESTS: dict[str, Callable[[Sequence[float], Sequence[float]], float]] = {
    "monotone": _test_counts,
    "symmetric": _test_counts,
    "distance": _test_ranks,
    "near_majority": _test_counts,
    "corner_weight": _test_ranks,
    "edge_weight": _test_ranks,
    "centre_weight": _test_ranks,
    "threshold": _test_ranks,
    "survives_async": _test_counts,
}


def known_values(profiles: Sequence[Profile], trait: str) -> tuple[float, ...]:
    """The values of one attribute of these profiles, without those that are None."""
    return tuple(value for one in profiles if (value := getattr(one, trait)) is not None)


def compare_memories(ours: Sequence[Profile], theirs: Sequence[Profile]) -> list[ComparedTrait]:
    """Compare two groups of memories, trait by trait.

    Args:
        ours: One group.
        theirs: The other, which may be empty.

    Returns:
        A comparison for each trait.
    """
    compared = []
    for trait, test in _TESTS.items():
        first, second = known_values(ours, trait), known_values(theirs, trait)
        p_value = test(first, second) if first and second else None
        compared.append(ComparedTrait(trait, first, second, p_value))
    return compared
