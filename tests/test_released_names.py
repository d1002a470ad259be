"""Every module and public name of the first release, from a list recorded at commit 2491661."""

import dataclasses
import inspect
import json
from importlib import import_module
from pathlib import Path

import pytest

RELEASED = json.loads((Path(__file__).parent / "fixtures/format1/names.json").read_text())
# What could not stay, with the reason. No README, page of the docs, config or `__all__` offered it.
WITHDRAWN = {
    "evaluation.commands.launch": {
        "Launch.hydra": "it was an object of Hydra's private class; `Launch.loader` is public",
        "Launch": "its constructor took that object; `open_launch` still makes one",
    }
}


def accepts_the_released_calls(function, recorded):
    """`recorded` lists the parameters: `*,x` is keyword-only, and `x=` has a default."""
    words, now = recorded.split(), inspect.signature(function)
    positional = [word.rstrip("=") for word in words if not word.startswith("*")]
    named = {word.removeprefix("*,").rstrip("=") for word in words if word.startswith("*,")}
    required = {word.removeprefix("*,") for word in words if not word.endswith("=")}
    now.bind(*positional, **dict.fromkeys(named))
    now.bind(**dict.fromkeys(required & {*positional, *named}))
    return list(now.parameters)[: len(positional)] == positional


@pytest.mark.parametrize("path", RELEASED)
def test_a_released_module_keeps_its_names_and_their_arguments(path):
    if ".triton" in path:
        pytest.importorskip("triton")
    module = import_module(path)
    for name, parameters in RELEASED[path].items():
        if name in WITHDRAWN.get(path, ()):
            continue
        owner, _, member = name.partition(".")
        found = getattr(module, owner)
        fields = dataclasses.fields(found) if dataclasses.is_dataclass(found) else ()
        if member in [field.name for field in fields]:
            continue
        found = getattr(found, member) if member else found
        assert parameters is None or accepts_the_released_calls(found, parameters), name
