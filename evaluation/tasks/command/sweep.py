"""evaluate.py -m: a run for each combination of values, and one result and table for them all."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, Self

from evaluation.tasks.ablation import ablation
from evaluation.tasks.command.evaluation import claimed, read_evaluation, require_replaceable
from evaluation.tasks.command.run import evaluate, publish, save_batch, with_overlay
from nca.engines.gpus import worker_environments
from nca.engines.selection import choose_engine
from nca.errors import InputError, shown
from nca.runs.commands.launch import Launch, is_grid
from nca.runs.console import debugging, note, place, say
from nca.runs.failures import explain
from nca.runs.identity import resolved
from nca.runs.results import Result, write_result
from nca.runs.results.findings import ResultFolder
from nca.runs.results.overview import closing_lines
from nca.runs.sweeps.gathering import Gathered, gather
from nca.runs.sweeps.launching import Launcher, open_sweep
from nca.runs.sweeps.plan import Plan, PlannedRun, swept_configs
from nca.runs.sweeps.watch import Tally, watching
from nca.runs.tracking.evaluations import log_evaluation
from nca.runs.tracking.runs import Notify

MAX_JOBS = 10_000
NO_SWEEPER = "evaluate.py takes Hydra's basic sweeper alone; give the values as key=a,b"


class _EvaluationPlan(Plan):
    def placed(self, workers: int) -> tuple[Self, list[dict[str, str]]]:
        engines = {choose_engine(config["engine"]) for config in self.configs.values()}
        note(f"Engine: {', '.join(sorted(map(str, engines)))}")
        return self, worker_environments(workers, {engine.name for engine in engines})

    def make(self, run: PlannedRun, sweep: Path, notify: Notify) -> None:
        try:
            evaluation = read_evaluation(self.config(run))
            evaluate(evaluation, sweep / run.folder, show_progress=False, sweep=sweep)
        except Exception as error:
            if debugging() or (message := explain(error)) is None:
                raise
            self.fail(run, sweep, message)
            raise
        for notice in log_evaluation(evaluation.destination.in_sweep(sweep), sweep / run.folder):
            notify(notice)

    def fail(self, run: PlannedRun, sweep: Path, message: str) -> None:
        outline = {"kind": "evaluation", "status": "failed", "error": message, "rules": []}
        write_result(sweep / run.folder, outline | {"seed": run.seed, "config": self.config(run)})


def sweep(launch: Launch) -> None:
    """Check every run, make them through Hydra's launcher, and gather what they found."""
    config = launch.compose(sweep=True)
    if not is_grid(config):
        raise InputError(NO_SWEEPER)
    jobs = launch.jobs()
    plan = _EvaluationPlan.of(_checked(launch, jobs))
    with open_sweep(launch, config, claimed) as folder:
        plan = replace(plan, runs=[run.due(folder) for run in plan.runs])
        for run in plan.runs:
            require_replaceable(folder / run.folder, "hydra.sweep.subdir")
        note(f"Running {len(jobs):,} job{'s' * (len(jobs) > 1)} in {place(folder)}")
        with watching(folder, plan.runs, Tally(len(jobs))):
            notices = Launcher(launch, jobs[0], config.hydra.launcher, folder).run(plan)
        found = gather(folder, plan)
        if len(found.failures) == len(jobs):
            raise InputError(found.failures[0]["error"])
        publish(folder, result := _stored(ResultFolder(folder), plan, found))
    say(*closing_lines(result, folder))
    for notice in dict.fromkeys(notices):
        note(notice)
    found.require_success(len(jobs))


def _stored(shelf: ResultFolder, plan: Plan, found: Gathered) -> Result:
    """Write the sweep's own result, with the figures and tables that compare its runs."""
    result: Result = {"kind": "evaluation", "status": "finished", "config": plan.shared_config()}
    if len({run.seed for run in plan.runs}) == 1:
        result["seed"] = result["config"]["seed"] = plan.runs[0].seed
    result["rules"] = found.entries
    first = found.entries[0].get("perturbation") if found.entries else None
    if first and all(entry.get("perturbation") == first for entry in found.entries):
        result["perturbation"] = first
    result["files"] = [*shelf.store(ablation(found.entries)).get("files", ()), *found.files]
    if found.summary:
        result["summary"] = found.summary
    if found.failures:
        result["failures"] = found.failures
    return save_batch(shelf, with_overlay(shelf, result))


def _checked(
    launch: Launch, jobs: Sequence[Sequence[str]]
) -> Iterator[tuple[PlannedRun, Mapping[str, Any]]]:
    """Each run with its config, so that a slip in the last one shows before the first one runs."""
    variants, folders, remark = dict[str, str](), {"."}, cache(note)
    for overrides, config in swept_configs(launch, jobs, MAX_JOBS):
        settings, subdir = resolved(config), os.path.normpath(str(config.hydra.sweep.subdir))
        if (text := repr(settings | {"seed": 0})) not in variants:
            read_evaluation(settings, on_remark=remark)
        if subdir in folders:
            raise InputError(
                f"hydra.sweep.subdir={shown(subdir)} gives two jobs one folder; "
                "put ${hydra.job.num} into it"
            )
        folders.add(subdir)
        variant = variants.setdefault(text, subdir)
        yield PlannedRun(variant, settings.get("seed", ""), overrides, subdir=subdir), settings
