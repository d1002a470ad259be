"""What the console says of a verdict."""

import re

import numpy as np
import pytest

from evaluation import Decision, Verdict
from evaluation.tasks import classify, summary
from evaluation.tasks.findings import Context
from evaluation.tasks.judgement import judge
from nca import Bursts, Rule
from nca.rules import NamedRule

SMALL = {"sizes": [32], "shapes": ["square"], "groups": 2}


def named(text):
    return NamedRule(text, Rule.parse(text))


def test_the_answer_comes_first():
    verdict = Verdict(Decision(True, "exact", ""), Decision(False, "simulation", ""), True, True)
    [answer, *_] = classify.verdict_findings(Rule.parse("shifted_toom"), verdict).lines
    assert answer == (
        "A memory with synchronous updates (proved), and no memory with asynchronous ones."
    )


def test_the_two_blocks_that_break_monotonicity_are_drawn_with_y_up():
    rule = Rule.parse("C")
    rows = classify.measure(named("C"), Context()).lines[-3:]
    assert re.findall("gives (.)", rows[1]) == ["+", "−"]
    spins = [re.findall("[+−]", re.sub("gives .", "", row)) for row in rows]
    by_x_and_y = (np.array(spins) == "+")[::-1].T
    assert (by_x_and_y.reshape(2, 9) @ 2 ** np.arange(9)).tolist() == [43, 171]
    assert rule.table[[43, 171]].tolist() == [1, 0]


def test_a_trained_rule_gets_its_mechanism_and_its_lower_threshold():
    found = judge(Rule.parse("C"), seed=0, engine="cpu")
    plus, minus = found.numbers["thresholds"]
    assert plus.p_c < minus.p_c and found.lines[0].endswith(f"the worst noise is {plus}.")
    assert "squeezed" in found.lines[1] and found.numbers["walls"]["margin"]["plus"] < 0


@pytest.mark.extended
def test_the_summary_of_levels_has_the_worst_noise_alone_and_names_its_perturbation():
    found = summary.measure(named("levels(toom,256)"), Context(perturbation=Bursts(2)), **SMALL)
    assert found.lines[0].startswith("Under 2×2 bursts, a memory") and "triangle" in found.lines[1]
    kinds = [(row["noise"], row["perturbation"]) for row in found.numbers["thresholds"]]
    assert kinds == [("worst", "2×2 bursts")] * 2
