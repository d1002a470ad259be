"""The two figures that score a memory: under the worst noise, and the paper's at its worst bias."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

Entry = Mapping[str, Any]  # a rule's entry in a result, or one of its thresholds


class Scores(NamedTuple):
    """Each is one of an entry's thresholds, or empty if it was not measured.

    `worse_bias` is the lower of those at η = ±1, and is given only where `paper` is not known: for
    most rules that are not binary it is no more than an upper bound on either figure.
    """

    worst: Entry
    paper: Entry
    worse_bias: Entry

    def merit(self) -> tuple[float, float]:
        """What rules are ranked by: the worst noise, and the paper's only where that ties."""
        worst, paper = self.worst.get("p_c"), (self.paper or self.worse_bias).get("p_c")
        return -1 if worst is None else worst, -1 if paper is None else paper


def searched(threshold: Entry) -> str:
    """Which of the two scores a threshold is, "worst" or "paper"; "" if its η was given."""
    if threshold.get("noise") == "worst":
        return "worst"
    return "paper" if threshold.get("worst_bias") else ""


def scored_by_full_bias(entry: Entry) -> bool:
    """Whether the paper's noise at η = ±1 is the worst there is: two states, and no blinking."""
    scanned = any(map(searched, entry.get("thresholds") or ()))
    return entry.get("channels", 1) == 1 and not entry.get("blinking") and not scanned


def scores(
    entry: Entry, method: str = "erasure", update: str = "sync", alpha: float = 1.0
) -> Scores:
    """The entry's figures by `method`, under `update` and `alpha`."""
    alike = _alike(entry.get("thresholds") or (), method, update, alpha)
    found = {searched(threshold): threshold for threshold in alike}
    worst, paper = found.get("worst", {}), found.get("paper", {})
    lower = worse_bias(alike, method, update, alpha)
    blinks = entry.get("blinking") and (update, alpha) == ("sync", 1)
    if entry.get("channels", 1) == 1 and not (blinks or worst or paper):
        return Scores(lower, lower, {})
    return Scores(worst, paper, {} if paper else lower)


def worse_bias(
    thresholds: Iterable[Entry], method: str = "erasure", update: str = "sync", alpha: float = 1.0
) -> Entry:
    """The lower of the thresholds at η = +1 and −1 that `method` found for `update` and `alpha`.

    One without a `p_c` counts as the lower. The answer is empty unless both were measured.
    """
    pair = {
        found["eta"]: found
        for found in _alike(thresholds, method, update, alpha)
        if found.get("eta") in (1, -1) and not searched(found)
    }
    if len(pair) < 2:
        return {}
    return min(pair.values(), key=lambda found: -1 if found.get("p_c") is None else found["p_c"])


def _alike(thresholds: Iterable[Entry], method: str, update: str, alpha: float) -> list[Entry]:
    return [
        found
        for found in thresholds
        if (found.get("method"), found.get("update", "sync")) == (method, update)
        and found.get("alpha", 1.0) == alpha
    ]
