"""What a census needs to know of a rule: its verdict, its mechanism and its quick thresholds."""

from collections.abc import Sequence

from evaluation.tasks.classify import verdict_findings
from evaluation.tasks.findings import Findings
from evaluation.thresholds.erasure_trial import ERASURE_VERSION
from evaluation.thresholds.memory_gate import reconciled
from evaluation.thresholds.threshold import Threshold
from evaluation.thresholds.worst_case import quick_scores
from evaluation.verdict.decision import VERDICT_VERSION, classify
from evaluation.walls.speeds import wall_speeds
from nca import Perturbation
from nca.rules import AnyRule
from nca.runs.results import Entry
from nca.runs.results.ranking import erasure_version

MECHANISM = "Mechanism, without noise and with synchronous updates: "


def judge(
    rule: AnyRule,
    *,
    seed: int,
    engine: str,
    thresholds: bool = True,
    perturbation: Perturbation | None = None,
) -> Findings:
    """The verdict and the mechanism; with `thresholds`, also the `quick_scores` of a memory."""
    verdict = classify(rule, seed=seed, engine=engine, perturbation=perturbation)
    findings = verdict_findings(rule, verdict, brief=True)
    walls = wall_speeds(rule, seed=seed, engine=engine)
    numbers = {**findings.numbers, "walls": walls.numbers(speeds=False)}
    answer, *evidence = findings.lines
    evidence.insert(0, f"{MECHANISM}{walls}")
    if not (thresholds and verdict.sync.memory):
        return Findings(numbers, [answer, *evidence])
    scores = quick_scores(rule, seed=seed, engine=engine, perturbation=perturbation)
    found = [reconciled(score, verdict.sync) for score in scores]
    edges = [f"  {edge.under}: {edge.in_full()}" for edge in found]
    heading = "Erasure thresholds (synchronous, quick estimate):"
    lines = [with_worst_threshold(answer, found), *evidence, heading, *edges]
    return Findings({**numbers, "thresholds": found}, lines)


def with_worst_threshold(answer: str, thresholds: Sequence[Threshold]) -> str:
    """The verdict's `answer`, and then the synchronous threshold under the worst noise, if any."""
    synchronous = [one for one in thresholds if one.update == "sync"]
    worst = [one for one in synchronous if one.noise == "worst"]
    worst = worst or [one for one in synchronous if one.eta in (1, -1)]
    if not worst or any(one.p_c is None for one in worst):
        return answer
    lowest = min(worst, key=lambda one: one.p_c or 0)
    return f"{answer} Its synchronous threshold under the worst noise is {lowest}."


def outdated(entry: Entry) -> bool:
    """Whether an earlier version gave the verdict or the erasure thresholds of a stored entry."""
    estimator = erasure_version(entry)
    old_thresholds = estimator is not None and estimator < ERASURE_VERSION
    return old_thresholds or entry.get("verdict_version", 1) < VERDICT_VERSION
