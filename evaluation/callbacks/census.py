"""The census, the leaderboard and the report of a training sweep."""

import time
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from evaluation.report.page import REPORT_NAME, write_report
from evaluation.tasks.standings import standings
from nca.runs.console import note, place, say
from nca.runs.ownership import stored_result
from nca.runs.results import RESULT_NAME, Result, plain, write_result
from nca.runs.results.findings import ResultFolder
from nca.runs.results.provenance import provenance
from nca.runs.sweeps.gathering import Gathered, gather
from nca.runs.sweeps.plan import Plan
from nca.runs.tracking.destination import Destination
from nca.runs.tracking.records import log_result
from nca.runs.tracking.runs import wandb_run

_SHOWN = {"Result:": RESULT_NAME, "Report:": REPORT_NAME, "Table:": "leaderboard.csv"}
_FIGURE = "ablation.png"


def _stored(folder: Path, plan: Plan, found: Gathered) -> Result:
    """The sweep's result, whose tables and figures are now in `folder`."""
    outline: Result = {"kind": "sweep", "status": "finished", "config": plan.shared_config()}
    outline["provenance"] = provenance()
    return plain(outline | ResultFolder(folder).store(standings(found)))


def _same_findings(result: Result, earlier: Mapping[str, Any] | None) -> bool:
    """Whether a command has only found again what an earlier one found."""
    return earlier is not None and result == {**earlier, "provenance": result["provenance"]}


class CensusCallback(Callback):
    """A Hydra callback that stores, prints and logs what the runs of a sweep have found."""

    def on_sweep_progress(self, folder: Path) -> None:
        """Write the report and the tables of the runs that have ended so far."""
        plan = Plan.read(folder)
        found, total = gather(folder, plan), len(plan.runs)
        ended, now = total - len(found.unfinished), time.strftime("%Y-%m-%d %H:%M")
        running = f"The sweep was still running at {now}, with {ended:,} of {total:,} runs ended."
        write_report(folder, _stored(folder, plan, found) | {"running": running})

    def on_multirun_end(self, config: DictConfig, **_: Any) -> None:
        folder = Path(config.hydra.sweep.dir)
        earlier, plan = stored_result(folder), Plan.read(folder)
        result = _stored(folder, plan, gather(folder, plan))
        write_report(folder, result)
        result = write_result(folder, result)
        shown = _SHOWN | ({"Figure:": _FIGURE} if _FIGURE in result["files"] else {})
        places = [f"{title:<8}{place(folder / name)}" for title, name in shown.items()]
        say(*result["summary"], "", *places)
        if _same_findings(result, earlier):
            return
        destination = Destination.from_config(plan.config(plan.runs[0])["logger"]).in_sweep(folder)
        shared, notify = result["config"], cache(note)
        with wandb_run(
            destination, folder, job_type="sweep", name="census", config=shared, notify=notify
        ) as run:
            log_result(run, folder, result, notify=notify)
