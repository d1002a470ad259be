"""One evaluation, from its request to the files in its folder."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from evaluation.tasks.command.evaluation import Evaluation
from evaluation.tasks.dispatch import Task
from evaluation.tasks.findings import Context
from nca.engines.perturbations import Perturbation
from nca.engines.selection import choose_engine
from nca.errors import InputError
from nca.progress import part
from nca.rules import NamedRule
from nca.rules.composite import fits_text
from nca.rules.named import file_stems
from nca.runs.console import note, place, progress_bar
from nca.runs.perturbations import description_of
from nca.runs.results import Entry, Result, plain, write_result
from nca.runs.results.columns import overview_rows
from nca.runs.results.findings import Findings, ResultFolder
from nca.runs.results.overview import OVERVIEW_NAME
from nca.runs.results.tables import write_csv
from nca.runs.tracking.records import summary

SECONDS_BETWEEN_SAVES = 30.0
METRICS_NAME = "metrics.csv"


def evaluate(
    request: Evaluation, folder: Path, *, show_progress: bool = True, sweep: Path | None = None
) -> Result:
    """Run the task, and write result.json, the task's files and the report.

    Args:
        request: The task, its rules and the config.
        folder: Where the files go.
        show_progress: Whether a terminal shows a progress bar.
        sweep: The folder of the sweep that this evaluation is a run of, if it is one.

    Returns:
        The result, as it was stored.
    """
    config = request.config
    outline: Result = {"kind": "evaluation", "status": "finished", "seed": config["seed"]}
    outline["config"] = config
    outline["devices"] = {"engine": choose_engine(config["engine"])}
    outline = _named(outline, request.perturbation)
    shelf = ResultFolder(folder, request.source_file)
    with progress_bar(request.task.name, visible=show_progress) as advance:
        counts = request.counts or folder / "counts"
        context = Context(
            config["seed"], config["engine"], request.source, counts, advance, request.perturbation
        )
        if request.task.entry_point == "measure":
            result = _measure_batch(request, context, shelf, outline, advance)
        else:
            found = measure_together(request.task, request.rules, context, shelf)
            result = write_result(folder, found | outline)
        if request.destination.name == "csv":
            write_csv(folder / shelf.free_name(METRICS_NAME), [summary(result)])
        publish(folder, result, sweep)
    return result


def _named(keys: Any, perturbation: Perturbation | None) -> Any:
    """A result or an entry, with the perturbation under which it was measured."""
    return keys if perturbation is None else {"perturbation": description_of(perturbation)} | keys


def _caption(figure: Any, perturbation: str) -> None:
    """Name the perturbation at the foot of a figure, since figures are shown on their own."""
    from evaluation.report.figures.style import literal  # loads matplotlib

    lines = figure.get_supxlabel(), f"Under {literal(perturbation, 80)}"
    figure.supxlabel("\n".join(filter(None, lines)), fontsize="small")


def _captioned(findings: Findings, perturbation: Perturbation | None) -> Findings:
    """The findings, with the perturbation named in each of their figures and tables."""
    if perturbation is None:
        return findings
    for figure in findings.figures.values():
        _caption(figure, str(perturbation))
    tables = {
        name: [{**row, "perturbation": row.get("perturbation", str(perturbation))} for row in rows]
        for name, rows in findings.tables.items()
    }
    return replace(findings, tables=tables)


def _measure_batch(
    request: Evaluation,
    context: Context,
    shelf: ResultFolder,
    outline: Result,
    advance: Callable[..., None],
) -> Result:
    """Whatever ends a batch early, the rules that it has measured are in its result."""
    total, entries = len(request.rules), list[Entry]()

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
    return save_batch(shelf, with_overlay(shelf, outline | {"rules": entries}))


def _prefixes(rules: Sequence[NamedRule]) -> list[str]:
    """Where each rule's files go: beside the result for one rule, else in a folder each."""
    if len(rules) == 1:
        return [""]
    return [f"rules/{stem}/" for stem in file_stems(named.name for named in rules)]


def measure_each(
    task: Task,
    rules: Sequence[NamedRule],
    context: Context,
    shelf: ResultFolder,
    *,
    on_start: Callable[[int, NamedRule], object],
) -> Iterator[Entry]:
    """An entry for each rule in turn; that of a rule which the task refuses has an `error`."""
    for index, (named, prefix) in enumerate(zip(rules, _prefixes(rules), strict=True)):
        on_start(index, named)
        share = replace(context, progress=part(context.progress, index, len(rules)))
        try:
            findings = _captioned(task.measure(named, share), context.perturbation)
        except InputError as error:
            if len(rules) == 1:
                raise
            found = {"error": str(error)}
        else:
            found = shelf.store(findings, prefix)
        yield shelf.entry(named, prefix) | _named(found, context.perturbation)


def measure_together(
    task: Task, rules: Sequence[NamedRule], context: Context, shelf: ResultFolder
) -> dict[str, Any]:
    """The keys of the result of a task that takes all the rules at once, or none."""
    findings = task.measure(rules, context) if rules else task.measure(context)
    found = shelf.store(_captioned(findings, context.perturbation))
    if "rules" not in found:
        found["rules"] = list(map(shelf.entry, rules, _prefixes(rules)))
    found["rules"] = [_named(entry, context.perturbation) for entry in found["rules"]]
    # A task that lists the rules itself cannot store those that no text holds.
    labelled = {
        str(named.rule): (named, prefix)
        for named, prefix in zip(rules, _prefixes(rules), strict=True)
        if not fits_text(named.rule)
    }
    for entry in found["rules"]:
        if entry.get("rule") in labelled and "rule_file" not in entry:
            entry["rule_file"] = shelf.entry(*labelled[entry["rule"]])["rule_file"]
    return found


def with_overlay(shelf: ResultFolder, result: Result) -> Result:
    """The result of many rules, with the figure that overlays their curves if they have any."""
    files = (name for entry in result["rules"] for name in entry.get("files", ()))
    if not any(name.endswith(".csv") for name in files):
        return result
    from evaluation.report.figures.overlay import overlay_figure  # loads matplotlib

    figure = overlay_figure(shelf.folder, result["rules"])
    if figure is None:
        return result
    if "perturbation" in result:
        _caption(figure, result["perturbation"]["words"])
    stored = shelf.store(Findings(figures={"overlay": figure}))
    return result | {"files": [*result.get("files", ()), *stored["files"]]}


def save_batch(shelf: ResultFolder, result: Result) -> Result:
    """Write the result of many rules, and their one table."""
    table = shelf.free_name(OVERVIEW_NAME)
    write_csv(shelf.folder / table, overview_rows(result["rules"]))
    return write_result(shelf.folder, result | {"files": [*result.get("files", ()), table]})


def publish(folder: Path, result: Result, sweep: Path | None = None) -> None:
    """Write the report of `result` into `folder`, with a link to that of its `sweep`."""
    from evaluation.report.page import write_report  # a refused command never needs Jinja

    write_report(folder, result, sweep=sweep)
