"""The single figures of a rule's entry in a result, under the names that tables and wandb use."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from nca.runs.flat import flatten

VERDICTS = {True: "memory", False: "no memory", None: "undecided"}
# Not figures, or named by `headline` itself.
_APART = {"name", "rule", "rule_file", "memory", "evidence", "thresholds", "error", "folder"}
_LONGEST_WORD = 24


def headline(entry: Mapping[str, Any]) -> dict[str, Any]:
    """Verdicts, thresholds and every other single value, with `/` between the parts of a name."""
    found: dict[str, Any] = {}
    for update, memory in entry.get("memory", {}).items():
        found |= {f"memory/{update}": memory, f"verdict/{update}": VERDICTS[memory]}
    for threshold in entry.get("thresholds", ()):
        name = threshold_name(threshold)
        found |= {name: threshold.get("p_c"), f"{name}_error": threshold.get("error")}
        found[f"{name}_low"] = threshold.get("p_low")
    worse = worse_bias(entry.get("thresholds", ()))
    found |= {"threshold/worst": worse.get("p_c"), "threshold/version": erasure_version(entry)}
    found |= single_values({key: value for key, value in entry.items() if key not in _APART})
    return {name: value for name, value in found.items() if value is not None}


def worse_bias(
    thresholds: Iterable[Mapping[str, Any]],
    method: str = "erasure",
    update: str = "sync",
    alpha: float = 1.0,
) -> Mapping[str, Any]:
    """The lower of the thresholds at η = +1 and −1 that `method` found for `update` and `alpha`.

    One without a `p_c` counts as the lower. The answer is empty unless both were measured.
    """
    pair = {
        found["eta"]: found
        for found in thresholds
        if abs(found.get("eta", 0)) == 1
        and (found.get("method"), found.get("update", "sync")) == (method, update)
        and found.get("alpha", 1.0) == alpha
    }
    if len(pair) < 2:
        return {}
    return min(pair.values(), key=lambda found: -1 if found.get("p_c") is None else found["p_c"])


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
    bias = {-1: "minus", 0: "zero", 1: "plus"}.get(eta, f"eta_{eta:g}")
    name = f"{threshold['method']}_{threshold['update']}_{bias}"
    name += "" if alpha == 1 else f"_alpha_{alpha:g}"
    return f"threshold/{name.replace('-', 'm').replace('.', 'p')}"
