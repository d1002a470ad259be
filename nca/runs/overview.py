"""The one table of a batch of rules: all of it for CSV, and its gist for the terminal."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from nca.runs.console import place, table_lines
from nca.runs.headline import headline, threshold_name
from nca.runs.results import RESULT_NAME
from nca.runs.scores import scored_by_full_bias, scores, searched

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
)
_SCORES = ("worst noise", "paper's, worst η")

Entry = Mapping[str, Any]


def overview_rows(entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """Every single figure of each rule. The name and the rule let `rule=` read the table back."""
    rows = [{"name": entry["name"], **headline(entry)} for entry in entries]
    columns = dict.fromkeys(key for row in rows for key in row)
    return [
        columns | row | {"error": entry.get("error"), "rule": entry["rule"]}
        for row, entry in zip(rows, entries, strict=True)
    ]


def overview_lines(entries: Sequence[Entry]) -> list[str]:
    """The main figures of the first rules, as aligned text."""
    printed = entries[:MAX_PRINTED_ROWS]
    two_scores = not all(map(scored_by_full_bias, printed))
    rows = [_gist(entry, two_scores) for entry in printed]
    found = list(dict.fromkeys(key for row in rows for key in row if key != "refused"))
    # Where room is short, the columns that tell the rules apart keep their place.
    telling = sorted(found, key=lambda key: len({row[key] for row in rows if key in row}) == 1)
    telling.sort(key=lambda key: key not in _SCORES)
    columns = [key for key in found if key in (found[0], *telling[:MAX_PRINTED_COLUMNS])]
    if any("refused" in row for row in rows):
        columns.append("refused")
    lines = table_lines([{column: row.get(column) for column in columns} for row in rows])
    if len(entries) > len(rows):
        lines.append(f"... and {len(entries) - len(rows):,} more")
    return lines


def _gist(entry: Entry, two_scores: bool) -> dict[str, Any]:
    if "error" in entry:
        return {"rule": entry["name"], "refused": entry["error"]}
    figures = headline(entry)
    row: dict[str, Any] = {
        update: figures[f"verdict/{update}"] for update in entry.get("memory", ())
    }
    worst, paper, _ = scores(entry)
    if two_scores and (worst or paper):
        row |= zip(_SCORES, map(_edges, (worst, paper)), strict=True)
    for threshold in entry.get("thresholds", ()):
        if searched(threshold) and threshold in (worst, paper):
            continue
        title = threshold_name(threshold).removeprefix("threshold/").removeprefix("erasure_")
        row[title] = _edges(threshold)
    for name, value in figures.items():
        if name not in _PROPERTIES and not name.startswith(
            ("memory/", "verdict/", "threshold/", "evidence/")
        ):
            row[name.partition("/")[2] or name] = value
    if not row and entry.get("summary"):
        row["found"] = entry["summary"][0]
    return {"rule": entry["name"], **row}


def _edges(threshold: Entry) -> str | None:
    if threshold.get("p_c") is None:
        return None
    lower = "" if threshold.get("p_low") is None else f"{100 * threshold['p_low']:.2f} to "
    return f"{lower}{100 * threshold['p_c']:.2f} ± {100 * (threshold.get('error') or 0):.2f}%"


def closing_lines(result: Entry, folder: Path) -> list[str]:
    """What was found, and where it is."""
    entries = result["rules"]
    measured = [entry for entry in entries if "summary" in entry or "error" in entry]
    lines = list(result.get("summary", ()))
    if len(entries) == 1 and measured:
        lines += [f"Rule {entries[0]['name']}", *(f"  {line}" for line in entries[0]["summary"])]
    elif measured and not lines:
        lines += overview_lines(entries)
    if refused := sum("error" in entry for entry in entries):
        lines.append(f"The task refused {refused:,} of the {len(entries):,} rules.")
    lines.append(f"Result: {place(folder / RESULT_NAME)}")
    if (folder / REPORT_NAME).exists():
        lines.append(f"Report: {place(folder / REPORT_NAME)}")
    if OVERVIEW_NAME in result.get("files", ()):
        lines.append(f"Table:  {place(folder / OVERVIEW_NAME)}")
    return lines
