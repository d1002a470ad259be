"""Real files that commit 901032b wrote, which every later release must open. Never make them again.

`rules` were stored by `save_rule`, and its expected.json has what that commit read back from them.
`evaluations`, without their pictures and pages, and `counts` come from these evaluate.py commands:

    -m rule=R2_sync,R2,toom3 task=threshold task.eta=1 task.sizes=[16,24] task.groups=2
    rule=R2_sync task=plog task.sizes=[4,6] task.p=[0.1] task.shots=200 task.sampling=plain
    rule=rules/network.npz task=classify
"""

import csv
import json
import shutil
from pathlib import Path

import pytest

from evaluation.report.page import write_report
from evaluation.sampling.counts_store import open_counts, read_counts
from nca.rules import load_rules
from nca.runs.results import read_result
from nca.runs.results.columns import overview_rows
from tests.running import ROOT

FIXTURES = ROOT / "tests" / "fixtures" / "901032b"
RULES = json.loads((FIXTURES / "rules/expected.json").read_text())
EVALUATIONS = {
    "thresholds": (["cycle.txt", "mix.txt", "states.npz"], "6.79 ± 0.37%"),
    "thresholds/2": (["states.npz"], "4.64 ± 0.95%"),
    "plog": (["cycle.txt"], "The smallest rate is 0.085"),
    "network": (["network.npz"], "an island of side 16 grows"),
}


@pytest.mark.parametrize("name", RULES)
def test_a_stored_rule_is_the_same_rule(name):
    (named,) = load_rules(FIXTURES / "rules" / name)
    rule = named.rule
    code = {"codewords": list(rule.codewords), "readout": list(rule.readout)}
    assert {"digest": rule.digest, "states": rule.states, **code} == RULES[name]


@pytest.mark.parametrize("name", EVALUATIONS)
def test_an_evaluation_gives_its_rules_and_its_report(name):
    rules, shown = EVALUATIONS[name]
    folder = shutil.copytree(FIXTURES / "evaluations" / name, Path("copy"))
    result = read_result(folder)
    assert result == json.loads((folder / "result.json").read_bytes())
    assert [one.rule.digest for one in load_rules(folder)] == [
        RULES[one]["digest"] for one in rules
    ]
    page = write_report(folder, result).read_text(encoding="utf-8")
    assert shown in page and '"unavailable"' not in page.partition('id="data"')[2].split("\n")[0]


def test_the_table_of_an_evaluation_keeps_its_columns_and_figures():
    folder = FIXTURES / "evaluations/thresholds"
    released = csv.DictReader((folder / "overview.csv").read_text("utf-8-sig").splitlines())
    for before, now in zip(released, overview_rows(read_result(folder)["rules"]), strict=True):
        assert before == {key: "" if now[key] is None else str(now[key]) for key in before}


@pytest.mark.parametrize("name", ["cycle.txt", "mix.txt", "states.npz"])
def test_every_batch_of_the_stored_counts_is_found(name):
    (named,) = load_rules(FIXTURES / "rules" / name)
    paths = sorted((FIXTURES / "counts").glob(f"{RULES[name]['digest']}-*"))
    problems = [one for path in paths for one in json.loads(path.read_bytes())["problems"]]
    stored = [batch["tally"] for problem in problems for batch in problem["batches"]]
    batches = [batch for path in paths for batch, _ in read_counts(path)]
    with open_counts(shutil.copytree(FIXTURES / "counts", Path("counts")), named.rule) as counts:
        assert stored and list(map(counts.get, batches)) == stored
