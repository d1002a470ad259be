"""Jobs that end early, as stand-ins for Slurm tell of them. test_cluster.py has the real one."""

import pickle
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
import submitit

from nca.runs.folders import LOCK_NAME
from nca.runs.results import read_result
from nca.runs.sweeps import cluster
from nca.runs.sweeps.cluster import LostJob
from tests.running import evaluate
from tests.training import sweep


@pytest.mark.parametrize(
    ("looks", "state"),
    [
        (
            [("SUSPENDED", None), ("CONFIGURING", None), ("PREEMPTED", None), ("RUNNING", None)],
            None,
        ),
        ([("RUNNING", "NODE_FAIL"), (None, None), (None, "SUSPENDED")], None),
        ([("", None), ("", "")], None),
        ([("RUNNING", None), ("OUT_OF_MEMORY", None)], "OUT_OF_MEMORY"),
        ([(None, "CANCELLED by 1000")], "CANCELLED"),
        ([("RUNNING", None), ("", "PREEMPTED")], "PREEMPTED"),
        ([("RUNNING", None), ("", None)], "UNKNOWN"),
    ],
)
def test_a_job_is_waited_for_until_it_is_known_to_have_ended(looks, state, tmp_path, monkeypatch):
    """A look is what squeue and sacct say of the job: "" for nothing, and None if they fail."""
    job, looks = submitit.SlurmJob(tmp_path, "7_0"), list(looks)

    def next_look(_seconds=None):
        if not looks:
            job.paths.result_pickle.write_bytes(pickle.dumps(("success", ["done"])))
            return
        for name, answer in zip(("squeue", "sacct"), looks.pop(0), strict=True):
            script = "exit 1" if answer is None else f"echo '7_0|{answer}'" * bool(answer)
            Path(name).write_text(f"#!/bin/sh\n{script}\n")
            Path(name).chmod(0o755)

    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(cluster, "time", SimpleNamespace(sleep=next_look, monotonic=lambda: 0))
    monkeypatch.setattr(cluster, "MOST_SECONDS_BETWEEN_LOOKS", 0)
    next_look()
    (outcome,) = cluster.wait_for([job])
    assert looks == []
    assert outcome == (LostJob("7_0", state, job.paths.stdout) if state else ["done"])


@pytest.fixture
def jobs(monkeypatch):
    """Runs each job here. One that comes to a seed in `ends` stops there, in that state."""

    def outcome(job):
        jobs.seeds.append([run.seed for run in job.plan.runs])
        for run in job.plan.runs:
            if state := jobs.ends.get(run.seed):
                if state != "BOOT_FAIL":
                    (job.folder / run.folder).mkdir(parents=True, exist_ok=True)
                    (job.folder / run.folder / LOCK_NAME).touch()
                return LostJob("7_0", state, Path("no log"))
            replace(job, plan=job.plan.only([run]))()
        return []

    jobs = SimpleNamespace(seeds=[], ends={})
    monkeypatch.setattr(cluster, "submit", lambda submitted, _: list(map(outcome, submitted)))
    return jobs


ON_SLURM = ("hydra/launcher=slurm", "hydra.sweep.dir=out")


@pytest.mark.extended
def test_the_other_runs_of_a_dead_job_are_submitted_again(jobs):
    jobs.ends = {1: "OUT_OF_MEMORY"}
    outcome = sweep("seed=range(4)", *ON_SLURM)
    assert (outcome.status, jobs.seeds) == (1, [[0, 1, 2, 3], [1], [2, 3]])
    assert "OUT_OF_MEMORY; if memory ran out, raise" in outcome.err.splitlines()[-1]
    result = read_result("out")
    assert (len(result["rules"]), [one["seed"] for one in result["failures"]]) == (3, [1])


@pytest.mark.extended
@pytest.mark.parametrize(("seed", "state"), [(1, "CANCELLED"), (1, "TIMEOUT"), (0, "BOOT_FAIL")])
def test_a_job_that_no_run_has_killed_is_left_to_the_next_command(seed, state, jobs):
    jobs.ends = {seed: state}
    outcome = sweep("seed=0,1", *ON_SLURM)
    assert (outcome.status, jobs.seeds) == (1, [[0, 1]])
    assert f"{state}; runs left to make: {2 - seed}" in outcome.err.splitlines()[-1]
    assert len(read_result("out")["rules"]) == seed
    jobs.ends = {}
    assert len(sweep("seed=0,1", *ON_SLURM).result["rules"]) == 2


def test_an_evaluation_that_kills_its_job_is_a_failure_beside_the_others(jobs):
    jobs.ends = {0: "OUT_OF_MEMORY"}
    assert evaluate("rule=A", "seed=0,1", "-m", *ON_SLURM).status == 1
    result = read_result("out")
    assert len(result["rules"]) == 1 and "OUT_OF_MEMORY" in result["failures"][0]["error"]
