"""Submitting a sweep's jobs with submitit, under the settings of Hydra's submitit launcher.

That launcher would make one array of any size, and copy all of Hydra's state for every job, which
takes minutes for thousands of them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import submitit
from hydra_plugins.hydra_submitit_launcher.config import BaseQueueConf
from omegaconf import DictConfig

from nca.runs.commands.jobs import guarded
from nca.runs.identity import resolved
from nca.runs.sweeps.jobs import SweepJob

MAX_ARRAY_SIZE = 1000  # Slurm's default MaxArraySize is 1001


@dataclass(frozen=True)
class _Requeued:
    job: SweepJob

    def __call__(self) -> Any:
        return guarded(self.job)

    def checkpoint(self) -> submitit.helpers.DelayedSubmission:
        """Submitit queues this when the job is pre-empted or about to run out of time."""
        return submitit.helpers.DelayedSubmission(self)


def submit(jobs: Sequence[SweepJob], launcher: DictConfig) -> list[Any]:
    """Queue `jobs` as `launcher`, the config hydra.launcher, says; wait for what each returns."""
    keys = resolved(launcher)
    cluster = "slurm" if keys.pop("_target_").endswith(".SlurmLauncher") else "local"
    starts = range(0, len(jobs), MAX_ARRAY_SIZE)
    if "array_parallelism" in keys:  # Slurm applies it to each array
        keys["array_parallelism"] = math.ceil(keys["array_parallelism"] / len(starts))
    shared = {field.name for field in fields(BaseQueueConf)}
    keys = {key if key in shared else f"{cluster}_{key}": value for key, value in keys.items()}
    timeouts = {key: keys.pop(key) for key in keys.keys() & {"slurm_max_num_timeout"}}
    executor = submitit.AutoExecutor(keys.pop("submitit_folder"), cluster, **timeouts)
    executor.update_parameters(**keys)
    arrays = [
        executor.submit_array([_Requeued(job) for job in jobs[start : start + MAX_ARRAY_SIZE]])
        for start in starts
    ]
    return [queued.results()[0] for array in arrays for queued in array]
