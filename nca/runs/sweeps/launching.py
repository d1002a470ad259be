"""Handing a sweep's runs to Hydra's launcher, and outliving the death of a worker."""

import math
import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from hydra.types import RunMode
from omegaconf import DictConfig

from nca.capacity import core_count
from nca.errors import InputError, require_integer
from nca.runs.commands.arguments import escaped, verbatim
from nca.runs.commands.jobs import Callbacks, Refusal
from nca.runs.commands.launch import Launch
from nca.runs.console import note
from nca.runs.folders import LOCK_NAME, output_folder
from nca.runs.sweeps.jobs import SweepJob, sharing_cores
from nca.runs.sweeps.plan import Plan, PlannedRun

LAUNCHER_FOLDER = "launcher"  # for Hydra's own files, and the logs of cluster jobs
_WORKER_DIED = (
    "its process died, perhaps for lack of memory; ask for smaller sizes or fewer workers"
)
_JOB_DIED = "its {}; if memory ran out, raise hydra.launcher.mem_gb"


class UnfinishedSweepError(InputError):
    """Some jobs of a cluster ended early, and were not submitted again. The other runs count."""


@contextmanager
def open_sweep(
    launch: Launch, config: DictConfig, claim: Callable[[Path, str], AbstractContextManager[Any]]
) -> Iterator[Path]:
    """Hold hydra.sweep.dir by `claim`, and tell Hydra's callbacks of the sweep's start and end."""
    if config.hydra.launcher.get("n_jobs", -1) != -1:
        require_integer("hydra.launcher.n_jobs", config.hydra.launcher.n_jobs, 1, 4096)
    config.hydra.mode, key = RunMode.MULTIRUN, "hydra.sweep.dir"
    callbacks = Callbacks.of(config.hydra, launch.command)
    with output_folder(config.hydra.sweep.dir, key) as folder, claim(folder, key):
        config.hydra.sweep.dir = escaped(str(folder))
        callbacks.on_multirun_start(config=config, config_name=launch.config_name)
        try:
            yield folder
        except UnfinishedSweepError:
            callbacks.on_multirun_end(config=config, config_name=launch.config_name)
            raise
        callbacks.on_multirun_end(config=config, config_name=launch.config_name)


@dataclass(frozen=True)
class Launcher:
    """Runs a plan in `folder`. `config` is hydra.launcher, and `overrides` are any one run's.

    The launcher gets a job for each worker. With one for each run it would compose every config
    again, and hold them all until the end.
    """

    launch: Launch
    overrides: Sequence[str]
    config: DictConfig
    folder: Path

    @cached_property
    def hydra(self) -> bytes:
        """What a SweepJob needs to make each run a Hydra job."""
        lines = [*self.overrides, *self.launch.hydra_overrides()]
        node = self.launch.compose(lines, sweep=True).hydra
        node.mode = RunMode.MULTIRUN
        return pickle.dumps((self.launch, node))

    @property
    def is_local(self) -> bool:
        """Whether the runs are made on this machine."""
        return str(self.config["_target_"]).endswith((".JoblibLauncher", ".BasicLauncher"))

    @property
    def workers(self) -> int:
        """The most runs that this machine would make at once."""
        asked = self.config.get("n_jobs", 1)
        return core_count() if asked == -1 else int(asked)

    def local_job(self, plan: Plan, most: int) -> SweepJob:
        """The job for at most `most` workers on this machine; it has an environment for each."""
        plan, environments = plan.placed(min(most, self.workers))
        return SweepJob(self.folder, plan, None, os.getpid(), self.hydra, environments)

    def run(self, plan: Plan) -> list[str]:
        """Give every run of `plan` a result; return the lines that the user should see."""
        if self.is_local:
            return self._run_here(self.local_job(plan, len(plan.runs)))
        size = plan.config(plan.runs[0]).get("sweep", {}).get("runs_per_job", 1)
        count = math.ceil(len(plan.runs) / size)
        note(f"Jobs to submit: {count:,}. They go on if this command is stopped.")
        if "submitit" not in self.config["_target_"]:
            return self._multirun(SweepJob(self.folder, plan, size, hydra=self.hydra), count)
        shares = (plan.runs[job * size : (job + 1) * size] for job in range(count))
        return self._run_on_cluster([plan.only(runs) for runs in shares])

    def _run_on_cluster(self, plans: Sequence[Plan]) -> list[str]:
        """Submit a job for each plan, and new ones for the runs of those that die.

        As on this machine, each run that a dead job was at work on gets a process to itself. If
        that dies too, the run is recorded as failed.
        """
        from nca.runs.sweeps.cluster import LostJob, submit  # loads submitit

        notices, given_up = list[str](), list[tuple[LostJob, int]]()
        while plans:
            jobs = [SweepJob(self.folder, plan, hydra=self.hydra) for plan in plans]
            outcomes, plans = submit(jobs, self.config), []
            for job, outcome in zip(jobs, outcomes, strict=True):
                if not isinstance(outcome, LostJob):
                    notices += _notices([outcome])
                    continue
                if not (left := [run for run in job.plan.runs if not run.outcome(self.folder)]):
                    continue
                suspects = self._interrupted(left)
                if outcome.was_stopped or not suspects:  # no run is to blame
                    given_up.append((outcome, len(left)))
                elif len(job.plan.runs) == 1:
                    job.plan.fail(left[0], self.folder, _JOB_DIED.format(outcome))
                else:
                    note(f"The {outcome}. Its unfinished runs are submitted again.")
                    others = [run for run in left if run not in suspects]
                    shares = [*([suspect] for suspect in suspects), others]
                    plans += [job.plan.only(runs) for runs in shares if runs]
        if given_up:
            first, count = given_up[0][0], sum(count for _, count in given_up)
            others_too = f", and {len(given_up) - 1:,} more ended early" * (len(given_up) > 1)
            raise UnfinishedSweepError(
                f"{first}{others_too}; runs left to make: {count:,}. Run the command again"
            )
        return notices

    def _interrupted(self, runs: Sequence[PlannedRun]) -> list[PlannedRun]:
        """Those of `runs` that a process was at work on when it died, and so left locked."""
        return [run for run in runs if (self.folder / run.folder / LOCK_NAME).exists()]

    def _run_here(self, job: SweepJob) -> list[str]:
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        plan, notices = job.plan, list[str]()
        while runs := [run for run in plan.runs if not run.outcome(self.folder)]:
            count = min(len(runs), len(job.environments))
            try:
                with sharing_cores(count):
                    return notices + self._multirun(replace(job, plan=plan.only(runs)), count)
            except TerminatedWorkerError:
                suspects = self._interrupted(runs)  # joblib has ended all the workers
                if len(plan.runs) == 1:
                    plan.fail(runs[0], self.folder, _WORKER_DIED)
                elif suspects:
                    for suspect in suspects:
                        notices += self._run_here(replace(job, plan=plan.only([suspect])))
                else:
                    raise
        return notices

    def _multirun(self, job: SweepJob, count: int) -> list[str]:
        overrides = [
            *self.overrides,
            *launcher_overrides(self.launch, self.folder),
            f"++worker=range({count})",
        ]
        return _notices(self.launch.multirun(job, overrides))


def _notices(outcomes: Sequence[list[str] | Refusal]) -> list[str]:
    notices = []
    for outcome in outcomes:
        if isinstance(outcome, Refusal):
            raise InputError(outcome.message)
        notices += outcome
    return notices


def launcher_overrides(launch: Launch, folder: Path) -> list[str]:
    """Hydra's overrides for the jobs that hold runs, whose own files stay out of the runs' way."""
    directory = verbatim(str(folder / LAUNCHER_FOLDER))
    own = [f"hydra.sweep.dir={directory}", "hydra.sweep.subdir=.", "hydra.job.chdir=false"]
    return [*launch.hydra_overrides(), *own]
