"""Training under a perturbation."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from nca import Adaptive, Bursts, Edges, InputError, Perturbation, Stuck
from nca.training.encoding import encoding_of
from nca.training.module import MemoryTraining
from tests.nca.training.rollouts import assert_same_vector, epoch_parts, gradient, rolled_out
from tests.nca.training.runs import RECIPES, SaveAt, small, train, trainer, weights

pytestmark = pytest.mark.filterwarnings("ignore:.*has not read run.p")

FULL_BIAS = {"noise.bias": "worst", "noise.p_floor": 1, "noise.p_max": 0.2}


class FirstRow(Perturbation):
    def overwrite(self, step, cells, rng, run):
        return np.arange(cells.shape[1])[:, None] == 0, run.wrong(step)


class Everywhere(Perturbation):
    def overwrite(self, step, cells, rng, run):
        return np.array(step == 1), cells


def under(perturbation, recipe="discrete", values=None):
    return replace(small(recipe, values), perturbation=perturbation)


def after_one_epoch(chosen, steps=3):
    network, batch, noise = epoch_parts(chosen, steps)
    return rolled_out(chosen, network, batch, noise, fused=False).rollout


@pytest.mark.parametrize("recipe", RECIPES)
@pytest.mark.parametrize("channels", [1, 2])
def test_ones_own_perturbation_writes_the_wrong_symbol_after_every_step(recipe, channels):
    rollout = after_one_epoch(under(FirstRow(), recipe, {"model.channels": channels}))
    first_row = rollout.history[:, :, 0]
    assert torch.equal(first_row, -rollout.targets[:, 0].expand_as(first_row))
    assert not rollout.noise.p.any()  # it takes the place of the independent noise


def test_the_wrong_symbol_follows_a_blinking_rule():
    rollout = after_one_epoch(under(FirstRow(), values={"model.blinking": True}))
    for step, lattices in enumerate(rollout.sampled, start=1):
        due = rollout.model.shown(rollout.batch.targets, step)
        assert (lattices[:, 0, :, 0] != due[:, None]).all()


@pytest.mark.parametrize("values", [{}, {"model.states": 3, "noise.worst_share": 1}], ids=str)
def test_bursts_hit_the_share_p_in_squares_and_write_what_the_noise_writes(values):
    chosen = under(Bursts(2), values={"pool.height": 40, "pool.width": 40, **FULL_BIAS, **values})
    rollout = after_one_epoch(chosen, steps=8)
    hit, encoding = ~rollout.noise.spared(), encoding_of(chosen.model)
    error = (4 * 0.2 * 0.8 / hit.numel()) ** 0.5  # a burst decides four sites at once
    assert hit.float().mean().item() == pytest.approx(0.2, abs=4 * error)
    assert (hit <= hit.roll(1, 2) | hit.roll(-1, 2)).all()
    read = torch.tensor(encoding.code.readout)[encoding.from_pool(rollout.sampled[..., 0]).long()]
    assert (read != encoding.from_pool(rollout.batch.targets)[:, None, None])[hit].all()


def test_stuck_sites_are_wrong_from_the_start_and_the_noise_goes_on():
    rollout = after_one_epoch(under(Stuck(0.2), values=FULL_BIAS))
    stuck = ~rollout.noise.spared()
    assert stuck.any() and (stuck == stuck[0]).all() and rollout.noise.p.all()
    start = rollout.noise.begin(rollout.batch.states, 1)[..., 0]
    assert (start != rollout.batch.targets[:, None, None])[stuck[0]].all()


@pytest.mark.parametrize("recipe", RECIPES)
def test_no_gradient_passes_through_an_overwritten_site(recipe):
    rollout = after_one_epoch(under(Everywhere(), recipe, {"model.bias": True}), steps=2)
    assert not gradient(rollout.states.sum(), rollout.network).any()


@pytest.mark.parametrize("perturbation", [Bursts(2, 2), Stuck(0.1), Edges(), Adaptive()], ids=str)
@pytest.mark.extended
def test_the_wide_kernels_equal_the_torch_path(perturbation):
    values = {"model.neighbourhood": "moore2", "model.init_scale": 3, "noise.alpha": 0.8}
    chosen = under(perturbation, values=values)
    network, batch, noise = epoch_parts(chosen, steps=4)
    fused, eager = (rolled_out(chosen, network, batch, noise, fused=flag) for flag in (True, False))
    assert torch.equal(fused.states, eager.states)
    assert_same_vector(gradient(fused.loss, network), gradient(eager.loss, network), 1e-3)


@pytest.mark.parametrize("recipe", RECIPES)
@pytest.mark.extended
def test_a_run_under_bursts_is_another_run_and_resumes_exactly(recipe, tmp_path):
    chosen, path = small(recipe, None, "perturbation=bursts"), tmp_path / "half.ckpt"
    whole = train(chosen, 4, callbacks=[SaveAt(2, path)])
    assert not torch.equal(weights(whole), weights(train(small(recipe), 4)))
    resumed = MemoryTraining.load_from_checkpoint(path)
    assert resumed.settings.perturbation == Bursts(2, 1)
    assert torch.load(path, weights_only=True)["format"] == 2
    trainer(4).fit(resumed, ckpt_path=path)
    assert torch.equal(weights(resumed), weights(whole))


def test_a_loaded_run_does_not_train_on_without_the_users_perturbation(tmp_path):
    train(under(FirstRow()), 1, callbacks=[SaveAt(1, tmp_path / "one.ckpt")])
    with pytest.raises(InputError, match="your own perturbation"):
        trainer(2).fit(MemoryTraining.load_from_checkpoint(tmp_path / "one.ckpt"))
