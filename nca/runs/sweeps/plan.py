"""The runs of a sweep. Each has a folder named for its settings and its seed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from nca.engines.dynamics import MAX_SEED
from nca.errors import InputError, require_integer
from nca.rules.named import MAX_NAME_LENGTH, MAX_RULES
from nca.runs.commands.launch import Launch
from nca.runs.identity import folder_name, plain_config
from nca.runs.ownership import PLAN_NAME, read_marker, write_marker
from nca.training.command.request import Request, read_request


@dataclass(frozen=True)
class PlannedRun:
    """The runs of one `variant` differ in their seeds alone; `overrides` set it apart."""

    variant: str
    seed: int
    overrides: Sequence[str]

    @property
    def folder(self) -> str:
        return f"{self.variant}/seed{self.seed}"

    @property
    def name(self) -> str:
        return " ".join([f"seed {self.seed}", *self.overrides])[:MAX_NAME_LENGTH]


@dataclass(frozen=True)
class Plan:
    runs: Sequence[PlannedRun]
    configs: Mapping[str, Mapping[str, Any]]  # of each variant, without a seed

    def request(self, run: PlannedRun) -> Request:
        return read_request({**self.configs[run.variant], "seed": run.seed})

    def only(self, runs: Sequence[PlannedRun]) -> "Plan":
        return Plan(runs, {run.variant: self.configs[run.variant] for run in runs})

    def shared_config(self) -> dict[str, Any]:
        """The settings in which all runs agree."""
        return _common(list(self.configs.values()))


def _common(configs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    shared = {}
    for key, first in configs[0].items():
        values = [config[key] for config in configs if key in config]
        if values == [first] * len(configs):
            shared[key] = first
        elif len(values) == len(configs) and all(isinstance(one, Mapping) for one in values):
            shared[key] = _common(values)
    return shared


def make_plan(launch: Launch, jobs: Sequence[Sequence[str]]) -> Plan:
    """Check every run. Jobs that amount to the same run become one."""
    if len(jobs) > MAX_RULES:
        raise InputError(f"the sweep has {len(jobs):,} runs; split it into parts of {MAX_RULES:,}")
    constant = set(jobs[0]).intersection(*jobs)
    runs: dict[str, PlannedRun] = {}
    configs: dict[str, dict[str, Any]] = {}
    for overrides, config in _configs(launch, jobs):
        variant = folder_name(config)
        if variant not in configs:
            read_request(config)
            configs[variant] = {key: value for key, value in config.items() if key != "seed"}
        require_integer("seed", config["seed"], 0, MAX_SEED)
        swept = [item for item in overrides if item not in constant]
        run = PlannedRun(variant, config["seed"], swept)
        runs.setdefault(run.folder, run)
    return Plan(list(runs.values()), configs)


def _configs(
    launch: Launch, jobs: Sequence[Sequence[str]]
) -> Iterator[tuple[tuple[str, ...], dict[str, Any]]]:
    """Each job's config. Composing takes a tenth of a second, so the seeds share one."""
    composed = {}
    for job in jobs:
        seeds = [item for item in job if item.lstrip("+").startswith("seed=")]
        overrides = tuple(item for item in job if item not in seeds)
        if overrides not in composed:
            composed[overrides] = launch.compose(overrides)
        config = composed[overrides]
        if seeds:
            text = seeds[-1].partition("=")[2]
            config.seed = int(text) if text.removeprefix("-").isdecimal() else text
        yield overrides, plain_config(config, config.hydra.runtime.choices)


def write_plan(folder: Path, plan: Plan) -> None:
    write_marker(folder / PLAN_NAME, asdict(plan))


def read_plan(folder: Path) -> Plan:
    """The plan of the last command that ran in `folder`."""
    path = folder / PLAN_NAME
    stored = read_marker(path)
    try:
        runs = [PlannedRun(**run) for run in stored["runs"]]
        return Plan(runs, {run.variant: stored["configs"][run.variant] for run in runs})
    except (KeyError, TypeError):
        raise InputError(f"{path} is damaged; run the sweep's command again") from None
