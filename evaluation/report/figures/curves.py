"""What the figures of Monte Carlo curves share: a look for each curve, intervals and bounds."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle
from typing import Any, TypeVar

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from evaluation.report.figures.style import COLOURS, MARKERS, literal

Point = TypeVar("Point")
Look = dict[str, Any]


def curves_by(name: str, points: Iterable[Point]) -> Iterator[tuple[Any, list[Point], Look]]:
    """For each value of the attribute `name`: that value, its points, a colour and a marker."""
    points = list(points)
    values = sorted({getattr(at, name) for at in points})
    for value, colour, marker in zip(values, cycle(COLOURS), cycle(MARKERS)):
        curve = [at for at in points if getattr(at, name) == value]
        yield value, curve, {"color": colour, "marker": marker}


def draw_intervals(
    axis: Axes, rows: Sequence[tuple[float, float, float, float]], look: Look, **style: Any
) -> None:
    """Rows of (x, y, low, high)."""
    reach = [[y - low for _, y, low, _ in rows], [high - y for _, y, _, high in rows]]
    x, y = ([row[column] for row in rows] for column in (0, 1))
    axis.errorbar(x, y, reach, markersize=3.5, linewidth=1, **look, **style)


def draw_bounds(
    axis: Axes, rows: Sequence[tuple[float, float]], look: Look, *, upper: bool
) -> None:
    """Rows of (x, bound), as open triangles that point to where the value lies."""
    if rows:
        marker = "v" if upper else "^"
        axis.plot(*zip(*rows, strict=True), marker, color=look["color"], mfc="none", markersize=5)


def legend(axis: Axes, bounds: str = "", *, upper: bool = True, **place: Any) -> None:
    """The legend, with an entry for open triangles if `bounds` says what they are."""
    handles, labels = axis.get_legend_handles_labels()
    if bounds:
        handles += axis.plot([], [], "v" if upper else "^", color="0.3", mfc="none", markersize=5)
        labels.append(bounds)
    if handles:
        axis.legend(handles, labels, frameon=False, fontsize=7, **place)


def logarithmic_noise(axis: Axes) -> None:
    """A logarithmic p axis with plain labels, however narrow its range."""
    axis.set(xscale="log", xlabel="noise strength $p$")
    low, high = axis.get_xlim()
    wide = high > 5 * low
    axis.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)) if wide else MaxNLocator(6))
    axis.xaxis.set_major_formatter(FuncFormatter(lambda p, _: f"{p:g}"))
    axis.xaxis.set_minor_locator(NullLocator())


def set_title(
    axis: Axes, name: str, update: str, alpha: float, eta: float | None = None, noise: str = "paper"
) -> None:
    """Title an axis with the rule's name, the scheme and the noise."""
    parts = [literal(name), update]
    parts += [f"$\\alpha$ = {alpha:g}"] if alpha != 1 else []
    if noise == "worst":
        parts.append("worst noise")
    elif eta is not None:
        parts.append(f"$\\eta$ = ${eta:g}$")
    axis.set_title(", ".join(parts), fontsize=10)
