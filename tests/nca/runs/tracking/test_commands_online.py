"""Both commands, alone and with -m, as processes of their own beside a server that fails."""

import subprocess
import sys
from pathlib import Path

import pytest

from nca.runs.results import read_result
from tests.running import ROOT
from tests.training import WITH_FAULTS, command_line, cue, train
from tests.wandb_server import HANG

pytestmark = pytest.mark.slow

EVALUATE = [sys.executable, str(ROOT / "evaluate.py"), "task=classify"]
TRAIN = command_line("logger=wandb", "trainer.log_every_n_steps=4")
SWEEP = ["-m", "hydra.sweep.dir=outputs/out"]
# Each with the names of its runs.
COMMANDS = {
    "evaluate": ([*EVALUATE, "rule=toom", "hydra.run.dir=outputs/out"], ["classify toom"]),
    "evaluate -m": ([*EVALUATE, "rule=toom,life", *SWEEP], ["classify life", "classify toom"]),
    "train": ([*TRAIN, "hydra.run.dir=outputs/out"], ["seed 0"]),
    "train -m": ([*TRAIN, "seed=0,1", *SWEEP], ["census", "seed 0", "seed 1"]),
}
FAULTS = {
    "start hangs": (HANG, ""),
    "artifacts limited": (429, "Artifact"),
    "lost after the start": (503, "^(?!UpsertBucket|RunResumeStatus)"),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("command", COMMANDS)
def test_a_fault_costs_no_result_and_no_run(command, fault, server, sync, impatient):
    words, names = COMMANDS[command]
    server.fail(*FAULTS[fault])
    done = subprocess.run(words, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert read_result(Path("outputs/out"))["status"] == "finished"
    assert "wandb sync" in done.stderr and "Traceback" not in done.stderr
    sync()
    runs = {run.details["displayName"]: run for run in server.runs.values()}
    assert sorted(runs) == names
    for name, run in runs.items():
        assert (run.summary["status"], run.exit_code) == ("finished", 0)
        if name != "census":
            assert f"rule-{run.summary['rule/id']}" in run.produced | run.used
        assert len(run.logged("train/loss")) == 3 * name.startswith("seed")


@pytest.mark.parametrize("mode", ["offline", "auto"])
def test_resumed_training_has_each_loss_once(mode, server, sync):
    settings = (*WITH_FAULTS, "logger=wandb", f"logger.mode={mode}", "trainer.log_every_n_steps=2")
    cue("interrupt")
    assert train(*settings).status == 130
    cue(None)
    losses = train(*settings).result["rules"][0]["training"]["loss"]
    sync()
    (run,) = server.runs.values()
    assert run.logged("train/loss") == [loss for _, loss in losses[1::2]]
    assert run.exit_code == 0
