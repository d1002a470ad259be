"""Sweeps whose workers train several seeds at once."""

from pathlib import Path

import pytest
import torch

from nca.training.module import MemoryTraining
from nca.training.packs.module import PackTraining
from tests.offline_wandb import read_runs
from tests.training import FAULT_STEP, WITH_FAULTS, sweep, train, weights

SAVING = ("callbacks.checkpoint.every_seconds=0", "hydra.sweep.dir=out")


@pytest.fixture
def packs(monkeypatch):
    """The seeds and the first epoch of each pack that trains."""

    def started(pack):
        seen.append(([member.settings.seed for member in pack.members], pack.global_step))
        original(pack)

    seen, original = [], PackTraining.on_train_start
    monkeypatch.setattr(PackTraining, "on_train_start", started)
    return seen


def at_fault_step(patch, fault):
    def after_epoch(pack, *_):
        if pack.global_step == FAULT_STEP:
            fault(pack)

    patch.setattr(PackTraining, "on_train_batch_end", after_epoch)


def raising(error, least=0):
    def fault(pack):
        if len(pack.members) >= least:
            raise error

    return fault


def folder(seed):
    return next(Path("out").glob(f"*/seed{seed}"))


@pytest.mark.slow
@pytest.mark.extended
def test_a_seed_of_a_stopped_pack_ends_and_logs_as_it_does_alone(packs, monkeypatch):
    monkeypatch.setattr("evaluation.callbacks.verdict.MIN_EPOCHS_BETWEEN_CHECKS", 1)
    settings = ("callbacks.verdict.checks=1", "trainer.log_every_n_steps=2", "logger=wandb")
    with monkeypatch.context() as patch:
        at_fault_step(patch, raising(KeyboardInterrupt))
        assert sweep("seed=0,1", *settings, *SAVING).status == 130
    *_, packed = sweep("seed=0,1", *settings, *SAVING).result["rules"]
    assert packs == [([0, 1], 0), ([0, 1], FAULT_STEP)]

    alone = train("seed=1", *settings)
    (expected,) = alone.result["rules"]
    assert weights(folder(1)) == weights(alone.folder)
    assert packed["rule"] == expected["rule"] and packed["training"]["cpu_seconds"] > 0
    for key in ("loss", "verdicts", "steps"):
        assert packed["training"][key] == expected["training"][key]

    def logged(place):
        (run,) = read_runs(place)
        rows = [row for row in run.history if "trainer/global_step" in row]
        return {
            (row["trainer/global_step"], key): value
            for row in rows
            for key, value in row.items()
            if key.startswith(("train/", "val/")) and key != "val/island"
        }

    assert logged(folder(1)) == pytest.approx(logged(alone.folder))
    assert {(1, "train/loss"), (6, "train/memory"), (5, "val/threshold")} < logged(folder(1)).keys()


@pytest.mark.slow
def test_a_seed_that_diverges_in_a_pack_fails_alone(packs, monkeypatch):
    def spoiled(member, rng):
        if (member.settings.seed, member.global_step) == (0, FAULT_STEP):
            member.network.layers[0].weight.data.fill_(torch.nan)
        return original(member, rng)

    original = MemoryTraining.sample_batch
    monkeypatch.setattr(MemoryTraining, "sample_batch", spoiled)
    result = sweep("seed=0,1", *SAVING).result
    assert packs == [([0, 1], 0)] and [entry["name"] for entry in result["rules"]] == ["seed 1"]
    assert f"diverged at epoch {FAULT_STEP + 1}" in result["failures"][0]["error"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "error", [torch.OutOfMemoryError, RuntimeError("MPS backend out of memory")]
)
def test_a_pack_that_fails_is_one_line_and_one_too_large_is_halved(packs, monkeypatch, error):
    at_fault_step(monkeypatch, raising(error, least=3))
    assert "failed" not in sweep("seed=range(4)", *SAVING).err
    assert packs == [([0, 1, 2, 3], 0), ([0, 2], FAULT_STEP), ([1, 3], FAULT_STEP)]

    at_fault_step(monkeypatch, raising(ZeroDivisionError("on cue")))
    outcome = sweep("seed=range(6)", *SAVING)
    assert outcome.err.count("A pack of seeds failed (on cue)") == 1
    assert weights(folder(5)) == weights(train("seed=5").folder)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["sweep.pack=2", "model.width=8,16"], [[0, 1], [0, 1]]),
        (["sweep.pack=3", "model.period=2"], [[0, 1, 2]]),
        (["sweep.pack=1"], []),
        (["sweep.pack=3", "+trainer.gradient_clip_val=1"], []),
        (["sweep.pack=3", *WITH_FAULTS], []),
    ],
)
def test_who_is_packed(packs, arguments, expected):
    assert sweep("seed=range(3)", *arguments).status == 0
    assert [seeds for seeds, _ in packs] == expected


def test_an_impossible_pack_is_refused():
    assert "sweep.pack=0" in sweep("sweep.pack=0").refusal
