"""A real run and a real sweep of format 1, which every later release must still open."""

import shutil
from pathlib import Path

import pytest

from evaluation.report.page import write_report
from nca.rules import load_rules
from nca.runs.results import read_result
from tests.running import evaluate

FIXTURES = Path(__file__).parents[3] / "fixtures" / "format1"


@pytest.mark.parametrize("name", ["", "result.json", "rule.txt", "last.ckpt"])
def test_every_file_of_a_run_gives_its_rule(name):
    (named,) = load_rules(FIXTURES / "run" / name)
    assert str(named.rule) == read_result(FIXTURES / "run")["rules"][0]["rule"]


def test_a_sweep_gives_its_rules_and_its_census():
    stored = read_result(FIXTURES / "sweep")
    assert [named.name for named in load_rules(FIXTURES / "sweep")] == ["seed 0", "seed 1"]
    census = evaluate(f"rule={FIXTURES / 'sweep'}", "task=census").result["census"]
    for key in ("runs", "memories", "monotone", "certified", "distinct", "async_survivors"):
        assert census[key] == stored["census"][key]


@pytest.mark.parametrize("name", ["run", "sweep"])
def test_a_report_can_be_made_again(name):
    folder = shutil.copytree(FIXTURES / name, Path(name))
    page = write_report(folder, result := read_result(folder)).read_text()
    assert all(entry["rule"] in page for entry in result["rules"])
