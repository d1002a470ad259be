"""The noise of one epoch: how it is drawn, and how it acts on an update."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from nca.engines.cpu.caching import cached_kernel
from nca.engines.noise import Noise as SiteNoise
from nca.training.model_settings import ModelSettings
from nca.training.settings import NoiseSettings, RolloutSettings

LEVELS = 2**16  # of a uniform draw
DRAWS_A_WORD = 4


@dataclass(frozen=True)
class RolloutNoise:
    """Every random number of a rollout of K steps, so that the rollout itself is a function."""

    p: Tensor  # (B,)
    eta: Tensor  # (B,)
    alpha: float
    site_draws: Tensor  # (K, B, X, Y), uniform: a site is updated below α, and by noise below αp
    spin_draws: Tensor  # (K, B, X, Y, c), uniform: a spin is +1 where this is below its chance
    written: Tensor | None = None  # (K, B, X, Y, 1): the state that a hit site takes, if not spins

    @property
    def steps(self) -> int:
        """The length K of the rollout."""
        return len(self.site_draws)

    def update(self, step: int, old: Tensor, proposed: Tensor, magnitude: float) -> Tensor:
        """The next states (B, X, Y, c), as `nca.engines.dynamics` defines them."""
        site = self.site_draws[step, ..., None]
        if self.written is None:
            up = self.spin_draws[step] < ((1 + self.eta) / 2).view(-1, 1, 1, 1)
            random = (2 * up.to(old.dtype) - 1) * magnitude
        else:
            random = self.written[step]
        new = torch.where(site < self.alpha * self.p.view(-1, 1, 1, 1), random, proposed)
        return new if self.alpha == 1 else torch.where(site < self.alpha, new, old)


def _progress(epoch: int, epochs: int) -> float:
    return min(1.0, epoch / epochs) if epochs else 1.0


def draw_steps(settings: RolloutSettings, epoch: int, rng: np.random.Generator) -> int:
    """The rollout length K, under a ceiling that grows from 1."""
    ceiling = 1 + int((settings.max_steps - 1) * _progress(epoch, settings.growth_epochs))
    return int(rng.integers(min(settings.min_steps, ceiling), ceiling, endpoint=True))


def draw_levels(
    settings: NoiseSettings, targets: NDArray[np.int8], epoch: int, rng: np.random.Generator
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """p and η for lattices that store the bits `targets`."""
    count = len(targets)
    if settings.bias == "adverse":
        eta = -targets * settings.eta_max * np.sqrt(rng.random(count))
    else:
        eta = settings.eta_max * rng.uniform(-1, 1, count)
    p = _draw_strengths(settings, count, epoch, rng)
    return np.minimum(1, p * (1 + settings.weak_bias_boost * (1 - np.abs(eta)))), eta


def _draw_strengths(
    settings: NoiseSettings, count: int, epoch: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    """p at full bias, for each lattice or for all."""
    start = settings.curriculum_start
    p_max = settings.p_max * (start + (1 - start) * _progress(epoch, settings.curriculum_epochs))
    return p_max * rng.uniform(settings.p_floor, 1, 1 if settings.shared_p else count)


@cached_kernel()
def _middles(levels: NDArray[np.uint16]) -> NDArray[np.float32]:
    values = np.empty(len(levels), np.float32)
    for place in range(len(levels)):
        values[place] = (np.float32(levels[place]) + np.float32(0.5)) * np.float32(1 / LEVELS)
    return values


def _uniform(shape: tuple[int, ...], rng: np.random.Generator) -> NDArray[np.float32]:
    """Uniform numbers on a grid of 2^16 levels; four from a word are much cheaper than floats."""
    count = math.prod(shape)
    words = rng.bit_generator.random_raw(-(-count // DRAWS_A_WORD))
    return _middles(words.view(np.uint16)[:count]).reshape(shape)


def draw_noise(
    settings: NoiseSettings,
    states: Tensor,
    targets: Tensor,
    *,
    steps: int,
    epoch: int,
    rng: np.random.Generator,
) -> RolloutNoise:
    """The noise for `steps` steps of `states`; drawn on the host, to be alike on all devices."""
    p, eta = draw_levels(settings, targets.cpu().numpy(), epoch, rng)
    count, *lattice, channels = states.shape

    def placed(values: NDArray) -> Tensor:
        return torch.from_numpy(values.astype(np.float32, copy=False)).to(states.device)

    return RolloutNoise(
        p=placed(p),
        eta=placed(eta),
        alpha=settings.alpha,
        site_draws=placed(_uniform((steps, count, *lattice), rng)),
        # The kernels read one channel at a time.
        spin_draws=placed(_uniform((steps, count, channels, *lattice), rng)).movedim(2, -1),
    )


def _harmful_states(
    model: ModelSettings, targets: NDArray, steps: int, any_state: float, rng: np.random.Generator
) -> NDArray[np.int8]:
    """For each lattice, the states (K, B) of a noise that may be the worst for it.

    It writes one state that reads wrong; a codeword is followed as it blinks. With the chance
    `any_state` it may read right, or a rule could learn that noise names the wrong symbol.
    """
    readout, codewords = np.array(model.code.readout), np.array(model.code.codewords)
    allowed = (readout != targets[:, None]) | (rng.random((len(targets), 1)) < any_state)
    chosen = (allowed + rng.random(allowed.shape)).argmax(axis=1)
    followed = codewords[model.shown(readout[chosen], np.arange(1, steps + 1)[:, None])]
    return np.where(np.isin(chosen, codewords), followed, chosen).astype(np.int8)


def draw_writes(
    settings: NoiseSettings,
    model: ModelSettings,
    states: Tensor,
    targets: Tensor,
    *,
    steps: int,
    epoch: int,
    rng: np.random.Generator,
) -> RolloutNoise:
    """As `draw_noise`, for sites that hold states: the paper's noise, or else the worst."""
    symbols = targets.cpu().numpy()
    # A positive bias favours the last state, so it works against the codewords of the lower half.
    sides = np.where(2 * np.array(model.code.codewords)[symbols] < model.state_count, -1, 1)
    noise = draw_noise(settings, states, torch.from_numpy(sides), steps=steps, epoch=epoch, rng=rng)
    worst = rng.random(len(symbols)) < settings.worst_share
    harsh = np.minimum(1, settings.worst_scale * _draw_strengths(settings, len(worst), epoch, rng))
    p = np.where(worst, harsh, noise.p.cpu().numpy())
    written = np.zeros(noise.spin_draws.shape, np.int8)
    harmful = _harmful_states(model, symbols, steps, settings.worst_any, rng)
    written[:, worst] = harmful[:, worst, None, None, None]
    draws = noise.spin_draws.cpu().numpy()
    for lattice in np.flatnonzero(~worst):
        (chances,) = SiteNoise(0, noise.eta[lattice].item()).chances(model.state_count)
        for tail in chances[:0:-1].cumsum().tolist():
            written[:, lattice] += draws[:, lattice] < tail
    return replace(noise, p=noise.p.new_tensor(p), written=torch.from_numpy(written).to(states))
