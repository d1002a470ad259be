"""What users of other Hydra applications do, and expect to work here."""

import json
import runpy
import shutil
import sys
from pathlib import Path

import pytest
from hydra import compose, initialize_config_dir
from hydra.experimental.callback import Callback

from evaluation.tasks.findings import Findings
from nca import InputError, Rule
from nca.runs.commands.arguments import parse_arguments
from nca.runs.commands.launch import open_launch
from nca.runs.identity import resolved
from nca.runs.sweeps.plan import swept_configs
from nca.training.command import train as train_command
from tests.running import PROBE, ROOT, captured, evaluate
from tests.training import SHORT, sweep, train

HERE = "tests.nca.runs.commands.test_hydra_habits"
RELEASED = ROOT / "tests/fixtures/format1/conf"
C = str(Rule.parse("C"))


def written(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def ones(one, context, scale=1):
    return Findings({"ones": int(one.rule.table.sum()) * scale, "cwd": Path.cwd()})


def count(rules, context):
    return Findings({"count": len(rules), "source_exists": Path(context.source).exists()})


class Diary(Callback):
    def on_job_end(self, config, job_return, **_):
        with Path(config.hydra.runtime.cwd, "diary").open("a") as stream:
            print(config.seed, job_return.status.name, file=stream)

    def on_multirun_end(self, config, **_):
        raise RuntimeError("on cue")


def test_a_task_from_the_users_own_package():
    written("mine/task/ones.yaml", f"_target_: {HERE}.ones\nscale: 2")
    own = ("--config-dir", "mine", "task=ones", "rule=A")
    assert evaluate(*own, "task.scale=3").result["rules"][0]["ones"] == 768
    made = "++task.scale={_target_:fractions.Fraction,numerator:1,denominator:3}"
    assert evaluate(*own, made).result["rules"][0]["ones"] == "256/3"
    assert "did you mean scale?" in evaluate(*own, "+task.scal=3").refusal
    assert "task._target_" in evaluate(*own, "task._target_=no.such").refusal


def test_a_hydra_callback_hears_of_every_run_and_cannot_stop_the_sweep():
    own = f"+hydra.callbacks.diary._target_={HERE}.Diary"
    outcome = evaluate("rule=A,B", "seed=4", "task.refuse=[B]", own, "-m")
    assert Path("diary").read_text().split("\n")[:2] == ["4 COMPLETED", "4 FAILED"]
    assert "hydra.callbacks.diary failed in on_multirun_end" in outcome.err
    assert (outcome.folder / "result.json").exists()


@pytest.mark.parametrize("digits", [C, "1" + C[1:], "0" * 512], ids=["octal", "decimal", "zero"])
def test_unquoted_digits_in_a_config_file_are_the_rule(digits):
    written("mine/own.yaml", f"defaults: [evaluate, _self_]\nrule: {digits}\n")
    outcome = evaluate("--config-path", "mine", "--config-name", "own")
    assert outcome.result["rules"][0]["rule"] == outcome.result["config"]["rule"] == digits


def test_unquoted_digits_that_lack_one_are_not_padded():
    written("mine/own.yaml", f"defaults: [evaluate, _self_]\nrule: {C[1:]}\n")
    assert "511" in evaluate("--config-path", "mine", "--config-name", "own").refusal


def test_a_config_path_without_the_config_is_refused():
    assert "holds no evaluate.yaml" in evaluate("--config-path", ".").refusal


def test_sweeper_params_are_swept_unless_the_key_is_typed():
    params = "hydra: {mode: MULTIRUN, sweeper: {params: {rule: 'A,B', seed: range(5)}}}"
    written("mine/own.yaml", f"defaults: [evaluate, _self_]\n{params}\n")
    entries = evaluate("-cp", "mine", "-cn", "own", "seed=7").result["rules"]
    assert [(entry["name"], entry["probe"]["seed"]) for entry in entries] == [("A", 7), ("B", 7)]


def test_each_swept_experiment_brings_its_own_params():
    for name, params in {"a": "model.width: 8,16", "b": "noise.p_max: 0.02"}.items():
        text = f"# @package _global_\nhydra:\n  sweeper:\n    params:\n      {params}\n"
        written(f"mine/experiment/{name}.yaml", text)
    with open_launch("train", ["experiment=a,b"], config_name=None, config_dir="mine") as launch:
        assert launch.jobs() == [
            ["model.width=8", "experiment=a"],
            ["model.width=16", "experiment=a"],
            ["noise.p_max=0.02", "experiment=b"],
        ]


@pytest.mark.slow
def test_jobs_that_share_a_config_get_what_composing_each_gives():
    swept = ["recipe=paper,discrete", "pool.batch=4,6", "+a=[1],[2,3]", "seed=1,2"]
    for name in "ab":
        written(f"mine/extra/{name}.yaml", f"{name}: 1")
    far = [f"hydra.searchpath=[file://{Path('mine').absolute()}]", "+extra=a,b"]
    for lines in (swept[:3], far, [swept[3], "+b=${hydra:job.num}"], [swept[1], "+c={x:1},{y:2}"]):
        with open_launch("train", lines, config_name=None, config_dir=None) as launch:
            jobs = launch.jobs()
            for job, config in zip(jobs, launch.configs(jobs), strict=True):
                assert resolved(config) == resolved(launch.compose([*job, *far[:1]]))


def test_a_subdir_may_be_named_for_the_overrides():
    subdir = "hydra.sweep.subdir=${hydra.job.override_dirname}"
    entries = evaluate("rule=A", "seed=1,2", subdir, "-m").result["rules"]
    assert [entry["folder"].split(",")[2] for entry in entries] == ["seed=1", "seed=2"]


@pytest.mark.parametrize("flags", [["hydra.run.dir=out"], ["-m", "hydra.sweep.dir=out"]])
def test_under_chdir_paths_start_where_the_command_was_typed(flags, tmp_path):
    written("rule.txt", C)
    written("mine/task/ones.yaml", f"_target_: {HERE}.ones")
    own = ("--config-dir", "mine", "task=ones", "rule=rule.txt", "hydra.job.chdir=True", *flags)
    outcome = evaluate(*own)
    (entry,) = outcome.result["rules"]
    assert (entry["rule"], outcome.folder) == (C, Path("out"))
    assert Path(entry["cwd"]).is_relative_to(tmp_path / "out")
    if "-m" not in flags:
        assert evaluate(*own, f"task._target_={HERE}.count").result["source_exists"]


def test_a_notebook_with_its_own_hydra_runs_the_script_twice(monkeypatch, tmp_path):
    written("notebook/own.yaml", "answer: 42")
    with initialize_config_dir(str(tmp_path / "notebook"), version_base="1.3"):
        for seed in (1, 2):
            words = ["-cd", str(PROBE), "task=probe", "rule=A", "logger=none", f"seed={seed}"]
            monkeypatch.setattr(sys, "argv", ["evaluate.py", *words, "hydra.run.dir=out"])
            with pytest.raises(SystemExit, match=r"^0$"):
                runpy.run_path(str(ROOT / "evaluate.py"), run_name="__main__")
            assert json.loads(Path("out/result.json").read_text())["seed"] == seed
        assert compose("own").answer == 42


def test_keys_may_be_written_as_wandb_agent_does():
    result = evaluate("--rule=C'", "--seed=3", "--task.scale=2").result
    assert (result["seed"], result["config"]["task"]["scale"]) == (3, 2)


@pytest.mark.parametrize(
    ("flags", "word"), [("--info searchpath", "nca.conf"), ("--cfg hydra", "name: evaluate")]
)
def test_hydras_own_flags(flags, word):
    assert word in evaluate(*flags.split()).out


@pytest.mark.extended
def test_copies_of_the_released_configs_give_the_same_run_with_its_report_and_census():
    shutil.copytree(RELEASED, "mine")
    outcome = sweep("--config-path", "mine")
    (entry,) = outcome.result["rules"]
    run = outcome.folder / entry["training"]["folder"]
    assert "ckpt_path" not in outcome.result["config"]
    assert (run / "report.html").exists() and outcome.result["census"]["runs"] == 1
    assert run.parent.name == train().folder.parent.name


def test_the_report_is_a_callback_that_can_be_left_out():
    outcome = captured(train_command.main, [*SHORT, "hydra.callbacks.report=null"])
    assert outcome.result["rules"] and not (outcome.folder / "report.html").exists()
    assert "Report:" not in outcome.out


def planned(line, name="train", **places):
    """The folder of the sweep that `line` asks for, and the settings of each of its jobs."""
    overrides = parse_arguments(["-m", *line.split()]).overrides
    places = {"config_name": None, "config_dir": None} | places
    with open_launch(name, overrides, **places) as launch:
        folder = launch.compose(sweep=True).hydra.sweep.dir
        return folder, [resolved(config) for config in launch.configs(launch.jobs())]


@pytest.mark.extended
def test_a_key_that_only_the_swept_options_have_can_be_set():
    folder, jobs = planned("experiment=monotone,curriculum loss.trajectory=0.5")
    found = [(job["model"]["monotone"], job["loss"]["trajectory"]) for job in jobs]
    assert found == [(True, 0.5), (False, 0.5)]
    assert planned("experiment=curriculum,monotone loss.trajectory=0.5")[0] == folder
    assert planned("experiment=monotone,curriculum loss.trajectory=0.6")[0] != folder
    written(
        "mine/own.yaml", "defaults: [train, _self_]\nhydra: {sweeper: {params: {recipe: discrete}}}"
    )
    (job,) = planned("loss.trajectory=0.5", config_path="mine", config_name="own")[1]
    assert job["loss"]["trajectory"] == 0.5
    with pytest.raises(InputError, match=r"no setting 'loss\.trajectory' with recipe=paper"):
        planned("recipe=discrete,paper loss.trajectory=0.5")


def test_a_key_of_the_swept_tasks_can_be_set_or_deleted():
    jobs = planned("task=threshold,plog task.alpha=0.5 ~task.update", "evaluate")[1]
    assert [(job["task"]["alpha"], "update" in job["task"]) for job in jobs] == [(0.5, False)] * 2


def test_parts_of_ones_own_can_be_added_and_swept():
    own = "+loss.mine._target_=a.One,a.Two +loss.mine.weight=0.1 +scheduler._target_=a.Slow"
    jobs = planned(f"experiment=monotone,curriculum loss.trajectory=0.5 {own}")[1]
    assert [job["loss"]["mine"]["_target_"] for job in jobs] == ["a.One", "a.Two"] * 2
    assert {job["scheduler"]["_target_"] for job in jobs} == {"a.Slow"}


def test_none_for_a_group_chooses_no_option():
    plain, monotone = planned("--experiment=None,monotone --logger=None")[1]
    assert (plain["model"]["monotone"], monotone["model"]["monotone"]) == (False, True)
    assert plain["logger"] == {"name": "none"}


def test_a_run_with_no_option_of_a_swept_group_is_labelled_as_it_was_typed():
    overrides = parse_arguments(["-m", "experiment=null,monotone"]).overrides
    with open_launch("train", overrides, config_name=None, config_dir=None) as launch:
        labels = [swept for swept, _ in swept_configs(launch, launch.jobs(), 2)]
    assert labels == [["experiment=null"], ["experiment=monotone"]]


def test_each_job_gets_its_own_neighbourhood_however_it_is_written():
    swept = "model.neighbourhood=[[0,0],[1,0],[0,1]],[(0,0),(-2,1)],moore2,[[0,1]]"
    jobs = planned(f"recipe=discrete {swept}")[1]
    found = [job["model"]["neighbourhood"] for job in jobs]
    assert found == [[[0, 0], [1, 0], [0, 1]], [[0, 0], [-2, 1]], "moore2", [[0, 1]]]


def test_windows_is_refused_in_one_line(monkeypatch):
    monkeypatch.setattr("nca.runs.commands.entry.sys.platform", "win32")
    assert "WSL" in evaluate("rule=A").refusal
