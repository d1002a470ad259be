"""The verdict as a condition on thresholds.

At one bias a rule that is no memory can still order and erase islands, as the vote of the whole
block does at η = 0. The edge of that behaviour is not the threshold of a memory. And where a
threshold and the verdict disagree, neither is left to stand alone.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from evaluation.sampling.intervals import Z
from evaluation.thresholds.erasure import NOT_FOUND
from evaluation.thresholds.threshold import Threshold
from evaluation.verdict.decision import Decision, decide
from nca import Perturbation
from nca.rules import AnyRule

CONFLICT = "the evidence conflicts: "
_CURE = "larger task.sizes may settle it"


def with_note(threshold: Threshold, note: str) -> Threshold:
    """The same as `threshold.noted(note)`."""
    return threshold.noted(note)


def if_memory(
    rule: AnyRule,
    blank: Threshold,
    estimate: Callable[[], Threshold],
    *,
    seed: int,
    engine: str,
    verdict: Decision | None = None,
    perturbation: Perturbation | None = None,
) -> Threshold:
    """What `estimate` gives, or `blank` with the reason if the rule is no memory.

    The threshold is `reconciled` with the verdict under the same scheme and `perturbation`. Give
    `verdict` if that is already known.
    """
    scheme: dict[str, Any] = {"update": blank.update, "alpha": blank.alpha}
    verdict = verdict or decide(rule, seed=seed, engine=engine, perturbation=perturbation, **scheme)
    if verdict.memory is False:
        return blank.noted(f"no memory: {verdict.reason}")
    return reconciled(estimate(), verdict)


def reconciled(threshold: Threshold, verdict: Decision) -> Threshold:
    """The threshold, with a note wherever the verdict doubts or contradicts it.

    Args:
        threshold: A measured threshold, with or without a figure.
        verdict: The decision on the same rule, under the same update scheme.

    Returns:
        The same figures. A note that found no memory no longer says so unless the verdict agrees.
    """
    if threshold.p_c is not None:
        if verdict.memory is None:
            return threshold.noted("it is undecided whether this rule is a memory")
        conflict = _conflict(threshold, verdict)
        return threshold.noted(f"{CONFLICT}{conflict}; {_CURE}" if conflict else "")
    if verdict.memory is False or not threshold.note.startswith(NOT_FOUND):
        return threshold
    seen = threshold.note.removeprefix(NOT_FOUND)
    if verdict.memory is None:
        return replace(threshold, note=f"undecided: {seen}, and the verdict is open too; {_CURE}")
    if verdict.window and not _passed_under(threshold, verdict):
        return threshold  # a window at one bias promises nothing at another
    return replace(threshold, note=f"{CONFLICT}the verdict is {verdict}, but {seen}; {_CURE}")


def _passed_under(threshold: Threshold, verdict: Decision) -> list[float]:
    """The strengths of the threshold's own noise at which the verdict saw islands go."""
    noise = (threshold.eta, ()) if threshold.eta is not None else (0, threshold.written)
    return [one.p for one in verdict.trials if one.linear and (one.eta, one.written) == noise]


def _conflict(threshold: Threshold, verdict: Decision) -> str:
    """What the verdict has against the edges of a threshold, if anything."""
    if not verdict.memory:
        return "the verdict is that this rule is no memory"
    lowest = (threshold.p_low or 0) - Z * (threshold.p_low_error or 0)
    if lowest > 0 and verdict.method == "exact":
        return "the rule is proved to be a memory at small noise, so it has no lower edge"
    for p in _passed_under(threshold, verdict):
        if p > 0 and not lowest <= p <= (threshold.high or 1):
            return f"the verdict saw islands go at p={p:.2g}, outside this range"
    return ""
