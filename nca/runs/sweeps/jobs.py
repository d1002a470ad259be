"""What a launcher starts: one process that makes many runs, and so imports torch once.

On the sweep's own machine such a worker keeps to its share of the cores, and ends with the command.
"""

import math
import os
import pickle
import signal
import threading
import time
from collections import defaultdict, deque
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from hydra import version
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import env_override, setup_globals
from omegaconf import DictConfig, OmegaConf

from nca.capacity import THREADS_VARIABLE, thread_count
from nca.errors import InputError
from nca.runs.commands.arguments import escaped
from nca.runs.commands.jobs import HYDRA_VERSION, Callbacks, run_as_job
from nca.runs.ownership import locked
from nca.runs.results.provenance import current_command, running
from nca.runs.sweeps.plan import Plan, PlannedRun
from nca.runs.tracking.destination import Destination
from nca.runs.tracking.runs import Notify

_SECONDS_BETWEEN_TRIES = 0.2
_THREAD_VARIABLES = (
    THREADS_VARIABLE,
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)


@dataclass(frozen=True)
class SweepJob:
    """The work of one process of a sweep. Calling it makes runs until none is left for it.

    Attributes:
        folder: The sweep's folder.
        plan: The runs to make.
        size: If given, the runs are cut into shares of this size, and job n makes share n.
            Otherwise each job takes the next runs that are free, so that all jobs end together.
        parent: The id of the command's process, if that is on the same machine.
        hydra: The command's `Launch` and its `hydra` node, pickled once for all jobs. With it,
            each run is a Hydra job of its own.
        environments: The environment variables of each job, which give it its GPU.
        command: The command line, which the results record.
    """

    folder: Path
    plan: Plan
    size: int | None = None
    parent: int | None = None
    hydra: bytes | None = None
    environments: Sequence[dict[str, str]] = ()
    command: str = field(default_factory=current_command)

    def __call__(self, config: DictConfig | None = None) -> list[str]:
        """Do one job; give the lines that the user should see."""
        if self.parent not in (None, os.getpid()):
            follow(self.parent)
        number = HydraConfig.get().job.num if self.size or self.environments else 0
        runs = self.plan.runs[number * (self.size or 0) :][: self.size]
        environments = self.environments or [{}]
        notices: dict[str, None] = {}
        with env_override(environments[number % len(environments)]), running(self.command):
            # A run that another process holds is waited for, in case that one does not finish it.
            while runs := self._make_missing_runs(runs, notices.setdefault):
                time.sleep(_SECONDS_BETWEEN_TRIES)
        return list(notices)

    def _make_missing_runs(self, runs: Sequence[PlannedRun], notify: Notify) -> list[PlannedRun]:
        """Make each run that has no result, and return those that another process has locked."""
        busy, by_variant = [], defaultdict[str, deque[PlannedRun]](deque)
        for run in runs:
            by_variant[run.variant].append(run)
        # No worker takes so large a pack that another is left idle.
        share = math.ceil(len(runs) / max(1, len(self.environments)))
        for run in runs:
            waiting = by_variant[run.variant]
            if not waiting or waiting[0] is not run:
                continue  # it was in the pack of an earlier run
            with ExitStack() as locks:
                pack, size = list[PlannedRun](), 1
                while waiting and len(pack) < size:
                    if not self._try_to_lock(other := waiting.popleft(), locks):
                        busy.append(other)
                    elif not other.outcome(self.folder):
                        size = size if pack else min(share, self.plan.pack_size(other))
                        pack.append(other)
                    if not pack:
                        break
                if len(pack) > 1:
                    self.plan.prepare(pack, self.folder, notify)
                for member in pack:
                    self._make_or_record_failure(member, notify)
        return busy

    def _try_to_lock(self, run: PlannedRun, locks: ExitStack) -> bool:
        """Lock the run's folder, unless it has a result. Return False if another process has it."""
        if run.outcome(self.folder):
            return True
        try:
            locks.enter_context(locked(self.folder / run.folder, "hydra.sweep.dir"))
        except InputError:
            return False
        if self.parent not in (None, os.getpid()):
            end_if_orphaned(self.parent)  # the lock may be free because the command was killed
        return True

    def _make_or_record_failure(self, run: PlannedRun, notify: Notify) -> None:
        try:
            self._make(run, notify)
        except Exception:
            if not run.outcome(self.folder):  # else its result holds the error
                raise

    def _make(self, run: PlannedRun, notify: Notify) -> None:
        if self.hydra is None:
            return self.plan.make(run, self.folder, notify)
        setup_globals()
        version.setbase(HYDRA_VERSION)
        launch, hydra = pickle.loads(self.hydra)
        hydra.sweep.dir, hydra.sweep.subdir = escaped([str(self.folder), run.folder])
        hydra.job.num = hydra.job.id = run.number
        hydra.overrides.task = escaped(list(run.overrides))
        config = OmegaConf.create({**escaped(self.plan.config(run)), "hydra": hydra})
        context = Callbacks.of(config.hydra, launch.command).context(launch.loader)

        def job(_: DictConfig) -> None:
            self.plan.make(run, self.folder, notify)

        with run_as_job(job, config, context, "hydra.sweep.dir", "hydra.sweep.subdir"):
            return None


def grouped(destination: Destination, folder: Path) -> Destination:
    """Where the runs of the sweep in `folder` are logged."""
    return destination.in_sweep(folder)


def thread_limits(threads: int) -> dict[str, str]:
    """The environment that holds every library of a new process to `threads`."""
    return dict.fromkeys(_THREAD_VARIABLES, str(threads))


def sharing_cores(workers: int) -> AbstractContextManager[None]:
    """A context in which new processes get an equal share of the cores, as one of `workers`."""
    return env_override(thread_limits(max(1, thread_count() // workers)))


def end_if_orphaned(parent: int) -> None:
    """End this process at once if the process `parent` is gone."""
    if os.getppid() != parent:
        os._exit(1)


@cache
def follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it ends: an orphan would hold its run's lock."""

    def end_with_parent() -> None:
        while True:
            end_if_orphaned(parent)
            time.sleep(0.2)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
