"""Cycles, mixes and rules of more states, as they are typed, listed and stored."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nca import InputError, Rule
from nca.rules import Code, NamedRule, cycle, load_rules, mix, save_rule
from nca.rules.formats.golly import map_string
from nca.rules.formats.storage import from_arrays, to_arrays
from nca.runs.findings import ResultFolder
from nca.runs.overview import overview_rows
from nca.runs.results import rule_entry, write_result
from nca.runs.tables import write_csv
from tests.nca.rules.formats.test_binary_files import checkpoint
from tests.nca.rules.strategies import (
    codes,
    composites,
    loaded,
    network,
    one_hot_network,
    random_rule_of,
    refusal,
)

A, B, C, LIFE, R2, TOOM3 = map(Rule.parse, ("A", "B", "C", "life", "R2", "toom3"))
R2_TEXT = "mix(or[(1,0),(-1,0)],and[(0,1),(0,-1)])"
SPARE = random_rule_of(Code.of(3, (2, 0)))
STORED = [TOOM3, SPARE, cycle(SPARE, mix(SPARE, SPARE.primed())), R2, one_hot_network(9)]
STORED += [mix(network(4), network(4, seed=1, symmetric=True))]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def listing(text):
    Path("rules.txt").write_text(text, encoding="utf-8")
    return loaded("rules.txt")


@pytest.mark.parametrize(
    ("text", "name", "rule"),
    [
        ("R₂", "R2", R2),
        (R2_TEXT, R2_TEXT, R2),
        ("MIX ( OR [(1, 0), (−1, 0)], And[(0,1),(0,-1)] )", R2_TEXT, R2),
        (f"cycle({A}, {map_string(B)}==, B3/S23)", "cycle(A,B,B3/S23)", cycle(A, B, LIFE)),
        (
            "cycle(A',dual(B),C_prime)",
            "cycle(A',dual(B),C')",
            cycle(A.primed(), B.dual(), C.primed()),
        ),
        ("dual(cycle(B,C))", "dual(cycle(B,C))", cycle(B.dual(), C.dual())),
        ("cycle(cycle(A,B),r2)", "cycle(cycle(A,B),R2)", cycle(A, B, R2)),
        ("'cycle(\"A\",'B')'", "cycle(A,B)", cycle(A, B)),
    ],
)
def test_typed_forms(text, name, rule):
    assert loaded(text) == [(name, rule)]


def test_files_and_their_entries_are_parts():
    listing(f"one,{A}\ntwo,{B}\n")
    save_rule(SPARE, "spare")
    assert Rule.parse("mix(rules.txt:two',C)") == mix(B.primed(), C)
    assert Rule.parse("rules.txt:cycle(two,one)") == cycle(B, A)
    assert Rule.parse("cycle(spare.npz,spare.npz')") == cycle(SPARE, SPARE.primed())
    assert "holds 2 rules" in refusal("cycle(rules.txt,A)")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cycle(A)", "two or more"),
        ("cycle()", "empty"),
        ("cycle(A,,B)", "empty"),
        ("cycle(A,B", "no whole cycle"),
        ("cycle[A,B]", "no whole cycle"),
        ("cycle(A,B))", "do not pair up"),
        (f"cycle({A}),mix({A})", "do not pair up"),
        ("cycle(A,tom)", "toom"),
        ("cycle(A,gone.txt)", "gone.txt does not exist"),
        ("cycle(A,toom3)", "differ in their states"),
        ("cycle(A,B)'", "its parts"),
        (f"cycle({'gone.ckpt,' * 16}A)", "at most 16"),
        ("cycle(A," * 10 + "A" + ")" * 10, "nests"),
        ("mix(A,B,C)", "two rules"),
        ("mix(A,R2)", "from outside"),
        ("or[]", "not pairs"),
        ("and[(4,0)]", "past radius 3"),
        ("or else", "unknown"),
        (str(cycle(TOOM3, TOOM3)), "only labels"),
    ],
)
def test_a_bad_one_gets_a_line(text, cause):
    assert cause in refusal(text)


@given(
    st.lists(st.sampled_from([*"(),[]'A1- ", "cycle(", "mix(", "or[", "dual(", "R2"]), max_size=12)
)
def test_any_text_is_read_or_refused(pieces):
    with suppress(InputError):
        assert Rule.parse("cycle(" + "".join(pieces)).schedule


@given(composites)
def test_the_text_of_a_composite_reads_back(rule):
    assert Rule.parse(str(rule)) == rule


@pytest.mark.parametrize(
    "line",
    ["{name},{text}", '{name},"{text}"', "{name};{text}", "{name}: {text}", "{text} {name}"],
)
def test_a_listing_keeps_a_composite_whole(line):
    texts = {
        f"cycle({A}, {B})": cycle(A, B),
        "cycle(A,B,C)": cycle(A, B, C),
        "mix(A, dual(B))": mix(A, B.dual()),
        R2_TEXT: R2,
        "or[(1,0),(-1,0)]": R2.parts[0],
    }
    for text, rule in texts.items():
        rows = [line.format(name=name, text=text) for name in ("first", "mix of two")]
        assert listing("\n".join(rows)) == [("first", rule), ("mix of two", rule)]
    assert [rule for _, rule in listing("\n".join(texts))] == list(texts.values())


@pytest.mark.parametrize(
    "damaged", [f"mine: cycle(Q, {B})", f"cycle(A,{B}", "cycle(A,Q)", "mix(A,B"]
)
def test_a_damaged_composite_is_never_skipped_or_read_in_part(damaged):
    Path("rules.txt").write_text(f"{damaged}\n{C}\n")
    assert "line 1" in refusal("rules.txt")


@pytest.mark.parametrize(
    "name", ["or", "or 1 0", "and (0,1)", "or[old]", "mix", "mix(best)", "mix(A,B)", "cycle (2)"]
)
def test_a_name_may_begin_as_a_rule_does(name):
    for line in (f'"{name}",{A}', f"{name}\t{A}", f"{name} {A}", f"{A} {name}"):
        assert listing(f"{line}\n{line.replace(name, 'other')}") == [(name, A), ("other", A)]


@pytest.mark.parametrize(
    "title",
    ["or 1 0", "And more rules", "Mix(es) found", "mix(best)", "Cycle (2024, spring) results"],
)
def test_a_title_may_begin_as_a_rule_does(title):
    assert listing(f"{title}\n{A}\n{B}\n") == [("A", A), ("B", B)]


def test_json_and_our_own_tables_read_back():
    rules = load_rules("cycle(A,B)") + load_rules(R2_TEXT) + load_rules("C")
    write_csv("overview.csv", overview_rows(list(map(rule_entry, rules))))
    Path("rules.json").write_text(json.dumps([one.name for one in rules]))
    assert load_rules("overview.csv") == load_rules("rules.json") == rules


@pytest.mark.parametrize("rule", STORED, ids=lambda rule: type(rule).__name__)
def test_a_stored_rule_is_the_same_rule(rule):
    assert Rule.parse(str(save_rule(rule, "alone"))) == rule
    named = NamedRule("mine", rule)
    write_result(Path(), {"rules": [ResultFolder(Path()).entry(named, "")]})
    assert load_rules(".") == load_rules("result.json") == [named]


def test_a_checkpoint_holds_any_rule():
    for rule in STORED:
        assert Rule.parse(str(checkpoint(Path(), rule))) == rule


def test_a_small_network_in_a_result_is_read_as_its_table():
    rule = one_hot_network(3, code=SPARE.code)
    write_result(Path(), {"rules": [ResultFolder(Path()).entry(NamedRule("mine", rule), "")]})
    assert loaded(".") == [("mine", rule.tabulated())]


@given(codes(3))
def test_arrays_keep_the_code(code):
    rule = random_rule_of(code)
    assert from_arrays(to_arrays(rule), "arrays") == rule


@pytest.mark.parametrize(
    "damage",
    [
        {"schedule": [[0, 7]]},
        {"schedule": [[-1, -1]]},
        {"schedule": [[0, -1]] * 17},
        {"schedule": np.zeros((0, 2), int)},
        {"schedule": 0},
        {"codewords": [0, 0]},
        {"readout": [1, 0, 0, 1]},
        {"part0_table": np.full(3**9, 3)},
    ],
)
def test_a_damaged_file_gets_a_line(damage):
    np.savez("rule.npz", **to_arrays(SPARE) | damage)
    assert "rule.npz" in refusal("rule.npz")


def test_an_array_of_q_to_the_ninth_entries_is_a_table():
    np.save("one.npy", TOOM3.table.astype(float))
    np.save("two.npy", [TOOM3.table, SPARE.table])
    np.save("bad.npy", TOOM3.table + 1)
    assert Rule.parse("one.npy") == TOOM3
    assert [rule for _, rule in loaded("two.npy")] == [TOOM3, Rule(SPARE.table)]
    assert "from 0 to 2" in refusal("bad.npy")
