"""The GPU's path: against the compiled one on the CPU, and counted on a device without data."""

from collections import Counter

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from lightning.pytorch import Callback
from lightning.pytorch.strategies import SingleDeviceStrategy
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from nca.training import device_random, noise
from nca.training.device_epoch import fresh_lattices
from nca.training.module import MemoryTraining
from nca.training.pack import PackTraining
from nca.training.patches import damaged_lattices
from tests.nca.training.runs import RECIPES, members, small, train, trainer, weights

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*LeafSpec")
CPU = torch.device("cpu")
OPTIONS = {
    "model.bias": True,
    "model.monotone": True,
    "model.symmetric": True,
    "noise.alpha": 0.7,
    "noise.p_max": 0.3,
    "patches.count": 2,
    "optimizer.normalize_gradients": True,
}


@given(st.lists(st.integers(0, 2**70), min_size=1, max_size=3), st.integers(1, 999))
def test_the_device_draws_the_hosts_numbers(seeds, count):
    on_host, on_device = ([np.random.default_rng(seed) for seed in seeds] for _ in range(2))
    for _ in range(2):
        reserved = [device_random.reserve(rng, count) for rng in on_device]
        found = device_random.uniform(reserved, count, 1000, CPU).numpy()
        assert (found == [noise._uniform((count,), rng) for rng in on_host]).all()


@pytest.mark.parametrize("count", [0, 1, 3])
def test_the_device_draws_the_hosts_patches(count):
    settings = small("discrete", {"patches.count": count, "pool.height": 21, "pool.width": 30})
    rngs = [np.random.default_rng(seed) for seed in range(3)]
    states, targets = fresh_lattices(settings, 5, rngs, torch.empty(0, dtype=torch.int8))
    for seed in range(3):
        spins, bits = damaged_lattices(settings.patches, (21, 30), 5, np.random.default_rng(seed))
        assert (states[seed, ..., 0].numpy() == spins).all()
        assert (targets[seed].numpy() == bits).all()


@pytest.mark.parametrize(
    ("recipe", "values"),
    [
        ("paper", {}),
        ("paper", OPTIONS),
        pytest.param("paper", {"model.channels": 2}, marks=pytest.mark.slow),
        ("discrete", {}),
        ("discrete", OPTIONS | {"loss.trajectory": 0.5, "rollout.growth_epochs": 4}),
    ],
)
def test_a_stack_trains_as_its_seeds_do_alone_with_the_compiled_kernels(recipe, values):
    stacked = members(recipe, range(3), values | {"pool.fresh": 4})
    first = [weights(member) for member in stacked]
    trainer(6).fit(PackTraining(stacked, stacked=True))
    for member, start in zip(stacked, first, strict=True):
        alone = train(member.settings, 6)
        assert member.losses == pytest.approx(alone.losses, rel=1e-4)
        assert (weights(member) - weights(alone)).norm() < 1e-3 * (weights(alone) - start).norm()


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_stack_keeps_the_lattices_that_the_host_keeps_and_replaces_the_others(recipe):
    stacked = members(recipe, range(6), {"pool.fresh": 1, "model.channels": 1})
    trainer(1).fit(PackTraining(stacked, stacked=True))
    replaced = []
    for member in stacked:
        pool, alone = member.pool, train(member.settings, 1).pool
        same = torch.isclose(pool.states, alone.states, atol=1e-6).flatten(1).all(1)
        assert torch.equal(pool.targets[same], alone.targets[same])
        for one in (pool, alone):  # the two draw different lattices in the place of a lost one
            assert (one.states[~same].abs() == one.magnitude).all()
            assert (one.states[~same, 0, 0, 0] * one.targets[~same] > 0).all()
        replaced.append(int((~same).sum()))
    assert 0 < sum(replaced) < 4 * len(stacked)


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["64-true", "bf16-mixed"])
@pytest.mark.parametrize("recipe", RECIPES)
def test_a_stack_trains_in_other_precisions(recipe, precision):
    stacked = members(recipe, range(2), {"pool.fresh": 4, "rollout.fused": False})
    trainer(2, precision=precision).fit(PackTraining(stacked, stacked=True))
    alone = train(stacked[1].settings, 2, precision=precision)
    assert stacked[1].losses == pytest.approx(alone.losses, rel=0.05)


class NoData(SingleDeviceStrategy):
    """Torch's device `meta` has shapes and no values, so that reading one back is an error."""

    def __init__(self):
        super().__init__(torch.device("meta"))

    def setup_environment(self):
        pass

    def teardown(self):
        pass


class Counting(TorchDispatchMode, Callback):
    """Records all of Lightning's third step, and then ends the fit."""

    def __init__(self):
        super().__init__()
        self.operations, self.sent, self.waits = Counter(), [], 0

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        result = operation(*args, **(kwargs or {}))
        self.operations[operation.name()] += 1
        tensors = [one for one in tree_leaves((args, kwargs, result)) if torch.is_tensor(one)]
        if any(one.is_meta for one in tensors):
            from_host = [one.numel() for one in tensors if one.is_cpu and one.ndim]
            self.sent += from_host
            self.waits += bool(from_host) and not (kwargs or {}).get("non_blocking")
        return result

    def on_train_batch_start(self, trainer, *_):
        if trainer.global_step == 2:
            self.__enter__()
        elif trainer.global_step == 3:
            self.__exit__(None, None, None)
            raise StopAsyncIteration


def counted(module, **options):
    counting = Counting()
    with pytest.raises(StopAsyncIteration):
        trainer(9, strategy=NoData(), callbacks=[counting], **options).fit(module)
    return counting


@pytest.mark.parametrize("recipe", RECIPES)
def test_an_epoch_never_waits_sends_no_lattice_and_does_not_grow_with_the_seeds(recipe):
    values = OPTIONS | {"pool.fresh": 1, "rollout.min_steps": 2, "rollout.max_steps": 2}
    alone = counted(MemoryTraining(small(recipe, values)))
    few, many = (counted(PackTraining(members(recipe, range(n), values))) for n in (2, 9))
    assert few.operations == many.operations and few.operations["aten::bmm"]
    for found, seeds in ((alone, 1), (few, 2), (many, 9)):
        assert found.waits == 0
        assert 0 < max(found.sent) <= 4 * 4 * seeds  # four numbers for each lattice of a batch


def test_the_count_would_notice_a_value_that_is_read_back():
    with pytest.raises(NotImplementedError, match="meta tensor"):
        counted(MemoryTraining(small("paper")), log_every_n_steps=1)
