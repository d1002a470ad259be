"""Runs and sweeps that commits 2491661 and 901032b began are found again by their own commands."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from evaluation.commands import train as command
from evaluation.runs import identity
from nca import Rule, compatibility
from nca.runs.results import read_result
from tests.running import ROOT, captured

FIXTURES = ROOT / "tests" / "fixtures" / "format1"
FOLDERS = json.loads((FIXTURES / "folders.json").read_text())
# Killed with seed 0 ended, seed 1 saved at epoch 111, and seed 2 not begun.
HALF_FINISHED = (
    "recipe=discrete seed=range(3) -m logger=none callbacks.checkpoint.every_seconds=0.5 "
    "hydra/launcher=basic"
)
HALF_A_PACK = (
    "recipe=discrete seed=range(3) -m logger=csv model.width=16 sweep.pack=2 "
    "callbacks.verdict.thresholds=false hydra/launcher=basic"
)


@pytest.fixture
def starts(monkeypatch):
    """The epoch from which each seed trains, filled in as the seeds start."""
    from nca.training.module import MemoryTraining

    def started(module):
        epochs[module.settings.seed] = module.trainer.global_step
        return original(module)

    epochs, original = {}, MemoryTraining.on_train_start
    monkeypatch.setattr(MemoryTraining, "on_train_start", started)
    return epochs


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


def test_a_half_finished_sweep_resumes_by_its_own_command(starts):
    (sweep,) = shutil.copytree(FIXTURES / "half_finished", Path("outputs/sweeps")).iterdir()
    (ended,) = read_result(next(sweep.glob("*/seed0")))["rules"]
    outcome = captured(command.main, HALF_FINISHED.split())
    assert outcome.folder == sweep
    assert starts == {1: 111, 2: 0}
    assert outcome.result["census"]["memories"] == 3
    assert outcome.result["rules"][0]["rule"] == ended["rule"]


@pytest.mark.extended
def test_a_sweep_that_901032b_left_in_the_middle_of_a_pack_resumes(starts):
    """Seeds 0 and 1 were saved in one pack at epoch 111, after two checks; seed 2 had not begun."""
    (sweep,) = shutil.copytree(FIXTURES / "half_a_pack", Path("outputs/sweeps")).iterdir()
    outcome = captured(command.main, HALF_A_PACK.split())
    assert (outcome.folder, starts) == (sweep, {0: 111, 1: 111, 2: 0})
    assert outcome.result["census"]["memories"] == 3
    for entry in outcome.result["rules"]:
        assert [epoch for epoch, _ in entry["training"]["verdicts"]] == [*range(50, 301, 50)]
    (log,) = sweep.glob("*/seed1/**/metrics.csv")
    rows = [row for row in csv.DictReader(log.read_text().splitlines()) if row["train/loss"]]
    assert [int(row["step"]) for row in rows] == [*range(19, 300, 20)]
    assert float(rows[-1]["train/learning_rate"]) == pytest.approx(0.003)


def test_a_cycle_of_three_symbols_that_901032b_saved_loads_and_goes_on():
    from nca.training.module import MemoryTraining
    from tests.nca.training.runs import trainer

    path = FIXTURES / "three_symbols.ckpt"
    module = MemoryTraining.load_from_checkpoint(path)
    assert module.rule() == Rule.parse(str(path))
    assert (len(module.losses), module.rule().symbols, len(module.rule().schedule)) == (4, 3, 2)
    trainer(6).fit(module, ckpt_path=path, weights_only=True)
    assert len(module.losses) == 6
