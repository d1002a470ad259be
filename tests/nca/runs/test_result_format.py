"""A result gets format 2 exactly when a reader of format 1 would misread it."""

import pytest

from nca.rules import load_rules
from nca.runs.results import read_result, rule_entry, write_result

BURSTS = {"name": "bursts"}


@pytest.mark.parametrize(
    ("rule", "in_result", "in_entry", "number"),
    [
        ("C", {}, {}, 1),
        ("toom3", {}, {"thresholds": [{"perturbation": None}]}, 1),
        ("R2", {"perturbation": None}, {}, 1),
        ("maj[(0,0),(2,0),(0,2)]", {}, {}, 2),
        ("cycle(C,or[(2,0)])", {}, {}, 2),
        ("levels(toom,3)", {}, {}, 2),
        ("C", {"perturbation": BURSTS}, {}, 2),
        ("C", {}, {"perturbation": BURSTS}, 2),
        ("C", {}, {"thresholds": [{}, {"perturbation": BURSTS}]}, 2),
    ],
)
def test_the_format_number(tmp_path, rule, in_result, in_entry, number):
    entry = rule_entry(load_rules(rule)[0]) | in_entry
    write_result(tmp_path, {"rules": [entry], **in_result})
    assert read_result(tmp_path)["format"] == number
