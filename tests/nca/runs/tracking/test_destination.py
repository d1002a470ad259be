"""The logger's keys and wandb's variables, as they reach the real client."""

import os
from pathlib import Path

import pytest

from nca import InputError
from nca.runs.tracking.destination import Destination
from nca.runs.tracking.runs import offline_notice, wandb_run
from tests.offline_wandb import read_runs
from tests.running import evaluate

pytestmark = pytest.mark.usefixtures("fresh_wandb", "no_second_process")

VARIABLES = {
    "WANDB_PROJECT": "theirs",
    "WANDB_ENTITY": "team",
    "WANDB_RUN_GROUP": "batch",
    "WANDB_NAME": "007",
    "WANDB_TAGS": "a,b c",
    "WANDB_NOTES": "a note",
    "WANDB_JOB_TYPE": "check",
    "WANDB_RUN_ID": "chosen",
    "WANDB_DIR": "scratch",
}


@pytest.fixture
def variables(monkeypatch):
    for name, value in VARIABLES.items():
        monkeypatch.setenv(name, value)


def labels(run):
    return [run.project, run.entity, run.group, run.name, run.tags]


def test_the_variables_count_where_no_key_is_set(variables):
    assert "--include-online scratch/wandb" in evaluate("rule=C", "logger=wandb").err
    (run,) = read_runs("scratch")
    assert labels(run) == ["theirs", "team", "batch", "007", ["a", "b c"]]
    assert (run.notes, run.job_type, run.id) == ("a note", "check", "chosen")


def test_a_key_beats_its_variable_even_with_the_default_value(variables):
    keys = ["project=memory-nca", "entity=me", "group=g", "run_name=mine", "tags=[paper,2024]"]
    evaluate("rule=C", "logger=wandb", *(f"logger.{key}" for key in keys))
    (run,) = read_runs("scratch")
    assert labels(run) == ["memory-nca", "me", "g", "mine", ["paper", "2024"]]


def test_an_empty_variable_is_unset(monkeypatch):
    for name in [*VARIABLES, "WANDB_MODE", "WANDB_INIT_TIMEOUT"]:
        monkeypatch.setenv(name, "")
    (run,) = read_runs(evaluate("rule=C", "logger=wandb").folder)
    assert labels(run) == ["memory-nca", "", "", "probe C", []]


def test_a_variable_beats_our_choice_of_a_setting(monkeypatch):
    def saved():
        (run,) = read_runs(evaluate("rule=C", "logger=wandb").folder)
        return (run.folder / "files" / "requirements.txt").exists()

    monkeypatch.setenv("WANDB__SAVE_REQUIREMENTS", "true")
    assert saved()
    monkeypatch.delenv("WANDB__SAVE_REQUIREMENTS")
    assert not saved()


def test_the_runs_of_a_sweep_do_not_share_an_id(variables):
    swept = Destination.from_config({}).in_sweep(Path("scan"))
    assert (swept.group, swept.run_id) == ("batch", None)
    assert Destination().in_sweep(Path("outputs/scan")).group == "scan"


def test_a_sweeps_own_run_keeps_its_name():
    keys = {"job_type": "sweep", "name": "census", "config": {}, "notify": pytest.fail}
    with wandb_run(Destination(run_name="seed 0"), Path(), **keys) as run:
        assert run.name == "census"


def test_the_run_of_a_wandb_agent_joins_its_sweep(server, monkeypatch):
    Path("chosen.yaml").write_text("seed: {value: 3}")
    given = {"SWEEP_ID": "s1", "RUN_ID": "r1", "PROJECT": "p", "SWEEP_PARAM_PATH": "chosen.yaml"}
    for name, value in given.items():
        monkeypatch.setenv(f"WANDB_{name}", value)
    assert evaluate("rule=C", "seed=3", "logger=wandb").err == ""
    run = server.runs["r1"]
    assert (run.details["sweep"], run.details["project"]) == ("s1", "p")
    assert run.summary["threshold/worst"] == 0.07


def test_asking_for_the_login_reaches_no_server_and_shares_no_service(server):
    assert offline_notice(Destination()) is None
    assert server.requests == []
    assert "WANDB_SERVICE" not in os.environ


@pytest.mark.parametrize(("name", "text"), [("WANDB_PROJECT", "a/b"), ("WANDB_TAGS", "x" * 65)])
def test_an_impossible_variable_is_named_and_matters_only_to_wandb(name, text, monkeypatch):
    monkeypatch.setenv(name, text)
    assert f"{name}=" in evaluate("rule=C", "logger=wandb").refusal
    assert Destination.from_config({"name": "csv"}) == Destination(name="csv")


def test_the_name_of_a_run_is_not_that_of_the_logger():
    with pytest.raises(InputError, match=r"logger\.run_name="):
        Destination.from_config({"name": "my run"})


def test_a_home_that_cannot_be_written_costs_no_line_and_no_artifact(server, monkeypatch, capfd):
    Path("home").touch()  # not even root can make a folder in it
    monkeypatch.setenv("HOME", str(Path("home").absolute()))
    for name in ("WANDB_CACHE_DIR", "WANDB_CONFIG_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    assert evaluate("rule=C", "logger=wandb").err == ""
    assert capfd.readouterr().err == ""
    (run,) = server.runs.values()
    assert run.used == {f"rule-{run.summary['rule/id']}"}
    assert run.logged("tables/curve")
