import copy
import re
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nca import InputError
from nca.runs.commands.launch import open_launch
from nca.runs.flat import flatten
from nca.runs.identity import folder_name, plain_config
from nca.training.command.request import read_request
from tests.training import command_line, sweep, train


@pytest.fixture(scope="module")
def config():
    with open_launch("train", [], config_name=None, config_dir=None) as launch:
        composed = launch.compose()
        return plain_config(composed, composed.hydra.runtime.choices)


def changed(config, key, value):
    config = node = copy.deepcopy(config)
    *parents, last = key.split(".")
    for parent in parents:
        node = node[parent]
    node[last] = value
    return config


def test_every_key_refuses_what_is_impossible(config):
    keys = [key for key in flatten(config, ".") if key.startswith(("trainer", "callb", "sweep"))]
    assert len(keys) == 13
    may_be_zero = ("callbacks.verdict.checks", "callbacks.checkpoint.every_seconds")
    for key in keys:
        values = [-1, 10**30, float("nan"), [1, 2], {"a": 1}]
        values += [] if key == "sweep.pack" else [None]
        values += [] if key in may_be_zero else [0]
        values += [] if key.endswith("_target_") else ["many"]
        for value in values:
            with pytest.raises(InputError, match=key.removesuffix("._target_")):
                read_request(changed(config, key, value))


def test_every_setting_that_shapes_the_result_changes_the_folder(config):
    free = {
        key
        for key in flatten(config, ".")
        if folder_name(changed(config, key, "other"))[-10:] == folder_name(config)[-10:]
    }
    assert {key for key in free if not key.startswith("logger.")} == {
        *("seed", "recipe", "experiment"),  # the last two only name the files that were composed
        *("trainer.log_every_n_steps", "sweep.runs_per_job", "sweep.pack"),
        *("callbacks.checkpoint._target_", "callbacks.checkpoint.every_seconds"),
    }


@given(st.text(max_size=300), st.text(max_size=300))
def test_a_folder_name_is_one_plain_name(config, recipe, key):
    name = folder_name(config | {"recipe": recipe}, (key,))
    assert re.fullmatch(r"\w[\w-]{,80}", name, re.ASCII)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("noise.p_max=2", "from 0 to 1"),
        ("trainer.max_step=3", "max_steps"),
        ("recipe=discret", "did you mean discrete"),
        ("seed=-1", "seed=-1"),
        ("seed=???", "seed"),
        ("~seed", "seed"),
        ("trainer=3", "trainer"),
        ("~callbacks.verdict", "callbacks.verdict"),
        ("+trainer.max_epochs=5", "max_steps counts the epochs"),
        ("+pmax=0.1", "pmax"),
        ("noise.p_max=${nowhere}", "nowhere"),
    ],
)
def test_bad_settings_get_one_line_and_leave_nothing(override, cause):
    assert cause in train(override).refusal
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("+trainer.gradient_clip=1", "gradient_clip_val"),
        ("+trainer.gradient_clip_val=x", "Lightning refuses"),
        ("trainer.devices=[999]", "trainer.accelerator=cpu"),
        ("+callbacks.own._target_=no.Such", "callbacks.own._target_"),
        ("+callbacks.own._target_=builtins.dict", "no Lightning callback"),
        ("callbacks.verdict._target_=lightning.pytorch.Callback", "callbacks.verdict._target_"),
    ],
)
def test_what_only_lightning_can_check_ends_on_one_line(override, cause):
    outcome = train(override)
    assert outcome.status == 1
    assert cause in outcome.err.splitlines()[-1]


def test_the_corrected_command_may_use_the_same_folder():
    assert train("trainer.devices=[999]", "hydra.run.dir=run").status == 1
    assert train("hydra.run.dir=run").result["status"] == "finished"


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("noise.p_max=0.1,2", "from 0 to 1"),
        ("seed=0,x", "seed='x'"),
        ("seed=0,-1", "seed=-1"),
        ("seed=range(100001)", "100,000"),
        ("sweep.runs_per_job=0", "sweep.runs_per_job"),
        ("hydra.sweep.subdir=a", "hydra.sweep.subdir"),
        ("+hydra.sweeper.params.seed=1", "give key=a,b"),
        ("hydra.sweeper.params={seed:1}", "give key=a,b"),
        ("hydra.launcher.n_jobs=0", "n_jobs"),
    ],
)
def test_one_bad_run_refuses_the_sweep_before_it_starts(override, cause):
    assert cause in sweep(override, "hydra/launcher=joblib").refusal
    assert not list(Path().iterdir())


def test_a_refusal_does_not_wait_for_torch():
    _, *arguments = command_line("pool.batch=0")
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True)
    assert done.returncode == 1 and b"pool.batch=0" in done.stderr
    assert b" hydra\n" in done.stderr and b" torch\n" not in done.stderr
