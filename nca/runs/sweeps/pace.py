"""How fast a sweep goes. Each run writes its progress to a file in its folder, on any machine."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from nca.progress import Progress

PROGRESS_NAME = ".progress"  # holds the share of the run that was done at its start, and now
SECONDS_BETWEEN_WRITES = 1.0
SHORTEST_TIMED_SECONDS = 5.0  # a forecast from a shorter time would be unreliable


@contextmanager
def reporting(folder: Path) -> Iterator[Progress]:
    """A `Progress` for the run in `folder`, which a `Pace` can follow from another process."""
    path, first, due = folder / PROGRESS_NAME, None, 0.0

    def report(done: float) -> None:
        nonlocal first, due
        first = done if first is None else first
        if (now := time.monotonic()) >= due:
            due = now + SECONDS_BETWEEN_WRITES
            with suppress(OSError):
                path.write_text(f"{first} {done}")

    try:
        yield report
    finally:
        _remove_progress_file(folder)


def _remove_progress_file(folder: Path) -> None:
    with suppress(OSError):
        (folder / PROGRESS_NAME).unlink()


class Pace:
    """The work done in the `folders` of some runs, counted in whole runs, against the time.

    The clock starts at the first sign of work, so that imports and compilation do not count.
    """

    def __init__(self, folders: Sequence[Path]) -> None:
        self._shares = dict.fromkeys(folders, (0.0, 0.0))
        self._first: tuple[float, float] | None = None
        self._last = (0.0, 0.0)
        for folder in folders:
            _remove_progress_file(folder)  # what a killed run left

    @property
    def runs_left(self) -> float:
        """The work that is still to do."""
        return sum(1 - done for _, done in self._shares.values())

    def end(self, folder: Path) -> None:
        """Count the run in `folder` as done."""
        self._shares[folder] = self._shares[folder][0], 1.0

    def look(self, now: float) -> None:
        """Read how far the runs are at the time `now`."""
        for folder in [folder for folder, (_, done) in self._shares.items() if done < 1]:
            with suppress(OSError, ValueError):  # not begun, or caught in the middle of writing
                start, done = map(float, (folder / PROGRESS_NAME).read_text().split())
                self._shares[folder] = (start, done) if 0 <= start <= done <= 1 else (0, 0)
        self._last = now, sum(done - start for start, done in self._shares.values())
        if self._first is None and self._last[1]:
            self._first = self._last

    def seconds_left(self) -> float | None:
        """The time that the rest takes at the pace so far; None while there is no pace."""
        if not self.runs_left:
            return 0.0
        (start, before), (now, work) = self._first or self._last, self._last
        if now - start < SHORTEST_TIMED_SECONDS or work <= before:
            return None
        return self.runs_left * (now - start) / (work - before)


def in_words(seconds: float) -> str:
    """A time to two digits, as "14 hours"."""
    units = {"days": 86_400, "hours": 3600, "minutes": 60}
    unit = next((name for name, length in units.items() if seconds >= 2 * length), "seconds")
    return f"{float(f'{max(2, math.ceil(seconds)) / units.get(unit, 1):.2g}'):g} {unit}"
