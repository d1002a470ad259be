"""The parts of one epoch, for tests that call a rollout themselves."""

import numpy as np
import torch

from nca.training.network import Network
from nca.training.noise import draw_noise
from nca.training.pool import Pool


def epoch_parts(settings, steps=3):
    rng = np.random.default_rng(settings.seed)
    network = Network(settings.model, rng)
    batch = Pool(settings, rng).sample(rng)
    noise = draw_noise(settings.noise, batch.states, batch.targets, steps=steps, epoch=0, rng=rng)
    return network, batch, noise


def gradient(loss, network):
    return torch.cat([part.ravel() for part in torch.autograd.grad(loss, network.parameters())])


def assert_same_vector(found, expected, tolerance=1e-4):
    assert expected.norm() > 0
    assert (found - expected).norm() <= tolerance * expected.norm()
