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
from nca.runs.ownership import Result
from nca.runs.sweeps.plan import PlannedRun

SECONDS_BETWEEN_LOOKS = 1.0
SECONDS_BETWEEN_LINES = 60.0  # where there is no terminal for a bar


@dataclass
class Tally:
    """How many of `total` runs have ended, and of these, how many with a memory or an error."""

    total: int
    ended: int = 0
    memories: int = 0
    failed: int = 0

    def count(self, result: Result) -> None:
        """Count the result of one more run."""
        self.ended += 1
        self.memories += any(entry.get("memory", {}).get("sync") for entry in result["rules"])
        self.failed += result["status"] != "finished"

    def __str__(self) -> str:
        counts = {"memories": self.memories, "failed": self.failed}
        others = "".join(f", {kind}: {count:,}" for kind, count in counts.items() if count)
        return f"Runs: {self.ended:,} of {self.total:,}{others}"


@contextmanager
def watching(folder: Path, pending: Sequence[PlannedRun], tally: Tally) -> Iterator[None]:
    """Count the results of `pending` into `tally` as they appear, and show it."""
    over = threading.Event()
    with progress_bar(str(tally)) as advance:
        arguments = (folder, pending, tally, advance, over)
        watcher = threading.Thread(target=_watch, args=arguments, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            over.set()
            watcher.join()


def _watch(
    folder: Path,
    pending: Sequence[PlannedRun],
    tally: Tally,
    advance: Callable[..., None],
    over: threading.Event,
) -> None:
    waiting = {run.folder: run for run in pending}
    start = last_line = time.monotonic()
    # A large sweep is looked at more rarely, which spares a cluster's file server.
    while not over.wait(SECONDS_BETWEEN_LOOKS * max(1, len(waiting) / 1000)):
        for run in list(waiting.values()):
            with suppress(OSError):
                if result := run.outcome(folder):
                    tally.count(result)
                    del waiting[run.folder]
        share, now = 1 - len(waiting) / len(pending), time.monotonic()
        advance(share, str(tally))
        if share and not sys.stderr.isatty() and now - last_line >= SECONDS_BETWEEN_LINES:
            note(f"{tally}; {timedelta(seconds=round((now - start) * (1 / share - 1)))} left")
            last_line = now
