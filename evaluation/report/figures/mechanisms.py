"""Figures of many rules by their mechanisms: the groups of wall speeds, and the thresholds."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evaluation.analysis.mechanisms import PARTS, Groups
from evaluation.report.figures.style import COLOURS, new_figure
from evaluation.walls.mechanism import FAMILIES

# landscape.js has the same colours.
FAMILY_COLOURS = dict(zip(FAMILIES, (*COLOURS[:4], "#999999"), strict=True))

_CORNERS = np.array([(0, 0), (1, 0), (0.5, 0.75**0.5)])  # of the PARTS
_MOST_GROUPS_SHOWN = 12


def groups_figure(groups: Groups, families: Sequence[str]) -> Figure:
    """Draw the rules by the three shares of their speeds, and the number of groups against the cut.

    Args:
        groups: What `group_by_walls` gives.
        families: The mechanism of each rule, which colours it. It played no part in the grouping.

    Returns:
        The figure.
    """
    figure, [[triangle, cuts]] = new_figure(1, 2, panel=(4.4, 3.7))
    _draw_shares(triangle, groups, families)
    heights = np.append(groups.heights, 1.15 * groups.heights[-1])
    counts = np.append(np.arange(len(groups.heights), 0, -1), 1)
    cuts.step(heights, counts, where="post", color="0.2")
    cuts.axvspan(*groups.cuts, color="0.85", linewidth=0)
    cuts.set(xlabel="cut of the tree (average linkage)", ylabel="groups")
    cuts.set(xlim=(0, heights[-1]), ylim=(0, _MOST_GROUPS_SHOWN))
    cuts.set_title("the shaded cuts give the outlined groups", fontsize=10)
    return figure


def _draw_shares(axis: Axes, groups: Groups, families: Sequence[str]) -> None:
    from scipy.spatial import ConvexHull

    places = groups.shares @ _CORNERS
    axis.fill(*_CORNERS.T, facecolor="none", edgecolor="0.75", linewidth=0.8)
    around = 0.035 * np.exp(2j * np.pi * np.arange(24) / 24).view(float).reshape(-1, 2)
    for group in range(len(groups.names)):
        padded = (places[groups.members == group][:, None] + around).reshape(-1, 2)
        axis.fill(*padded[ConvexHull(padded).vertices].T, color="0.88", linewidth=0, zorder=0)
    for family, colour in FAMILY_COLOURS.items():
        own = places[[one == family for one in families]]
        if len(own):
            points, copies = np.unique(own.round(6), axis=0, return_counts=True)
            areas = 12 * np.sqrt(copies)
            axis.scatter(points[:, 0], points[:, 1], areas, colour, alpha=0.75, linewidths=0)
            axis.plot([], [], "o", color=colour, label=f"{family} ({len(own):,})")
    for part, (x, y) in zip(PARTS, _CORNERS, strict=True):
        axis.text(x, y + (0.06 if y else -0.1), part, ha="center", fontsize=8)
    axis.set(aspect="equal", xlim=(-0.2, 1.2), ylim=(-0.12, 0.98))
    axis.axis("off")
    axis.legend(frameon=False, fontsize=7, loc="upper left", handletextpad=0, borderaxespad=0)
    axis.set_title("shares of the wall speeds, without noise", fontsize=10)
