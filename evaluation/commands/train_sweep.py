"""train.py -m: make the runs that have not ended, through Hydra's launcher, and take the census."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

from hydra.core.utils import env_override
from omegaconf import DictConfig

from evaluation.commands.arguments import verbatim
from evaluation.commands.console import note, place, say
from evaluation.commands.folders import output_folder
from evaluation.commands.launch import Launch, Refusal
from evaluation.report.page import REPORT_NAME, write_report
from evaluation.results import RESULT_NAME, plain, write_result
from evaluation.runs.folder import (
    PLAN_NAME,
    Result,
    ended_result,
    locked,
    require_own,
    stored_result,
)
from evaluation.sweeps.packs import Packs, grouped
from evaluation.sweeps.plan import Plan, make_plan, write_plan
from evaluation.sweeps.standings import Gathered, gather, standings
from evaluation.sweeps.watch import Tally, watching
from evaluation.sweeps.worker import thread_limits
from evaluation.tasks.runner import Shelf
from evaluation.tracking.destination import Destination
from evaluation.tracking.records import log_result
from evaluation.tracking.runs import offline_notice, wandb_run
from nca.capacity import thread_count
from nca.errors import InputError, require_integer

LAUNCHER_FOLDER = "launcher"  # for Hydra's own files, and the logs of cluster jobs


def sweep(launch: Launch) -> None:
    jobs = launch.jobs()
    plan = make_plan(launch, jobs)
    hydra = launch.compose(sweep=True).hydra
    _require_supported(hydra)
    destination = plan.request(plan.runs[0]).destination
    with output_folder(hydra.sweep.dir, "hydra.sweep.dir") as folder:
        require_own(folder, PLAN_NAME, "hydra.sweep.dir")
        with locked(folder, "hydra.sweep.dir"):
            earlier = stored_result(folder)
            write_plan(folder, plan)
            pending, tally = _take_stock(folder, plan)
            notices: list[str] = []
            if pending.runs:
                if notice := offline_notice(destination):
                    note(notice)
                with watching(folder, pending.runs, tally):
                    notices += _launch(launch, jobs[0], hydra.launcher, folder, pending)
            found = gather(folder, plan)
            result = _publish(folder, plan, found)
            say(*result["summary"], "", *_places(folder))
            if result != earlier:
                _log(destination, folder, result, notices)
    for notice in dict.fromkeys(notices):
        note(notice)
    _require_success(found)


def _require_supported(hydra: DictConfig) -> None:
    if hydra.sweeper.get("params") or not hydra.sweeper._target_.endswith("BasicSweeper"):
        raise InputError("hydra.sweeper cannot be set; give the values to sweep over as key=a,b")
    if hydra.sweep._get_node("subdir") != "${hydra.job.num}":
        raise InputError(
            "hydra.sweep.subdir cannot be set, as a run's folder is named for its settings and "
            "seed; leave it out"
        )
    if hydra.launcher.get("n_jobs", -1) != -1:
        require_integer("hydra.launcher.n_jobs", hydra.launcher.n_jobs, 1, 4096)


def _take_stock(folder: Path, plan: Plan) -> tuple[Plan, Tally]:
    """The runs that are still to be made, failed ones among them, and the count of the others."""
    pending, tally = [], Tally(len(plan.runs))
    for run in plan.runs:
        if result := ended_result(folder / run.folder, note):
            tally.count(result)
        else:
            pending.append(run)
    note(f"Sweep in {place(folder)}: {tally.ended:,} of {tally.total:,} runs have ended already")
    return plan.only(pending), tally


def _launch(
    launch: Launch, first_job: Sequence[str], launcher: DictConfig, folder: Path, plan: Plan
) -> list[str]:
    """Hydra gets a job for each pack of runs. One for each run would cost it time and memory."""
    environment = {}
    if "submitit" in launcher._target_:
        size = next(iter(plan.configs.values()))["sweep"]["runs_per_job"]
        packs, count = Packs(folder, plan, size=size), math.ceil(len(plan.runs) / size)
        note(f"Jobs submitted: {count:,}. They go on if this command is stopped.")
    else:
        from joblib import effective_n_jobs

        packs = Packs(folder, plan, parent=os.getpid())
        count = min(len(plan.runs), effective_n_jobs(launcher.get("n_jobs", 1)))
        environment = thread_limits(max(1, thread_count() // count))
    overrides = [
        *first_job,
        *launch.hydra_overrides(),
        f"hydra.sweep.dir={verbatim(str(folder / LAUNCHER_FOLDER))}",
        "hydra.sweep.subdir=.",
        f"++pack=range({count})",
    ]
    with env_override(environment):
        outcomes = launch.multirun(packs, overrides)
    for outcome in outcomes:
        if isinstance(outcome, Refusal):
            raise InputError(outcome.message)
    return [notice for outcome in outcomes for notice in outcome]


def _publish(folder: Path, plan: Plan, found: Gathered) -> Result:
    outline = {"kind": "sweep", "status": "finished", "config": plan.shared_config()}
    result = plain(outline | Shelf(folder).store(standings(found)))
    write_report(folder, result)
    return write_result(folder, result)


def _places(folder: Path) -> list[str]:
    names = {"Result": RESULT_NAME, "Report": REPORT_NAME, "Table": "leaderboard.csv"}
    return [f"{f'{title}:':<8}{place(folder / name)}" for title, name in names.items()]


def _log(destination: Destination, folder: Path, result: Result, notices: list[str]) -> None:
    with wandb_run(
        grouped(destination, folder),
        folder,
        job_type="sweep",
        name="census",
        config=result["config"],
        notify=notices.append,
    ) as run:
        log_result(run, folder, result, notify=notices.append)


def _require_success(found: Gathered) -> None:
    """A run that diverged is a finding like any other, unless all did."""
    if failed := [failure for failure in found.failures if failure["status"] == "failed"]:
        raise InputError(
            f"runs that failed: {len(failed):,}, which the same command tries again; "
            f"the first: {failed[0]['error']}"
        )
    if found.failures and not found.entries:
        raise InputError(f"no run gave a rule; the first: {found.failures[0]['error']}")
