"""The noise of one epoch: how it is drawn, and how it acts on an update."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from nca.engines.noise import Noise as SiteNoise
from nca.training.encoding import encoding_of, to_device
from nca.training.pool import Batch
from nca.training.settings import ModelSettings, NoiseSettings, RolloutSettings, Settings

_LEVELS = 2**16  # of a uniform draw on the CPU
_DRAWS_A_WORD = 4


@dataclass(frozen=True)
class RolloutNoise:
    """Every random number of a rollout of K steps, so that the rollout itself is a function."""

    p: Tensor  # (B,): the chance that noise overwrites an update
    eta: Tensor  # (B,): its bias
    alpha: float  # the chance that a site is updated in a step
    site_draws: Tensor  # (K, B, X, Y), uniform: a site is updated below α, and by noise below αp
    spin_draws: Tensor  # (K, B, X, Y, c), uniform: they choose each channel's next state
    # (K, B, X, Y, c): what noise writes at each site. None is the paper's random spin of bias η.
    written: Tensor | None = None

    @property
    def steps(self) -> int:
        """The length K of the rollout."""
        return len(self.site_draws)

    def update(self, step: int, old: Tensor, proposed: Tensor, magnitude: float) -> Tensor:
        """The next states (B, X, Y, c), given those `proposed`. A spin is ±`magnitude`."""
        site = self.site_draws[step, ..., None]
        if self.written is None:
            up = self.spin_draws[step] < ((1 + self.eta) / 2).view(-1, 1, 1, 1)
            random = (2 * up.to(old.dtype) - 1) * magnitude
        else:
            random = self.written[step]
        new = torch.where(site < self.alpha * self.p.view(-1, 1, 1, 1), random, proposed)
        return new if self.alpha == 1 else torch.where(site < self.alpha, new, old)


def draw_rollout_noise(
    settings: Settings, batch: Batch, epoch: int, rng: np.random.Generator
) -> RolloutNoise:
    """The length, the strength, the bias and all the random numbers of this epoch's rollout."""
    model = settings.model
    steps = draw_steps(settings.rollout, epoch, rng)
    steps += -steps % model.period  # so that every network has a gradient, and a lattice can go on
    sides = encoding_of(model).sides(batch.targets)
    noise = draw_noise(settings.noise, batch.states, sides, steps=steps, epoch=epoch, rng=rng)
    if model.one_hot:
        return _with_written_states(noise, settings, batch.targets.cpu().numpy(), epoch, rng)
    return noise


def _progress(epoch: int, epochs: int) -> float:
    return min(1.0, epoch / epochs) if epochs else 1.0


def draw_steps(settings: RolloutSettings, epoch: int, rng: np.random.Generator) -> int:
    """The rollout length K, under a ceiling that grows from 1."""
    ceiling = 1 + int((settings.max_steps - 1) * _progress(epoch, settings.growth_epochs))
    return int(rng.integers(min(settings.min_steps, ceiling), ceiling, endpoint=True))


def draw_levels(
    settings: NoiseSettings, targets: NDArray[np.int8], epoch: int, rng: np.random.Generator
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """p and η for lattices that store the bits `targets`, as ±1."""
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


def _uniform(shape: tuple[int, ...], device: torch.device, rng: np.random.Generator) -> Tensor:
    """Uniform numbers from 0 to 1. A GPU makes its own, from a seed that `rng` gives it."""
    if device.type != "cpu":
        generator = torch.Generator(device).manual_seed(int(rng.integers(2**63)))
        return torch.rand(shape, generator=generator, device=device, dtype=torch.float32)
    # The middles of 2^16 levels: four from a random word are much cheaper than random floats.
    count = math.prod(shape)
    levels = rng.bit_generator.random_raw(-(-count // _DRAWS_A_WORD)).view(np.uint16)[:count]
    values = np.multiply(levels, 1 / _LEVELS, dtype=np.float32)
    values += 0.5 / _LEVELS
    return torch.from_numpy(values.reshape(shape))


def draw_noise(
    settings: NoiseSettings,
    states: Tensor,
    targets: Tensor,
    *,
    steps: int,
    epoch: int,
    rng: np.random.Generator,
) -> RolloutNoise:
    """The paper's noise for `steps` steps of lattices (B, X, Y, c) that store `targets`, as ±1."""
    count, *lattice, channels = states.shape
    # The targets only give an adverse bias its sign, and reading them would mean waiting for a GPU.
    levels = draw_levels(settings, np.ones(count, np.int8), epoch, rng)
    p, eta = to_device(levels, states.device, torch.float32)
    return RolloutNoise(
        p=p,
        eta=eta * targets if settings.bias == "adverse" else eta,
        alpha=settings.alpha,
        site_draws=_uniform((steps, count, *lattice), states.device, rng),
        spin_draws=_uniform((steps, count, channels, *lattice), states.device, rng).movedim(2, -1),
    )


def _with_written_states(
    noise: RolloutNoise, settings: Settings, symbols: NDArray, epoch: int, rng: np.random.Generator
) -> RolloutNoise:
    """`noise` for whole states. It is the paper's, but the worst for `noise.worst_share`."""
    model, levels = settings.model, settings.noise
    worst = rng.random(len(symbols)) < levels.worst_share
    harsh = np.minimum(1, levels.worst_scale * _draw_strengths(levels, len(worst), epoch, rng))
    p = np.where(worst, harsh, noise.p.cpu().numpy())
    written = np.zeros(noise.spin_draws.shape, np.int8)
    harmful = _harmful_states(model, symbols, noise.steps, levels.worst_any, rng)
    written[:, worst] = harmful[:, worst, None, None, None]
    draws = noise.spin_draws.cpu().numpy()
    for lattice in np.flatnonzero(~worst):
        (chances,) = SiteNoise(0, noise.eta[lattice].item()).chances(model.state_count)
        for tail in chances[:0:-1].cumsum().tolist():
            written[:, lattice] += draws[:, lattice] < tail
    return replace(
        noise, p=noise.p.new_tensor(p), written=torch.from_numpy(written).to(noise.p.device)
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
