"""A threshold, over the curves that it was read from."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evaluation.report.figures.curves import curves_by, draw_intervals, legend, set_title
from evaluation.report.figures.plog import draw_failure_rates
from evaluation.report.figures.style import new_figure
from evaluation.sampling.intervals import Z
from evaluation.thresholds.threshold import Threshold

# For each method: the axis label, and a point's value with its 95% interval.
_CURVES: dict[str, tuple[str, Any]] = {
    "erasure": ("share of erasure tests passed", lambda at: (at.share, at.low, at.high)),
    "binder": (
        "Binder cumulant $U$",
        lambda at: (at.cumulant, at.cumulant - Z * at.error, at.cumulant + Z * at.error),
    ),
}


def threshold_figure(name: str, threshold: Threshold, points: Sequence[Any]) -> Figure:
    """`points` are those that the threshold's own method gives."""
    figure, [[axis]] = new_figure()
    draw_threshold(axis, threshold, points)
    set_title(axis, name, threshold.update, threshold.alpha, threshold.eta)
    return figure


def draw_threshold(axis: Axes, threshold: Threshold, points: Sequence[Any]) -> None:
    """The curves of `points`, and the edges with their errors."""
    _draw_edge(axis, r"p_\mathrm{low}", threshold.p_low, threshold.p_low_error, ":")
    _draw_edge(axis, "p_c", threshold.p_c, threshold.error, "--")
    if threshold.method == "plog":
        draw_failure_rates(axis, points)
    else:
        label, interval = _CURVES[threshold.method]
        for size, curve, look in curves_by("size", points):
            rows = [(at.p, *interval(at)) for at in curve]
            draw_intervals(axis, rows, look, label=f"$L$ = {size}")
        axis.set(xlabel="noise strength $p$", ylabel=label)
        axis.locator_params("x", nbins=6)
        legend(axis)


def _draw_edge(axis: Axes, symbol: str, p: float | None, error: float | None, line: str) -> None:
    if p is not None and error is not None:
        axis.axvspan(p - error, p + error, color="0.9", linewidth=0)
        label = f"${symbol}$ = {p:.4f} ± {error:.4f}"
        axis.axvline(p, color="0.3", linestyle=line, linewidth=1, label=label)
