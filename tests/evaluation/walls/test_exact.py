"""Speeds without noise, against whole lattices, Toom's criterion and the paper's descriptions."""

import math
from fractions import Fraction

import numpy as np
import pytest

from evaluation import erosion, wall_speeds
from evaluation.verdict.majority import majority_memories
from evaluation.walls.exact import exact_wall
from evaluation.walls.margin import margin_of, seen_from
from evaluation.walls.mechanism import BOTH, SHRINKING, SQUEEZE, TRIANGLE, flat_sides
from evaluation.walls.shapes import island_shapes
from evaluation.walls.wall import SEA_LOST, SPREADS, angle_of, normals_beside, normals_up_to
from nca import Rule, simulate
from nca.rules.neighbourhood import index_bits


def walls_of(name, **options):
    return wall_speeds(Rule.parse(name), **options)


def random_monotone_rules(count, seed):
    """Each is the OR of some ANDs of cells."""
    rng, cells = np.random.default_rng(seed), index_bits(np.arange(512))
    for _ in range(count):
        terms = [
            rng.choice(9, rng.integers(2, 4), replace=False) for _ in range(rng.integers(2, 7))
        ]
        yield Rule(np.any([cells[:, term].all(axis=1) for term in terms], axis=0))


def test_margins_are_the_reference_values():
    toom, c = walls_of("toom"), walls_of("C")
    assert toom.plus.margin.value == pytest.approx(1 / math.sqrt(2) - 1)
    assert toom.minus.margin.value == pytest.approx(1 / math.sqrt(2) - 1)
    assert c.plus.margin.value == pytest.approx(-0.447, abs=1e-3)
    assert c.minus.margin.value == pytest.approx(-0.602, abs=2e-3)
    assert len(toom.walls) == 32
    assert toom.steps is None


@pytest.mark.parametrize("name", ["C", "D", "R2_sync", "blinking_A", "maj[(0,0),(2,0),(-1,2)]"])
@pytest.mark.parametrize("normal", [(1, 0), (-1, 2), (2, 1), (-3, -1)])
def test_a_line_moves_as_the_whole_lattice_does(name, normal):
    rule, side, steps = Rule.parse(name), 120, 2
    phases = (np.arange(side)[:, None] * normal[0] + np.arange(side) * normal[1]) % side
    start = np.where(phases < side // 2, 1, -1)
    early, late = (simulate(rule, start, t, engine="reference")[0] for t in (steps, 2 * steps))
    around_the_front = (phases >= side // 4 + 5) & (phases < 3 * side // 4 + 5)
    gained = (late - early)[around_the_front].sum() // 2
    assert exact_wall(rule, normal).exact == Fraction(int(gained), side * steps)


def test_the_mechanism_agrees_with_the_exact_certificate():
    seen = set()
    for rule in [*random_monotone_rules(60, seed=1), *majority_memories()[::12]]:
        walls = wall_speeds(rule)
        exact = {wall.normal: wall.exact for wall in walls.walls}
        for mechanism, proof in ((walls.plus, erosion(rule)), (walls.minus, erosion(rule.dual()))):
            assert (mechanism.name in SHRINKING) == proof.erodes
            if len(proof.half_planes) == 2:
                assert mechanism.name in (SQUEEZE, BOTH)
            if mechanism.name == TRIANGLE:
                assert len(proof.half_planes) == 3
            seen.add(mechanism.name)
        for plane in erosion(rule).half_planes:  # its normal points away from −1
            assert exact[-plane.normal[0], -plane.normal[1]] == plane.bound
    assert seen >= {*SHRINKING, "balance"}


def test_the_papers_rules_work_as_it_describes():
    a, b, c = map(walls_of, "ABC")
    assert "pentagons" in str(a)
    assert len(flat_sides(a.walls)) == 5
    assert (b.plus.name, b.minus.name, len(flat_sides(b.walls))) == (TRIANGLE, TRIANGLE, 3)
    assert (c.plus.name, c.minus.name) == (SQUEEZE, BOTH)
    assert "squeezed between two opposite walls, along the oblique axis (1, −2)" in str(c)


def test_rules_that_do_not_erode_are_told_apart():
    assert walls_of("majority9").plus.name == "balance"
    assert walls_of("or[(0,0),(1,0),(0,1)]").plus.name == "growth"
    assert set(walls_of("life").faults) == {SEA_LOST}
    grower = walls_of("grower")
    assert set(grower.faults) == {SPREADS}
    assert grower.plus.name == "no walls"
    assert grower.numbers()["margin"]["plus"] is None
    assert not grower.shrinks


def test_margins_follow_the_symmetries_and_the_spin_flip():
    rule = Rule.parse("C")
    plus, minus = (one.margin.value for one in wall_speeds(rule).mechanisms.values())
    for image in rule.symmetries():
        assert wall_speeds(image).plus.margin.value == pytest.approx(plus)
        assert wall_speeds(image.dual()).plus.margin.value == pytest.approx(minus)


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("cycle(toom,identity)", 0.5),
        ("mix(toom,toom)", 1),
        ("maj[(0,0),(2,0),(0,2)]", 2),
        ("levels(toom,256)", 1),
        ("clock(toom,16)", 1),
        ("toom3", 1),
    ],
)
def test_other_kinds_of_rule_scale_tooms_margin(name, factor):
    walls = walls_of(name)
    assert walls.steps is None
    assert walls.plus.margin.value == pytest.approx(factor * (1 / math.sqrt(2) - 1))
    assert (walls.plus.name, walls.minus.name) == (TRIANGLE, TRIANGLE)


def test_a_hidden_wake_does_not_count_as_a_spreading_wall():
    walls, visible = walls_of("record_states"), walls_of("record")
    assert not walls.faults
    assert any(wall.exact is None for wall in walls.walls)
    assert walls.plus.name == visible.plus.name == SQUEEZE


def test_too_few_walls_have_no_margin():
    one_side = [wall for wall in seen_from(1, walls_of("toom").walls) if wall.normal[0] > 0]
    assert margin_of(one_side) is None


def test_new_normals_lie_in_the_middle_of_the_gaps():
    above, below = normals_beside([(1, 0)], normals_up_to(3))
    assert angle_of((3, 1)) / 3 < angle_of(above) < 2 * angle_of((3, 1)) / 3
    assert below == (above[0], -above[1])


@pytest.mark.parametrize(("name", "sign"), [("A", "plus"), ("C", "plus"), ("C", "minus")])
def test_a_simulated_island_takes_the_predicted_shape(name, sign):
    from matplotlib.path import Path

    rule = Rule.parse(name)
    shapes = island_shapes(rule, wall_speeds(rule, order=6), sign)
    sites = np.argwhere(np.ones(shapes.frames.shape[1:])) + shapes.corner
    for corners, frame in zip(shapes.outlines, shapes.frames, strict=True):
        predicted = Path(corners).contains_points(sites).reshape(frame.shape)
        perimeter = np.hypot(*(corners - np.roll(corners, 1, axis=0)).T).sum()
        assert (predicted != frame).sum() < 1.5 * perimeter < predicted.sum()
