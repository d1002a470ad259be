import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest

from nca import InputError, Rule
from nca.rules import OFFSETS, catalogue, load_rules, majority
from nca.rules.catalogue import voting_set

PRINTED = ("A", "B", "C", "D", "destabilized_toom", "shifted_toom", "grower")
PAPER = Path(__file__).resolve().parents[4] / "shared" / "paper.tex"


@pytest.mark.skipif(not PAPER.exists(), reason="the paper's source is not beside the checkout")
def test_the_seven_strings_are_those_of_the_paper():
    pasted = re.findall(r"\\tiny\\seqsplit\{[01]+\}", PAPER.read_text(encoding="utf-8"))
    assert [re.sub(r"\D", "", text) for text in pasted] == [str(catalogue()[n]) for n in PRINTED]
    assert [load_rules(text)[0].name for text in pasted] == list(PRINTED)


@pytest.mark.parametrize(
    ("name", "monotone", "self_dual"),
    [
        ("A", True, True),
        ("B", True, False),
        ("C", False, False),
        ("D", False, False),
        ("destabilized_toom", False, True),
        ("shifted_toom", True, True),
        ("grower", False, False),
        ("toom", True, True),
        ("life", False, False),
    ],
)
def test_properties(name, monotone, self_dual):
    assert (catalogue()[name].monotone, catalogue()[name].self_dual) == (monotone, self_dual)


def test_one_pair_keeps_c_from_being_monotone():
    rule = catalogue()["C"]
    assert rule.monotonicity_violation() == (43, 171)
    assert rule.flipped([43]).monotone or rule.flipped([171]).monotone


def test_voting_sets():
    assert set(voting_set(catalogue()["A"])) == {(-1, 0), (-1, 1), (0, -1), (0, 1), (1, 0)}
    assert set(voting_set(catalogue()["toom"])) == {(0, 0), (1, 0), (0, 1)}
    assert voting_set(catalogue()["B"]) is None


def test_there_are_256_votes():
    odd = [cells for count in (1, 3, 5, 7, 9) for cells in itertools.combinations(OFFSETS, count)]
    assert len({majority(cells) for cells in odd}) == 256


@pytest.mark.parametrize("offsets", [[], [(0, 0), (0, 1)], [(0, 0)] * 3, [(4, 0)], [(0, 0, 0)]])
def test_impossible_votes_are_refused(offsets):
    with pytest.raises(InputError):
        majority(offsets)


def test_the_authors_file_is_read_whole_and_by_name(authors_file):
    entries = json.loads(authors_file.read_text())
    read = {entry.name: str(entry.rule) for entry in load_rules(authors_file)}
    assert read == {name: entry["code"] for name, entry in entries.items()}
    for entry, name in [
        ("Rule A", "A"),
        ("rule290", "B"),
        ("RULE C", "C"),
        ("game of life", "life"),
    ]:
        assert Rule.parse(f"{authors_file}:{entry}") == catalogue()[name]
    assert Rule.parse(f"{authors_file}:Toom's Rule") in catalogue()["toom"].symmetries()


def test_the_authors_flags_are_ours_but_for_two(authors_file, authors_rules):
    entries = json.loads(authors_file.read_text())
    differing = {
        (name, flag)
        for name, rule in authors_rules.items()
        for flag, ours in (("monotonic", rule.monotone), ("symmetric", rule.self_dual))
        if entries[name][flag] != ours
    }
    assert differing == {("Rule C", "monotonic"), ("Game of Life", "symmetric")}


def test_the_learned_rules_have_the_known_statistics(authors_rules):
    learned = [rule for name, rule in authors_rules.items() if re.fullmatch(r"Rule\d+", name)]
    distances = [a.distance(b) for a, b in itertools.combinations(learned, 2)]
    assert (len(learned), sum(rule.monotone for rule in learned)) == (36, 31)
    assert not any(rule.self_dual for rule in learned)
    assert (min(distances), np.median(distances), max(distances)) == (11, 51, 77)
