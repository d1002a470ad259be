"""The one-layer ReLU network on the CPU, as an autograd function that keeps no hidden layer."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from nca.capacity import thread_count
from nca.training import fused_kernels
from nca.training.network import Network


def can_fuse(network: Network) -> bool:
    settings = network.settings
    return (
        len(network.layers) == 2
        and settings.channels == 1
        and settings.activation == "relu"
        and network.device.type == "cpu"
        and network.dtype in (torch.float32, torch.float64)
        and not torch.is_autocast_enabled("cpu")
    )


@cache
def _helpers(count: int, _process: int) -> ThreadPoolExecutor:
    """Keyed by the process, because threads do not survive a fork."""
    return ThreadPoolExecutor(count)


def _over_lattices(count: int, work: Callable[[slice], None]) -> None:
    """Share the lattices among threads. Each has its own results, so no sum depends on how."""
    threads = min(count, thread_count())
    own, *others = (slice(count * n // threads, count * (n + 1) // threads) for n in range(threads))
    pending = [_helpers(threads - 1, os.getpid()).submit(work, share) for share in others]
    work(own)
    for future in pending:
        future.result()


def _arrays(*tensors: Tensor) -> list[np.ndarray]:
    return [tensor.detach().contiguous().numpy() for tensor in tensors]


class _HiddenLayer(torch.autograd.Function):
    """second · relu(first @ (neighbourhood, 1)) at each site of states (B, X, Y)."""

    @staticmethod
    def forward(ctx: Any, states: Tensor, first: Tensor, second: Tensor) -> Tensor:
        ctx.save_for_backward(states, first, second)
        lattices, *weights = _arrays(states, first, second)
        outputs = np.empty_like(lattices)
        _over_lattices(
            len(lattices),
            lambda share: fused_kernels.forward(lattices[share], *weights, outputs[share]),
        )
        return torch.from_numpy(outputs)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, Tensor, Tensor]:
        lattices, first, second, upstream = _arrays(*ctx.saved_tensors, *gradients)
        to_states = ctx.needs_input_grad[0]
        downstream = np.zeros_like(lattices)
        moments = np.zeros((len(lattices), *first.shape), dtype=first.dtype)
        _over_lattices(
            len(lattices),
            lambda share: fused_kernels.backward(
                lattices[share],
                first,
                second,
                upstream[share],
                to_states,
                downstream[share],
                moments[share],
            ),
        )
        # A ReLU is linear where it is active, so one sum gives the gradients of both layers.
        moment = torch.from_numpy(moments).sum(0)
        return (
            torch.from_numpy(downstream) if to_states else None,
            torch.from_numpy(second)[:, None] * moment,
            (torch.from_numpy(first) * moment).sum(1),
        )


def fused_step(network: Network, states: Tensor) -> Tensor:
    """The network's outputs (B, X, Y, 1) at every site, where `can_fuse` allows it."""
    hidden, output = network.layers
    weight = hidden.constrained_weight()
    bias = weight.new_zeros(len(weight)) if hidden.bias is None else hidden.bias
    first, second = torch.column_stack([weight, bias]), output.constrained_weight()[0]

    def through_layers(lattices: Tensor) -> Tensor:
        outputs = _HiddenLayer.apply(lattices, first, second)
        return outputs if output.bias is None else outputs + output.bias

    return network.constrained(through_layers, states.squeeze(-1)).unsqueeze(-1)
