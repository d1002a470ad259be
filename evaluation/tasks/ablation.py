"""The figure and the table that set the thresholds of a sweep against its swept keys."""

from collections.abc import Sequence
from typing import Any

from evaluation.analysis.ablation import compared_runs, edges
from evaluation.tasks.findings import Findings
from nca.runs.results import Entry
from nca.runs.results.columns import swept_columns
from nca.runs.results.ranking import INDEPENDENT_NOISE, perturbation_of, perturbations_in

_COLUMNS = (
    *("method", "version", "update", "alpha", "noise", "eta", "worst_bias"),
    *("p_c", "error", "low", "high", "p_low", "p_low_error", "note"),
)


def ablation(entries: Sequence[Entry]) -> Findings:
    """Compare the thresholds of a sweep's rules.

    Args:
        entries: The entries of a sweep of train.py or of evaluate.py.

    Returns:
        The table "thresholds", with a row for each threshold, and the figure "ablation". Either is
        left out if it would show nothing.
    """
    rows = threshold_rows(entries)
    compared = compared_runs([entry for entry in entries if "swept" in entry])
    figures = {}
    if any(len(edges(runs)) > 1 for runs in compared.values()):
        from evaluation.report.figures.ablation import ablation_figure  # loads matplotlib

        figures["ablation"] = ablation_figure(compared)
    return Findings(tables={"thresholds": rows} if rows else {}, figures=figures)


def threshold_rows(entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """A row for each threshold: its rule's name, the swept values, its setting and its figures."""
    named = ("perturbation",) if any(perturbations_in(entries)) else ()
    return [
        {"name": entry["name"]}
        | swept_columns(entry.get("swept", {}), taken=(*_COLUMNS, *named))
        | {column: threshold.get(column) for column in _COLUMNS}
        | dict.fromkeys(named, perturbation_of(entry, threshold) or INDEPENDENT_NOISE)
        for entry in entries
        for threshold in entry.get("thresholds", ())
    ]
