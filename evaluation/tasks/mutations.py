"""task=mutations: the share of random mutants that still shrink islands."""

from collections.abc import Sequence
from dataclasses import asdict

from evaluation.analysis.mutations import mutations
from evaluation.report.figures.landscape import mutations_figure
from evaluation.sampling.counts_store import open_counts
from evaluation.tasks.findings import Context, Findings
from evaluation.tasks.remarks import with_pooled_seeds
from nca.rules import NamedRule


def measure(
    named: NamedRule,
    context: Context,
    *,
    flips: Sequence[int] | None,
    mutants: int | None,
    size: int,
    steps: int,
) -> Findings:
    """The findings on one rule; `mutations` explains the keys."""
    with open_counts(context.counts, named.rule) as counts:
        found = mutations(
            named.rule,
            seed=context.seed,
            engine=context.engine,
            counts=counts,
            progress=context.progress,
            flips=flips,
            mutants=mutants,
            size=size,
            steps=steps,
        )
    lines = [f"{found}; it is the share of mutants that still shrink islands, without noise."]
    width = len(f"{found.points[-1].flips:,}")
    lines += [
        f"{at.flips:{width},} flips: {at.p_mem:.3f} (95%: {at.low:.3f} to {at.high:.3f}), "
        f"{at.passed:,} of {at.mutants:,} mutants"
        for at in found.points
    ]
    numbers = asdict(found)
    figures = {"mutations": mutations_figure(named.name, found)}
    findings = Findings({"mutations": numbers}, lines, {"mutations": numbers["points"]}, figures)
    return with_pooled_seeds(findings, counts.pooled_seeds)
