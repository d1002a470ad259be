"""One epoch of one seed, apart from Lightning: draw a batch and its noise, and roll it out."""

import numpy as np

from nca.training.continuous import continuous_rollout
from nca.training.discrete import discrete_rollout, state_rollout
from nca.training.network import Network, NetworkCycle
from nca.training.noise import draw_noise, draw_steps, draw_writes
from nca.training.outcome import Outcome
from nca.training.pool import Pool
from nca.training.settings import BinaryLoss, Settings


def run_epoch(
    settings: Settings,
    network: Network | NetworkCycle,
    pool: Pool,
    epoch: int,
    rng: np.random.Generator,
) -> Outcome:
    """Roll a batch of `pool` out under noise, and return it to the pool."""
    model, weights, fused = settings.model, settings.loss, settings.rollout.fused
    batch = pool.sample(rng)
    steps = draw_steps(settings.rollout, epoch, rng)
    steps += -steps % model.period  # so that every network has a gradient, and a lattice can go on
    first = network.turns[0]
    if not isinstance(weights, BinaryLoss):
        noise = draw_noise(settings.noise, *batch[1:], steps=steps, epoch=epoch, rng=rng)
        outcome = continuous_rollout(first, batch, noise, weights, fused=fused)
    elif model.one_hot:
        noise = draw_writes(settings.noise, model, *batch[1:], steps=steps, epoch=epoch, rng=rng)
        outcome = state_rollout(network.turns, batch, noise, weights, fused=fused)
        batch = batch._replace(targets=model.shown(batch.targets, steps))
    else:
        noise = draw_noise(settings.noise, *batch[1:], steps=steps, epoch=epoch, rng=rng)
        outcome = discrete_rollout(first, batch, noise, weights, fused=fused)
    pool.write_back(batch, outcome.states, rng)
    return outcome
