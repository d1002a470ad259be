"""The numbers of a result in plain words."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from evaluation.thresholds.erasure_trial import ERASURE_VERSION
from nca.rules.neighbourhood import describe_offsets
from nca.runs.results import Entry, Result, StoredThreshold, percent
from nca.runs.results.provenance import code_label
from nca.runs.results.ranking import lacks_worst_noise as lacks_worst_noise
from nca.runs.results.ranking import searched

UPDATE_NAMES = {"sync": "synchronous", "async": "asynchronous"}
SYMBOL_NAMES = {"levels": "levels", "clock": "angles"}
_RUN_COUNTS = {
    "runs": "runs",
    "memories": "memories",
    "undecided": "undecided runs",
    "failed": "failed runs",
}
_MEMORY_COUNTS = {
    "distinct": "distinct memories",
    "certified": "proved memories",
    "noise_stabilized": "memories stabilized by noise",
    "monotone": "monotone memories",
    "symmetric": "spin-flip symmetric memories",
    "majority_votes": "majority-vote memories",
    "async_survivors": "memories that survive asynchronous updates",
}


def finite(value: object) -> float | None:
    """A stored value as a finite number, or None."""
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


def estimator(method: str, version: int) -> str:
    """An estimator's name; one that a later version has corrected says so."""
    corrected = method == "erasure" and version < ERASURE_VERSION
    return f"{method} (outdated version {version})" if corrected else method


def signed(value: float) -> str:
    """A number with its sign spelt out."""
    return f"{value:+g}".replace("-", "−") if value else "0"


def noise(threshold: StoredThreshold) -> str:
    """The noise under which a threshold was measured."""
    eta, written = threshold.get("eta", 0), threshold.get("written")
    if searched(threshold) == "worst":
        return f"worst: writes state {', then '.join(map(str, written))}" if written else "worst"
    if searched(threshold) == "paper":
        return "paper’s, worst η" + ("" if eta is None else f" = {signed(eta)}")
    return f"η = {signed(eta or 0)}"


def provenance_facts(result: Result) -> list[tuple[str, str]]:
    """A title and a text for each thing that a result records of how it was made."""
    found = result.get("provenance") or {}
    libraries = ", ".join(f"{name} {one}" for name, one in (found.get("libraries") or {}).items())
    facts = {
        "Code": code_label(found),
        "Commit": found.get("commit"),
        "Rule trained by": code_label(found["trained_by"]) if "trained_by" in found else None,
        "Command": found.get("command"),
        "Libraries": libraries,
    }
    return [(title, text) for title, text in facts.items() if text]


def answer(value: bool | None) -> str:
    """A verdict as yes, no or undecided."""
    return "undecided" if value is None else "yes" if value else "no"


def title(result: Result, rules: Sequence[Entry]) -> str:
    """The heading of a result's page."""
    kind = result.get("kind")
    if kind == "sweep":
        runs = (result.get("census") or {}).get("runs", len(rules))
        return f"A sweep of {runs} run{'' if runs == 1 else 's'}"
    if result.get("status") in ("diverged", "failed"):
        return f"This run {result['status']}"
    if len(rules) > 1:
        return f"{len(rules)} rules"
    if rules:
        name = str(rules[0]["name"])
        return f"Rule {name}" if len(name) <= 2 else name
    return task_name(result) or "Results"


def task_name(result: Result) -> str | None:
    """The task that made a result, if one did."""
    task = (result.get("config") or {}).get("task")
    return task.get("name") if isinstance(task, Mapping) else None


def headline(memory: Mapping[str, bool | None], period: int | None = None) -> str:
    """One sentence for the verdicts under the update schemes that were tried.

    `period` is that of a synchronous memory that blinks.
    """
    verdicts = {name: memory[update] for update, name in UPDATE_NAMES.items() if update in memory}
    clauses = []
    if period:
        clauses.append(f"a blinking memory of period {period} under synchronous updates")
        del verdicts[UPDATE_NAMES["sync"]]
    for verdict, words in ((True, "a robust memory"), (False, "no memory"), (None, "undecided")):
        schemes = [name for name, found in verdicts.items() if found == verdict]
        if schemes:
            clauses.append(f"{words} under {' and '.join(schemes)} updates")
    return f"{'; '.join(clauses).capitalize()}." if clauses else ""


def properties(entry: Entry) -> list[str]:
    """What is known of an entry's rule, in a few words each."""
    found = [
        words if entry.get(key) else f"not {words}"
        for key, words in (("monotone", "monotone"), ("self_dual", "spin-flip symmetric"))
        if entry.get(key) is not None
    ]
    hidden = entry.get("channels", 1) - 1
    if "digest" in entry:
        found.append("a cycle" if str(entry.get("rule")).startswith("cycle") else "a mix")
    if offsets := entry.get("offsets"):
        found.append(f"reads {describe_offsets([(x, y) for x, y in offsets])}")
    if entry.get("ordering") in SYMBOL_NAMES:
        found.append(f"{entry.get('states')} {SYMBOL_NAMES[entry['ordering']]}")
    elif words := entry.get("codewords"):
        found.append(f"{len(words)} symbols in {entry.get('states')} states, codewords {words}")
    elif hidden:
        found.append(f"{hidden} hidden channel{'' if hidden == 1 else 's'}")
    if entry.get("noise_stabilized"):
        found.append("stabilized by noise")
    mean_field = mean_field_threshold(entry)
    if mean_field is not None:
        found.append(f"mean-field threshold {percent(mean_field)}")
    return found


def mechanism_name(entry: Entry, sign: str) -> str:
    """How islands of the `sign` "plus" or "minus" shrink, in a word or two; "" if not measured."""
    return str(((entry.get("walls") or {}).get("mechanism") or {}).get(sign) or "")


def mechanisms(entry: Entry) -> list[str]:
    """For islands of each sign, the sentence that says how the rule removes them."""
    sentences = (entry.get("walls") or {}).get("sentence") or {}
    return [str(sentences[sign]) for sign in ("plus", "minus") if sentences.get(sign)]


def mean_field_threshold(entry: Entry) -> float | None:
    """An entry's mean-field p_c, if it has one."""
    return finite((entry.get("mean_field") or {}).get("p_c"))


def census_tiles(census: Mapping[str, Any]) -> list[tuple[str, int, str]]:
    """The name, the count and a remark for each figure of a census.

    A name says whether runs or memories are counted. Where the census also knows how many of all
    runs have a trait, the remark gives that number.
    """
    runs, memories, others = census.get("runs"), census.get("memories"), census.get("others") or {}
    tiles = []
    for key, name in _RUN_COUNTS.items():
        if census.get(key) is not None:
            has_yield = key == "memories" and "by_settings" not in census
            tiles.append((name, census[key], _yield_remark(census) if has_yield else ""))
    for key, name in _MEMORY_COUNTS.items():
        if census.get(key) is not None:
            remarks = [] if memories is None else [f"of {memories}"]
            if runs and key in others and key != "distinct":  # the two groups may share a rule
                remarks.append(f"{census[key] + others[key]} of all {runs} runs")
            tiles.append((name, census[key], "; ".join(remarks)))
    for family, count in (census.get("mechanisms") or {}).items():
        tiles.append((f"memories of the mechanism “{family}”", count, f"of {memories}"))
    return tiles + [
        (f"memories with {own['settings']}", own["memories"], _yield_remark(own))
        for own in census.get("by_settings", ())
    ]


def _yield_remark(census: Mapping[str, Any]) -> str:
    if not census.get("runs"):
        return ""
    remark = f"{census['memories'] / census['runs']:.1%} of {census['runs']} runs"
    if census.get("interval"):
        low, high = census["interval"]
        remark += f" (95% interval {100 * low:.1f} to {100 * high:.1f}%)"
    return remark
