"""What users of other Lightning applications do, and expect to work here."""

import csv
import shutil
from pathlib import Path

import lightning.pytorch.callbacks as shipped
import pytest
import torch
from lightning.pytorch.utilities import rank_zero_only

from nca.rules import Rule, load_rules
from nca.runs.results import read_result
from tests.training import WITH_FAULTS, cue, starts, train, weights

pytestmark = pytest.mark.extended  # Each of these tests trains, and together they take a minute.

MONITOR = "+callbacks.rate._target_=lightning.pytorch.callbacks.LearningRateMonitor"


def test_lightnings_own_spellings():
    chosen = train("trainer.devices=auto", "trainer.precision=bf16", "rollout.fused=false")
    assert weights(chosen.folder) != weights(train("rollout.fused=false").folder)


def test_a_fast_dev_run_takes_one_step_each_time_and_logs_nothing():
    for _ in range(2):
        outcome = train("+trainer.fast_dev_run=true", "logger=wandb", *WITH_FAULTS)
        assert outcome.result["rules"][0]["training"]["steps"] == 1
    assert starts() == [0, 0] and not (outcome.folder / "wandb").exists()


def test_a_callback_that_needs_a_logger_says_so_in_one_line():
    outcome = train(MONITOR)
    assert outcome.status == 1
    assert "LearningRateMonitor" in outcome.err.splitlines()[-1]
    assert "`logger`" in outcome.err.splitlines()[-1]
    (log,) = train(MONITOR, "logger=csv", "trainer.log_every_n_steps=4").folder.glob(
        "**/metrics.csv"
    )
    assert "lr-Adam" in log.read_text()


@pytest.mark.parametrize("folder", ["longer", "short"])
def test_an_ended_run_goes_on_to_the_weights_of_an_unbroken_one(folder):
    train(*WITH_FAULTS, "hydra.run.dir=short")
    more = (*WITH_FAULTS, "trainer.max_steps=16", "ckpt_path=short", f"hydra.run.dir={folder}")
    assert train(*more).result["rules"][0]["training"]["steps"] == 16
    assert "already ended" in train(*more).err
    assert starts() == [0, 12]
    assert weights(folder) == weights(train("trainer.max_steps=16").folder)


def test_a_checkpoint_that_does_not_fit_is_refused_and_its_run_kept():
    before = train("hydra.run.dir=short").result
    for arguments, cause in {
        "ckpt_path=nothing": "is no checkpoint",
        "ckpt_path=short/rule.txt": "is no whole checkpoint",
        "ckpt_path=short/last.ckpt model.width=8": "has another network.layer0",
        "ckpt_path=short trainer.max_steps=5": "is at epoch 12",
        "ckpt_path=short trainer.max_steps=20 noise.p_max=0.01 hydra.run.dir=short": "is kept",
    }.items():
        outcome = train(*arguments.split())
        assert outcome.status == 1 and cause in outcome.err.splitlines()[-1]
    assert read_result(Path("short")) == before


def test_a_run_is_known_by_its_checkpoints_content_and_not_by_its_path():
    more = ("trainer.max_steps=14", "ckpt_path=src")
    train("hydra.run.dir=src")
    first = train(*more)
    train(*more, "hydra.run.dir=fixed")
    shutil.move("src", "moved")
    assert "already ended" in train("trainer.max_steps=14", "ckpt_path=moved").err
    train("hydra.run.dir=src", "model.init_scale=2")
    assert weights(train(*more).folder) != weights(first.folder)
    assert "from another checkpoint" in train(*more, "hydra.run.dir=fixed").refusal


def test_a_folder_that_an_earlier_release_named_for_a_checkpoints_path_is_found():
    train("hydra.run.dir=src")
    # Commit 901032b gave this command this folder.
    old = Path("outputs/train/discrete-19c496bd83")
    old.mkdir(parents=True)
    assert train("trainer.max_steps=14", "ckpt_path=src").folder.parent.samefile(old)


def added(kind, **keys):
    target = kind if "." in kind else f"lightning.pytorch.callbacks.{kind}"
    return [f"+callbacks.it.{key}={value}" for key, value in {"_target_": target, **keys}.items()]


def logged(outcome, key):
    (log,) = outcome.folder.glob("**/metrics.csv")
    rows = csv.DictReader(log.read_text().splitlines())
    return [float(row[key]) for row in rows if row[key]]


def steps_of(outcome):
    return outcome.result["rules"][0]["training"]["steps"]


@pytest.fixture
def checked(monkeypatch):
    """The arguments of a run of 12 epochs with a check after every second one."""
    monkeypatch.setattr("evaluation.callbacks.verdict.MIN_EPOCHS_BETWEEN_CHECKS", 1)
    return ["callbacks.verdict.checks=5", "model.width=8"]


class CosineCallback(shipped.Callback):
    def on_train_start(self, trainer, module):
        self.schedule = torch.optim.lr_scheduler.CosineAnnealingLR(trainer.optimizers[0], 12)

    def on_train_batch_end(self, *_):
        self.schedule.step()


class Freezing(shipped.BaseFinetuning):
    def freeze_before_training(self, module):
        self.freeze(module.network.layer0)

    def finetune_function(self, *_):
        pass


def test_a_schedule_in_a_callback_acts_and_the_logged_rate_is_the_optimizers(monkeypatch):
    monkeypatch.setattr("tests.own_parts.Cosine", CosineCallback, raising=False)
    outcome = train(*added("tests.own_parts.Cosine"), "logger=csv", "trainer.log_every_n_steps=1")
    found = logged(outcome, "train/learning_rate")
    assert (found[0], found[6]) == pytest.approx((1e-4, 5e-5))
    assert weights(outcome.folder) != weights(train().folder)


@pytest.mark.parametrize(("monitor", "mode"), [("train/loss", "min"), ("val/threshold", "max")])
def test_early_stopping_stops_and_the_run_stays_stopped(checked, monitor, mode):
    arguments = (
        *checked,
        *added("EarlyStopping", monitor=monitor, mode=mode, patience=2, min_delta=9),
    )
    outcome = train(*arguments)
    assert [epoch for epoch, _ in outcome.result["rules"][0]["training"]["verdicts"]] == [2, 4, 6]
    (outcome.folder / "result.json").unlink()
    assert steps_of(train(*arguments)) == 6


@pytest.mark.parametrize(
    ("callback", "cause"),
    [
        (added("EarlyStopping", monitor="train/loss", patience=5), "could never stop"),
        (added("EarlyStopping", monitor="val/treshold", patience=1), "val/threshold"),
        (added("ModelCheckpoint", monitor="val_loss"), "val_loss"),
    ],
)
def test_a_monitor_that_could_not_act_is_refused(checked, callback, cause):
    outcome = train(*checked, *callback)
    assert outcome.status == 1 and cause in outcome.err.splitlines()[-1]


def test_model_checkpoint_keeps_the_best_checks_in_the_runs_folder(checked, monkeypatch):
    scores = iter([0.01, 0.05, 0.02, 0.06, 0.03, 0.0])
    monkeypatch.setattr(
        "evaluation.callbacks.verdict._threshold_at_check", lambda *_, **__: next(scores)
    )
    best = added("ModelCheckpoint", monitor="val/threshold", mode="max", save_top_k=2)
    outcome = train(*checked, *best, "logger=wandb", "optimizer.learning_rate=3e-4")
    kept = sorted((outcome.folder / "checkpoints").iterdir())
    assert [path.name for path in kept] == ["epoch=1-step=4.ckpt", "epoch=3-step=8.ckpt"]
    assert [path.name for path in Path().iterdir()] == ["outputs"]
    checks = {entry.name: entry.rule for entry in load_rules(outcome.folder / "checks")}
    assert [*checks] == [f"epoch {epoch}" for epoch in range(2, 13, 2)]
    assert Rule.parse(str(kept[1])) == checks["epoch 8"]
    assert Rule.parse(str(outcome.folder)) == checks["epoch 12"]


def test_a_check_logs_how_many_entries_changed(checked):
    outcome = train(*checked, "logger=csv", "optimizer.learning_rate=0.03")
    rules = [entry.rule for entry in load_rules(outcome.folder / "checks")]
    distances = list(map(Rule.distance, rules, rules[1:]))
    assert logged(outcome, "val/changed_entries")[1:] == distances and sum(distances) > 0


def test_a_profile_is_written_in_the_runs_folder():
    (profile,) = train("+trainer.profiler=simple").folder.glob("*profile*")
    assert "training_step" in profile.read_text()


def test_a_run_logs_whatever_its_rank_in_slurm(monkeypatch):
    monkeypatch.setenv("SLURM_PROCID", "3")
    monkeypatch.setattr(rank_zero_only, "rank", 3)  # as Lightning sets it when it is imported
    assert len(logged(train("logger=csv", "trainer.log_every_n_steps=4"), "train/loss")) == 3


def prints(text):
    return lambda outcome: text in outcome.out + outcome.err


# Each callback that Lightning ships: its keys, and what shows that it acted; None if it is refused.
SHIPPED = {
    "BackboneFinetuning": None,
    "BasePredictionWriter": None,
    "BatchSizeFinder": None,
    "EMAWeightAveraging": None,
    "GradientAccumulationScheduler": None,
    "LearningRateFinder": None,
    "ModelPruning": None,
    "StochasticWeightAveraging": None,
    "ThroughputMonitor": None,
    "WeightAveraging": None,
    "DeviceStatsMonitor": (
        {},
        lambda outcome: logged(outcome, "DeviceStatsMonitor.on_train_batch_end/cpu_percent"),
    ),
    "LearningRateMonitor": ({}, lambda outcome: logged(outcome, "lr-Adam")[0] == 1e-4),
    "ModelSummary": ({}, prints("Trainable params")),
    "RichModelSummary": ({}, prints("Trainable params")),
    "RichProgressBar": ({}, prints("Epoch 0")),
    "TQDMProgressBar": ({}, prints("Epoch 0")),
    "Timer": ({"duration": "{seconds:0}"}, lambda outcome: steps_of(outcome) < 12),
}
TESTED_APART = {
    "BaseFinetuning", "EarlyStopping", "ModelCheckpoint", "OnExceptionCheckpoint", "SpikeDetection",
}  # fmt: skip
BASE_CLASSES = {"Callback", "Checkpoint", "LambdaCallback", "ProgressBar"}


def test_every_callback_that_lightning_ships_is_tested():
    assert set(shipped.__all__) <= {*SHIPPED, *TESTED_APART, *BASE_CLASSES}


@pytest.mark.parametrize("name", [name for name in SHIPPED if hasattr(shipped, name)])
def test_a_shipped_callback_acts_or_is_refused_in_one_line(name):
    keys, acted = SHIPPED[name] or ({}, None)
    outcome = train(*added(name, **keys), "logger=csv", "trainer.log_every_n_steps=4")
    if acted is None:
        assert outcome.status == 1 and f"callbacks.it: {name} " in outcome.err.splitlines()[-1]
    else:
        assert outcome.status == 0 and acted(outcome), outcome.err


def test_finetuning_freezes_what_it_is_told_to(monkeypatch):
    monkeypatch.setattr("tests.own_parts.Freezing", Freezing, raising=False)
    short, long = (
        weights(train(*added("tests.own_parts.Freezing"), f"trainer.max_steps={steps}").folder)
        for steps in (1, 4)
    )
    assert short["network.layer0.weight"] == long["network.layer0.weight"]
    assert short["network.layer1.weight"] != long["network.layer1.weight"]


def test_an_exception_leaves_its_checkpoint():
    cue("bug")
    with pytest.raises(ZeroDivisionError):
        train(*WITH_FAULTS, *added("OnExceptionCheckpoint", dirpath="crash"))
    assert Rule.parse("crash/on_exception.ckpt").states == 2


def test_a_spike_in_the_loss_is_detected():
    outcome = train(*added("SpikeDetection", window=2, warmup=1, atol=1e-9, rtol=1e-9))
    assert outcome.status == 1 and "spike" in outcome.err.splitlines()[-1].lower()
