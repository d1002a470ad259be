"""Rule strings, tables, trees and the files that come with Golly mean what they mean to bgolly."""

import re
import shutil
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from nca import InputError, Rule
from nca.rules import load_rules
from tests.nca.rules import bgolly

pytestmark = bgolly.needs_bgolly

PACKAGE = Path(shutil.which("bgolly") or "").resolve().parent.parent / "share/golly"
LETTERS = dict(enumerate(["", "ce", "cekain", "cekainyqjr", "cekainyqjrtwz"]))
SYMMETRIES = {
    ("Moore", 8): "rotate4 rotate8 rotate4reflect rotate8reflect reflect_horizontal",
    ("vonNeumann", 4): "rotate4 rotate4reflect reflect_horizontal",
    ("hexagonal", 6): "rotate2 rotate3 rotate6 rotate6reflect",
    ("oneDimensional", 2): "reflect",
}


def test_the_judge_sees_one_wrong_entry(tmp_path):
    for entry in (1, 170, 511):
        assert not bgolly.agrees(Rule.parse("life").flipped([entry]), "B3/S23", tmp_path)


@pytest.mark.parametrize(
    "text",
    """B3/23 23/ /3 23/B3 S23/3 3/S23 B234 S23 S23B3 b2/s34h 13/2V B3/S23:t5 B3/S23: B03/S23
    B0124-k/S1c258 B2-a/S12 B3_S23-a4ei6 2a/3 B2A/S12 B33/S2aa B2-/S W30 w110 W2
    23/3/2 B2a/S3/2 13/2/2H MAPYpTBOQ/2 MAPYpTBOQ==/2 1,3,3,3,4 R1,C0,M0,S2..3,B3..4,NM
    R1,C2,M1,S2..9,B3..3,NC R1,C1,M1,S1..3,B1..1,NN R1,C0,M0,S0..2,B2..4,NN""".split(),  # noqa: SIM905
)
def test_rule_strings(tmp_path, text):
    assert bgolly.agrees(Rule.parse(text), text, tmp_path)


@pytest.mark.parametrize(
    "text",
    """R2,C0,M1,S13..25,B13..25,NM R2,C0,M0,S6..9,B7..8,NM R2,C2,M0,S0..4,B3..5,NN 2,7,9,5,12
    R2,C0,M1,S4..21,B9..12,NC R3,C0,M1,S25..49,B25..49,NM R3,C0,M0,S14..23,B14..19,NM
    R3,C0,M0,S9..24,B12..24,NN R3,C0,M1,S0..0,B10..30,NC R3,C0,M0,S30..36,B12..36,NC""".split(),  # noqa: SIM905
)
def test_larger_than_life(tmp_path, text):
    assert bgolly.agrees(Rule.parse(text), text, tmp_path)


def test_the_judge_sees_one_wrong_count(tmp_path):
    rule = Rule.parse("R3,C0,M0,S14..23,B14..19,NM")
    assert not bgolly.agrees(rule, "R3,C0,M0,S14..24,B14..19,NM", tmp_path)


@pytest.mark.parametrize("letter", LETTERS[4])
def test_each_of_hensels_letters(tmp_path, letter):
    counts = [count for count in range(9) if letter in LETTERS[min(count, 8 - count)]]
    born, stay = ("".join(f"{count}{sign}{letter}" for count in counts) for sign in ("", "-"))
    assert bgolly.agrees(Rule.parse(f"B{born}/S{stay}"), f"B{born}/S{stay}", tmp_path)


def random_table(rng, neighbourhood, size, symmetry):
    lines = [
        f"n_states:2\nneighborhood:{neighbourhood}\nsymmetries:{symmetry}",
        "0" * (size + 2),  # Golly needs an empty background to stay empty.
        "var a={0,1}\nvar b={1,0}\nvar c={a}\nvar d={0,1}\nvar on={1}",
    ]
    for _ in range(size):
        words = list(rng.choice(["0", "0", "1", "1", "on", "a", "b", "c", "d"], size + 1))
        lines.append(",".join([*words, rng.choice(["0", "1", *words])]))
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("neighbourhood", "size", "symmetry"),
    [(*key, one) for key, own in SYMMETRIES.items() for one in ["none", "permute", *own.split()]],
)
def test_random_tables(tmp_path, neighbourhood, size, symmetry):
    for seed in range(3):
        table = random_table(np.random.default_rng(seed), neighbourhood, size, symmetry)
        (tmp_path / "Drawn.rule").write_text(f"@RULE Drawn\n@TABLE\n{table}\n")
        assert bgolly.agrees(Rule.parse(tmp_path / "Drawn.rule"), "Drawn", tmp_path), table


@pytest.mark.parametrize("neighbours", [4, 8])
def test_random_trees(tmp_path, neighbours):
    outputs = np.random.default_rng(0).integers(2, size=(2**neighbours, 2))
    outputs[0, 0] = 0
    nodes = [f"1 {dead} {live}" for dead, live in outputs]
    for child in range(0, 2 * len(outputs) - 2, 2):
        nodes.append(f"{int(nodes[child][0]) + 1} {child} {child + 1}")
    head = f"@RULE Drawn\n@TREE\nnum_states=2\nnum_neighbors={neighbours}\nnum_nodes={len(nodes)}"
    (tmp_path / "Drawn.rule").write_text("\n".join([head, *nodes, ""]))
    assert bgolly.agrees(Rule.parse(tmp_path / "Drawn.rule"), "Drawn", tmp_path)


def rule_in_golly(path, folder, rules):
    """The rule string or name under which Golly runs this file, as it writes it back."""
    if path.suffix == ".rule":
        return path.stem
    for output in (folder / "saved.mc", folder / "saved.rle"):
        saved = output.read_text("latin-1") if bgolly.run(path, output, rules=rules) else ""
        if found := re.search(r"(?:^#R|rule =) (\S+)", saved, re.MULTILINE):
            return found[1]
    pytest.fail(f"Golly does not run {path}")


def judged(path, written, folder, rules):
    """What becomes of the file, once Golly, which runs it under the rules `written`, agrees."""
    try:
        read = load_rules(path, on_remark=lambda line: None)
    except InputError as error:
        if not written:
            assert re.search("is a script|no pattern or rule", str(error))
            return "only a script"
        if match := re.search(r"has range (\d+);", str(error)):
            assert int(match[1]) > 3 and written[0].startswith(f"R{match[1]},"), path
            return "a larger range"
        match = re.search(r"has (\d+) states;", str(error))
        assert match, error
        states = int(match[1])
        assert states > 2 and bgolly.has_state(states - 1, written[0], folder, rules), path
        assert states == 256 or not bgolly.has_state(states, written[0], folder, rules), path
        return "more states"
    for entry, one in zip(read, written, strict=True):
        assert bgolly.agrees(entry.rule, one, folder, rules), path
        assert not bgolly.has_state(2, one, folder, rules), path
    return "read"


@pytest.mark.slow
@pytest.mark.skipif(not (PACKAGE / "Patterns").is_dir(), reason="Golly's files are not installed")
def test_every_pattern_and_rule_that_comes_with_golly(tmp_path):
    outcomes = Counter()
    paths = [*(PACKAGE / "Patterns").rglob("*.*"), *(PACKAGE / "Rules").glob("*.rule")]
    for path in sorted(paths):
        files, rules = [path] if path.suffix != ".lua" else [], PACKAGE / "Rules"
        if path.suffix == ".zip":
            # Only Golly's window opens zip files, so bgolly gets their contents.
            with zipfile.ZipFile(path) as archive:
                archive.extractall(unpacked := tmp_path / path.stem)
            files = [file for file in unpacked.rglob("[!.]*") if file.suffix in (".rle", ".mc")]
            rules = unpacked if any(unpacked.glob("*.rule")) else rules
        written = list(dict.fromkeys(rule_in_golly(file, tmp_path, rules) for file in files))
        outcomes[judged(path, written, tmp_path, rules)] += 1
    print(dict(outcomes))
    assert outcomes["read"] > 100
