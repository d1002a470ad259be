"""Rules by mechanism: their names, the shares of their speeds, their groups and the census."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from evaluation import take_census, wall_speeds
from evaluation.analysis.mechanisms import (
    NORMALS,
    PARTS,
    family_of_table,
    group_by_walls,
    speed_shares,
)
from evaluation.tasks.findings import Context
from evaluation.tasks.landscape import measure_set
from evaluation.tasks.standings import standings
from evaluation.verdict.majority import majority_memories
from evaluation.walls.margin import speeds_of
from evaluation.walls.wall import unit_vectors
from nca import InputError, Rule
from nca.rules import NamedRule
from nca.runs.results import plain, rule_entry
from nca.runs.sweeps.gathering import Gathered
from tests.evaluation.callbacks.test_census import entry

ROOT = Path(__file__).resolve().parents[3]


def shares_of(*rules):
    return speed_shares([speeds_of(wall_speeds(rule, order=3).walls) for rule in rules])


def test_each_family_has_its_example():
    found = [family_of_table(Rule.parse(name)) for name in ("record", "C", "B", "D")]
    assert found == ["axial squeeze", "oblique squeeze", "triangle", "none"]


@pytest.mark.extended
def test_every_eroding_vote_closes_a_triangle_as_the_map_assumes():
    assert {family_of_table(vote) for vote in majority_memories()} == {"triangle"}


def test_pure_waves_have_one_share_each_whatever_their_drift():
    x, y = unit_vectors(NORMALS).T
    waves = np.array([x * x - y * y, x * y, x**3 - 3 * x * y * y]) + 0.3 * x - 0.2 * y
    assert speed_shares(waves) == pytest.approx(np.eye(3))
    assert np.isnan(speed_shares([x])).all()


def test_shares_follow_no_symmetry_spin_flip_shift_or_pace():
    rule = Rule.parse("C")
    images = [*rule.symmetries(), *rule.dual().symmetries()]
    images += [Rule.parse("cycle(C,identity)"), Rule.parse("cycle(C,maj[(1,-1)])")]
    assert shares_of(*images) == pytest.approx(np.tile(shares_of(rule), (len(images), 1)))


def test_planted_groups_are_found_however_often_a_rule_is_repeated():
    planted = np.repeat(np.arange(3), 8)
    shares = 0.85 * np.eye(3)[planted] + 0.15 * np.random.default_rng(0).dirichlet([1] * 3, 24)
    groups = group_by_walls(np.vstack([shares, np.tile(shares[:1], (300, 1))]))
    assert [groups.names[member] for member in groups.members[:24]] == [PARTS[n] for n in planted]
    assert groups.cuts[1] > 4 * groups.cuts[0]
    assert set(groups.moved.values()) == {0}
    with pytest.raises(InputError, match="more rules"):
        group_by_walls(np.eye(3)[[0, 0, 1]])


def test_rules_without_groups_are_shown_to_hang_on_the_linkage():
    groups = group_by_walls(np.random.default_rng(0).dirichlet([1] * 3, 100))
    assert max(groups.moved.values()) > 5


def test_the_census_counts_the_mechanisms_of_its_memories():
    entries = [entry(Rule.parse(name)) for name in ("A", "B", "C", "record")]
    entries.append(entry(Rule.parse("majority9"), sync=False))
    census = take_census(entries)
    assert census.mechanisms == {"axial squeeze": 1, "oblique squeeze": 1, "triangle": 2}
    assert "1 axial squeeze, 1 oblique squeeze, 2 triangle" in "\n".join(census.lines())
    [row] = standings(Gathered(entries)).tables["census"]
    assert (row["mechanism_triangle_memories"], row["mechanism_mixed_memories"]) == (2, 0)


def test_rules_without_a_small_table_are_counted_from_their_entries_and_lack_its_traits():
    entries = []
    for name in ("maj[(0,0),(2,0),(0,2)]", "levels(toom,16)", "clock(toom,16)"):
        rule = Rule.parse(name)
        verdict = {key: entry(Rule.parse("A"))[key] for key in ("memory", "evidence", "certified")}
        walls = wall_speeds(rule).numbers(speeds=False)
        entries.append(plain({**rule_entry(NamedRule(name, rule)), **verdict, "walls": walls}))
    found = standings(Gathered(entries))
    census = found.numbers["census"]
    assert (census.mechanisms, census.distinct, census.distance) == ({"triangle": 3}, 3, None)
    assert "near_majority" not in census.shares
    assert "majority votes" not in "".join(found.lines)
    assert "landscape" not in found.numbers
    assert len(found.tables["leaderboard"]) == 3


@pytest.mark.extended
def test_the_landscape_groups_what_fits_the_block_and_leaves_out_the_rest():
    rules = [NamedRule(name, Rule.parse(name)) for name in ("B", "C", "record", "levels(A,8)")]
    found = measure_set(rules, Context(), memories_only=False, colour="none")
    b, c, record, vote, *_ = found.numbers["landscape"]["points"]
    assert b["group"] == vote["group"] != c["group"] == record["group"]
    assert "1 not one binary 3×3 table" in found.lines[0]
    assert {"mechanisms", "wall_groups"} <= set(found.figures)
    with pytest.raises(InputError, match="3×3 block"):
        wide = NamedRule("wide", Rule.parse("maj[(0,0),(2,0),(0,2)]"))
        measure_set([wide], Context(), memories_only=False, colour="none")


def test_the_table_of_the_docs_holds_the_speeds_of_its_rules():
    with (ROOT / "docs/data/mechanisms.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    assert not any(row["rule"] for row in rows if row["set"] == "authors")
    for row in [row for row in rows if row["rule"]][::20]:
        walls = wall_speeds(Rule.parse(row["rule"]))
        assert row["speeds"].split() == [str(wall.exact) for wall in walls.walls]
        assert row["mechanism"] == walls.family


@pytest.mark.extended
def test_the_script_draws_the_figures_of_the_docs(tmp_path):
    command = [sys.executable, ROOT / "scripts/mechanisms.py", "--into", tmp_path]
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    assert "3 groups by wall speeds" in printed
    drawn = [path.name for path in tmp_path.iterdir()]
    assert len(drawn) == 4
    assert all((ROOT / "docs/figures" / name).exists() for name in drawn)
