"""Levels and clocks, against their definitions."""

import numpy as np
import pytest

from nca import Rule, clock, cycle, levels
from nca.rules import load_rules, majority, save_rule
from nca.rules.composite import binary_base, flip_symmetric
from nca.rules.neighbourhood import moore
from nca.rules.orbit import orbit_of
from tests.nca.rules.strategies import refusal

BASES = ["toom", "B", "record_certified", "maj[(2,0),(0,2),(-1,-1)]", f"maj{list(moore(3))}"]


def random_blocks(rule, count=200):
    shape = (count, len(rule.offsets))
    return np.random.default_rng(0).integers(rule.states, size=shape).astype(np.uint8)


@pytest.mark.parametrize("count", [3, 4, 100, 256])
@pytest.mark.parametrize("base", BASES, ids=lambda text: text[:16])
def test_each_level_runs_the_binary_rule(base, count):
    base = Rule.parse(base)
    rule = levels(base, count)
    blocks = random_blocks(rule)
    found = rule.next_states(blocks)
    for level in range(1, count):
        assert np.array_equal(found >= level, base.next_states((blocks >= level).astype(int)))


@pytest.mark.parametrize("count", [3, 8, 255, 256])
@pytest.mark.parametrize("base", BASES, ids=lambda text: text[:16])
def test_a_clock_commutes_with_rotations_and_orders_nearby_angles_as_levels(base, count):
    rule = clock(Rule.parse(base), count)
    blocks = random_blocks(rule).astype(int)
    for turn in (1, count // 2, count - 1):
        turned = rule.next_states((blocks + turn) % count)
        assert np.array_equal(turned, (rule.next_states(blocks).astype(int) + turn) % count)
    nearby = blocks % (count // 2)
    read = nearby[:, [rule.offsets.index(offset) for offset in rule.base.offsets]]
    assert np.array_equal(rule.next_states(nearby), levels(rule.base, count).next_states(read))


def test_a_clock_takes_the_median_across_zero():
    rule = clock(Rule.parse("toom").on([(0, 0), (0, 1), (1, 0)]), 256)
    assert rule.next_states(np.array([[250, 2, 10], [0, 128, 5]])).tolist() == [2, 0]


@pytest.mark.parametrize(
    "text", ["levels(toom,9)", "clock(toom,9)", "clock(toom,8)", "levels(B,9)"]
)
def test_it_is_called_symmetric_only_if_a_reflection_commutes(text):
    rule = Rule.parse(text)
    blocks, top = random_blocks(rule), rule.states - 1
    commutes = np.array_equal(rule.next_states(top - blocks), top - rule.next_states(blocks))
    assert flip_symmetric(rule) == commutes


@pytest.mark.parametrize(
    "text",
    [
        "levels(record_certified,256)",
        "clock(toom,256)",
        "clock(R2_sync,5)",
        "levels(R2,4)",
        "cycle(levels(toom,3),toom3)",
        "clock(R2,C0,M1,S13..25,B13..25,NM,16)",
    ],
)
def test_text_and_files(tmp_path, text):
    (entry,) = load_rules(text)
    assert entry.name == text and orbit_of(entry.rule).period == 1
    path = save_rule(entry.rule, tmp_path / "rule")
    assert Rule.parse(path) == entry.rule and path.stat().st_size < 10_000
    assert "only labels" in refusal(str(entry.rule))


def test_a_list_of_them_needs_no_quotes(tmp_path):
    (tmp_path / "rules.csv").write_text("name,rule\nfour,levels(toom,4)\nround,clock(A,12)\n")
    found = {entry.name: entry.rule for entry in load_rules(tmp_path / "rules.csv")}
    assert found == {"four": levels(Rule.parse("toom"), 4), "round": clock(Rule.parse("A"), 12)}


def test_the_binary_base():
    toom, wide = Rule.parse("toom"), majority([(0, 0), (2, 0), (0, 2)])
    assert binary_base(clock(cycle(toom, wide), 7)) == cycle(toom, wide)
    assert levels(toom, 2) == toom
    assert binary_base(toom) is binary_base(cycle(levels(toom, 7), clock(toom, 7))) is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("levels(C,4)", "not monotone"),
        ("levels(C,2)", "not monotone"),
        ("clock(R3,C0,M0,S14..23,B14..19,NM,4)", "not known to be monotone"),
        ("levels(toom3,4)", "two states"),
        ("levels(levels(toom,3),4)", "two states"),
        ("levels(B/S,4)", "constant"),
        ("levels(toom,257)", "from 2 to 256"),
        ("clock(toom,2)", "from 3 to 256"),
        ("clock(toom)", "a whole number"),
        ("clock(toom,4.5)", "a whole number"),
        ("clock(toom,16", "not whole"),
        ("dual(clock(toom,16))", "no dual form"),
    ],
)
def test_what_cannot_be_is_refused(text, cause):
    assert cause in refusal(text)
