"""How memories are scored, and the one order in which every table lists rules.

A memory has two scores: its threshold under the worst noise, and under the paper's noise at its
worst bias. docs/thresholds.md explains why they can differ. Figures that were measured under
different perturbations are never compared.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from nca.runs.results.schema import Entry, StoredThreshold

VERDICT_RANKS = {True: 2, None: 1, False: 0}
INDEPENDENT_NOISE = "independent noise"  # what tables call the absence of a perturbation


class Scores(NamedTuple):
    """Each is one of an entry's thresholds, or empty if it was not measured.

    `worse_bias` is the lower of those at η = ±1, and is given only where `paper` is not known: for
    most rules that are not binary it is no more than an upper bound on either figure.
    """

    worst: StoredThreshold
    paper: StoredThreshold
    worse_bias: StoredThreshold

    def merit(self) -> tuple[float, float]:
        """What rules are ranked by: the worst noise, and the paper's only where that ties."""
        return _height(self.worst), _height(self.paper or self.worse_bias)


class Setting(NamedTuple):
    """What two thresholds must share to be compared.

    `eta` is None if it was searched for, and `perturbation` is empty for independent noise.
    """

    method: str
    update: str
    eta: float | None
    alpha: float
    version: int = 1
    perturbation: str = ""


def perturbation_of(entry: Mapping[str, Any], threshold: StoredThreshold | None = None) -> str:
    """The perturbation under which a rule was measured.

    Args:
        entry: A rule's entry, or a whole result.
        threshold: One of the entry's thresholds, which may name a perturbation of its own.

    Returns:
        Its name in words, such as "2×2 bursts", or "" for independent noise.
    """
    if threshold and "perturbation" in threshold:
        return threshold["perturbation"] or ""
    return (entry.get("perturbation") or {}).get("words", "")


def perturbations_in(entries: Iterable[Entry]) -> list[str]:
    """Every `perturbation_of` the entries' figures, each once and in the order of first use."""
    found = (
        perturbation_of(entry, threshold)
        for entry in entries
        for threshold in _thresholds(entry) or [StoredThreshold()]
    )
    return list(dict.fromkeys(found))


def paper_is_worst(*, states: int, blinks: bool) -> bool:
    """Whether the paper's noise at η = ±1 is the worst noise that there is for a rule.

    The worst noise writes one state, or follows the rule's blinking. With two states that stand
    still, it can only write +1 or −1, and that is the paper's noise at full bias.
    """
    return states == 2 and not blinks


def searched(threshold: StoredThreshold) -> str:
    """Which of the two scores a threshold is, "worst" or "paper"; "" if its η was given."""
    if threshold.get("noise") == "worst":
        return "worst"
    return "paper" if threshold.get("worst_bias") else ""


def scored_by_full_bias(entry: Entry) -> bool:
    """Whether both scores of an entry are simply the lower of its thresholds at η = ±1."""
    return _paper_is_worst_for(entry) and not any(map(searched, _thresholds(entry)))


def lacks_worst_noise(entry: Entry) -> bool:
    """Whether an entry has thresholds that could wrongly be taken for those of the worst noise."""
    kinds = set(map(searched, _thresholds(entry)))
    return bool(kinds) and "worst" not in kinds and not _paper_is_worst_for(entry)


def scores(
    entry: Entry,
    method: str = "erasure",
    update: str = "sync",
    alpha: float = 1.0,
    perturbation: str | None = None,
) -> Scores:
    """Pick a rule's scores from its thresholds.

    Args:
        entry: A rule's entry in a result.
        method: The estimator whose thresholds count.
        update: The update scheme, "sync" or "async".
        alpha: The share of the sites that a synchronous step updates.
        perturbation: The perturbation whose thresholds count, in words, or "" for independent
            noise. By default it is the one that the entry was measured under.

    Returns:
        The thresholds under the worst noise and under the paper's noise at its worst bias.
    """
    wanted = perturbation_of(entry) if perturbation is None else perturbation
    exposed = [one for one in _thresholds(entry) if perturbation_of(entry, one) == wanted]
    alike = _alike(exposed, method, update, alpha)
    found = {searched(threshold): threshold for threshold in alike}
    worst, paper = found.get("worst", {}), found.get("paper", {})
    lower = worse_bias(alike, method, update, alpha)
    if not (worst or paper) and _paper_is_worst_for(entry, update, alpha):
        return Scores(lower, lower, {})
    return Scores(worst, paper, {} if paper else lower)


def worse_bias(
    thresholds: Iterable[StoredThreshold],
    method: str = "erasure",
    update: str = "sync",
    alpha: float = 1.0,
) -> StoredThreshold:
    """The lower of the thresholds at η = +1 and −1 that `method` found for `update` and `alpha`.

    One without a `p_c` counts as the lower. The answer is empty unless both were measured.
    """
    pair = {
        found["eta"]: found
        for found in _alike(thresholds, method, update, alpha)
        if found.get("eta") in (1, -1) and not searched(found)
    }
    return min(pair.values(), key=_height) if len(pair) == 2 else {}


def ranked(entries: Sequence[Entry]) -> list[Entry]:
    """Order rules from best to worst, as the terminal, the CSV files and the report do.

    Memories come first, then rules that are undecided or were not judged, then the others, and last
    those that the task refused. Within each group the thresholds decide, in the order of
    `ranking_settings`. Rules that tie keep their order. Rules that were measured under different
    perturbations are ranked apart, with those under independent noise first.

    Args:
        entries: The rules' entries in a result.

    Returns:
        The same entries, best first.
    """
    settings = ranking_settings(entries)
    scored = [setting for setting in settings if setting.eta is None]

    groups = list(dict.fromkeys(["", *map(perturbation_of, entries)]))

    def merit(entry: Entry) -> list[float]:
        figures = [figure for one in scored for figure in scores_under(one, entry).merit()]
        measured = by_setting(entry)
        figures += [_height(measured.get(one, {})) for one in settings[len(scored) :]]
        verdict = (entry.get("memory") or {}).get("sync")
        group = groups.index(perturbation_of(entry))
        return ["error" not in entry, -group, VERDICT_RANKS[verdict], *figures]

    return sorted(entries, key=merit, reverse=True)


def ranking_settings(entries: Sequence[Entry]) -> list[Setting]:
    """The settings under which these rules were measured, with the one that ranks them first.

    Those that give scores, whose `eta` is None, come before the single biases. Among either,
    independent noise comes first, then the newest estimator, then synchronous updates, then the
    setting that most rules have.
    """
    counts = Counter(setting for entry in entries for setting in by_setting(entry))

    def precedence(one: Setting) -> tuple[int, ...]:
        return bool(one.perturbation), -one.version, one.update != "sync", -counts[one]

    settings = sorted(counts, key=precedence)
    schemes = dict.fromkeys(setting._replace(eta=None) for setting in settings)
    scored = [one for one in schemes if any(any(scores_under(one, entry)) for entry in entries)]
    return scored + [setting for setting in settings if setting.eta is not None]


def by_setting(entry: Entry) -> dict[Setting, StoredThreshold]:
    """An entry's thresholds, by the setting under which each was measured."""
    return {
        Setting(
            found.get("method", ""),
            found.get("update", "sync"),
            None if searched(found) else found.get("eta", 0.0),
            found.get("alpha", 1.0),
            found.get("version", 1),
            perturbation_of(entry, found),
        ): found
        for found in _thresholds(entry)
    }


def scores_under(setting: Setting, entry: Entry) -> Scores:
    """An entry's `scores`, from the one version of the estimator that `setting` names."""
    alike = [one for one in _thresholds(entry) if one.get("version", 1) == setting.version]
    scheme = setting.update, setting.alpha
    return scores(entry | {"thresholds": alike}, setting.method, *scheme, setting.perturbation)


def erasure_version(entry: Entry) -> int | None:
    """The version of the estimator that gave the entry's erasure thresholds, if it has any."""
    found = (one for one in _thresholds(entry) if one.get("method") == "erasure")
    return min((one.get("version", 1) for one in found), default=None)


def comparable(entries: Sequence[Entry]) -> list[Entry]:
    """The entries, without the thresholds of those that an older estimator than the rest gave."""
    newest = max((erasure_version(entry) or 0 for entry in entries), default=0)
    return [
        entry if erasure_version(entry) in (None, newest) else entry | {"thresholds": []}
        for entry in entries
    ]


def _paper_is_worst_for(entry: Entry, update: str = "sync", alpha: float = 1.0) -> bool:
    # Sites blink together only if all of them are updated at once.
    blinks = bool(entry.get("blinking")) and (update, alpha) == ("sync", 1)
    return paper_is_worst(states=entry.get("states", 2 ** entry.get("channels", 1)), blinks=blinks)


def _thresholds(entry: Entry) -> list[StoredThreshold]:
    return entry.get("thresholds") or []


def _height(threshold: StoredThreshold) -> float:
    """Its `p_c`; one that was not found lies below all others."""
    p_c = threshold.get("p_c")
    return p_c if p_c is not None and math.isfinite(p_c) else -1


def _alike(
    thresholds: Iterable[StoredThreshold], method: str, update: str, alpha: float
) -> list[StoredThreshold]:
    return [
        found
        for found in thresholds
        if (found.get("method"), found.get("update", "sync")) == (method, update)
        and found.get("alpha", 1.0) == alpha
    ]
