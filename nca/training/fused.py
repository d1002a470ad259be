"""A rollout of the one-layer ReLU network on the CPU, as an autograd function.

It keeps a bit of each hidden unit for the backward pass, and no hidden layer.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from nca.capacity import thread_count
from nca.training import fused_kernels
from nca.training.network import Network
from nca.training.noise import RolloutNoise
from nca.training.outcome import Outcome
from nca.training.pool import Batch
from nca.training.row_pairs import UNIT_BLOCK
from nca.training.settings import ContinuousLoss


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


class _Rollout(torch.autograd.Function):
    """States (B, X, Y) after steps of offset + second · relu(first @ (neighbourhood, 1))."""

    @staticmethod
    def forward(
        ctx: Any,
        states: Tensor,
        first: Tensor,
        second: Tensor,
        offset: Tensor,
        fates: NDArray[np.int8],
        magnitude: float,
    ) -> Tensor:
        count, steps, *lattice = fates.shape
        history = states.new_empty((count, steps + 1, *lattice))
        history[:, 0] = states
        gates = torch.from_numpy(fused_kernels.empty_gates(fates.shape, len(first)))
        constants = (*_arrays(first, second), float(offset), float(magnitude))
        kernel = partial(fused_kernels.roll_forward, *constants)
        _share_lattices(kernel, fates, *_arrays(history, gates))
        ctx.save_for_backward(first, second, torch.from_numpy(fates), history, gates)
        return history[:, -1].clone()

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor | None, ...]:
        first, second, *recorded = ctx.saved_tensors
        gradient = upstream[0].clone(memory_format=torch.contiguous_format)
        moments = first.new_empty((len(gradient), *first.shape))
        to_offset = torch.zeros_like(gradient[:, 0])
        to_start = ctx.needs_input_grad[0]
        kernel = partial(fused_kernels.roll_backward, *_arrays(first, second), to_start)
        _share_lattices(kernel, *_arrays(*recorded, gradient, moments, to_offset))
        # A ReLU is linear where it is open, so one sum gives the gradients of both layers.
        moment = moments.sum(0)
        to_layers = second[:, None] * moment, (first * moment).sum(1), to_offset.sum()
        return gradient if to_start else None, *to_layers, None, None


class _Loss(torch.autograd.Function):
    """The paper's loss of states (B, X, Y), and its two distances, in one pass over them."""

    @staticmethod
    def forward(ctx: Any, states: Tensor, targets: Tensor, loss: ContinuousLoss) -> Any:
        weights = np.array([loss.overflow, loss.memory, loss.l1, loss.l2], np.float32)
        ctx.gradient = states.new_empty(states.shape)
        found = fused_kernels.distances(*_arrays(states, targets), weights, ctx.gradient.numpy())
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
    first = torch.column_stack([weight, bias])
    if spare := -len(first) % UNIT_BLOCK:
        first, second = functional.pad(first, (0, 0, 0, spare)), functional.pad(second, (0, spare))
    return first, second, offset


def _fates(noise: RolloutNoise) -> NDArray[np.int8]:
    """What `noise.update` does to each site, as the kernels take it."""
    sites, spins, p, eta = _arrays(noise.site_draws, noise.spin_draws[..., 0], noise.p, noise.eta)
    alpha = float(noise.alpha)
    return fused_kernels.draw_fates(sites, spins, alpha * p, (1 + eta) / 2, alpha)


def fused_rollout(
    network: Network, batch: Batch, noise: RolloutNoise, weights: ContinuousLoss
) -> Outcome:
    """`continuous_rollout` for a `fusable` network of one channel."""
    delta, start = network.settings.delta, batch.states[..., 0]
    states = _Rollout.apply(start, *_kernel_weights(network), _fates(noise), delta)
    loss, (overflow, memory) = _Loss.apply(states, delta * batch.targets.float(), weights)
    return Outcome(loss, {"overflow": overflow, "memory": memory}, states.detach()[..., None])


def fused_step(network: Network) -> Callable[[Tensor], Tensor]:
    """The map from states (B, X, Y, 1) to the network's outputs, for a `fusable` network."""

    def step(states: Tensor) -> Tensor:
        fates = fused_kernels.one_quiet_step(states.shape[:-1])
        return _Rollout.apply(states[..., 0], *_kernel_weights(network), fates, 0)[..., None]

    return step
