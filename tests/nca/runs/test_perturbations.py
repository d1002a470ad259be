"""A perturbation from its config, and its identity."""

import json
import sys

import numpy as np
import pytest

from nca import Bursts, InputError, Perturbation, Stuck
from nca.runs.contents import contents_of
from nca.runs.identity import folder_name
from nca.runs.perturbations import description_of, identity_of, perturbation_from

HEAT = """
import nca

class Heat(nca.Perturbation):
    def __init__(self, rows, depth=1):
        self.rows, self._depth = rows, depth

    def overwrite(self, step, cells, rng, run):
        return rng.random(cells.shape) < {factor} * run.p, run.wrong(step)
"""


@pytest.fixture
def heat(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (path := tmp_path / "my_heat.py").write_text(HEAT.format(factor=1))
    yield path
    sys.modules.pop("my_heat", None)


def test_the_default_is_independent_noise_and_renames_no_run():
    assert perturbation_from({}) is perturbation_from(None) is description_of(None) is None
    config = {"recipe": "discrete", "seed": 0}
    bursts = [{"_target_": "nca.Bursts", "side": side} for side in (2, 3)]
    names = [folder_name(config | {"perturbation": one}) for one in ({}, *bursts)]
    assert names[0] == folder_name(config) and len(set(names)) == 3


def test_the_identity_of_a_built_in_one_is_its_public_name_and_all_its_settings():
    assert description_of(perturbation_from({"_target_": "nca.Bursts", "side": 3})) == {
        "words": "3×3 bursts",
        "target": "nca.Bursts",
        "settings": {"side": 3, "duration": 1},
    }
    assert json.dumps(identity_of(Bursts(np.int64(2)))) == json.dumps(identity_of(Bursts()))
    assert identity_of(Stuck(0.01)) != identity_of(Stuck(0.0100000001))


def test_a_users_class_is_known_by_its_settings_and_its_code_but_not_its_comments(heat):
    def identities(**keys):
        config = {"_target_": "my_heat.Heat", "rows": 2} | keys
        return identity_of(perturbation_from(config)), contents_of({"perturbation": config})

    first = identities()
    assert identities(depth=2)[0] != first[0]
    heat.write_text(HEAT.format(factor=1) + "# a remark\n")
    assert identities() == first
    heat.write_text(HEAT.format(factor=2))
    assert all(new != old for new, old in zip(identities(), first, strict=True))


def test_a_class_of_a_notebook_is_known_by_its_methods_and_the_values_that_they_use():
    def identity(factor, scale=1, rows=(1, 2)):
        cell = {"__name__": "a_notebook", "SCALE": scale}
        exec(HEAT.format(factor=f"SCALE * {factor}"), cell)
        return json.dumps(identity_of(cell["Heat"](np.array(rows))))

    assert identity(2) == identity(2)
    assert len({identity(2), identity(3), identity(2, scale=5), identity(2, rows=(1, 3))}) == 4


def test_an_attribute_that_has_no_identity_is_refused():
    mine = Perturbation()
    mine.rows = (row for row in range(3))
    with pytest.raises(InputError, match="cannot be told from another"):
        identity_of(mine)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("bursts", "names no perturbation"),
        ({"side": 2}, "names no perturbation"),
        ({"_target_": "nowhere.Heat"}, "cannot be imported"),
        ({"_target_": "os.getcwd"}, "is no perturbation"),
        ({"_target_": "nca.Bursts", "sides": 2}, "did you mean side"),
        ({"_target_": "nca.Adaptive", "side": 2}, "it has none"),
        ({"_target_": "nca.Bursts", "side": 2.5}, "perturbation.side=2.5"),
        ({"_target_": "my_heat.Heat"}, r"needs rows; give \+perturbation.rows="),
    ],
)
def test_a_bad_config_is_refused_in_one_line(heat, config, message):
    with pytest.raises(InputError, match=message) as refusal:
        perturbation_from(config)
    assert "\n" not in str(refusal.value)
