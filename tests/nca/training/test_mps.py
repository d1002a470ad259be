"""Training uses only operations that torch has for Apple's GPUs, and no double precision.

The plain torch path runs on the CPU here, and each operation that it dispatches is looked up in the
list from which torch generates its own dispatcher.
"""

from functools import cache
from importlib.resources import files

import pytest
import torch
import yaml
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from nca.training import tables
from nca.training.module import MemoryTraining
from nca.training.packs.module import PackTraining
from tests.nca.training.runs import RECIPES, members, small, trainer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*LeafSpec")


@cache
def native_functions():
    text = files("torchgen").joinpath("packaged/ATen/native/native_functions.yaml").read_text()
    entries = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    return {entry["func"].partition("(")[0]: entry for entry in entries}


def on_mps(name):
    entry = native_functions()[name]
    devices = {key.strip() for keys in entry.get("dispatch", {}) for key in keys.split(",")}
    if "MPS" in devices or any(key.startswith("Composite") for key in devices):
        return True
    delegate = entry.get("structured_delegate")
    return on_mps(delegate) if delegate else not devices


class Recorder(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.names, self.doubles = set(), set()

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        result = operation(*args, **(kwargs or {}))
        namespace, _, name = operation.name().partition("::")
        if namespace == "aten":
            self.names.add(name)
            tensors = tree_leaves((args, kwargs, result))
            if any(getattr(tensor, "dtype", None) == torch.float64 for tensor in tensors):
                self.doubles.add(name)
        return result

    def faults(self):
        return {name for name in self.names if not on_mps(name)} | self.doubles


def test_the_check_finds_a_missing_kernel_and_double_precision():
    with Recorder() as recorder:
        torch.ones(3).take(torch.tensor([0])).double().sum()
    assert recorder.faults() == {"take", "_to_copy", "sum"}


OPTIONS = {
    "model.monotone": True,
    "model.symmetric": True,
    "model.bias": True,
    "noise.alpha": 0.5,
    "pool.fresh": 1,
    "optimizer.normalize_gradients": True,
}


@pytest.mark.parametrize("recipe", RECIPES)
@pytest.mark.parametrize(
    "values",
    [
        {},
        OPTIONS | {"model.activation": "tanh", "model.architecture": "residual"},
        {"model.channels": 2, "model.width": 2},
        {"model.channels": 3, "model.activation": "leaky_relu"},
    ],
    ids=["default", "options", "two channels", "three channels"],
)
def test_every_operation_of_a_recipe_has_a_kernel_on_mps(recipe, values):
    module = MemoryTraining(small(recipe, values | {"rollout.fused": False}))
    module.configure_optimizers = lambda: torch.optim.Adam(module.parameters())  # as off the CPU
    tables.every_block.cache_clear()
    tables._every_change.cache_clear()
    with Recorder() as recorder:
        trainer(2, log_every_n_steps=1).fit(module)
    assert "mm" in recorder.names and not recorder.faults()


@pytest.mark.parametrize("recipe", RECIPES)
def test_every_operation_of_a_stack_has_a_kernel_on_mps(recipe):
    pack = PackTraining(members(recipe, [0, 1], OPTIONS), stacked=True)
    pack.configure_optimizers = lambda: torch.optim.Adam(pack.trained_weights())  # as off the CPU
    with Recorder() as recorder:
        trainer(2, log_every_n_steps=1).fit(pack)
    assert "bmm" in recorder.names and not recorder.faults()
