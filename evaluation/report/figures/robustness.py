"""The thresholds of some rules, with a row for each perturbation."""

from collections.abc import Sequence
from textwrap import fill

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from evaluation.report.figures.style import COLOURS, MARKERS, literal, new_figure
from evaluation.sampling.intervals import Z
from evaluation.thresholds.threshold import Threshold
from nca.runs.results.ranking import INDEPENDENT_NOISE

_MOST_RULES = 14


def robustness_figure(found: Sequence[tuple[str, Sequence[Threshold]]]) -> Figure:
    """Draw the thresholds of the first rules.

    Args:
        found: Each rule's name and its thresholds, under the same perturbations in the same order.

    Returns:
        The figure. Ticks are the edges at each lattice size; an open marker at 0 is no threshold.
    """
    drawn, first = found[:_MOST_RULES], found[0][1]
    height = 1.5 + len(first) * max(0.35, 0.09 * len(drawn))
    figure, [[axis]] = new_figure(panel=(7.5, height))
    handles = []
    for number, (name, thresholds) in enumerate(drawn):
        colour = COLOURS[number % len(COLOURS)]
        marker = MARKERS[(number + number // len(COLOURS)) % len(MARKERS)]
        look = {"color": colour, "marker": marker, "markersize": 4.5, "linestyle": "none"}
        handles.append(Line2D([], [], label=literal(name), **look))  # type: ignore[arg-type]
        for row, one in enumerate(thresholds):
            y = row + 0.8 * ((number + 0.5) / len(drawn) - 0.5)
            edges = [100 * edge.p for edge in one.by_size]
            axis.plot(edges, [y] * len(edges), "|", color=colour, markersize=5, alpha=0.6)
            if one.p_c is None:
                axis.plot(0, y, markerfacecolor="white", clip_on=False, zorder=3, **look)
            else:
                reach = 100 * Z * (one.error or 0)
                axis.errorbar(100 * one.p_c, y, xerr=reach, elinewidth=1, **look)
    for row in range(1, len(first), 2):
        axis.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0, linewidth=0)
    labels = [fill(literal(one.perturbation or INDEPENDENT_NOISE, 60), 22) for one in first]
    axis.set_yticks(range(len(first)), labels)
    axis.set(ylim=(len(first) - 0.5, -0.5), xlim=(0, None))
    axis.set_xlabel(f"threshold $p_c$ under the worst noise, percent ({first[0].update})")
    key = {"color": "0.4", "linestyle": "none"}
    handles += [
        Line2D([], [], marker="|", label="at one lattice size", **key),  # type: ignore[arg-type]
        Line2D([], [], marker="o", mfc="white", label="no threshold", **key),  # type: ignore[arg-type]
    ]
    title = f"the first {len(drawn)} of {len(found)} rules" if len(drawn) < len(found) else None
    figure.legend(handles=handles, loc="outside right upper", frameon=False, title=title)
    return figure
