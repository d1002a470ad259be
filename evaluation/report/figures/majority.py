"""Figures of voting sets: all those of the 3×3 block, and one with its certificate."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from evaluation.report.figures.style import COLOURS, new_figure
from evaluation.verdict.majority import Vote

_COLUMNS = 32


def block_votes_figure(votes: Sequence[Vote]) -> Figure:
    """Each voting set as a 3×3 tile, with those that do not erode last."""
    ordered = sorted(votes, key=lambda vote: not vote.erosion.erodes)
    tiles = np.zeros((4 * -(-len(votes) // _COLUMNS), 4 * _COLUMNS), dtype=int)
    for index, vote in enumerate(ordered):
        row, column = (4 * place + 1 for place in divmod(index, _COLUMNS))
        tiles[row - 1 : row + 2, column - 1 : column + 2] = 1
        for x, y in vote.voters:
            tiles[row - y, column + x] = 2 if vote.erosion.erodes else 3
    figure, axes = new_figure(panel=(8.0, 2.5))
    colours = ListedColormap(["white", "0.9", *COLOURS[:2]])
    axes[0, 0].imshow(tiles, cmap=colours, vmin=0, vmax=3, interpolation="nearest")
    axes[0, 0].axis("off")
    handles = []
    for erodes, words, colour in ((True, "erode", COLOURS[0]), (False, "do not", COLOURS[1])):
        group = [vote for vote in votes if vote.erosion.erodes == erodes]
        symmetric = sum(vote.centre is not None for vote in group)
        label = f"{len(group)} {words}; {symmetric} of them have $C_\\pi$ symmetry"
        handles.append(Patch(color=colour, label=label))
    figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    return figure


def vote_figure(vote: Vote) -> Figure:
    """A voting set with its certificate."""
    figure, axes = new_figure(panel=(4.0, 4.4))
    axis = axes[0, 0]
    edge = np.abs(vote.voters).max() + 1
    axis.plot(*np.transpose(vote.voters), "o", color="black", label="voters", zorder=3)
    for plane, colour in zip(vote.erosion.half_planes, COLOURS, strict=False):
        normal = np.array(plane.normal) / np.hypot(*plane.normal)
        foot = normal * plane.bound / np.hypot(*plane.normal)
        along, back = 4 * edge * normal[::-1] * (-1, 1), -4 * edge * normal
        corners = [foot - along, foot + along, foot + along + back, foot - along + back]
        axis.fill(*np.transpose(corners), fc=(colour, 0.2), ec=colour, label=str(plane))
    if point := vote.erosion.common_point:
        label = "in the hull of every majority"
        axis.plot(*map(float, point), "o", color=COLOURS[1], ms=14, mfc="none", mew=2, label=label)
    axis.set(xlim=(-edge, edge), ylim=(-edge, edge), aspect="equal", xlabel="$x$", ylabel="$y$")
    axis.set_title("erodes" if vote.erosion.erodes else "does not erode")
    for ruler in (axis.xaxis, axis.yaxis):
        ruler.set_major_locator(MaxNLocator(integer=True))
    axis.grid(color="0.9")
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=8)
    return figure
