"""The verdict as a condition on thresholds.

At one bias a rule that is no memory can still order and erase islands, as the vote of the whole
block does at η = 0. The edge of that behaviour is not the threshold of a memory.
"""

from collections.abc import Callable

from evaluation.thresholds.threshold import Threshold
from evaluation.verdict.decision import Decision, decide
from nca.rules import AnyRule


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
) -> Threshold:
    """What `estimate` gives, or `blank` with the reason if the rule is no memory.

    A doubt about the verdict becomes a note. `verdict` spares deciding it again.
    """
    if blank.alpha < 1:
        doubt = "no verdict covers alpha below 1, so check that eta=1 and -1 have thresholds too"
    else:
        verdict = verdict or decide(rule, update=blank.update, seed=seed, engine=engine)
        if verdict.memory is False:
            return blank.noted(f"no memory: {verdict.reason}")
        doubt = "" if verdict.memory else "it is undecided whether this rule is a memory"
    threshold = estimate()
    return threshold if threshold.p_c is None else threshold.noted(doubt)
