"""The look that all figures share."""

from typing import Any

from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from evaluation.report.figures.palette import SPIN_COLOURS

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
SPINS = ListedColormap(SPIN_COLOURS)


def new_figure(
    rows: int = 1, columns: int = 1, *, panel: tuple[float, float] = (4.0, 3.1)
) -> tuple[Figure, Any]:
    """A figure and its axes[row, column]. It needs no display and leaves no global state."""
    figure = Figure(figsize=(panel[0] * columns, panel[1] * rows), dpi=150, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    for axis in axes.flat:
        axis.set_prop_cycle(color=COLOURS)
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: str, longest: int = 40) -> str:
    """A user's text, cut to `longest` characters and kept from being read as mathematics."""
    return (text if len(text) <= longest else f"{text[: longest - 1]}…").replace("$", r"\$")
