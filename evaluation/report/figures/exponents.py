"""The crossing of the Binder cumulants, the relaxation, and the collapse of both."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from evaluation.report.figures.curves import Pen, draw_intervals, legend, noise_axis, set_title
from evaluation.report.figures.style import new_figure
from evaluation.sampling.intervals import Z
from evaluation.thresholds.binder import ORDERED
from evaluation.thresholds.critical.exponents import CriticalPoint, Reading
from evaluation.thresholds.critical.scaling import Exponents

_SIZE_DISTANCE, _TIME_DISTANCE = r"$\ln(p/p_c)\,L^{1/\nu}$", r"$\ln(p/p_c)\,t^{1/\nu z}$"
_COLLAPSES = {
    "square": (_SIZE_DISTANCE, r"$\langle m^2\rangle\,L^{2\beta/\nu}$", "L"),
    "reversal_time": (_SIZE_DISTANCE, r"$\tau\,L^{-z}$", "L"),
    "order": (_TIME_DISTANCE, r"$\langle m\rangle\,t^{\beta/\nu z}$", "t"),
}
_BY_SIZE = "$L$ = {}".format
Place = Callable[[Reading], tuple[float, float, float]]  # x, y and the error of y


def exponents_figure(name: str, found: CriticalPoint) -> Figure:
    """The curves of the rule called `name`. The collapses leave the corrections to scaling in."""
    figure, [[crossing, collapse, square], [decay, order, time]] = new_figure(2, 3)
    fitted = Exponents(*(found.estimates[key].value for key in Exponents._fields))

    def of(quantity: str) -> list[Reading]:
        return [at for at in found.readings if at.quantity == quantity]

    def scaled(at: Reading) -> tuple[float, float, float]:
        scale, p = np.array(at.scale), np.array(at.p)
        factor = float(fitted.length(at.quantity, scale) ** -fitted.power(at.quantity))
        return float(fitted.distance(at.quantity, scale, p)), at.value * factor, at.error * factor

    draw_crossing(crossing, found)
    cumulants = of("disorder")
    _draw(
        Pen(collapse), cumulants, lambda at: (scaled(at)[0], ORDERED - at.value, at.error), _BY_SIZE
    )
    collapse.set(xlabel=_SIZE_DISTANCE, ylabel="Binder cumulant $U$")
    for axis, quantity in zip((square, time, order), _COLLAPSES, strict=True):
        along, label, scale = _COLLAPSES[quantity]
        _draw(Pen(axis), of(quantity), scaled, f"${scale}$ = {{}}".format)
        axis.set(xlabel=along, ylabel=label)
    _draw(Pen(decay), of("order"), lambda at: (at.scale, at.value, at.error), _by_noise, each="p")
    unit = "sweeps" if found.update == "async" else "steps"
    decay.set(xscale="log", yscale="log", xlabel=f"time $t$ ({unit})", ylabel=r"$\langle m\rangle$")
    decay.yaxis.set(major_formatter=ScalarFormatter(), minor_formatter=ScalarFormatter())
    decay.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    set_title(crossing, name, found.update, found.alpha, found.eta)
    return figure


def draw_crossing(axis: Axes, found: CriticalPoint, **style: Any) -> None:
    """The Binder cumulants and p_c; or, if nothing was measured, the reason."""
    pen = Pen(axis, **style)
    if p_c := found.estimates.get("p_c"):
        pen.mark(p_c.value, p_c.error, "$p_c$")
    cumulants = [at for at in found.readings if at.quantity == "disorder"]
    if not cumulants:
        pen.explain("; ".join(found.notes))
    _draw(pen, cumulants, lambda at: (at.p, ORDERED - at.value, at.error), _BY_SIZE)
    axis.set_ylabel("Binder cumulant $U$")
    noise_axis(axis)


def _by_noise(p: float) -> str:
    return f"$p$ = {100 * p:.5g}%"


def _draw(
    pen: Pen,
    readings: Sequence[Reading],
    place: Place,
    name: Callable[[Any], str],
    each: str = "scale",
) -> None:
    for curve, look in pen.curves(readings, each, name):
        rows = [(x, y, y - Z * error, y + Z * error) for x, y, error in map(place, curve)]
        draw_intervals(pen.axis, rows, look)
    legend(pen.axis)
