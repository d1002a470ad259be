"""Every key of evaluate.yaml and of every task, with values that a user should not give.

A value counts as accepted once a simulation starts or progress is told. So a check that comes
only after some work has been done fails here too.
"""

import copy
from pathlib import Path

import pytest
from omegaconf import OmegaConf

from evaluation.tasks.command.evaluation import read_evaluation
from evaluation.tasks.dispatch import load_task
from evaluation.tasks.findings import Context
from nca import InputError, Simulation
from nca.rules import load_rules
from nca.runs.commands.launch import open_launch
from nca.runs.identity import resolved
from nca.runs.results import flatten
from tests.running import ROOT, evaluate

TASKS = sorted(path.stem for path in (ROOT / "conf" / "task").glob("*.yaml"))
LABELS = ("task.name", "task._target_")
TOOM = load_rules("toom")
WITHOUT_RULE = {"majority", "paper"}
SINGLE = ["word", "", True, {"a": 1}, 0, -1, -2.5, 10**40, 1e308, float("nan"), float("inf")]
VALUES = [*SINGLE, [], *([value] for value in SINGLE), *([value] * 2 for value in (0, 10**40))]
# By the last word of the key. A key that takes a flag may also be true.
LEGITIMATE = {
    "seed": [0],
    "kicks": [0],
    "eta": [0, -1],
    "sign": [-1],
    "p": [0, [0], [0, 0]],
    "flips": [0, [0], [0, 0]],
    "counts": ["word"],
    "project": ["word"],
    "entity": ["word"],
    "group": ["word"],
    "run_name": ["word"],
    "tags": ["word", [], ["word"], [0], [-1], [10**40], [0, 0], [10**40] * 2],
}


class Accepted(BaseException):
    pass


def accept(*arguments, **keywords):
    raise Accepted


@pytest.fixture(autouse=True)
def no_simulation(monkeypatch):
    monkeypatch.setattr(Simulation, "trace", accept)
    monkeypatch.setattr(Simulation, "shares", accept)


def defaults(task, *overrides):
    rule = [] if task in WITHOUT_RULE else ["rule=toom"]
    words = [f"task={task}", *rule, *overrides]
    with open_launch("evaluate", words, config_name=None, config_dir=None) as launch:
        config = resolved(launch.compose())
    return config


def start_command(config):
    read_evaluation(OmegaConf.create(config))


def start_task(config):
    task = load_task(config["task"], with_rule=config["rule"] is not None)
    rules = {"measure": TOOM, "measure_set": [TOOM], "measure_alone": []}[task.entry_point]
    task.measure(*rules, Context(source=config["rule"], counts=Path("counts"), progress=accept))


def complaint(start, config):
    """The line with which `config` is refused, or None."""
    try:
        start(config)
    except Accepted:
        return None
    except InputError as error:
        return str(error)
    return None


def names_it(line, word, value):
    return word in line or line.startswith(f"{value} does not exist")


def faults(start, config, key):
    *parents, word = key.split(".")
    default = flatten(config, ".")[key]
    allowed = [*LEGITIMATE.get(word, []), *[True] * isinstance(default, bool)]
    for value in VALUES:
        changed = node = copy.deepcopy(config)
        for parent in parents:
            node = node[parent]
        node[word] = value
        try:
            line = complaint(start, changed)
        except Exception as error:
            yield f"{key}={value!r} raises {error!r}"
            continue
        if line is None:
            if repr(value) not in map(repr, allowed):
                yield f"{key}={value!r} is accepted"
        elif "\n" in line or len(line) > 300 or ";" not in line or not names_it(line, word, value):
            yield f"{key}={value!r} gets no clear line: {line}"


def test_the_keys_of_the_command():
    config = defaults("export")
    keys = [key for key in flatten(config, ".") if not key.startswith("task.")]
    assert {"rule", "seed", "engine", "counts", "logger.mode"} <= set(keys)
    assert [fault for key in keys for fault in faults(start_command, config, key)] == []
    assert list(faults(start_command, config, "task.name")) == ["task.name='word' is accepted"]


@pytest.mark.parametrize(
    "choice",
    [*TASKS, "threshold task.method=plog", "threshold task.method=binder"],
)
def test_the_keys_of_a_task(choice):
    config = defaults(*choice.split())
    assert complaint(start_task, config) is None
    keys = [key for key in flatten(config, ".") if key.startswith("task.") and key not in LABELS]
    assert [fault for key in keys for fault in faults(start_task, config, key)] == []


@pytest.mark.parametrize("key", ["hydra.run.dir", "hydra.sweep.dir"])
@pytest.mark.parametrize("value", ["", "null", "9" * 5000], ids=["empty", "null", "huge"])
def test_the_output_folders(key, value):
    sweep = ["-m"] if "sweep" in key else []
    assert key in evaluate("rule=C", f"{key}={value}", *sweep).refusal
