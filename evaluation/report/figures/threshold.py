"""A threshold: how its edges converge as islands grow, or the curves that it was read from."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evaluation.report.figures.curves import (
    Interval,
    Look,
    Pen,
    draw_intervals,
    legend,
    noise_axis,
    set_title,
)
from evaluation.report.figures.plog import draw_failure_rates
from evaluation.report.figures.style import new_figure
from evaluation.sampling.intervals import Z, student_widening
from evaluation.thresholds.erasure_trial import ROOM
from evaluation.thresholds.threshold import Threshold
from nca.runs.results import percent

_COLUMNS = 3
_SIDE_LABEL = "island side $R$, on a scale of $1/R$"
_UPPER, _LOWER = "$p_c$", r"$p_\mathrm{low}$"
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
    set_title(axis, name, threshold.update, threshold.alpha, threshold.eta, threshold.noise)
    return figure


def draw_threshold(axis: Axes, threshold: Threshold, points: Sequence[Any], **style: Any) -> None:
    """The curves of `points` and the edges with their errors; or why there are none."""
    pen = Pen(axis, **style)
    if threshold.p_low is not None and threshold.p_low_error is not None:
        text = f"{_LOWER} = {percent(threshold.p_low, threshold.p_low_error)}"
        pen.mark(threshold.p_low, threshold.p_low_error, text, ":")
    if threshold.p_c is not None and threshold.error is not None:
        text = f"{_UPPER} = {percent(threshold.p_c, threshold.error)}"
        pen.mark(threshold.p_c, threshold.error, text)
    elif not points:
        pen.explain(threshold.note)
    if points and threshold.method == "plog":
        draw_failure_rates(axis, points, **pen.continued())
        return
    if points:
        label, interval = _CURVES[threshold.method]
        for curve, look in pen.curves(points, "size", "$L$ = {}".format):
            draw_intervals(axis, [(at.p, *interval(at)) for at in curve], look)
        axis.set_ylabel(label)
    elif not axis.get_ylabel():
        axis.set_yticks([])
    if points or threshold.p_c is not None:
        noise_axis(axis)
    legend(axis)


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


def draw_convergence(axis: Axes, one: Threshold, **style: Any) -> None:
    """One erasure threshold's edges in percent against 1/R, and their limits at 0."""
    pen = Pen(axis, **style)
    upper = _UPPER, one.by_size, one.p_c, one.error
    lower = _LOWER, one.low_by_size, one.p_low, one.p_low_error
    for number, (symbol, edges, limit, error) in enumerate([upper, lower]):
        if not edges:
            continue
        name = f"{('upper', 'lower')[number]} edge"
        look = pen.look(name, number, linestyle="none") | {"label": None}
        reaches = [Z * student_widening(at.groups - 1) * at.error for at in edges]
        rows = [
            _in_percent(ROOM / at.size, at.p, reach)
            for at, reach in zip(edges, reaches, strict=True)
        ]
        draw_intervals(axis, rows, look)
        if limit is not None and error is not None and len(edges) > 1:
            label = pen.detail(f"{symbol} = {percent(limit, error)}")
            at_limit = [_in_percent(0, limit, Z * error)]
            draw_intervals(axis, at_limit, look, marker="s", markerfacecolor="white", label=label)
            line: Look = {"color": look["color"], "linestyle": "--", "linewidth": 1}
            axis.plot([0, rows[-2][0]], [100 * limit, rows[-2][1]], **line | pen.style)
    earlier = axis.get_xticks() if axis.get_xlabel() == _SIDE_LABEL else ()
    ticks = sorted({0, *earlier, *(ROOM / size for size in one.sizes)})
    axis.set_xticks(ticks, [f"{1 / tick:g}" if tick else "∞" for tick in ticks])
    axis.set(xlabel=_SIDE_LABEL, ylabel="edge in $p$, percent")
    legend(axis)


def _in_percent(x: float, p: float, reach: float) -> Interval:
    return x, 100 * p, 100 * (p - reach), 100 * (p + reach)
