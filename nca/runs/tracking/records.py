"""A result and its files as wandb summaries, pictures, tables and artifacts."""

from __future__ import annotations

import csv
import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nca.rules.formats.runs import CHECKPOINT_NAME
from nca.runs.results import Entry, Result, flatten, table_of
from nca.runs.results.columns import headline, single_values, swept_columns
from nca.runs.results.ranking import INDEPENDENT_NOISE, perturbation_of
from nca.runs.tracking.service import Notify
from nca.runs.tracking.session import deliver

if TYPE_CHECKING:
    from wandb import Artifact, Run

MAX_TABLE_ROWS = 10_000  # wandb's own limit
MAX_PICTURES = 100  # of one name, in a batch; wandb shows 108
_PICTURES = {".png": "pictures", ".gif": "animations"}


def rule_id(entry: Entry) -> str:
    """What every run that finds or measures this rule has in common: its `digest`."""
    table = table_of(entry)
    return table.digest if table else entry.get("digest") or entry["rule"].rpartition(":")[2]


def log_result(run: Run | None, folder: Path, result: Result, *, notify: Notify) -> None:
    """Log `result`, of any kind, with its files in `folder`.

    What cannot be logged is told to `notify`, and the rest goes on.
    """
    if run is None:
        return
    writers: dict[str, Callable[[Run], object]] = {
        "summary": lambda run: run.summary.update(summary(result)),
        "pictures": lambda run: _log_pictures(run, folder, result, notify),
        "tables": lambda run: _log_tables(run, folder, result, notify),
    }
    if _is_about_one_rule(result):
        writers["rule"] = lambda run: _log_rule(run, folder, result)
    if result.get("kind") == "training" and (folder / CHECKPOINT_NAME).exists():
        writers["checkpoint"] = lambda run: _log_checkpoint(run, folder / CHECKPOINT_NAME)
    for what, write in writers.items():
        deliver(run, f"log the {what}", write, notify)


def _is_about_one_rule(result: Result) -> bool:
    return len(result.get("rules", ())) == 1 and result.get("kind") != "sweep"


def summary(result: Result) -> dict[str, Any]:
    """The columns of wandb's table of runs."""
    left_out = ("config", "format", "provenance", "perturbation")
    values = single_values({key: value for key, value in result.items() if key not in left_out})
    if made_by := result.get("provenance"):  # whole, as a commit is too long for a single value
        values |= flatten({"provenance": made_by}, "/")
    if _is_about_one_rule(result):
        values |= _rule_row(result["rules"][0])
    elif words := perturbation_of(result):
        values["perturbation"] = words
    return values


def _rule_row(entry: Entry) -> dict[str, Any]:
    """What names a rule, its swept values, and its figures with the noise under which they hold."""
    names = {"rule/name": entry["name"], "rule/id": rule_id(entry), "rule/text": entry["rule"]}
    figures = {"perturbation": INDEPENDENT_NOISE} | headline(entry)
    return names | swept_columns(entry.get("swept", {}), taken=figures) | figures


def _log_pictures(run: Run, folder: Path, result: Result, notify: Notify) -> None:
    import wandb

    pictures: dict[str, list[wandb.Image]] = {}
    entries = result.get("rules", [])
    captioned = [(entry.get("name"), entry.get("files", ())) for entry in entries[:MAX_PICTURES]]
    for caption, names in [(None, result.get("files", ())), *captioned]:
        for path in (folder / name for name in names):
            if path.suffix in _PICTURES:
                picture = wandb.Image(str(path), caption=caption)
                pictures.setdefault(f"{_PICTURES[path.suffix]}/{path.stem}", []).append(picture)
    if pictures:
        run.log({key: found if len(found) > 1 else found[0] for key, found in pictures.items()})
    files_left_out = (entry.get("files", ()) for entry in entries[MAX_PICTURES:])
    if hidden := sum(any(Path(n).suffix in _PICTURES for n in names) for names in files_left_out):
        notify(f"wandb has the pictures of the first {MAX_PICTURES} rules, not of {hidden:,} more.")


def _log_tables(run: Run, folder: Path, result: Result, notify: Notify) -> None:
    entries, one_rule = result.get("rules", []), _is_about_one_rule(result)
    names = [*result.get("files", ()), *(entries[0].get("files", ()) if one_rule else ())]
    tables = {Path(name).stem: _read_rows(folder / name) for name in names if name.endswith(".csv")}
    if entries and not one_rule:
        tables["rules"] = list(map(_rule_row, entries))
    for name, rows in tables.items():
        if (hidden := len(rows) - MAX_TABLE_ROWS) > 0:
            notify(
                f"wandb's tables/{name} has the first {MAX_TABLE_ROWS:,} rows, not {hidden:,} more."
            )
    if logged := {f"tables/{name}": _table(rows) for name, rows in tables.items() if rows}:
        run.log(logged)


def _read_rows(path: Path) -> list[dict[str, Any]]:
    with path.open(encoding="utf-8-sig", newline="") as stream:
        rows = csv.DictReader(stream)
        return [{column: _typed_cell(cell) for column, cell in row.items()} for row in rows]


def _typed_cell(cell: str) -> Any:
    if cell in ("", "True", "False"):
        return {"": None, "True": True, "False": False}[cell]
    try:
        number = json.loads(cell)
    except ValueError:
        return cell.removeprefix("'")  # the mark that keeps it text in a spreadsheet
    return number if isinstance(number, int | float) else cell


def _table(rows: Sequence[Mapping[str, Any]]) -> Any:
    import wandb

    columns: list[Any] = list(dict.fromkeys(key for row in rows for key in row))
    data = [[row.get(column) for column in columns] for row in rows[:MAX_TABLE_ROWS]]
    return wandb.Table(columns=columns, data=data, allow_mixed_types=True)


def _log_rule(run: Run, folder: Path, result: Result) -> None:
    """One artifact for each rule, so that wandb joins the runs that found and measured it."""
    import wandb

    (entry,) = result["rules"]
    artifact = wandb.Artifact(f"rule-{rule_id(entry)}", type="rule")
    if "rule_file" in entry:
        artifact.add_file(str(folder / entry["rule_file"]), name="rule.npz", skip_cache=True)
    else:
        path = Path(run.dir) / "rule.txt"
        path.write_text(f"{entry['rule']}\n", encoding="utf-8")
        artifact.add_file(str(path), skip_cache=True)
    if result["kind"] == "evaluation" and not run.offline:
        run.use_artifact(artifact)
    else:
        _upload(run, artifact)  # offline, wandb cannot record an input


def _log_checkpoint(run: Run, path: Path) -> None:
    import wandb

    artifact = wandb.Artifact(f"checkpoint-{run.id}", type="model")
    artifact.add_file(str(path), skip_cache=True, policy="immutable")  # no second copy
    _upload(run, artifact)


def _upload(run: Run, artifact: Artifact) -> None:
    """Log an output of the run. Only by waiting for it do we learn that the server refused it."""
    logged = run.log_artifact(artifact)
    if not run.offline:
        logged.wait()
