"""The census against a swept setting."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

from matplotlib.figure import Figure

from evaluation.analysis.census import Census
from evaluation.analysis.traits import PAPER_RUNS, TRAITS
from evaluation.report.figures.ablation import label_values
from evaluation.report.figures.curves import draw_intervals
from evaluation.report.figures.style import COLOURS, MARKERS, literal, new_figure

Curve = Sequence[tuple[float, Census]]


def telling_panels(curves: Mapping[str, Curve]) -> list[str]:
    """The traits that some runs have and others lack, and "distance" if the runs differ in it."""
    censuses = [census for curve in curves.values() for _, census in curve]
    runs = sum(census.runs for census in censuses)
    names = [name for name in TRAITS if 0 < sum(one.shares[name].count for one in censuses) < runs]
    spreads = [census.distance for census in censuses if census.distance]
    extremes = {distance for one in spreads for distance in (one.least, one.most)}
    return names + ["distance"] * (len(extremes) > 1)


def census_figure(key: str, curves: Mapping[str, Curve]) -> Figure:
    """Draw the share of each trait, and the distance from majority9, against a swept setting.

    Args:
        key: The name of the setting.
        curves: Its values with their censuses. Each curve is named for the other swept settings.

    Returns:
        A figure of the `telling_panels`, or of all if none tells anything.
    """
    names = telling_panels(curves) or [*TRAITS, "distance"]
    columns = 2 if len(names) == 4 else min(3, len(names))
    size = (3.1, 2.5) if columns > 1 else (4.6, 3.4)
    figure, axes = new_figure(math.ceil(len(names) / columns), columns, panel=size)
    legend: dict[str, Any] = {}
    for axis, name in zip(axes.flat, names, strict=False):
        for number, (curve, marker) in enumerate(zip(curves.values(), cycle(MARKERS))):
            # Intervals at one setting overlap, so those that lie underneath are drawn wider.
            width = 1 + 4 * (len(curves) - 1 - number) / len(curves)
            draw_intervals(axis, _rows(name, curve), {"marker": marker, "elinewidth": width})
        legend |= zip(map(literal, curves), axis.containers, strict=True)
        label_values(axis, key, sorted({x for curve in curves.values() for x, _ in curve}))
        if name == "distance":
            axis.set(ylabel="median and range", ylim=(0, None))
            axis.set_title("distance from majority9", fontsize=10)
            continue
        axis.set(ylabel="share of all runs", ylim=(-0.04, 1.04))
        axis.set_title(TRAITS[name].title, fontsize=10)
        if (in_paper := TRAITS[name].in_paper) is not None:
            share = in_paper / PAPER_RUNS
            legend["the paper"] = axis.axhline(share, color=COLOURS[-1], lw=0.8, ls=":")
    for axis in axes.flat[len(names) :]:
        axis.remove()
    legend.pop("", None)
    if legend:
        figure.legend(
            legend.values(), legend, loc="outside lower center", ncols=columns, frameon=False
        )
    return figure


def _rows(name: str, curve: Curve) -> list[tuple[float, float, float, float]]:
    """For each point of a panel: the setting, the value, and the two ends of its bar."""
    if name == "distance":
        spreads = [(x, census.distance) for x, census in curve if census.distance]
        return [(x, one.median, one.least, one.most) for x, one in spreads]
    return [(x, census.shares[name].share, *census.shares[name].interval) for x, census in curve]
