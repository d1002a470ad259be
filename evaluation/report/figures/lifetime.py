"""The mean lifetime of the bit, against lattice size and against noise."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from evaluation.report.figures.curves import (
    Pen,
    draw_bounds,
    draw_intervals,
    legend,
    noise_axis,
    set_title,
)
from evaluation.report.figures.style import new_figure
from evaluation.thresholds.lifetime import Lifetimes


def lifetime_figure(name: str, found: Lifetimes) -> Figure:
    """The mean lifetimes of the rule called `name`."""
    figure, [[by_size, by_noise]] = new_figure(1, 2, panel=(4.6, 3.1))
    draw_lifetimes(by_size, found)
    draw_lifetimes_by_noise(by_noise, found)
    set_title(by_size, name, found.update, found.alpha, found.eta, found.noise)
    return figure


def draw_lifetimes(axis: Axes, found: Lifetimes, **style: Any) -> None:
    """The mean lifetime against the lattice's size, for each p."""
    _draw(Pen(axis, **style), found, "size", "p", lambda p: f"$p$ = {100 * p:.3g}%")
    axis.set_xlabel("lattice size $L$")
    axis.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def draw_lifetimes_by_noise(axis: Axes, found: Lifetimes, **style: Any) -> None:
    """The mean lifetime against p, for each size of the lattice."""
    _draw(Pen(axis, **style), found, "p", "size", "$L$ = {}".format)
    noise_axis(axis)


def _draw(pen: Pen, found: Lifetimes, along: str, each: str, name: Callable[[float], str]) -> None:
    axis, points, unit = pen.axis, found.points, "sweeps" if found.update == "async" else "steps"
    axis.set(yscale="log", ylabel=f"mean lifetime ({unit})")
    for curve, look in pen.curves(points, each, name):
        means = [
            (getattr(at, along), at.mean, at.low, at.high)
            for at in curve
            if at.mean is not None and at.high is not None
        ]
        draw_intervals(axis, means, look)
        bounds = [(getattr(at, along), at.low) for at in curve if at.mean is None]
        draw_bounds(axis, bounds, look, upper=False)
    triangles = "lower bound" if any(at.mean is None for at in points) else ""
    legend(axis, triangles, upper=False, loc="upper left", bbox_to_anchor=(1, 1))
