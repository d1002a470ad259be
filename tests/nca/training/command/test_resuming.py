import errno
import itertools
import json
import os
import signal
from pathlib import Path

import pytest
import torch

from nca.runs.folders import exclusive
from tests.offline_wandb import read_runs
from tests.training import FAULT_STEP, WITH_FAULTS, cue, starts, train, weights

RUN = (*WITH_FAULTS, "hydra.run.dir=run")
CHECKPOINT, RESULT = Path("run/last.ckpt"), Path("run/result.json")


def findings(outcome):
    (entry,) = outcome.result["rules"]
    del entry["training"]["seconds"], entry["training"]["cpu_seconds"]
    return entry, weights(outcome.folder)


@pytest.mark.parametrize(
    "recipe", [("recipe=discrete",), ("recipe=paper", "pool.size=12", "pool.height=16")]
)
def test_an_interrupted_run_goes_on_to_the_same_end(recipe, monkeypatch):
    monkeypatch.setattr("evaluation.callbacks.verdict.MIN_EPOCHS_BETWEEN_CHECKS", 1)
    settings = (*recipe, "callbacks.verdict.checks=1", "trainer.log_every_n_steps=2")
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    cue("interrupt")
    assert train(*settings, *RUN, "logger=wandb").status == 130
    assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)] == handlers
    cue(None)
    resumed = train(*settings, *RUN, "logger=wandb")
    assert starts() == [0, FAULT_STEP]
    assert findings(resumed) == findings(train(*settings))

    runs = read_runs("run")
    assert len({run.id for run in runs}) == 1
    rows = [row for run in runs for row in run.history if "train/loss" in row]
    losses = resumed.result["rules"][0]["training"]["loss"]
    logged = sorted([row["trainer/global_step"] + 1, row["train/loss"]] for row in rows)
    assert logged == losses[1::2]


@pytest.mark.extended
def test_a_full_disk_at_any_write_loses_nothing(monkeypatch):
    expected = findings(train())
    for writes in itertools.count():
        room = iter(range(writes))

        def fsync(_, room=room):
            if next(room, None) is None:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fsync)
            outcome = train("hydra.run.dir=run")
        if outcome.status == 0:
            break
        assert "free some space" in outcome.err.splitlines()[-1]
        assert not RESULT.exists() and not list(Path().glob("run/.*.part"))
    assert writes >= 4
    assert findings(outcome) == expected


def test_a_result_that_is_cut_short_is_made_again_from_the_checkpoint():
    expected = findings(train(*RUN))
    RESULT.write_bytes(RESULT.read_bytes()[:200])
    outcome = train(*RUN)
    assert "result.json is cut short" in outcome.err
    assert findings(outcome) == expected
    assert starts().count(0) == 1


@pytest.mark.parametrize(
    "damage", [lambda whole: whole[:3000], lambda whole: whole[:9000] + bytes(99) + whole[9099:]]
)
def test_a_damaged_checkpoint_is_set_aside(damage):
    expected = findings(train(*RUN))
    RESULT.unlink()
    CHECKPOINT.write_bytes(damaged := damage(CHECKPOINT.read_bytes()))
    outcome = train(*RUN)
    assert "last.ckpt is cut short or damaged" in outcome.err
    assert findings(outcome) == expected
    assert Path("run/last.damaged").read_bytes() == damaged


def test_files_of_a_newer_release_are_refused_and_kept():
    newer = json.dumps(train(*RUN).result | {"format": 3})
    RESULT.write_text(newer)
    assert "upgrade" in train(*RUN).refusal
    assert RESULT.read_text() == newer

    RESULT.unlink()
    torch.save(torch.load(CHECKPOINT, weights_only=True) | {"format": 3}, CHECKPOINT)
    before = CHECKPOINT.read_bytes()
    outcome = train(*RUN)
    assert outcome.status == 1 and "upgrade" in outcome.err.splitlines()[-1]
    assert CHECKPOINT.read_bytes() == before


def test_a_folder_in_use_is_refused():
    Path("run").mkdir()
    with exclusive(Path("run"), "hydra.run.dir"):
        assert "another command" in train(*RUN).refusal
