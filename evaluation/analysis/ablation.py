"""How a threshold depends on the settings that a sweep varied, with the seeds as its samples."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any

from evaluation.sampling.intervals import Interval, Z, student_widening
from nca.runs.results import Entry, StoredThreshold
from nca.runs.results.columns import swept_columns
from nca.runs.results.ranking import by_setting, ranking_settings, scores_under

MAX_COLOURS = 7


@dataclass(frozen=True)
class SeedMean:
    """The `mean` of `count` thresholds, with its standard `error` and Student's 95% `interval`.

    Both come from the scatter between the seeds, so a single seed has neither.
    """

    count: int
    mean: float
    error: float | None = None
    interval: Interval | None = None


@dataclass(frozen=True)
class Run:
    """A rule's swept `values` but for the seed, and its `threshold`, which may be empty."""

    values: Mapping[str, Any]
    threshold: StoredThreshold


@dataclass(frozen=True)
class Panel:
    """The thresholds against the swept `key`.

    `series` holds, for each colour, the runs at each value of the key. A colour stands for values
    of the keys `coloured_by`. Runs that differ only in the `pooled` keys are taken together.
    """

    key: str
    coloured_by: tuple[str, ...]
    pooled: tuple[str, ...]
    series: Mapping[tuple[Any, ...], Mapping[Any, Sequence[Run]]]


def seed_mean(thresholds: Sequence[float]) -> SeedMean:
    """Average the thresholds that independent seeds have reached.

    Args:
        thresholds: One or more noise strengths, as fractions.

    Returns:
        Their mean, with its error and its interval if there are at least two.
    """
    count, mean = len(thresholds), fmean(thresholds)
    if count == 1:
        return SeedMean(count, mean)
    error = stdev(thresholds) / math.sqrt(count)
    reach = Z * student_widening(count - 1) * error
    return SeedMean(count, mean, error, (max(0.0, mean - reach), min(1.0, mean + reach)))


def compared_runs(entries: Sequence[Entry]) -> dict[str, list[Run]]:
    """The figures by which the rules of a sweep are compared.

    Args:
        entries: The entries of a sweep's result.

    Returns:
        A run for every entry, under the name of each figure that some rule has. "worst" and "paper"
        are the two scores; the second is left out where it is the same as the first. "given" is the
        threshold of a task that was asked for one bias.
    """
    runs: dict[str, list[Run]] = {"given": [], "worst": [], "paper": []}
    for entry in entries:
        values = swept_columns(entry.get("swept", {}))
        values.pop("seed", None)
        figures = _figures(entry)
        for name, found in runs.items():
            found.append(Run(values, figures.get(name, {})))
    if runs["paper"] == runs["worst"]:
        del runs["paper"]
    return {name: found for name, found in runs.items() if edges(found)}


def edges(runs: Sequence[Run]) -> list[float]:
    """The thresholds of those runs that have one."""
    return [p_c for run in runs if (p_c := run.threshold.get("p_c")) is not None]


def panels(runs: Sequence[Run]) -> list[Panel]:
    """Group runs for a figure against each key in which they differ.

    The other keys become the colour. If their combinations outnumber the colours, the key with the
    most values is pooled instead, and so on.

    Args:
        runs: One of the lists of `compared_runs`.

    Returns:
        A panel for each such key; if only the seed was swept, one whose key is empty.
    """

    def variety(*keys: str) -> int:
        return len({tuple(run.values.get(key) for key in keys) for run in runs})

    swept = dict.fromkeys(key for run in runs for key in run.values)
    keys = [key for key in swept if variety(key) > 1]
    found = []
    for key in keys or [""]:
        coloured_by = [other for other in keys if other != key]
        pooled = []
        while variety(*coloured_by) > MAX_COLOURS:
            # Thresholds under different perturbations are the last to be taken together.
            pooled.append(
                max(coloured_by, key=lambda one: ("perturbation" not in one, variety(one)))
            )
            coloured_by.remove(pooled[-1])
        series: dict[tuple[Any, ...], dict[Any, list[Run]]] = defaultdict(lambda: defaultdict(list))
        for run in runs:
            series[tuple(map(run.values.get, coloured_by))][run.values.get(key)].append(run)
        found.append(Panel(key, tuple(coloured_by), tuple(pooled), series))
    return found


def _figures(entry: Entry) -> dict[str, StoredThreshold]:
    given = [one for setting, one in by_setting(entry).items() if setting.eta is not None]
    if len(given) == 1:
        return {"given": given[0]}
    scored = [setting for setting in ranking_settings([entry]) if setting.eta is None]
    return scores_under(scored[0], entry)._asdict() if scored else {}
