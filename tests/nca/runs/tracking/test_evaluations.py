"""Evaluations as the real wandb client writes them offline."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import wandb

from nca import Rule
from nca.rules import load_rules, save_rule
from nca.runs.results import flatten
from nca.runs.tracking import evaluations, records, runs
from nca.runs.tracking.destination import Destination
from tests.offline_wandb import read_runs
from tests.running import evaluate

C = Rule.parse("C")


def test_an_evaluation_is_one_run_with_all_that_it_found():
    outcome = evaluate("rule=C", "logger=wandb", "seed=4", "logger.project=mine")
    assert outcome.err.splitlines() == [
        f"wandb is offline, as there is no login; {runs.SYNC_ADVICE}."
    ]
    (run,) = read_runs(outcome.folder)
    assert (run.project, run.job_type, run.name, run.exit_code) == (
        "mine",
        "evaluate",
        "probe C",
        0,
    )
    assert run.config.items() >= {"seed": 4, "rule": "C", "task/scale": 1}.items()
    made_by = flatten({"provenance": outcome.result["provenance"]}, "/")
    assert made_by["provenance/command"].endswith("seed=4 logger.project=mine")
    assert run.config.items() >= made_by.items() <= run.summary.items()
    expected = {
        "memory/sync": True,
        "verdict/sync": "memory",
        "verdict/async": "undecided",
        "threshold/erasure_sync_minus": 0.11,
        "threshold/erasure_sync_minus_error": 0.001,
        "threshold/worst": 0.07,
        "monotone": False,
        "rule/id": C.digest,
        "rule/text": str(C),
    }
    assert run.summary.items() >= expected.items()
    (picture,) = run.logged("pictures/history")
    stored = (run.folder / "files" / picture["path"]).read_bytes()
    assert stored == (outcome.folder / "history.png").read_bytes()
    assert run.table("tables/curve") == [{"p": 0.1, "label": "=1+1", "rate": None, "erased": True}]
    (artifact,) = (artifact for artifact in run.artifacts if artifact["type"] == "rule")
    assert artifact["name"] == f"rule-{C.digest}"
    assert Rule.parse(Path(artifact["files"]["rule.txt"]).read_text()) == C


def test_the_jobs_of_a_sweep_share_a_group_and_one_notice():
    outcome = evaluate("rule=A,B", "logger=wandb", "hydra.sweep.dir=scan", "-m")
    assert outcome.err.count("wandb is offline") == 1
    found = [(run.name, run.group, run.exit_code) for run in read_runs("scan")]
    assert found == [("probe A", "scan", 0), ("probe B", "scan", 0)]


@pytest.mark.usefixtures("no_second_process")
class TestInOneProcess:
    def test_a_batch_is_one_run_with_one_table(self):
        Path("rules.txt").write_text(f"{C}\n{Rule.parse('life')}\n")
        outcome = evaluate("rule=rules.txt", "logger=wandb", "logger.mode=offline")
        assert outcome.err == ""
        (run,) = read_runs(outcome.folder)
        rows = run.table("tables/rules")
        assert [row["probe/ones"] for row in rows] == [str(C).count("1"), 140]
        assert run.logged("pictures/history")[0]["count"] == 2

    def test_a_table_has_the_swept_keys_and_says_what_it_hides(self, monkeypatch):
        result, notices = (
            evaluate("rule=A", "task.scale=1,2,3", "hydra.sweep.dir=out", "-m").result,
            [],
        )
        monkeypatch.setattr(records, "MAX_TABLE_ROWS", 2)
        monkeypatch.setattr(records, "MAX_PICTURES", 1)
        keys = {"job_type": "sweep", "name": "x", "config": {}, "notify": notices.append}
        with runs.wandb_run(Destination(), Path("out"), **keys) as run:
            records.log_result(run, Path("out"), result, notify=notices.append)
        (run,) = read_runs("out")
        assert [row["task.scale"] for row in run.table("tables/rules")] == [1, 2]
        assert "wandb's tables/rules has the first 2 rows, not 1 more." in notices
        assert "wandb has the pictures of the first 1 rules, not of 2 more." in notices
        assert run.config["provenance/source"] == result["provenance"]["source"]

    @pytest.mark.extended
    @pytest.mark.parametrize("text", ["maj[(0,0),(2,0),(0,2)]", "clock(toom,8)"])
    def test_a_wide_rule_or_a_clock_travels_with_the_name_of_its_perturbation(self, text):
        words = [f"rule={text}", "task=history", "task.size=16", "task.sides=[4]"]
        outcome = evaluate(*words, "task.p=0.01", "perturbation=bursts", "logger=wandb")
        (run,), rule = read_runs(outcome.folder), Rule.parse(text)
        assert (run.summary["perturbation"], run.config["perturbation/side"]) == ("2×2 bursts", 2)
        (artifact,) = (item for item in run.artifacts if item["name"] == f"rule-{rule.digest}")
        assert load_rules(artifact["files"]["rule.npz"])[0].rule == rule

    def test_a_swept_perturbation_has_a_column_beside_its_name_in_words(self):
        entry = {"name": "C", "rule": str(C), "swept": {"perturbation": "none"}}
        bursts = {"swept": {"perturbation": "bursts"}, "perturbation": {"words": "2×2 bursts"}}
        keys = {"job_type": "sweep", "name": "x", "config": {}, "notify": pytest.fail}
        with runs.wandb_run(Destination(), Path(), **keys) as run:
            records.log_result(run, Path(), {"rules": [entry, entry | bursts]}, notify=pytest.fail)
        (run,) = read_runs(".")
        found = [(r["swept/perturbation"], r["perturbation"]) for r in run.table("tables/rules")]
        assert found == [("none", "independent noise"), ("bursts", "2×2 bursts")]

    def test_hidden_channels_travel_in_the_artifact(self):
        rule = Rule(np.random.default_rng(0).integers(0, 4, 2**18))
        outcome = evaluate(f"rule={save_rule(rule, Path('hidden'))}", "logger=wandb")
        (run,) = read_runs(outcome.folder)
        (artifact,) = (item for item in run.artifacts if item["name"] == f"rule-{rule.digest}")
        assert load_rules(artifact["files"]["rule.npz"])[0].rule == rule

    @pytest.mark.parametrize(
        ("owner", "name", "what"),
        [(wandb, "init", "start"), (wandb, "Image", "log the pictures")],
    )
    def test_a_failure_of_wandb_costs_no_result(self, owner, name, what, monkeypatch):
        def broken(*arguments, **keywords):
            raise RuntimeError("it\nbroke")

        monkeypatch.setattr(owner, name, broken)
        outcome = evaluate("rule=C", "logger=wandb", "logger.mode=offline")
        assert outcome.result["status"] == "finished"
        (line,) = outcome.err.splitlines()
        assert line.startswith(f"wandb could not {what} (it broke)")
        later_parts = [run.table("tables/curve") for run in read_runs(outcome.folder)]
        assert len(later_parts) == (name != "init")


@pytest.mark.parametrize(
    ("code", "reason"), [("import time; time.sleep(60)", "no answer"), ("exit(3)", "status 3")]
)
def test_a_logger_that_hangs_or_dies_costs_no_result(code, reason, monkeypatch):
    start = subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda words, **keys: start([words[0], "-c", code], **keys)
    )
    if reason == "no answer":
        monkeypatch.setattr(evaluations, "PATIENCE_SECONDS", 0.1)
        monkeypatch.setattr(evaluations, "timeouts", lambda: (0, 0))
    outcome = evaluate("rule=C", "logger=wandb")
    assert outcome.result["status"] == "finished"
    assert reason in outcome.err
