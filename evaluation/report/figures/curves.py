"""What the figures of curves share: a pen for each result, intervals, the p axis and titles.

Every `draw_…` function of this package takes an axis, a result, and `**style` for its `Pen`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import cycle
from typing import Any, TypeVar

from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from evaluation.report.figures.style import COLOURS, MARKERS, literal

Point = TypeVar("Point")
Look = dict[str, Any]  # properties of a Line2D
Interval = tuple[float, float, float, float]  # x, y, and the lowest and highest y

_DASHES = ("-", "--", ":", "-.")
_NEUTRAL = "0.3"
_KEY = "key"  # the id of an empty line that only explains a look in the legend


class Pen:
    """Draws one result onto an axis that may already hold others, as matplotlib's calls do.

    With no `color`, it takes the next ones of the axis's cycle, one for each of the result's
    curves. Given a `color` or a `label`, it draws everything in one colour, and the curves differ
    in their markers and dashes. The `label` is then the result's one entry in the legend, and grey
    entries, which all results on the axis share, explain the markers.

    Args:
        axis: Where to draw.
        label: The result's name in the legend. One that begins with "_" is left out of it.
        **style: Properties of a `Line2D`, such as `color`, `linestyle` or `alpha`.
    """

    def __init__(self, axis: Axes, label: object = None, **style: Any) -> None:
        given = {key: value for key, value in style.items() if value is not None}
        self.axis, self.label, self.style = axis, label, normalize_kwargs(given, Line2D)
        Line2D([], [], **self.style)  # refuses an unknown property before anything is drawn
        self.one_colour = label is not None or "color" in self.style
        if label is not None:
            axis.plot([], [], **{"color": self.colour, "linewidth": 2} | self.style, label=label)

    @cached_property
    def colour(self) -> Any:
        """The colour of the result, or of its first curve."""
        return self.style["color"] if "color" in self.style else self._next_colour()

    def _next_colour(self) -> Any:
        [line] = self.axis.plot([], [])
        line.remove()
        return line.get_color()

    def continued(self) -> Look:
        """The style with which another `draw_…` function goes on drawing the same result."""
        colour = {"color": self.colour} if self.one_colour else {}
        return self.style | colour | {"label": None if self.label is None else "_continued"}

    def accent(self, usual: Any = _NEUTRAL) -> Any:
        """The colour of a mark beside the curves: `usual`, unless the result has one colour."""
        return self.colour if self.one_colour else usual

    def detail(self, text: str) -> str | None:
        """The label of a part of the result. A result with a label of its own names no parts."""
        return text if self.label is None else None

    def look(self, name: str, number: int, **fixed: Any) -> Look:
        """The look of the result's curve `number`, called `name`, with some properties `fixed`."""
        if self.label is not None:
            number = _key_number(self.axis, name)
        look: Look = {"marker": MARKERS[number % len(MARKERS)]}
        look["linestyle"] = _DASHES[number % len(_DASHES)] if self.one_colour else "-"
        look |= fixed
        if self.label is not None:
            add_key(self.axis, name, **look)
        colour = self.colour if self.one_colour or number == 0 else self._next_colour()
        return look | {"color": colour, "label": self.detail(name)} | self.style

    def curves(
        self, points: Iterable[Point], by: str, name: Callable[[Any], str], **fixed: Any
    ) -> Iterator[tuple[list[Point], Look]]:
        """The points and the look of each curve: those that share the attribute `by`."""
        for number, (value, curve, _) in enumerate(curves_by(by, points)):
            yield curve, self.look(name(value), number, **fixed)

    def mark(self, x: float, error: float, text: str, linestyle: str = "--") -> None:
        """A vertical line at `x`, in a band of one `error` on each side."""
        self.axis.axvspan(x - error, x + error, color=self.accent(), alpha=0.15, linewidth=0)
        look: Look = {"color": self.accent(), "linestyle": linestyle, "linewidth": 1}
        self.axis.axvline(x, **look, label=self.detail(text))

    def explain(self, reason: str) -> None:
        """Say why there is nothing to draw, below what other results have said."""
        text = reason if self.label is None else f"{self.label}: {reason}"
        height, place = 0.5 - 0.12 * len(self.axis.texts), self.axis.transAxes
        self.axis.text(
            0.5, height, text, ha="center", wrap=True, color=self.accent(), transform=place
        )


def _key_number(axis: Axes, name: str) -> int:
    """The place of `name` among the grey entries of the legend; the next one if it is new."""
    names = [line.get_label() for line in axis.lines if line.get_gid() == _KEY]
    return [*names, name].index(name)


def add_key(axis: Axes, name: str, **look: Any) -> None:
    """A grey entry in the legend that explains a `look`, unless the axis has one of this `name`."""
    if all(line.get_label() != name for line in axis.lines):
        plain: Look = {"color": _NEUTRAL, "linewidth": 1, "markersize": 4}
        axis.plot([], [], **plain | look, label=name, gid=_KEY)


def curves_by(name: str, points: Iterable[Point]) -> Iterator[tuple[Any, list[Point], Look]]:
    """For each value of the attribute `name`: that value, its points, a colour and a marker."""
    points = list(points)
    values = sorted({getattr(at, name) for at in points})
    for value, colour, marker in zip(values, cycle(COLOURS), cycle(MARKERS)):
        curve = [at for at in points if getattr(at, name) == value]
        yield value, curve, {"color": colour, "marker": marker}


def draw_intervals(axis: Axes, rows: Sequence[Interval], look: Look, **style: Any) -> None:
    """Rows of (x, y, low, high)."""
    reach = [[y - low for _, y, low, _ in rows], [high - y for _, y, _, high in rows]]
    x, y = ([row[column] for row in rows] for column in (0, 1))
    thin: Look = {"markersize": 3.5, "linewidth": 1}
    axis.errorbar(x, y, reach, **thin | look | style)


def draw_bounds(
    axis: Axes, rows: Sequence[tuple[float, float]], look: Look, *, upper: bool
) -> None:
    """Rows of (x, bound), as open triangles that point to where the value lies."""
    if rows:
        marker = "v" if upper else "^"
        axis.plot(*zip(*rows, strict=True), marker, color=look["color"], mfc="none", markersize=5)


def legend(axis: Axes, bounds: str = "", *, upper: bool = True, **place: Any) -> None:
    """The legend, with an entry for open triangles if `bounds` says what they are."""
    if bounds:
        add_key(axis, bounds, marker="v" if upper else "^", linestyle="none", mfc="none")
    entries = list(zip(*axis.get_legend_handles_labels(), strict=True))
    keys = [line for line in axis.lines if line.get_gid() == _KEY]
    entries.sort(key=lambda entry: entry[0] in keys)
    if entries:
        axis.legend(*zip(*entries, strict=True), frameon=False, fontsize=7, **place)


def start_at_origin(axis: Axes) -> None:
    """Let both scales begin at 0, while their other ends still grow with what is drawn later."""
    origin = axis.add_line(Line2D([0], [0], linestyle="none"))
    origin.sticky_edges.x[:] = origin.sticky_edges.y[:] = [0]
    axis.autoscale_view()


def noise_axis(axis: Axes) -> None:
    """Make x the noise strength. Its values are fractions, and its ticks read in percent."""
    axis.set_xlabel("noise strength $p$")
    axis.xaxis.set_major_formatter(FuncFormatter(lambda p, _: f"{round(100 * p, 10) + 0:g}%"))
    if axis.get_xscale() == "linear":
        axis.locator_params("x", nbins=5)


def logarithmic_noise(axis: Axes) -> None:
    """A logarithmic p axis with plain labels, however narrow its range."""
    axis.set_xscale("log")
    low, high = axis.get_xlim()
    wide = high > 5 * low
    axis.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)) if wide else MaxNLocator(6))
    axis.xaxis.set_minor_locator(NullLocator())
    noise_axis(axis)


def conditions(update: str, alpha: float, eta: float | None = None, noise: str = "paper") -> str:
    """The scheme and the noise of a measurement, for a title."""
    parts = [update, *([f"$\\alpha$ = {alpha:g}"] if alpha != 1 else [])]
    if noise == "worst":
        parts.append("worst noise")
    elif eta is not None:
        parts.append(f"$\\eta$ = ${eta:g}$")
    return ", ".join(parts)


def set_title(
    axis: Axes, name: str, update: str, alpha: float, eta: float | None = None, noise: str = "paper"
) -> None:
    """Title an axis with the rule's name, the scheme and the noise."""
    axis.set_title(f"{literal(name)}, {conditions(update, alpha, eta, noise)}", fontsize=10)
