"""The one progress display of a sweep. It looks at the folder, wherever the runs are made."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from nca.runs.console import note, place, progress_bar
from nca.runs.failures import explain
from nca.runs.ownership import Result
from nca.runs.results.overview import REPORT_NAME
from nca.runs.sweeps.pace import Pace, in_words
from nca.runs.sweeps.plan import PlannedRun

SECONDS_BETWEEN_LOOKS = 1.0
SECONDS_BETWEEN_LINES = 60.0  # where there is no terminal for a bar
SECONDS_TO_FORECAST = 45.0
SECONDS_FOR_ADVICE = 3600.0  # a sweep with more left than this is told of a faster way
SECONDS_TO_FIRST_REPORT = 20.0
SECONDS_BETWEEN_REPORTS = 60.0
REPORTS_SHARE = 0.02  # the largest share of the time that goes into interim reports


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
def watching(
    folder: Path,
    pending: Sequence[PlannedRun],
    tally: Tally,
    *,
    publish: Callable[[], object] | None = None,
    advice: str = "",
) -> Iterator[None]:
    """Count the results of `pending` into `tally` as they appear, and show it.

    It soon says how long the sweep will take, and adds `advice` if that is hours. `publish` is
    called now and then when more runs have ended.
    """
    over, plain = threading.Event(), not sys.stderr.isatty()
    watch = _Watch(folder, pending, tally, advice)

    def keep_watch() -> None:
        # A large sweep is looked at more rarely, which spares a cluster's file server.
        while not over.wait(SECONDS_BETWEEN_LOOKS * max(1, len(watch.waiting) / 1000)):
            watch.read_progress()
            advance(1 - watch.pace.runs_left / len(pending), str(tally))
            watch.print_forecast(regularly=plain)
            if publish:
                watch.publish_if_due(publish)

    with progress_bar(str(tally)) as advance:
        watcher = threading.Thread(target=keep_watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            over.set()
            watcher.join()


class _Watch:
    """Follows the runs that have not ended, and decides when to print and when to report."""

    def __init__(
        self, folder: Path, pending: Sequence[PlannedRun], tally: Tally, advice: str
    ) -> None:
        self._folder, self._tally, self._advice = folder, tally, advice
        self.waiting = {run.folder: run for run in pending}
        self.pace = Pace([folder / name for name in self.waiting])
        self._last_line = start = time.monotonic()
        self._forecast_due = start + SECONDS_TO_FORECAST
        self._report_due = start + SECONDS_TO_FIRST_REPORT
        self._published = 0

    def read_progress(self) -> None:
        for run in list(self.waiting.values()):
            with suppress(OSError):
                if result := run.outcome(self._folder):
                    self._tally.count(result)
                    self.pace.end(self._folder / run.folder)
                    del self.waiting[run.folder]
        self.pace.look(time.monotonic())

    def print_forecast(self, *, regularly: bool) -> None:
        now, left = time.monotonic(), self.pace.seconds_left()
        if left is None:
            return
        if self.waiting and now >= self._forecast_due:
            note(f"At this pace the sweep will take about {in_words(left)} more.")
            if self._advice and left > SECONDS_FOR_ADVICE:
                note(self._advice)
            self._forecast_due, self._last_line = math.inf, now
        elif regularly and now - self._last_line >= SECONDS_BETWEEN_LINES:
            note(f"{self._tally}; {timedelta(seconds=round(left))} left")
            self._last_line = now

    def publish_if_due(self, publish: Callable[[], object]) -> None:
        start = time.monotonic()
        if not self.waiting or self._tally.ended == self._published or start < self._report_due:
            return
        first, self._published = not self._published, self._tally.ended
        try:
            publish()
        except Exception as error:  # the runs go on, and the last census meets the error again
            note(f"The census so far cannot be written: {explain(error) or repr(error)}")
            self._report_due = math.inf
            return
        if first and (self._folder / REPORT_NAME).exists():
            note(f"The report so far, kept up to date: {place(self._folder / REPORT_NAME)}")
        now = time.monotonic()
        self._report_due = now + max(SECONDS_BETWEEN_REPORTS, (now - start) / REPORTS_SHARE)
