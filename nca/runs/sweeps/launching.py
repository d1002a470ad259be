"""Handing a sweep's runs to Hydra's launcher, and outliving the death of a worker."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hydra.core.utils import env_override
from omegaconf import DictConfig

from nca.capacity import thread_count
from nca.errors import InputError, require_integer
from nca.runs.commands.arguments import verbatim
from nca.runs.commands.launch import NO_SWEEPER, Launch, Refusal
from nca.runs.console import note
from nca.runs.folders import LOCK_NAME
from nca.runs.results import RESULT_NAME
from nca.runs.sweeps.jobs import Packs
from nca.runs.sweeps.plan import Plan
from nca.runs.sweeps.worker import thread_limits
from nca.training.command.run import record_failure

LAUNCHER_FOLDER = "launcher"  # for Hydra's own files, and the logs of cluster jobs
_DIED = "its process died, perhaps for lack of memory; lower the sizes of the pool or the model"


def require_supported(hydra: DictConfig) -> None:
    if hydra.sweeper.get("params") or not hydra.sweeper._target_.endswith("BasicSweeper"):
        raise InputError(NO_SWEEPER)
    if hydra.sweep._get_node("subdir") != "${hydra.job.num}":
        raise InputError(
            "hydra.sweep.subdir cannot be set, as a run's folder is named for its settings and "
            "seed; leave it out"
        )
    if hydra.launcher.get("n_jobs", -1) != -1:
        require_integer("hydra.launcher.n_jobs", hydra.launcher.n_jobs, 1, 4096)


@dataclass(frozen=True)
class Launcher:
    """`config` is hydra.launcher; `overrides`, those of any one run, let Hydra compose it again.

    Hydra gets a job for each pack of runs. With one for each run it would compose every config
    twice, and hold them all until the end.
    """

    launch: Launch
    overrides: Sequence[str]
    config: DictConfig
    folder: Path

    def run(self, plan: Plan) -> list[str]:
        """Give every run of `plan` a result; return the lines that the user should see."""
        if "submitit" not in self.config._target_:
            return self._run_here(plan)
        size = next(iter(plan.configs.values()))["sweep"]["runs_per_job"]
        count = math.ceil(len(plan.runs) / size)
        note(f"Jobs to submit: {count:,}. They go on if this command is stopped.")
        return self._multirun(Packs(self.folder, plan, size=size), count)

    def _run_here(self, plan: Plan) -> list[str]:
        from joblib import effective_n_jobs
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        notices: list[str] = []
        while runs := [r for r in plan.runs if not (self.folder / r.folder / RESULT_NAME).exists()]:
            count = min(len(runs), effective_n_jobs(self.config.get("n_jobs", 1)))
            packs = Packs(self.folder, plan.only(runs), parent=os.getpid())
            try:
                with env_override(thread_limits(max(1, thread_count() // count))):
                    notices += self._multirun(packs, count)
            except TerminatedWorkerError:
                # joblib has ended all the workers. The runs that they were at left their locks.
                suspects = [r for r in runs if (self.folder / r.folder / LOCK_NAME).exists()]
                if len(plan.runs) == 1:
                    record_failure(plan.request(runs[0]), self.folder / runs[0].folder, _DIED)
                elif suspects:
                    for suspect in suspects:
                        notices += self._run_here(plan.only([suspect]))
                else:
                    raise
        return notices

    def _multirun(self, packs: Packs, count: int) -> list[str]:
        overrides = [
            *self.overrides,
            *self.launch.hydra_overrides(),
            f"hydra.sweep.dir={verbatim(str(self.folder / LAUNCHER_FOLDER))}",
            "hydra.sweep.subdir=.",
            f"++pack=range({count})",
        ]
        outcomes = self.launch.multirun(packs, overrides)
        for outcome in outcomes:
            if isinstance(outcome, Refusal):
                raise InputError(outcome.message)
        return [notice for outcome in outcomes for notice in outcome]
