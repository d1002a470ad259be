import math

import pytest
import torch
from lightning.pytorch.callbacks import LambdaCallback

from nca import InputError
from nca.training import DivergenceError
from nca.training.module import MemoryTraining
from nca.training.packs import sizes
from nca.training.packs.module import PackTraining
from nca.training.settings import Settings
from tests.nca.training.runs import RECIPES, config, members, small, train, trainer, weights

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*LeafSpec")
VALUES = {"pool.fresh": 1, "optimizer.normalize_gradients": True, "optimizer.decay_epochs": [3]}
both_ways = pytest.mark.parametrize("stacked", [False, True])


def packed(recipe, seeds, epochs, stacked=None, **options):
    pack = PackTraining(members(recipe, seeds, VALUES), stacked=stacked)
    trainer(epochs, **options).fit(pack)
    return pack


@pytest.mark.parametrize("recipe", RECIPES)
def test_on_the_cpu_a_seed_reaches_the_same_weights_alone_and_in_any_pack(recipe):
    alone = train(small(recipe, VALUES | {"seed": 2}), 5)
    for seeds in ([2, 0], [7, 1, 2]):
        member = packed(recipe, seeds, 5).members[seeds.index(2)]
        assert member.losses == alone.losses
        assert torch.equal(weights(member), weights(alone))
        assert torch.equal(member.pool.states, alone.pool.states)


@both_ways
@pytest.mark.parametrize("recipe", RECIPES)
def test_a_seed_that_diverges_changes_no_other(recipe, stacked):
    def spoil(trainer, pack, *_):
        if trainer.global_step == 2:
            pack.members[0].network.layers[1].weight.data[0, 0] = math.nan

    calm = packed(recipe, [0, 1], 5, stacked)
    found = packed(recipe, [0, 1], 5, stacked, callbacks=LambdaCallback(on_train_batch_end=spoil))
    assert torch.equal(weights(found.members[1]), weights(calm.members[1]))
    with pytest.raises(DivergenceError, match="at epoch 3"):
        found.members[0].rule()


@both_ways
def test_the_members_checkpoints_resume_as_a_pack_and_alone(stacked, tmp_path):
    def save(trainer, pack, *_):
        if trainer.global_step == 2:
            trainer.save_checkpoint(tmp_path / "pack")
            whole = torch.load(tmp_path / "pack", weights_only=True)
            for index, path in enumerate(paths):
                torch.save(pack.member_checkpoint(whole, index), path)

    paths = [tmp_path / "first", tmp_path / "second"]
    saving = LambdaCallback(on_train_batch_end=save)
    unbroken = packed("paper", [0, 1], 5, stacked, callbacks=saving)
    resumed = PackTraining(members("paper", [0, 1], VALUES), stacked=stacked)
    resumed.resume([torch.load(path, weights_only=True) for path in paths])
    trainer(5).fit(resumed, ckpt_path=paths[0], weights_only=True)
    for found, expected in zip(resumed.members, unbroken.members, strict=True):
        assert found.losses == expected.losses and torch.equal(weights(found), weights(expected))

    alone, again = (MemoryTraining.load_from_checkpoint(paths[1]) for _ in range(2))
    trainer(3).fit(alone, ckpt_path=paths[1], weights_only=True)
    expected = weights(packed("paper", [0, 1], 3, stacked).members[1])
    assert (weights(alone) - expected).norm() < 1e-3 * (weights(again) - expected).norm()


def test_a_pack_of_unlike_or_unstackable_settings_is_refused():
    with pytest.raises(InputError, match="differ only in their seeds"):
        PackTraining([*members("paper", [0]), *members("discrete", [1])])
    with pytest.raises(InputError, match="cannot be stacked"):
        PackTraining(members("discrete", [0, 1], {"model.channels": 2}), stacked=True)


def test_a_pack_is_as_large_as_the_gpus_memory_allows(monkeypatch):
    def size(recipe, gigabytes, values=None):
        monkeypatch.setattr(sizes, "_gpu_bytes", lambda _: gigabytes * 10**9)
        settings = Settings.from_config(config(f"recipe={recipe}", values=values))
        return sizes.pack_size(settings, "cuda")

    monkeypatch.setattr(sizes, "free_memory", lambda: 10**12)
    assert [size("paper", gigabytes) for gigabytes in (1, 16, 80)] == [1, 6, 30]  # 0.33 GB a seed
    assert size("discrete", 16) == sizes.MAX_PACK
    assert size("discrete", 16, {"model.channels": 2}) == 1
    monkeypatch.setenv("NCA_WORKERS_PER_GPU", "1")
    assert size("paper", 16) == 24
