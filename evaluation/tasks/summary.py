"""task=summary: the verdict, the six thresholds of the paper's Table I, and an island's erasure."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import product

from evaluation.analysis.history import island_history
from evaluation.analysis.mean_field import mean_field
from evaluation.report.figures.frames import strip_png
from evaluation.tasks.classify import verdict_findings
from evaluation.tasks.findings import Context, Findings
from evaluation.thresholds.erasure import erasure_threshold, require_search
from evaluation.thresholds.threshold import Threshold
from evaluation.verdict.decision import classify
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
    require_search(sizes, shapes, groups)
    rule, seed, engine = named.rule, context.seed, context.engine
    verdict = classify(rule, seed=seed, engine=engine)
    decisions = {"sync": verdict.sync, "async": verdict.asynchronous}
    thresholds = []
    # The schemes take turns, so that the progress bar moves evenly.
    for index, (eta, update) in enumerate(product(BIASES, decisions)):
        if decisions[update].memory is False:
            thresholds.append(Threshold("erasure", update, eta, None, None, note="no memory"))
            continue
        thresholds.append(
            erasure_threshold(
                rule,
                eta=eta,
                update=update,
                sizes=sizes,
                shapes=shapes,
                groups=groups,
                seed=seed,
                engine=engine,
                progress=part(context.progress, index, len(BIASES) * len(decisions)),
            )
        )
    thresholds.sort(key=lambda threshold: threshold.update != "sync")

    found = verdict_findings(rule, verdict)
    rows = [asdict(threshold) for threshold in thresholds]
    numbers = {**found.numbers, "thresholds": rows}
    if isinstance(rule, Rule) and rule.channels == 1:
        numbers["mean_field"] = mean_field(rule).numbers()
    lines = [*found.lines, f"Erasure thresholds ({', '.join(shapes)}):", *map(_line, thresholds)]

    update = "async" if decisions["async"].memory and not decisions["sync"].memory else "sync"
    p, eta = decisions[update].window or _PICTURED_NOISE
    history = island_history(rule, p=p, eta=eta, update=update, seed=seed, engine=engine)
    return Findings(numbers, lines, {"thresholds": rows}, files={"history.png": strip_png(history)})


def _line(threshold: Threshold) -> str:
    bias = f"{threshold.eta:+g}" if threshold.eta else " 0"
    size = f" (L={threshold.sizes[-1]})" if threshold.p_c is not None else ""
    return f"  {threshold.update:>5}, η={bias}: {threshold}{size}"
