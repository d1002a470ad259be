"""Any network in double precision, one block at a time, with a memory of its recent answers."""

import threading
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding
from numba import carray, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from nca.engines.cpu.caching import cached_callback
from nca.engines.cpu.vectors import POINTER, inlined, inner
from nca.rules.network import ACTIVATIONS, LEAKY_SLOPE, NetworkRule

_RELU, _LEAKY_RELU, _TANH = (
    list(ACTIVATIONS).index(name) for name in ("relu", "leaky_relu", "tanh")
)
_MEMORY_BITS = 17
_SPREAD = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, to hash indices evenly


class Network(NamedTuple):
    """A `NetworkRule` as arrays. `answers[slot]` remembers the output for `indices[slot]`."""

    layers: NDArray[np.int64]  # (layers, 4): inputs, outputs, activation, residual
    parameters: NDArray[np.float64]  # for each layer: the bias, then the weights input by input
    symmetric: bool
    values: NDArray[np.float64]  # three rows: a layer's inputs, its sums, the network's outputs
    indices: NDArray[np.int64]
    answers: NDArray[np.uint8]
    one_hot: bool = False
    tie: float = 0.0


def flattened(rule: NetworkRule) -> Network:
    """The network as plain arrays, with room for one thread to work."""
    names = list(ACTIVATIONS)
    layers = np.array(
        [
            (*layer.weight.T.shape, names.index(layer.activation), layer.residual)
            for layer in rule.layers
        ],
        dtype=np.int64,
    )
    return Network(
        layers,
        np.concatenate([np.append(layer.bias, layer.weight.T) for layer in rule.layers]),
        bool(rule.symmetric),
        np.zeros((3, layers[:, :2].max())),
        np.full(2**_MEMORY_BITS, -1, dtype=np.int64),
        np.zeros(2**_MEMORY_BITS, dtype=np.uint8),
        bool(rule.one_hot),
        rule.tie,
    )


@inner
def _forward(network: Network, values: NDArray[np.float64], sums: NDArray[np.float64]) -> None:
    at = 0
    for layer in range(len(network.layers)):
        inputs, outputs = network.layers[layer, 0], network.layers[layer, 1]
        activation, residual = network.layers[layer, 2], network.layers[layer, 3]
        for unit in range(outputs):
            sums[unit] = network.parameters[at + unit]
        at += outputs
        for source in range(inputs):
            value, weights = values[source], network.parameters[at : at + outputs]
            if value != 0:
                for unit in range(outputs):
                    sums[unit] += value * weights[unit]
            at += outputs
        for unit in range(outputs):
            value = sums[unit]
            if activation == _RELU:
                value = max(value, 0.0)
            elif activation == _LEAKY_RELU:
                value = max(value, LEAKY_SLOPE * value)
            elif activation == _TANH:
                value = np.tanh(value)
            values[unit] = values[unit] + value if residual else value


@inlined
def _likeliest_state(network: Network, index: int) -> int:
    values, states = network.values[0], network.layers[-1, 1]
    for position in range(network.layers[0, 0] // states):
        for state in range(states):
            values[position * states + state] = index % states == state
        index //= states
    _forward(network, values, network.values[1])
    highest, best = values[0], 0
    for state in range(states):
        highest = max(highest, values[state])
    while values[best] < highest - network.tie:
        best += 1
    return best


@inner
def _evaluate(network: Network, index: int, channels: int) -> int:
    if network.one_hot:
        return _likeliest_state(network, index)
    values, outputs = network.values[0], network.values[2]
    for side in range(1 + network.symmetric):
        sign = 1.0 - 2 * side
        for bit in range(network.layers[0, 0]):
            values[bit] = sign * (2 * ((index >> bit) & 1) - 1)
        _forward(network, values, network.values[1])
        for channel in range(channels):
            outputs[channel] = outputs[channel] - values[channel] if side else values[channel]
    cell = 0
    for channel in range(channels):
        cell |= (outputs[channel] > network.tie) << channel
    return cell


@inlined
def network_output(network: Network, index: int, channels: int) -> np.uint8:
    """The network's output cell for the neighbourhood `index`, remembered or computed."""
    slot = (np.uint64(index) * _SPREAD) >> np.uint64(64 - _MEMORY_BITS)
    if network.indices[slot] != index:
        network.indices[slot] = index
        network.answers[slot] = _evaluate(network, index, channels)
    return network.answers[slot]


class NetworkRecord:
    """A `Network` for the machine code of `formulas.py`, which passes on its `address`.

    At that address lie the addresses of the network's arrays, and the numbers that go with them.
    """

    def __init__(self, rule: NetworkRule) -> None:
        self._network = one = flattened(rule)
        arrays = one.layers, one.parameters, one.values, one.indices, one.answers
        numbers = len(one.layers), len(one.parameters), one.values.shape[1]
        others = one.symmetric, one.one_hot, rule.channels, np.float64(one.tie).view(np.int64)
        self._words = np.array([*(array.ctypes.data for array in arrays), *numbers, *others])
        self.address: int = self._words.ctypes.data

    @staticmethod
    def for_this_thread(rule: NetworkRule) -> "NetworkRecord":
        """A record that no other running thread uses, and that may remember earlier answers."""
        return _record(rule, threading.get_ident())


@lru_cache(maxsize=16)
def _record(rule: NetworkRule, _thread: int) -> NetworkRecord:
    return NetworkRecord(rule)


@intrinsic
def _pointer(_typing: Any, address: Any) -> Any:
    return types.voidptr(types.int64), lambda _c, builder, _s, args: builder.inttoptr(
        args[0], POINTER
    )


def _recorded_output(address: int, index: int) -> int:
    """`network_output` of the network whose `NetworkRecord` is at this address."""
    words = carray(_pointer(address), 12, np.int64)
    network = Network(
        carray(_pointer(words[0]), (words[5], 4), np.int64),
        carray(_pointer(words[1]), words[6], np.float64),
        words[8] > 0,
        carray(_pointer(words[2]), (3, words[7]), np.float64),
        carray(_pointer(words[3]), 2**_MEMORY_BITS, np.int64),
        carray(_pointer(words[4]), 2**_MEMORY_BITS, np.uint8),
        words[9] > 0,
        words.view(np.float64)[11],
    )
    return network_output(network, index, words[10])


@cache
def _callback() -> Any:
    signature = types.int64(types.int64, types.int64)
    return cached_callback(_recorded_output, signature, error_model="numpy")


def exact_output_name() -> str:
    """The name under which machine code calls `network_output`, with a record and an index."""
    binding.add_symbol("nca_network_output", _callback().address)
    return "nca_network_output"
