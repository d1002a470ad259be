"""From the `task` config to the function that it names."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any, TypeVar

from hydra.utils import get_method, instantiate

from evaluation.tasks.findings import Findings
from nca.errors import InputError, shown, suggestion
from nca.runs.commands.arguments import escaped

_ENTRY_POINTS = {"named": "measure", "rules": "measure_set", "context": "measure_alone"}

Measure = TypeVar("Measure", bound=Callable[..., Findings])


@dataclass(frozen=True)
class Task:
    """A task, ready to be run.

    Attributes:
        name: What the result calls it.
        entry_point: Which of the three kinds of function it is; see `findings.py`.
        measure: The task's function, with its keys filled in.
        accepts_perturbation: Whether it applies `Context.perturbation`.
    """

    name: str
    entry_point: str
    measure: Callable[..., Findings]
    accepts_perturbation: bool = False


def accepts_perturbation(function: Measure) -> Measure:
    """Mark a task's function as one that applies `context.perturbation` to all that it measures.

    Args:
        function: The task's function.

    Returns:
        The same function. Without the mark, the command refuses to run it under a perturbation.
    """
    vars(function)["accepts_perturbation"] = True
    return function


def load_task(config: object, *, with_rule: bool) -> Task:
    """The task of a `task` config, checked. No other task's module is imported."""
    if not isinstance(config, Mapping):
        raise InputError(f"task={shown(config)} is not possible; --help lists the tasks")
    keys = dict(config)
    target = keys.pop("_target_", None)
    name = keys.pop("name", str(target).rpartition(".")[2])
    if not isinstance(name, str) or not name:
        raise InputError(f"task.name={shown(name)} is not possible; give a word")
    if target is None or str(target).startswith(f"{__package__}."):
        target = _target_by_name(name, with_rule) or target
    function = _function(target)
    parameters = inspect.signature(function).parameters
    entry_point = function.__name__
    if entry_point not in ("measure_set", "measure_alone"):
        entry_point = _ENTRY_POINTS.get(next(iter(parameters), ""), "measure")
    if entry_point == "measure_alone" and with_rule:
        raise InputError(f"task={name} takes no rule; leave out rule=")
    if entry_point != "measure_alone" and not with_rule:
        raise InputError(
            f"task={name} needs a rule; give a name, a rule string, a file or a folder: rule=C"
        )
    _require_keys(name, list(parameters.values())[1 + with_rule :], keys)
    if "_target_" in repr(keys):  # its arguments are objects too
        keys = instantiate(escaped(keys), _convert_="all")
    accepts = getattr(function, "accepts_perturbation", False)
    return Task(name, entry_point, partial(function, **keys), accepts)


def _target_by_name(name: str, with_rule: bool) -> str | None:
    """A config needs no `_target_` if its `name` is a module of this package."""
    path = f"{__package__}.{name}"
    if not name.isidentifier() or find_spec(path) is None:
        return None
    module = import_module(path)
    # A task may import another's entry point to call it; that does not make it its own.
    own = [w for w in _ENTRY_POINTS.values() if inspect.getmodule(vars(module).get(w)) is module]
    return f"{path}.{own[0 if with_rule else -1]}" if own else None


def _function(target: Any) -> Callable[..., Findings]:
    try:
        return get_method(str(target))
    except (ImportError, ValueError) as error:
        cause = f" ({error.__cause__})"[:150] if error.__cause__ else ""
        raise InputError(
            f"task._target_={shown(target)} is no function that can be imported{cause}; "
            "give one as package.module.function"
        ) from None


def _require_keys(name: str, parameters: list[inspect.Parameter], keys: Mapping[str, Any]) -> None:
    known = {item.name: item for item in parameters if item.kind is not item.VAR_KEYWORD}
    if len(known) == len(parameters):
        for key in keys.keys() - known.keys():
            cure = suggestion(key, known) if known else "it has none"
            raise InputError(f"task={name} has no setting {shown(key)}; {cure}")
    for key, parameter in known.items():
        if key not in keys and parameter.default is parameter.empty:
            raise InputError(f"task={name} needs task.{key}; give it a value")
