"""What a large sweep hands to an sbatch that only keeps its scripts."""

import os
import pickle
import re
from pathlib import Path

import pytest

from nca.runs.commands.launch import Launch
from nca.runs.results import read_result
from tests.running import evaluate
from tests.training import sweep

SBATCH = """#!/bin/sh
cat "$1" >> submitted
echo Submitted batch job $(grep -c 'SBATCH --array' submitted)
"""


@pytest.fixture
def composed(tmp_path, monkeypatch):
    """The overrides of each config that is composed. Ctrl-C comes once all jobs are queued."""

    def interrupt(jobs):
        raise KeyboardInterrupt

    def counted(launch, overrides=None, **keywords):
        calls.append(overrides)
        return compose(launch, overrides, **keywords)

    for name in ("sbatch", "srun"):
        Path(name).write_text(SBATCH)
        Path(name).chmod(0o755)
    calls, compose = [], Launch.compose
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr("nca.runs.sweeps.cluster.wait_for", interrupt)
    monkeypatch.setattr(Launch, "compose", counted)
    return calls


@pytest.mark.parametrize("command", ["train", "evaluate"])
@pytest.mark.extended
def test_no_array_is_larger_than_slurm_allows(command, composed):
    shared = ("seed=range(501)", "hydra/launcher=slurm", "hydra.sweep.dir=out")
    if command == "train":
        outcome = sweep(*shared, "noise.p_max=0.1,0.2", "sweep.runs_per_job=1")
    else:
        outcome = evaluate(*shared, "rule=A,B", "-m")
    assert outcome.status == 130
    scripts = Path("submitted").read_text()
    assert re.findall(r"--array=(\S+)", scripts) == ["0-999%128", "0-1%2"]
    assert "#SBATCH --requeue" in scripts and "--time=60" in scripts
    assert len(composed) < 10

    queued = [pickle.loads(path.read_bytes()) for path in Path("out").glob("**/*submitted.pkl")]
    runs = {run.folder for one in queued for run in one.function.job.plan.runs}
    assert len(runs) == len(queued) == 1002
    if command == "evaluate":
        (last,) = (one for one in queued if one.function.job.plan.runs[0].number == 1001)
        last.function.checkpoint().result()
        assert (read_result("out/1001")["seed"], read_result("out/1001")["config"]["rule"]) == (
            500,
            "B",
        )
