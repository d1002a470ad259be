"""The memory phase in the (p, η) plane, with the mean-field boundary over it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from evaluation.report.figures.curves import legend, set_title
from evaluation.report.figures.style import COLOURS, new_figure
from evaluation.thresholds.phase_diagram import PhaseDiagram

Ranges = Sequence[tuple[float, float, float]]  # (η, lowest p, highest p)


def draw_phase_diagram(axis: Axes, diagram: PhaseDiagram, mean_field_boundary: Ranges = ()) -> None:
    """Each point of the grid is drawn as the cell around it, so the steps show the resolution."""
    shades = ListedColormap(["none", COLOURS[5]])
    axis.pcolormesh(
        diagram.noises, diagram.biases, diagram.memory, cmap=shades, vmin=0, vmax=1, snap=True
    ).set_rasterized(True)
    found = "islands are erased" if diagram.memory.any() else "islands are erased nowhere"
    axis.fill([], [], color=COLOURS[5], label=f"{found}, $L$ = {diagram.size}")
    reach = max([diagram.noises[-1], *(1.03 * high for _, _, high in mean_field_boundary)])
    if reach > diagram.noises[-1] and diagram.cut_off:
        axis.axvspan(diagram.noises[-1], reach, color="0.92", label="not simulated")
    if mean_field_boundary:
        lines = axis.plot(*_edges(mean_field_boundary), "--", color=COLOURS[1], linewidth=1.2)
        lines[0].set_label("mean-field boundary")
    axis.set(xlim=(0, reach), ylim=(-1, 1), yticks=[-1, -0.5, 0, 0.5, 1])
    axis.set(xlabel="noise strength $p$", ylabel=r"bias $\eta$")
    legend(axis)


def _edges(ranges: Ranges) -> tuple[np.ndarray, np.ndarray]:
    """A column of p for each edge, counted from the highest; NaN where a bias has no such edge."""
    biases = np.unique([eta for eta, _, _ in ranges])
    edges = [
        sorted((p for at, *ends in ranges if at == eta for p in ends if p > 0), reverse=True)
        for eta in biases
    ]
    columns = max(map(len, edges))
    return np.array([row + [np.nan] * (columns - len(row)) for row in edges]), biases


def phase_figure(name: str, diagram: PhaseDiagram, mean_field_boundary: Ranges = ()) -> Figure:
    """The phase diagram of the rule called `name`, under its mean-field boundary."""
    figure, axes = new_figure()
    draw_phase_diagram(axes[0, 0], diagram, mean_field_boundary)
    set_title(axes[0, 0], name, diagram.update, diagram.alpha)
    return figure
