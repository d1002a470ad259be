import json
import os
import textwrap
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nca import InputError, Rule
from nca.rules import catalogue, load_rules, named
from nca.rules.formats import decoding, listing
from nca.rules.formats.authors import authors_json
from nca.rules.formats.golly import map_string, pattern
from tests.nca.rules.strategies import loaded, refusal, rules

A, C, D = (catalogue()[name] for name in "ACD")
NAMED = [("Règle 1", A), ("second", C), ("seed 3", D)]
UNNAMED = [("A", A), ("C", C), ("D", D)]


def rows(template):
    return "".join(
        template.format(name=name, rule=rule, map=map_string(rule), at=at, wrapped=wrap(rule))
        + "\n"
        for at, (name, rule) in enumerate(NAMED)
    )


def wrap(rule):
    return "\n".join(textwrap.wrap(str(rule), 70))


CLEAN = "name,rule\n" + rows("{name},{rule}")


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    folder = tmp_path_factory.mktemp("règles à lire")

    def save(content, name="rules.csv"):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return folder / name

    return save


LAYOUTS = {
    "no header": rows("{name},{rule}"),
    "semicolons": "sep=;\nName;Rule;p\n" + rows("{name};{rule};0,12"),
    "tabs": rows("{name}\t{map}\t0.1"),
    "title": "My rules, May\n\n,,\n" + CLEAN,
    "title that is a heading": "Rules\n" + CLEAN,
    "title and no header": "Found in May\n" + rows("{name},{rule}"),
    "blank lines": CLEAN.replace("\n", "\n\n ,\n"),
    "comments": f"# found in May\n{CLEAN}# old,{A}\n",
    "rule first": "code,label\n" + rows("{rule},{name}"),
    "rule first and no header": rows("{rule},{name}"),
    "rule heads the names": "Rule,Bits\n" + rows("{name},{rule}"),
    "unknown headings": "Nom,Règle\n" + rows("{name},{rule}"),
    "pandas": ",name,rule\n" + rows("{at},{name},{rule}"),
    "a second column of rules": "name,parent,rule\n" + rows("{name}," + str(A) + ",{map}"),
    "empty first column": ",name,rule\n" + rows(",{name},{rule},"),
    "quotes and spaces": rows('"{name}", "{rule}"'),
    "text cells": rows("{name},'{rule}"),
    "header repeated": rows("name,rule\n{name},{rule}"),
    "line breaks in cells": "name,rule\n" + rows('{name},"{wrapped}"'),
    "markdown": "| name | rule |\n|---|---|\n" + rows("| {name} | `{rule}` |"),
    "name and space": rows("{name} {rule}"),
    "name and colon": rows("{name}: {map}  # good"),
    "name last": rows("{rule} {name}"),
    "name and wrapped digits": rows("{name} {wrapped}"),
    "units and totals": "name,rule,p\n,,(%)\n" + rows("{name},{rule},1") + "Total,,3\n",
    "padded cells": rows("{name}\0\0,{rule}"),
    "name in brackets": rows("{map} ({name})"),
    "name after a dash": rows("{map} - {name}"),
    "typed JSON": "// mine\n{" + rows('"{name}": "{map}", /* a, ] */') + "}",
    "authors": authors_json(NAMED),
    "fenced JSON": f"```json\n{authors_json(NAMED)}```\n",
    "JSON of strings": json.dumps({name: str(rule) for name, rule in NAMED}),
    "JSON of records": json.dumps([{"name": n, "rule": r.table.tolist()} for n, r in NAMED]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(save, layout):
    assert loaded(save(LAYOUTS[layout])) == NAMED


@pytest.mark.parametrize(
    "text",
    [
        rows("{rule}"),
        rows("{wrapped}\n"),
        rows("{wrapped}"),
        rows('"{rule}",'),
        rows("{rule},0.{at}"),
        "rule,note\n" + rows("{map},fine"),
        "My favourites\na\nc\nd\n",
        json.dumps([str(A), "c", map_string(D)]),
    ],
    ids=range(8),
)
def test_rules_without_names(save, text):
    assert loaded(save(text)) == UNNAMED


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(save, encoding, line_end, caplog):
    as_json = json.dumps({name: str(rule) for name, rule in NAMED}, ensure_ascii=False, indent=1)
    for text in (CLEAN, as_json):
        assert loaded(save(text.replace("\n", line_end).encode(encoding))) == NAMED
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_one_rule_in_a_file(save):
    spins = 2 * C.table.astype(int) - 1
    for text in (
        f"Rule of the day\n\\seqsplit{{{wrap(C)}}}\n",
        "\n".join(f"{spin:.18e}" for spin in spins),
        "\n".join(map(str, spins)),
        ",".join(str(C)),
        json.dumps({"code": str(C), "monotonic": True}),
        pattern(C, np.ones((4, 4), dtype=int)),
    ):
        assert loaded(save(text)) == [("C", C)]


def test_commas_in_a_vote_split_nothing(save):
    read = loaded(save("mine: maj[(0,0),(1,0),(0,1)]\nmaj[(0,0)]\nB3/S23\n"))
    assert [name for name, _ in read] == ["mine", "maj[(0,0)]", "B3/S23"]
    assert [rule for _, rule in read] == [catalogue()[n] for n in ("toom", "identity", "life")]


def test_no_row_of_a_list_is_taken_for_a_title(save):
    texts = ["W30", "B2ce3/S23", "B36/23", "1,3,3,3,4", "R1,C0,M1,S1..1,B1..1,NN", "B3/S234"]
    for first in range(len(texts)):
        turned = texts[first:] + texts[:first]
        assert loaded(save("\n".join(turned))) == [(text, Rule.parse(text)) for text in turned]
    assert len(loaded(save("B3/S234\nW110\n"))) == 2


@pytest.mark.parametrize("template", ["{0} {1}", "{0}: {1}", "{0} [{1}]", "{1} {0}", "{1} = {0}"])
def test_a_name_stands_before_or_after_any_rule_string(save, template):
    names = {
        "B3/S23": "Rain",
        "B2-a/S12": "Just Friends",
        "23/36": "majority of none",
        "W22": "Triangles",
        "B3/S23:T8,8": "Torus",
        "maj[(0,0), (1,0), (0,1)]": "Corner",
    }
    text = "\n".join(template.format(*item) for item in names.items())
    assert loaded(save(text)) == [(name, Rule.parse(rule)) for rule, name in names.items()]


@pytest.mark.parametrize(
    ("text", "remarks"),
    [
        ("name,rule\nx,C\n", []),
        ("Table S1\nResults 2025/03\nB3/S23\n", ["line 1: 'Table S1' is no", "line 2: 'Results"]),
        ("Records\nrule,name\nC,x\n", ["line 1: 'Records' is no rule and is skipped as a title"]),
        ("rule,p\n,%\nC,1\nTotal,1\n", ["as a row of units", "line 4: 'Total 1'"]),
        (f"# a remark\n#old,{A}\nx,{C}\n", ["line 2, is a comment, so the rule in it"]),
        ("B3/S23,B36/S23\nB2/S\n", ["line 1: 'B36/S23' is not read"]),
        ('{"rule": "B3/S23", "other": "B36/S23"}', ["the rule under 'other' is not read"]),
        ("#N a\nB2/S\nx = 1, y = 1\no!\n", ["read as a pattern, so 'B2/S' above it is skipped"]),
        ("boo!\nB2/S\n", ["line 1: 'boo!' is no rule"]),
        ("Words\n" * 30 + "C\n", [*["a title"] * 10, "20 more remarks"]),
    ],
    ids=range(10),
)
def test_what_is_left_out_is_said(save, text, remarks, caplog):
    said = []
    assert load_rules(save(text), on_remark=said.append)
    assert all(part in line for part, line in zip(remarks, said, strict=True))
    assert not caplog.messages
    load_rules(save(text))
    assert caplog.messages == said


def test_a_refusal_comes_without_remarks(save, caplog):
    assert "line 3" in refusal(save("My list\nB3/S23\nB9/S23\n"))
    assert not caplog.messages


def test_repeated_names_lose_no_rule(save):
    expected = [("x", A), ("x (2)", C), ("X (3)", D)]
    assert loaded(save(f"x,{A}\nx,{C}\nX,{D}\n")) == expected
    assert loaded(save(f'{{"x": "{A}", "x": "{C}", "X": "{D}"}}')) == expected


def test_names_become_one_printable_line(save):
    assert loaded(save(f'"\x1b[31ma\n\tb\x07\x1b[0m",{A}\n#1,{C}\n')) == [("a b", A), ("#1", C)]


def test_one_entry_by_name(save):
    path = save(authors_json([("Rule 7 (best)", A), ("x'", C), ("x", D), ("a:b", C)]), "r.json")
    assert loaded(f"{path}:rule7") == loaded(f"{path}#RULE 7") == [("Rule 7 (best)", A)]
    assert Rule.parse(f"{path}:x'") == Rule.parse(f"{path}:a:b") == C
    assert Rule.parse(f"{path}:rule7'") == A.primed()
    assert Rule.parse(f"{path}:dual(x)") == Rule.parse(f"dual({path}:x)") == D.dual()
    assert "did you mean Rule 7 (best)" in refusal(f"{path}:Rule 8 (best)")
    assert "did you mean r.json" in refusal(path.with_name("r.jsn"))
    with pytest.raises(InputError, match="holds 4 rules; choose one"):
        Rule.parse(str(path))


def test_an_ambiguous_name_is_not_guessed(save):
    assert "fits 2 rules" in refusal(f"{save(authors_json([('x (a)', A), ('x (b)', C)]))}:x")


@pytest.mark.parametrize("header", ["", "name,rule\n"])
@pytest.mark.parametrize("place", [0, 1, 3])
@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("1E+511", "spreadsheet"),
        ("#NUM!", "spreadsheet"),
        ("0", "spreadsheet"),
        (str(C).lstrip("0"), "leading zeros"),
        (str(C)[:-1], "511 digits"),
        ("Tooom", "did you mean toom"),
        (f'"{C}', "quote"),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_row_is_named_by_its_line(save, header, place, bad, cause):
    lines = rows("{name},{rule}").splitlines()
    lines.insert(place, f"bad,{bad}")
    message = refusal(save("\n" + header + "\n".join(lines) + "\n"))
    assert f"line {place + 2 + bool(header)}:" in message
    assert cause in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("name,rule\n", "holds no rule"),
        (CLEAN + "fourth,\n", "line 5: this row has no rule"),
        ("x;1E+511\ny;1,01E+504\n", "line 1: '1E+511' is a rule that a spreadsheet"),
        (f"x;{str(C)[:-1]};0,5\n", "line 1: this rule has 511 digits"),
        ("x,0\ny,1\n", "line 1: 'x 0' is no rule"),
        (f"{wrap(A)}\n\n{wrap(C)[:-1]}\n", "line 10: this rule has 511 digits"),
        (f"{wrap(A)[:-1]}\n\n{wrap(C)}\n", "line 1: "),
        ("A,C,D\n", "rules in 3 columns"),
        ("Dear reader\n", "line 1: 'Dear reader' is no rule"),
        (f"{'x' * 201},{A}\n", "too long"),
        (authors_json(NAMED)[:-9], "cut short"),
        ('{"x": {"code": 1e511}}', "entry 'x': 'inf' is a rule that a spreadsheet"),
        ('{"x": {"monotonic": true}}', "entry 'x': it has no rule string"),
        ("[" * 100_000, "nests too deeply"),
        ("{}", "holds no rule"),
        ("name,rule\nfirst,\nx,C\n", "line 2: this row has no rule"),
        ("B2x/S23\nB3/S23\n", "line 1: rule 'B2x/S23' is in no notation"),
        ("Mine\nW111\nB3/S23\n", "line 2: rule 'W111': Golly has no such"),
        ("/2/3 Brain\nB3/S23 Life\n", "line 1: rule '/2/3': it has 3 states"),
        ("table,W111\nx,B3/S23\n", "line 1: rule 'W111'"),
        ("R5,C0,M1,S34..58,B34..45,NM\nB3/S23\n", "line 1: rule 'R5,C0,M1"),
        ("B3/S23 1\nB36/S23 2\n", "line 1: 'B3/S23 1' is one rule, or else B3/S23 named '1'"),
        ("1 23/3", "or else 23/3 named '1'"),
        (CLEAN[:600] + "\0" * 512 + CLEAN[1112:], "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not text"),
        (CLEAN.encode("utf-16")[:-1], "damaged"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_bad_files(save, content, cause):
    assert cause in refusal(save(content))


@pytest.mark.skipif(os.name != "posix", reason="needs sparse files and named pipes")
def test_limits(save, tmp_path, monkeypatch):
    os.truncate(save("x", "huge.csv"), decoding.MAX_TEXT_BYTES + 1)
    assert "the limit is 256 MB" in refusal(save("", "other").with_name("huge.csv"))
    assert "lines, the limit" in refusal(save("A\n" * (listing.MAX_LINES + 1)))
    os.mkfifo(tmp_path / "pipe")
    assert "not a regular file" in refusal(tmp_path / "pipe")
    monkeypatch.setattr(named, "MAX_RULES", 2)
    for text in (CLEAN, authors_json(NAMED)):
        assert "over 2 rules" in refusal(save(text))


@given(st.lists(rules, min_size=1, max_size=4), st.sampled_from([str, map_string, wrap]))
def test_round_trip(save, written, form):
    assert [rule for _, rule in loaded(save("\n".join(map(form, written))))] == written
    entries = [(f"r{at}", rule) for at, rule in enumerate(written)]
    assert loaded(save(authors_json(entries))) == entries


PIECES = [
    b",",
    b";",
    b'"',
    b"\n",
    b"{",
    b"}",
    b"[",
    b"]",
    b":",
    b"rule",
    b"name",
    b"\xff\xfe",
    b"C",
]


@settings(max_examples=150)
@given(
    st.lists(st.binary(max_size=6) | st.sampled_from([*PIECES, str(C).encode()]), max_size=12),
    st.sampled_from(["a.txt", "a.json", "result.json"]),
)
def test_any_bytes_are_rules_or_are_refused(save, pieces, name):
    with suppress(InputError):
        assert load_rules(save(b"".join(pieces), name))


@given(
    st.recursive(
        st.none() | st.integers(-1, 2) | st.floats() | st.sampled_from(["C", "", "sweep"]),
        lambda inner: (
            st.lists(inner, max_size=3)
            | st.dictionaries(st.sampled_from(["format", "rules", "name", "rule", "code"]), inner)
        ),
        max_leaves=8,
    )
)
def test_any_json_is_rules_or_is_refused(save, document):
    with suppress(InputError):
        assert load_rules(save(json.dumps(document), "a.json"))
