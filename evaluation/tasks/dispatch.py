"""From the `task` config to the function that it names."""

import inspect
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module

from evaluation import tasks
from evaluation.tasks.findings import Findings
from nca.errors import InputError, require_choice, shown, suggestion

_MACHINERY = ("dispatch", "findings", "runner")


@dataclass(frozen=True)
class Task:
    """`measure` is the module's function `entry_point`, with the keys of the config filled in."""

    name: str
    entry_point: str
    measure: Callable[..., Findings]


def load_task(config: object, *, with_rule: bool) -> Task:
    """Only the chosen task's module is imported, so that no other slows the start."""
    if not isinstance(config, Mapping):
        raise InputError(f"task={shown(config)} is not possible; --help lists the tasks")
    keys = dict(config)
    name = keys.pop("name", None)
    modules = [module.name for module in pkgutil.iter_modules(tasks.__path__)]
    require_choice("task.name", name, [module for module in modules if module not in _MACHINERY])
    module = import_module(f"{tasks.__name__}.{name}")
    wanted = ("measure", "measure_set") if with_rule else ("measure_alone",)
    entry_point = next((word for word in wanted if _defines(module, word)), None)
    if entry_point is None and with_rule:
        raise InputError(f"task={name} takes no rule; leave out rule=")
    if entry_point is None:
        raise InputError(
            f"task={name} needs a rule; give a name, a rule string, a file or a folder: rule=C"
        )
    function = getattr(module, entry_point)
    _require_keys(name, function, keys)
    return Task(name, entry_point, partial(function, **keys))


def _defines(module: object, entry_point: str) -> bool:
    """A task may import another's entry point to call it; that does not make it its own."""
    function = getattr(module, entry_point, None)
    return function is not None and inspect.getmodule(function) is module


def _require_keys(name: str, function: Callable[..., Findings], keys: Mapping[str, object]) -> None:
    parameters = inspect.signature(function).parameters.values()
    known = {item.name: item for item in parameters if item.kind is item.KEYWORD_ONLY}
    if not any(item.kind is item.VAR_KEYWORD for item in parameters):
        for key in keys.keys() - known.keys():
            cure = suggestion(key, known) if known else "it has none"
            raise InputError(f"task={name} has no setting {shown(key)}; {cure}")
    for key, parameter in known.items():
        if key not in keys and parameter.default is parameter.empty:
            raise InputError(f"task={name} needs task.{key}; give it a value")
