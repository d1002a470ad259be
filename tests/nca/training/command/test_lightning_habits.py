"""What users of other Lightning applications do, and expect to work here."""

from pathlib import Path

import pytest

from nca.runs.results import read_result
from tests.training import WITH_FAULTS, starts, train, weights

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
    (log,) = train(MONITOR, "logger=csv").folder.glob("**/metrics.csv")
    assert "lr-Adam" in log.read_text()


@pytest.mark.parametrize("folder", ["longer", "short"])
@pytest.mark.extended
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
