"""Parts of one's own through the command: in runs and sweeps, and when their source changes."""

import shutil
import sys
from pathlib import Path

import pytest

from nca.runs.contents import source_digest
from tests.training import sweep, train, weights

NETWORK = "+model.network._target_=mine.nets.Net"
NETS = """
from torch import nn
from .sizes import UNITS

def Net(inputs, outputs):
    return nn.Sequential(nn.Linear(inputs, UNITS), nn.Tanh(), nn.Linear(UNITS, outputs))
"""


@pytest.fixture
def write(monkeypatch):
    """Writes a module of the user's package `mine`, as seen by a new process."""

    def write(name, source):
        Path("mine", f"{name}.py").write_text(source)
        for loaded in [loaded for loaded in sys.modules if loaded.partition(".")[0] == "mine"]:
            del sys.modules[loaded]

    Path("mine").mkdir()
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name, source in {"__init__": "", "nets": NETS, "sizes": "UNITS = 4"}.items():
        write(name, source)
    yield write
    write("__init__", "")


def test_only_code_that_a_part_runs_counts_as_its_source(write):
    before = source_digest("mine.nets.Net")
    write("plots", "print(1)")
    write("sizes", "# how wide\nUNITS  =  4\n")
    assert source_digest("mine.nets.Net") == before and "mine" not in sys.modules
    write("sizes", "UNITS = 5")
    assert source_digest("mine.nets.Net") != before
    assert source_digest("torch.optim.AdamW") is source_digest("nowhere.Net") is None


def test_a_changed_part_is_a_new_run(write):
    first = train(NETWORK)
    assert "Your own parts: model.network" in first.err
    assert "model.network in plain torch" in first.result["rules"][0]["training"]["path"]
    assert "already ended" in train(NETWORK).err
    train(NETWORK, "hydra.run.dir=fixed")
    write("sizes", "UNITS = 5")
    assert len(weights(train(NETWORK).folder)["network.module.0.bias"]) == 5
    assert "with other code for model.network" in train(NETWORK, "hydra.run.dir=fixed").refusal


@pytest.mark.extended
def test_a_changed_callback_is_not_taken_for_the_old_one(write):
    write("hooks", "from lightning.pytorch import Callback\nclass Hook(Callback): size = 1")
    assert train(hook := "+callbacks.hook._target_=mine.hooks.Hook").status == 0
    write("hooks", "from lightning.pytorch import Callback\nclass Hook(Callback): size = 2")
    assert "with other code for callbacks.hook" in train(hook).refusal


def test_a_wrong_part_stops_a_sweep_before_any_run():
    wrong = "+model.network._target_=tests.own_parts.TooManyOutputs"
    assert "yours gives (3, 2)" in sweep("seed=range(3)", wrong).refusal
    assert not Path("outputs").exists()


@pytest.mark.extended
def test_a_sweep_with_all_parts_gives_each_seed_the_weights_that_it_gets_alone(write):
    parts = [
        NETWORK,
        "+loss.smooth._target_=tests.own_parts.Smoothness",
        "+optimizer._target_=torch.optim.AdamW",
        "+scheduler._target_=torch.optim.lr_scheduler.CosineAnnealingLR",
        "+scheduler.T_max=12",
    ]
    outcome = sweep("seed=0,1", *parts, "+loss.smooth.weight=0.1,1")
    assert "Seeds train one by one" in outcome.err and len(outcome.result["rules"]) == 4
    found = [weights(folder) for folder in outcome.folder.glob("*/seed1")]
    assert found[0] != found[1]
    assert weights(train("seed=1", *parts, "+loss.smooth.weight=1").folder) in found


@pytest.mark.extended
def test_a_sweep_refuses_a_folder_that_was_copied_from_another_seed():
    (folder,) = sweep("seed=0").folder.glob("*/seed0")
    shutil.copytree(folder, folder.with_name("seed4"))
    outcome = sweep("seed=0,4")
    assert outcome.status == 1 and "seed4 holds a run with seed=0" in outcome.err.splitlines()[-1]
