"""task=summary: the verdict, the mechanism, the paper's six thresholds, and a picture."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from itertools import product
from typing import Any

from evaluation.analysis.history import island_history
from evaluation.analysis.mean_field import mean_field
from evaluation.report.figures.frames import strip_png
from evaluation.report.figures.threshold import convergence_figure, convergence_rows
from evaluation.sampling.counts_store import open_counts
from evaluation.sampling.stored_symbols import StoredSymbols
from evaluation.tasks import walls
from evaluation.tasks.both_scores import score_line
from evaluation.tasks.classify import verdict_findings
from evaluation.tasks.dispatch import accepts_perturbation
from evaluation.tasks.findings import Context, Findings
from evaluation.tasks.judgement import MECHANISM, with_worst_threshold
from evaluation.thresholds.erasure import require_search
from evaluation.thresholds.memory_gate import if_memory
from evaluation.thresholds.worst_case import erasure_estimator
from evaluation.verdict.decision import classify
from nca import Scheme
from nca.engines import UPDATES
from nca.progress import part, silent
from nca.rules import AnyRule, NamedRule
from nca.rules.composite import is_binary_table

BIASES = (1.0, 0.0, -1.0)
_PICTURED_NOISE = (0.02, 1.0)


@accepts_perturbation
def measure(
    named: NamedRule,
    context: Context,
    *,
    sizes: Sequence[int] | None,
    shapes: Sequence[str],
    groups: int,
) -> Findings:
    """The findings on one rule; `erasure_threshold` explains the keys."""
    require_search(sizes, shapes, groups)
    rule, seed, engine = named.rule, context.seed, context.engine
    perturbation = context.perturbation
    verdict = classify(rule, seed=seed, engine=engine, perturbation=perturbation)
    decisions = {"sync": verdict.sync, "async": verdict.asynchronous}
    with open_counts(context.counts, rule) as counts:
        shared: dict[str, Any] = {"sizes": sizes, "shapes": shapes, "groups": groups}
        shared |= {"seed": seed, "engine": engine, "counts": counts}
        wanted = _wanted_thresholds(rule)
        thresholds = []
        for index, (update, eta, noise) in enumerate(wanted):
            blank, estimate = erasure_estimator(Scheme(update), eta, noise, (), perturbation)
            progress = part(context.progress, index, len(wanted))
            measure = partial(estimate, rule, progress=progress, **shared)
            decision = decisions[update]
            edge = if_memory(rule, blank, measure, seed=seed, engine=engine, verdict=decision)
            thresholds.append(blank.noted("no memory") if decision.memory is False else edge)
    thresholds.sort(key=lambda threshold: threshold.update != "sync")

    found = verdict_findings(rule, verdict, brief=True)
    quiet = replace(context, perturbation=None, progress=silent)
    mechanism = walls.measure(
        named, quiet, p=0, eta=0, update="sync", alpha=1, order=None, rounds=None
    )
    rows = [asdict(threshold) for threshold in thresholds]
    numbers = {**found.numbers, **mechanism.numbers, "thresholds": rows}
    if is_binary_table(rule) and perturbation is None:  # mean field assumes independent noise
        numbers["mean_field"] = mean_field(rule).numbers()
    lines = [
        with_worst_threshold(found.lines[0], thresholds),
        MECHANISM + mechanism.lines[0],
        *found.lines[1:],
        f"Erasure thresholds for large islands ({', '.join(shapes)}):",
        *map(score_line, thresholds),
    ]

    update = "async" if decisions["async"].memory and not decisions["sync"].memory else "sync"
    p, eta = decisions[update].window or _PICTURED_NOISE
    history = island_history(
        rule, p=p, eta=eta, update=update, seed=seed, engine=engine, perturbation=perturbation
    )
    tables = {"thresholds": [{k: v for k, v in row.items() if "by_size" not in k} for row in rows]}
    # The command writes the perturbation on every figure, and that of the walls has none.
    figures = dict(mechanism.figures) if perturbation is None else {}
    if measured := [threshold for threshold in thresholds if threshold.by_size]:
        tables["convergence"] = convergence_rows(measured)
        figures["convergence"] = convergence_figure(named.name, measured)
    return Findings(numbers, lines, tables, figures, {"history.png": strip_png(history)})


def _wanted_thresholds(rule: AnyRule) -> list[tuple[str, float | str, str]]:
    """The update scheme, η and kind of noise of each threshold.

    The schemes take turns, so that the progress bar moves evenly.
    """
    if StoredSymbols(rule, Scheme()).ordering:  # the paper's noise is made for spins
        return [(update, "worst", "worst") for update in UPDATES]
    biased = [(update, eta, "paper") for eta, update in product(BIASES, UPDATES)]
    worst = [
        (update, "worst", noise)
        for noise, update in product(("worst", "paper"), UPDATES)
        if not StoredSymbols(rule, Scheme(update)).paper_is_worst
    ]
    return [*biased, *worst]
