import textwrap
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nca import InputError, Rule
from nca.rules import catalogue, load_rules
from nca.rules.formats.golly import map_string
from nca.rules.named import file_stems
from tests.nca.rules.strategies import loaded, refusal, rules

C, TOOM, LIFE = (catalogue()[name] for name in ("C", "toom", "life"))
DIGITS = str(C)
LINES = textwrap.wrap(DIGITS, 60)
C_MAP = "MAPAAAAAAABAQcAAQB3ARcXdwAAABUDFRdXAVdVfxd/V/8AAAMXDx8ffwNXF/8ff3//AxcXfx9fX39Xf3//X39//w"
LIFE_MAP = (
    "MAPARYXfhZofugWaH7oaIDogBZofuhogOiAaIDogIAAgAAWaH7oaIDogGiA6ICAAIAAaIDogIAAgACAAIAAAAAAAA"
)

PASTED = {
    "plain": DIGITS,
    "spaces": f"  {' '.join(LINES)} ",
    "lines": "\r\n".join(LINES),
    "hyphens": "-\n".join(LINES),
    "invisible": "\u00ad\u200b\u00a0".join(LINES),
    "double quotes": f'"{DIGITS}",',
    "single quotes": f"'{DIGITS}'",
    "curly quotes": f"‘{DIGITS}’",
    "tex quotes": f"``{DIGITS}''",
    "python": "(" + "\n".join(map(repr, LINES)) + ")",
    "seqsplit": f"\\tiny\\seqsplit{{{DIGITS}}}",
    "seqsplit after a shell": f"tinyseqsplit{{{DIGITS}}}",
    "tex lines": "$\\texttt{" + "%\n".join(LINES) + "}$ \\\\",
    "text cell": f"'{DIGITS}",
    "formula cell": f'="{DIGITS}"',
    "list": str(C.table.tolist()),
    "spins": " ".join(f"{2 * int(digit) - 1:+d}" for digit in DIGITS),
    "map": C_MAP,
    "padded map": f"{C_MAP}==",
    "map on a torus": f"{C_MAP}:T48,48",
    "wrapped map": f"{C_MAP[:50]}\n{C_MAP[50:]}",
}


@pytest.mark.parametrize("form", PASTED)
def test_pasted_forms(form):
    assert loaded(PASTED[form]) == [("C", C)]


def test_map_strings_have_gollys_bit_order_and_orientation():
    assert (map_string(C), map_string(LIFE)) == (C_MAP, LIFE_MAP)


@pytest.mark.parametrize(
    "text",
    [
        "B3/S23",
        "b3s23",
        "S23/B3",
        "23/3",
        "B3/S32:T8,8",
        "B3 / S23",
        "B3 S23",
        "B3/S23/C2",
        LIFE_MAP,
    ],
)
def test_life(text):
    assert Rule.parse(text) == LIFE


def test_hensels_letters_need_no_golly():
    assert loaded("b2-A/s12") == [("B2-a/S12", Rule.parse("B2cekin/S12"))]
    assert Rule.parse("B3cekainyqjr/S2cekain3") == LIFE
    assert Rule.parse("B2i/S").table.nonzero()[0].tolist() == [0b000101000, 0b010000010]


@pytest.mark.parametrize(
    "text",
    [
        "maj[(0,0),(1,0),(0,1)]",
        "MAJ [[0, 0], [+1, 0], [0, 1]]",
        "maj:0,0;1,0;0,1",
        "maj(0,0)(1,0)(0,1)",
    ],
)
def test_votes(text):
    assert loaded(text) == [("maj[(0,0),(1,0),(0,1)]", TOOM)]


def test_names_in_any_case():
    for name, rule in catalogue().items():
        for typed in (name.upper(), name.lower(), name.replace("_", " "), name.replace("_", "-")):
            assert loaded(typed) == [(name, rule)]


@pytest.mark.parametrize(
    ("texts", "name", "rule"),
    [
        (["c'", "C′", "C’", "C_prime", "primed(C)", '"C\'"', f"{DIGITS}'"], "C'", C.primed()),
        (["dual(c)", "C_dual", f"dual({C_MAP}==)"], "dual(C)", C.dual()),
        (["dual(C')", "C_prime_dual"], "dual(C')", C.primed().dual()),
        (["dual(C)'"], "dual(C)'", C.dual().primed()),
    ],
)
def test_primed_and_dual_forms(texts, name, rule):
    for text in [*texts, name]:
        assert loaded(text) == [(name, rule)]


def test_what_yaml_makes_of_an_unquoted_rule():
    rule = catalogue()["destabilized_toom"]
    assert Rule.parse(int(str(rule))) == Rule.parse(rule.table.tolist()) == rule


def test_a_name_comes_before_a_file_and_a_path_is_a_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "C").write_text("toom")
    assert Rule.parse("C") == C
    assert Rule.parse("./C") == Rule.parse(tmp_path / "C") == TOOM


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (DIGITS[:-1], "511 digits, not 512: the copy is cut short"),
        (DIGITS + "0", "513 digits"),
        (DIGITS.lstrip("0"), "spreadsheet has dropped its leading zeros"),
        ("0", "spreadsheet has dropped its leading zeros"),
        *[(text, "spreadsheet has turned") for text in ("1E+511", "1,0001e+504", "#NUM!", 1e999)],
        (DIGITS[:99] + "O" + DIGITS[100:], "digit 100 of this rule is 'O'"),
        (DIGITS[:99] + "2" + DIGITS[100:], "digit 100 of this rule is '2'"),
        ([0, 1] * 200, "400 entries"),
        ([-1, 0, 1, 1] * 128, "values -1, 0, 1"),
        (C_MAP[:-1], "85 characters"),
        (C_MAP.replace("/", "_"), "cannot hold '_'"),
        ("B9/S23", "more neighbours"),
        ("B5/S2V", "more neighbours"),
        ("B1a/S", "no arrangement 'a'; use the letters ce"),
        ("B2x/S23", "no notation that Golly reads"),
        ("B2a/S2H", "only for eight neighbours"),
        ("B22a/S", "the count 2 twice"),
        ("B3/B3", "B twice"),
        ("B3/S23 Rain", "unknown"),
        ("/2/3", "has 3 states"),
        ("B2/S/C3", "has 3 states"),
        (f"{C_MAP}/4", "has 4 states"),
        ("R1,C5,M0,S2..3,B3..3,NM", "has 5 states"),
        ("R5,C0,M1,S34..58,B34..45,NM:T9,9", "has range 5"),
        ("5,34,45,34,58", "has range 5"),
        ("R1,C0,M0,S2..5,B3..3,NN", "within 0..4"),
        ("R1,C0,M0,S2..3", "no Larger than Life rule"),
        ("W111", "even number"),
        ("2019/run", "does not exist"),
        ("maj", "not pairs"),
        ("maj[(0,0),(1)]", "not pairs"),
        ("maj[(0.5,0)]", "not pairs"),
        ("maj[(0,0),(1,0)]", "odd number"),
        ("maj[(4,0)]", "past radius 3"),
        ("Tooom", "did you mean toom"),
        ("Tooom'", "did you mean toom"),
        ("xyz", "choose from A, B, C"),
        ("no/such/run", "does not exist"),
        ("MAPS.csv", "does not exist"),
        ("nowhere.json:Rule42", "does not exist"),
        ("table:2:0123456789abcdef", "hidden channels"),
        (" ", "empty"),
        (None, "is no rule"),
        ("01" * 20_000, "limit"),
        ("dual(" * 999 + "C" + ")" * 999, "unknown"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_each_fault_has_its_own_cause(text, cause):
    assert cause in refusal(text)


@given(rules)
def test_round_trips(rule):
    assert Rule.parse(str(rule)) == Rule.parse(map_string(rule)) == rule


@given(rules, st.integers(0, 511), st.integers(1, 300))
def test_a_rule_with_a_gap_is_never_completed(rule, at, lost):
    assert "not 512" in refusal(str(rule)[:at] + str(rule)[at + lost :] or "0")


@settings(max_examples=150)
@given(
    st.lists(
        st.text(max_size=4)
        | st.sampled_from(
            [*"01'\"():-,=\\\n\0", "MAP", "maj", "B3", "/S", "W", "R1,C0,", "dual(", "C", DIGITS]
        ),
        max_size=8,
    ).map("".join)
)
def test_any_text_is_a_rule_or_is_refused(text):
    with suppress(InputError):
        assert load_rules(f"x{text}" if text.strip()[:1] in "./~" else text)


def test_file_stems_are_safe_and_distinct():
    names = ["C", "c", "C'", "../../x", "-rf", "NUL", "规则", "Règle 1", "c-2"]
    expected = ["C", "c-3", "C_prime", "x", "rf", "NUL_", "rule", "Regle_1", "c-2"]
    assert file_stems(names) == expected


def test_a_name_that_is_far_from_all_gets_the_kinds_of_rule_and_no_guess():
    with pytest.raises(InputError, match=r"unknown; choose from .*; or give a rule string"):
        Rule.parse("gkl")
