"""Figures of the synchronicity transition: the share of takeovers, and the patterns around it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from evaluation.analysis.synchronicity import Synchronicity
from evaluation.report.figures.curves import Pen, draw_intervals, legend
from evaluation.report.figures.history import draw_spins
from evaluation.report.figures.style import literal, new_figure
from nca.runs.results import plus_minus

Patterns = Sequence[tuple[float, NDArray[np.int8]]]


def takeover_figure(name: str, found: Synchronicity, noise: str = "") -> Figure:
    """How often +1 takes over against α, for the rule called `name`; `noise` joins the title."""
    figure, [[axis]] = new_figure()
    draw_takeovers(axis, found)
    axis.set_title(", ".join(filter(None, [literal(name), noise])), fontsize=10)
    return figure


def draw_takeovers(axis: Axes, found: Synchronicity, **style: Any) -> None:
    """The share of takeovers against α for each size, and α_c."""
    pen = Pen(axis, **style)
    for curve, look in pen.curves(found.points, "size", "$L$ = {}".format):
        draw_intervals(axis, [(at.alpha, at.share, at.low, at.high) for at in curve], look)
    if found.alpha_c is not None and found.error is not None:
        pen.mark(found.alpha_c, found.error, _caption(found))
    axis.axhline(0.5, color="0.6", lw=0.6)
    axis.set(xlabel=r"update rate $\alpha$", ylabel="share of runs that $+1$ takes over")
    axis.set(ylim=(-0.03, 1.03))
    axis.locator_params("x", nbins=6)
    legend(axis)


def patterns_figure(rows: Mapping[str, tuple[Synchronicity, Patterns]], noise: str = "") -> Figure:
    """A row of lattices for each name, as in the paper's Fig. 2; `noise` goes into the title."""
    columns = max(len(patterns) for _, patterns in rows.values())
    figure, axes = new_figure(len(rows), columns, panel=(1.55, 1.7))
    for row, (name, (found, patterns)) in zip(axes, rows.items(), strict=True):
        for axis, (alpha, spins) in zip(row, patterns, strict=True):
            draw_spins(axis, spins)
            axis.set_title(rf"$\alpha$ = {alpha:g}", fontsize=9)
        row[0].set_ylabel(f"{literal(name)}\n{_caption(found)}", fontsize=8)
    if noise:
        figure.suptitle(f"Lattices that began as all $-1$, {noise}", fontsize=10)
    return figure


def _caption(found: Synchronicity) -> str:
    if found.alpha_c is None:
        return r"no $\alpha_c$"
    return rf"$\alpha_c$ = {plus_minus(found.alpha_c, found.error, decimals=3)}"
