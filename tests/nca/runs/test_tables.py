import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nca import Rule
from nca.rules.formats.golly import map_string
from nca.rules.named import named, uniquely_named
from nca.runs.results.tables import csv_text, write_csv
from tests.nca.rules.strategies import loaded, rules

C = Rule.parse("C")
CONVERTED = ["=1+1", "+x", "-x", "@x", " =x", "\t=x", "007", "1e5", "3/4", "5%", "Mar-1", "TRUE"]
PLAIN = ["C'", "seed-3", "3 sigma", "Rule42", "a,b", 'say "x"', "a;=1", "'tis", "toom", "sync"]


def cells(rows):
    return list(csv.reader(io.StringIO(csv_text(rows))))


def test_numbers_stay_numbers():
    row = {"a": -0.1, "b": np.int64(-3), "c": np.float32(0.5), "d": np.True_, "e": 1e-300}
    assert csv_text([row]).splitlines()[1] == "-0.1,-3,0.5,True,1e-300"


def test_missing_values_are_empty_and_columns_are_gathered():
    rows = [{"a": None, "b": float("nan")}, {"c": (np.int8(1), 2), "a": -np.inf}]
    assert cells(rows) == [["a", "b", "c"], ["", "", ""], ["'-inf", "", "[1, 2]"]]
    assert csv_text([]) == ""


@pytest.mark.parametrize("text", CONVERTED)
def test_text_that_a_spreadsheet_would_change_is_marked(text):
    assert cells([{text: text}]) == [[f"'{text}"]] * 2


@pytest.mark.parametrize("text", PLAIN)
def test_other_text_is_left_alone(text):
    assert cells([{"name": text}])[1] == [text]


def test_a_rule_and_its_digits_become_a_map_string():
    assert cells([{"a": C, "b": str(C)}])[1] == [map_string(C)] * 2


def test_a_byte_order_mark_only_where_excel_needs_it(tmp_path):
    for name, mark in (("eta", b""), ("η", b"\xef\xbb\xbf")):
        write_csv(tmp_path / "t.csv", [{name: 1}])
        assert (tmp_path / "t.csv").read_bytes() == mark + f'"{name}"\n1\n'.encode()


names = st.text(max_size=12) | st.sampled_from(
    [*CONVERTED, *PLAIN, "'=1", "#x", "% x", "name", "rule", "B3/S23", "1E+511", "A"]
)


@given(st.lists(st.builds(named, rules, names), min_size=1, max_size=4), st.sampled_from(",;\t"))
def test_rules_and_names_come_back_also_when_saved_again(tmp_path_factory, written, delimiter):
    written = uniquely_named(written)
    rows = [{"rank": 1, "name": one.name, "p_c": 0.1, "rule": one.rule} for one in written]
    path = tmp_path_factory.getbasetemp() / "rules.csv"
    write_csv(path, rows)
    assert loaded(path) == [(one.name, one.rule) for one in written]
    with path.open("w", encoding="utf-16", newline="") as stream:
        csv.writer(stream, delimiter=delimiter).writerows(cells(rows))
    assert loaded(path) == [(one.name, one.rule) for one in written]
