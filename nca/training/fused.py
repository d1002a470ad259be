"""The one-layer ReLU network on the CPU, as an autograd function that keeps no hidden layer."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from nca.capacity import thread_count
from nca.training import fused_kernels
from nca.training.network import Network


@cache
def _helpers(count: int, _process: int) -> ThreadPoolExecutor:
    """Keyed by the process, because threads do not survive a fork."""
    return ThreadPoolExecutor(count)


def _share_lattices(kernel: Callable[..., None], weights: list[Tensor], *batched: Tensor) -> None:
    """Share the lattices among threads. Each has its own results, so no sum depends on how."""
    common, arrays = ([t.detach().contiguous().numpy() for t in ts] for ts in (weights, batched))
    count = len(arrays[0])
    threads = min(count, thread_count())

    def work(thread: int) -> None:
        share = slice(count * thread // threads, count * (thread + 1) // threads)
        kernel(*common, *(array[share] for array in arrays))

    pending = [_helpers(threads - 1, os.getpid()).submit(work, n) for n in range(1, threads)]
    work(0)
    for future in pending:
        future.result()


class _HiddenLayer(torch.autograd.Function):
    """second · relu(first @ (neighbourhood, 1)) at each site of states (B, X, Y)."""

    @staticmethod
    def forward(ctx: Any, states: Tensor, first: Tensor, second: Tensor) -> Tensor:
        outputs = states.new_empty(states.shape)
        gates = torch.from_numpy(fused_kernels.empty_gates(states.shape, len(first)))
        _share_lattices(fused_kernels.forward, [first, second], states, outputs, gates)
        ctx.save_for_backward(states, first, second, gates)
        return outputs

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        states, first, second, gates = ctx.saved_tensors
        downstream = states.new_empty(states.shape)
        moments = first.new_empty((len(states), *first.shape))
        _share_lattices(
            fused_kernels.backward, [first, second], states, gates, *upstream, downstream, moments
        )
        # A ReLU is linear where it is open, so one sum gives the gradients of both layers.
        moment = moments.sum(0)
        return downstream, second[:, None] * moment, (first * moment).sum(1)


def fused_step(network: Network) -> Callable[[Tensor], Tensor]:
    """The map from states (B, X, Y, 1) to the network's outputs, for a `fusable` network."""
    hidden, output = network.layers
    weight = hidden.constrained_weight()
    bias = weight.new_zeros(len(weight)) if hidden.bias is None else hidden.bias
    spare = -len(weight) % fused_kernels.UNIT_BLOCK
    first = functional.pad(torch.column_stack([weight, bias]), (0, 0, 0, spare))
    second = functional.pad(output.constrained_weight()[0], (0, spare))

    def through_layers(states: Tensor) -> Tensor:
        outputs = _HiddenLayer.apply(states.squeeze(-1), first, second).unsqueeze(-1)
        return outputs if output.bias is None else outputs + output.bias

    return partial(network.constrained, through_layers)
