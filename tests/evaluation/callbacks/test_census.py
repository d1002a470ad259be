import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import beta

from evaluation.analysis.census import take_census
from evaluation.report.wording import census_tiles
from evaluation.tasks.standings import standings
from nca import Rule
from nca.rules import NamedRule
from nca.runs.results import plain, rule_entry
from nca.runs.sweeps.gathering import Gathered
from tests.running import evaluate

ANSWERS = st.sampled_from([True, False, None])


def entry(rule, sync=True, asynchronous=True, needs_noise=()):
    window = {update: [[0.05, 1.0]] * (update in needs_noise) for update in ("sync", "async")}
    return rule_entry(NamedRule("", rule)) | {
        "memory": {"sync": sync, "async": asynchronous},
        "certified": False,
        "evidence": {update: {"window": points} for update, points in window.items()},
    }


@pytest.mark.extended
def test_rules_from_no_sweep_are_judged_first():
    Path("rules.txt").write_text("A\nB\n")
    census = evaluate("rule=rules.txt", "task=census").result["census"]
    assert (census["certified"], census["majority_votes"], census["distinct"]) == (2, 1, 2)


@pytest.mark.slow
def test_the_census_of_known_rules():
    Path("rules.txt").write_text("A\nB\nC\nD\ntoom\nB3/S23\n")
    census = evaluate("rule=rules.txt", "task=census").result["census"]
    expected = {"runs": 6, "memories": 5, "monotone": 3, "certified": 3, "noise_stabilized": 1}
    expected |= {"symmetric": 2, "majority_votes": 2, "distinct": 5, "failed": 0}
    assert {key: census[key] for key in expected} == expected
    assert census["interval"][0] < 5 / 6 < census["interval"][1]


def test_images_of_a_rule_count_once():
    rule = Rule.parse("C")
    images = [*rule.symmetries(), rule.dual(), Rule.parse("B")]
    assert take_census([entry(image) for image in images]).distinct == 2


def test_a_census_counts_rules_of_every_kind():
    names = ["toom", "R2", "R2", "R2_sync", "toom3"]
    found = standings(Gathered([entry(Rule.parse(name)) for name in names])).numbers
    assert (found["census"].distinct, found["census"].majority_votes) == (4, 1)
    assert {len(point["rule"]) for point in found["landscape"]["points"]} == {512}


def test_a_memory_that_needs_noise_only_when_asynchronous_does_not_survive():
    rule = Rule.parse("C")
    kinds = [(), ("async",), ("sync", "async")]
    counts = [take_census([entry(rule, needs_noise=kind)]) for kind in kinds]
    assert [census.async_survivors for census in counts] == [1, 0, 1]
    assert [census.noise_stabilized for census in counts] == [0, 0, 1]


@given(st.lists(st.tuples(ANSWERS, ANSWERS), max_size=8), st.integers(0, 3))
def test_undecided_and_failed_runs_are_runs_but_no_memories(answers, failed):
    census = take_census([entry(Rule.parse("A"), *pair) for pair in answers], failed=failed)
    assert census.runs == len(answers) + failed
    assert census.memories == [sync for sync, _ in answers].count(True)
    assert census.async_survivors == answers.count((True, True))
    assert census.monotone + census.others.monotone == len(answers)


def test_every_count_says_whether_it_is_one_of_memories_or_of_runs():
    entries = [entry(Rule.parse("A"), sync) for sync in (True, True, False, None)]
    found = standings(Gathered(entries))
    (row,) = found.tables["census"]
    assert (row["monotone_memories"], row["monotone_runs"]) == (2, 4)
    counts = [name for name, value in row.items() if isinstance(value, int)]
    unnamed = [name for name in counts if not re.search("memories|runs|distance", name)]
    assert unnamed == ["undecided", "failed"]  # which only runs can be
    tiles = census_tiles(plain(found.numbers["census"]))
    assert ("monotone memories", 2, "of 2; 4 of all 4 runs") in tiles
    assert all(re.search("memories|runs", name) for name, _, _ in tiles)


def test_the_interval_is_jeffreys_but_exact_where_all_runs_agree():
    def interval(memories):
        return take_census([entry(Rule.parse("A"), n < memories) for n in range(3)]).interval

    assert interval(3) == pytest.approx((beta.ppf(0.025, 3, 1), 1))
    assert interval(2) == pytest.approx((beta.ppf(0.025, 2.5, 1.5), 1))
