"""What kind of rule a training ends at: the shares of all runs, as the paper counts them."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np

from evaluation.sampling.intervals import binomial_interval
from nca.rules import Rule
from nca.runs.results import Entry, table_of

_VOTES = np.array([index.bit_count() for index in range(512)])
_MAJORITY = _VOTES >= 5
_CLOSE_VOTE = (_VOTES == 4) | (_VOTES == 5)


class Trait(NamedTuple):
    """A trait's `title`, and how many of the paper's 1000 runs have it, where the paper says."""

    title: str
    in_paper: int | None


PAPER_RUNS = 1000
# The paper has 37 memories, and calls one of them noise-stabilized.
TRAITS = {
    "small_noise_memory": Trait("memory at small noise", 36),
    "window_memory": Trait("memory in a window", 1),
    "monotone": Trait("monotone", 994),
    "symmetric": Trait("symmetric", 387),
    "near_majority": Trait("near majority", None),
}


@dataclass(frozen=True)
class Share:
    """`count` of the runs, which is this `share` of all `runs`, with its 95% `interval`."""

    count: int
    share: float
    interval: tuple[float, float]
    runs: int | None = None

    def __str__(self) -> str:
        """As "5 of 24, 21% (8 to 40%)". From a hundred runs on, the figures have a decimal."""
        decimals = 0 if self.runs and self.runs < 100 else 1
        share, low, high = (f"{100 * one:.{decimals}f}" for one in (self.share, *self.interval))
        count = self.count if self.runs is None else f"{self.count} of {self.runs}"
        return f"{count}, {share}% ({low} to {high}%)"


@dataclass(frozen=True)
class Spread:
    """The least, the median and the largest of some distances."""

    least: int
    median: float
    most: int

    def __str__(self) -> str:
        return f"{self.median:g} ({self.least} to {self.most})"


def needs_noise(entry: Entry, update: str) -> bool:
    """Whether the verdict found a memory only in a window of noise."""
    return bool(entry["evidence"][update].get("window"))


def majority_distance(table: Rule) -> int:
    """In how many entries a binary table differs from the majority of nine."""
    return int((table.table != _MAJORITY).sum())


def near_majority(table: Rule) -> bool:
    """Whether a binary table differs from the majority of nine only on blocks split 5 to 4."""
    return bool((_CLOSE_VOTE | (table.table == _MAJORITY)).all())


def shares(entries: Sequence[Entry], runs: int) -> dict[str, Share]:
    """The share of `runs` with each of the `TRAITS`; those without an entry have none."""
    windows = [needs_noise(entry, "sync") for entry in entries if entry["memory"]["sync"]]
    counts = {
        "small_noise_memory": windows.count(False),
        "window_memory": windows.count(True),
        "monotone": sum(bool(entry.get("monotone")) for entry in entries),
        "symmetric": sum(bool(entry.get("self_dual")) for entry in entries),
    }
    if tables := list(filter(None, map(table_of, entries))):  # no other rule has this trait
        counts["near_majority"] = sum(map(near_majority, tables))
    return {
        name: Share(count, count / max(1, runs), binomial_interval(count, runs), runs)
        for name, count in counts.items()
    }


def majority_distances(entries: Sequence[Entry]) -> list[int]:
    """The `majority_distance` of each entry that is one binary table."""
    return [majority_distance(table) for table in map(table_of, entries) if table]


def spread(distances: Sequence[int]) -> Spread | None:
    """None if there are no distances."""
    return Spread(min(distances), median(distances), max(distances)) if distances else None
