import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from evaluation.tasks.export import measure_set
from evaluation.tasks.findings import Context
from nca import InputError, Rule
from nca.rules import NamedRule, load_rules
from nca.runs.results.tables import write_csv
from tests.nca.rules.strategies import loaded, network
from tests.running import task_keys

RULES = [
    NamedRule("C", Rule.parse("C")),
    NamedRule("../=A", Rule.parse("A")),
    NamedRule("C'", Rule.parse("C'")),
    NamedRule("blinking", Rule.parse("destabilized_toom")),
]


def export(rules, folder=None, **overrides):
    keys = task_keys("export")
    findings = measure_set(rules, Context(engine="reference"), **keys | overrides)
    for name, content in findings.files.items() if folder else ():
        (folder / name).write_bytes(content)
    return findings


def test_every_export_is_read_back(tmp_path):
    findings = export(RULES, tmp_path)
    write_csv(tmp_path / "exported.csv", findings.tables["exported"])
    for name in ("ca_rules.json", "exported.csv"):
        assert load_rules(tmp_path / name) == RULES
    for name in ("digits.txt", "map.txt"):
        assert [rule for _, rule in loaded(tmp_path / name)] == [one.rule for one in RULES]
    patterns = [row["pattern"] for row in findings.tables["exported"]]
    assert patterns == ["C.rle", "A.rle", "C_prime.rle", "blinking.rle"]
    assert [Rule.parse(str(tmp_path / name)) for name in patterns] == [one.rule for one in RULES]


def test_one_rule_is_printed_to_copy():
    digits, map_string = export(RULES[:1]).lines[:2]
    assert digits == str(RULES[0].rule)
    assert map_string.startswith("MAPAAAAAAABAQcAAQB3")


def test_the_authors_entries_are_written_as_they_wrote_them(authors_file):
    theirs = json.loads(authors_file.read_text())
    ours = json.loads(export(load_rules(authors_file), steps=1).files["ca_rules.json"])
    assert list(ours) == list(theirs)
    assert [name for name in theirs if ours[name] != theirs[name]] == ["Rule C", "Game of Life"]


@pytest.mark.skipif(not shutil.which("bgolly"), reason="bgolly is not installed")
@pytest.mark.parametrize("keys", [{}, {"start": "random", "size": 31}])
def test_bgolly_prints_the_exported_counts(tmp_path, keys):
    tables = export(RULES, tmp_path, **keys).tables
    for row in tables["exported"]:
        command = ["bgolly", "-m", "100", row["pattern"]]
        printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
        counts = re.findall(r"^(\d+): (\d+)$", printed.stdout.replace(",", ""), re.MULTILINE)
        assert [(int(generation), int(count)) for generation, count in counts] == [
            (count["generation"], count["population"])
            for count in tables["populations"]
            if count["name"] == row["name"]
        ]


@pytest.mark.parametrize("key", ["size", "steps", "start"])
@pytest.mark.parametrize("value", [0, -1, 10**12, 1.5, "many", None, True])
def test_impossible_settings(key, value):
    with pytest.raises(InputError, match=f"task.{key}"):
        export(RULES, **{key: value})


def test_too_much_work_and_hidden_channels_are_refused():
    with pytest.raises(InputError, match="past the limit"):
        export(RULES, size=1024, steps=100_000)
    with pytest.raises(InputError, match="'deep' needs one binary table"):
        export([NamedRule("deep", network(4))])


def test_the_command_says_when_it_guesses_an_encoding(tmp_path):
    (tmp_path / "rules.csv").write_bytes("Règle,toom\n".encode("cp1252"))
    script = Path(__file__).parents[3] / "evaluate.py"
    settings = ["rule=rules.csv", "task=export", "logger=none", "engine=reference"]
    run = subprocess.run(
        [sys.executable, script, *settings], cwd=tmp_path, capture_output=True, check=True
    )
    assert b"line 1, is not UTF-8 and is read as Windows-1252" in run.stderr
    assert b"Regle.rle" in run.stdout
