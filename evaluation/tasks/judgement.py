"""What a census needs to know of a rule: its verdict and, for a memory, quick thresholds."""

from evaluation.tasks.classify import verdict_findings
from evaluation.tasks.findings import Findings
from evaluation.thresholds.erasure_trial import ERASURE_VERSION
from evaluation.thresholds.memory_gate import reconciled
from evaluation.thresholds.worst_case import quick_scores
from evaluation.verdict.decision import VERDICT_VERSION, classify
from nca import Perturbation
from nca.rules import AnyRule
from nca.runs.results import Entry
from nca.runs.results.ranking import erasure_version


def judge(
    rule: AnyRule,
    *,
    seed: int,
    engine: str,
    thresholds: bool = True,
    perturbation: Perturbation | None = None,
) -> Findings:
    """The verdict on `rule`; with `thresholds`, also the `quick_scores` of a memory."""
    verdict = classify(rule, seed=seed, engine=engine, perturbation=perturbation)
    findings = verdict_findings(rule, verdict)
    if not (thresholds and verdict.sync.memory):
        return findings
    scores = quick_scores(rule, seed=seed, engine=engine, perturbation=perturbation)
    found = [reconciled(score, verdict.sync) for score in scores]
    edges = [f"  {edge.under}: {edge.in_full()}" for edge in found]
    return Findings(
        {**findings.numbers, "thresholds": found},
        [*findings.lines, "Erasure thresholds (synchronous, quick estimate):", *edges],
    )


def outdated(entry: Entry) -> bool:
    """Whether an earlier version gave the verdict or the erasure thresholds of a stored entry."""
    estimator = erasure_version(entry)
    old_thresholds = estimator is not None and estimator < ERASURE_VERSION
    return old_thresholds or entry.get("verdict_version", 1) < VERDICT_VERSION
