"""All q^9 entries of one-hot, one-layer ReLU networks on the CPU, with no hidden layer kept.

A unit's sum is a part that depends on the first five cells plus one that depends on the last four.
So an entry costs one addition a unit. The backward pass takes only the entries that were visited.
"""

from functools import cache
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from nca.engines.cpu.caching import cached_kernel
from nca.engines.cpu.vectors import VECTOR_BYTES, inlined, inner, load, splat, store
from nca.training.kernels.lanes import LANES, multiply_add, relu
from nca.training.network import Network

_LOW_CELLS = 5
_OUTPUTS_AT_ONCE = 3
# Sums may be reordered, but NaN and infinity must still come through.
_kernel = cached_kernel(error_model="numpy", fastmath={"contract", "reassoc", "nsz"})


@inlined
def _exp(value: np.float32) -> np.float32:
    """exp of a number below 0, as exp(value/64)^64; unlike the library's, this runs in vectors."""
    small = (np.float32(-40) if value < np.float32(-40) else value) * np.float32(1 / 64)
    result = np.float32(1)
    for order in range(7):
        result = np.float32(1) + result * small * np.float32(1 / (7 - order))
    for _ in range(6):
        result *= result
    return result


@inner
def _logits(low: NDArray, shifts: NDArray, second: NDArray, logits: NDArray) -> None:
    """logits = second.T @ relu(low + shifts), for low as (runs, units, LANES)."""
    runs, units = low.shape[:2]
    one = np.float32(1)
    for first in range(0, len(logits), _OUTPUTS_AT_ONCE):
        for run in range(runs):
            a = b = c = splat(0)
            for unit in range(units):
                part = load(low, (run * units + unit) * VECTOR_BYTES)
                value = relu(multiply_add(one, part, shifts[unit]))
                a = multiply_add(second[unit, np.uint64(first)], value, a)
                b = multiply_add(second[unit, np.uint64(first + 1)], value, b)
                c = multiply_add(second[unit, np.uint64(first + 2)], value, c)
            store(logits, (first * runs + run) * VECTOR_BYTES, a)
            store(logits, ((first + 1) * runs + run) * VECTOR_BYTES, b)
            store(logits, ((first + 2) * runs + run) * VECTOR_BYTES, c)


@_kernel
def _forward(low: NDArray, high: NDArray, second: NDArray, bias: NDArray, chances: NDArray) -> None:
    """Fill chances (high, low, c) with the softmax of the logits, of which state 0's is 0."""
    logits = np.empty((second.shape[1], len(low) * LANES), np.float32)
    count, above = chances.shape[1:]
    top, total = np.empty(count, np.float32), np.empty(count, np.float32)
    for i in range(len(high)):
        _logits(low, high[i], second, logits)
        top[:] = 0
        for output in range(above):
            line, shift = logits[output], bias[output]
            for j in range(count):
                line[j] += shift
                top[j] = line[j] if line[j] > top[j] else top[j]
        for j in range(count):
            total[j] = _exp(-top[j])
        for output in range(above):
            line = logits[output]
            for j in range(count):
                line[j] = _exp(line[j] - top[j])
                total[j] += line[j]
        for output in range(above):
            line = logits[output]
            for j in range(count):
                line[j] /= total[j]
            for j in range(count):
                chances[i, j, output] = line[j]


@_kernel
def _backward(
    low: NDArray, high: NDArray, second: NDArray, visited: NDArray, upstream: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    to_low, to_high, to_second = np.zeros_like(low), np.zeros_like(high), np.zeros_like(second)
    units, zero = low.shape[1], np.float32(0)
    values, passed = np.empty(units, np.float32), np.empty(units, np.float32)
    for row in range(len(visited)):
        i, j = np.uint64(visited[row] // len(low)), np.uint64(visited[row] % len(low))
        for unit in range(units):
            values[unit], passed[unit] = max(low[j, unit] + high[i, unit], zero), zero
        for output in range(len(second)):
            by_output = upstream[row, output]
            for unit in range(units):
                passed[unit] += by_output * second[output, unit]
                to_second[output, unit] += by_output * values[unit]
        for unit in range(units):
            gated = passed[unit] if values[unit] > zero else zero
            to_low[j, unit] += gated
            to_high[i, unit] += gated
    return to_low, to_high, to_second


class _VisitedChances(torch.autograd.Function):
    """chances[visited], as a function of the parts that `_forward` has made them from."""

    @staticmethod
    def forward(ctx: Any, chances: NDArray, visited: NDArray, *parts: Tensor) -> Tensor:
        ctx.parts = [part.detach().contiguous().numpy() for part in parts[:3]]
        ctx.visited, ctx.chances = visited, torch.from_numpy(chances.take(visited, axis=0))
        return ctx.chances.clone()

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor | None, ...]:
        weighted = upstream[0] * ctx.chances
        by_logit = weighted - ctx.chances * weighted.sum(1, keepdim=True)
        parts = _backward(*ctx.parts, ctx.visited, by_logit.contiguous().numpy())
        return None, None, *map(torch.from_numpy, parts), by_logit.sum(0)


@cache
def _first_cells(states: int) -> Tensor:
    """The one-hot inputs of the first five cells, for each of their values."""
    indices = torch.arange(states**_LOW_CELLS, device="cpu")
    cells = indices[:, None] // states ** torch.arange(_LOW_CELLS, device="cpu") % states
    return functional.one_hot(cells, states).flatten(1).float()


class FusedEntries:
    """Fills `chances` (q^9, c) with one network's entries."""

    def __init__(self, network: Network, chances: NDArray[np.float32]) -> None:
        states = chances.shape[1] + 1
        (first, first_bias), (second, second_bias) = network.folded()
        inputs, split = _first_cells(states), _LOW_CELLS * states
        low = functional.linear(inputs, first[:, :split], first_bias)
        high = inputs[: states ** (9 - _LOW_CELLS), :-states] @ first[:, split:].T
        self._parts = (low, high, second[1:] - second[:1], second_bias[1:] - second_bias[:1])
        self._chances = chances
        low, high, second, second_bias = (part.detach() for part in self._parts)
        runs = functional.pad(low, (0, 0, 0, -len(low) % LANES)).unflatten(0, (-1, LANES)).mT
        by_unit = functional.pad(second.T, (0, -len(second) % _OUTPUTS_AT_ONCE))
        arrays = (part.contiguous().numpy() for part in (runs, high, by_unit, second_bias))
        _forward(*arrays, chances.reshape(len(high), len(low), -1))

    def at(self, visited: NDArray[np.int64]) -> Tensor:
        """The chances (n, c) of these entries, differentiable in the weights."""
        return _VisitedChances.apply(self._chances, visited, *self._parts)
