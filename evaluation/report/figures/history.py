"""Figures of islands: strips of frames, erasure time against size, and those that never go."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from evaluation.analysis.history import ErasureTime, History, by_symbols
from evaluation.report.figures.palette import state_colours, state_labels
from evaluation.report.figures.style import COLOURS, MARKERS, SPINS, literal, new_figure
from evaluation.verdict.permanent_islands import PermanentIsland

_MOST_STATES_IN_A_LEGEND = 16


def draw_spins(axis: Axes, spins: NDArray[np.integer]) -> None:
    """A lattice with +x to the right, +y up and +1 dark."""
    draw_states(axis, (spins > 0).astype(np.uint8), SPINS)


def draw_states(axis: Axes, cells: NDArray[np.integer], colours: ListedColormap) -> None:
    """A lattice with +x to the right, +y up and state s in the s-th of the `colours`."""
    top = colours.N - 0.5
    axis.imshow(cells.T, origin="lower", cmap=colours, vmin=-0.5, vmax=top, interpolation="nearest")
    axis.set(xticks=[], yticks=[])
    axis.spines[:].set(visible=True, color="0.6")


def strip_figure(histories: Mapping[str, History], *, frames: int = 6) -> Figure:
    """A row of frames for each name, as in the paper's Fig. 1a."""
    figure, axes = new_figure(len(histories), frames, panel=(1.35, 1.5))
    for row, (name, history) in zip(axes, histories.items(), strict=True):
        for axis, time in zip(row, history.times(frames), strict=True):
            draw_states(axis, history.cells(time), ListedColormap(state_colours(history.code)))
            axis.set_title(f"$t$ = {time}", fontsize=9)
        bias = "worst noise" if history.written else f"$\\eta$ = {history.eta:+g}"
        noise = f"$p$ = {history.p:g}, {bias}" if history.p else "no noise"
        blinks = f"\nseen every {history.period} steps" if history.period > 1 else ""
        row[0].set_ylabel(f"{literal(name)}\n{noise}{blinks}", fontsize=8)
        if not history.erased:
            row[-1].set_title(f"$t$ = {history.steps}, not erased", fontsize=8)
    code, *others = {history.code for history in histories.values()}
    if not others and 2 < len(code.readout) <= _MOST_STATES_IN_A_LEGEND:
        keys = zip(state_colours(code), state_labels(code), strict=True)
        patches = [Patch(fc=colour, ec="0.6", label=label) for colour, label in keys]
        figure.legend(handles=patches, loc="outside lower center", ncols=6, frameon=False)
    return figure


def erasure_time_figure(name: str, times: Sequence[ErasureTime], symbols: int = 2) -> Figure:
    """The life of islands against their side, for the rule called `name` of so many `symbols`."""
    figure, axes = new_figure()
    axis = axes[0, 0]
    looks = zip(cycle(COLOURS), cycle(MARKERS[:-1]))
    for (pair, rows), (colour, marker) in zip(by_symbols(times).items(), looks, strict=False):
        label = f"island of ${rows[0].sign:+d}$" if symbols == 2 else "{} in {}".format(*pair)
        if gone := [(row.side, row.mean, row.error) for row in rows if row.mean is not None]:
            axis.errorbar(*zip(*gone, strict=True), color=colour, marker=marker, label=label)
        if stayed := [(row.side, row.limit) for row in rows if row.mean is None]:
            label += ": not always erased by then"
            axis.plot(*zip(*stayed, strict=True), marker, color=colour, mfc="none", label=label)
    axis.set(xlabel="side of the island (sites)", ylabel="erasure time (steps)")
    axis.set(xlim=(0, None), ylim=(0, None), title=literal(name))
    axis.legend(frameon=False, fontsize=8)
    return figure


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
