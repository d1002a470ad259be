"""Rules beyond the 3×3 block, levels and clocks, against 3×3 rules that they must equal.

A rule whose offsets are all doubled is four copies of the original on an even torus, and the
original with its sites renamed on an odd one. On the 3×3 torus the exact chain so applies.
"""

import math
from dataclasses import replace

import numpy as np
import pytest

import evaluation
from evaluation.analysis.mutations import _mutant_of_large
from evaluation.sampling.counts import Counts
from evaluation.sampling.order_parameter import OrderParameter
from evaluation.sampling.splitting import Splitting
from evaluation.sampling.stored_symbols import StoredSymbols
from evaluation.sampling.uniform_runs import UniformRuns
from evaluation.thresholds.binder import cumulant
from nca import InputError, NetworkRule, Rule, Scheme, clock, levels
from nca.rules import Layer, majority
from nca.rules.neighbourhood import moore
from tests.evaluation.sampling.exact import exact_failure_rate, exact_lifetime

TOOM = Rule.parse("toom")
SPLITTING = Splitting("splitting", population=1024, populations=6, portions=9)


def stretched(rule, factor=2):
    return Rule(rule.table, offsets=[(factor * x, factor * y) for x, y in rule.offsets])


def vote_among(voters, offsets):
    """A network on all the `offsets`, which takes the majority of the `voters` alone."""
    weights = np.array([[float(cell in voters) for cell in offsets]])
    return NetworkRule((Layer(weights, np.zeros(1)),), offsets=offsets)


def agree(one, other):
    return abs(one.p_c - other.p_c) < 3 * math.hypot(one.error, other.error)


@pytest.mark.extended
def test_a_stretched_rule_has_the_threshold_of_the_original():
    rule = Rule.parse("C")
    wide = evaluation.erasure_threshold(stretched(rule), eta=1, sizes=[64, 128])
    assert agree(wide, evaluation.erasure_threshold(rule, eta=1, sizes=[32, 64]))
    assert wide.error < 0.005


@pytest.mark.extended
def test_a_far_cell_that_is_ignored_leaves_the_threshold_as_it_is():
    """C's islands grow before they shrink, so it reads low if its time falls with the radius."""
    rule = Rule.parse("C")
    padded = evaluation.erasure_threshold(rule.on([*rule.offsets, (3, 0)]), eta=1)
    assert padded.p_c == pytest.approx(0.0932, abs=3 * padded.error) and padded.error < 0.0015


def test_a_frozen_island_of_a_wide_rule_fails_and_one_that_erodes_passes():
    points, small = [(0, 0), (0.01, 1)], {"size": 48, "replicas": 1}
    assert evaluation.erases(stretched(TOOM, 3), points, **small).all()
    assert not evaluation.erases(stretched(Rule.parse("majority9")), points, **small).any()


def test_islands_that_are_small_for_the_radius_get_a_note():
    found = evaluation.erasure_threshold(stretched(TOOM, 3), eta=1, sizes=[36], groups=2)
    assert "small for a rule of radius 3" in found.note


@pytest.mark.parametrize("rule", [stretched(TOOM), levels(TOOM, 256)], ids=["wide", "levels"])
def test_failure_rates_and_lifetimes_are_those_of_the_exact_chain(rule):
    shared = {"sizes": [3], "p": [0.15], "noise": "worst"}
    [rate] = evaluation.failure_curves(rule, c=1, failures=1000, **shared).points
    exact = exact_failure_rate(TOOM, 3, 3, 0, p=0.15, eta=1)
    assert rate.p_log == pytest.approx(exact, abs=4 * rate.error) and rate.error < 0.05 * exact
    [life] = evaluation.lifetimes(rule, horizon=60, runs=1024, **shared).points
    exact = exact_lifetime(TOOM, 3, 0, p=0.15, eta=1)
    assert life.mean == pytest.approx(exact, abs=life.high - life.low)


@pytest.mark.extended
@pytest.mark.parametrize(
    ("wide", "name", "noise"),
    [
        (lambda: stretched(TOOM), "toom", {"p": 3e-4, "eta": 1}),
        (lambda: TOOM.on("von_neumann2"), "toom", {"p": 3e-4, "eta": -1, "update": "async"}),
        (lambda: levels(TOOM, 256), "toom", {"p": 3e-4, "eta": 1}),
        (lambda: vote_among([(0, 0), (0, -2), (1, 3)], moore(3)), "toom", {"p": 3e-4, "eta": 1}),
        (
            lambda: Rule.parse("mix(or[(-2,0),(0,0),(2,0)],and[(0,-1),(0,0),(0,1)])"),
            "R3",
            {"p": 0.01, "eta": -1, "update": "async"},
        ),
    ],
    ids=["stretched", "packed", "levels", "network", "parts differ"],
)
def test_splitting_finds_the_exact_rare_rate(wide, name, noise):
    shared = {"sizes": [3], "c": 1, "splitting": SPLITTING} | noise | {"p": [noise["p"]]}
    [found] = evaluation.failure_curves(wide(), **shared).points
    exact = exact_failure_rate(Rule.parse(name), 3, 3, max(found.start, 0), **noise)
    assert found.p_log == pytest.approx(exact, abs=4 * found.error) and found.error < exact / 2


@pytest.mark.parametrize("rule", [levels(TOOM, 256), clock(TOOM, 256)], ids=["levels", "clock"])
def test_few_of_256_symbols_are_tried(rule):
    for noise in ("paper", "worst"):
        runs = UniformRuns(rule, 0, "sync", 1, 64, 0, "auto", Counts(), noise)
        assert 1 <= sum(len(case.signs) for case in runs.cases) <= 16
    times = evaluation.erasure_times(rule, sides=[4])
    assert [(row.sign, row.mean) for row in times] == [(1, 7), (-1, 7)]


def test_the_island_of_a_clock_has_the_opposite_angle():
    assert evaluation.island_history(clock(TOOM, 256), size=16).symbols == (255, 127)


@pytest.mark.parametrize("name", ["toom", "record", "C", "blinking_A"])
def test_random_blocks_show_the_symmetry_that_the_tables_do(name):
    rule = Rule.parse(name)
    plain, wide = (OrderParameter(StoredSymbols(one, Scheme())) for one in (rule, stretched(rule)))
    assert wide.symmetry() == plain.symmetry()


def test_one_entry_on_a_uniform_block_breaks_the_symmetry():
    rule = majority([(0, 0), (2, 0), (0, 2), (1, 1), (-1, 2), (-2, 0), (0, -1)])
    orders = [OrderParameter(StoredSymbols(one, Scheme("async"))) for one in (rule, rule.primed())]
    assert [bool(order.symmetry()) for order in orders] == [True, False]


def test_the_binder_cumulant_of_a_stretched_rule_on_an_odd_torus():
    assert OrderParameter(StoredSymbols(stretched(TOOM), Scheme())).connected_size(8) == 9
    runs = UniformRuns(TOOM, 0, "sync", 1, 64, 0, "auto", Counts())
    plain = cumulant(runs, 5, 0.2, 2, 2048)
    wide = cumulant(replace(runs, rule=stretched(TOOM)), 5, 0.2, 8, 2048)
    assert abs(wide.cumulant - plain.cumulant) < 4 * math.hypot(wide.error, plain.error)


@pytest.mark.parametrize("voters", [13, pytest.param(25, marks=pytest.mark.extended)])
def test_the_mean_field_of_a_large_vote(voters):
    theory = evaluation.mean_field(majority(moore(2)[:voters]))
    slope = voters * math.comb(voters - 1, voters // 2) / 2 ** (voters - 1)
    assert not theory.sampled and theory.p_c == pytest.approx(1 - 1 / slope)
    assert str(theory).startswith(f"{slope:.4g}m − ") and str(theory).endswith("m⁵ + …")
    assert float(theory.p_match) == pytest.approx((1 + slope / voters) / 2)


@pytest.mark.extended
def test_the_sampled_mean_field_of_a_network_is_the_exact_one():
    theory = evaluation.mean_field(vote_among([(0, 0), (3, 1), (-2, 2)], moore(3)))
    assert theory.sampled and 0 < theory.p_c_error < 0.02
    assert theory.p_c == pytest.approx(1 / 3, abs=4 * theory.p_c_error)
    assert not any(theory.coefficients[::2])


def test_mutants_of_a_stretched_rule_fare_as_the_original_ones():
    rule, shared = Rule.parse("C"), {"flips": [50], "mutants": 100, "steps": 60}
    [plain] = evaluation.mutations(rule, size=12, **shared).points
    [wide] = evaluation.mutations(stretched(rule), size=24, **shared).points
    assert wide.low < plain.high and plain.low < wide.high and 0.2 < wide.p_mem < 0.9


@pytest.mark.parametrize("count", [0, 1, 3000, 4096, 8000, 8192])
def test_a_mutant_of_a_large_table_has_exactly_its_flips(count):
    rule = TOOM.on("von_neumann2")
    assert _mutant_of_large(rule, count, np.random.default_rng(count)).distance(rule) == count


@pytest.mark.parametrize(
    "measure", ["mean_field", "mutations", "synchronicity", "binder_threshold"]
)
def test_what_needs_a_bit_refuses_a_clock_in_one_line(measure):
    with pytest.raises(InputError, match=r"^[^\n]*; give [^\n]*$"):
        getattr(evaluation, measure)(clock(TOOM, 256))
