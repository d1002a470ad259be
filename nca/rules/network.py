"""A trained network in binary mode: the rule itself where a table would be too large."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nca.errors import InputError, require_choice
from nca.rules.neighbourhood import MAX_CHANNELS, MAX_TABLE_CHANNELS, index_bits
from nca.rules.rule import Rule

LEAKY_SLOPE = 0.01
ACTIVATIONS: dict[str, Callable[[NDArray], NDArray]] = {
    "identity": lambda values: values,
    "relu": lambda values: np.maximum(values, 0, out=values),
    "leaky_relu": lambda values: np.maximum(values, LEAKY_SLOPE * values),
    "tanh": np.tanh,
}
_ROWS_AT_ONCE = 512  # So few rows of a hidden layer fit in the processor's cache.


@dataclass(frozen=True, eq=False)
class Layer:
    """activation(weight @ values + bias), added to the values where `residual`."""

    weight: NDArray[np.float64]
    bias: NDArray[np.float64]
    activation: str = "identity"
    residual: bool = False

    def __post_init__(self) -> None:
        require_choice("activation", self.activation, ACTIVATIONS)
        for name in ("weight", "bias"):
            values = np.array(getattr(self, name), dtype=np.float64)
            if not np.isfinite(values).all():
                raise InputError("the network's weights are not finite, so it is no rule")
            values.flags.writeable = False
            object.__setattr__(self, name, values)
        square = self.weight.ndim == 2 and self.weight.shape[0] == self.weight.shape[1]
        matched = self.weight.ndim == 2 and self.bias.shape == self.weight.shape[:1]
        if not matched or (self.residual and not square):
            raise InputError("a layer's shapes do not fit; give weight (out, in) and bias (out,)")


@dataclass(frozen=True, eq=False)
class NetworkRule:
    """A rule whose output bits are the signs of a network on the 9c input spins, as ±1.

    A `symmetric` network f is used as f(s) − f(−s), which makes it odd.
    """

    layers: tuple[Layer, ...]
    symmetric: bool = False

    def __post_init__(self) -> None:
        outputs = [len(layer.bias) for layer in self.layers]
        inputs = [layer.weight.shape[1] for layer in self.layers]
        if not outputs or not 1 <= outputs[-1] <= MAX_CHANNELS:
            raise InputError(f"the network is no rule; give it 1 to {MAX_CHANNELS} outputs")
        if inputs != [9 * outputs[-1], *outputs[:-1]]:
            raise InputError("the network's layers do not fit; they must map 9c inputs to c")

    @property
    def channels(self) -> int:
        """The bits in a cell, which are the outputs of the last layer."""
        return len(self.layers[-1].bias)

    @cached_property
    def digest(self) -> str:
        """Sixteen hexadecimal digits that identify the layers and their weights."""
        digest = hashlib.sha256(bytes([self.symmetric]))
        for layer in self.layers:
            digest.update(layer.weight.tobytes() + layer.bias.tobytes())
            digest.update(f"{layer.activation}{layer.residual}".encode())
        return digest.hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NetworkRule) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __str__(self) -> str:
        return f"network:{self.channels}:{self.digest}"

    def _forward(self, values: NDArray) -> NDArray:
        for layer in self.layers:
            summed = values @ layer.weight.T
            summed += layer.bias
            update = ACTIVATIONS[layer.activation](summed)
            values = values + update if layer.residual else update
        return values

    def outputs(self, indices: NDArray[np.integer]) -> NDArray[np.uint8]:
        """The next value of a cell for each index of a neighbourhood."""
        flat = np.ravel(indices)
        cells = np.empty(flat.shape, dtype=np.uint8)
        for first in range(0, flat.size, _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            spins = 2.0 * index_bits(flat[rows], self.channels) - 1
            values = self._forward(spins)
            if self.symmetric:
                values = values - self._forward(-spins)
            cells[rows] = (values > 0) @ (1 << np.arange(self.channels))
        return cells.reshape(np.shape(indices))

    def tabulated(self) -> AnyRule:
        """The table of the network's answer to every neighbourhood, where one can be held."""
        if self.channels > MAX_TABLE_CHANNELS:
            return self
        size = 512**self.channels
        block = min(size, 2**18)
        starts = range(0, size, block)
        return Rule(np.concatenate([self.outputs(np.arange(at, at + block)) for at in starts]))


AnyRule = Rule | NetworkRule
