"""What the commands print. Users' text stays text, and a pipe gets no control codes."""

import logging
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from hydra.core.hydra_config import HydraConfig

# Control characters, and those that reverse the direction of the text after them.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """`text` with everything that a terminal would obey spelt out, line breaks apart."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def one_line(text: object) -> str:
    """`text` as one printable line."""
    return printable(" ".join(str(text).split()))


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def say(*lines: object) -> None:
    """Print findings, on standard output."""
    _write(sys.stdout, "\n".join(printable(line) for line in lines))


def note(text: object) -> None:
    """Print one line that is no finding, on standard error."""
    _write(sys.stderr, one_line(text))


def typed_in() -> Path:
    """The folder in which the command was typed, which hydra.job.chdir makes a job leave."""
    return Path(HydraConfig.get().runtime.cwd) if HydraConfig.initialized() else Path.cwd()


def place(path: Path) -> str:
    """A path as short as it can be while it still works from where the command was typed."""
    here = typed_in()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)


def table_lines(rows: Sequence[Mapping[str, object]]) -> list[str]:
    """Rows as aligned text under their keys. Nothing is cut or wrapped."""
    from rich.cells import cell_len, set_cell_size

    columns = list(dict.fromkeys(key for row in rows for key in row))
    cells = [[one_line(column) for column in columns]]
    cells += [[_cell(row.get(column)) for column in columns] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(set_cell_size, line, widths)).rstrip() for line in cells]


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.4g}"
    return "-" if value is None else one_line(value)


@contextmanager
def progress_bar(title: str, *, visible: bool = True) -> Iterator[Callable[..., None]]:
    """A bar on a terminal, gone when the work ends. Call what it gives with the share done.

    A second argument replaces the title.
    """
    if not (visible and sys.stderr.isatty()):
        yield lambda done, title=None: None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, markup=False, emoji=False, highlight=False),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        refresh_per_second=4,
        speed_estimate_period=600,
    ) as bar:
        task = bar.add_task(one_line(title), total=1.0)

        def advance(done: float, title: str | None = None) -> None:
            bar.update(task, completed=done, description=title and one_line(title))

        yield advance


def debugging() -> bool:
    """Whether the user asked for tracebacks and for what the libraries have to say."""
    return os.environ.get("HYDRA_FULL_ERROR") == "1"


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Hold back the warnings and tips of libraries; their errors still show."""
    before = logging.root.manager.disable
    with warnings.catch_warnings():
        if not debugging():
            warnings.simplefilter("ignore")
            # Not a level for each logger: Lightning resets its own when it is imported.
            logging.disable(logging.WARNING)
        try:
            yield
        finally:
            logging.disable(before)
