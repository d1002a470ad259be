"""Figures of islands: strips of frames, erasure time against size, and those that never go."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from numpy.typing import NDArray

from evaluation.analysis.history import ErasureTime, History, by_symbols
from evaluation.report.figures.curves import (
    Look,
    Pen,
    add_key,
    draw_intervals,
    legend,
    start_at_origin,
)
from evaluation.report.figures.frames import noise_in_words
from evaluation.report.figures.palette import legend_states, state_colours, state_labels
from evaluation.report.figures.style import SPINS, literal, new_figure
from evaluation.verdict.permanent_islands import PermanentIsland

_MOST_STATES_IN_A_LEGEND = 16
_FRAMES = 6


def draw_spins(axis: Axes, spins: NDArray[np.integer]) -> None:
    """A lattice with +x to the right, +y up and +1 dark."""
    draw_states(axis, (spins > 0).astype(np.uint8), SPINS)


def draw_states(
    axis: Axes, cells: NDArray[np.integer], colours: ListedColormap, **place: Any
) -> None:
    """A lattice with +x to the right, +y up and state s in the s-th of the `colours`."""
    top = colours.N - 0.5
    shading: Look = {"cmap": colours, "vmin": -0.5, "vmax": top, "interpolation": "nearest"}
    axis.imshow(cells.T, origin="lower", **shading | place)
    axis.set(xticks=[], yticks=[])
    axis.spines[:].set(visible=True, color="0.6")


def draw_strip(axis: Axes, history: History, **style: Any) -> None:
    """A row of frames, each above its time, below the rows that the axis already has.

    Given a colour or a label, the frames are outlined in it, and of two states +1 takes it.
    """
    pen, colours = Pen(axis, **style), list(state_colours(history.code, history.ordering))
    if pen.one_colour and len(colours) == 2:
        colours[1] = pen.colour
    bottom = -1.4 * (len(axis.images) // _FRAMES)
    for column, time in enumerate(history.times(_FRAMES)):
        left = 1.08 * column
        place = {"extent": (left, left + 1, bottom, bottom + 1), "alpha": pen.style.get("alpha")}
        draw_states(axis, history.cells(time), ListedColormap(colours), **place)
        outline = {"fill": False, "color": pen.accent("0.6"), "linewidth": 0.8, "clip_on": False}
        axis.add_patch(Rectangle((left, bottom), 1, 1, **outline))
        axis.text(left + 0.5, bottom - 0.06, f"$t$ = {time}", ha="center", va="top", size="small")
    axis.set(xlim=(0, left + 1), ylim=(bottom - 0.3, 1))
    axis.spines[:].set_visible(False)
    legend(axis, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4)


def strip_figure(histories: Mapping[str, History], *, frames: int = 6) -> Figure:
    """A row of frames for each name, as in the paper's Fig. 1a."""
    figure, axes = new_figure(len(histories), frames, panel=(1.35, 1.5))
    for row, (name, history) in zip(axes, histories.items(), strict=True):
        colours = ListedColormap(state_colours(history.code, history.ordering))
        for axis, time in zip(row, history.times(frames), strict=True):
            draw_states(axis, history.cells(time), colours)
            axis.set_title(f"$t$ = {time}", fontsize=9)
        # A perturbation has no room in the label; the command names it under the figure.
        noise, update = noise_in_words(history), history.update
        blinks = f"\nseen every {history.period} steps" if history.period > 1 else ""
        row[0].set_ylabel(f"{literal(name)}\n{noise}\n{update}{blinks}", fontsize=8)
        if not history.erased:
            row[-1].set_title(f"$t$ = {history.steps}, the limit:\nnot erased", fontsize=8)
    (code, ordering), *others = {(one.code, one.ordering) for one in histories.values()}
    listed = legend_states(code, ordering)
    if not others and len(code.readout) > 2 and len(listed) <= _MOST_STATES_IN_A_LEGEND:
        fills, labels = state_colours(code, ordering), state_labels(code)
        patches = [Patch(fc=fills[state], ec="0.6", label=labels[state]) for state in listed]
        figure.legend(handles=patches, loc="outside lower center", ncols=8, frameon=False)
    return figure


def erasure_time_figure(
    name: str, times: Sequence[ErasureTime], symbols: int = 2, conditions: str = ""
) -> Figure:
    """The life of islands against their side, for the rule called `name` of so many `symbols`.

    `conditions` names the noise and the scheme, for the title.
    """
    figure, [[axis]] = new_figure(panel=(4.4, 3.4))
    draw_erasure_times(axis, times, symbols)
    axis.set_title(
        f"{literal(name)}: the time to erase an island\n{conditions}".strip(), fontsize=10
    )
    return figure


def draw_erasure_times(
    axis: Axes, times: Sequence[ErasureTime], symbols: int, **style: Any
) -> None:
    """Mean times with their standard errors. Islands that stayed get an arrow at the time limit."""
    pen = Pen(axis, **style)
    for number, (pair, rows) in enumerate(by_symbols(times).items()):
        name = f"island of ${rows[0].sign:+d}$" if symbols == 2 else "{} in {}".format(*pair)
        look = pen.look(name, number)
        gone = [(row.side, row.mean, row.error or 0) for row in rows if row.mean is not None]
        if not gone and look["label"]:
            look["label"] += ": not erased in time"
        draw_intervals(axis, [(x, y, y - error, y + error) for x, y, error in gone], look)
        if stayed := [(row.side, row.limit) for row in rows if row.mean is None]:
            arrow: Look = {
                "marker": r"$\uparrow$",
                "markersize": 9,
                "mew": 0.3,
                "linestyle": "none",
            }
            axis.plot(*zip(*stayed, strict=True), color=look["color"], **arrow)
            add_key(axis, "still there at the time limit", **arrow)
    start_at_origin(axis)
    axis.set(xlabel="side of the island (sites)", ylabel="time (steps)")
    legend(axis, loc="upper left")


def permanent_islands_figure(name: str, islands: Sequence[PermanentIsland]) -> Figure:
    """A picture of each island that the rule called `name` never erases."""
    figure, axes = new_figure(1, len(islands), panel=(max(1.2, 4 / len(islands)), 1.8))
    side = 2 + max(max(island.cells.shape) for island in islands)
    for axis, island in zip(axes[0], islands, strict=True):
        margins = [((side - used) // 2, (side - used + 1) // 2) for used in island.cells.shape]
        draw_spins(axis, np.where(np.pad(island.cells, margins), island.sign, -island.sign))
        repeat = f", period {island.period}" if island.period > 1 else ""
        axis.set_xlabel(f"{island.cells.sum()} of ${island.sign:+d}${repeat}", fontsize=8)
    figure.suptitle(f"{literal(name)}: islands that never go at $p$ = 0", fontsize=10)
    return figure
