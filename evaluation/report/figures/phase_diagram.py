"""The memory phase in the (p, η) plane, with the mean-field boundary over it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.figure import Figure

from evaluation.report.figures.curves import Pen, legend, noise_axis, set_title, start_at_origin
from evaluation.report.figures.style import COLOURS, new_figure
from evaluation.sampling.intervals import Z
from evaluation.thresholds.phase_diagram import PhaseDiagram, Window

Ranges = Sequence[tuple[float, float, float]]  # (η, lowest p, highest p)


def draw_phase_diagram(
    axis: Axes, diagram: PhaseDiagram, mean_field_boundary: Ranges = (), **style: Any
) -> None:
    """The phase as a tint through which others show, and its boundary with 95% intervals.

    Each point of the grid is drawn as the cell around it, so the steps show the resolution.
    """
    pen = Pen(axis, **style)
    tint = to_rgba(pen.colour, 0.25 * pen.style.get("alpha", 1))
    cells = _cell_borders(diagram.noises), _cell_borders(diagram.biases), diagram.memory
    shades = ListedColormap([(0, 0, 0, 0), tint])
    axis.pcolormesh(*cells, cmap=shades, vmin=0, vmax=1, snap=True, rasterized=True)
    found = "islands are erased" if diagram.memory.any() else "islands are erased nowhere"
    axis.fill([], [], color=tint, label=pen.detail(f"{found}, $L$ = {diagram.size}"))
    reach = max([diagram.noises[-1], *(1.03 * high for _, _, high in mean_field_boundary)])
    if reach > diagram.noises[-1] and diagram.cut_off:
        axis.axvspan(diagram.noises[-1], reach, color="0.92", label="not simulated")
    if mean_field_boundary:
        dashed = {"color": pen.accent(COLOURS[1]), "linestyle": "--", "linewidth": 1.2}
        lines = axis.plot(*_edges(mean_field_boundary), **dashed)
        lines[0].set_label(pen.detail("mean-field boundary"))
    draw_boundary(axis, diagram.boundary, **pen.continued() | {"color": pen.colour})


def _cell_borders(points: np.ndarray) -> np.ndarray:
    return np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])


def draw_boundary(axis: Axes, windows: Sequence[Window], **style: Any) -> None:
    """The edges of the `windows`, with 95% intervals. Their lines skip a bias that has none."""
    pen = Pen(axis, **style)
    biases = np.array([window.eta for window in windows])
    steps = np.diff(biases)
    gaps = 1 + np.flatnonzero(steps > 1.5 * steps.min(initial=2))
    upper = [(window.upper_edge, window.upper_edge_error) for window in windows]
    lower = [(window.lower_edge, window.lower_edge_error) for window in windows]
    for edges in (upper, lower):
        if any(p is not None for p, _ in edges):
            p, error = np.insert(np.array(edges, dtype=float), gaps, np.nan, axis=0).T
            look = {"color": pen.colour, "linewidth": 1, "elinewidth": 0.6} | pen.style
            reach = np.minimum(Z * error, p), Z * error
            axis.errorbar(p, np.insert(biases, gaps, np.nan), xerr=reach, **look)
    _label_plane(axis)


def draw_mean_field_boundary(axis: Axes, ranges: Ranges, **style: Any) -> None:
    """The edges of the `ranges` in which mean field is ordered."""
    pen = Pen(axis, **style)
    axis.plot(*_edges(ranges), **{"color": pen.colour, "linewidth": 1.2} | pen.style)
    _label_plane(axis)


def _label_plane(axis: Axes) -> None:
    start_at_origin(axis)
    axis.set(ylim=(-1.03, 1.03), yticks=[-1, -0.5, 0, 0.5, 1], ylabel=r"bias $\eta$")
    noise_axis(axis)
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
