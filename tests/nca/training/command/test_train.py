import csv
from pathlib import Path

import pytest
import torch

from nca import Rule
from nca.runs.results import read_result
from nca.training.command import train as command
from tests.offline_wandb import read_runs
from tests.running import captured, evaluate
from tests.training import WITH_FAULTS, cue, starts, train, weights


def test_the_fast_recipe_finds_a_memory_and_logs_it():
    outcome = captured(command.main, ["recipe=discrete", "seed=3"])
    result, folder = outcome.result, outcome.folder
    (entry,) = result["rules"]
    assert (result["kind"], result["seed"], result["status"]) == ("training", 3, "finished")
    assert entry["memory"]["sync"] is True
    assert {found["eta"] for found in entry["thresholds"]} == {1, -1}
    assert all(0.03 < found["p_c"] < 0.25 for found in entry["thresholds"])
    for source in (folder, folder / "rule.txt", folder / "last.ckpt"):
        assert str(Rule.parse(str(source))) == entry["rule"]
    assert entry["rule"] in (folder / "report.html").read_text()
    first, second = outcome.err.splitlines()
    assert first.startswith("Training seed 3") and "offline" in second

    (run,) = read_runs(folder)
    steps = result["config"]["trainer"]["max_steps"]
    assert (run.job_type, run.exit_code) == ("train", 0)
    assert (run.config["recipe"], run.config["seed"]) == ("discrete", 3)
    assert len(run.logged("train/loss")) == steps // 20
    verdicts = entry["training"]["verdicts"]
    assert [step for step, _ in verdicts] == [-(-steps * part // 6) for part in range(1, 7)]
    assert run.logged("train/memory") == [int(memory is True) for _, memory in verdicts]
    assert run.summary["rule/text"] == entry["rule"]
    assert run.summary["threshold/worst"] == min(found["p_c"] for found in entry["thresholds"])
    assert run.logged("pictures/history") and len(run.logged("val/island")) == 6
    assert run.logged("val/threshold")[-1] == pytest.approx(
        run.summary["threshold/worst"], abs=0.02
    )
    assert min(run.logged("train/gradient_norm")) > 0
    assert run.logged("train/rollout_steps")[::7] == [3, 16, 16]
    assert entry["training"]["path"] == "compiled kernels" and "compiled kernels" in outcome.out
    assert {artifact["type"] for artifact in run.artifacts} == {"rule", "model"}


def test_the_default_recipe_is_the_papers():
    result = captured(command.main, ["trainer.max_steps=2", "logger=none"]).result
    assert result["config"]["recipe"] == "paper"
    assert result["config"]["pool"]["size"] == 512
    assert result["rules"][0]["training"]["steps"] == 2
    assert [step for step, _ in result["rules"][0]["training"]["verdicts"]] == [2]


def test_a_seed_decides_the_run():
    first, again = (train(f"hydra.run.dir={name}").folder for name in "ab")
    assert weights(first) == weights(again) != weights(train("seed=1").folder)


def test_a_run_that_has_ended_is_shown_again_and_not_repeated():
    first = train(*WITH_FAULTS)
    again = train(*WITH_FAULTS, "logger=csv", "trainer.log_every_n_steps=3")
    assert (again.out, starts()) == (first.out, [0])
    assert "already ended" in again.err


def test_other_settings_get_another_folder_and_never_take_over_one():
    first = train()
    before = first.result
    assert train("noise.p_max=0.07").folder.parent != first.folder.parent
    refusal = train("noise.p_max=0.07", f"hydra.run.dir={first.folder}").refusal
    assert f"noise.p_max={before['config']['noise']['p_max']}" in refusal
    assert read_result(first.folder) == before


def test_an_evaluation_is_not_replaced():
    before = evaluate("rule=A", "hydra.run.dir=kept").result
    assert "is kept" in train("hydra.run.dir=kept").refusal
    assert read_result("kept") == before


def test_csv_logger():
    (path,) = train("logger=csv", "trainer.log_every_n_steps=4").folder.glob("**/metrics.csv")
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert [row["step"] for row in rows if row["train/loss"]] == ["3", "7", "11"]
    assert [row["step"] for row in rows if row["train/memory"]] == ["12"]


@pytest.mark.parametrize("channels", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_hidden_channels(channels):
    outcome = train(f"model.channels={channels}", "trainer.max_steps=2", "model.width=8")
    (entry,) = outcome.result["rules"]
    assert (entry["channels"], entry["rule_file"]) == (channels, "rule.npz")
    assert (outcome.folder / "rule.npz").exists()


def test_precision_reaches_the_weights():
    checkpoint = torch.load(train("trainer.precision=64").folder / "last.ckpt", weights_only=True)
    assert checkpoint["state_dict"]["network.layer0.weight"].dtype == torch.float64


def test_divergence_is_said_and_gives_no_rule():
    arguments = ("recipe=paper", "pool.size=8", "optimizer.learning_rate=1e30", "hydra.run.dir=nan")
    for outcome in (train(*arguments), train(*arguments)):
        assert (outcome.status, outcome.out) == (1, "")
        assert "diverged" in outcome.err.splitlines()[-1]
    assert (read_result("nan")["status"], read_result("nan")["rules"]) == ("diverged", [])
    assert not Path("nan/rule.txt").exists()


def test_a_bug_is_recorded_and_closes_the_wandb_run():
    cue("bug")
    with pytest.raises(ZeroDivisionError):
        train(*WITH_FAULTS, "logger=wandb", "hydra.run.dir=run")
    assert "ZeroDivisionError: on cue" in read_result("run")["error"]
    assert "on_train_batch_start" in Path("run/traceback.txt").read_text()
    (run,) = read_runs("run")
    assert (run.exit_code, run.summary["status"]) == (1, "failed")


def test_a_failing_wandb_costs_no_result(monkeypatch):
    def refuse(*_, **__):
        raise ConnectionError("the service is gone")

    monkeypatch.setattr("wandb.Run.log", refuse)
    outcome = train("logger=wandb", "trainer.log_every_n_steps=1")
    assert outcome.result["status"] == "finished"
    assert outcome.err.count("could not log the losses") == 1
