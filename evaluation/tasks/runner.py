"""Running a task on its rules, and putting what it finds into a folder."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from evaluation.tasks.dispatch import Task
from evaluation.tasks.findings import Context, Findings
from nca.atomic import atomic_file
from nca.errors import InputError
from nca.progress import part
from nca.rules import NamedRule, save_rule
from nca.rules.named import file_stems
from nca.runs.results import rule_entry
from nca.runs.tables import write_csv

Entry = dict[str, Any]


class Shelf:
    """A result's folder. It never replaces `source`, the file that the rules came from."""

    def __init__(self, folder: Path, source: Path | None = None) -> None:
        self.folder = folder
        self._source = source

    def free_name(self, name: str) -> str:
        path = self.folder / name
        if self._source and path.exists() and path.samefile(self._source):
            return str(PurePosixPath(name).with_stem(f"{path.stem}-new"))
        return name

    def store(self, findings: Findings, prefix: str = "") -> Entry:
        """Write the files, and give the keys that the findings add to an entry or a result."""
        names = []

        def path_of(name: str) -> Path:
            if Path(name).name != name:
                raise ValueError(f"a task named a file {name!r}, which is outside its folder")
            names.append(self.free_name(prefix + name))
            return self.folder / names[-1]

        for name, figure in findings.figures.items():
            _save_figure(figure, path_of(f"{name}.png"), path_of(f"{name}.pdf"))
        for name, rows in findings.tables.items():
            write_csv(path_of(f"{name}.csv"), rows)
        for name, content in findings.files.items():
            with atomic_file(path_of(name)) as stream:
                stream.write(content)
        listed = {"summary": list(findings.lines), "files": names}
        return dict(findings.numbers) | {key: value for key, value in listed.items() if value}

    def entry(self, named: NamedRule, prefix: str) -> Entry:
        """The rule's entry, and its file if its text does not hold it."""
        entry = rule_entry(named)
        if named.rule.channels > 1:
            entry["rule_file"] = self.free_name(f"{prefix}rule.npz")
            save_rule(named.rule, self.folder / entry["rule_file"].removesuffix(".npz"))
        return entry


def _save_figure(figure: Any, png: Path, pdf: Path) -> None:
    import matplotlib

    with atomic_file(png) as stream:
        figure.savefig(stream, format="png")
    # Journals refuse Type 3 fonts. Without a date, the same figure is the same file.
    with matplotlib.rc_context({"pdf.fonttype": 42}), atomic_file(pdf) as stream:
        figure.savefig(stream, format="pdf", metadata={"CreationDate": None})


def _prefixes(rules: Sequence[NamedRule]) -> list[str]:
    """Where each rule's files go: beside the result for one rule, else in a folder each."""
    if len(rules) == 1:
        return [""]
    return [f"rules/{stem}/" for stem in file_stems(named.name for named in rules)]


def measure_each(
    task: Task,
    rules: Sequence[NamedRule],
    context: Context,
    shelf: Shelf,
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
    task: Task, rules: Sequence[NamedRule], context: Context, shelf: Shelf
) -> dict[str, Any]:
    """The keys of the result of a task that takes all the rules at once, or none."""
    findings = task.measure(rules, context) if rules else task.measure(context)
    found = shelf.store(findings)
    if "rules" not in found:
        found["rules"] = list(map(shelf.entry, rules, _prefixes(rules)))
    return found
