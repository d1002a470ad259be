"""The single figures of a rule's entry in a result, under the names that tables and wandb use."""

from collections.abc import Mapping, Sequence
from typing import Any

from nca.runs.flat import flatten
from nca.runs.scores import scores, searched
from nca.runs.scores import worse_bias as worse_bias

VERDICTS = {True: "memory", False: "no memory", None: "undecided"}
# Not figures, or named by `headline` itself.
_APART = {
    "name",
    "rule",
    "rule_file",
    "memory",
    "evidence",
    "thresholds",
    "error",
    "folder",
    "digest",
}
_LONGEST_WORD = 24


def headline(entry: Mapping[str, Any]) -> dict[str, Any]:
    """Verdicts, thresholds and every other single value, with `/` between the parts of a name."""
    found: dict[str, Any] = {}
    for update, memory in entry.get("memory", {}).items():
        found |= {f"memory/{update}": memory, f"verdict/{update}": verdict_words(entry, update)}
    for threshold in entry.get("thresholds", ()):
        name = threshold_name(threshold)
        found |= {name: threshold.get("p_c"), f"{name}_error": threshold.get("error")}
        found[f"{name}_low"] = threshold.get("p_low")
        found[f"{name}_at"] = threshold.get("eta") if searched(threshold) == "paper" else None
    found |= {f"threshold/{kind}": one.get("p_c") for kind, one in scores(entry)._asdict().items()}
    found["threshold/version"] = erasure_version(entry)
    found |= single_values({key: value for key, value in entry.items() if key not in _APART})
    return {name: value for name, value in found.items() if value is not None}


def blinking_period(entry: Mapping[str, Any], update: str) -> int | None:
    """The period of a memory that blinks, which it can only under synchronous updates."""
    blinks = update == "sync" and entry.get("blinking") and entry["memory"].get(update)
    return entry.get("period") if blinks else None


def verdict_words(entry: Mapping[str, Any], update: str) -> str:
    """One of `VERDICTS`, but a blinking memory is called that, with its period."""
    period = blinking_period(entry, update)
    return f"blinking memory, period {period}" if period else VERDICTS[entry["memory"][update]]


def erasure_version(entry: Mapping[str, Any]) -> int | None:
    """The version of the estimator that gave the entry's erasure thresholds, if it has any."""
    found = (one for one in entry.get("thresholds", ()) if one.get("method") == "erasure")
    return min((one.get("version", 1) for one in found), default=None)


def comparable(entries: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """The entries, without the thresholds of those that an older estimator than the rest gave."""
    newest = max((erasure_version(entry) or 0 for entry in entries), default=0)
    return [
        entry if erasure_version(entry) in (None, newest) else entry | {"thresholds": []}
        for entry in entries
    ]


def single_values(nested: Mapping[str, Any]) -> dict[str, Any]:
    """The numbers, flags and short words in `nested`; no lists and no sentences."""
    return {
        name: value
        for name, value in flatten(nested, "/").items()
        if isinstance(value, int | float)
        or (isinstance(value, str) and 0 < len(value) <= _LONGEST_WORD)
    }


def threshold_name(threshold: Mapping[str, Any]) -> str:
    """As threshold/erasure_sync_minus. Signs and points are spelt out, for wandb's expressions."""
    eta, alpha = threshold["eta"], threshold.get("alpha", 1.0)
    bias = {"worst": "worst_noise", "paper": "worst_eta"}.get(searched(threshold))
    bias = bias or {-1: "minus", 0: "zero", 1: "plus"}.get(eta, f"eta_{eta:g}")
    name = f"{threshold['method']}_{threshold['update']}_{bias}"
    name += "" if alpha == 1 else f"_alpha_{alpha:g}"
    return f"threshold/{name.replace('-', 'm').replace('.', 'p')}"
