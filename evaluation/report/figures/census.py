"""The census against a swept setting."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evaluation.analysis.census import Census
from evaluation.analysis.traits import PAPER_RUNS, TRAITS
from evaluation.report.figures.curves import draw_intervals
from evaluation.report.figures.style import COLOURS, MARKERS, literal, new_figure

Curve = Sequence[tuple[float, Census]]


def census_figure(key: str, curves: Mapping[str, Curve]) -> Figure:
    """The share of each trait, and the distance from majority9, against the setting `key`.

    Each curve is named for the other settings that were swept.
    """
    figure, axes = new_figure(2, 3, panel=(3.1, 2.5))
    *for_traits, for_distance = axes.flat
    for above, curve, marker in zip(range(len(curves))[::-1], curves.values(), cycle(MARKERS)):
        # Intervals at one setting overlap, so those that lie underneath are drawn wider.
        look: dict[str, Any] = {"marker": marker, "elinewidth": 1 + 4 * above / len(curves)}
        for axis, name in zip(for_traits, TRAITS, strict=True):
            found = [(x, census.shares[name]) for x, census in curve]
            draw_intervals(axis, [(x, one.share, *one.interval) for x, one in found], look)
        spreads = [(x, census.distance) for x, census in curve if census.distance]
        rows = [(x, one.median, one.least, one.most) for x, one in spreads]
        draw_intervals(for_distance, rows, look)
    for axis, trait in zip(for_traits, TRAITS.values(), strict=True):
        axis.set(ylabel="share of the runs", ylim=(-0.04, 1.04))
        axis.set_title(trait.title, fontsize=10)
        if trait.in_paper is not None:
            axis.axhline(trait.in_paper / PAPER_RUNS, color=COLOURS[-1], lw=0.8, ls=":")
    for_distance.set(ylabel="median and range", ylim=(0, None))
    for_distance.set_title("distance from majority9", fontsize=10)
    for axis in axes.flat:
        _label_values(axis, key, sorted({x for curve in curves.values() for x, _ in curve}))
    first = for_traits[0]
    named: dict[str, Any] = dict(zip(map(literal, curves), first.containers, strict=True))
    named = {name: one for name, one in named.items() if name} | {"the paper": first.lines[-1]}
    figure.legend(named.values(), named, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _label_values(axis: Axes, key: str, values: Sequence[float]) -> None:
    axis.set_xlabel(literal(key))
    if 0 < 8 * values[0] <= values[-1]:
        axis.set_xscale("log")
    if len(values) <= 7:
        axis.set_xticks(values, [f"{value:g}" for value in values])
        axis.minorticks_off()
