"""One epoch of S seeds at once, in a fixed number of torch operations that never wait.

The host draws each seed's few numbers, as `run_epoch` does: places in the pool, the shapes of
patches, K, p and η. The lattices and their noise are made on the device. `torch.vmap` then takes
the seeds through the same rollouts as a single one, so that nothing of one reaches another.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from nca.training import device_random
from nca.training.continuous import continuous_rollout
from nca.training.discrete import discrete_rollout
from nca.training.network import Network
from nca.training.noise import RolloutNoise, draw_levels, draw_steps
from nca.training.outcome import Outcome
from nca.training.patches import Patch, draw_patches
from nca.training.pool import Batch
from nca.training.settings import BinaryLoss, Settings
from nca.training.transfer import sent

Generators = Sequence[np.random.Generator]  # one for each seed


class Stack(NamedTuple):
    """The weights and the pools of S seeds, each tensor with the seeds along its first axis."""

    weights: dict[str, Tensor]  # by their names in a `Network`
    states: Tensor
    targets: Tensor


@dataclass(frozen=True)
class _ShortNoise(RolloutNoise):
    """A seed's noise in a stack whose longest rollout may be another's. It rests after `length`."""

    length: Any = None

    def update(self, step: int, old: Tensor, proposed: Tensor, magnitude: float) -> Tensor:
        return torch.where(step < self.length, super().update(step, old, proposed, magnitude), old)


class _Rollout(nn.Module):
    """The rollout of one seed as a module, which `functional_call` can lend other weights."""

    def __init__(self, settings: Settings, network: Network) -> None:
        super().__init__()
        self.settings, self.network = settings, network

    def forward(self, batch: Batch, drawn: dict[str, Any]) -> Outcome:
        weights, noise = self.settings.loss, _ShortNoise(alpha=self.settings.noise.alpha, **drawn)
        if isinstance(weights, BinaryLoss):
            return discrete_rollout(self.network, batch, noise, weights, fused=False)
        return continuous_rollout(self.network, batch, noise, weights, fused=False)


def _inside(patches: Sequence[Patch], moves: Tensor, shape: tuple[int, int]) -> Tensor:
    """`island_masks` (S, n, X, Y) for a patch of each seed, moved by `moves` (S, n, 2)."""
    device = moves.device
    numbers = np.stack([(np.cos(one.tilt), np.sin(one.tilt), *one.half_axes.T) for one in patches])
    cos, sin, length, width = sent(numbers, device, torch.float32)[..., None, None].unbind(1)
    rounded = sent(np.stack([one.elliptic for one in patches]), device, torch.bool)
    x, y = (
        (torch.arange(size, device=device) - moves[..., axis, None]) % size - (size - 1) / 2 + shift
        for axis, (size, shift) in enumerate(zip(shape, (1e-3, 2e-3), strict=True))
    )
    x, y = x[..., :, None], y[..., None, :]
    along, across = (x * cos + y * sin).abs() / length, (y * cos - x * sin).abs() / width
    return torch.where(rounded[..., None, None], along**2 + across**2, along.maximum(across)) < 1


def fresh_lattices(
    settings: Settings, count: int, rngs: Generators, like: Tensor
) -> tuple[Tensor, Tensor]:
    """`damaged_lattices` for each seed: states (S, count, X, Y, 1) `like` the pool's, and bits."""
    shape, device = (settings.pool.height, settings.pool.width), like.device
    symbols, patches = zip(
        *(draw_patches(settings.patches, shape, count, 2, rng) for rng in rngs), strict=True
    )
    targets = sent(2 * np.stack(symbols) - 1, device, torch.int8)
    inverted = torch.zeros((*targets.shape, *shape), dtype=torch.bool, device=device)
    moves = np.zeros((*targets.shape, 2), np.int64)
    for layer in reversed([*zip(*patches, strict=True)]):
        inverted |= _inside(layer, sent(moves, device, torch.int64), shape)
        moves = moves + np.stack([patch.roll for patch in layer])
    spins = torch.where(inverted, -targets[..., None, None], targets[..., None, None])
    magnitude = 1 if isinstance(settings.loss, BinaryLoss) else settings.model.delta
    return spins[..., None].to(like.dtype) * magnitude, targets


def _rows(stack: Stack, places: Tensor) -> tuple[Tensor, Tensor]:
    """The index of each seed's `places` (S, n) in its own pool."""
    return torch.arange(len(stack.states), device=places.device)[:, None], places


def _sample(settings: Settings, stack: Stack, rngs: Generators) -> Batch:
    """`Pool.sample` for each seed."""
    pool = settings.pool
    chosen = np.stack([rng.choice(pool.size, pool.batch, replace=False) for rng in rngs])
    places = sent(chosen, stack.states.device, torch.int64)
    if pool.fresh:
        new = _rows(stack, places[:, : pool.fresh])
        stack.states[new], stack.targets[new] = fresh_lattices(
            settings, pool.fresh, rngs, stack.states
        )
    return Batch(places, stack.states[_rows(stack, places)], stack.targets[_rows(stack, places)])


def _noise(settings: Settings, batch: Batch, epoch: int, rngs: Generators) -> dict[str, Tensor]:
    """`draw_steps` and `draw_noise` for each seed, as the fields of a `_ShortNoise`."""
    seeds, count, *lattice, channels = batch.states.shape
    device, sites = batch.states.device, count * lattice[0] * lattice[1]
    lengths = [draw_steps(settings.rollout, epoch, rng) for rng in rngs]
    # Only the device knows the stored bits, and they only give an adverse bias its sign.
    levels = [draw_levels(settings.noise, np.ones(count, np.int8), epoch, rng) for rng in rngs]
    p, eta = sent(np.array(levels), device, torch.float32).unbind(1)

    def drawn(each: int) -> Tensor:
        pairs = zip(rngs, lengths, strict=True)
        places = [device_random.reserve(rng, each * length) for rng, length in pairs]
        most = each * settings.rollout.max_steps
        return device_random.uniform(places, each * max(lengths), most, device)

    site_draws = drawn(sites).view(seeds, -1, count, *lattice)
    spin_draws = drawn(sites * channels).view(seeds, -1, count, channels, *lattice)
    return {
        "p": p,
        "eta": eta * batch.targets if settings.noise.bias == "adverse" else eta,
        "length": sent(lengths, device, torch.int64),
        "site_draws": site_draws,
        "spin_draws": spin_draws.movedim(3, -1),
    }


def _write_back(
    settings: Settings, stack: Stack, batch: Batch, states: Tensor, rngs: Generators
) -> None:
    """`Pool.write_back` for each seed. Every lattice gets a spare, as the host knows of no loss."""
    if settings.pool.fresh == settings.pool.batch:
        return
    spares, bits = fresh_lattices(settings, settings.pool.batch, rngs, stack.states)
    kept = states[..., 0].float().mean((2, 3)) * batch.targets > 0
    places = _rows(stack, batch.places)
    stack.states[places] = torch.where(kept[..., None, None, None], states, spares)
    stack.targets[places] = torch.where(kept, batch.targets, bits)


def device_epoch(
    settings: Settings, network: Network, stack: Stack, epoch: int, rngs: Generators
) -> Outcome:
    """`run_epoch` for each seed of `stack`, if the `settings` are `stackable`.

    `network` gives only the architecture. The outcome has the seeds along its first axis.
    """
    batch, rollout = _sample(settings, stack, rngs), _Rollout(settings, network)
    drawn = _noise(settings, batch, epoch, rngs)
    weights = {f"network.{name}": weight for name, weight in stack.weights.items()}
    outcome: Outcome = torch.vmap(
        lambda lent, *arguments: torch.func.functional_call(rollout, lent, arguments)
    )(weights, batch, drawn)
    _write_back(settings, stack, batch, outcome.states, rngs)
    return outcome
