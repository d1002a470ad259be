"""A result's single figures as columns, under the names that the CSV files and wandb share."""

import json
import re
from collections.abc import Container, Mapping, Sequence
from typing import Any

from nca.runs.results.provenance import code_label
from nca.runs.results.ranking import (
    INDEPENDENT_NOISE,
    erasure_version,
    perturbation_of,
    scores,
    searched,
)
from nca.runs.results.schema import Entry, StoredThreshold
from nca.runs.results.storage import flatten

VERDICTS = {True: "memory", False: "no memory", None: "undecided"}
# These keys of an entry hold no figures, or `headline` names their figures itself.
_NOT_FLATTENED = {
    "name",
    "rule",
    "rule_file",
    "memory",
    "evidence",
    "thresholds",
    "error",
    "folder",
    "digest",
    "swept",
    "provenance",
    "perturbation",
}
_OWN_COLUMNS = ("name", "rule", "error", "settings", "code")
_LONGEST_WORD = 24


def overview_rows(entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """The table of many rules, which `rule=` can read back.

    Args:
        entries: The rules' entries in a result.

    Returns:
        A row for each: its name, the value of each swept key, its `headline`, and the rule itself.
    """
    figures = [headline(entry) for entry in entries]
    if any("perturbation" in row for row in figures):
        figures = [{"perturbation": INDEPENDENT_NOISE} | row for row in figures]
    taken = {key for row in figures for key in row}
    swept = [swept_columns(entry.get("swept", {}), taken) for entry in entries]
    columns = dict.fromkeys(["name", *(key for row in [*swept, *figures] for key in row)])
    has_provenance = any("provenance" in entry for entry in entries)
    rows = []
    for entry, own_values, own_figures in zip(entries, swept, figures, strict=True):
        row = columns | {"name": entry["name"]} | own_values | own_figures
        if has_provenance:
            row["code"] = code_label(entry.get("provenance", {}))
        rows.append(row | {"error": entry.get("error"), "rule": entry["rule"]})
    return rows


def swept_columns(swept: Mapping[str, Any], taken: Container[str] = ()) -> dict[str, Any]:
    """The swept values as cells of a table, each under its config key.

    A list or a mapping becomes JSON text. A key that is the name of one of the table's own columns,
    such as `rule` or one of those that are `taken`, becomes `swept/rule`.
    """
    return {
        f"swept/{key}" if key in _OWN_COLUMNS or key in taken else key: (
            json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
        )
        for key, value in swept.items()
    }


def headline(entry: Entry) -> dict[str, Any]:
    """The verdicts, the thresholds and every other single value of a rule.

    Args:
        entry: A rule's entry in a result.

    Returns:
        The values that are known, with `/` between the parts of a name. Each threshold is followed
        by its standard error, under the same name with `_error` at its end. `perturbation` names
        the one that they were measured under, if there was one.
    """
    found: dict[str, Any] = {"perturbation": perturbation_of(entry) or None}
    for update, memory in entry.get("memory", {}).items():
        found |= {f"memory/{update}": memory, f"verdict/{update}": verdict_words(entry, update)}
    for kind, threshold in scores(entry)._asdict().items():
        found |= _edges(f"threshold/{kind}", threshold)
    for threshold in entry.get("thresholds", ()):
        name = threshold_name(threshold, entry)
        found |= _edges(name, threshold)
        found[f"{name}_at"] = threshold.get("eta") if searched(threshold) == "paper" else None
    found["threshold/version"] = erasure_version(entry)
    found |= single_values({key: one for key, one in entry.items() if key not in _NOT_FLATTENED})
    return {name: value for name, value in found.items() if value is not None}


def _edges(name: str, threshold: StoredThreshold) -> dict[str, float | None]:
    return {
        name: threshold.get("p_c"),
        f"{name}_error": threshold.get("error"),
        f"{name}_low": threshold.get("p_low"),
        f"{name}_low_error": threshold.get("p_low_error"),
    }


def blinking_period(entry: Entry, update: str) -> int | None:
    """The period of a memory that blinks, which it can only under synchronous updates."""
    blinks = update == "sync" and entry.get("blinking") and entry["memory"].get(update)
    return entry.get("period") if blinks else None


def verdict_words(entry: Entry, update: str) -> str:
    """One of `VERDICTS`, but a blinking memory is called that, with its period."""
    period = blinking_period(entry, update)
    return f"blinking memory, period {period}" if period else VERDICTS[entry["memory"][update]]


def single_values(nested: Mapping[str, Any]) -> dict[str, Any]:
    """The numbers, flags and short words in `nested`; no lists and no sentences."""
    return {
        name: value
        for name, value in flatten(nested, "/").items()
        if isinstance(value, int | float)
        or (isinstance(value, str) and 0 < len(value) <= _LONGEST_WORD)
    }


def threshold_name(threshold: StoredThreshold, entry: Entry | None = None) -> str:
    """The column of a threshold, as threshold/erasure_sync_minus.

    Signs and points are spelt out, for wandb's expressions. A threshold that was measured under
    another perturbation than the rest of its `entry` names that too, as …_under_2x2_bursts.
    """
    eta, alpha = threshold["eta"] or 0, threshold.get("alpha", 1.0)
    bias = {"worst": "worst_noise", "paper": "worst_eta"}.get(searched(threshold))
    bias = bias or {-1.0: "minus", 0.0: "zero", 1.0: "plus"}.get(eta, f"eta_{eta:g}")
    name = f"{threshold['method']}_{threshold['update']}_{bias}"
    name += "" if alpha == 1 else f"_alpha_{alpha:g}"
    if (words := perturbation_of(entry or {}, threshold)) != perturbation_of(entry or {}):
        words = (words or INDEPENDENT_NOISE).replace("×", "x").replace("%", " percent")
        name += "_under_" + re.sub(r"[^\w.-]+", "_", words).strip("_")
    return f"threshold/{name.replace('-', 'm').replace('.', 'p')}"
