"""The mean lifetime of the bit, against lattice size and against noise."""

from collections.abc import Callable, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from evaluation.report.figures.curves import (
    curves_by,
    draw_bounds,
    draw_intervals,
    legend,
    set_title,
)
from evaluation.report.figures.style import new_figure
from evaluation.thresholds.lifetime import Lifetime, Lifetimes


def lifetime_figure(name: str, found: Lifetimes) -> Figure:
    """The mean lifetimes of the rule called `name`."""
    figure, [[by_size, by_noise]] = new_figure(1, 2, panel=(4.6, 3.1))
    draw_lifetimes(by_size, found)
    _draw(by_noise, found.points, "p", "size", "$L$ = {}".format)
    by_noise.set(xlabel="noise strength $p$")
    set_title(by_size, name, found.update, found.alpha, found.eta, found.noise)
    return figure


def draw_lifetimes(axis: Axes, found: Lifetimes) -> None:
    """The mean lifetime against the lattice's size, for each p."""
    _draw(axis, found.points, "size", "p", "$p$ = {:.3g}".format)
    unit = "sweeps" if found.update == "async" else "steps"
    axis.set(xlabel="lattice size $L$", ylabel=f"mean lifetime ({unit})")
    axis.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _draw(
    axis: Axes, points: Sequence[Lifetime], along: str, each: str, label: Callable[[float], str]
) -> None:
    axis.set_yscale("log")
    for value, curve, look in curves_by(each, points):
        means = [
            (getattr(at, along), at.mean, at.low, at.high)
            for at in curve
            if at.mean is not None and at.high is not None
        ]
        draw_intervals(axis, means, look, label=label(value))
        bounds = [(getattr(at, along), at.low) for at in curve if at.mean is None]
        draw_bounds(axis, bounds, look, upper=False)
    triangles = "lower bound" if any(at.mean is None for at in points) else ""
    legend(axis, triangles, upper=False, loc="upper left", bbox_to_anchor=(1, 1))
