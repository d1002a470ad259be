"""A rollout of the one-layer ReLU network on the CPU, as an autograd function.

It keeps a bit of each hidden unit for the backward pass, and no hidden layer.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple, cast

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from nca.capacity import thread_count
from nca.training.kernels import continuous_loops
from nca.training.kernels.row_pairs import UNIT_GROUP
from nca.training.losses import Loss
from nca.training.network import Network
from nca.training.noise import RolloutNoise
from nca.training.rollouts import ContinuousRollout, Rollout
from nca.training.settings import ContinuousLoss

_HEADROOM = 1.15  # how far the states may grow in a rollout before it is repeated with every unit
_SMALLEST_LIFT = 1e-6


@cache
def _helpers(count: int, _process: int) -> ThreadPoolExecutor:
    """Keyed by the process, because threads do not survive a fork."""
    return ThreadPoolExecutor(count)


def _share_lattices(kernel: Callable[..., None], *batched: NDArray) -> None:
    """Share the lattices among threads. Each has its own results, so no sum depends on how."""
    count = len(batched[0])
    threads = min(count, thread_count())

    def work(thread: int) -> None:
        share = slice(count * thread // threads, count * (thread + 1) // threads)
        kernel(*(array[share] for array in batched))

    pending = [_helpers(threads - 1, os.getpid()).submit(work, n) for n in range(1, threads)]
    work(0)
    for future in pending:
        future.result()


def _arrays(*tensors: Tensor) -> list[NDArray]:
    return [tensor.detach().contiguous().numpy() for tensor in tensors]


class _Layer(NamedTuple):
    """offset + second · relu(first @ (block, 1)), padded with units of zeros.

    `places` gives, for each unit of the network, the unit here that is open when it is; −1 if
    it is never open.
    """

    first: NDArray[np.float32]
    second: NDArray[np.float32]
    offset: float
    places: NDArray[np.int64]

    @classmethod
    def padded(cls, first: NDArray, second: NDArray, offset: float, places: NDArray) -> "_Layer":
        count = len(first)
        weights = np.zeros((count + -count % UNIT_GROUP, first.shape[1]), np.float32)
        outputs = np.zeros(len(weights), np.float32)
        weights[:count], outputs[:count] = first, second
        return cls(weights, outputs, offset, places)


def _within(limit: float, first: NDArray, second: NDArray, offset: float) -> _Layer:
    """A smaller layer that gives the same outputs for all states from −`limit` to `limit`.

    A unit whose bias outweighs its inputs is always closed or always open. The closed ones are
    left out. The open ones are linear, so they add up to a single unit.
    """
    biases, reach = first[:, -1], limit * np.abs(first[:, :-1]).sum(1)
    always_open = biases > reach
    bending = ~(always_open | (biases < -reach))
    total = (second[always_open, None] * first[always_open]).sum(0, dtype=np.float64)
    lift = 2 * limit * np.abs(total[:-1]).sum() + _SMALLEST_LIFT  # which keeps that unit open
    places = np.where(bending, bending.cumsum() - 1, np.where(always_open, bending.sum(), -1))
    return _Layer.padded(
        np.vstack([first[bending], [*total[:-1], lift]]),
        np.append(second[bending], 1),
        offset + total[-1] - lift,
        places,
    )


class _Rollout(torch.autograd.Function):
    """States (B, X, Y) after steps of offset + second · relu(first @ (neighbourhood, 1)).

    With `merge`, the units that cannot bend for states of about the present size are merged.
    """

    @staticmethod
    def forward(
        ctx: Any,
        states: Tensor,
        first: Tensor,
        second: Tensor,
        offset: Tensor,
        fates: NDArray[np.int8],
        magnitude: float,
        merge: bool,
    ) -> Tensor:
        count, steps, *lattice = fates.shape
        history = states.new_empty((count, steps + 1, *lattice)).numpy()  # aligned for vectors
        history[:, 0] = states.detach().numpy()

        def roll(layer: _Layer) -> None:
            gates = continuous_loops.empty_gates(fates.shape, len(layer.first))
            units = layer.first, layer.second, float(layer.offset)
            kernel = partial(continuous_loops.roll_forward, *units, float(magnitude))
            _share_lattices(kernel, fates, history, gates)
            ctx.layer, ctx.recorded = layer, (fates, history, gates)

        hidden, output = _arrays(first, second)
        weights = hidden, output, float(offset)
        if merge:
            limit = _HEADROOM * max(_largest(history[:, 0]), magnitude)
            roll(_within(limit, *weights))
        if not merge or not _largest(history[:, :-1]) <= limit:
            roll(_Layer.padded(*weights, np.arange(len(first))))
        ctx.save_for_backward(first, second)
        return torch.from_numpy(history[:, -1].copy())

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor | None, ...]:
        (first, second), layer = ctx.saved_tensors, ctx.layer
        gradient = upstream[0].clone(memory_format=torch.contiguous_format)
        moments = first.new_empty((len(gradient), *layer.first.shape))
        to_offset = torch.zeros_like(gradient[:, 0])
        to_start = ctx.needs_input_grad[0]
        kernel = partial(continuous_loops.roll_backward, layer.first, layer.second, to_start)
        _share_lattices(kernel, *ctx.recorded, *_arrays(gradient, moments, to_offset))
        # A ReLU is linear where it is open, so one sum gives the gradients of both layers.
        places = torch.from_numpy(layer.places)
        moment = moments.sum(0)[places] * (places >= 0)[:, None]
        to_layers = second[:, None] * moment, (first * moment).sum(1), to_offset.sum()
        return gradient if to_start else None, *to_layers, None, None, None


def _largest(states: NDArray) -> float:
    return float(np.maximum(states.max(), -states.min()))


class _Loss(torch.autograd.Function):
    """The paper's loss of states (B, X, Y), and its two distances, in one pass over them."""

    @staticmethod
    def forward(ctx: Any, states: Tensor, targets: Tensor, loss: ContinuousLoss) -> Any:
        weights = np.array([loss.overflow, loss.memory, loss.l1, loss.l2], np.float32)
        ctx.gradient = states.new_empty(states.shape)
        found = continuous_loops.distances(*_arrays(states, targets), weights, ctx.gradient.numpy())
        terms = states.new_tensor(found)
        ctx.mark_non_differentiable(terms)
        return states.new_tensor(found @ weights[:2]), terms

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor | None, ...]:
        return upstream[0] * ctx.gradient, None, None


def _kernel_weights(network: Network) -> tuple[Tensor, Tensor, Tensor]:
    """The first layer with its biases, the second, and the output's bias."""
    hidden, output = network.layers
    weight, second = hidden.constrained_weight(), output.constrained_weight()[0]
    bias = weight.new_zeros(len(weight)) if hidden.bias is None else hidden.bias
    offset = weight.new_zeros(()) if output.bias is None else output.bias[0]
    if network.symmetric:  # f(s) − f(−s) is a network with twice the units
        weight, bias = torch.cat([weight, -weight]), bias.repeat(2)
        second, offset = torch.cat([second, -second]), offset - offset
    return torch.column_stack([weight, bias]), second, offset


def _fates(noise: RolloutNoise) -> NDArray[np.int8]:
    """What `noise.update` does to each site, as the kernels take it."""
    sites, spins, p, eta = _arrays(noise.site_draws, noise.spin_draws[..., 0], noise.p, noise.eta)
    alpha = float(noise.alpha)
    return continuous_loops.draw_fates(sites, spins, alpha * p, (1 + eta) / 2, alpha)


def run_steps(network: Network, states: Tensor, fates: NDArray[np.int8]) -> Tensor:
    """States (B, X, Y, 1) after the steps that `fates` describe, differentiable in all they use."""
    model = network.settings
    # Without a scale of their own, the biases are too small for merging to pay.
    merge = model.bias_scale is not None
    weights = _kernel_weights(network)
    return _Rollout.apply(states[..., 0], *weights, fates, model.delta, merge)[..., None]


class CompiledContinuousRollout(ContinuousRollout):
    """For one layer of ReLUs and one channel. A loss that asks for `history` gets the plain one."""

    def run(self) -> Tensor:
        """The last states."""
        return run_steps(cast(Network, self.network), self.batch.states, _fates(self.noise))


def compiled_continuous_loss(rollout: Rollout, weights: ContinuousLoss) -> Loss:
    """`continuous_loss` for one channel."""
    targets = rollout.model.delta * rollout.evolved.targets.float()
    total, (overflow, memory) = _Loss.apply(rollout.states[..., 0], targets, weights)
    return Loss(total, {"overflow": overflow, "memory": memory})
