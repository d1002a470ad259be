"""The noise of one epoch: how it is drawn, and how it acts on an update."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from nca.engines.noise import Noise as SiteNoise
from nca.engines.perturbations import Exposure, Perturbation
from nca.rules.code import Code
from nca.training.encoding import Encoding, encoding_of, to_device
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

    def begin(self, states: Tensor, magnitude: float) -> Tensor:
        """The states (B, X, Y, c) that the first step reads, given those of the batch."""
        return states

    def spared(self) -> Tensor | None:
        """After a rollout, the updates (K, B, X, Y) that no perturbation hit; None for all."""
        return None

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


@dataclass(frozen=True, kw_only=True)
class PerturbedNoise(RolloutNoise):
    """Noise with a `Perturbation`, which overwrites sites after each step as it does in `simulate`.

    `p` is 0 if the perturbation takes the place of the independent noise. The perturbation begins
    anew with each rollout. It sees real states by their signs, and no gradient passes through it.
    """

    perturbation: Perturbation
    encoding: Encoding
    lattice_noises: Sequence[SiteNoise]  # for each lattice, how strong it is and what it writes
    symbols: NDArray[np.int8]  # (B,): what the lattices store
    seed: int
    _exposures: list[Exposure] = field(default_factory=list)
    _hits: list[NDArray[np.bool_]] = field(default_factory=list)

    def begin(self, states: Tensor, magnitude: float) -> Tensor:
        model, rng = self.encoding.model, np.random.default_rng(self.seed)
        code = model.code if model.one_hot else Code.of(model.state_count)
        turns, symbols = range(model.symbols if model.blinking else 1), np.arange(model.symbols)
        codewords = [np.take(code.codewords, model.shown(symbols, turn)).tolist() for turn in turns]
        shared: dict[str, Any] = {
            "radius": model.radius,
            "alpha": self.alpha,
            "codewords": codewords,
        }
        self._exposures[:] = [
            Exposure(self.perturbation, code, noise, [symbol], rng, **shared)
            for noise, symbol in zip(self.lattice_noises, self.symbols, strict=True)
        ]
        if self.perturbation.holds:
            states = self._overwrite(-1, states, magnitude)
        self._hits.clear()
        return states

    def update(self, step: int, old: Tensor, proposed: Tensor, magnitude: float) -> Tensor:
        return self._overwrite(step, super().update(step, old, proposed, magnitude), magnitude)

    def spared(self) -> Tensor:
        return torch.from_numpy(~np.stack(self._hits)).to(self.p.device)

    def _overwrite(self, step: int, states: Tensor, magnitude: float) -> Tensor:
        encoding = self.encoding
        place_values = np.array(encoding.place_values[: encoding.channels], np.uint8)
        channels = encoding.from_pool(states.detach()).cpu().numpy().view(np.uint8)
        cells = (channels * place_values).sum(-1, dtype=np.uint8)
        answers = [
            one.hits(step, own[None]) for one, own in zip(self._exposures, cells, strict=True)
        ]
        hit, written = map(np.concatenate, zip(*answers, strict=True))
        self._hits.append(hit)
        numbers = (written[..., None] // place_values % encoding.states).view(np.int8)
        values = torch.from_numpy(encoding.to_pool(numbers)).to(states) * magnitude
        return torch.where(torch.from_numpy(hit[..., None]).to(states.device), values, states)


def draw_rollout_noise(
    settings: Settings, batch: Batch, epoch: int, rng: np.random.Generator, stage: int | None = None
) -> RolloutNoise:
    """The length, the strength, the bias and all the random numbers of this epoch's rollout.

    `stage` is the epoch that the curriculum of the noise has reached, if that is not `epoch`.
    """
    model, stage = settings.model, epoch if stage is None else stage
    steps = draw_steps(settings.rollout, epoch, rng)
    steps += -steps % model.period  # so that every network has a gradient, and a lattice can go on
    sides = encoding_of(model).sides(batch.targets)
    noise = draw_noise(settings.noise, batch.states, sides, steps=steps, epoch=stage, rng=rng)
    harmful: dict[int, list[int]] = {}
    if model.one_hot:
        symbols = batch.targets.cpu().numpy()
        noise, harmful = _with_written_states(noise, settings, symbols, stage, rng)
    if (perturbation := settings.perturbation) is None:
        return noise
    lattice_noises = [
        SiteNoise.writing(p, harmful[lattice], model.state_count)
        if lattice in harmful
        else SiteNoise(p, eta)
        for lattice, (p, eta) in enumerate(zip(noise.p.tolist(), noise.eta.tolist(), strict=True))
    ]
    independent: dict[str, Any] = vars(noise) | {"p": noise.p * perturbation.adds_to_noise}
    return PerturbedNoise(
        **independent,
        perturbation=perturbation,
        encoding=encoding_of(model),
        lattice_noises=lattice_noises,
        symbols=encoding_of(model).from_pool(batch.targets).cpu().numpy(),
        seed=int(rng.integers(2**63)),
    )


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
    elif settings.bias == "worst":
        eta = -targets * np.float64(settings.eta_max)
    else:
        eta = settings.eta_max * rng.uniform(-1, 1, count)
    p = _draw_strengths(settings, count, epoch, rng)
    return np.minimum(1, p * (1 + settings.weak_bias_boost * (1 - np.abs(eta)))), eta


def _draw_strengths(
    settings: NoiseSettings, count: int, epoch: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    """p at full bias, for each lattice or for all."""
    shares = rng.uniform(settings.p_floor, 1, 1 if settings.shared_p else count)
    return highest_strength(settings, epoch) * shares


def highest_strength(settings: NoiseSettings, epoch: int) -> float:
    """The highest p at full bias, once the curriculum has gone on for so many epochs."""
    start = settings.curriculum_start
    return settings.p_max * (start + (1 - start) * _progress(epoch, settings.curriculum_epochs))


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
        eta=eta if settings.bias == "uniform" else eta * targets,
        alpha=settings.alpha,
        site_draws=_uniform((steps, count, *lattice), states.device, rng),
        spin_draws=_uniform((steps, count, channels, *lattice), states.device, rng).movedim(2, -1),
    )


def _with_written_states(
    noise: RolloutNoise, settings: Settings, symbols: NDArray, epoch: int, rng: np.random.Generator
) -> tuple[RolloutNoise, dict[int, list[int]]]:
    """`noise` for whole states. It is the paper's, but the worst for `noise.worst_share`.

    With it come the states that the worst noise writes in turn, for each lattice that has it.
    """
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
    in_turn = {int(one): harmful[: model.symbols, one].tolist() for one in np.flatnonzero(worst)}
    on_device = torch.from_numpy(written).to(noise.p.device)
    return replace(noise, p=noise.p.new_tensor(p), written=on_device), in_turn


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
