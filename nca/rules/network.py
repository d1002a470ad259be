"""A trained network in binary mode: the rule itself where a table would be too large."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nca.errors import InputError, require_choice
from nca.rules.code import Code, Coded
from nca.rules.neighbourhood import (
    MAX_CHANNELS,
    MAX_STATES,
    MAX_TABLE_STATES,
    index_bits,
    index_states,
)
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
class NetworkRule(Coded):
    """A rule whose output bits are the signs of a network on the 9c input spins, as ±1.

    A `symmetric` network f is used as f(s) − f(−s), which makes it odd. A `one_hot` network has
    instead 9q inputs, of which input qk + s is 1 where the cell at position k is in state s and 0
    elsewhere; of its q outputs the largest is the next state, and the first of those that tie.
    `code` says how the states store symbols, and is by default `Code.of` their number.
    """

    layers: tuple[Layer, ...]
    symmetric: bool = False
    one_hot: bool = False
    code: Code = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        outputs = [len(layer.bias) for layer in self.layers]
        inputs = [layer.weight.shape[1] for layer in self.layers]
        least, most = (2, MAX_STATES) if self.one_hot else (1, MAX_CHANNELS)
        if not outputs or not least <= outputs[-1] <= most:
            raise InputError(f"the network is no rule; give it {least} to {most} outputs")
        if inputs != [9 * outputs[-1], *outputs[:-1]]:
            raise InputError("the network's layers do not fit; they must map 9c inputs to c")
        if self.one_hot and self.symmetric:
            raise InputError("only a network on spins can be odd; drop symmetric or one_hot")
        states = outputs[-1] if self.one_hot else 2 ** outputs[-1]
        object.__setattr__(self, "code", self.code or Code.of(states))
        if self.states != states:
            raise InputError(f"the code does not fit the network; give one of {states} states")

    @cached_property
    def digest(self) -> str:
        """Sixteen hexadecimal digits that identify the layers and their weights."""
        digest = hashlib.sha256(bytes([self.symmetric + 2 * self.one_hot]) + self.code.mark)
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

    def facts(self) -> dict[str, str]:
        """Also the widths of its layers."""
        return super().facts() | {"layers": ", ".join(str(len(one.bias)) for one in self.layers)}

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
            cells[rows] = self._answers(flat[rows])
        return cells.reshape(np.shape(indices))

    def _answers(self, indices: NDArray[np.integer]) -> NDArray[np.integer]:
        if self.one_hot:
            hot = np.eye(self.states)[index_states(indices, self.states)]
            return self._forward(hot.reshape(len(indices), -1)).argmax(axis=1)
        spins = 2.0 * index_bits(indices, self.channels) - 1
        values = self._forward(spins)
        if self.symmetric:
            values = values - self._forward(-spins)
        return (values > 0) @ (1 << np.arange(self.channels))

    def tabulated(self) -> Rule | NetworkRule:
        """The table of the network's answer to every neighbourhood, where one can be held."""
        if self.states > MAX_TABLE_STATES:
            return self
        size, block = self.states**9, 2**18
        blocks = (np.arange(at, min(at + block, size)) for at in range(0, size, block))
        table = np.concatenate([self.outputs(indices) for indices in blocks])
        return Rule(table, self.codewords, self.readout)
