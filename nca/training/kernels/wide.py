"""The discrete rollout on a wide neighbourhood, compiled for one layer of ReLUs on spins."""

from functools import cache
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from nca.training.kernels import wide_loops
from nca.training.kernels.lanes import LANES
from nca.training.kernels.wide_loops import GATE_BITS, GROUP_BITS
from nca.training.network import Network
from nca.training.noise import RolloutNoise
from nca.training.rollouts import DiscreteRollout

_NEGLIGIBLE = 1e-5  # as a share of the largest gradient that the loss itself gives a site


@cache
def _bit_patterns(bits: int) -> Tensor:
    """The bits (2^bits, bits) of every number of so many bits, lowest first."""
    numbers, places = torch.arange(2**bits, device="cpu"), torch.arange(bits, device="cpu")
    return (numbers[:, None] >> places & 1).float()


def _padded(values: Tensor, multiple: int) -> Tensor:
    """`values` with zeros added along the last axis, up to a `multiple`."""
    return functional.pad(values, (0, -values.shape[-1] % multiple))


class _Sampled(torch.autograd.Function):
    """Where the sampled `spins` (K, B, X, Y) are +1, with the gradient of their `steps`."""

    @staticmethod
    def forward(ctx: Any, steps: "_RecordedSteps", spins: Tensor, *weights: Tensor) -> Tensor:
        ctx.to_weights = steps.gradient
        unless_not_finite = 0 * sum(weight.sum() for weight in weights)
        return spins.clamp_min(0).float().add_(unless_not_finite)

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor | None, ...]:
        return None, None, *ctx.to_weights(upstream[0])


class _RecordedSteps:
    """The network in the form that the loops read, and what each update saw and answered."""

    def __init__(
        self, network: Network, noise: RolloutNoise, length: Tensor | float | None
    ) -> None:
        (first, first_bias), (second, bias) = network.folded()
        if network.symmetric:
            first, first_bias = torch.cat([first, -first]), first_bias.repeat(2)
            second, bias = torch.cat([second, -second], dim=1), 0 * bias
        by_cell = _padded(network.settings.delta * first.T, LANES)
        groups = _padded(by_cell.T, GROUP_BITS).T.unflatten(0, (-1, GROUP_BITS))
        parts = (2 * _bit_patterns(GROUP_BITS) - 1) @ groups
        parts = torch.cat([parts[:1] + _padded(first_bias, LANES), parts[1:]])
        self.weights = parts, _padded(second[0], LANES), bias
        self._parts, self._second, self._bias = (weight.detach() for weight in self.weights)
        self._by_cell, self._offsets = by_cell.detach(), np.array(network.settings.offsets)
        self._shifts = tuple(range(0, len(by_cell), GROUP_BITS))
        self._noise, self._length, shape = noise, length, noise.site_draws.shape
        self._indices = np.empty(shape, np.int64)
        self._logits, self._chances = self._bias.new_empty(2, *shape)
        border = 2 * np.abs(self._offsets).max()
        self._room = np.empty([size + border for size in shape[2:]], np.int64)

    def chances(self, step: int, spins: Tensor) -> Tensor:
        """The chance (B, X, Y) that the network answers +1 at each site of `spins`."""
        network = self._parts.numpy(), self._shifts, self._second.numpy()
        found = self._indices[step], self._logits[step].numpy()
        wide_loops.forward(self._room, spins.contiguous().numpy(), self._offsets, *network, *found)
        return torch.sigmoid(self._logits[step].add_(self._bias), out=self._chances[step])

    def gradient(self, sources: Tensor) -> list[Tensor]:
        """The gradient with respect to `weights`, given that with respect to each site's +1."""
        by_unit = _padded((self._by_cell * self._second).T, LANES).unflatten(0, (-1, GATE_BITS))
        to_parts, noise, spared = torch.zeros_like(self._parts), self._noise, self._noise.spared()
        to_bias, squares = wide_loops.backward(
            sources.contiguous().numpy(),
            (noise.alpha * (1 - noise.p)).float().numpy(),
            np.ones(sources.shape, bool) if spared is None else spared.numpy(),
            np.float32(1 - noise.alpha),
            np.float32(_NEGLIGIBLE * max(sources.max(), -sources.min())),
            self._indices,
            self._logits.numpy(),
            self._chances.numpy(),
            self._offsets,
            self._parts.numpy(),
            self._shifts,
            (_bit_patterns(GATE_BITS) @ by_unit).numpy(),
            to_parts.numpy(),
        )
        # An active unit's value is the sum of its parts, which gives its output weight's gradient.
        to_second = (to_parts * self._parts).sum((0, 1))
        scale = 1.0 if self._length is None or not squares else self._length / squares**0.5
        gradients = to_parts * self._second, to_second, self._bias.new_full((1,), to_bias)
        return [scale * gradient for gradient in gradients]


class CompiledWideRollout(DiscreteRollout):
    """A `DiscreteRollout` with an `UpdateTable`, which keeps no hidden layer and no slopes."""

    def run(self, gradient_length: Tensor | float | None) -> Tensor:
        noise, lattices, sampled = self.noise, self.noise.begin(self.batch.states, 1), []
        steps = _RecordedSteps(cast(Network, self.network), noise, gradient_length)
        for step in range(noise.steps):
            chances = steps.chances(step, lattices[..., 0]).numpy()
            up = noise.spin_draws[step].numpy() < chances[..., None]
            lattices = noise.update(step, lattices, torch.from_numpy(2 * up.view(np.int8) - 1), 1)
            sampled.append(lattices)
        stacked = torch.stack(sampled)
        self._up = _Sampled.apply(steps, stacked[..., 0], *steps.weights)
        return stacked

    @property
    def history(self) -> Tensor:  # type: ignore[override]
        """The states after each step."""
        return self.encoding.features(self._up[..., None])

    def shares(self, steps: int) -> Tensor:
        up = self._up[-steps:].mean((2, 3))[..., None]
        return torch.stack([1 - up, up], dim=-1) / up.shape[1]
