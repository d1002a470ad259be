"""Runs and sweeps that commit 2491661 began are found again by their own commands."""

import json
import shutil
from pathlib import Path

import pytest
from evaluation.commands import train as command
from evaluation.runs import identity

from nca import compatibility
from nca.runs.results import read_result
from tests.running import ROOT, captured

FIXTURES = ROOT / "tests" / "fixtures" / "format1"
FOLDERS = json.loads((FIXTURES / "folders.json").read_text())
# Killed with seed 0 ended, seed 1 saved at epoch 111, and seed 2 not begun.
HALF_FINISHED = (
    "recipe=discrete seed=range(3) -m logger=none callbacks.checkpoint.every_seconds=0.5 "
    "hydra/launcher=basic"
)


@pytest.mark.parametrize("line", FOLDERS)
def test_a_command_keeps_its_folder(line, monkeypatch):
    """If this fails for a new config key, list the key in identity._LATER_KEYS."""

    def stop(folder, *_):
        raise KeyboardInterrupt(made.append(Path(folder)))

    made = []
    monkeypatch.setattr("nca.training.command.train.locked", stop)
    monkeypatch.setattr("nca.training.command.sweep.locked", stop)
    captured(command.main, line.split())
    assert made == [Path(FOLDERS[line]).absolute()]


def test_a_new_key_and_a_moved_class_rename_no_folder(monkeypatch):
    before = {"recipe": "paper", "model": {"width": 8}, "callbacks": {"a": {"_target_": "old.A"}}}
    after = before | {"model": {"width": 8, "new": 0}, "callbacks": {"a": {"_target_": "new.A"}}}
    monkeypatch.setitem(identity._LATER_KEYS, "model.new", 0)
    monkeypatch.setitem(compatibility._MODULES, "old", "new")
    assert identity.folder_name(after) == identity.folder_name(before)
    changed = after | {"model": {"width": 8, "new": 1}}
    assert identity.folder_name(changed) != identity.folder_name(before)


def test_a_half_finished_sweep_resumes_by_its_own_command(monkeypatch):
    from nca.training.module import MemoryTraining

    def started(module):
        starts[module.settings.seed] = module.trainer.global_step
        return original(module)

    starts, original = {}, MemoryTraining.on_train_start
    monkeypatch.setattr(MemoryTraining, "on_train_start", started)
    (sweep,) = shutil.copytree(FIXTURES / "half_finished", Path("outputs/sweeps")).iterdir()
    (ended,) = read_result(next(sweep.glob("*/seed0")))["rules"]
    outcome = captured(command.main, HALF_FINISHED.split())
    assert outcome.folder == sweep
    assert starts == {1: 111, 2: 0}
    assert outcome.result["census"]["memories"] == 3
    assert outcome.result["rules"][0]["rule"] == ended["rule"]
