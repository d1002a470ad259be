"""Figures of the synchronicity transition: the share of takeovers, and the patterns around it."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from evaluation.analysis.synchronicity import Synchronicity
from evaluation.report.figures.curves import curves_by, draw_intervals, legend
from evaluation.report.figures.history import draw_spins
from evaluation.report.figures.style import COLOURS, literal, new_figure

Patterns = Sequence[tuple[float, NDArray[np.int8]]]


def takeover_figure(name: str, found: Synchronicity) -> Figure:
    """How often +1 takes over against α, for the rule called `name`."""
    figure, axes = new_figure()
    draw_takeovers(axes[0, 0], found)
    axes[0, 0].set_title(literal(name))
    return figure


def draw_takeovers(axis: Axes, found: Synchronicity) -> None:
    """The share of takeovers against α for each size, and α_c."""
    for size, curve, look in curves_by("size", found.points):
        rows = [(at.alpha, at.share, at.low, at.high) for at in curve]
        draw_intervals(axis, rows, look, label=f"$L$ = {size}")
    if found.alpha_c is not None and found.error is not None:
        span = found.alpha_c - found.error, found.alpha_c + found.error
        axis.axvspan(*span, color=COLOURS[-1], alpha=0.1, lw=0, label=_caption(found))
    axis.axhline(0.5, color="0.6", lw=0.6)
    axis.set(xlabel=r"update rate $\alpha$", ylabel="share of runs that $+1$ takes over")
    axis.set(ylim=(-0.03, 1.03))
    legend(axis)


def patterns_figure(rows: Mapping[str, tuple[Synchronicity, Patterns]]) -> Figure:
    """A row of lattices for each name, as in the paper's Fig. 2."""
    columns = max(len(patterns) for _, patterns in rows.values())
    figure, axes = new_figure(len(rows), columns, panel=(1.55, 1.7))
    for row, (name, (found, patterns)) in zip(axes, rows.items(), strict=True):
        for axis, (alpha, spins) in zip(row, patterns, strict=True):
            draw_spins(axis, spins)
            axis.set_title(rf"$\alpha$ = {alpha:g}", fontsize=9)
        row[0].set_ylabel(f"{literal(name)}\n{_caption(found)}", fontsize=8)
    return figure


def _caption(found: Synchronicity) -> str:
    return r"no $\alpha_c$" if found.alpha_c is None else str(found).replace("α_c", r"$\alpha_c$")
