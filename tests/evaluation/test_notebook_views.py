import pytest
from matplotlib.figure import Figure

import evaluation
from evaluation.plottable import Plottable
from evaluation.report.figures.on_an_axis import DRAWINGS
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


def test_every_result_that_offers_a_plot_has_one():
    assert set(Plottable.__subclasses__()) == set(DRAWINGS)


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_draws_on_the_axis_that_it_is_given(kind):
    result = RESULTS[kind]()
    left, right = Figure().subplots(1, 2)
    assert (type(result).__name__, result.plot(right)) == (kind, right)
    assert (left.has_data(), right.has_data()) == (False, True)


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
