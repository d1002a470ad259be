"""Hydra, driven directly: `hydra.main` composes twice, and prints errors in its own way."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from hydra import initialize_config_module
from hydra._internal.callbacks import Callbacks
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra._internal.hydra import Hydra
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, RangeSweep
from hydra.core.utils import run_job
from hydra.errors import ConfigCompositionException, MissingConfigException
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from nca.errors import InputError, shown, suggestion
from nca.runs.console import debugging, quiet_libraries
from nca.runs.failures import explain
from nca.runs.flat import flatten
from nca.runs.folders import output_folder

CONFIG_PACKAGE = "nca.conf"
MAX_JOBS = 1_000_000
NO_SWEEPER = "hydra.sweeper cannot be set; give the values to sweep over as key=a,b"

Job = Callable[[DictConfig], Any]


@dataclass(frozen=True)
class Refusal:
    """What a job of a sweep returns in place of an error that `explain` knows."""

    message: str


def _guarded(job: Job, config: DictConfig) -> Any:
    with quiet_libraries():
        try:
            return job(config)
        except Exception as error:
            if debugging() or (message := explain(error)) is None:
                raise
            return Refusal(message)


@dataclass(frozen=True)
class Launch:
    """One call of a command: its config and overrides, and the ways to run a job with them."""

    hydra: Hydra
    config_name: str
    overrides: Sequence[str]

    def compose(self, overrides: Sequence[str] | None = None, *, sweep: bool = False) -> DictConfig:
        """The config, with its `hydra` node. With `sweep`, swept keys keep their defaults."""
        overrides = list(self.overrides if overrides is None else overrides)
        parsed = self._parse(overrides)
        for override in parsed:
            if override.key_or_group.startswith("hydra.sweeper.params"):
                raise InputError(NO_SWEEPER)
            if override.is_sweep_override() and not sweep:
                raise InputError(
                    f"{shown(override.input_line)} gives several values; add -m to sweep over "
                    "them, or write a list as [a,b]"
                )
        mode = RunMode.MULTIRUN if sweep else RunMode.RUN
        try:
            return self.hydra.compose_config(self.config_name, overrides, mode)
        except (ConfigCompositionException, MissingConfigException, ValueError):
            self._name_the_slip(parsed)
            raise

    def jobs(self) -> list[list[str]]:
        """The overrides of each job of the sweep, without those of Hydra itself."""
        swept = [item for item in self._parse(self.overrides) if not item.is_hydra_override()]
        count = 1
        for override in swept:
            if isinstance(span := override.value(), RangeSweep) and span.step == 0:
                raise InputError(f"{shown(override.input_line)} has no end; give another step")
            if override.is_sweep_override() and override.is_discrete_sweep():
                values = zip(range(MAX_JOBS + 1), override.sweep_iterator(), strict=False)
                count *= sum(1 for _ in values)
            elif override.is_sweep_override():
                raise InputError(f"{shown(override.input_line)} has no end; list its values")
            if not 0 < count <= MAX_JOBS:
                raise InputError(
                    f"{shown(override.input_line)} is not possible; a sweep has from 1 to "
                    f"{MAX_JOBS:,} jobs"
                )
        return [list(job) for job in BasicSweeper.split_arguments(swept, None)[0]]

    def hydra_overrides(self) -> list[str]:
        """The overrides that `jobs` leaves out."""
        parsed = self._parse(self.overrides)
        return [str(item.input_line) for item in parsed if item.is_hydra_override()]

    def run(self, job: Job, config: DictConfig) -> None:
        """Run `job` once, in hydra.run.dir."""
        config.hydra.mode = RunMode.RUN
        callbacks = Callbacks(config)
        context = HydraContext(self.hydra.config_loader, callbacks)
        with output_folder(config.hydra.run.dir, "hydra.run.dir"):
            callbacks.on_run_start(config=config, config_name=self.config_name)
            outcome = run_job(job, config, "hydra.run.dir", None, context)
            callbacks.on_run_end(config=config, config_name=self.config_name, job_return=outcome)
        # The public `return_value` prints a line of its own before it raises.
        if isinstance(outcome._return_value, Exception):
            raise outcome._return_value

    def multirun(self, job: Job, overrides: Sequence[str] | None = None) -> list[Any]:
        """Run every job through the configured launcher; give what each returned, or a Refusal."""
        overrides = [*(self.overrides if overrides is None else overrides), "hydra.mode=MULTIRUN"]
        batches = self.hydra.multirun(self.config_name, partial(_guarded, job), overrides)
        return [outcome.return_value for batch in batches for outcome in batch]

    def _parse(self, overrides: Sequence[str]) -> list[Override]:
        return OverridesParser.create(self.hydra.config_loader).parse_overrides(list(overrides))

    def _name_the_slip(self, overrides: Sequence[Override]) -> None:
        """Raise an InputError for the first option or key that does not exist, if there is one."""
        groups = self.hydra.list_all_config_groups()
        choices = [item for item in overrides if item.key_or_group in groups]
        for choice in choices:
            options = self.hydra.config_loader.get_group_options(choice.key_or_group)
            values = choice.sweep_iterator() if choice.is_sweep_override() else [choice.value()]
            for value in values:
                if value not in options and not choice.is_delete():
                    raise InputError(
                        f"{choice.key_or_group}={shown(value)} is unknown; "
                        f"{suggestion(value, options)}"
                    )
        lines = [str(item.input_line) for item in choices if not item.is_sweep_override()]
        config = self.hydra.compose_config(self.config_name, lines, RunMode.MULTIRUN)
        keys = list(flatten(OmegaConf.to_container(config), "."))
        for item in overrides:
            key = item.key_or_group
            exists = any(f"{known}.".startswith(f"{key}.") for known in keys)
            if not (exists or key in groups or item.is_add() or item.is_force_add()):
                raise InputError(
                    f"there is no setting {shown(key)}{_chosen(key, config)}; "
                    f"{_nearest_key(key, [*groups, *keys])}"
                )


def _chosen(key: str, config: DictConfig) -> str:
    group = key.partition(".")[0]
    option = config.hydra.runtime.choices.get(group)
    return f" with {group}={option}" if option else ""


def _nearest_key(key: str, keys: Sequence[str]) -> str:
    """Suggest a key that ends in the same word, else a neighbour, else any that is near."""
    keys = [known for known in keys if known.startswith("hydra") == key.startswith("hydra")]
    parent, _, word = key.rpartition(".")
    if same := [known for known in keys if re.split("[./]", known)[-1] == word]:
        return f"did you mean {' or '.join(same[:3])}?"
    near = [known.removeprefix(f"{parent}.") for known in keys if known.startswith(f"{parent}.")]
    if near:
        near = [known for known in near if known != "name"]
        return suggestion(word, near) if near else "that option has no settings"
    return suggestion(key, list(dict.fromkeys(keys)))


@contextmanager
def open_launch(
    name: str, overrides: Sequence[str], *, config_name: str | None, config_dir: str | None
) -> Iterator[Launch]:
    """Start Hydra on the packaged configs, and on the user's own in `config_dir`."""
    with initialize_config_module(CONFIG_PACKAGE, job_name=name, version_base="1.3"):
        hydra = GlobalHydra.instance().hydra
        assert hydra is not None
        if config_dir is not None:
            if not Path(config_dir).is_dir():
                raise InputError(f"--config-dir {shown(config_dir)} is no folder; check the path")
            search_path = hydra.config_loader.get_search_path()
            anchor = SearchPathQuery(provider="schema")
            search_path.prepend("command-line", f"file://{Path(config_dir).absolute()}", anchor)
            GlobalHydra.instance().clear()
            hydra = Hydra.create_main_hydra2(name, search_path)
        yield Launch(hydra, config_name or name, overrides)
