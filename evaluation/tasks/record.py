"""task=record: search for the best rule, then judge and measure it afresh."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import cast

from evaluation.report.figures.threshold import convergence_figure
from evaluation.sampling.counts_store import open_counts
from evaluation.search.polish import SHAPES
from evaluation.search.record import search_record
from evaluation.tasks.classify import verdict_findings
from evaluation.tasks.findings import Context, Findings
from evaluation.thresholds.erasure import erasure_threshold, require_sizes
from evaluation.verdict.decision import classify
from nca.progress import part
from nca.rules import NamedRule, Rule
from nca.runs.results import rule_entry


def measure_set(
    rules: Sequence[NamedRule],
    context: Context,
    *,
    update: str,
    monotone: bool,
    symmetries: Sequence[str],
    sizes: Sequence[int],
    kicks: int,
    rounds: int,
    final_sizes: Sequence[int],
) -> Findings:
    """The best rule of `search_record` from these starts, measured at `final_sizes`."""
    require_sizes(final_sizes, "final_sizes")
    seed, engine = context.seed, context.engine
    starts = [cast(Rule, named.rule) for named in rules]
    with open_counts(context.counts, starts[0]) as counts:
        climbs = search_record(
            starts,
            update=update,
            monotone=monotone,
            symmetries=symmetries,
            sizes=sizes,
            kicks=kicks,
            rounds=rounds,
            seed=seed,
            engine=engine,
            counts=counts,
            progress=lambda done: context.progress(0.8 * done),
        )
    best = climbs[-1].rule
    with open_counts(context.counts, best) as counts:
        thresholds = [
            erasure_threshold(
                best,
                eta=eta,
                update=update,
                sizes=final_sizes,
                shapes=SHAPES,
                seed=seed,
                engine=engine,
                counts=counts,
                progress=part(context.progress, 8 + index, 10),
            )
            for index, eta in enumerate((1.0, -1.0))
        ]
    verdict = verdict_findings(best, classify(best, seed=seed, engine=engine))
    lines = [
        *verdict.lines,
        f"Erasure thresholds for large islands ({update}; {', '.join(SHAPES)}):",
        *(f"  η={threshold.eta:+g}: {threshold.in_full()}" for threshold in thresholds),
    ]
    entry = {
        **rule_entry(NamedRule("best", best)),
        **verdict.numbers,
        "thresholds": [asdict(threshold) for threshold in thresholds],
        "summary": lines,
    }
    rows = [vars(climb) | {"start": rules[climb.start].name} for climb in climbs]
    return Findings(
        {"rules": [entry]},
        [f"The best of {len(climbs)} climbs is in rule.txt."],
        {"climbs": rows},
        {"convergence": convergence_figure("best", thresholds)},
        files={"rule.txt": f"{best}\n".encode()},
    )
