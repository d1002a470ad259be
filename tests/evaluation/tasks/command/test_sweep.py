from pathlib import Path

import pytest
from joblib.externals.loky.process_executor import TerminatedWorkerError
from submitit.core.utils import FailedJobError

from nca import Rule
from nca.rules import load_rules
from nca.runs.commands.launch import Launch
from nca.runs.results import read_result
from tests.offline_wandb import read_runs
from tests.running import evaluate, evaluate_in_new_process


def test_a_sweep_gathers_its_jobs_in_one_result():
    outcome = evaluate("rule=A,C'", "-m", "task.scale=1,2")
    result = outcome.result
    found = {entry["name"]: entry["probe"]["ones"] for entry in result["rules"]}
    ones = int(Rule.parse("C'").table.sum())
    assert found == {
        "A task.scale=1": 256,
        "A task.scale=2": 512,
        "C' task.scale=1": ones,
        "C' task.scale=2": 2 * ones,
    }
    assert "rule" not in result["config"]
    for entry in result["rules"]:
        assert read_result(outcome.folder / entry["folder"])["rules"][0]["probe"] == entry["probe"]
        assert all((outcome.folder / name).exists() for name in entry["files"])
    assert [named.name for named in load_rules(outcome.folder)] == list(found)


def test_a_failed_job_costs_no_other():
    outcome = evaluate("rule=A,B", "task.refuse=[A]", "-m")
    assert outcome.status == 1
    assert "1 of 2 runs failed; the first: A is refused" in outcome.err
    result = read_result(outcome.folder)
    assert [entry["name"] for entry in result["rules"]] == ["B"]
    assert "A is refused" in result["failures"][0]["error"]


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ("rule=A,tom", "did you mean toom"),
        ("seed=range(0)", "from 1 to"),
        ("seed=range(20000)", "limit of 10,000"),
        ("seed=range(1,5,0)", "has no end"),
        ("seed=interval(0,1)", "has no end"),
        ("seed=1,2 hydra.sweep.subdir=same", "two jobs one folder"),
        ("hydra.sweep.subdir=.", "one folder"),
        ("hydra/sweeper=optuna", "basic sweeper"),
        ("hydra.run.dir=out", "write hydra.sweep.dir="),
        ("hydra/launcher=joblib hydra.launcher.n_jobs=0", "give a whole number"),
    ],
)
def test_a_slip_shows_before_any_job_runs(arguments, cure, tmp_path):
    rule = [] if arguments.startswith("rule=") else ["rule=C"]
    assert cure in evaluate(*rule, *arguments.split(), "-m").refusal
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("error", "cure"), [(TerminatedWorkerError, "n_jobs"), (FailedJobError, ".submitit")]
)
def test_a_launcher_that_loses_a_job_gets_one_line(error, cure, monkeypatch):
    def lose(*arguments):
        raise error("the job died\nand here is its log")

    monkeypatch.setattr(Launch, "multirun", lose)
    outcome = evaluate("rule=A,C", "-m")
    assert outcome.status == 1
    assert outcome.err.splitlines()[-1].startswith("Error: the job died;")
    assert cure in outcome.err


def test_slurm_off_a_cluster_gets_one_line(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    outcome = evaluate("rule=C", "hydra/launcher=slurm", "-m")
    assert outcome.status == 1
    assert "use hydra/launcher=submitit_local" in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["joblib hydra.launcher.n_jobs=2", "submitit_local"])
def test_other_launchers_give_the_same_result(launcher):
    sweep = ["rule=A,C'", "task=history", "task.sides=[8,12]", "-m"]
    expected = evaluate(*sweep).result["rules"]
    outcome = evaluate_in_new_process(
        *sweep, *f"hydra/launcher={launcher}".split(), "hydra.sweep.dir=día uno"
    )
    assert outcome.result["rules"] == expected
    assert outcome.err.count("wandb is offline") == 1
    runs = read_runs(Path("día uno"))
    assert [(run.name, run.group) for run in runs] == [
        ("history A", "día uno"),
        ("history C'", "día uno"),
    ]


def test_findings_about_no_single_rule_stand_under_the_values_swept_over():
    result = evaluate("rule=A,B", "task=export", "task.size=4", "task.steps=1", "-m").result
    assert [line for line in result["summary"] if line[0] != " "] == ["rule=A", "rule=B"]
    assert {"0/digits.txt", "1/digits.txt"} <= set(result["files"])
