"""The runs of a sweep. Each command's own kind of plan knows how to make one of them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from omegaconf import DictConfig

from nca.engines.dynamics import MAX_SEED
from nca.errors import InputError, require_integer, shown
from nca.rules.named import MAX_NAME_LENGTH
from nca.runs.commands.launch import Launch
from nca.runs.identity import defining_settings
from nca.runs.ownership import PLAN_NAME, Result, read_marker, stored_result, write_marker
from nca.runs.results import RESULT_NAME, plain


@dataclass(frozen=True)
class PlannedRun:
    """One run of a sweep.

    Attributes:
        variant: The name of its settings, which it shares with the runs of other seeds.
        seed: Its seed.
        overrides: The swept keys with its values of them, as key=value. They label the run.
        number: Its place in the sweep, from 0.
        own: The sections of the config in which it differs from the first run of its variant.
        subdir: Its folder within the sweep's, if that is not <variant>/seed<seed>.
        replaces: The modification time of an old result in its folder that is to be made again.
    """

    variant: str
    seed: int
    overrides: Sequence[str]
    number: int = 0
    own: Mapping[str, Any] = field(default_factory=dict)
    subdir: str | None = None
    replaces: int | None = None

    @property
    def folder(self) -> str:
        """Its folder within the sweep's."""
        return self.subdir or f"{self.variant}/seed{self.seed}"

    @property
    def name(self) -> str:
        """The name of the rule that it trains."""
        return " ".join([f"seed {self.seed}", *self.overrides])[:MAX_NAME_LENGTH]

    def due(self, sweep: Path) -> Self:
        """This run, to be made whatever its folder in `sweep` holds now."""
        return replace(self, replaces=self._result_time(sweep))

    def outcome(self, sweep: Path) -> Result | None:
        """Its result, or None if it is still to be made or stopped halfway through its rules."""
        if self._result_time(sweep) in (None, self.replaces):
            return None
        result = stored_result(sweep / self.folder)
        return None if result and result["status"] == "failed" and result["rules"] else result

    def _result_time(self, sweep: Path) -> int | None:
        with suppress(OSError):
            return (sweep / self.folder / RESULT_NAME).stat().st_mtime_ns
        return None


@dataclass(frozen=True)
class Plan:
    """The `runs` of a sweep, and the config of each variant without a seed."""

    runs: Sequence[PlannedRun]
    configs: Mapping[str, Mapping[str, Any]]

    @classmethod
    def of(cls, runs: Iterable[tuple[PlannedRun, Mapping[str, Any]]]) -> Self:
        """The plan of runs that come with their configs. Those with one folder become one run."""
        planned, configs = dict[str, PlannedRun](), dict[str, Mapping[str, Any]]()
        for run, config in runs:
            require_integer("seed", run.seed, 0, MAX_SEED)
            settings = {key: value for key, value in config.items() if key != "seed"}
            shared = configs.setdefault(run.variant, settings)
            own = {key: value for key, value in settings.items() if shared.get(key) != value}
            planned.setdefault(run.folder, replace(run, number=len(planned), own=own))
        return cls(list(planned.values()), configs)

    @classmethod
    def read(cls, folder: Path) -> Self:
        """The plan of the last command that ran in `folder`."""
        stored = read_marker(folder / PLAN_NAME)
        try:
            runs = [PlannedRun(**run) for run in stored["runs"]]
            return cls(runs, stored["configs"]).only(runs)
        except (KeyError, TypeError):
            cure = "run the sweep's command again"
            raise InputError(f"{folder / PLAN_NAME} is damaged; {cure}") from None

    def config(self, run: PlannedRun) -> dict[str, Any]:
        """The whole config of `run`."""
        return {**self.configs[run.variant], **run.own, "seed": run.seed}

    def mismatch(self, run: PlannedRun, result: Mapping[str, Any]) -> str | None:
        """Why the training `result` in the folder of `run` is another run's; None if it is its own.

        That happens when a run's folder is copied or renamed. Evaluations are always made afresh.
        """
        if result["kind"] != "training":
            return None
        planned, stored = map(defining_settings, (plain(self.config(run)), result["config"]))
        for key in planned | stored:
            if planned.get(key) != stored.get(key):
                found = f"{key}={shown(stored.get(key))}"
                return f"{run.folder} holds a run with {found}; move it out of the sweep"
        return None

    def only(self, runs: Sequence[PlannedRun]) -> Self:
        """The plan of some of the runs."""
        return replace(self, runs=runs, configs={r.variant: self.configs[r.variant] for r in runs})

    def shared_config(self) -> dict[str, Any]:
        """The settings in which all runs agree, the seed apart."""
        return _common([{**self.configs[run.variant], **run.own} for run in self.runs])

    def placed(self, workers: int) -> tuple[Self, list[dict[str, str]]]:
        """The plan with its devices chosen, and the environment of each of at most `workers`."""
        raise NotImplementedError

    def pack_size(self, run: PlannedRun) -> int:
        """How many runs of the variant of `run` a worker should take at once, for `prepare`."""
        return 1

    def prepare(
        self, runs: Sequence[PlannedRun], sweep: Path, notify: Callable[[str], object]
    ) -> None:
        """Do the work that is cheaper for several `runs` at once, before each of them is made."""

    def make(self, run: PlannedRun, sweep: Path, notify: Callable[[str], object]) -> None:
        """Make `run` in its locked folder within `sweep`, and write its result."""
        raise NotImplementedError

    def fail(self, run: PlannedRun, sweep: Path, message: str) -> None:
        """Write the result of a run that could not do so itself."""
        raise NotImplementedError


def _common(configs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    shared = {}
    for key, first in configs[0].items():
        values = [config[key] for config in configs if key in config]
        if values == [first] * len(configs):
            shared[key] = first
        elif len(values) == len(configs) and all(isinstance(one, Mapping) for one in values):
            shared[key] = _common(values)
    return shared


def swept_configs(
    launch: Launch, jobs: Sequence[Sequence[str]], most: int
) -> Iterator[tuple[list[str], DictConfig]]:
    """Each job's swept overrides and its config. More than `most` jobs are refused."""
    if len(jobs) > most:
        raise InputError(f"{len(jobs):,} jobs are past the limit of {most:,}; split the sweep")
    constant = set(jobs[0]).intersection(*jobs)
    for config, job in zip(launch.configs(jobs), jobs, strict=True):
        swept = [line for line in job if line not in constant]
        # Hydra is given ~experiment where the user swept over experiment=null.
        yield [f"{line[1:]}=null" if line.startswith("~") else line for line in swept], config


def write_plan(folder: Path, plan: Plan) -> None:
    """Store `plan` in the sweep's `folder`."""
    write_marker(
        folder / PLAN_NAME, {"runs": list(map(asdict, plan.runs)), "configs": plan.configs}
    )
