"""The public functions and classes, and what their docstrings must say.

`python -m scripts.public_interface` lists the docstrings that fall short. Ruff cannot do that
alone: it checks an `Args:` section that is there, but does not know which names a package exports.
"""

import dataclasses
import inspect
import re
from collections.abc import Iterator
from importlib import import_module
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
# The fields of these classes are the keys of the configs and of result.json, which
# docs/configuration.md and docs/results.md explain. Their docstrings need not repeat that.
_FIELDS_EXPLAINED_IN_THE_DOCS = ("nca.training.settings", "nca.runs.results.schema")


def exported(module_name: str) -> dict[str, Any]:
    """The functions and classes in a module's `__all__`, by name."""
    module = import_module(module_name)
    members = {name: getattr(module, name) for name in module.__all__}
    return {
        name: member
        for name, member in members.items()
        if inspect.isfunction(member) or inspect.isclass(member)
    }


def methods(owner: type) -> dict[str, Any]:
    """The methods that a class defines itself and that have no leading underscore, by name."""
    fields = {field.name for field in _fields(owner)}
    members = {name: getattr(owner, name, None) for name in vars(owner) if name not in fields}
    return {
        name: member
        for name, member in members.items()
        if not name.startswith("_") and (inspect.isfunction(member) or inspect.ismethod(member))
    }


def parameters(member: Any) -> list[str]:
    """The arguments of a function or a constructor."""
    if inspect.isclass(member) and not inspect.isfunction(member.__init__):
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
        for method_name, method in methods(member).items():
            yield from _shortfalls_of_one(
                f"{name}.{method_name}", method, sections_required=bool(parameters(method))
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


if __name__ == "__main__":
    public = {name: one for module in EXPORTING_MODULES for name, one in exported(module).items()}
    for name, member in public.items():
        for line in shortfalls(name, member):
            print(f"{member.__module__.replace('.', '/')}.py: {line}")
