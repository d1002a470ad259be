"""Sweeps through submitit: on its local executor, and on a real Slurm of the test's own."""

import os
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from nca.runs.results import read_result
from tests import running
from tests.training import WITH_FAULTS, command_line, cue, sweep, weights

pytestmark = pytest.mark.slow
WITH_SLURM = running.ROOT / "scripts" / "with_slurm.sh"
needs_slurm = pytest.mark.skipif(
    os.geteuid() != 0 or not shutil.which("slurmctld"), reason="needs root and slurm-wlm"
)


def on_slurm(script):
    done = subprocess.run(
        [WITH_SLURM, "bash", "-ec", script], capture_output=True, text=True, timeout=1800
    )
    assert done.returncode == 0, done.stderr


def job_logs(folder):
    return [path.read_text() for path in Path(folder).glob("**/.submitit/*/*_log.out")]


def test_runs_are_packed_into_jobs():
    arguments = ("seed=range(3)", "sweep.runs_per_job=2", "hydra/launcher=submitit_local")
    outcome = sweep(*arguments)
    assert (outcome.result["census"]["runs"], len(job_logs(outcome.folder))) == (3, 2)
    assert sweep(*arguments).status == 0 and len(job_logs(outcome.folder)) == 2


@needs_slurm
@pytest.mark.parametrize(
    "blow",
    [
        "sbatch --partition urgent --exclusive --wait --wrap true",  # pre-emption
        "scancel --signal USR2 --name train",  # the warning before a time limit
    ],
)
def test_a_job_is_queued_again_and_ends_with_the_same_rules(blow):
    settings = ("seed=0,1", "trainer.max_steps=1000", "callbacks.checkpoint.every_seconds=0.2")
    command = command_line(*settings, "-m", "hydra/launcher=slurm", "hydra.sweep.dir=out")
    on_slurm(f"""
        {shlex.join(command)} &
        until ls out/*/seed0/last.ckpt || ! kill -0 $!; do sleep 0.1; done
        {blow}
        wait $!
        scontrol show job > jobs.txt
    """)
    assert "Restarts=1" in Path("jobs.txt").read_text()
    unbroken = sweep(*settings)
    for entry in unbroken.result["rules"]:
        folder = entry["training"]["folder"]
        assert weights(Path("out", folder)) == weights(unbroken.folder / folder)


@needs_slurm
def test_evaluations_run_on_slurm():
    arguments = ("rule=A,B3/S23", "task=classify", "logger=none", "hydra.sweep.dir=out", "-m")
    on_slurm(shlex.join(running.command_line(*arguments, "hydra/launcher=slurm")))
    assert [entry["memory"]["sync"] for entry in read_result("out")["rules"]] == [True, False]
    assert len(job_logs("out")) == 2


@pytest.mark.parametrize("launcher", ["submitit_local", pytest.param("slurm", marks=needs_slurm)])
def test_a_run_that_kills_its_job_is_recorded_and_stops_nothing_else(launcher):
    cue("die", seed=1)
    words = ("seed=range(3)", *WITH_FAULTS, "hydra.sweep.dir=out", f"hydra/launcher={launcher}")
    script = f"{shlex.join(command_line(*words, '-m'))} 2> said || echo $? > status"
    on_slurm(script) if launcher == "slurm" else subprocess.run(script, shell=True)
    last_line = Path("said").read_text().splitlines()[-1]
    assert Path("status").read_text() == "1\n" and "ended in the state FAILED" in last_line
    result = read_result("out")
    assert sorted(entry["name"] for entry in result["rules"]) == ["seed 0", "seed 2"]
    assert [failure["seed"] for failure in result["failures"]] == [1]


@needs_slurm
def test_a_suspended_job_is_waited_for_and_a_cancelled_one_is_named():
    arguments = ("rule=A,B", "task=classify", "logger=none", "hydra.sweep.dir=out", "-m")
    one_at_a_time = ("hydra/launcher=slurm", "hydra.launcher.array_parallelism=1")
    on_slurm(f"""
        {shlex.join(running.command_line(*arguments, *one_at_a_time))} 2> said &
        until [[ $(squeue --noheader --states=SUSPENDED) ]]; do
            kill -0 $!
            scontrol suspend 1_0 2> /dev/null || true
            sleep 0.3
        done
        scancel 1_1
        sleep 10
        kill -0 $!
        scontrol resume 1_0
        wait $! || echo $? > status
    """)
    assert Path("status").read_text() == "1\n" and read_result("out/0")["status"] == "finished"
    assert "job 1_1 ended in the state CANCELLED" in Path("said").read_text()
