"""The public functions and classes, and what their docstrings must say.

`python -m scripts.public_interface` lists the docstrings that fall short. Ruff cannot do that
alone: it checks an `Args:` section that is there, but does not know which names a package exports.
"""

import dataclasses
import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from pkgutil import resolve_name
from typing import Any

# Everything in the `__all__` of these modules is public.
EXPORTING_MODULES = (
    "nca",
    "nca.rules",
    "nca.engines",
    "evaluation",
    "nca.runs.results",
    "evaluation.tasks.findings",
    "nca.training.settings",
)
# The docs offer these too, from modules that hold internal names beside them.
DOCUMENTED_ELSEWHERE = (
    "nca.rules.formats.golly.map_string",
    "nca.rules.neighbourhood.index_states",
    "nca.engines.islands.island",
    "nca.engines.selection.choose_engine",
    "nca.engines.selection.runs_at_once",
    "nca.training.command.train.main",
    "nca.training.module.MemoryTraining",
    "nca.training.packs.module.PackTraining",
    "evaluation.report.page.write_report",
    "evaluation.tasks.dispatch.accepts_perturbation",
)
# The fields of these classes are the keys of the configs and of result.json, which
# docs/configuration.md and docs/results.md explain. Their docstrings need not repeat that.
_FIELDS_EXPLAINED_IN_THE_DOCS = ("nca.training.settings", "nca.runs.results.schema")


def members_of(module_name: str) -> dict[str, Any]:
    """The public functions and classes of a module, in the order of their source files.

    One that an earlier module of `EXPORTING_MODULES` exports too is left to that module. The name
    "elsewhere" gives those in `DOCUMENTED_ELSEWHERE`, by their dotted paths.
    """
    if module_name == "elsewhere":
        return {path: resolve_name(path) for path in DOCUMENTED_ELSEWHERE}
    earlier = EXPORTING_MODULES[: EXPORTING_MODULES.index(module_name)]
    taken = [member for name in earlier for member in _exported(name).values()]
    members = {name: one for name, one in _exported(module_name).items() if one not in taken}
    return dict(sorted(members.items(), key=lambda item: (item[1].__module__, item[0].swapcase())))


def _exported(module_name: str) -> dict[str, Any]:
    module = import_module(module_name)
    members = {name: getattr(module, name) for name in module.__all__}
    return {
        name: member
        for name, member in members.items()
        if inspect.isclass(member) or inspect.isfunction(inspect.unwrap(member))
    }


def own_members(owner: type) -> dict[str, Any]:
    """The methods and properties without a leading underscore that a class defines itself."""
    fields = {field.name for field in _fields(owner)}
    members = {name: getattr(owner, name, None) for name in vars(owner) if name not in fields}
    return {
        name: member
        for name, member in members.items()
        if name[0] != "_" and (_is_method(member) or isinstance(member, property | cached_property))
    }


def _is_method(member: Any) -> bool:
    return inspect.isfunction(member) or inspect.ismethod(member)


def has_constructor(owner: Any) -> bool:
    """Whether a class has an `__init__` of ours. A protocol or a plain exception has none."""
    return inspect.isfunction(owner.__init__) and owner.__init__.__module__ != "typing"


def parameters(member: Any) -> list[str]:
    """The arguments of a function or a constructor."""
    if inspect.isclass(member) and not has_constructor(member):
        return []
    names = inspect.signature(member).parameters
    return [name for name in names if name != "self" and not name.startswith("_")]


def shortfalls(name: str, member: Any) -> Iterator[str]:
    """One line for each thing that the docstrings of a function or a class leave out."""
    explained = inspect.isclass(member) and member.__module__.startswith(
        _FIELDS_EXPLAINED_IN_THE_DOCS
    )
    yield from _shortfalls_of_one(name, member, sections_required=not explained)
    if inspect.isclass(member):
        for method_name, method in own_members(member).items():
            if _is_method(method):
                # The arguments of a method that overrides another are explained there.
                overrides = any(hasattr(base, method_name) for base in member.__bases__)
                required = bool(parameters(method)) and not overrides
                yield from _shortfalls_of_one(
                    f"{name}.{method_name}", method, sections_required=required
                )


def _shortfalls_of_one(name: str, member: Any, *, sections_required: bool) -> Iterator[str]:
    docstring = inspect.getdoc(member) or ""
    if not docstring or docstring.startswith(f"{name}("):  # a dataclass makes up the latter
        yield f"{name} has no docstring"
        return
    if not sections_required:
        return
    listed = _listed_under("Args", docstring)
    if inspect.isclass(member):
        listed |= _listed_under("Attributes", docstring)
        for base in member.__mro__[1:]:
            listed |= _listed_under("Args|Attributes", inspect.getdoc(base) or "")
    if missing := [one for one in parameters(member) if one not in listed]:
        yield f"{name} does not list {', '.join(missing)}"
    if inspect.isclass(member) or inspect.signature(member).return_annotation in (None, "None"):
        return
    if not re.search(r"^(Returns|Yields):$", docstring, re.M):
        yield f"{name} has no Returns: section"


def _listed_under(heading: str, docstring: str) -> set[str]:
    """The names that begin the entries of a section, as `steps` does in `steps: How many.`."""
    sections = re.findall(rf"^(?:{heading}):\n((?: +.*\n?|\n)+)", docstring, re.M)
    return set(re.findall(r"^    \*{0,2}(\w+)(?: \(.*?\))?:", "".join(sections), re.M))


def _fields(owner: type) -> tuple[dataclasses.Field, ...]:
    return dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()


def all_shortfalls() -> list[str]:
    """The `shortfalls` of every exported name, each after the path of its source file."""
    return [
        f"{member.__module__.replace('.', '/')}.py: {line}"
        for module in EXPORTING_MODULES
        for name, member in members_of(module).items()
        for line in shortfalls(name, member)
    ]


if __name__ == "__main__":
    print(*all_shortfalls(), sep="\n")
