"""What the terminal shows of a result: the main figures of its rules, and where the rest is."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nca.runs.console import place, table_lines
from nca.runs.results.columns import headline, threshold_name
from nca.runs.results.notation import threshold_text
from nca.runs.results.ranking import ranked, scored_by_full_bias, scores, searched
from nca.runs.results.schema import Entry, Result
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
)
_SCORES = ("worst noise", "paper's, worst η")


def overview_lines(entries: Sequence[Entry], most_rows: int = MAX_PRINTED_ROWS) -> list[str]:
    """The main figures of the first rules, as aligned text that says what it leaves out."""
    printed = entries[:most_rows]
    two_scores = not all(map(scored_by_full_bias, printed))
    rows = [_main_figures(entry, two_scores) for entry in printed]
    found = list(dict.fromkeys(key for row in rows for key in row if key != "refused"))
    # Where room is short, the columns that tell the rules apart keep their place.
    telling = sorted(found, key=lambda key: len({row[key] for row in rows if key in row}) == 1)
    telling.sort(key=lambda key: key not in _SCORES)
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
        title = threshold_name(threshold).removeprefix("threshold/").removeprefix("erasure_")
        row[title] = threshold_text(threshold)
    for name, value in figures.items():
        if name not in _PROPERTIES and not name.startswith(
            ("memory/", "verdict/", "threshold/", "evidence/")
        ):
            row[name.partition("/")[2] or name] = value
    if not row and entry.get("summary"):
        row["found"] = entry["summary"][0]
    return {"rule": entry["name"], **row}


def closing_lines(result: Result, folder: Path) -> list[str]:
    """What was found, and where it is."""
    entries = result["rules"]
    measured = [entry for entry in entries if "summary" in entry or "error" in entry]
    lines = list(result.get("summary", ()))
    if len(entries) == 1 and measured:
        lines += [f"Rule {entries[0]['name']}", *(f"  {line}" for line in entries[0]["summary"])]
    elif measured and not lines:
        lines += overview_lines(ranked(entries))
    if refused := sum("error" in entry for entry in entries):
        lines.append(f"The task refused {refused:,} of the {len(entries):,} rules.")
    lines.append(f"Result: {place(folder / RESULT_NAME)}")
    if (folder / REPORT_NAME).exists():
        lines.append(f"Report: {place(folder / REPORT_NAME)}")
    if OVERVIEW_NAME in result.get("files", ()):
        lines.append(f"Table:  {place(folder / OVERVIEW_NAME)}")
    return lines
