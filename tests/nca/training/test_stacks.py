"""The GPU's path: against the compiled one on the CPU, and counted on a device without data."""

from collections import Counter

import numpy as np
import pytest
import torch
from lightning.pytorch import Callback
from lightning.pytorch.strategies import SingleDeviceStrategy
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from nca.training.module import MemoryTraining
from nca.training.packs.module import PackTraining
from tests.nca.training.runs import RECIPES, members, small, train, trainer, weights

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*LeafSpec")
OPTIONS = {
    "model.bias": True,
    "model.monotone": True,
    "model.symmetric": True,
    "noise.alpha": 0.7,
    "noise.p_max": 0.3,
    "patches.count": 2,
    "optimizer.normalize_gradients": True,
}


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
    stacked = members(recipe, range(3), values | {"pool.fresh": 1})
    first = [weights(member) for member in stacked]
    trainer(6).fit(PackTraining(stacked, stacked=True))
    for member, start in zip(stacked, first, strict=True):
        alone = train(member.settings, 6)
        assert member.losses == pytest.approx(alone.losses, rel=1e-4)
        assert (weights(member) - weights(alone)).norm() < 1e-3 * (weights(alone) - start).norm()


class OffTheCpu(torch.Tensor):
    is_cpu = False


def test_off_the_cpu_the_pool_keeps_the_same_lattices_and_replaces_the_others():
    on_cpu, elsewhere = (MemoryTraining(small("paper")).pool for _ in range(2))
    for pool, kind in ((on_cpu, torch.Tensor), (elsewhere, OffTheCpu)):
        batch = pool.sample(rng := np.random.default_rng(0))
        means = batch.targets * torch.tensor([0.1, -0.1, 0, 0.2])
        evolved = means.view(-1, 1, 1, 1).expand_as(batch.states)
        pool.write_back(batch, evolved.as_subclass(kind), rng)
    kept, lost = batch.places[[0, 3]], batch.places[[1, 2]]
    assert torch.equal(elsewhere.states[kept], on_cpu.states[kept])
    assert torch.equal(elsewhere.targets[kept], on_cpu.targets[kept])
    assert not torch.equal(elsewhere.states[lost], on_cpu.states[lost])
    assert (elsewhere.states[lost].abs() == 0.25).all()
    assert (elsewhere.states[lost].mean((1, 2, 3)) * elsewhere.targets[lost] > 0).all()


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


@pytest.fixture(autouse=True)
def generators_without_data(monkeypatch):
    """The device `meta` has no generator of its own, and no rule to read."""
    generator = torch.Generator
    monkeypatch.setattr("nca.training.noise.torch.Generator", lambda device="cpu": generator())
    start = MemoryTraining.begin_records

    def begin(module):
        return None if module.device.type == "meta" else start(module)

    monkeypatch.setattr(MemoryTraining, "begin_records", begin)


def counted(module, **options):
    counting = Counting()
    with pytest.raises(StopAsyncIteration):
        trainer(9, strategy=NoData(), callbacks=[counting], limit_val_batches=0, **options).fit(
            module
        )
    return counting


@pytest.mark.parametrize("recipe", RECIPES)
def test_an_epoch_never_waits_sends_no_noise_and_rolls_all_seeds_out_at_once(recipe):
    values = OPTIONS | {"pool.fresh": 1, "rollout.min_steps": 2, "rollout.max_steps": 2}
    alone = counted(MemoryTraining(small(recipe, values)))
    few, many = (counted(PackTraining(members(recipe, range(n), values))) for n in (2, 5))
    for costly in ("aten::bmm", "aten::roll"):
        assert few.operations[costly] == many.operations[costly] > 0
    for found in (alone, few, many):
        assert found.waits == 0
        assert 0 < max(found.sent) <= 4 * 10 * 12  # a batch of fresh lattices, a byte a site


def test_the_count_would_notice_a_value_that_is_read_back():
    with pytest.raises((NotImplementedError, RuntimeError), match="meta tensor"):
        counted(MemoryTraining(small("paper")), log_every_n_steps=1)
