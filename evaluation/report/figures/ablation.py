"""A sweep's first figure: the threshold against each swept key."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from evaluation.analysis.ablation import Panel, Run, edges, panels, seed_mean
from evaluation.report.figures.style import COLOURS, MARKERS, literal, new_figure
from nca.runs.results.notation import spelt

MAX_TICKS = 8
_MAX_COLUMNS = 3
_LINE_LENGTH = 44  # the characters that fit under a panel
_LEGEND: dict[str, Any] = {
    "loc": "upper center",
    "frameon": False,
    "fontsize": 8,
    "title_fontsize": 8,
}
_PALE: dict[str, Any] = {"alpha": 0.45, "markersize": 3.5, "markeredgewidth": 0, "linestyle": ""}
_BARS: dict[str, Any] = {"linestyle": "", "markersize": 5, "elinewidth": 1.2}
_NOISES = {"given": "", "worst": "\nworst noise", "paper": "\npaper's noise at its worst η"}


def ablation_figure(compared: Mapping[str, Sequence[Run]]) -> Figure:
    """Draw each seed's threshold as a point, beside the seeds' mean and its 95% interval.

    Args:
        compared: What `compared_runs` gives, which must not be empty.

    Returns:
        A figure with a panel for each swept key and each score.
    """
    drawn = [(name, runs, panel) for name, runs in compared.items() for panel in panels(runs)]
    columns = min(_MAX_COLUMNS, len(drawn) // len(compared) if len(drawn) > 2 else len(drawn))
    has_legends = any(panel.coloured_by for *_, panel in drawn)
    size = (5.6 if columns == 1 else 4.6, 4.6 if has_legends else 4.0)
    figure, axes = new_figure(math.ceil(len(drawn) / columns), columns, panel=size)
    for axis, (name, runs, panel) in zip(axes.flat, drawn, strict=False):
        _draw_panel(axis, panel)
        methods = dict.fromkeys(run.threshold["method"] for run in runs if run.threshold)
        estimator = f"{next(iter(methods))} " if len(methods) == 1 else ""
        perturbations = {run.threshold.get("perturbation") for run in runs if run.threshold}
        shared = perturbations.pop() if len(perturbations) == 1 else None
        under = f"\nunder {literal(shared)}" if shared else ""
        axis.set_ylabel(f"{estimator}threshold (%){_NOISES[name]}{under}")
    for axis in axes.flat[len(drawn) :]:
        axis.remove()
    figure.supxlabel(_explanation([panel for *_, panel in drawn]), fontsize=8, color="0.35")
    return figure


def label_values(axis: Axes, key: str, values: Sequence[float]) -> None:
    """Make the x axis that of the swept `key`, whose sorted `values` are numbers."""
    axis.set_xlabel(literal(key))
    if 0 < 8 * values[0] <= values[-1]:
        axis.set_xscale("log")
    if len(values) <= MAX_TICKS:
        axis.set_xticks(values, [f"{value:g}" for value in values])
        axis.minorticks_off()


def _draw_panel(axis: Axes, panel: Panel) -> None:
    values = list(dict.fromkeys(value for series in panel.series.values() for value in series))
    is_numeric = all(type(value) in (int, float) for value in values)
    places = {value: value if is_numeric else place for place, value in enumerate(values)}
    # The colours stand side by side. The shift is in points, so that the data keep their values.
    step = min(16, 110 / len(values) / len(panel.series)) if len(values) <= MAX_TICKS else 0
    handles = []
    for number, series in enumerate(panel.series.values()):
        look: dict[str, Any] = {"color": COLOURS[number], "marker": MARKERS[number]}
        shift = step * (number - (len(panel.series) - 1) / 2)
        groups = sorted((places[value], runs) for value, runs in series.items())
        if panel.pooled and len(values) > MAX_TICKS:  # a search, whose runs share a value by chance
            groups = [(x, [run]) for x, runs in groups for run in runs]
        _draw_series(axis, groups, look, shift, joined=is_numeric and not panel.pooled)
        handles.append(Line2D([], [], linestyle="", **look))
        if len(values) <= MAX_TICKS and _some_lack_a_threshold(panel):
            for x, runs in groups:
                axis.annotate(
                    f"{len(edges(runs))}/{len(runs)}",
                    (x, 1),
                    (0, 3 + 8 * (len(panel.series) - 1 - number)),
                    xycoords=("data", "axes fraction"),
                    textcoords="offset points",
                    ha="center",
                    fontsize=7,
                    color=look["color"],
                )
    if is_numeric:
        label_values(axis, panel.key, sorted(values))
    else:
        _label_choices(axis, panel.key, values)
    _make_room(axis, list(places.values()), is_numeric)
    if panel.coloured_by:
        labels = [literal(", ".join(map(spelt, colour))) for colour in panel.series]
        title = _titles(panel.coloured_by)
        below = (0.5, -0.28 if panel.pooled else -0.2)
        columns = max(1, _LINE_LENGTH // (6 + max(map(len, labels))))
        axis.legend(handles, labels, title=title, ncols=columns, bbox_to_anchor=below, **_LEGEND)
    if panel.pooled:
        others = _titles(panel.pooled)
        axis.set_xlabel(f"{axis.get_xlabel()}\n(all values of {others} together)")


def _draw_series(
    axis: Axes,
    groups: Sequence[tuple[float, Sequence[Run]]],
    look: Mapping[str, Any],
    shift: float,
    *,
    joined: bool,
) -> None:
    """A mean's bar is its interval. A lone seed has none, and shows that of its own measurement."""

    def shifted(points: float) -> Any:
        return offset_copy(axis.transData, cast(Figure, axis.figure), x=points, units="points")

    seeds, means = [], []
    for x, runs in groups:
        measured = [run for run in runs if edges([run])]
        if len(measured) > 1:
            seeds += [(x, p_c) for p_c in edges(runs)]
        if measured:
            mean, first = seed_mean(edges(runs)), measured[0].threshold
            own = (first.get("low") or mean.mean, first.get("high") or mean.mean)
            means.append((x, mean.mean, *(mean.interval or own), mean.count))
    if not means:
        return
    if seeds:
        x, p_c = np.array(seeds).T
        axis.plot(x, 100 * p_c, transform=shifted(shift - 5), gid="seeds", **look, **_PALE)
    x, mean, low, high, count = np.array(means).T
    reach = 100 * np.abs([mean - low, high - mean])
    if joined:
        axis.plot(x, 100 * mean, transform=shifted(shift), color=look["color"], linewidth=0.7)
    for chosen, face in ((count > 1, look["color"]), (count == 1, "white")):
        if chosen.any():
            style = {**look, **_BARS, "markerfacecolor": face, "transform": shifted(shift)}
            axis.errorbar(x[chosen], 100 * mean[chosen], reach[:, chosen], **style)
    # Matplotlib leaves shifted points out when it chooses the limits.
    axis.update_datalim([(x[0], 100 * p) for p in (*low, *high, *(p_c for _, p_c in seeds))])


def _label_choices(axis: Axes, key: str, values: Sequence[Any]) -> None:
    labels = [literal(spelt(value)) for value in values] if key else ["all seeds"]
    is_crowded = len(labels) * max(map(len, labels)) > _LINE_LENGTH
    slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if is_crowded else {}
    axis.set_xticks(range(len(values)), labels, **slanted)
    axis.set_xlabel(_titles([key]))


def _make_room(axis: Axes, places: Sequence[float], is_numeric: bool) -> None:
    """Show every swept value, also one at which no run has a threshold."""
    axis.autoscale_view()
    scale = axis.xaxis.get_transform()
    first, last = scale.transform(np.array([min(places), max(places)], dtype=float))
    margin = 0.15 * (last - first) if is_numeric else 0.5
    axis.set_xlim(*scale.inverted().transform(np.array([first - margin, last + margin])))


def _titles(keys: Sequence[str]) -> str:
    return ", ".join(literal(key.removeprefix("swept/")) for key in keys)


def _groups(panel: Panel) -> list[Sequence[Run]]:
    return [runs for series in panel.series.values() for runs in series.values()]


def _some_lack_a_threshold(panel: Panel) -> bool:
    return any(len(edges(runs)) < len(runs) for runs in _groups(panel))


def _explanation(drawn: Sequence[Panel]) -> str:
    counts = {len(edges(runs)) for panel in drawn for runs in _groups(panel)}
    lines = []
    if max(counts) > 1:
        lines.append("Pale points are seeds. A filled marker is their mean, with its 95% interval.")
    if 1 in counts:
        lines.append("An open marker is a single run, with the 95% interval of its measurement.")
    if any(map(_some_lack_a_threshold, drawn)):
        lines.append("Only runs that have a threshold are drawn; 3/4 means three of four runs.")
    return "\n".join(lines)
