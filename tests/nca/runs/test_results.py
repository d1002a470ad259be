import json
from fractions import Fraction
from pathlib import Path

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from evaluation.thresholds.threshold import Threshold
from nca.runs.flat import flatten
from nca.runs.headline import headline, threshold_name
from nca.runs.overview import MAX_PRINTED_COLUMNS, overview_lines
from nca.runs.results import plain, read_result, write_result

LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
NESTED = st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner))


def refuse(constant):
    raise AssertionError(f"{constant} is no JSON")


@given(NESTED)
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


def test_a_wide_table_drops_the_columns_that_all_rules_share():
    shared = {f"setting{index}": 1 for index in range(12)}
    entries = [{"name": name, "task": shared | {"rate": ord(name)}} for name in "AB"]
    header, *rows = (line.split() for line in overview_lines(entries))
    assert (header[0], header[-1], len(header)) == ("rule", "rate", MAX_PRINTED_COLUMNS)
    assert [row[-1] for row in rows] == ["65", "66"]
