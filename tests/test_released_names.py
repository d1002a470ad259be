"""What the two releases offered, from lists that were recorded by running each of them.

Of commit 2491661 (fixtures/format1) every module and every name without an underscore is held. Of
commit 901032b it is the public interface: what its README, docs, configs and `__all__` lists name,
and the members of those classes. The config keys of both are held.
"""

import dataclasses
import inspect
import json
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
from omegaconf import OmegaConf

from nca.runs.commands.arguments import flag_parser
from nca.runs.commands.launch import open_launch
from nca.runs.results import flatten

TESTS = Path(__file__).parent
RELEASES = ("format1", "901032b")
# What could not stay, with the reason. No README, page of the docs, config or `__all__` offered it.
WITHDRAWN = {
    "evaluation.commands.launch": {
        "Launch.hydra": "it was an object of Hydra's private class; `Launch.loader` is public",
        "Launch": "its constructor took that object; `open_launch` still makes one",
    },
}
FLAGS = """
    --help -h --version --multirun -m --cfg=job -c=job --resolve --package=model -p=model --info -i
    --config-dir=x -cd=x --config-path=x -cp=x --config-name=x -cn=x --hydra-help
""".split()  # noqa: SIM905 (a list would take twenty lines)


def recorded(release, name):
    return json.loads((TESTS / "fixtures" / release / f"{name}.json").read_text())


NAMES = {release: recorded(release, "names") for release in RELEASES}
KEYS = {release: recorded(release, "config_keys") for release in RELEASES}


def accepts_the_released_calls(function, parameters):
    """In the recorded `parameters`, `*,x` is keyword-only, and `x=` has a default."""
    words, now = parameters.split(), inspect.signature(function)
    positional = [word.rstrip("=") for word in words if not word.startswith("*")]
    named = {word.removeprefix("*,").rstrip("=") for word in words if word.startswith("*,")}
    required = {word.removeprefix("*,") for word in words if not word.endswith("=")}
    try:
        now.bind(*positional, **dict.fromkeys(named))
        now.bind(**dict.fromkeys(required & {*positional, *named}))
    except TypeError:
        return False
    return list(now.parameters)[: len(positional)] == positional


def is_kept(module, name, parameters):
    owner, _, member = name.partition(".")
    if not hasattr(module, owner):
        return False
    found = getattr(module, owner)
    fields = dataclasses.fields(found) if dataclasses.is_dataclass(found) else ()
    if member in [field.name for field in fields]:
        return True
    if member and not hasattr(found, member):
        return False
    found = getattr(found, member) if member else found
    return parameters is None or accepts_the_released_calls(found, parameters)


def test_a_lost_or_reordered_or_newly_required_argument_is_noticed():
    released = "rule steps= *,seed="
    assert accepts_the_released_calls(lambda rule, steps=1, new=2, *, seed=0: None, released)
    assert not accepts_the_released_calls(lambda rule, steps=1: None, released)
    assert not accepts_the_released_calls(lambda rule, new=2, steps=1, *, seed=0: None, released)
    assert not accepts_the_released_calls(lambda rule, steps, *, seed=0: None, released)


@pytest.mark.parametrize(
    ("release", "path"), [(release, path) for release in RELEASES for path in NAMES[release]]
)
def test_a_released_module_keeps_its_names_and_their_arguments(release, path):
    if ".triton" in path:
        pytest.importorskip("triton")
    module = import_module(path)
    lost = [
        f"{name}({parameters or ''})"
        for name, parameters in NAMES[release][path].items()
        if name not in WITHDRAWN.get(path, ()) and not is_kept(module, name, parameters)
    ]
    assert lost == []


@pytest.mark.extended
@pytest.mark.parametrize("choice", sorted({choice for keys in KEYS.values() for choice in keys}))
def test_a_released_config_option_keeps_its_keys(choice):
    command, *overrides = choice.split()
    if choice == "train experiment=search":
        pytest.importorskip("optuna")
    with open_launch(command, overrides, config_name=None, config_dir=None) as launch:
        config = OmegaConf.to_container(launch.compose(sweep=True))
    paths = [f"{key}." for key in flatten(config, ".")]
    released = {key for keys in KEYS.values() for key in keys.get(choice, "").split()}
    assert [key for key in released if not any(path.startswith(f"{key}.") for path in paths)] == []


def test_the_released_commands_and_flags_are_kept():
    project = tomllib.loads((TESTS.parent / "pyproject.toml").read_text())["project"]
    assert {"nca-train", "nca-evaluate", "nca-workspace"} <= project["scripts"].keys()
    parser, _ = flag_parser()
    assert [flag for flag in FLAGS if parser.parse_known_args([flag])[1]] == []
