"""train.py -m: plan the runs, and make those that have not ended."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from omegaconf import DictConfig, OmegaConf

from nca.engines.gpus import worker_environments
from nca.errors import InputError, first_line
from nca.rules.named import MAX_RULES
from nca.runs.commands.jobs import Callbacks
from nca.runs.commands.launch import Launch
from nca.runs.commands.overrides import key_of
from nca.runs.console import debugging, note, place
from nca.runs.contents import CONTENTS
from nca.runs.identity import folder_name, plain_config
from nca.runs.ownership import (
    PLAN_NAME,
    ended_result,
    locked,
    require_own,
    require_same_run,
    stored_result,
)
from nca.runs.sweeps.gathering import gather
from nca.runs.sweeps.launching import Launcher, open_sweep
from nca.runs.sweeps.pace import in_words, reporting
from nca.runs.sweeps.plan import Plan, PlannedRun, swept_configs, write_plan
from nca.runs.sweeps.watch import Tally, watching
from nca.runs.tracking.runs import Notify, offline_notice
from nca.training.command.placement import Placement
from nca.training.command.request import Request, read_request
from nca.training.command.run import record_failure, revision, train, try_parts

DISCRETE_SECONDS = 4  # of one core for a seed with its verdict; docs/discovery.md measures it


@dataclass(frozen=True)
class TrainingPlan(Plan):
    """Training runs, each in a folder that is named for its settings and its seed.

    `placements` has the devices of each variant. Without them, as on a cluster, each job chooses.
    """

    placements: Mapping[str, Placement] = field(default_factory=dict)

    def request(self, run: PlannedRun) -> Request:
        """What `run` is asked to do."""
        return replace(read_request(self.config(run)), placement=self.placements.get(run.variant))

    def placed_request(self, run: PlannedRun) -> Request:
        """The `request` with its devices. A cluster's job times them on the packs it will train."""
        request = self.request(run)
        if request.placement:
            return request
        alike = sum(other.variant == run.variant for other in self.runs)
        runs = min(alike, request.config["sweep"]["runs_per_job"])
        return replace(request, placement=request.devices(runs=runs))

    def requests(self) -> dict[str, Request]:
        """The request of one run of each variant."""
        runs = {run.variant: run for run in self.runs}
        return {variant: self.request(run) for variant, run in runs.items()}

    def placed(self, workers: int) -> tuple[Self, list[dict[str, str]]]:
        runs = Counter(run.variant for run in self.runs)
        chosen = {name: one.devices(workers, runs[name]) for name, one in self.requests().items()}
        for line in dict.fromkeys(map(str, chosen.values())):
            note(line)
        used = {choice.name for one in chosen.values() for choice in (one.accelerator, one.engine)}
        spread = not any(
            isinstance(one["trainer"]["devices"], list) for one in self.configs.values()
        )
        return replace(self, placements=chosen), worker_environments(workers, used, spread=spread)

    def pack_size(self, run: PlannedRun) -> int:
        return 1 if run.replaces else self.placed_request(run).pack_size()

    def prepare(self, runs: Sequence[PlannedRun], sweep: Path, notify: Notify) -> None:
        """Train the runs as a pack. If that fails, each meets its own error when it is made."""
        from nca.training.command.packs import PackedRun, train_together  # loads torch

        with ExitStack() as stack:
            packed = [
                PackedRun(
                    self.placed_request(run),
                    sweep / run.folder,
                    stack.enter_context(reporting(sweep / run.folder)),
                )
                for run in runs
                if not run.replaces
            ]
            try:
                train_together(packed)
            except Exception as error:
                if debugging():
                    raise
                notify(f"A pack of seeds failed ({first_line(error)}); they went on one by one.")

    def make(self, run: PlannedRun, sweep: Path, notify: Notify) -> None:
        request = self.placed_request(run)
        request = replace(request, destination=request.destination.in_sweep(sweep))
        with reporting(sweep / run.folder) as progress:
            train(request, sweep / run.folder, name=run.name, notify=notify, progress=progress)

    def fail(self, run: PlannedRun, sweep: Path, message: str) -> None:
        record_failure(self.request(run), sweep / run.folder, message)


def planned(overrides: Sequence[str], config: DictConfig, choices: Any) -> tuple[PlannedRun, Any]:
    """The run that `overrides` set apart in a sweep, with its `config` as plain containers."""
    settings = plain_config(config, choices)
    others = [line for line in overrides if key_of(line) != "seed"]
    variant = folder_name(
        settings,
        within=[Path(config.hydra.sweep.dir)] if "ckpt_path" in settings.get(CONTENTS, ()) else [],
    )
    return PlannedRun(variant, settings.get("seed", ""), others), settings


def make_plan(launch: Launch, jobs: Sequence[Sequence[str]]) -> TrainingPlan:
    """Check every run of `jobs`, which are lists of overrides."""
    plan = TrainingPlan.of(
        planned(overrides, config, config.hydra.runtime.choices)
        for overrides, config in swept_configs(launch, jobs, MAX_RULES)
    )
    caveats = [
        line
        for one in plan.requests().values()
        for line in [*try_parts(one), *one.settings.caveats()]
    ]
    for line in dict.fromkeys(caveats):
        note(line)
    return plan


def require_supported(hydra: DictConfig) -> None:
    """Refuse a `hydra` node that would name the runs' folders."""
    if "subdir: ${hydra.job.num}\n" not in OmegaConf.to_yaml(hydra.sweep):
        raise InputError(
            "hydra.sweep.subdir cannot be set, as a run's folder is named for its settings and "
            "seed; leave it out"
        )


@contextmanager
def claimed(folder: Path, key: str) -> Iterator[None]:
    """Hold `folder` for a sweep, unless it has other work or a result of a newer format."""
    require_own(folder, PLAN_NAME, key)
    with locked(folder, key):
        stored_result(folder)
        yield


def sweep(launch: Launch, config: DictConfig | None = None) -> None:
    """Run a sweep over every combination of values. Hydra's callbacks then take its census."""
    config, jobs = config or launch.compose(sweep=True), launch.jobs()
    require_supported(config.hydra)
    plan, notices = make_plan(launch, jobs), list[str]()
    with open_sweep(launch, config, claimed) as folder:
        write_plan(folder, plan)
        callbacks = Callbacks.of(config.hydra, "train")
        pending, tally = _take_stock(folder, plan, callbacks)
        if pending.runs:
            if notice := offline_notice(plan.request(plan.runs[0]).destination):
                note(notice)
            launcher = Launcher(launch, jobs[0], config.hydra.launcher, folder)
            publish = partial(callbacks.on_sweep_progress, folder=folder)
            advice = _faster_recipe(pending, launcher.workers)
            with watching(folder, pending.runs, tally, publish=publish, advice=advice):
                notices = launcher.run(pending)
    for notice in dict.fromkeys(notices):
        note(notice)
    gather(folder, plan).require_success(len(plan.runs))


def _faster_recipe(plan: Plan, workers: int) -> str:
    """What a sweep of the paper's recipe is told if it will take hours."""
    if all(config["rollout"]["states"] == "binary" for config in plan.configs.values()):
        return ""
    workers = min(workers, len(plan.runs))
    taken = in_words(DISCRETE_SECONDS * len(plan.runs) / workers)
    cores = f"{workers} cores" if workers > 1 else "one core"
    return (
        f"With recipe=discrete, at about {DISCRETE_SECONDS} s a seed, {cores} would take {taken}."
    )


def _take_stock(folder: Path, plan: Plan, callbacks: Callbacks) -> tuple[Plan, Tally]:
    """The runs that are still to be made, or judged again, and the count of the others."""
    pending, tally = [], Tally(len(plan.runs))
    for run in plan.runs:
        require_same_run(folder / run.folder, plan.config(run), "hydra.sweep.dir")
        if (result := ended_result(folder / run.folder, note)) and not revision(result, callbacks):
            tally.count(result)
        else:
            pending.append(run.due(folder))
    old = sum(run.replaces is not None for run in pending)
    ended = tally.ended + old
    note(f"Sweep in {place(folder)}: {ended:,} of {tally.total:,} runs have ended already")
    if old:
        note(f"An earlier version judged {old:,} of them; they are judged again, without training.")
    return plan.only(pending), tally
