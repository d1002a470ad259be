import re
from itertools import combinations, product

import numpy as np
import pytest

from evaluation.analysis.landscape import landscape, landscape_points
from nca import InputError, Rule
from nca.rules import NamedRule
from tests.nca.rules.strategies import network

B, C, D = map(Rule.parse, "BCD")


def histogram(distances):
    return np.bincount(list(distances), minlength=513).tolist()


def least_distance(first, second):
    return min(map(first.distance, second.symmetries() + second.dual().symmetries()))


def test_distances_against_counting_each_pair():
    turned = C.symmetries()[1].dual()
    found = landscape([B, C, D, C, turned, Rule.parse("toom")])
    assert found.learned == (B, C, D, turned)
    pairs = {
        "learned-learned": combinations(found.learned, 2),
        "learned-majority": product(found.learned, found.majority),
        "majority-majority": combinations(found.majority, 2),
    }
    for kind, among in pairs.items():
        assert found.raw[kind].counts.tolist() == histogram(a.distance(b) for a, b in among)
    classes = {rule.canonical() for rule in found.majority}
    for kind, among in (
        ("learned-learned", combinations([B, C, D], 2)),
        ("learned-majority", product([B, C, D], classes)),
    ):
        expected = histogram(least_distance(*pair) for pair in among)
        assert found.up_to_symmetry[kind].counts.tolist() == expected


@pytest.mark.extended
def test_more_rules_than_are_compared_at_once():
    rules = [C.mutated(20, seed) for seed in range(300)]
    tables = np.array([rule.table for rule in rules])
    distances = (tables[:, None] != tables).sum(axis=2)[np.triu_indices(300, 1)]
    found = landscape(rules).raw["learned-learned"]
    assert found.counts.tolist() == histogram(distances)
    assert found.numbers()["median"] == np.median(distances)


def test_three_rules_are_mapped_without_loss():
    found = landscape([B, C, D])
    for (first, here), (second, there) in combinations(
        zip([B, C, D], found.positions[:3], strict=True), 2
    ):
        assert ((here - there) ** 2).sum() == pytest.approx(first.distance(second))
    assert sum(found.explained) == pytest.approx(1)


def test_the_authors_rules(authors_rules):
    rules = [rule for name, rule in authors_rules.items() if re.fullmatch(r"Rule\d+", name)]
    assert len(rules) == 36
    assert str(landscape(rules).raw["learned-learned"]) == "11 to 77, median 51"


def test_points_carry_names_and_thresholds():
    hidden = NamedRule("hidden", network(2))
    rules = [NamedRule("mine", C), hidden, NamedRule("a vote", Rule.parse("toom"))]
    points = {point["name"]: point for point in landscape_points(rules, [0.06, 0.1, 0.05])}
    assert len(points) == 229
    assert (points["mine"]["kind"], points["mine"]["threshold"]) == ("learned", 0.06)
    assert (points["a vote"]["kind"], points["a vote"]["threshold"]) == ("majority", 0.05)
    assert points["vote (-1,0) (0,0) (0,1)"]["threshold"] is None
    assert landscape_points([hidden], [0.1]) == []
    with pytest.raises(InputError, match="needs one binary table"):
        landscape([hidden.rule])
