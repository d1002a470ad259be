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
    MAX_INDEX_BITS,
    MAX_STATES,
    OFFSETS,
    Offsets,
    block_indices,
    checked_offsets,
    describe_offsets,
    fits_table,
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
_INNER_CELLS = 11  # The same for the 2^11 blocks of one pass of `_binary_table`.
_MOST_ASKED_OF_A_NETWORK = 2**14  # For more outputs at once, a table is worth computing.


@dataclass(frozen=True, eq=False)
class Layer:
    """One layer of a `NetworkRule`, which gives activation(weight @ values + bias).

    Args:
        weight: A matrix of shape (outputs, inputs).
        bias: A vector of shape (outputs,).
        activation: "identity", "relu", "leaky_relu" or "tanh".
        residual: Whether the layer's inputs are added to its outputs.
    """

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
    """A rule whose output bits are the signs of a network on the spins of a block.

    For n offsets and c channels the network has nc inputs of ±1, and c outputs. A block may hold
    up to 63 bits.

    Args:
        layers: The layers, from the inputs to the outputs.
        symmetric: Whether the network f is used as f(s) − f(−s), which treats +1 and −1 alike.
        one_hot: Whether it has nq inputs for q states instead. Input qk + s is then 1 if the cell
            at position k is in state s, and 0 if not. The largest of the q outputs is the next
            state, and the first of those that tie.
        code: How the states store symbols; by default `Code.of` their number.
        offsets: The sorted (x, y) of the cells that the inputs stand for, within radius 3.
    """

    layers: tuple[Layer, ...]
    symmetric: bool = False
    one_hot: bool = False
    code: Code = None  # type: ignore[assignment]
    offsets: Offsets = OFFSETS

    def __post_init__(self) -> None:
        object.__setattr__(self, "offsets", checked_offsets(self.offsets))
        if list(self.offsets) != sorted(self.offsets):
            raise InputError("a network's offsets are not in order; sort them, and its inputs too")
        cells = len(self.offsets)
        outputs = [len(layer.bias) for layer in self.layers]
        inputs = [layer.weight.shape[1] for layer in self.layers]
        least, most = (2, MAX_STATES) if self.one_hot else (1, MAX_CHANNELS)
        if not outputs or not least <= outputs[-1] <= most:
            raise InputError(f"the network is no rule; give it {least} to {most} outputs")
        if inputs != [cells * outputs[-1], *outputs[:-1]]:
            raise InputError(f"the network's layers do not fit; they must map {cells}c inputs to c")
        if self.one_hot and self.symmetric:
            raise InputError("only a network on spins can be odd; drop symmetric or one_hot")
        states = outputs[-1] if self.one_hot else 2 ** outputs[-1]
        if states**cells > 2**MAX_INDEX_BITS:
            raise InputError(
                f"{cells} cells of {states} states are over {MAX_INDEX_BITS} bits, the limit of a "
                "block; give fewer cells or fewer states"
            )
        object.__setattr__(self, "code", self.code or Code.of(states))
        if self.states != states:
            raise InputError(f"the code does not fit the network; give one of {states} states")

    @cached_property
    def digest(self) -> str:
        """Sixteen hexadecimal digits that identify the layers and their weights."""
        digest = hashlib.sha256(bytes([self.symmetric + 2 * self.one_hot]) + self.mark)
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
        """Also the cells that it reads, and the widths of its layers."""
        widths = ", ".join(str(len(layer.bias)) for layer in self.layers)
        return super().facts() | {"reads": describe_offsets(self.offsets), "layers": widths}

    @cached_property
    def monotone(self) -> bool:
        """Whether the signs of the weights prove that raising an input never lowers an output.

        False means that this is not known: a monotone network may have weights of mixed signs.
        """
        may_rise = np.ones(self.layers[0].weight.shape[1], dtype=bool)
        may_fall = ~may_rise
        for layer in self.layers:  # Every activation is itself monotone.
            keeps, reverses = layer.weight > 0, layer.weight < 0
            if layer.residual:
                keeps |= np.eye(len(keeps), dtype=bool)
            may_rise, may_fall = (
                keeps @ may_rise | reverses @ may_fall,
                keeps @ may_fall | reverses @ may_rise,
            )
        return not self.one_hot and not may_fall.any()

    @cached_property
    def tie(self) -> float:
        """How close two values must be to count as equal, so that rounding decides no output.

        An output that is exactly 0 may be computed as ±10⁻¹⁶, by the order of its sum. On the 3×3
        block the margin is 0, so that stored networks keep their tables.
        """
        bound = np.ones(self.layers[0].weight.shape[1])
        for layer in self.layers:
            bound = abs(layer.weight) @ bound + abs(layer.bias) + (bound if layer.residual else 0)
        return 0.0 if self.offsets == OFFSETS else 1e-12 * float(bound.max())

    def _forward(self, values: NDArray, first_layer: int = 0) -> NDArray:
        for layer in self.layers[first_layer:]:
            summed = values @ layer.weight.T
            summed += layer.bias
            update = ACTIVATIONS[layer.activation](summed)
            values = values + update if layer.residual else update
        return values

    def outputs(self, indices: NDArray[np.integer]) -> NDArray[np.uint8]:
        """Look up blocks by their indices.

        Args:
            indices: An array of any shape, of Σ state·q^k with k counted along `offsets`.

        Returns:
            The next state of each block's site, in the same shape.
        """
        flat = np.ravel(indices)
        cells = np.empty(flat.shape, dtype=np.uint8)
        for first in range(0, flat.size, _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            cells[rows] = self._answers(flat[rows])
        return cells.reshape(np.shape(indices))

    def next_states(self, blocks: NDArray[np.integer]) -> NDArray[np.uint8]:
        """Apply the rule to blocks of cells.

        Args:
            blocks: States of shape (..., cells), with the cells in the order of `offsets`.

        Returns:
            The next state of each block's site, of shape (...).
        """
        return self.outputs(block_indices(blocks, self.states))

    def _answers(self, indices: NDArray[np.integer]) -> NDArray[np.integer]:
        if self.one_hot:
            hot = np.eye(self.states)[index_states(indices, self.states, len(self.offsets))]
            scores = self._forward(hot.reshape(len(indices), -1))
            return (scores >= scores.max(axis=1, keepdims=True) - self.tie).argmax(axis=1)
        spins = 2.0 * index_bits(indices, self.channels, len(self.offsets)) - 1
        values = self._forward(spins)
        if self.symmetric:
            values = values - self._forward(-spins)
        return (values > self.tie) @ (1 << np.arange(self.channels))

    def tabulated(self) -> Rule | NetworkRule:
        """The table of the network's answer to every block, where one can be held.

        A binary table that is larger than its network is computed only when it is first needed.
        """
        cells = len(self.offsets)
        if not fits_table(self.states, cells):
            return self
        size = self.states**cells
        weight_bytes = sum(layer.weight.nbytes + layer.bias.nbytes for layer in self.layers)
        if self.states == 2 and cells > _INNER_CELLS + 1 and weight_bytes < size // 8:
            return _TableOfNetwork(self)
        return Rule(self._table(), self.codewords, self.readout, self.offsets)

    def _table(self) -> NDArray[np.uint8]:
        cells, step = len(self.offsets), 2**18
        on_spins = self.states == 2 and not self.one_hot and not self.layers[0].residual
        if on_spins and cells > _INNER_CELLS:
            return self._binary_table()
        size = self.states**cells
        pieces = (np.arange(first, min(first + step, size)) for first in range(0, size, step))
        return np.concatenate([self.outputs(indices) for indices in pieces])

    def _binary_table(self) -> NDArray[np.uint8]:
        """What `outputs` gives for every block, with the first layer summed in two parts.

        Those sums, over the first cells and over the rest, are each computed once for all blocks.
        """

        def partial_sums(weight: NDArray) -> NDArray:
            cells = weight.shape[1]
            return weight @ (2.0 * index_bits(np.arange(2**cells), 1, cells).T - 1)

        def output(inner: NDArray, outer: NDArray) -> NDArray:
            hidden = ACTIVATIONS[first.activation](inner + (outer + first.bias)[:, None])
            return self._forward(hidden.T, first_layer=1)[:, 0]

        first = self.layers[0]
        inner, outer = map(partial_sums, np.hsplit(first.weight, [_INNER_CELLS]))
        flipped_inner = -inner
        table = np.empty((outer.shape[1], inner.shape[1]), dtype=np.uint8)
        for row, sums in zip(table, outer.T, strict=True):
            opposite = output(flipped_inner, -sums) if self.symmetric else 0
            row[:] = output(inner, sums) - opposite > self.tie
        return table.ravel()


class _TableOfNetwork(Rule):
    """A binary `Rule` that keeps the network it came from, and fills its table when it must.

    A 5×5 table takes 4 MB and about a second to compute, and its network a few kB. So the network
    is what files hold, and what the digest identifies.
    """

    _network: NetworkRule

    def __init__(self, network: NetworkRule) -> None:
        vars(self).update(_network=network, code=network.code, offsets=network.offsets)

    @property
    def network(self) -> NetworkRule:
        return self._network

    @cached_property
    def _entries(self) -> bytes:
        return np.packbits(self._network._table(), bitorder="little").tobytes()

    @cached_property
    def digest(self) -> str:
        return self._network.digest

    # A few random blocks usually settle the next three questions, and so spare the table.

    @cached_property
    def _trial_blocks(self) -> tuple[NDArray[np.int64], NDArray[np.uint8], NDArray[np.uint8]]:
        """Random indices, and for each cell (rows) their outputs with that cell at −1 and at +1."""
        indices = np.random.default_rng(0).integers(self.size, size=2048)
        bits = 1 << np.arange(len(self.offsets))[:, None]
        outputs = self._network.outputs
        return indices, outputs(indices & ~bits), outputs(indices | bits)

    def monotonicity_violation(self) -> tuple[int, int] | None:
        if self._network.monotone:
            return None
        indices, lowered, raised = self._trial_blocks
        if violations := np.argwhere(lowered > raised).tolist():
            cell, trial = violations[0]
            return int(indices[trial]) & ~(1 << cell), int(indices[trial]) | 1 << cell
        return super().monotonicity_violation()

    @cached_property
    def self_dual(self) -> bool:
        indices = self._trial_blocks[0]
        opposite = self.outputs(indices) != self.outputs(self.size - 1 - indices)
        return bool(opposite.all()) and self == self.dual()

    def support(self) -> Offsets:
        _, lowered, raised = self._trial_blocks
        return self.offsets if (lowered != raised).any(axis=1).all() else super().support()

    def outputs(self, indices: NDArray[np.integer]) -> NDArray[np.uint8]:
        if "_entries" in vars(self) or np.size(indices) > _MOST_ASKED_OF_A_NETWORK:
            return super().outputs(indices)
        return self._network.outputs(indices)
