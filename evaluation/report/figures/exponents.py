"""The crossing of the Binder cumulants, the relaxation, and the collapse of both."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from evaluation.report.figures.curves import curves_by, draw_intervals, legend, set_title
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
_BY_SIZE = "$L$ = {}"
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
    _draw(collapse, cumulants, lambda at: (scaled(at)[0], ORDERED - at.value, at.error), _BY_SIZE)
    collapse.set(xlabel=_SIZE_DISTANCE, ylabel="Binder cumulant $U$")
    for axis, quantity in zip((square, time, order), _COLLAPSES, strict=True):
        along, label, scale = _COLLAPSES[quantity]
        _draw(axis, of(quantity), scaled, f"${scale}$ = {{}}")
        axis.set(xlabel=along, ylabel=label)
    _draw(decay, of("order"), lambda at: (at.scale, at.value, at.error), "$p$ = {:.5g}", each="p")
    unit = "sweeps" if found.update == "async" else "steps"
    decay.set(xscale="log", yscale="log", xlabel=f"time $t$ ({unit})", ylabel=r"$\langle m\rangle$")
    decay.yaxis.set(major_formatter=ScalarFormatter(), minor_formatter=ScalarFormatter())
    decay.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    set_title(crossing, name, found.update, found.alpha, found.eta)
    return figure


def draw_crossing(axis: Axes, found: CriticalPoint) -> None:
    """The Binder cumulants and p_c; or, if nothing was measured, the reason."""
    if p_c := found.estimates.get("p_c"):
        axis.axvspan(p_c.value - p_c.error, p_c.value + p_c.error, color="0.9", linewidth=0)
        axis.axvline(p_c.value, color="0.3", linestyle="--", linewidth=1, label="$p_c$")
    cumulants = [at for at in found.readings if at.quantity == "disorder"]
    if not cumulants:
        axis.text(
            0.5, 0.5, "; ".join(found.notes), ha="center", wrap=True, transform=axis.transAxes
        )
    _draw(axis, cumulants, lambda at: (at.p, ORDERED - at.value, at.error), _BY_SIZE)
    axis.set(xlabel="noise strength $p$", ylabel="Binder cumulant $U$")
    axis.locator_params("x", nbins=5)


def _draw(
    axis: Axes, readings: Sequence[Reading], place: Place, label: str, each: str = "scale"
) -> None:
    for value, curve, look in curves_by(each, readings):
        rows = [(x, y, y - Z * error, y + Z * error) for x, y, error in map(place, curve)]
        draw_intervals(axis, rows, look, label=label.format(value))
    legend(axis)
