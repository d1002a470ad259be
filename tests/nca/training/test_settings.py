import math
import re
import subprocess
import sys
from functools import cache

import pytest
import torch
from scipy.stats import kstest

from nca import InputError
from nca.training.module import MemoryTraining
from nca.training.settings import Settings
from tests.nca.training.runs import CONF, RECIPES, config, small, train, weights

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*LeafSpec")
SECTIONS = ("model", "noise", "pool", "patches", "rollout", "loss", "optimizer")
OPTIONAL = [f"model.{key}" for key in ("states", "codewords", "readout", "tie_states", "start")]


def keys(recipe):
    chosen = config(f"recipe={recipe}")
    return [f"{section}.{key}" for section in SECTIONS for key in chosen[section]]


def read(recipe, values):
    chosen = config(f"recipe={recipe}")
    for key, value in values.items():
        section, _, name = key.rpartition(".")
        (chosen[section] if section else chosen)[name] = value
    return Settings.from_config(chosen)


def test_the_default_is_the_papers_list_of_settings():
    chosen = config()
    paper = {
        "model": {"delta": 0.25, "channels": 1, "width": 128, "depth": 1, "bias": False},
        "pool": {"height": 64, "width": 64, "size": 512, "batch": 8, "fresh": 1},
        "noise": {"alpha": 1, "p_max": 0.05},
        "optimizer": {"learning_rate": 1e-3, "decay_epochs": [2000, 4000, 6000]},
        "rollout": {"min_steps": 1, "max_steps": 8},
        "trainer": {"max_steps": 8000},
    }
    assert {name: {key: chosen[name][key] for key in paper[name]} for name in paper} == paper
    assert chosen["optimizer"]["decay_factor"] == 0.3


@pytest.mark.parametrize("group", ["model", "noise", "patches", "experiment"])
def test_the_options_of_a_group_are_valid_and_distinct(group):
    options = [path.stem for path in (CONF / group).glob("*.yaml")]
    found = {Settings.from_config(config(f"{group}={option}")) for option in options}
    assert len(found) == len(options) > 1


@pytest.mark.parametrize("recipe", RECIPES)
@pytest.mark.extended
def test_every_key_refuses_nonsense_in_one_line_that_names_it(recipe):
    nonsense = ["text", None, -1, 10**400, 1e300, math.nan, math.inf, [[1]], {"a": 1}]
    for key in ["seed", *SECTIONS, *keys(recipe)]:
        optional = key in (*OPTIONAL, "model.bias_scale")
        allowed = [None] * optional + ["text"] * (key == "model.start")
        for value in (one for one in nonsense if one not in allowed):
            with pytest.raises(InputError, match=rf"^{re.escape(key)}\b.*; .*\Z"):
                read(recipe, {key: value})


@pytest.mark.parametrize("recipe", RECIPES)
def test_zero_is_refused_or_trains(recipe):
    for key in keys(recipe):
        try:
            settings = small(recipe, {key: 0})
        except InputError as error:
            assert key in str(error)
        else:
            assert train(settings, 2).network.finite()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"rollout.min_steps": 9}, "rollout.min_steps=9 is above rollout.max_steps=8"),
        ({"pool.batch": 513}, "pool.batch=513 is above pool.size=512"),
        ({"pool.fresh": 9}, "pool.fresh=9 is above pool.batch=8"),
        ({"patches.min_half_axis": 0.4}, "is above patches.max_half_axis"),
        ({"patches.outlines": []}, "patches.outlines is empty"),
        ({"loss.l1": 0, "loss.l2": 0}, "leaves no loss"),
        ({"model.width": True}, "give a whole number"),
        ({"model.widht": 3}, "did you mean width"),
        ({"model.activation": "rlu"}, "did you mean relu"),
        ({"rollout.states": "binary"}, "use recipe=discrete"),
        ({"pool.size": 2**24, "pool.height": 2**14}, "GB of memory"),
    ],
)
def test_impossible_combinations_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        read("paper", values)


# Under these, no other key is switched off.
ACTIVE = {
    "model.init_scale": 4,
    "noise.p_max": 0.3,
    "noise.curriculum_epochs": 4,
    "pool.fresh": 1,
    "optimizer.decay_epochs": (1,),
}
CHANGES = {
    "model": {
        "architecture": "residual",
        "width": 8,
        "depth": 2,
        "activation": "tanh",
        "channels": 3,
        "init": "normal",
        "init_scale": 2,
        "output_scale": 0.5,
        "delta": 0.5,
    },
    "noise": {
        "p_max": 0.1,
        "p_floor": 0.9,
        "eta_max": 0.2,
        "weak_bias_boost": 0.7,
        "alpha": 0.5,
        "curriculum_epochs": 0,
        "curriculum_start": 0.1,
    },
    "pool": {"size": 9, "batch": 3, "fresh": 2, "height": 11, "width": 11},
    "patches": {
        "outlines": ["ellipse"],
        "count": 2,
        "min_half_axis": 0.3,
        "max_half_axis": 0.2,
        "max_tilt": 0,
    },
    "rollout": {"min_steps": 2, "max_steps": 5, "growth_epochs": 9},
    "loss": {"memory": 0, "overflow": 0, "l1": 0, "l2": 0, "trajectory": 1, "hidden": 1},
    "optimizer": {"learning_rate": 0.1, "decay_epochs": [], "decay_factor": 0.9},
}


# Keys of networks that read whole states, each changed from the settings of FOUR_STATES.
FOUR_STATES = {
    "model.states": 4,
    "noise.worst_share": 0.5,
    "rollout.fused": False,
    "pool.height": 5,
    "pool.width": 5,
}
STATE_CHANGES = {
    "model.states": 3,
    "model.symbols": 3,
    "model.codewords": [1, 2],
    "model.readout": [0, 0, 1, 1],
    "model.period": 2,
    "model.blinking": True,
    "model.tie_states": [3, 2, 1, 0],
    "model.tie_lattice": "mirror",
    "model.start": "toom",
    "noise.worst_share": 1,
    "noise.worst_scale": 2,
    "noise.worst_any": 1,
    "patches.spare": 1,
}


def test_every_key_of_whole_states_changes_what_is_learned(monkeypatch):
    monkeypatch.setattr("nca.training.imitation._LESSONS", 2)
    unchanged = weights(train(small("discrete", ACTIVE | FOUR_STATES), 2))
    for key, new in (STATE_CHANGES | {"loss.hidden": 1, "loss.trajectory": 1}).items():
        found = weights(train(small("discrete", ACTIVE | FOUR_STATES | {key: new}), 2))
        assert found.shape != unchanged.shape or not torch.allclose(found, unchanged), key


@pytest.mark.parametrize(
    ("recipe", "values", "message"),
    [
        ("paper", {"model.symbols": 3}, "model.symbols makes .*recipe=discrete"),
        ("paper", {"model.period": 2, "model.delta": 1}, "model.period needs .*recipe=discrete"),
        ("discrete", {"model.states": 3, "model.monotone": True}, "model.monotone=false"),
        ("discrete", {"model.states": 3, "model.channels": 2}, "only one of the two"),
        ("discrete", {"model.states": 3, "model.symbols": 4}, "model.states from 4"),
        ("discrete", {"model.channels": 5, "model.period": 2}, "32 states cannot"),
        ("discrete", {"model.states": 3, "model.codewords": [0, 1, 2]}, "model.symbols=2"),
        ("discrete", {"model.states": 3, "model.codewords": [0, 3]}, "model.codewords=3"),
        ("discrete", {"model.states": 3, "model.readout": [1, 0, 0]}, "do not fit readout"),
        ("discrete", {"model.states": 3, "model.tie_states": [2, 0]}, "each state from 0 to 2"),
        ("discrete", {"model.states": 3, "model.tie_states": [1, 0, 2]}, "go to codewords"),
        ("discrete", {"noise.worst_share": 0.5}, "with model.states=2"),
        ("discrete", {"patches.spare": 0.5, "model.channels": 2}, "with model.states=4"),
    ],
)
def test_states_that_do_not_fit_together_are_refused(recipe, values, message):
    with pytest.raises(InputError, match=message):
        read(recipe, values)


OF_BIASES = {"model.bias_scale": 1, "model.output_bias": False}


def test_the_first_biases_have_a_scale_of_their_own_and_the_output_needs_none():
    values = {"model.width": 4096, "model.init_scale": 0.05}
    usual, own = (
        MemoryTraining(small("discrete", values | more)).network for more in ({}, OF_BIASES)
    )
    assert usual.layer0.bias.abs().max() < 0.05 / 3 and usual.layer1.bias is not None
    assert kstest(own.layer0.bias.detach(), "uniform", (-1 / 3, 2 / 3)).pvalue > 1e-3
    assert own.layer1.bias is None and torch.equal(own.layer0.weight, usual.layer0.weight)
    with pytest.raises(InputError, match=r"set model\.bias=true"):
        small("paper", OF_BIASES)


@cache
def baseline(recipe, channels):
    return weights(train(small(recipe, ACTIVE | {"model.channels": channels}), 3))


@pytest.mark.parametrize("recipe", RECIPES)
def test_every_key_changes_what_is_learned(recipe):
    """One key chooses the recipe, one must change nothing, and noise.paced has its own tests."""
    defaults = config(f"recipe={recipe}")
    left_out = {"rollout.states", "rollout.fused", "noise.paced", *STATE_CHANGES, *OF_BIASES}
    for key in sorted(set(keys(recipe)) - left_out):
        section, name = key.split(".")
        old = defaults[section][name]
        if key == "noise.bias":
            new = {"uniform": "adverse", "adverse": "uniform"}[old]
        elif key == "model.neighbourhood":
            new = "von_neumann1"
        else:
            new = not old if isinstance(old, bool) else CHANGES[section][name]
        channels = 3 if key == "loss.hidden" else 1
        found = weights(train(small(recipe, ACTIVE | {"model.channels": channels, key: new}), 3))
        unchanged = baseline(recipe, channels)
        assert found.shape != unchanged.shape or not torch.allclose(found, unchanged), key


def test_settings_are_checked_without_loading_torch():
    code = "import sys, nca.training.settings; sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=CONF.parent)
