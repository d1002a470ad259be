"""How the edges of the erasure test approach their limit as the islands grow."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evaluation.report.figures.curves import draw_intervals, legend, set_title
from evaluation.report.figures.style import COLOURS, new_figure
from evaluation.sampling.intervals import Z, student_widening
from evaluation.thresholds.erasure_trial import ROOM
from evaluation.thresholds.threshold import EdgeAtSize, Threshold

_COLUMNS = 3


def convergence_rows(thresholds: Sequence[Threshold]) -> list[dict[str, Any]]:
    """The points of `convergence_figure`, as rows of a table."""
    return [
        {"update": one.update, "eta": one.eta, "noise": one.noise, "edge": edge, **asdict(point)}
        for one in thresholds
        for edge, points in (("upper", one.by_size), ("lower", one.low_by_size))
        for point in points
    ]


def convergence_figure(name: str, thresholds: Sequence[Threshold]) -> Figure:
    """A panel for each erasure threshold: its edge against 1/R, with 95% intervals."""
    columns = min(_COLUMNS, len(thresholds))
    figure, axes = new_figure(-(-len(thresholds) // columns), columns)
    for axis in axes.flat[len(thresholds) :]:
        axis.set_visible(False)
    for axis, one in zip(axes.flat, thresholds, strict=False):
        draw_convergence(axis, one)
        set_title(axis, name, one.update, one.alpha, one.eta)
        if one.noise == "worst" or one.worst_bias:
            set_title(axis, name, one.update, one.alpha)
            axis.set_title(f"{axis.get_title()}\n{one.under}", fontsize=10)
    return figure


def draw_convergence(axis: Axes, one: Threshold) -> None:
    """One erasure threshold's edges against 1/R."""
    _draw_edge(axis, "p_c", one.by_size, one.p_c, one.error, COLOURS[0])
    _draw_edge(axis, r"p_\mathrm{low}", one.low_by_size, one.p_low, one.p_low_error, COLOURS[1])
    sides = [size / ROOM for size in one.sizes]
    axis.set_xticks([0, *(1 / side for side in sides)], ["∞", *(f"{r:g}" for r in sides)])
    axis.set(xlabel="island side $R$, on a scale of $1/R$", ylabel="edge in $p$, percent")
    legend(axis, loc="upper center")


def _draw_edge(
    axis: Axes,
    symbol: str,
    edges: Sequence[EdgeAtSize],
    limit: float | None,
    error: float | None,
    colour: str,
) -> None:
    def row(x: float, p: float, reach: float) -> tuple[float, float, float, float]:
        return x, 100 * p, 100 * (p - reach), 100 * (p + reach)

    rows = [
        row(ROOM / at.size, at.p, Z * student_widening(at.groups - 1) * at.error) for at in edges
    ]
    if rows:
        draw_intervals(axis, rows, {"color": colour, "marker": "o"}, linestyle="none")
    if limit is not None and error is not None and len(edges) > 1:
        label = f"${symbol}$ = {100 * limit:.2f} ± {100 * error:.2f}%"
        look = {"color": colour, "marker": "s", "markerfacecolor": "white"}
        draw_intervals(axis, [row(0, limit, Z * error)], look, label=label)
        axis.plot([0, rows[-2][0]], [100 * limit, rows[-2][1]], "--", color=colour, linewidth=1)
