"""What the terminal shows of a result: the main figures of its rules, and where the rest is."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nca.runs.console import place, table_lines
from nca.runs.results.columns import headline
from nca.runs.results.notation import threshold_text
from nca.runs.results.ranking import (
    INDEPENDENT_NOISE,
    by_setting,
    perturbation_of,
    perturbations_in,
    ranked,
    ranking_settings,
    scored_by_full_bias,
    scores,
    scores_under,
    searched,
)
from nca.runs.results.schema import Entry, Result, StoredThreshold
from nca.runs.results.storage import RESULT_NAME

OVERVIEW_NAME = "overview.csv"
REPORT_NAME = "report.html"
MAX_PRINTED_ROWS = 60
MAX_PRINTED_COLUMNS = 10
_PROPERTIES = (
    "monotone",
    "self_dual",
    "channels",
    "states",
    "blinking",
    "period",
    "verdict_version",
    "ordering",
    "perturbation",
)
_OF_WALLS = ("walls/margin/", "walls/mechanism/")
_SCORES = ("worst noise", "paper's, worst η")


def overview_lines(entries: Sequence[Entry], most_rows: int = MAX_PRINTED_ROWS) -> list[str]:
    """The main figures of the first rules, as aligned text that says what it leaves out."""
    printed = entries[:most_rows]
    two_scores = not all(map(scored_by_full_bias, printed))
    rows = [_main_figures(entry, two_scores) for entry in printed]
    if len(set(map(perturbation_of, printed))) > 1:
        noises = (perturbation_of(entry) or INDEPENDENT_NOISE for entry in printed)
        rows = [{"rule": "", "noise": words} | row for words, row in zip(noises, rows, strict=True)]
    found = list(dict.fromkeys(key for row in rows for key in row if key != "refused"))
    # Where room is short, the columns that tell the rules apart keep their place.
    telling = sorted(found, key=lambda key: len({row[key] for row in rows if key in row}) == 1)
    telling.sort(key=lambda key: key not in ("noise", *_SCORES))
    columns = [key for key in found if key in (found[0], *telling[:MAX_PRINTED_COLUMNS])]
    hidden = {"row": len(entries) - len(rows), "column": len(found) - len(columns)}
    if any("refused" in row for row in rows):
        columns.append("refused")
    lines = table_lines([{column: row.get(column) for column in columns} for row in rows])
    if counts := [f"{n:,} more {what}{'s' * (n > 1)}" for what, n in hidden.items() if n]:
        lines.append(f"... and {' and '.join(counts)}, in the CSV file")
    return lines


def _main_figures(entry: Entry, two_scores: bool) -> dict[str, Any]:
    if "error" in entry:
        return {"rule": entry["name"], "refused": entry["error"]}
    figures = headline(entry)
    row: dict[str, Any] = {
        update: figures[f"verdict/{update}"] for update in entry.get("memory", ())
    }
    worst, paper, _ = scores(entry)
    if two_scores and (worst or paper):
        row |= zip(_SCORES, map(threshold_text, (worst, paper)), strict=True)
    for threshold in entry.get("thresholds", ()):
        if searched(threshold) and threshold in (worst, paper):
            continue
        row[_title(threshold, entry)] = threshold_text(threshold)
    for name, value in figures.items():
        left_out = name.startswith(("memory/", "verdict/", "threshold/", "evidence/", "walls/"))
        if name.startswith(_OF_WALLS) or not (left_out or name in _PROPERTIES):
            row[name.partition("/")[2] or name] = value
    if not row and entry.get("summary"):
        row["found"] = entry["summary"][0]
    return {"rule": entry["name"], **row}


def _title(threshold: StoredThreshold, entry: Entry) -> str:
    """What tells a threshold from the others of its entry, as "sync, η=−1"."""
    bias = f"η={threshold['eta']:+g}".replace("-", "−") if threshold["eta"] else "η=0"
    parts = [threshold["method"]] if threshold["method"] != "erasure" else []
    parts.append(threshold["update"])
    parts.append({"worst": "worst noise", "paper": "worst η"}.get(searched(threshold), bias))
    if threshold.get("alpha", 1) != 1:
        parts.append(f"α={threshold['alpha']:g}")
    if (words := perturbation_of(entry, threshold)) != perturbation_of(entry):
        parts.append(words or INDEPENDENT_NOISE)
    return ", ".join(parts)


def _ranking_threshold(best_first: Sequence[Entry]) -> StoredThreshold:
    """The threshold by which the first rule leads; empty if it has none."""
    settings, best = ranking_settings(best_first), best_first[0]
    if not settings:
        return {}
    if settings[0].eta is not None:
        return by_setting(best).get(settings[0], {})
    worst, paper, worse_bias = scores_under(settings[0], best)
    return worst or paper or worse_bias


def _answer_for_many(best_first: Sequence[Entry]) -> list[str]:
    """One line on how many of the rules are memories, and on the best one; none if unknown."""
    if len(perturbations_in(best_first)) > 1:
        return ["These figures hold under different perturbations, so they are ranked apart."]
    verdicts = [one["memory"]["sync"] for one in best_first if "sync" in one.get("memory", ())]
    sentences = []
    if verdicts:
        undecided = f", and {verdicts.count(None):,} undecided" if None in verdicts else ""
        counted = f"{verdicts.count(True):,} of {len(verdicts):,}{undecided}"
        sentences.append(f"Memories under synchronous updates: {counted}.")
    best = best_first[0]
    found = _ranking_threshold(best_first)
    if figure := threshold_text(found):
        name, conditions = best["name"], _title(found, best)
        sentences.append(f"{name} ranks first, with a threshold of {figure} ({conditions}).")
    return [" ".join(sentences)] if sentences else []


def closing_lines(result: Result, folder: Path) -> list[str]:
    """What a command prints at its end: the answer, its evidence, its noise, and its files.

    Args:
        result: What the command has found. The first line of a rule's summary is the answer.
        folder: The result's folder.

    Returns:
        The lines to print.
    """
    entries = result["rules"]
    measured = [entry for entry in entries if "summary" in entry or "error" in entry]
    lines = list(result.get("summary", ()))
    if len(entries) == 1 and measured:
        answer, *evidence = entries[0].get("summary") or [entries[0]["error"]]
        lines += [f"Rule {entries[0]['name']}: {answer}", *(f"  {line}" for line in evidence)]
    elif measured and not lines:
        best_first = ranked(entries)
        lines += [*_answer_for_many(best_first), *overview_lines(best_first)]
    if refused := sum("error" in entry for entry in entries):
        lines.append(f"The task refused {refused:,} of the {len(entries):,} rules.")
    noises = perturbations_in(entries) or [perturbation_of(result)]
    if any(noises) or any("memory" in entry or "thresholds" in entry for entry in entries):
        lines.append(f"Noise:  {'; '.join(words or INDEPENDENT_NOISE for words in noises)}")
    lines.append(f"Result: {place(folder / RESULT_NAME)}")
    if (folder / REPORT_NAME).exists():
        lines.append(f"Report: {place(folder / REPORT_NAME)}")
    if OVERVIEW_NAME in result.get("files", ()):
        lines.append(f"Table:  {place(folder / OVERVIEW_NAME)}")
    return lines
