"""Beside a figure under one noise, the quick figure under the other."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

from evaluation.sampling.stored_symbols import StoredSymbols
from evaluation.tasks.findings import Context, Findings
from evaluation.thresholds.erasure import QUICK_GROUPS, quick_sizes
from evaluation.thresholds.memory_gate import if_memory
from evaluation.thresholds.threshold import Threshold
from evaluation.thresholds.worst_case import erasure_estimator
from nca import Perturbation, Scheme
from nca.rules import AnyRule


def score_line(threshold: Threshold) -> str:
    """An erasure threshold with the noise that it is for."""
    return f"  {threshold.update:>5}, {threshold.under}: {threshold.in_full()}"


def with_other_score(
    findings: Findings,
    rule: AnyRule,
    scheme: Scheme,
    context: Context,
    *,
    shown: str,
    sizes: Sequence[int] | None = None,
    perturbation: Perturbation | None = None,
) -> Findings:
    """The `findings` under the noise `shown`, with the other noise's threshold if that may differ.

    It comes from the two smallest of `sizes`, under `perturbation` or else that of the `context`.
    Levels and clocks are scored by the worst noise alone.
    """
    stored, perturbation = StoredSymbols(rule, scheme), perturbation or context.perturbation
    if stored.paper_is_worst or (stored.ordering and shown == "worst"):
        return findings
    other_noise = "paper" if shown == "worst" else "worst"
    blank, estimate = erasure_estimator(scheme, "worst", other_noise, perturbation=perturbation)
    measure = partial(
        estimate,
        rule,
        sizes=sorted(sizes)[:2] if sizes else quick_sizes(rule, scheme.update),
        groups=QUICK_GROUPS,
        seed=context.seed,
        engine=context.engine,
    )
    other = if_memory(
        rule, blank, measure, seed=context.seed, engine=context.engine, perturbation=perturbation
    )
    thresholds = [*findings.numbers.get("thresholds", ()), asdict(other)]
    noise = "the paper's noise" if shown == "worst" else "the noise that the verdict rests on"
    lines = [*findings.lines, f"Under {noise} (erasure, quick estimate):", score_line(other)]
    return replace(findings, numbers={**findings.numbers, "thresholds": thresholds}, lines=lines)
