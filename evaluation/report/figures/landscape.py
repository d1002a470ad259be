"""Figures of the landscape: histograms of Hamming distances, and the map."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from evaluation.analysis.landscape import Distances, Landscape
from evaluation.report.figures.style import COLOURS, new_figure

_BIN = 8  # entries


def draw_distances(axis: Axes, distances: Mapping[str, Distances]) -> None:
    """Draw a histogram of Hamming distances for each pair of groups."""
    edges = np.arange(0, 513 + _BIN, _BIN)
    farthest = _BIN
    for (kind, found), colour, dashes in zip(
        distances.items(), COLOURS, ("-", "--", ":"), strict=False
    ):
        if pairs := found.counts.sum():
            shares = np.add.reduceat(found.counts, edges[:-1]) / pairs
            axis.stairs(shares, edges, color=colour, fill=True, alpha=0.2)
            axis.stairs(shares, edges, color=colour, ls=dashes, label=f"{kind} ({pairs:,})")
            farthest = max(farthest, int(np.flatnonzero(found.counts)[-1]))
    axis.set(xlabel="Hamming distance", ylabel="share of pairs", xlim=(0, farthest + 2 * _BIN))
    axis.set_ylim(0, 1.35 * axis.get_ylim()[1])
    axis.legend(frameon=False, fontsize=8, loc="upper left")


def distances_figure(found: Landscape) -> Figure:
    """The Hamming distances between tables, and between their classes of symmetry."""
    figure, axes = new_figure(1, 2)
    kinds = {"tables": found.raw, "up to rotation, reflection and spin flip": found.up_to_symmetry}
    for axis, (title, distances) in zip(axes[0], kinds.items(), strict=True):
        draw_distances(axis, distances)
        axis.set_title(title, fontsize=10)
    return figure


def map_figure(found: Landscape, points: Sequence[Mapping[str, Any]]) -> Figure:
    """`points` are those of `found.points`; one without a threshold is hollow."""
    figure, axes = new_figure(panel=(5.4, 4.6))
    axis = axes[0, 0]
    known = [100 * point["threshold"] for point in points if point["threshold"] is not None]
    scale = ScalarMappable(Normalize(min(known, default=0), max(known, default=1)), "viridis")
    if known:
        figure.colorbar(scale, ax=axis, label="erasure threshold under the worst noise (%)")
    for kind, marker, area in (("majority", "D", 16), ("learned", "o", 34)):
        group = [point for point in points if point["kind"] == kind]
        group.sort(key=lambda point: point["threshold"] or 0)  # the best on top
        x, y = ([point[name] for point in group] for name in "xy")
        percents = np.array([point["threshold"] for point in group], dtype=float) * 100
        fills = scale.to_rgba(percents)
        axis.scatter(x, y, area, marker=marker, facecolors=fills, edgecolors="0.3", linewidths=0.5)
        axis.plot([], [], marker, color="0.3", mfc="none", label=f"{kind} ({len(group):,})")
    first, second = (f"{share:.0%} of the variance" for share in found.explained)
    axis.set(xlabel=f"first component ({first})", ylabel=f"second component ({second})")
    axis.set_aspect("equal", adjustable="datalim")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure
