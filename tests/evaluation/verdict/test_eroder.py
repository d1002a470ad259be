import json
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evaluation.verdict.eroder import erosion, erosion_of_zero_sets, minimal_zero_sets
from nca import InputError, Rule, simulate
from nca.rules import OFFSETS


def families(offsets):
    cells = st.lists(offsets, min_size=1, max_size=5, unique=True)
    return st.lists(cells, min_size=1, max_size=5)


def rule_with(zero_sets):
    masks = [sum(1 << OFFSETS.index(offset) for offset in cells) for cells in zero_sets]
    return Rule([all(index & mask for mask in masks) for index in range(512)])


def in_hull(point, cells):
    """By Carathéodory's theorem: on a segment or in a triangle of the cells."""
    moved = [(x - point[0], y - point[1]) for x, y in cells]

    def cross(a, b):
        return a[0] * b[1] - a[1] * b[0]

    if any(cross(a, b) == 0 and a[0] * b[0] + a[1] * b[1] <= 0 for a in moved for b in moved):
        return True
    turns = ([cross(a, b), cross(b, c), cross(c, a)] for a, b, c in combinations(moved, 3))
    return any(min(turn) > 0 or max(turn) < 0 for turn in turns)


def check_certificate(result, zero_sets):
    numbers = json.loads(json.dumps(result.numbers()))
    assert numbers["erodes"] is result.erodes
    if not result.erodes:
        point = [Fraction(part) for part in numbers["common_point"]]
        assert all(in_hull(point, cells) for cells in zero_sets)
        return
    planes = numbers["half_planes"]
    assert len(planes) in (2, 3)
    for plane in planes:
        assert plane["weight"] > 0
        assert set(map(tuple, plane["zero_set"])) in map(set, zero_sets)
        assert (np.array(plane["zero_set"]) @ plane["normal"] <= plane["bound"]).all()
    assert not sum(plane["weight"] * np.array(plane["normal"]) for plane in planes).any()
    assert sum(plane["weight"] * plane["bound"] for plane in planes) < 0


@settings(max_examples=200)
@given(families(st.tuples(st.integers(-3, 3), st.integers(-3, 3))))
def test_every_certificate_holds(zero_sets):
    check_certificate(erosion_of_zero_sets(zero_sets), zero_sets)


@given(families(st.sampled_from(OFFSETS)))
def test_minimal_zero_sets_are_those_that_built_the_rule(zero_sets):
    sets = set(map(frozenset, zero_sets))
    minimal = {cells for cells in sets if not any(other < cells for other in sets)}
    assert set(map(frozenset, minimal_zero_sets(rule_with(zero_sets)))) == minimal


def test_the_answer_is_what_noiseless_simulation_shows():
    """An eroder clears a square by the time its half-planes promise; no other rule clears it."""
    rng = np.random.default_rng(0)
    start = np.full((64, 64), -1)
    start[:12, :12] = 1
    cells = np.argwhere(start > 0)
    answers = []
    for _ in range(60):
        chosen = [rng.choice(9, rng.integers(2, 6), replace=False) for _ in range(4)]
        rule = rule_with([[OFFSETS[position] for position in row] for row in chosen])
        result = erosion(rule)
        steps = 25
        if result.erodes:
            width = -sum(p.weight * (cells @ p.normal).min() for p in result.half_planes)
            steps = width // -sum(p.weight * p.bound for p in result.half_planes) + 1
        assert (simulate(rule, start, steps, engine="reference") < 0).all() == result.erodes
        answers.append(result.erodes)
    assert 10 < sum(answers) < 50


@pytest.mark.parametrize("name", ["A", "B", "shifted_toom", "toom"])
def test_known_memories_erode_both_signs(name):
    for rule in (Rule.parse(name), Rule.parse(name).dual()):
        assert erosion(rule).erodes
        check_certificate(erosion(rule), minimal_zero_sets(rule))


def test_the_authors_monotone_rules_erode_both_signs(authors_rules):
    learned = [rule for name, rule in authors_rules.items() if name.removeprefix("Rule").isdigit()]
    monotone = [rule for rule in learned if rule.monotone]
    assert (len(learned), len(monotone)) == (36, 31)
    assert all(erosion(rule).erodes and erosion(rule.dual()).erodes for rule in monotone)
    assert not any(rule.self_dual for rule in learned)


def test_plain_words():
    walls = {str(plane) for plane in erosion(Rule.parse("toom")).half_planes}
    assert walls == {"x ≤ 0", "y ≤ 0", "−x − y ≤ −1"}
    assert "(0, 0)" in str(erosion(Rule.parse("majority9")))
    crossing = erosion_of_zero_sets([[(0, 0), (1, 1)], [(1, 0), (0, 1)]])
    assert "(1/2, 1/2)" in str(crossing)


@pytest.mark.parametrize(("output", "erodes"), [(0, True), (1, False)])
def test_constants(output, erodes):
    result = erosion(Rule([output] * 512))
    assert result.numbers() == {"erodes": erodes, "constant": True}
    assert "constant" in str(result)


def test_other_rules_are_refused():
    with pytest.raises(InputError, match="entry 43 is 1 where entry 171 is 0"):
        erosion(Rule.parse("C"))
    with pytest.raises(InputError, match="one channel"):
        erosion(Rule(np.zeros(2**18, dtype=int)))
