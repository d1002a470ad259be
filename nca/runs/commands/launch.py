"""One call of a command: composing its configs, and running its jobs through Hydra's plugin API.

`hydra.main` would compose a run's config twice, print errors in its own way, and compose every job
of a sweep before it launches the first. So it serves only the flags that show something.
"""

import copy
import inspect
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from hydra import initialize_config_module
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.errors import ConfigCompositionException, MissingConfigException
from hydra.plugins.search_path_plugin import SearchPathPlugin
from hydra.types import RunMode
from hydra.utils import get_method
from omegaconf import DictConfig, OmegaConf

from nca.errors import InputError, shown
from nca.runs.commands.arguments import protect
from nca.runs.commands.jobs import (
    CONFIG_PACKAGE,
    HYDRA_VERSION,
    Callbacks,
    Job,
    guarded,
    run_as_job,
)
from nca.runs.commands.overrides import ConfigCache, combinations, key_of, parsed
from nca.runs.commands.typos import refuse_unknown_key_or_option, restore_digits
from nca.runs.folders import output_folder
from nca.runs.identity import register_folder_name
from nca.runs.results import flatten, plain

# A config that refers to Hydra's own node, such as the job's number, is composed for each job.
_JOB_SPECIFIC_REFERENCE = re.compile(r"\$\{hydra:|override_dirname}|overrides\.task}")


@dataclass(frozen=True)
class Launch:
    """A call of `command` with the primary config `config_name`, which `loader` reads."""

    loader: ConfigLoader
    config_name: str
    overrides: Sequence[str]
    command: str

    def compose(self, overrides: Sequence[str] | None = None, *, sweep: bool = False) -> DictConfig:
        """The config, with its `hydra` node. With `sweep`, swept keys keep their defaults."""
        lines = list(self.overrides if overrides is None else overrides)
        for line in lines:
            if not sweep and parsed(line).is_sweep_override():
                raise InputError(
                    f"{shown(line)} gives several values; add -m to sweep over them, or write a "
                    "list as [a,b]"
                )
        mode = RunMode.MULTIRUN if sweep else RunMode.RUN
        try:
            config = self.loader.load_configuration(self.config_name, lines, mode)
        except (ConfigCompositionException, MissingConfigException, ValueError):
            if sweep and (lenient := self._compose_with_keys_of_swept_options(lines)) is not None:
                return lenient
            refuse_unknown_key_or_option(self.loader, self.config_name, lines)
            raise
        except (AssertionError, AttributeError):  # OmegaConf cannot add a key to a null section
            if not any(key_of(line).startswith("hydra.sweeper.params") for line in lines):
                raise
            raise InputError(
                "hydra.sweeper.params belongs in a config file; here, give key=a,b with -m"
            ) from None
        restore_digits(self.loader, config, lines)
        return config

    def _compose_with_keys_of_swept_options(self, lines: Sequence[str]) -> DictConfig | None:
        """The config of a sweep over a group's options, which may have keys that its default lacks.

        Those keys are added here, and checked when each job is composed. Gives None if no group
        is swept, or if the fault lies elsewhere.
        """
        forced = []
        for line in lines:
            if parsed(line).is_hydra_override() or _is_group(self.loader, key_of(line)):
                forced.append(line)
            elif not parsed(line).is_delete():
                forced.append(f"++{line.lstrip('+')}")
        try:
            config = self.loader.load_configuration(self.config_name, forced, RunMode.MULTIRUN)
        except (ConfigCompositionException, MissingConfigException, ValueError):
            return None
        swept = [line for line in lines if parsed(line).is_sweep_override()]
        swept += config.hydra.sweeper.get("params") or ()
        if not any(_is_group(self.loader, key_of(line)) for line in swept):
            return None
        config.hydra.overrides.task = [one for one in lines if not parsed(one).is_hydra_override()]
        restore_digits(self.loader, config, forced)
        return config

    def hydra_overrides(self) -> list[str]:
        """The overrides of Hydra's own settings, which `jobs` leaves out."""
        return [line for line in self.overrides if parsed(line).is_hydra_override()]

    def jobs(self) -> list[list[str]]:
        """The overrides of each job: those typed, crossed with its own hydra.sweeper.params."""
        own = self.hydra_overrides()

        def params_of(config: DictConfig) -> list[str]:
            params = config.hydra.sweeper.get("params") or {}
            return [protect(f"{key}={value}", sweep=True) for key, value in params.items()]

        def expanded(lines: Sequence[str]) -> Iterator[list[str]]:
            for job in combinations(lines, self.loader):
                job = _with_null_options(self.loader, job)
                given = set(map(key_of, job))
                more = [line for line in params.get(job) if key_of(line) not in given]
                yield from expanded([*more, *job]) if more else [job]

        params = ConfigCache(lambda job: self.compose([*job, *own], sweep=True), params_of)
        return list(expanded([line for line in self.overrides if line not in own]))

    def configs(self, jobs: Sequence[Sequence[str]]) -> Iterator[DictConfig]:
        """The config of each job. One object is reused, so read it before asking for the next."""
        own, constant = self.hydra_overrides(), set(jobs[0]).intersection(*jobs)
        shared = ConfigCache(lambda job: self.compose([*job, *own]), _reusable_config)
        for number, job in enumerate(jobs):
            config = shared.get(job) or self.compose([*job, *own])
            config.hydra.job.num = config.hydra.job.id = number
            if shared.get(job) is None:
                HydraConfig.instance().set_config(config)
            for line in job:
                if line not in constant and shared.is_plain(line):
                    OmegaConf.update(config, key_of(line), parsed(line).value())
            yield config

    def run(self, job: Job, config: DictConfig) -> None:
        """Run `job` once, in hydra.run.dir."""
        config.hydra.mode = RunMode.RUN
        callbacks = Callbacks.of(config.hydra, self.command)
        with output_folder(config.hydra.run.dir, "hydra.run.dir"):
            callbacks.on_run_start(config=config, config_name=self.config_name)
            with run_as_job(job, config, callbacks.context(self.loader), "hydra.run.dir") as ended:
                callbacks.on_run_end(config=config, config_name=self.config_name, job_return=ended)

    def multirun(self, job: Job, overrides: Sequence[str] | None = None) -> list[Any]:
        """Run every job through the configured launcher; give what each returned, or a Refusal."""
        launch = self if overrides is None else replace(self, overrides=overrides)
        launcher = Plugins.instance().instantiate_launcher(
            Callbacks({}).context(self.loader), partial(guarded, job), launch.compose(sweep=True)
        )
        return [outcome.return_value for outcome in launcher.launch(launch.jobs(), 0)]


def _is_group(loader: ConfigLoader, key: str) -> bool:
    return "." not in key and bool(loader.get_group_options(key.partition("@")[0]))


def _with_null_options(loader: ConfigLoader, lines: Sequence[str]) -> list[str]:
    """Rewrite group=null, which Hydra refuses, as group=none if that exists, or else as ~group."""

    def rewritten(line: str) -> str:
        key = key_of(line)
        if not (line.endswith("=null") and _is_group(loader, key)):
            return line
        return f"{key}=none" if "none" in loader.get_group_options(key) else f"~{key}"

    return list(map(rewritten, lines))


def _reusable_config(config: DictConfig) -> DictConfig | None:
    return None if _JOB_SPECIFIC_REFERENCE.search(str(config)) else fill_in_defaults(config)


def default_of(function: str, argument: str) -> Any:
    """The default of `argument` in the function with the dotted path `function`."""
    return plain(inspect.signature(get_method(function)).parameters[argument].default)


def fill_in_defaults(config: DictConfig) -> DictConfig:
    """`config` with each ${default:} replaced by its value, so that it is quick to read often."""
    for key, text in flatten(OmegaConf.to_container(config), ".").items():
        if str(text).startswith("${default:"):
            OmegaConf.update(config, key, OmegaConf.select(config, key))
    return config


def register_default() -> None:
    """Let ${default:package.function,argument} in a config stand for that argument's default."""

    def resolver(function: str, argument: str) -> Any:
        value = default_of(function, argument)
        return OmegaConf.create(value) if isinstance(value, list) else value

    OmegaConf.register_new_resolver("default", resolver, replace=True)


def is_grid(config: DictConfig) -> bool:
    """Whether a sweep takes every combination of values, as Hydra's basic sweeper does."""
    return str(config.hydra.sweeper["_target_"]).endswith(".BasicSweeper")


class _UserFolders(SearchPathPlugin):
    """Puts --config-path before the packaged configs, and --config-dir after them."""

    folders: ClassVar[dict[str, Path]] = {}

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for flag, folder in self.folders.items():
            add = search_path.prepend if flag == "--config-path" else search_path.append
            add(flag, f"file://{folder}", SearchPathQuery(provider="main"))


@contextmanager
def open_launch(
    name: str,
    overrides: Sequence[str],
    *,
    config_name: str | None,
    config_dir: str | None,
    config_path: str | None = None,
) -> Iterator[Launch]:
    """Start Hydra for the command `name`, with the values of Hydra's flags of the same names.

    A Hydra that the caller has started, as in a notebook, is put back afterwards.
    """
    given = {"--config-path": config_path, "--config-dir": config_dir}
    folders = {flag: Path(text).absolute() for flag, text in given.items() if text is not None}
    if config_path is not None and not folders["--config-path"].exists():
        folders["--config-path"] = Path(sys.argv[0]).absolute().parent / config_path  # as in Hydra
    for flag, folder in folders.items():
        if not folder.is_dir():
            raise InputError(f"{flag} {shown(given[flag])} is no folder; check the path")
    primary = f"{(config_name or name).removesuffix('.yaml')}.yaml"
    if config_path is not None and not (folders["--config-path"] / primary).exists():
        raise InputError(f"{shown(config_path)} holds no {primary}; give --config-name too")
    register_default()
    register_folder_name()
    Plugins.instance().register(_UserFolders)
    callers, callers_job = copy.copy(GlobalHydra.instance()), HydraConfig.instance().cfg
    HydraConfig.instance().cfg = None
    GlobalHydra.instance().clear()
    _UserFolders.folders = folders
    try:
        initialize_config_module(CONFIG_PACKAGE, job_name=name, version_base=HYDRA_VERSION)
        loader = GlobalHydra.instance().config_loader()
        yield Launch(loader, config_name or name, _with_null_options(loader, overrides), name)
    finally:
        _UserFolders.folders = {}
        GlobalHydra.set_instance(callers)
        HydraConfig.instance().cfg = callers_job
