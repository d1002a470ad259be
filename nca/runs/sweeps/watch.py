"""The one progress display of a sweep. It looks at the folder, wherever the runs are made."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from nca.runs.console import note, progress_bar
from nca.runs.ownership import Result, stored_result
from nca.runs.results import RESULT_NAME
from nca.runs.sweeps.plan import PlannedRun

SECONDS_BETWEEN_LOOKS = 1.0
SECONDS_BETWEEN_LINES = 60.0  # where there is no terminal for a bar


@dataclass
class Tally:
    total: int
    ended: int = 0
    memories: int = 0
    failed: int = 0

    def count(self, result: Result) -> None:
        self.ended += 1
        self.memories += any(entry["memory"]["sync"] for entry in result["rules"])
        self.failed += not result["rules"]

    def __str__(self) -> str:
        failed = f", failed: {self.failed:,}" if self.failed else ""
        return f"Runs: {self.ended:,} of {self.total:,}, memories: {self.memories:,}{failed}"


@contextmanager
def watching(folder: Path, pending: Sequence[PlannedRun], tally: Tally) -> Iterator[None]:
    """Count the results of `pending` into `tally` as they appear, and show it."""
    over = threading.Event()
    with progress_bar(str(tally)) as advance:
        folders = [folder / run.folder for run in pending]
        watcher = threading.Thread(target=_watch, args=(folders, tally, advance, over), daemon=True)
        watcher.start()
        try:
            yield
        finally:
            over.set()
            watcher.join()


def _watch(
    folders: Sequence[Path], tally: Tally, advance: Callable[..., None], over: threading.Event
) -> None:
    waiting = set(folders)
    start = last_line = time.monotonic()
    # A large sweep is looked at more rarely, which spares a cluster's file server.
    while not over.wait(SECONDS_BETWEEN_LOOKS * max(1, len(waiting) / 1000)):
        for folder in list(waiting):
            with suppress(OSError):
                if (folder / RESULT_NAME).exists() and (result := stored_result(folder)):
                    tally.count(result)
                    waiting.remove(folder)
        share, now = 1 - len(waiting) / len(folders), time.monotonic()
        advance(share, str(tally))
        if share and not sys.stderr.isatty() and now - last_line >= SECONDS_BETWEEN_LINES:
            note(f"{tally}; {timedelta(seconds=round((now - start) * (1 / share - 1)))} left")
            last_line = now
