"""The paced curriculum, and noise that always works against the stored bit."""

import pytest
import torch

from evaluation.thresholds.erasure_trial import erases
from nca import InputError
from nca.training.curriculum import PacedCurriculum, wrong_share
from nca.training.module import MemoryTraining
from nca.training.settings import Settings
from tests.nca.training.rollouts import epoch_parts, rolled_out
from tests.nca.training.runs import config, small, train

PACED = {"noise.paced": True, "noise.curriculum_epochs": 2, "noise.bias": "worst"}


def rollout_with_wrong_rows(counts):
    """A rollout on ten rows, of which so many are wrong after each step."""
    settings = small("discrete", PACED)
    rollout = rolled_out(settings, *epoch_parts(settings, len(counts)), fused=False).rollout
    rollout.sampled[:] = rollout.batch.targets.view(-1, 1, 1, 1)
    for lattices, count in zip(rollout.sampled, counts, strict=True):
        lattices[:, :count] *= -1
    return rollout


@pytest.mark.parametrize(
    ("counts", "stages"),
    [
        ([1, 3, 3, 2], [2, 2]),
        ([5, 3, 3, 3], [0, 0]),
        ([3, 3, 3, 4], [0, 0]),
        ([9, 9, 9, 8], [0, 0]),
    ],
)
def test_it_rises_only_if_the_wrong_sites_become_fewer_and_stays_in_its_range(counts, stages):
    curriculum = PacedCurriculum(small("discrete", PACED).noise)
    curriculum.stage.fill_(1)
    for stage in stages:
        curriculum.follow(rollout_with_wrong_rows(counts))
        assert curriculum.stage == stage


@pytest.mark.parametrize("values", [{}, {"model.symbols": 3, "model.blinking": True}], ids=str)
def test_it_counts_the_sites_that_the_loss_counts(values):
    settings = small("discrete", values)
    found = rolled_out(settings, *epoch_parts(settings, steps=2), fused=False)
    assert wrong_share(found.rollout, 2) == pytest.approx(found.terms["wrong_spins"].item())


def test_the_noise_follows_the_stage_and_not_the_epoch_and_is_fully_against_the_stored_bit():
    module = MemoryTraining(small("discrete", PACED | {"noise.p_floor": 1, "noise.p_max": 0.2}))
    for stage, level in enumerate([0.1, 0.15, 0.2]):
        module.curriculum.stage.fill_(stage)
        batch = module.sample_batch(rng := module.epoch_rng(0))
        noise = module.draw_noise(batch, rng)
        assert noise.p.tolist() == pytest.approx([level] * 4) == [module.curriculum.level] * 4
        assert torch.equal(noise.eta, -batch.targets.float())


def test_the_level_is_logged():
    module = train(small("discrete", PACED), 1, log_every_n_steps=1)
    assert module.trainer.callback_metrics["train/noise_level"] == pytest.approx(0.05)


def test_the_papers_recipe_cannot_be_paced():
    with pytest.raises(InputError, match="recipe=discrete"):
        small("paper", PACED)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 103])
def test_experiment_wide_passes_20_percent(seed):
    chosen = config("experiment=wide", f"seed={seed}")
    rule = train(Settings.from_config(chosen), chosen["trainer"]["max_steps"]).rule()
    assert erases(rule, [(0.01, 1.0), (0.2, 1.0), (0.2, -1.0)], size=96, replicas=1).all()
