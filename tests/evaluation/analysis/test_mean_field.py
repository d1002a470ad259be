from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evaluation.analysis.mean_field import FixedPoint, mean_field
from nca import InputError, Rule, simulate
from nca.rules import OFFSETS, majority
from tests.nca.rules.strategies import network

SEEDS = st.integers(0, 2**32)


def theory(name):
    return mean_field(Rule.parse(name))


def mutant(seed):
    return Rule.parse("C").mutated(seed % 200, seed)


def flow_by_summing(rule, m, p, eta):
    ups = np.array([index.bit_count() for index in range(512)])[:, None]
    weights = ((1 + m) / 2) ** ups * ((1 - m) / 2) ** (9 - ups)
    return p * eta + (1 - p) * ((2.0 * rule.table - 1) @ weights) - m


@pytest.mark.parametrize(("voters", "p_c"), [(3, 1 / 3), (5, 7 / 15), (7, 19 / 35)])
def test_majority_votes(voters, p_c):
    found = mean_field(majority(OFFSETS[:voters]))
    assert found.p_c == pytest.approx(p_c, abs=1e-12)
    assert float(1 - 1 / (9 * (2 * found.p_match - 1))) == pytest.approx(p_c)


def test_b_follows_the_equations_and_not_the_printed_free_energy():
    found = theory("B")
    assert str(found) == "75m/32 − 45m³/16 + 9m⁵/4 − 15m⁷/16 + 5m⁹/32"
    terms = found.free_energy_terms()
    assert terms[2] == (Fraction(-43, 64), Fraction(75, 64))
    assert terms[4] == (Fraction(45, 64), Fraction(-45, 64))
    assert found.p_c == pytest.approx(43 / 75)


@pytest.mark.parametrize(("name", "slope"), [("C", "295/128"), ("D", "587/256")])
def test_c_and_d_are_bistable(name, slope):
    assert theory(name).numbers()["a_mf"][1] == slope
    assert [point.stable for point in theory(name).fixed_points(0.05, 0)] == [True, False, True]


def test_the_free_energy_of_five_voters_goes_past_the_printed_order():
    terms = theory("A").free_energy_terms()
    assert terms[4][0] == Fraction(5, 16)
    assert terms[6][0] == Fraction(-1, 16)


def test_it_is_the_first_step_from_independent_spins():
    rule, m = Rule.parse("D"), 0.3
    start = np.random.default_rng(0).choice([1, -1], (200, 200), p=[(1 + m) / 2, (1 - m) / 2])
    after = simulate(rule, start, 1, engine="reference").mean()
    expected = sum(float(c) * m**n for n, c in enumerate(mean_field(rule).coefficients))
    assert after == pytest.approx(expected, abs=4 * 3 / 200)  # a spin shares cells with 24 others


@settings(max_examples=15)
@given(SEEDS, st.floats(0.01, 0.99), st.floats(-0.99, 0.99))
def test_fixed_points_and_free_energy_against_the_plain_sum(seed, p, eta):
    rule, grid = mutant(seed), np.linspace(-1, 1, 2000)
    flow, found = flow_by_summing(rule, grid, p, eta), mean_field(rule)
    changes = np.flatnonzero(np.diff(np.sign(flow)))
    points = found.fixed_points(p, eta)
    assert [point.m for point in points] == pytest.approx(grid[changes], abs=2e-3)
    assert [point.stable for point in points] == (flow[changes] > 0).tolist()
    slope = np.gradient(found.free_energy(grid, p, eta), grid, edge_order=2)
    assert -slope == pytest.approx(flow, abs=1e-4)


@settings(max_examples=10)
@given(SEEDS, st.sampled_from([-1, -0.3, 0, 0.05, 1]))
def test_the_ordered_ranges_are_where_two_points_are_stable(seed, eta):
    found = mean_field(mutant(seed))
    ranges = found.ordered(eta)
    near_edges = [edge + step for span in ranges for edge in span for step in (-1e-6, 1e-6)]
    for p in [0.013, 0.11, 0.31, 0.52, *(p for p in near_edges if 0 < p < 1)]:
        stable = sum(point.stable for point in found.fixed_points(p, eta))
        assert (stable > 1) == any(low < p < high for low, high in ranges)


def test_edge_cases():
    assert theory("identity").p_c is None
    assert theory("identity").fixed_points(0, 0) == []
    assert str(theory("identity")) == "m"
    assert str(mean_field(Rule(np.zeros(512)))) == "−1"
    assert mean_field(Rule(np.ones(512))).fixed_points(0, 0) == [FixedPoint(1.0, True)]
    assert theory("toom").fixed_points(Fraction(1, 3), 0) == [FixedPoint(0.0, True)]
    with pytest.raises(InputError, match="hidden channels"):
        mean_field(network(2))
