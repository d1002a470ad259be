"""What a task or a callback has found, and the folder that its files are written to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from nca.atomic import atomic_file
from nca.rules import NamedRule, save_rule
from nca.rules.composite import fits_text
from nca.runs.results.schema import Entry
from nca.runs.results.storage import rule_entry
from nca.runs.results.tables import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Findings:
    """What a task has found. The command stores it, prints it, and puts it into the report.

    Attributes:
        numbers: The values for result.json. Those of a task that takes one rule go into that rule's
            entry, and those of any other task go to the top level. Noise strengths are fractions.
        lines: The text to print. The first line is the answer, and the others are its evidence.
        tables: Lists of rows, each of which is written as `name`.csv.
        figures: Matplotlib figures, each of which is written as `name`.png and `name`.pdf.
        files: The content of any other files, by their full names.

    Examples:
        >>> Findings({"ones": 256}, ["256 entries give +1."]).lines[0]
        '256 entries give +1.'
    """

    numbers: Mapping[str, Any] = field(default_factory=dict)
    lines: Sequence[str] = ()
    tables: Mapping[str, Sequence[Mapping[str, Any]]] = field(default_factory=dict)
    figures: Mapping[str, Figure] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict)


class ResultFolder:
    """A result's folder. It never replaces `source`, the file that the rules came from."""

    def __init__(self, folder: Path, source: Path | None = None) -> None:
        self.folder = folder
        self._source = source

    def free_name(self, name: str) -> str:
        """`name`, or another if that file is the source."""
        path = self.folder / name
        if self._source and path.exists() and path.samefile(self._source):
            return str(PurePosixPath(name).with_stem(f"{path.stem}-new"))
        return name

    def store(self, findings: Findings, prefix: str = "") -> Any:
        """Write the files, and give the keys that the findings add to an `Entry` or a `Result`."""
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
        if not fits_text(named.rule):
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
