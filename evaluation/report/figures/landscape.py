"""Figures of the space of tables: the mutants around a rule, distances among rules, their map."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from evaluation.analysis.landscape import Distances, Landscape
from evaluation.analysis.mutations import Mutations
from evaluation.report.figures.curves import Pen, draw_intervals, legend, start_at_origin
from evaluation.report.figures.mechanisms import FAMILY_COLOURS
from evaluation.report.figures.style import MARKERS, literal, new_figure

_BIN = 8  # entries


def draw_survival(axis: Axes, found: Mutations, **style: Any) -> None:
    """P_mem of one rule against the number of flips."""
    pen = Pen(axis, **style)
    rows = [(at.flips, at.p_mem, at.low, at.high) for at in found.points]
    draw_intervals(axis, rows, {"color": pen.colour, "marker": "o"} | pen.style)
    axis.axhline(0.5, color="0.6", lw=0.6)
    axis.set(xlabel="flipped entries", ylabel=r"$P_\mathrm{mem}$", ylim=(-0.03, 1.03))
    legend(axis)


def draw_mutations(axis: Axes, curves: Mapping[str, Mutations]) -> None:
    """Draw P_mem against the number of flips, for each named rule."""
    for found, marker in zip(curves.values(), cycle(MARKERS)):
        draw_survival(axis, found, marker=marker)
    # Named outright, as a legend passes over labels that start with an underscore.
    axis.legend(axis.containers, list(map(literal, curves)), frameon=False, fontsize=8)


def mutations_figure(name: str, found: Mutations) -> Figure:
    """P_mem against the number of flips, for the rule called `name`."""
    figure, [[axis]] = new_figure()
    draw_survival(axis, found)
    axis.set_title(f"{literal(name)}:\nmutants that shrink islands, no noise", fontsize=10)
    return figure


def draw_distances(axis: Axes, distances: Mapping[str, Distances], **style: Any) -> None:
    """Draw a histogram of Hamming distances for each pair of groups."""
    pen = Pen(axis, **style)
    for number, (kind, found) in enumerate(distances.items()):
        if pairs := found.counts.sum():
            edges = np.arange(0, np.flatnonzero(found.counts)[-1] + _BIN + 1, _BIN)
            shares = np.append(np.add.reduceat(found.counts, edges[:-1]) / pairs, 0)
            look = pen.look(kind, number, marker="none", linestyle=("-", "--", ":")[number % 3])
            look["label"] = pen.detail(f"{kind} ({pairs:,})")
            axis.fill_between(edges, shares, step="post", color=look["color"], alpha=0.2, lw=0)
            look.setdefault("linewidth", 1)
            axis.step(edges, shares, where="post", **look)
            axis.update_datalim([(0, 1.3 * shares.max())])  # room for the legend
    start_at_origin(axis)
    axis.set(xlabel="Hamming distance", ylabel="share of pairs")
    legend(axis, loc="upper left")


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
    return _finished_map(figure, axis, found)


def mechanism_map_figure(found: Landscape, points: Sequence[Mapping[str, Any]]) -> Figure:
    """The map of `map_figure`, coloured by the way in which each rule removes large islands."""
    figure, [[axis]] = new_figure(panel=(5.4, 4.6))
    for kind, marker, area in (("majority", "D", 16), ("learned", "o", 34)):
        for family, colour in FAMILY_COLOURS.items():
            own = [
                (one["x"], one["y"])
                for one in points
                if (one["kind"], one["mechanism"]) == (kind, family)
            ]
            if own:
                label = f"{'votes' if kind == 'majority' else kind}: {family} ({len(own):,})"
                look: dict[str, Any] = {"edgecolors": "0.3", "linewidths": 0.5, "label": label}
                axis.scatter(*np.array(own).T, area, colour, marker=marker, **look)
    return _finished_map(figure, axis, found)


def _finished_map(figure: Figure, axis: Axes, found: Landscape) -> Figure:
    first, second = (f"{share:.0%} of the variance" for share in found.explained)
    axis.set(xlabel=f"first component ({first})", ylabel=f"second component ({second})")
    axis.set_aspect("equal", adjustable="datalim")
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=8)
    return figure
