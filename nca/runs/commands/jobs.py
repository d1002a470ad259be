"""One job of Hydra's, and the callbacks under hydra.callbacks that are told of it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from typing import Any, cast

import yaml
from hydra.core.config_loader import ConfigLoader
from hydra.core.utils import JobReturn, run_job
from hydra.types import HydraContext
from hydra.utils import instantiate
from omegaconf import DictConfig

from nca.runs.console import debugging, note, quiet_libraries
from nca.runs.failures import explain

CONFIG_PACKAGE = "nca.conf"
HYDRA_VERSION = "1.3"  # whose defaults hold

Job = Callable[[DictConfig], Any]


class Callbacks:
    """Hydra's callbacks by name. Calling a hook calls it on each callback that has it.

    As in Hydra, an error in a user's callback stops nothing. One in those named `own` is raised.
    """

    def __init__(self, configs: Mapping[str, Any], own: tuple[str, ...] = ()) -> None:
        self._callbacks = {name: instantiate(keys) for name, keys in configs.items() if keys}
        self._own = own

    @classmethod
    def of(cls, hydra: Any, command: str) -> "Callbacks":
        """Those of a `hydra` node, and of conf/hydra/callbacks/<command>.yaml unless set to null.

        So a user's own primary config, which may not name that file, still gets its reports.
        """
        path = files(CONFIG_PACKAGE) / "hydra" / "callbacks" / f"{command}.yaml"
        own = yaml.safe_load(path.read_text(encoding="utf-8")) if path.is_file() else {}
        return cls({**own, **(hydra.callbacks if hydra else {})}, tuple(own))

    def context(self, loader: ConfigLoader) -> HydraContext:
        """What Hydra's launchers and sweepers take."""
        return HydraContext(loader, cast(Any, self))

    def __getattr__(self, hook: str) -> Callable[..., list[Any]]:
        if not hook.startswith("on_"):
            raise AttributeError(hook)
        return partial(self._call, hook)

    def _call(self, hook: str, **arguments: Any) -> list[Any]:
        answers = []
        for name, callback in self._callbacks.items():
            try:
                answers += [getattr(callback, hook)(**arguments)] if hasattr(callback, hook) else []
            except Exception as error:
                if name in self._own or debugging():
                    raise
                note(f"hydra.callbacks.{name} failed in {hook}: {error!r}")
        return answers


@contextmanager
def run_as_job(
    job: Job, config: DictConfig, context: HydraContext, key: str, subdir_key: str | None = None
) -> Iterator[JobReturn]:
    """Run `job` in the folder that the config keys name, and yield Hydra's record of it.

    An error of the job is raised after the `with` block, so that callbacks can see the record.
    """
    errors = []

    def recorded(settings: DictConfig) -> Any:
        try:
            return job(settings)
        except Exception as error:
            errors.append(error)  # Hydra's own record of it prints a line when it is read
            raise

    yield run_job(recorded, config, key, subdir_key, context)
    if errors:
        raise errors[0]


@dataclass(frozen=True)
class Refusal:
    """What a job of a sweep returns in place of an error that `explain` knows."""

    message: str


def guarded(job: Callable[..., Any], *arguments: Any) -> Any:
    """What `job` returns, or a Refusal, with the libraries quiet in whichever process it runs."""
    with quiet_libraries():
        try:
            return job(*arguments)
        except Exception as error:
            if debugging() or (message := explain(error)) is None:
                raise
            return Refusal(message)
