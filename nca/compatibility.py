"""Keeps released import paths working, from the tables in nca/moved/.

A table's [modules] are whole modules that moved. Its [names] are single names that were renamed,
or that left the rest of their module. A run's identity spells every `_target_` as it was released.
"""

import sys
import tomllib
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.resources import files
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

_TABLES = [
    tomllib.loads(path.read_text(encoding="utf-8"))
    for path in sorted(files("nca").joinpath("moved").iterdir(), key=str)
    if path.name.endswith(".toml")
]
_MODULES: dict[str, str] = {old: new for table in _TABLES for old, new in table["modules"].items()}
_NAMES: dict[str, str] = {old: new for table in _TABLES for old, new in table["names"].items()}
_FORWARDING_MODULES = {*_MODULES, *(path.rpartition(".")[0] for path in _NAMES)}


def released_path(path: str) -> str:
    """The dotted path of a class or function as it was released; any other path as it is."""
    module, _, name = path.rpartition(".")
    renamed = [old for old, new in _NAMES.items() if new == path]
    carried = [f"{old}.{name}" for old, new in _MODULES.items() if new == module]
    return [*renamed, *carried, path][0]


def _forwarding_getattr(module: str) -> Callable[[str], Any]:
    """The `__getattr__` that finds the names which `module` used to have."""
    prefix = f"{module}."

    def attribute(name: str) -> Any:
        if prefix + name in _NAMES:
            return resolve_name(_NAMES[prefix + name])
        if module in _MODULES and name == "__all__":
            own = [path.removeprefix(prefix) for path in _NAMES if path.startswith(prefix)]
            return [*own, *(one for one in dir(import_module(_MODULES[module])) if one[0] != "_")]
        if module in _MODULES and not name.startswith("__"):
            return getattr(import_module(_MODULES[module]), name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return attribute


class _ForwardingLoader(Loader):
    """Loads a module whose file is gone as one that only forwards."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module).setdefault("__getattr__", _forwarding_getattr(module.__name__))


class _PartlyForwardingLoader(SourceFileLoader):
    """Loads a module that still has a file, and forwards the names that have left it."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _ForwardingLoader().exec_module(module)


class _MovedFinder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in _FORWARDING_MODULES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:  # an old checkout may leave an empty folder
            is_package = any(other.startswith(f"{name}.") for other in _FORWARDING_MODULES)
            return ModuleSpec(name, _ForwardingLoader(), is_package=is_package)
        spec.loader = _PartlyForwardingLoader(name, spec.origin)
        return spec


sys.meta_path.insert(0, _MovedFinder())


def stand_in_for_module(function: Callable[..., Any], module: str) -> None:
    """Let a function that is offered under the path of a released `module` serve as both.

    Python would otherwise put the module in the function's place when it is first imported.
    """
    forwarding = import_module(module)
    vars(function).update({name: getattr(forwarding, name) for name in forwarding.__all__})
    parent, _, name = module.rpartition(".")
    setattr(sys.modules[parent], name, function)
