"""Sweeps through the joblib launcher, in processes of their own, and their violent ends."""

import os
import signal
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from nca.runs.results import read_result
from tests.training import (
    FAULT_STEP,
    WITH_FAULTS,
    await_,
    command_line,
    cue,
    starts,
    sweep,
    train,
    weights,
)

SWEEP = ("seed=range(3)", *WITH_FAULTS, "hydra.sweep.dir=out")
PROGRESS = ("Runs:", "Train", "At this pace", "The report so far")
CUT_IN_WANDB = ("wandb has the pictures of the first", "wandb's tables/")
ON_TWO_CORES = ("-m", "hydra.launcher.n_jobs=2")


def ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@contextmanager
def started(*arguments):
    with subprocess.Popen(
        command_line(*arguments),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env=os.environ | {"NCA_THREADS": "2"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_sweep_leaves_no_worker_and_goes_on_to_the_same_rules(number):
    cue("hang", seed=1)
    with started(*SWEEP, *ON_TWO_CORES) as process:
        await_(lambda: Path("hanging").exists() and len(list(Path().glob("out/*/*/result.*"))) == 2)
        assert "another command" in sweep(*SWEEP).refusal
        children = psutil.Process(process.pid).children(recursive=True)
        workers = [child for child in children if "LokyProcess" in " ".join(child.cmdline())]
        for name in ("NCA_THREADS", "OMP_NUM_THREADS"):
            assert [worker.environ()[name] for worker in workers] == ["1", "1"]
        if number == signal.SIGINT:
            os.killpg(process.pid, number)  # as a terminal does
            assert process.wait(60) == 130
            said = [line for line in process.stderr if not line.startswith(("Sweep", *PROGRESS))]
            assert said == ["Interrupted. What was saved is kept.\n"]
        else:
            process.kill()
        await_(lambda: all(map(ended, children)), 60)
    cue(None, seed=1)
    result = sweep(*SWEEP).result
    assert [starts(seed) for seed in range(3)] == [[0], [0, FAULT_STEP], [0]]
    resumed = Path("out", result["rules"][1]["training"]["folder"])
    assert weights(resumed) == weights(train("seed=1").folder)


@pytest.mark.slow
def test_a_seed_that_kills_its_worker_is_recorded_and_stops_nothing_else():
    cue("die", seed=1)
    with started(*SWEEP, *ON_TWO_CORES) as process:
        _, said = process.communicate(timeout=900)
    assert process.returncode == 1 and "its process died" in said.splitlines()[-1]
    result = read_result("out")
    assert [entry["name"] for entry in result["rules"]] == ["seed 0", "seed 2"]
    assert [failure["seed"] for failure in result["failures"]] == [1]


@pytest.mark.slow
def test_a_worker_keeps_its_size_and_says_nothing():
    sizes = []
    arguments = ("seed=range(120)", "logger=wandb", "hydra.sweep.dir=out")
    with started(*arguments, "-m", "hydra.launcher.n_jobs=1") as process:
        watched = psutil.Process(process.pid)
        for count in (20, 110):
            await_(lambda count=count: len(list(Path().glob("out/*/*/result.*"))) >= count, 1800)
            sizes.append((watched.memory_info().rss, watched.num_fds(), watched.num_threads()))
        _, said = process.communicate(timeout=900)
    for growth, limit in zip(map(int.__sub__, *sizes[::-1]), (30e6, 10, 10), strict=True):
        assert growth < limit
    expected = ("Sweep in", "wandb is", *PROGRESS, *CUT_IN_WANDB)
    assert [line for line in said.splitlines() if not line.startswith(expected)] == []
