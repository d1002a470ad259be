"""A job of Hydra's launcher: one process that makes many runs, and so imports torch once."""

import os
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from nca.errors import InputError
from nca.runs.ownership import locked
from nca.runs.results import RESULT_NAME
from nca.runs.sweeps.plan import Plan, PlannedRun
from nca.runs.sweeps.worker import end_if_orphaned, follow
from nca.runs.tracking.destination import Destination
from nca.runs.tracking.runs import Notify
from nca.training.command.run import train

_SECONDS_BETWEEN_TRIES = 0.2


@dataclass(frozen=True)
class Packs:
    """On a cluster, job n makes the nth `size` runs of the plan.

    On one machine there is no `size`: each job of the process `parent` takes the next run that is
    free, so that all end together.
    """

    folder: Path
    plan: Plan
    size: int | None = None
    parent: int | None = None

    def __call__(self, config: DictConfig) -> list[str]:
        """Do one job; give the lines that the user should see."""
        if self.parent not in (None, os.getpid()):
            follow(self.parent)
        runs = self.plan.runs
        if self.size is not None:
            runs = runs[HydraConfig.get().job.num * self.size :][: self.size]
        notices: dict[str, None] = {}
        # A run that another process holds is waited for, in case that one does not finish it.
        while runs := [run for run in runs if not self._settle(run, notices.setdefault)]:
            time.sleep(_SECONDS_BETWEEN_TRIES)
        return list(notices)

    def _settle(self, run: PlannedRun, notify: Notify) -> bool:
        """See to it that the run has a result; False if another process is at work on it."""
        folder = self.folder / run.folder
        ended = (folder / RESULT_NAME).exists
        if ended():
            return True
        with ExitStack() as stack:
            try:
                stack.enter_context(locked(folder, "hydra.sweep.dir"))
            except InputError:
                return False
            if ended():
                return True
            if self.parent not in (None, os.getpid()):
                end_if_orphaned(self.parent)  # the lock may be free because its holder just did
            request = self.plan.request(run)
            request = replace(request, destination=grouped(request.destination, self.folder))
            try:
                train(request, folder, name=run.name, notify=notify)
            except Exception:
                if not ended():  # else its result holds the error
                    raise
        return True


def grouped(destination: Destination, folder: Path) -> Destination:
    """Where the runs of the sweep in `folder` are logged."""
    return replace(destination, group=destination.group or folder.name[:128])
