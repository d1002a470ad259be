"""Running a task on its rules, and putting what it finds into a folder."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from evaluation.tasks.dispatch import Task
from evaluation.tasks.findings import Context
from nca.errors import InputError
from nca.progress import part
from nca.rules import NamedRule
from nca.rules.composite import fits_text
from nca.rules.named import file_stems
from nca.runs.results import Entry
from nca.runs.results.findings import ResultFolder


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
            findings = task.measure(named, share)
        except InputError as error:
            if len(rules) == 1:
                raise
            yield shelf.entry(named, prefix) | {"error": str(error)}
        else:
            yield shelf.entry(named, prefix) | shelf.store(findings, prefix)


def measure_together(
    task: Task, rules: Sequence[NamedRule], context: Context, shelf: ResultFolder
) -> dict[str, Any]:
    """The keys of the result of a task that takes all the rules at once, or none."""
    findings = task.measure(rules, context) if rules else task.measure(context)
    found = shelf.store(findings)
    if "rules" not in found:
        found["rules"] = list(map(shelf.entry, rules, _prefixes(rules)))
        return found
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
