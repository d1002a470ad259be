"""task=synchronicity: α_c of the primed rule, and the patterns on both sides of it."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from evaluation.analysis.synchronicity import patterns, primed, require_patterns, synchronicity
from evaluation.report.figures.synchronicity import patterns_figure, takeover_figure
from evaluation.sampling.counts_store import open_counts
from evaluation.tasks.findings import Context, Findings
from evaluation.tasks.remarks import with_pooled_seeds
from nca.rules import NamedRule
from nca.runs.results import plus_minus


def measure(
    named: NamedRule,
    context: Context,
    *,
    sizes: Sequence[int],
    p: float,
    eta: float,
    patience: int,
    replicas: int,
    pattern_size: int,
    pattern_steps: int,
) -> Findings:
    """The findings on one rule; `synchronicity` and `patterns` explain the keys."""
    require_patterns(pattern_size, pattern_steps)
    rule = primed(named.rule)
    name = named.name if rule == named.rule else f"{named.name}′"
    shared: dict[str, Any] = {"p": p, "eta": eta, "seed": context.seed, "engine": context.engine}
    with open_counts(context.counts, rule) as counts:
        found = synchronicity(
            rule,
            sizes=sizes,
            patience=patience,
            replicas=replicas,
            counts=counts,
            progress=context.progress,
            **shared,
        )
    panels = patterns(rule, found.pattern_rates(), size=pattern_size, steps=pattern_steps, **shared)
    numbers = {key: value for key, value in asdict(found).items() if key != "points"}
    numbers["conditions"] = noise = f"p = {100 * p:g}%, η = {eta:g}" if p else "no noise"
    lines = [f"{found} for {name}, started from all −1 ({noise})."]
    if found.alpha_c is None:
        lines = [f"{name}, started from all −1 ({noise}), has {found}."]
    lines += [
        f"L={at.size}: +1 takes over in half of the runs at "
        f"α = {plus_minus(at.alpha, at.error, decimals=4)}."
        for at in found.midpoints
    ]
    figures = {
        "synchronicity": takeover_figure(name, found, noise),
        "patterns": patterns_figure({name: (found, panels)}, noise),
    }
    rows = [asdict(point) | {"share": point.share} for point in found.points]
    findings = Findings({"synchronicity": numbers}, lines, {"synchronicity": rows}, figures)
    return with_pooled_seeds(findings, counts.pooled_seeds)
