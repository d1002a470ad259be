from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluation.analysis.census import take_census
from evaluation.analysis.traits import Spread, majority_distance, near_majority
from evaluation.sampling.intervals import binomial_interval
from evaluation.tasks.swept_traits import trait_columns, trait_figures, trait_lines
from nca import Rule
from tests.evaluation.callbacks.test_census import entry

MAJORITY = Rule.parse("majority9")


@given(st.sets(st.integers(0, 511), max_size=4))
def test_the_distance_counts_flips_and_only_close_votes_stay_near(flips):
    rule = MAJORITY.flipped(flips) if flips else MAJORITY
    assert majority_distance(rule) == len(flips)
    assert near_majority(rule) == all(f"{index:b}".count("1") in (4, 5) for index in flips)


@pytest.fixture
def census():
    entries = [
        entry(MAJORITY, sync=False),
        entry(MAJORITY.flipped([15]), needs_noise=("sync",)),
        entry(MAJORITY.flipped([0, 1, 2])),
        entry(MAJORITY.flipped([15, 23, 27, 29, 30]), sync=None),
    ]
    return take_census(entries, failed=1)


def test_shares_are_of_all_runs_and_keep_windows_apart(census):
    counts = {"small_noise_memory": 1, "window_memory": 1, "monotone": 3, "symmetric": 1}
    counts["near_majority"] = 3
    assert {name: one.count for name, one in census.shares.items()} == counts
    assert (census.distance, census.memory_distance) == (Spread(0, 2, 5), Spread(1, 2, 3))
    columns = trait_columns(census)
    found = [columns[f"monotone_{part}"] for part in ("share", "low", "high")]
    assert found == [0.6, *binomial_interval(3, 5)]
    ours, paper = trait_lines({"all": census})[-4:-2]
    assert "3 of 5, 60% (21 to 91%)" in ours and ours.endswith("2 (0 to 5)")
    assert paper.split()[2:14:3] == ["36", "1", "994", "387"]


def test_rules_that_are_no_binary_tables_get_no_row_and_no_figure():
    other = take_census([entry(Rule.parse("R2"))])
    assert trait_lines({"all": other}) == []
    assert trait_figures([(["a=1"], other), (["a=2"], other)]) == {}


def test_the_figure_runs_along_the_swept_number(census):
    other = replace(census, distance=Spread(7, 8, 9))
    swept = [
        ([f"model=${name}$", f"scale={scale}"], one)
        for name in ("a", "b")
        for scale, one in ((1, other), (0.1, census))
    ]
    figure = trait_figures(swept)["census"]
    distances = figure.axes[-1]
    assert (distances.get_xlabel(), distances.get_xscale()) == ("scale", "log")
    curves = [curve.lines[0].get_xydata().tolist() for curve in distances.containers]
    assert curves == [[[0.1, 2], [1, 8]]] * 2
    assert figure.legends[0].texts[0].get_text() == r"model=\$a\$"


@pytest.mark.parametrize("settings", [[[]], [["a=x"], ["a=1"]], [["a=1", "b=2"], ["a=3", "b=4"]]])
def test_no_figure_without_a_curve(census, settings):
    assert trait_figures([(overrides, census) for overrides in settings]) == {}


def test_panels_in_which_all_runs_are_alike_are_left_out():
    def titles(*rules):
        swept = [([f"a={n}"], take_census([entry(rule)])) for n, rule in enumerate(rules)]
        figures = trait_figures(swept).values()
        return [axis.get_title() for figure in figures for axis in figure.axes]

    assert titles(MAJORITY, MAJORITY.flipped([15])) == ["symmetric", "distance from majority9"]
    assert titles(MAJORITY, MAJORITY) == []
