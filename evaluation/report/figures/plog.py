"""The logical failure rate against p, as in the paper's Fig. 1d and 1e."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evaluation.report.figures.curves import (
    Pen,
    add_key,
    draw_bounds,
    draw_intervals,
    legend,
    logarithmic_noise,
    set_title,
)
from evaluation.report.figures.style import new_figure
from evaluation.thresholds.plog import FailureCurves, FailureRate
from evaluation.thresholds.plog_fit import ScalingFit, fitted_points
from nca.runs.results import plus_minus


def draw_failure_rates(
    axis: Axes, points: Sequence[FailureRate], fit: ScalingFit | None = None, **style: Any
) -> None:
    """Rates with their 95% intervals; the fit is drawn over the points that it used."""
    pen = Pen(axis, **style)
    axis.set(yscale="log", ylabel=r"logical failure rate $p_\mathrm{log}$")
    unjoined = {"linestyle": "none"} if fit else {}
    for curve, look in pen.curves(points, "size", "$L$ = {}".format, **unjoined):
        draw_intervals(
            axis, [(at.p, at.p_log, at.low, at.high) for at in curve if at.failures], look
        )
        draw_bounds(axis, [(at.p, at.high) for at in curve if not at.failures], look, upper=True)
        if fit and (used := fitted_points(curve, fit.below)):
            p = np.array([used[0].p, used[-1].p])
            axis.plot(p, fit.rate(curve[0].size, p), "--", color=look["color"], linewidth=1)
    if fit:
        exponent = plus_minus(fit.exponent, fit.exponent_error)
        add_key(axis, f"fit, $\\lambda$ = {exponent}", linestyle="--")
    logarithmic_noise(axis)
    legend(axis, "" if all(at.failures for at in points) else "upper bound")


def failure_figure(name: str, curves: FailureCurves, fit: ScalingFit | None = None) -> Figure:
    """The failure rates of the rule called `name`, with their fit."""
    figure, axes = new_figure()
    draw_failure_rates(axes[0, 0], curves.points, fit)
    set_title(axes[0, 0], name, curves.update, curves.alpha, curves.eta, curves.noise)
    return figure
