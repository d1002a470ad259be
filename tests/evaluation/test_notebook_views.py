from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import evaluation
from evaluation.plottable import Plottable
from evaluation.report.figures.on_an_axis import DRAWINGS
from evaluation.report.figures.style import COLOURS
from nca import Rule

TOOM = Rule.parse("toom")
SMALL = {"sizes": [4, 6, 9]}
RESULTS = {
    "History": lambda: evaluation.island_history(TOOM, size=16),
    "Threshold": lambda: evaluation.erasure_threshold(TOOM, eta=0, sizes=[16, 24], groups=2),
    "PlogEstimate": lambda: evaluation.plog_threshold(TOOM, failures=100, **SMALL),
    "BinderEstimate": lambda: evaluation.binder_threshold(TOOM, **SMALL),
    "FailureCurves": lambda: evaluation.failure_curves(TOOM, p=[0.2, 0.3], failures=50, **SMALL),
    "CriticalPoint": lambda: evaluation.critical_exponents(
        TOOM, sizes=[5, 7, 9, 12], groups=4, group=128
    ),
    "Lifetimes": lambda: evaluation.lifetimes(TOOM, p=[0.3], horizon=50, **SMALL),
    "PhaseDiagram": lambda: evaluation.phase_diagram(TOOM, size=16, p_step=0.1, eta_step=1),
    "MeanField": lambda: evaluation.mean_field(TOOM),
    "Mutations": lambda: evaluation.mutations(TOOM, flips=[0, 9], mutants=4, size=12, steps=20),
    "Synchronicity": lambda: evaluation.synchronicity(TOOM.primed(), sizes=[6, 8]),
    "Landscape": lambda: evaluation.landscape([Rule.parse(name) for name in "BCD"]),
}


@cache
def measured(kind):
    return RESULTS[kind]()


def drawn_colours(axis, start=0):
    """The colours of the lines with data from `start` on, and of frames, without the grey ones."""
    lines = [line for line in axis.lines[start:] if len(line.get_xdata()) > 1]
    colours = [line.get_color() for line in lines] + [one.cmap(1.0) for one in axis.images[-1:]]
    return {colour for colour in map(to_hex, colours) if colour[1:3] * 3 != colour[1:]}


def test_every_result_that_offers_a_plot_has_one():
    assert set(Plottable.__subclasses__()) == set(DRAWINGS)


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_draws_on_the_axis_that_it_is_given(kind):
    result = measured(kind)
    left, right = Figure().subplots(1, 2)
    assert (type(result).__name__, result.plot(right)) == (kind, right)
    assert (left.has_data(), right.has_data()) == (False, True)


@pytest.mark.parametrize("kind", RESULTS)
def test_a_label_and_a_colour_act_as_in_matplotlib(kind):
    result, axis = measured(kind), Figure().subplots()
    axis.set_prop_cycle(color=["#110000", "#220000", "#330000"])
    for label, color, expected in (
        ("one", None, "#110000"),
        ("two", "#00ff00", "#00ff00"),
        ("three", None, "#220000"),
    ):
        before = len(axis.lines)
        result.plot(axis, label=label, color=color)
        assert drawn_colours(axis, before) == {expected}
    shown = [text.get_text() for text in axis.get_legend().get_texts()]
    assert shown[:3] == ["one", "two", "three"]
    assert sorted(set(shown)) == sorted(axis.get_legend_handles_labels()[1])
    assert to_hex(axis.plot([], [])[0].get_color()) == "#330000"
    with pytest.raises(AttributeError, match="colour"):
        result.plot(axis, colour="red")


def test_unnamed_results_take_new_colours_and_other_properties_reach_the_curves():
    result, axis = measured("FailureCurves"), Figure().subplots()
    axis.set_prop_cycle(color=COLOURS)
    result.plot(axis)
    first, before = drawn_colours(axis), len(axis.lines)
    result.plot(axis, lw=4)
    assert len(first) == 3 and not first & drawn_colours(axis, before)
    assert [bars.lines[0].get_linewidth() for bars in axis.containers] == [1] * 3 + [4] * 3


def test_a_size_has_one_marker_whichever_result_it_is_in():
    whole, axis = measured("FailureCurves"), Figure().subplots()
    whole.plot(axis, label="all")
    replace(whole, points=[at for at in whole.points if at.size == 9]).plot(axis, label="largest")
    markers = [bars.lines[0].get_marker() for bars in axis.containers]
    assert len(set(markers)) == 3 and markers[2] == markers[3]


def test_a_phase_diagram_shows_through_another_and_the_axis_holds_both():
    wide, figure = measured("PhaseDiagram"), Figure()
    narrow = evaluation.phase_diagram(TOOM, size=16, p_max=0.2, p_step=0.1, eta_step=1)
    axis, canvas, seen = figure.subplots(), FigureCanvasAgg(figure), []
    for diagram, color in ((wide, "red"), (narrow, "blue")):
        diagram.plot(axis, color=color, label="_")
        canvas.draw()
        x, y = axis.transData.transform((0.02, 0.1)).astype(int)
        seen.append(np.asarray(canvas.buffer_rgba())[-y, x, :3].tolist())
    (red, green, _), (both_red, both_green, both_blue) = seen
    assert red > green and min(both_red, both_blue) > both_green
    assert axis.get_xlim() == (0, 0.5)


def test_a_threshold_without_a_figure_draws_its_reason():
    none = evaluation.erasure_threshold(Rule.parse("life"), eta=1, sizes=[16])
    assert "no memory" in none.plot(Figure().subplots()).texts[0].get_text()


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (lambda: TOOM, "(0, 0), (0, 1), (1, 0)"),
        (lambda: Rule.parse("toom3"), "3 symbols in 3 states"),
        (lambda: Rule.parse("R2"), "a mix"),
        (lambda: evaluation.classify(TOOM), "a memory, proved"),
        (lambda: evaluation.decide(TOOM), "a memory, proved"),
        (RESULTS["Threshold"], "erasure, L = 16, 24"),
    ],
)
def test_a_notebook_shows_words_and_not_fields(value, words):
    rows = value()._repr_markdown_().splitlines()
    assert {row.count("|") for row in rows} == {3}
    assert words in "".join(rows)
