import dataclasses
import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from evaluation.sampling.stored_symbols import StoredSymbols
from evaluation.tasks.standings import standings
from evaluation.thresholds.threshold import Threshold
from nca import Rule, Scheme
from nca.rules import NamedRule, cycle, load_rules
from nca.runs.results import (
    StoredThreshold,
    flatten,
    percent,
    plain,
    plus_minus,
    read_result,
    rule_entry,
    write_result,
)
from nca.runs.results.columns import headline, threshold_name
from nca.runs.results.notation import threshold_text
from nca.runs.results.overview import MAX_PRINTED_COLUMNS, overview_lines
from nca.runs.results.ranking import paper_is_worst
from nca.runs.sweeps.gathering import Gathered
from nca.runs.tracking.records import rule_id
from tests.evaluation.report.samples import scored_entries

LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
NESTED = st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner))


def refuse(constant):
    raise AssertionError(f"{constant} is no JSON")


@given(NESTED)
@example("\ufeff")
def test_a_result_is_strict_json_and_reads_back(value):
    stored = write_result(Path(), {"value": value})
    assert json.loads(Path("result.json").read_bytes(), parse_constant=refuse) == stored
    assert read_result(".") == stored


def test_numbers_of_every_kind_become_plain():
    value = {1: np.float32(0.5), "a": np.array([1, np.nan]), "f": (Fraction(1, 3), np.True_)}
    assert json.dumps(plain(value)) == '{"1": 0.5, "a": [1.0, null], "f": ["1/3", true]}'


def test_flat_keys():
    assert flatten({"a": {"b": {"c": 1}, "d": [2]}, "e": {}}, "/") == {
        "a/b/c": 1,
        "a/d": [2],
        "e": {},
    }


def test_threshold_names_hold_no_signs_or_points():
    threshold = {"method": "plog", "update": "sync", "eta": -0.25, "alpha": 0.5}
    assert threshold_name(threshold) == "threshold/plog_sync_eta_m0p25_alpha_0p5"


def test_the_worst_threshold_needs_both_biases():
    def worst(*edges):
        found = [Threshold("erasure", "sync", eta, p_c, 0.01) for eta, p_c in edges]
        return headline({"thresholds": plain(found)}).get("threshold/worst")

    assert worst((1.0, 0.08), (-1.0, 0.11), (0.0, 0.01)) == 0.08
    assert worst((1.0, 0.08)) is None
    assert worst((1.0, 0.08), (-1.0, None)) is None


def test_only_a_binary_rule_that_does_not_blink_is_scored_at_full_bias():
    keys = ("threshold/worst", "threshold/paper", "threshold/worse_bias", "verdict/sync")
    assert [tuple(map(headline(entry).get, keys)) for entry in scored_entries()] == [
        (None, None, 0.3, "memory"),
        (0.05, 0.36, None, "memory"),
        (0.07, 0.23, None, "blinking memory, period 2"),
        (0.09, 0.09, None, "memory"),
    ]
    assert headline(scored_entries()[2])["threshold/erasure_sync_minus"] == 0.11


def test_standings_show_both_scores_and_rank_by_the_worst_noise():
    entries = scored_entries()
    for entry in entries:
        entry["training"] = {"overrides": [f"model={entry['name']}"], "cpu_seconds": 1}
    found = standings(Gathered(entries))
    ranked = [row["name"] for row in found.tables["leaderboard"]]
    assert ranked == ["binary", "blinking", "rails", "old"]
    old, rails, *_ = found.tables["census"]
    assert (old["best_threshold"], old["best_worse_bias_threshold"]) == (None, 0.3)
    assert (rails["best_threshold"], rails["best_paper_threshold"]) == (0.05, 0.36)
    printed = " ".join(" ".join(found.lines).split())
    assert "blinking memory, period 2 undecided 7.00 ± 0.20% 23.00 ± 0.20%" in printed
    assert (
        "5.00% 5.00 ± 0.20% 36.00% 36.00 ± 0.20%" in printed
        and "40.00 ± 0.20% 30.00 ± 0.20%" in printed
    )


def test_every_kind_of_rule_is_known_by_its_digest():
    rules = [Rule.parse(name) for name in ("C", "R2", "toom3")]
    for rule in (*rules, cycle(rules[2], rules[2].dual())):
        assert rule_id(rule_entry(NamedRule("", rule))) == rule.digest


def test_a_wide_table_drops_the_columns_that_all_rules_share():
    shared = {f"setting{index}": 1 for index in range(12)}
    entries = [{"name": name, "task": shared | {"rate": ord(name)}} for name in "AB"]
    *table, remark = overview_lines(entries)
    header, *rows = map(str.split, table)
    assert remark == "... and 4 more columns, in the CSV file"
    assert (header[0], header[-1], len(header)) == ("rule", "rate", MAX_PRINTED_COLUMNS)
    assert [row[-1] for row in rows] == ["65", "66"]


def test_a_table_that_is_cut_says_how_many_rows_it_hides():
    entries = [{"name": str(number), "ones": number} for number in range(13)]
    assert overview_lines(entries, 10)[-1] == "... and 3 more rows, in the CSV file"
    assert overview_lines(entries, 13)[-1].split() == ["12", "12"]


def test_a_stored_threshold_has_the_fields_of_a_measured_one():
    measured = {field.name for field in dataclasses.fields(Threshold)}
    assert measured == set(StoredThreshold.__annotations__)


def test_an_error_never_reads_as_zero():
    assert percent(0.0932, 0.0005) == "9.32 ± 0.05%"
    assert percent(0.003214, 0.00003) == "0.321 ± 0.003%"
    assert (percent(0.0932), plus_minus(12.34, 0.56, decimals=1)) == ("9.32%", "12.3 ± 0.6")


def test_a_window_reads_the_same_when_measured_and_when_stored():
    window = Threshold("erasure", "sync", 1.0, 0.09, 0.002, p_low=0.03, p_low_error=0.004)
    assert str(window) == threshold_text(plain(window)) == "from 3.00 ± 0.40% to 9.00 ± 0.20%"
    figures = headline({"thresholds": [plain(window)]})
    assert figures["threshold/erasure_sync_plus_low_error"] == 0.004


@pytest.mark.parametrize("name", ["C", "R2", "R2_sync", "blinking_A", "toom3", "record_hidden"])
@pytest.mark.parametrize("update", ["sync", "async"])
def test_the_papers_noise_is_the_worst_where_only_two_noises_can_harm(name, update):
    rule = load_rules(name)[0].rule
    symbols = StoredSymbols(rule, Scheme(update))
    only_full_bias = set(symbols.harmful) == {(0,), (1,)}
    assert paper_is_worst(states=rule.states, blinks=symbols.period > 1) == only_full_bias
