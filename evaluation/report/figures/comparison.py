"""A sweep beside the paper's census, and its memories beside the authors'."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from evaluation.analysis.comparison import CELLS, ComparedShare, Profile, cell_weight, known_values
from evaluation.analysis.traits import PAPER_RUNS, TRAITS
from evaluation.report.figures.curves import draw_intervals
from evaluation.report.figures.style import COLOURS, new_figure
from nca.rules import OFFSETS, majority

_OURS: dict[str, Any] = {"color": COLOURS[0], "marker": "o", "zorder": 3}
_THEIRS: dict[str, Any] = {"color": COLOURS[1], "marker": "s"}
_WINDOWS: dict[str, Any] = {"color": COLOURS[5], "marker": "o"}
_OTHERS: dict[str, Any] = {"color": "0.75", "marker": "o"}
_DOTS: dict[str, Any] = {"linestyle": "none", "markersize": 3.5}
_DISTANCE = "entries that differ from majority9"

Group = tuple[Sequence[Profile], dict[str, Any]]  # some rules, and the look of their points


def comparison_figure(
    shares: Sequence[ComparedShare], runs: Sequence[Profile], authors: Sequence[Profile]
) -> Figure:
    """Four panels: the shares, the distances from majority9, the cells' weights, the thresholds.

    Args:
        shares: The sweep's shares beside the paper's.
        runs: The rule of each of the sweep's runs.
        authors: The authors' memories, or none.

    Returns:
        The figure.
    """
    memories = [one for one in runs if one.small_noise_memory]
    windows = [one for one in runs if one.window_memory]
    others = [one for one in runs if not (one.small_noise_memory or one.window_memory)]
    groups = [(others, _OTHERS), (windows, _WINDOWS), (memories, _OURS), (authors, _THEIRS)]
    figure, axes = new_figure(2, 2)
    _draw_shares(axes[0, 0], shares)
    _draw_distances(axes[0, 1], groups)
    _draw_weights(axes[1, 0], groups[2:])
    _draw_thresholds(axes[1, 1], groups[2:])
    labels = [
        f"our other rules ({len(others)})",
        f"our memories in a window of noise ({len(windows)})",
        f"our memories at small noise ({len(memories)})",
        f"the authors' memories ({len(authors)})",
    ]
    handles = [
        Line2D([], [], linestyle="none", label=label, **look)
        for label, (rules, look) in zip(labels, groups, strict=True)
        if rules
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _draw_shares(axis: Axes, shares: Sequence[ComparedShare]) -> None:
    ours = [(x - 0.1, one.count / one.runs, *one.interval) for x, one in enumerate(shares)]
    theirs = [
        (x + 0.1, one.in_paper / PAPER_RUNS, *one.paper_interval) for x, one in enumerate(shares)
    ]
    draw_intervals(axis, ours, _OURS, linestyle="none", label=f"our {shares[0].runs} runs")
    draw_intervals(axis, theirs, _THEIRS, linestyle="none", label=f"the paper's {PAPER_RUNS}")
    titles = [textwrap.fill(TRAITS[one.trait].title, 11) for one in shares]
    axis.set_xticks(range(len(shares)), titles, fontsize=8)
    axis.set(xlim=(-0.5, len(shares) - 0.5), ylim=(-0.03, 1.04), ylabel="share, with 95% interval")
    axis.legend(frameon=False, fontsize=8, loc="upper left")


def _spread_out(count: int, reach: float) -> NDArray[np.floating]:
    """Small shifts to the side, so that points with equal values all show."""
    return np.linspace(-reach, reach, count + 2)[1:-1]


def _draw_distances(axis: Axes, groups: Sequence[Group]) -> None:
    for row, (rules, look) in enumerate(group for group in groups if group[0]):
        heights = _spread_out(len(rules), 0.35) - row
        axis.plot(known_values(rules, "distance"), heights, **look, **_DOTS)
    axis.set(xlabel=_DISTANCE, yticks=[])
    axis.spines["left"].set_visible(False)


def _draw_weights(axis: Axes, groups: Sequence[Group]) -> None:
    for x, cell in enumerate(CELLS):
        for side, (rules, look) in zip((-0.2, 0.2), groups, strict=True):
            weights = known_values(rules, f"{cell}_weight")
            axis.plot(x + side + _spread_out(len(weights), 0.15), weights, **look, **_DOTS)
    level = cell_weight(majority(OFFSETS), "centre")
    axis.axhline(level, color="black", linewidth=0.8, linestyle=":", label="majority9")
    axis.set_xticks(range(len(CELLS)), list(CELLS))
    axis.set_ylabel("weight: mean of output × input")
    axis.legend(frameon=False, fontsize=8, loc="lower left")


def _draw_thresholds(axis: Axes, groups: Sequence[Group]) -> None:
    for rules, look in groups:
        points = [
            (one.distance, 100 * one.threshold, 100 * (one.threshold_error or 0))
            for one in rules
            if one.threshold is not None
        ]
        if points:
            distances, thresholds, errors = zip(*points, strict=True)
            axis.errorbar(distances, thresholds, errors, linewidth=1, **look, **_DOTS)
    axis.set(xlabel=_DISTANCE, ylabel="threshold at the worse bias, %")
    axis.set_ylim(bottom=0)
