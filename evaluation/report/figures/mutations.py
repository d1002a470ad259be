"""P_mem against the number of flipped entries."""

from collections.abc import Mapping
from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evaluation.analysis.mutations import Mutations
from evaluation.report.figures.curves import draw_intervals
from evaluation.report.figures.style import MARKERS, literal, new_figure


def draw_mutations(axis: Axes, curves: Mapping[str, Mutations]) -> None:
    """Draw P_mem against the number of flips, for each named rule."""
    for found, marker in zip(curves.values(), cycle(MARKERS)):
        rows = [(at.flips, at.p_mem, at.low, at.high) for at in found.points]
        draw_intervals(axis, rows, {"marker": marker})
    axis.axhline(0.5, color="0.6", lw=0.6)
    axis.set(xlabel="flipped entries", ylabel=r"$P_\mathrm{mem}$", ylim=(-0.03, 1.03))
    # Named outright, as a legend passes over labels that start with an underscore.
    axis.legend(axis.containers, list(map(literal, curves)), frameon=False, fontsize=8)


def mutations_figure(name: str, found: Mutations) -> Figure:
    """P_mem against the number of flips, for the rule called `name`."""
    figure, axes = new_figure()
    draw_mutations(axes[0, 0], {name: found})
    return figure
