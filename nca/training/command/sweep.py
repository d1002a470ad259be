"""train.py -m: make the runs that have not ended, through Hydra's launcher, and take the census."""

from pathlib import Path

from evaluation.report.page import REPORT_NAME, write_report
from evaluation.tasks.runner import Shelf
from evaluation.tasks.standings import Gathered, gather, standings
from nca.errors import InputError
from nca.runs.commands.launch import Launch
from nca.runs.console import note, place, say
from nca.runs.folders import output_folder
from nca.runs.ownership import PLAN_NAME, Result, ended_result, locked, require_own, stored_result
from nca.runs.results import RESULT_NAME, plain, write_result
from nca.runs.sweeps.jobs import grouped
from nca.runs.sweeps.launching import Launcher, require_supported
from nca.runs.sweeps.plan import Plan, make_plan, write_plan
from nca.runs.sweeps.watch import Tally, watching
from nca.runs.tracking.destination import Destination
from nca.runs.tracking.records import log_result
from nca.runs.tracking.runs import offline_notice, wandb_run


def sweep(launch: Launch) -> None:
    jobs = launch.jobs()
    plan = make_plan(launch, jobs)
    hydra = launch.compose(sweep=True).hydra
    require_supported(hydra)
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
                    notices += Launcher(launch, jobs[0], hydra.launcher, folder).run(pending)
            found = gather(folder, plan)
            result = _publish(folder, plan, found)
            say(*result["summary"], "", *_places(folder))
            if result != earlier:
                _log(destination, folder, result, notices)
    for notice in dict.fromkeys(notices):
        note(notice)
    _require_success(found)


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
