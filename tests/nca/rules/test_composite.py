"""Cycles and mixes, and what becomes of codewords without noise."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nca import Ensemble, InputError, Rule, Simulation, simulate
from nca.rules import cycle, mix
from nca.rules.composite import dual_of, kind_of, require_binary_table
from nca.rules.orbit import at_rest, orbit_of
from tests.nca.rules.strategies import composites, network, on_two_rails, rules

A, B, TOOM3 = map(Rule.parse, ("A", "B", "toom3"))


@given(st.lists(rules, min_size=2, max_size=4), st.integers(0, 6))
def test_a_cycle_takes_its_rules_in_turn(parts, steps):
    start = expected = np.random.default_rng(steps).choice([-1, 1], (4, 5))
    for time in range(steps):
        expected = simulate(parts[time % len(parts)], expected, 1, engine="reference")[0]
    assert (simulate(cycle(*parts), start, steps, engine="reference") == expected).all()


def test_an_asynchronous_cycle_takes_a_rule_a_sweep():
    up, down = Rule(np.ones(512)), Rule(np.zeros(512))
    start = np.full((8, 8), -1)
    spins = simulate(cycle(up, down), start, 1, update="async", replicas=200, engine="reference")
    reached = 1 - (1 - 1 / 64) ** 64
    assert abs((spins > 0).mean() - reached) < 4 * (reached * (1 - reached) / spins.size) ** 0.5


@given(composites, composites)
def test_the_digest_tells_composites_apart(one, other):
    assert (one.digest == other.digest) == (one == other)
    assert cycle(one, other).schedule == one.schedule + other.schedule
    assert dual_of(dual_of(one)) == one


def test_order_and_kind_matter():
    assert len({one.digest for one in (cycle(A, B), cycle(B, A), mix(A, B), A)}) == 4


@pytest.mark.parametrize(
    ("join", "parts"),
    [
        (cycle, [A]),
        (cycle, [A] * 17),
        (cycle, [A, TOOM3]),
        (cycle, [A, "B"]),
        (cycle, [TOOM3, Rule(TOOM3.table, (0, 2))]),
        (mix, [A]),
        (mix, [A, B, A]),
        (mix, [A, cycle(A, B)]),
    ],
)
def test_what_cannot_be_joined_is_refused(join, parts):
    with pytest.raises(InputError, match="; "):
        join(*parts)


def test_each_kind_is_named_where_a_table_is_needed():
    kinds = {
        "a mix": mix(A, B),
        "a cycle of 2 steps with 3 symbols": cycle(TOOM3, TOOM3),
        "a table of 2 symbols in 3 states": Rule(TOOM3.table, (0, 2)),
        "a network of 4 channels": network(4),
    }
    for words, rule in kinds.items():
        assert kind_of(rule) == words
        with pytest.raises(InputError, match=f"this rule is {words};"):
            require_binary_table(rule, "this")
    assert require_binary_table(A, "this") is A


@pytest.mark.parametrize(
    ("text", "period"),
    [
        ("A", 1),
        ("A'", 1),
        ("R2_sync", 1),
        ("toom3", 1),
        ("blinking_A", 2),
        ("cycle(blinking_A,blinking_A)", 2),
        ("cycle(blinking_A,A)", 4),
        ("mix(blinking_A,A)", 1),
    ],
)
def test_periods(text, period):
    assert orbit_of(Rule.parse(text)).period == period


def test_a_code_on_two_rails_blinks_in_both():
    assert orbit_of(on_two_rails(Rule.parse("blinking_A"))).states == ((2, 1), (1, 2))


@given(st.lists(st.permutations(range(3)), min_size=2, max_size=3))
def test_an_orbit_is_what_uniform_lattices_do(permutations):
    rule = cycle(*(Rule(np.array(one)[TOOM3.table]) for one in permutations))
    orbit = orbit_of(rule)
    starts = np.arange(3).reshape(3, 1, 1).repeat(3, 1).repeat(3, 2)
    simulation = Simulation([Ensemble(rule, starts, replicas=3)], engine="reference")
    for time in range(1, 12):
        simulation.shares(1)
        assert tuple(simulation.states()[:, 0, 0]) == orbit.states[time % len(orbit.states)]


def test_symbols_that_merge_have_no_orbit():
    merging = Rule(np.array([1, 0, 0])[TOOM3.table])
    assert orbit_of(merging) == at_rest(merging)


@pytest.mark.parametrize(("name", "centre"), [("R2", False), ("R3", True)])
def test_the_squeezing_rules_are_an_or_along_x_and_an_and_along_y(name, centre):
    ((either, both),) = Rule.parse(name).schedule
    assert Rule.parse(f"{name}_sync") == cycle(either, both)
    start = np.random.default_rng(0).choice([-1, 1], (6, 6))
    for rule, axis, pick in ((either, 0, np.max), (both, 1, np.min)):
        voters = [np.roll(start, shift, axis) for shift in (1, -1, 0)[: 2 + centre]]
        assert (simulate(rule, start, 1, engine="reference") == pick(voters, axis=0)).all()
