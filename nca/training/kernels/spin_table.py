"""All 2^18 outputs of a two-channel, one-layer ReLU network on the CPU, with no hidden layer kept.

A unit's sum is a part that depends on the low nine bits of the index plus one that depends on the
high nine. So an entry costs one addition a unit, in place of 18 products.
"""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from nca.engines.cpu.caching import cached_kernel
from nca.training.network import Network

_HALF = 512
# Sums may be reordered, but NaN and infinity must still come through.
_kernel = cached_kernel(fastmath={"contract", "reassoc", "nsz"})


@_kernel
def _forward(low: NDArray, high: NDArray, second: NDArray) -> NDArray[np.float32]:
    outputs, zero = np.zeros((2, _HALF, _HALF), np.float32), np.float32(0)
    for i in range(_HALF):
        visible, hidden = outputs[0, i], outputs[1, i]
        for unit in range(len(low)):
            shift, to_visible, to_hidden = high[unit, i], second[0, unit], second[1, unit]
            for j in range(_HALF):
                summed = low[unit, j] + shift
                value = zero if summed < zero else summed
                visible[j] += to_visible * value
                hidden[j] += to_hidden * value
    return outputs


@_kernel
def _backward(
    low: NDArray, high: NDArray, second: NDArray, upstream: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    to_low, to_high, to_second = np.zeros_like(low), np.zeros_like(high), np.zeros_like(second)
    zero = np.float32(0)
    for i in range(_HALF):
        visible, hidden = upstream[0, i], upstream[1, i]
        for unit in range(len(low)):
            shift, to_visible, to_hidden = high[unit, i], second[0, unit], second[1, unit]
            total = by_visible = by_hidden = zero
            for j in range(_HALF):
                summed = low[unit, j] + shift
                passed = to_visible * visible[j] + to_hidden * hidden[j]
                gated, value = (passed, summed) if summed > zero else (zero, zero)
                to_low[unit, j] += gated
                total += gated
                by_visible += value * visible[j]
                by_hidden += value * hidden[j]
            to_high[unit, i] = total
            to_second[0, unit] += by_visible
            to_second[1, unit] += by_hidden
    return to_low, to_high, to_second


class _AllEntries(torch.autograd.Function):
    """second @ relu(high[:, i] + low[:, j]) for every i and j, as (2, 512, 512)."""

    @staticmethod
    def forward(ctx: Any, *parts: Tensor) -> Tensor:
        ctx.parts = [part.detach().contiguous().numpy() for part in parts]
        return torch.from_numpy(_forward(*ctx.parts))

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor, ...]:
        return tuple(map(torch.from_numpy, _backward(*ctx.parts, upstream[0].contiguous().numpy())))


def fused_table(network: Network, halves: Tensor) -> Tensor:
    """The outputs (2^18, 2), where `halves` (512, 9) are the inputs for each nine bits."""
    hidden, output = network.layers
    low_weight, high_weight = hidden.constrained_weight().chunk(2, dim=1)

    def through_layers(inputs: Tensor) -> Tensor:
        low = functional.linear(inputs, low_weight, hidden.bias).T
        outputs = _AllEntries.apply(low, high_weight @ inputs.T, output.constrained_weight())
        outputs = outputs.flatten(1)
        return outputs if output.bias is None else outputs + output.bias[:, None]

    return network.constrained(through_layers, halves).T
