"""evaluate.py -m: a job for each combination of values, and one result and table for them all."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import env_override
from omegaconf import DictConfig

from evaluation.tasks.command.request import claimed, read_request
from evaluation.tasks.command.run import Result, closing_lines, evaluate, publish, save_batch
from evaluation.tasks.runner import Shelf
from nca.capacity import THREADS_VARIABLE, thread_count
from nca.errors import InputError, shown
from nca.rules.named import MAX_NAME_LENGTH
from nca.runs.commands.arguments import verbatim
from nca.runs.commands.launch import Launch, Refusal
from nca.runs.console import note, place, progress_bar, say
from nca.runs.folders import output_folder
from nca.runs.results import read_result
from nca.runs.tracking.evaluations import log_evaluation

MAX_JOBS = 10_000
_FOLDER_KEY = "hydra.sweep.dir"


@dataclass(frozen=True)
class _Done:
    folder: Path
    notices: list[str]


def sweep(launch: Launch) -> None:
    """Check every job, run them through Hydra's launcher, and gather what they found."""
    jobs = launch.jobs()
    settings = _checked(launch, jobs)
    hydra = launch.compose(sweep=True).hydra
    with output_folder(hydra.sweep.dir, _FOLDER_KEY) as folder, claimed(folder, _FOLDER_KEY):
        # Hydra composes once more, and by then the clock in the default folder has moved on.
        overrides = [*launch.overrides, f"{_FOLDER_KEY}={verbatim(str(folder))}"]
        with env_override(_shared_cores(hydra.launcher, len(jobs))):
            note(f"Running {len(jobs):,} job{'s' * (len(jobs) > 1)} in {place(folder)}")
            outcomes = launch.multirun(_job, overrides)
        refusals = [outcome.message for outcome in outcomes if isinstance(outcome, Refusal)]
        if len(refusals) == len(jobs):
            raise InputError(refusals[0])
        result = save_batch(Shelf(folder), _gathered(folder, jobs, settings, outcomes))
        publish(folder, result)
    say(*closing_lines(result, folder))
    done = [outcome for outcome in outcomes if isinstance(outcome, _Done)]
    for notice in dict.fromkeys(notice for outcome in done for notice in outcome.notices):
        note(notice)
    if refusals:
        raise InputError(
            f"{len(refusals):,} of {len(jobs):,} jobs failed; the first: {refusals[0]}"
        )


def _checked(launch: Launch, jobs: Sequence[list[str]]) -> list[Result]:
    """The config of each job, so that a slip in the last one shows before the first one runs."""
    if len(jobs) > MAX_JOBS:
        raise InputError(
            f"{len(jobs):,} jobs are past the limit of {MAX_JOBS:,}; sweep over fewer values, or "
            "give many rules as one file"
        )
    settings, folders = list[Result](), set[str]()
    with progress_bar("Checking the jobs") as advance:
        for overrides in jobs:
            config = launch.compose([*overrides, *launch.hydra_overrides()])
            config.hydra.job.num = config.hydra.job.id = len(settings)
            HydraConfig.instance().set_config(config)
            settings.append(read_request(config).config)
            folders.add(str(config.hydra.sweep.subdir))
            if len(folders) < len(settings):
                raise InputError(
                    f"hydra.sweep.subdir={shown(config.hydra.sweep.subdir)} gives two jobs one "
                    "folder; put ${hydra.job.num} into it"
                )
            advance(len(settings) / len(jobs))
    return settings


def _job(config: DictConfig) -> _Done:
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    with claimed(folder, "hydra.sweep.subdir"):
        request = read_request(config)
        evaluate(request, folder, show_progress=hydra.launcher._target_.endswith("BasicLauncher"))
        group = request.destination.group or Path(hydra.sweep.dir).name[:128]
        return _Done(folder, log_evaluation(replace(request.destination, group=group), folder))


def _shared_cores(launcher: DictConfig, jobs: int) -> dict[str, str]:
    """The environment under which joblib's workers, together, use each core once."""
    if not launcher._target_.endswith("JoblibLauncher"):
        return {}
    from joblib import effective_n_jobs

    if launcher.n_jobs == 0:
        raise InputError("hydra.launcher.n_jobs=0 is not possible; give a count, or -1 for all")
    workers = min(jobs, effective_n_jobs(launcher.n_jobs))
    return {THREADS_VARIABLE: str(max(1, thread_count() // workers))}


def _gathered(
    folder: Path, jobs: Sequence[list[str]], settings: Sequence[Result], outcomes: Sequence[Any]
) -> Result:
    """One result for the sweep, whose config is what all its jobs share."""
    shared = {k: v for k, v in settings[0].items() if all(job.get(k) == v for job in settings)}
    result: Result = {"kind": "evaluation", "status": "finished", "config": shared}
    result |= {"seed": shared["seed"]} if "seed" in shared else {}
    result |= {"rules": [], "summary": [], "files": [], "failures": []}
    for overrides, config, outcome in zip(jobs, settings, outcomes, strict=True):
        swept = [item for item in overrides if any(item not in job for job in jobs)]
        if isinstance(outcome, Refusal):
            failure = {"seed": config["seed"], "overrides": swept, "error": outcome.message}
            result["failures"].append(failure)
            continue
        own = read_result(outcome.folder)
        inside = Path(os.path.relpath(outcome.folder, folder)).as_posix()
        others = [item for item in swept if not item.lstrip("+").startswith("rule=")]
        label = " ".join(others)
        result["rules"] += [_moved(entry, inside, label) for entry in own["rules"]]
        if "summary" in own:
            title = label if others == swept else f"rule={str(config['rule'])[:40]} {label}"
            result["summary"] += [title.strip(), *(f"  {line}" for line in own["summary"])]
            result["files"] += [f"{inside}/{name}" for name in own.get("files", ())]
    return {key: value for key, value in result.items() if value != [] or key == "rules"}


def _moved(entry: Result, inside: str, label: str) -> Result:
    """A job's entry as it stands in the sweep's result, named for the values swept over."""
    moved = entry | {"name": f"{entry['name']} {label}".strip()[:MAX_NAME_LENGTH], "folder": inside}
    if "files" in entry:
        moved["files"] = [f"{inside}/{name}" for name in entry["files"]]
    if "rule_file" in entry:
        moved["rule_file"] = f"{inside}/{entry['rule_file']}"
    return moved
