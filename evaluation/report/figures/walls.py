"""Figures of walls: their speeds, the shapes of islands, and the threshold at which they turn."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evaluation.report.figures.curves import Pen, draw_intervals, legend, noise_axis
from evaluation.report.figures.style import COLOURS, literal, new_figure
from evaluation.thresholds.walls import WallEstimate
from evaluation.walls.margin import seen_from, speeds_of
from evaluation.walls.shapes import IslandShapes
from evaluation.walls.speeds import SIGNS, Walls
from evaluation.walls.turning import worst_margin
from evaluation.walls.wall import angle_of, opposite

_TIME_COLOURS = ("0.45", COLOURS[0], COLOURS[2], COLOURS[1])
_BINDING_COLOUR = COLOURS[1]


def draw_speeds(axis: Axes, walls: Walls, sign: str = "plus", **style: Any) -> None:
    """Draw how fast an island of this `sign` advances, against the angle of the wall's normal.

    On a polar axis the dark circle is the speed zero, and a wall inside it retreats. The walls that
    bind the margin are ringed, and a cross marks each that does not stay a wall.
    """
    pen, polar = Pen(axis, **style), axis.name == "polar"
    unit = np.pi / 180 if polar else 1
    seen = {wall.normal: wall for wall in seen_from(SIGNS[sign], walls.walls)}
    turned = (wall.normal if sign == "plus" else opposite(wall.normal) for wall in walls.walls)
    normals = sorted(turned, key=angle_of)
    angles = np.array([angle_of(normal) for normal in normals])
    speeds = np.array([seen[one].speed if one in seen else None for one in normals], dtype=float)
    errors = np.array([seen[one].error if one in seen else 0 for one in normals])
    closed = np.append(angles, angles[0] + 360) * unit, np.append(speeds, speeds[0])
    look = {"color": pen.colour, "linewidth": 1, "marker": "o", "markersize": 2.5} | pen.style
    axis.plot(*closed, **look)
    if errors.any():
        axis.vlines(angles * unit, speeds - errors, speeds + errors, color=pen.colour, lw=0.8)
    axis.plot(np.linspace(0, 360, 181) * unit, np.zeros(181), color="0.2", linewidth=0.8)
    if margin := walls.mechanisms[sign].margin:
        binding = [normals.index(normal) for normal in margin.normals if margin.shrinks]
        ring = {"mfc": "none", "color": pen.accent(_BINDING_COLOUR), "markersize": 8}
        axis.plot(angles[binding] * unit, speeds[binding], "o", **ring)
    lost = angles[np.isnan(speeds)] * unit
    axis.plot(lost, np.zeros(len(lost)), "x", color=pen.accent(_BINDING_COLOUR))
    if polar:
        top = 1.15 * max([*np.abs(speeds_of(list(seen.values()))), 0.01])
        axis.set_ylim(-1.5 * top, top)
        tick = float(f"{0.6 * top:.1g}")
        axis.set_yticks([-tick, 0, tick], ["", "0", f"{tick:g}"])
        axis.set_rlabel_position(120)  # type: ignore[attr-defined]
        axis.set_xticks(np.arange(4) * np.pi / 2, ["+x", "+y", "−x", "−y"])
        axis.tick_params(labelsize=7, pad=0)
        axis.grid(linewidth=0.4)
        return
    axis.set(xlabel="angle of the wall's normal (degrees)", xticks=range(0, 361, 90))
    axis.set_ylabel(f"speed of {walls.island(sign)} (sites a step)")
    legend(axis)


def draw_predicted(axis: Axes, shapes: IslandShapes) -> None:
    """Draw the outlines that the speeds predict."""
    for steps, corners, colour in zip(shapes.steps, shapes.outlines, _TIME_COLOURS, strict=True):
        closed = np.vstack([corners, corners[:1]])
        axis.plot(*closed.T, color=colour, linewidth=1.2, label=f"t = {steps}")
    _frame(axis, shapes)


def draw_simulated(axis: Axes, shapes: IslandShapes) -> None:
    """Draw the lattice at the last time, under the island's smoothed outline at each time."""
    from scipy.ndimage import gaussian_filter

    x, y = (first + np.arange(side) for first, side in _spans(shapes))
    extent = (x[0] - 0.5, x[-1] + 0.5, y[0] - 0.5, y[-1] + 0.5)
    last = shapes.frames[-1].T
    axis.imshow(last, cmap="Greys", vmin=0, vmax=3.5, origin="lower", extent=extent)
    for frame, colour in zip(shapes.frames, _TIME_COLOURS, strict=True):
        smooth = gaussian_filter(frame.astype(float), 1.5, mode="wrap")
        if smooth.min() < 0.5 < smooth.max():
            axis.contour(x, y, smooth.T, [0.5], colors=[colour], linewidths=1.2)
    _frame(axis, shapes)


def _spans(shapes: IslandShapes) -> list[tuple[int, int]]:
    return list(zip(shapes.corner, shapes.frames.shape[1:], strict=True))


def _frame(axis: Axes, shapes: IslandShapes) -> None:
    xlim, ylim = ((first, first + side) for first, side in _spans(shapes))
    axis.set(xlim=xlim, ylim=ylim, aspect="equal")
    axis.tick_params(labelsize=7)


def walls_figure(name: str, walls: Walls, shapes: Mapping[str, IslandShapes]) -> Figure:
    """Draw a row for the islands of each sign: speeds, predicted shapes and a simulated island.

    Args:
        name: The rule's name.
        walls: Its walls.
        shapes: What `island_shapes` gives, under the keys "plus" and "minus".

    Returns:
        The figure.
    """
    figure, axes = new_figure(len(shapes), 3, panel=(3.1, 3.0))
    for (first, predicted, simulated), (sign, own) in zip(axes, shapes.items(), strict=True):
        polar = figure.add_subplot(first.get_subplotspec(), projection="polar")
        first.remove()
        draw_speeds(polar, walls, sign)
        mechanism = walls.mechanisms[sign]
        polar.set_title(f"{walls.island(sign)}: wall speed, sites a step", fontsize=9)
        draw_predicted(predicted, own)
        margin = f"\nmargin {mechanism.margin}" if mechanism.margin else ""
        predicted.set_title(f"predicted: {mechanism.name}{margin}", fontsize=9)
        draw_simulated(simulated, own)
        simulated.set_title("simulated", fontsize=9)
        simulated.legend(
            *predicted.get_legend_handles_labels(),
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            frameon=False,
            fontsize=7,
        )
    figure.suptitle(f"{literal(name)}, {literal(walls.under, 90)}", fontsize=10)
    return figure


def draw_turn(axis: Axes, estimate: WallEstimate, **style: Any) -> None:
    """Draw the margin against the noise for each stage, and mark the threshold."""
    pen, threshold = Pen(axis, **style), estimate.threshold
    if threshold.p_c is None:
        pen.explain(threshold.note)
        return
    for number, turn in enumerate(estimate.turns):
        margins = [(walls.noise.p, worst_margin(walls, turn.signs)) for walls in turn.measured]
        rows = [
            (p, one.value, one.value - one.error, one.value + one.error)
            for p, one in margins
            if np.isfinite(one.value)
        ]
        draw_intervals(axis, rows, pen.look(f"{turn.steps:,} steps", number))
    axis.axhline(0, color="0.6", linewidth=0.6)
    pen.mark(threshold.p_c, threshold.error or 0, f"threshold {threshold}")
    noise_axis(axis)
    axis.set_ylabel("margin (sites a step)")
    legend(axis)


def turn_figure(name: str, estimate: WallEstimate) -> Figure:
    """The figure of `draw_turn`, for the rule called `name`."""
    figure, [[axis]] = new_figure(panel=(4.8, 3.4))
    draw_turn(axis, estimate)
    threshold = estimate.threshold
    axis.set_title(f"{literal(name)}, {threshold.update}, {threshold.under}", fontsize=10)
    return figure
