"""task=summary: the verdict, the six thresholds of the paper's Table I, and an island's erasure."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from itertools import product

from evaluation.analysis.history import island_history
from evaluation.analysis.mean_field import mean_field
from evaluation.report.figures.convergence import convergence_figure, convergence_rows
from evaluation.report.figures.frames import strip_png
from evaluation.sampling.counts_store import open_counts
from evaluation.tasks.classify import verdict_findings
from evaluation.tasks.findings import Context, Findings
from evaluation.thresholds.erasure import blank_threshold, erasure_threshold, require_search
from evaluation.thresholds.memory_gate import if_memory
from evaluation.thresholds.threshold import Threshold
from evaluation.verdict.decision import classify
from nca import Scheme
from nca.progress import part
from nca.rules import NamedRule, Rule

BIASES = (1.0, 0.0, -1.0)
_PICTURED_NOISE = (0.02, 1.0)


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
    verdict = classify(rule, seed=seed, engine=engine)
    decisions = {"sync": verdict.sync, "async": verdict.asynchronous}
    thresholds = []
    with open_counts(context.counts, rule) as counts:
        search = partial(erasure_threshold, rule, sizes=sizes, shapes=shapes, groups=groups)
        search = partial(search, seed=seed, engine=engine, counts=counts)
        # The schemes take turns, so that the progress bar moves evenly.
        for index, (eta, update) in enumerate(product(BIASES, decisions)):
            progress = part(context.progress, index, len(BIASES) * len(decisions))
            estimate = partial(search, eta=eta, update=update, progress=progress)
            blank, decision = blank_threshold(Scheme(update), eta), decisions[update]
            edge = if_memory(rule, blank, estimate, seed=seed, engine=engine, verdict=decision)
            thresholds.append(blank.noted("no memory") if decision.memory is False else edge)
    thresholds.sort(key=lambda threshold: threshold.update != "sync")

    found = verdict_findings(rule, verdict)
    rows = [asdict(threshold) for threshold in thresholds]
    numbers = {**found.numbers, "thresholds": rows}
    if isinstance(rule, Rule) and rule.channels == 1:
        numbers["mean_field"] = mean_field(rule).numbers()
    lines = [
        *found.lines,
        f"Erasure thresholds for large islands ({', '.join(shapes)}):",
        *map(_line, thresholds),
    ]

    update = "async" if decisions["async"].memory and not decisions["sync"].memory else "sync"
    p, eta = decisions[update].window or _PICTURED_NOISE
    history = island_history(rule, p=p, eta=eta, update=update, seed=seed, engine=engine)
    tables = {"thresholds": [{k: v for k, v in row.items() if "by_size" not in k} for row in rows]}
    figures = {}
    if measured := [threshold for threshold in thresholds if threshold.by_size]:
        tables["convergence"] = convergence_rows(measured)
        figures["convergence"] = convergence_figure(named.name, measured)
    return Findings(numbers, lines, tables, figures, {"history.png": strip_png(history)})


def _line(threshold: Threshold) -> str:
    bias = f"{threshold.eta:+g}" if threshold.eta else " 0"
    return f"  {threshold.update:>5}, η={bias}: {threshold.in_full()}"
