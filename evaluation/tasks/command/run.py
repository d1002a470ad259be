"""One evaluation, from its request to the files in its folder."""

import time
from collections.abc import Callable
from pathlib import Path

from evaluation.tasks.command.evaluation import Evaluation
from evaluation.tasks.findings import Context
from evaluation.tasks.runner import measure_each, measure_together
from nca.engines.selection import choose_engine
from nca.errors import InputError
from nca.rules import NamedRule
from nca.runs.console import note, place, progress_bar
from nca.runs.ownership import Result
from nca.runs.results import plain, write_result
from nca.runs.results.columns import overview_rows
from nca.runs.results.findings import ResultFolder
from nca.runs.results.overview import OVERVIEW_NAME
from nca.runs.results.tables import write_csv
from nca.runs.tracking.records import summary

SECONDS_BETWEEN_SAVES = 30.0
METRICS_NAME = "metrics.csv"


def evaluate(request: Evaluation, folder: Path, *, show_progress: bool = True) -> Result:
    """Run the task, and write result.json, the task's files and the report."""
    config = request.config
    outline = {"kind": "evaluation", "status": "finished", "seed": config["seed"], "config": config}
    outline["devices"] = {"engine": choose_engine(config["engine"])}
    shelf = ResultFolder(folder, request.source_file)
    with progress_bar(request.task.name, visible=show_progress) as advance:
        counts = request.counts or folder / "counts"
        context = Context(config["seed"], config["engine"], request.source, counts, advance)
        if request.task.entry_point == "measure":
            result = _measure_batch(request, context, shelf, outline, advance)
        else:
            found = measure_together(request.task, request.rules, context, shelf)
            result = write_result(folder, found | outline)
        if request.destination.name == "csv":
            write_csv(folder / shelf.free_name(METRICS_NAME), [summary(result)])
        publish(folder, result)
    return result


def _measure_batch(
    request: Evaluation,
    context: Context,
    shelf: ResultFolder,
    outline: Result,
    advance: Callable[..., None],
) -> Result:
    """Whatever ends a batch early, the rules that it has measured are in its result."""
    total, entries = len(request.rules), list[Result]()

    def announce(index: int, named: NamedRule) -> None:
        position = f" ({index + 1} of {total})" if total > 1 else ""
        advance(index / total, f"{request.task.name}: {named.name[:40]}{position}")

    def save_unfinished() -> Result | None:
        if all("error" in entry for entry in entries):
            return None
        error = f"stopped after {len(entries):,} of {total:,} rules"
        return save_batch(shelf, outline | {"status": "failed", "error": error, "rules": entries})

    saved = time.monotonic()
    try:
        for entry in measure_each(request.task, request.rules, context, shelf, on_start=announce):
            entries.append(plain(entry))
            if time.monotonic() - saved > SECONDS_BETWEEN_SAVES:
                save_unfinished()
                saved = time.monotonic()
    except BaseException:
        if unfinished := save_unfinished():
            note(f"The batch {unfinished['error']}; see {place(shelf.folder / OVERVIEW_NAME)}")
        raise
    if all("error" in entry for entry in entries):
        raise InputError(entries[0]["error"])
    if total == 1:
        return write_result(shelf.folder, outline | {"rules": entries})
    return save_batch(shelf, outline | {"rules": entries})


def save_batch(shelf: ResultFolder, result: Result) -> Result:
    """Write the result of many rules, and their one table."""
    table = shelf.free_name(OVERVIEW_NAME)
    write_csv(shelf.folder / table, overview_rows(result["rules"]))
    return write_result(shelf.folder, result | {"files": [*result.get("files", ()), table]})


def publish(folder: Path, result: Result) -> None:
    """Write the report of `result` into `folder`."""
    from evaluation.report.page import write_report  # a refused command never needs Jinja

    write_report(folder, result)
