"""The parts of one epoch, for tests that call a rollout themselves."""

from types import SimpleNamespace

import numpy as np
import torch

from nca.training.kernels.choice import compiled_path, plain_path
from nca.training.network import make_network
from nca.training.noise import draw_rollout_noise
from nca.training.pool import Pool
from tests.nca.training.runs import with_steps


def epoch_parts(settings, steps=3):
    rng = np.random.default_rng(settings.seed)
    network = make_network(settings.model, rng)
    batch = Pool(settings, rng).sample(rng)
    return network, batch, draw_rollout_noise(with_steps(settings, steps), batch, 0, rng)


def rolled_out(settings, network, batch, noise, *, fused):
    """The loss, its terms and the last lattices, by the compiled path or by the plain one."""
    path = compiled_path(settings) if fused else plain_path(settings, "as asked")
    rollout = path.rollout(network, batch, noise)
    total, terms = path.loss(rollout, settings.loss)
    return SimpleNamespace(loss=total, terms=terms, states=rollout.evolved.states, rollout=rollout)


def gradient(loss, network):
    return torch.cat([part.ravel() for part in torch.autograd.grad(loss, network.parameters())])


def assert_same_vector(found, expected, tolerance=1e-4):
    assert expected.norm() > 0
    assert (found - expected).norm() <= tolerance * expected.norm()
