"""Submitting a sweep's jobs with submitit, under the settings of Hydra's submitit launcher.

That launcher would make one array of any size, and copy all of Hydra's state for every job, which
takes minutes for thousands of them. We also wait for the jobs ourselves. submitit takes every state
that it does not know, such as SUSPENDED, for an end. And it asks only `sacct`, so on a cluster that
keeps no accounts it would wait for ever for a job that was killed.
"""

import math
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import submitit
from hydra_plugins.hydra_submitit_launcher.config import BaseQueueConf
from omegaconf import DictConfig
from submitit.core.utils import UncompletedJobError

from nca.runs.commands.jobs import guarded
from nca.runs.console import place
from nca.runs.identity import resolved
from nca.runs.sweeps.jobs import SweepJob

MAX_ARRAY_SIZE = 1000  # Slurm's default MaxArraySize is 1001
MOST_SECONDS_BETWEEN_LOOKS = 30.0
# Slurm's states that a job never leaves. A person or a time limit puts it into the first three.
_STOPPED_ON_PURPOSE = ("CANCELLED", "DEADLINE", "TIMEOUT")
_FINAL_STATES = (
    *_STOPPED_ON_PURPOSE,
    "BOOT_FAIL",
    "COMPLETED",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
)


@dataclass(frozen=True)
class LostJob:
    """A job that ended in Slurm's `state` without finishing its runs. `log` has its errors."""

    job_id: str
    state: str
    log: Path

    @property
    def was_stopped(self) -> bool:
        """Whether it was ended on purpose, so that it must not be submitted again unasked."""
        return self.state in (*_STOPPED_ON_PURPOSE, "PREEMPTED")

    def __str__(self) -> str:
        log = f" (see {place(self.log)})" if self.log.exists() else ""
        return f"job {self.job_id} ended in the state {self.state}{log}"


@dataclass(frozen=True)
class _RequeueableJob:
    """A job as submitit runs it. `script_folder` is where the command finds a user's modules."""

    job: SweepJob
    script_folder: str = field(default_factory=lambda: str(Path(sys.path[0]).absolute()))

    def __call__(self) -> Any:
        if self.script_folder not in sys.path:
            sys.path.insert(0, self.script_folder)
        return guarded(self.job)

    def checkpoint(self) -> submitit.helpers.DelayedSubmission:
        """Submitit queues this when the job is pre-empted or about to run out of time."""
        return submitit.helpers.DelayedSubmission(self)


def submit(jobs: Sequence[SweepJob], launcher: DictConfig) -> list[Any]:
    """Queue `jobs`, and wait until every one of them has ended.

    Args:
        jobs: What each job of the cluster is to do.
        launcher: The config hydra.launcher, of one of Hydra's submitit launchers.

    Returns:
        For each job what it returned, which is its notices or a Refusal, or else a LostJob.
    """
    keys = resolved(launcher)
    cluster = "slurm" if keys.pop("_target_").endswith(".SlurmLauncher") else "local"
    starts = range(0, len(jobs), MAX_ARRAY_SIZE)
    if "array_parallelism" in keys:  # Slurm applies it to each array
        keys["array_parallelism"] = math.ceil(keys["array_parallelism"] / len(starts))
    shared = {key.name for key in fields(BaseQueueConf)}
    keys = {key if key in shared else f"{cluster}_{key}": value for key, value in keys.items()}
    timeouts = {key: keys.pop(key) for key in keys.keys() & {"slurm_max_num_timeout"}}
    executor = submitit.AutoExecutor(keys.pop("submitit_folder"), cluster, **timeouts)
    executor.update_parameters(**keys)
    arrays = [
        executor.submit_array(
            [_RequeueableJob(job) for job in jobs[start : start + MAX_ARRAY_SIZE]]
        )
        for start in starts
    ]
    return wait_for([queued for array in arrays for queued in array])


def wait_for(jobs: Sequence[submitit.Job]) -> list[Any]:
    """What each of the queued `jobs` returns, or a LostJob. It looks less often as time passes."""
    outcomes, waiting = dict[str, Any](), {job.job_id: job for job in jobs}
    slurm, start = _SlurmQueue(), time.monotonic()
    while True:
        if isinstance(jobs[0], submitit.SlurmJob):
            ended = slurm.final_states(list(waiting))
        else:  # the local executor has no state for a job that died
            ended = {job_id: "FAILED" for job_id, job in waiting.items() if job.done()}
        for job_id, job in list(waiting.items()):
            if job_id in ended or job.paths.result_pickle.exists():
                outcomes[job_id] = _outcome(waiting.pop(job_id), ended.get(job_id, "FAILED"))
        if not waiting:
            return [outcomes[job.job_id] for job in jobs]
        time.sleep(min(MOST_SECONDS_BETWEEN_LOOKS, 1 + (time.monotonic() - start) / 20))


def _outcome(job: submitit.Job, state: str) -> Any:
    """What an ended job returned; a LostJob in `state` if it raised an error or left nothing."""
    if state in ("COMPLETED", "UNKNOWN"):  # a shared file system may show its file late
        deadline = time.monotonic() + MOST_SECONDS_BETWEEN_LOOKS
        while not job.paths.result_pickle.exists() and time.monotonic() < deadline:
            time.sleep(1)
    if job.paths.result_pickle.exists():
        with suppress(UncompletedJobError):
            return job.results()[0]
    log = job.paths.stderr if job.paths.stderr.exists() else job.paths.stdout
    return LostJob(job.job_id, state, log)


class _SlurmQueue:
    """Follows jobs in the queue, and in the accounts once the queue has forgotten them."""

    def __init__(self) -> None:
        self._once_queued: set[str] = set()

    def final_states(self, job_ids: Sequence[str]) -> dict[str, str]:
        """The state of each job that is known to have ended. If Slurm does not answer, none has."""
        everything = ("--all", "--array", "--states=all", f"--user={os.getuid()}")
        queue = _states("squeue", *everything, "--format=%i|%T")
        states = dict(queue or {})
        self._once_queued.update(states)
        if absent := [job_id for job_id in job_ids if job_id not in states]:
            arrays = ",".join({job_id.partition("_")[0] for job_id in absent})
            columns = ("--allocations", "--parsable2", "--format=JobID,State")
            states = (_states("sacct", *columns, f"--jobs={arrays}") or {}) | states
        ended = {
            job_id: states[job_id] for job_id in job_ids if states.get(job_id) in _FINAL_STATES
        }
        for job_id in absent:
            if queue is not None and job_id in self._once_queued:
                # PREEMPTED is an end only here: while the job is in the queue, it may start again.
                preempted = states.get(job_id) == "PREEMPTED"
                ended.setdefault(job_id, "PREEMPTED" if preempted else "UNKNOWN")
        return ended


def _states(*command: str) -> dict[str, str] | None:
    """The states in the lines "job|state" that a command of Slurm's prints; None if it fails."""
    try:
        done = subprocess.run(
            [*command, "--noheader"], capture_output=True, text=True, check=True, timeout=120
        )
    except (OSError, subprocess.SubprocessError):
        return None
    rows = (line.replace("|", " ").split() for line in done.stdout.splitlines())
    return {row[0]: row[1] for row in rows if len(row) > 1}  # sacct says "CANCELLED by 1000"
