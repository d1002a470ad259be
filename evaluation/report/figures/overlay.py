"""The curves of several rules in one figure, drawn from what their evaluations have stored.

The runs of a sweep are other processes, so the figure starts from their entries and CSV tables. A
task is known by its table, and the stored fields stand in for those of the measurement's result.
"""

import csv
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePosixPath
from types import SimpleNamespace
from typing import Any, NamedTuple

from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from evaluation.report.figures.curves import conditions
from evaluation.report.figures.exponents import draw_crossing
from evaluation.report.figures.history import draw_erasure_times
from evaluation.report.figures.landscape import draw_survival
from evaluation.report.figures.lifetime import draw_lifetimes_by_noise
from evaluation.report.figures.mean_field import draw_branches
from evaluation.report.figures.phase_diagram import draw_boundary, draw_mean_field_boundary
from evaluation.report.figures.plog import draw_failure_rates
from evaluation.report.figures.style import COLOURS, literal, new_figure
from evaluation.report.figures.synchronicity import draw_takeovers
from evaluation.report.figures.threshold import draw_convergence, draw_threshold
from nca.runs.results import Entry

MAX_NAMED = 20  # further rules are drawn in grey, and only counted in the legend
_GREY = "0.75"
_COLUMNS = 3


class Curves(NamedTuple):
    """Curves of one rule. All with the same `panel` share an axis.

    `draw` takes the axis, the `arguments` and a style. `under` names the noise and the scheme.
    """

    panel: str
    under: str
    draw: Callable[..., None]
    arguments: tuple[Any, ...]


def overlay_figure(folder: Path, entries: Sequence[Entry]) -> Figure | None:
    """One figure with the curves of all the rules, in a colour for each.

    Args:
        folder: The folder of the result, from which the entries' `files` start.
        entries: The rules' entries, as result.json holds them.

    Returns:
        The figure, with a panel for each kind of curve; None unless two rules have curves.
    """
    curves_of_each = (list(_curves_of(folder, entry)) for entry in entries)
    by_rule = list(zip(_legend_names(entries), curves_of_each, strict=True))
    drawn = [(name, own) for name, own in by_rule if own]
    if len(drawn) < 2:
        return None
    colours = _colours(len(drawn))
    panels: dict[str, list[tuple[Curves, Any]]] = {}
    for (_, own), colour in zip(drawn, colours, strict=True):
        for curves in own:
            panels.setdefault(curves.panel, []).append((curves, colour))

    columns = min(_COLUMNS, len(panels))
    figure, axes = new_figure(-(-len(panels) // columns), columns, panel=(4.6, 3.4))
    for axis in axes.flat[len(panels) :]:
        axis.set_visible(False)
    for axis, (title, members) in zip(axes.flat, panels.items(), strict=False):
        for curves, colour in members:
            # The figure's legend names the rules, and that of a panel explains its markers.
            style = {"label": "_rule", "color": colour, "zorder": 1 if colour == _GREY else None}
            curves.draw(axis, *curves.arguments, **style)
        under, *others = {curves.under for curves, _ in members}
        axis.set_title(title if others else f"{title}\n{under}".strip(), fontsize=10)
    _name_rules(figure, [name for name, _ in drawn], colours, len(by_rule) - len(drawn))
    return figure


def _legend_names(entries: Sequence[Entry]) -> list[str]:
    """The rules' names, each with its perturbation unless all share the same."""
    words = [(entry.get("perturbation") or {}).get("words") for entry in entries]
    if len(set(words)) == 1:
        return [entry["name"] for entry in entries]
    return [
        f"{entry['name']} ({own or 'independent noise'})"
        for entry, own in zip(entries, words, strict=True)
    ]


def _colours(count: int) -> list[Any]:
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    dark_then_pale = [*range(0, MAX_NAMED, 2), *range(1, MAX_NAMED, 2)]
    named = [colormaps["tab20"](number) for number in dark_then_pale]
    return [*named, *[_GREY] * count][:count]


def _name_rules(figure: Figure, names: Sequence[str], colours: Sequence[Any], missing: int) -> None:
    """Add the legend below the panels. `missing` counts the rules that have no curve."""
    labels = [literal(name, longest=70) for name in names[:MAX_NAMED]]
    labels += [f"{len(names) - MAX_NAMED:,} more"] * (len(names) > MAX_NAMED)
    handles = [Line2D([], [], color=colour, linewidth=2) for colour in colours[: len(labels)]]
    width, height = figure.get_size_inches()
    columns = max(1, min(len(labels), int(width / (0.6 + 0.075 * max(map(len, labels))))))
    figure.set_size_inches(width, height + 0.2 * (-(-len(labels) // columns) + bool(missing)))
    remark = f"rules without a curve: {missing:,}" if missing else None
    look: dict[str, Any] = {"frameon": False, "fontsize": 8, "title_fontsize": 8}
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, title=remark, **look)


def _curves_of(folder: Path, entry: Entry) -> Iterator[Curves]:
    """The curves that a rule's task has stored, if it is one of the project's that have some."""
    paths = {PurePosixPath(name).name: folder / name for name in entry.get("files", ())}
    stored = _with_attributes(entry)

    def rows(table: str) -> list[Any]:
        return _read_rows(paths[f"{table}.csv"])

    def has(key: str, table: str | None = None) -> bool:
        return key in entry and f"{table or key}.csv" in paths

    if has("thresholds", "convergence"):
        for one in stored.thresholds:
            if one.by_size:
                yield Curves(f"erasure threshold\n{_under(one)}", "", draw_convergence, (one,))
    if has("thresholds", "threshold"):
        one = stored.thresholds[0]
        curves = partial(Curves, f"threshold by {one.method}", _under(one))
        if one.by_size:
            yield curves(draw_convergence, (one,))
        else:
            yield curves(draw_threshold, (one, rows("threshold")))
    if has("thresholds", "wall_threshold"):
        one = stored.thresholds[0]
        yield Curves("threshold by walls", _under(one), draw_threshold, (one, ()))
    if has("plog"):
        yield Curves("failure rate", _under(stored.plog), draw_failure_rates, (rows("plog"),))
    if has("lifetime"):
        found = stored.lifetime
        yield Curves("lifetime", _under(found), draw_lifetimes_by_noise, (found,))
    if has("exponents"):
        found = stored.exponents
        found.estimates, found.readings = vars(found), rows("exponents")
        under = conditions(found.update, found.alpha, found.eta)
        yield Curves("crossing of the cumulants", under, draw_crossing, (found,))
    if has("phase_diagram", "phase_boundary"):
        found = stored.phase_diagram
        under = f"{conditions(found.update, found.alpha)}, $L$ = {found.size}"
        yield Curves("boundary of the memory phase", under, draw_boundary, (found.windows,))
    if has("mean_field", "fixed_points"):
        points = rows("fixed_points")
        branches, under = [(at.p, at) for at in points], f"$\\eta$ = ${points[0].eta:g}$"
        yield Curves("fixed points of mean field", under, draw_branches, (branches,))
    if has("mean_field", "mean_field_boundary"):
        ranges = [(at.eta, at.p_low, at.p_high) for at in rows("mean_field_boundary")]
        yield Curves("where mean field is ordered", "", draw_mean_field_boundary, (ranges,))
    if has("history", "erasure_time"):
        times, under = stored.history.times, stored.history.conditions
        arguments = times, 2 if max(max(row.symbols) for row in times) == 1 else 3
        yield Curves("the time to erase an island", under, draw_erasure_times, arguments)
    if has("mutations"):
        yield Curves("mutants that shrink islands", "no noise", draw_survival, (stored.mutations,))
    if has("synchronicity"):
        found = stored.synchronicity
        found.points = rows("synchronicity")
        yield Curves("takeovers of the primed rule", found.conditions, draw_takeovers, (found,))


def _under(found: Any) -> str:
    if getattr(found, "worst_bias", False):
        return f"{conditions(found.update, found.alpha)}, worst $\\eta$"
    return conditions(found.update, found.alpha, found.eta, found.noise)


def _with_attributes(value: Any) -> Any:
    """A value of JSON, with attributes in place of keys and tuples in place of lists."""
    if isinstance(value, dict):
        return SimpleNamespace(**{key: _with_attributes(inner) for key, inner in value.items()})
    return tuple(map(_with_attributes, value)) if isinstance(value, list) else value


def _read_rows(path: Path) -> list[Any]:
    with path.open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.DictReader(stream))
    return [SimpleNamespace(**{key: _value(cell) for key, cell in row.items()}) for row in rows]


def _value(cell: str) -> Any:
    """A cell as a number, a truth value or None where it is one; otherwise as text."""
    with suppress(ValueError):
        return json.loads(cell)
    return {"True": True, "False": False, "": None}.get(cell, cell)
