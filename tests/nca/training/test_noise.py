import numpy as np
import pytest
import torch
from scipy.stats import kstest

from nca.training.noise import draw_levels, draw_noise, draw_steps
from tests.nca.training.runs import small

TARGETS = np.tile(np.int8([1, -1]), 1000)


def levels(recipe, values=None, epoch=0):
    return draw_levels(small(recipe, values).noise, TARGETS, epoch, np.random.default_rng(0))


def assert_uniform(values, low, high):
    assert low <= values.min() and values.max() <= high
    assert kstest(values, "uniform", (low, high - low)).pvalue > 1e-3


def test_the_papers_noise_has_one_p_a_batch_and_a_bias_for_each_lattice():
    p, eta = levels("paper")
    assert len(set(p)) == 1
    assert_uniform(eta, -1, 1)
    assert_uniform(levels("paper", {"noise.shared_p": False})[0], 0, 0.05)


def test_adverse_noise_opposes_the_bit_and_is_stronger_at_weak_bias():
    p, eta = levels("discrete")
    assert (eta * TARGETS < 0).all()
    assert_uniform(eta**2, 0, 1)
    assert_uniform(p / (1 + 1.5 * (1 - abs(eta))), 0.03, 0.1)


def test_p_never_passes_one():
    assert levels("discrete", {"noise.p_max": 1})[0].max() == 1


def test_a_curriculum_raises_p_in_a_straight_line():
    values = {"noise.p_floor": 1, "noise.curriculum_epochs": 10, "noise.curriculum_start": 0.2}
    found = [levels("paper", values, epoch)[0][0] for epoch in (0, 5, 10, 99)]
    assert found == pytest.approx([0.01, 0.03, 0.05, 0.05])


@pytest.mark.parametrize(
    ("least", "growth", "epoch", "expected"),
    [(1, 0, 0, range(1, 9)), (8, 14, 0, [1]), (8, 14, 6, [4]), (6, 14, 99, [6, 7, 8])],
)
def test_rollout_lengths(least, growth, epoch, expected):
    values = {"rollout.min_steps": least, "rollout.max_steps": 8, "rollout.growth_epochs": growth}
    settings, rng = small("paper", values).rollout, np.random.default_rng(0)
    assert {draw_steps(settings, epoch, rng) for _ in range(200)} == set(expected)


def test_only_updated_sites_feel_noise_and_it_hits_each_channel_anew():
    settings = small("paper", {"noise.alpha": 0.6, "noise.p_max": 0.5, "noise.p_floor": 1}).noise
    old = torch.full((1, 200, 200, 2), 7.0)
    noise = draw_noise(settings, old, torch.ones(1), steps=1, epoch=0, rng=np.random.default_rng(0))
    new = noise.update(0, old, old + 1, 0.25).flatten(0, 2)
    up = (1 + noise.eta.item()) / 2
    expected = {
        (7, 7): 0.4,
        (8, 8): 0.3,
        (0.25, 0.25): 0.3 * up**2,
        (0.25, -0.25): 0.3 * up * (1 - up),
        (-0.25, -0.25): 0.3 * (1 - up) ** 2,
    }
    for cell, chance in expected.items():
        share = (new == torch.tensor(cell)).all(1).float().mean().item()
        assert share == pytest.approx(chance, abs=4 * np.sqrt(chance * (1 - chance) / len(new)))
