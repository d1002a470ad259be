import gzip
import zipfile
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nca import InputError, Rule
from nca.rules import load_rules
from nca.rules.formats import decoding, golly_tables
from tests.nca.rules import bgolly
from tests.nca.rules.strategies import loaded, refusal

TOOM, SEEDS = Rule.parse("toom"), Rule.parse("B2/S")
SETTINGS = "n_states:2\nneighborhood:vonNeumann\nsymmetries:none\n"
TABLE = SETTINGS + "var s={0,1}\nvar w={s}\nvar v={0,1}\n# C,N,E,S,W\n0,1,1,s,w,1\n1 0 0 s w 0\n"
CORNER = f"@RULE Corner\nA vote.\n\n@TABLE\n{TABLE}\n@COLORS\n1 9 9 9\n"
# From the root down: north, west, east, south and the cell itself.
TREE = (
    "num_states=2\nnum_neighbors=4\nnum_nodes=11\n1 0 0\n1 0 1\n1 1 1\n2 0 0\n2 1 1\n2 2 2\n"
    "3 3 4\n3 4 5\n4 6 6\n4 7 7\n5 8 9\n"
)
PATTERNS = {
    "header.rle": ("x = 2, y = 1, rule = B2/S\n2o!\n", "B2/S"),
    "tight.rle": ("x=2,y=1,rule=b2/s:T9,9,\n2o!\n", "B2/S"),
    "loose.rle": ("x = 2, y = 1 rule = B2/S\n2o!\n", "B2/S"),
    "remark.rle": ("x = 2, y = 1, rule = B2/S Seeds\n2o!\n", "B2/S"),
    "comment.rle": ("#N pair\n#r /2\nx = 2, y = 1\n2o!\n", "B2/S"),
    "overridden.rle": ("#r 23/36\nx = 2, y = 1, rule = B2/S\n2o!\n", "B2/S"),
    "position.rle": ("#R -1 0\nx = 2, y = 1\n2o!\n", "life"),
    "headless.rle": ("#r /2\n2o!\n", "B2/S"),
    "old.lif": ("#Life 1.05\n#D pair\n#R /2\n#P 0 0\n**\n", "B2/S"),
    "normal.lif": ("#Life 1.05\n#N\n#P 0 0\n**\n", "life"),
    "cells.lif": ("#Life 1.06\n0 0\n0 1\n", "life"),
    "tree.mc": ("[M2] (golly 3.3)\n#R B2/S\n**$\n4 1 0 0 0\n", "B2/S"),
    "plain.mc": ("[M2] (golly 3.3)\n**$\n4 1 0 0 0\n", "life"),
    "mirek.mcl": ("#MCell 4.00\n#GAME Life\n#RULE /2\n#L 2A\n", "B2/S"),
}


@pytest.fixture
def save(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))

    def save(name, content):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def naming(rule):
    return f"x = 1, y = 1, rule = {rule}\no!\n"


@pytest.mark.parametrize("name", PATTERNS)
def test_patterns_plain_or_compressed(save, name):
    text, rule = PATTERNS[name]
    assert Rule.parse(save(name, text)) == Rule.parse(rule)
    packed = gzip.compress(text.replace("\n", "\r\n").encode())
    assert Rule.parse(save(f"{name}.gz", packed)) == Rule.parse(rule)


@bgolly.needs_bgolly
@pytest.mark.parametrize("name", PATTERNS)
def test_golly_finds_the_same_rule_in_each_pattern(save, tmp_path, name):
    text, rule = PATTERNS[name]
    assert bgolly.run(save(name, text), tmp_path / "saved.rle")
    assert Rule.parse(tmp_path / "saved.rle") == Rule.parse(rule)


def test_patterns_one_after_another_give_each_rule_once(save):
    text = naming("B2/S") + "x = 1, y = 1\no!\n" + naming("/2")
    assert loaded(save("many.rle", text)) == [("B2/S", SEEDS), ("B3/S23", Rule.parse("life"))]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("other.rule", CORNER),
        ("Corner.rule", f"@RULE Corner\n@TREE\n{TREE}@TABLE\n{SETTINGS}"),
        ("Corner.table", f"# A vote.\n{TABLE}"),
        ("Corner.tree", TREE),
    ],
)
def test_tables_and_trees(save, name, text):
    assert loaded(save(name, text)) == [("Corner", TOOM)]


@pytest.mark.parametrize("folder", ["golly/Patterns/Votes", "golly/Rules", ".golly/Rules"])
def test_a_pattern_finds_the_rule_file_that_it_names(save, folder):
    pattern, said = save("golly/Patterns/Votes/one.rle", naming("Corner:T9,9")), []
    assert "put Corner.rule beside the pattern" in refusal(pattern)
    save("golly/Patterns/Votes/Corner.rule", "@RULE Corner\n@COLORS\n1 9 9 9\n")
    definition = save(f"{folder}/Corner.rule", CORNER)
    assert load_rules(pattern, on_remark=said.append)[0].rule == TOOM
    assert said == [f"{pattern} names the rule Corner, which is read from {definition}"]


def test_a_rule_file_comes_before_the_catalogue(save):
    assert Rule.parse(save("one.rle", naming("grower"))) == Rule.parse("grower")
    save("grower.rule", CORNER)
    assert Rule.parse(save("one.rle", naming("grower"))) == TOOM


def test_a_zip_file_brings_its_own_rules(tmp_path):
    with zipfile.ZipFile(tmp_path / "set.zip", "w") as archive:
        archive.writestr("votes/one.rle", naming("Corner"))
        archive.writestr("two.rle", naming("B2/S"))
        archive.writestr("Corner.rule", CORNER)
        archive.writestr("__MACOSX/._Corner.rule", b"\0\5\0\0\0")
        archive.writestr("show.lua", "error()")
    assert loaded(tmp_path / "set.zip") == [("Corner", TOOM), ("B2/S", SEEDS)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (naming("345/2/4"), "has 4 states"),
        (naming("JvN29"), "has 29 states"),
        (naming("R4,C0,M1,S3..9,B4..5,NM"), "has range 4"),
        (CORNER.replace("n_states:2", "n_states:3"), "line 5: it has 3 states"),
        (TREE.replace("states=2", "states=8"), "line 1: it has 8 states"),
        ("@RULE Colours\n@COLORS\n1 9 9 9\n", "no @TABLE or @TREE"),
        (TABLE.replace("vonNeumann", "Margolus"), "'Margolus' is unknown"),
        (TABLE.replace("none", "rotate8"), "'rotate8' is unknown"),
        (TABLE.replace("symmetries:none", ""), "has not given its symmetries"),
        (SETTINGS + "0110\n", "line 4: this transition is cut short"),
        (SETTINGS + "011002\n", "line 4: '2' is not 0, 1 or a variable"),
        (TABLE + "0,0,0,s,w,v\n", "line 10: the output has no one value"),
        (TREE.removesuffix("5 8 9\n"), "cut short"),
        (TREE.replace("3 3 4", "3 3 9"), "line 10: this node"),
        (gzip.compress(CORNER.encode(), mtime=0)[:-9], "cut short"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_each_fault_has_its_own_cause(save, content, cause):
    assert cause in refusal(save("file", content))


def test_limits(save, monkeypatch):
    monkeypatch.setattr(golly_tables, "MAX_TABLE_LINES", 5)
    assert "the limit is 5 lines" in refusal(save("long.table", TABLE))
    monkeypatch.setattr(decoding, "MAX_TEXT_BYTES", 1000)
    assert "unpacks to over" in refusal(save("big.rle.gz", gzip.compress(b"o" * 1001)))


@settings(max_examples=150)
@given(
    st.sampled_from([CORNER, TREE, *(text for text, _ in PATTERNS.values())]),
    st.floats(0, 1),
    st.integers(0, 12),
    st.text("019,=:{}#@/ \n²a", max_size=3),
)
def test_a_damaged_file_is_a_rule_or_is_refused(tmp_path_factory, text, where, lost, noise):
    at, path = int(where * len(text)), tmp_path_factory.getbasetemp() / "damaged.rule"
    path.write_text(text[:at] + noise + text[at + lost :], encoding="utf-8")
    with suppress(InputError):
        assert load_rules(path)
