"""A binary network of one hidden layer in 16-bit integers, with the answers of double precision.

The block is cut into pieces of seven cells. For each piece and each of its 128 values, a table
holds what the piece adds to all the hidden units, so the first layer of a 7×7 block is the sum of
seven vectors. The rounding error of the output has a known bound. The few blocks whose output is
within that bound of zero are evaluated again by `AnyNetwork`, so rounding changes no answer.
"""

from dataclasses import dataclass
from functools import reduce
from operator import add, and_

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.emitter import Function, Value
from nca.engines.cpu.formulas import AnyNetwork, Inputs, index_of
from nca.engines.cpu.vectors import VECTOR_BYTES
from nca.rules.neighbourhood import Offset
from nca.rules.network import LEAKY_SLOPE, NetworkRule

_PIECE = 7  # cells
_MAX_UNITS = 512
_SCALE = 8  # An address multiplies by this for free, and a row's place then fits 16 bits.
_MAX_SUM = 2**15 - 16  # of a hidden unit; the rest of the 16 bits is room for rounding
_TOTAL_WEIGHT = 2**14  # of the output's integer weights, so that the output fits 32 bits
_NEGATIVE_SLOPES = {"relu": 0.0, "leaky_relu": LEAKY_SLOPE, "identity": 1.0}
# The array starts with these 32-bit numbers. The output's weights and the tables follow.
_BIAS, _TOLERANCE, _ALL_DOWN, _ALL_UP = range(4)
_HEADER_BYTES = VECTOR_BYTES


@dataclass(frozen=True)
class ShallowNetwork:
    """The formula of a network that `rounded` has accepted. `units` is a multiple of 16."""

    offsets: tuple[Offset, ...]
    units: int

    def next_states(self, code: Function, inputs: Inputs) -> Value:
        cells = [inputs.cell(offset) for offset in self.offsets]
        groups = [cells[first : first + _PIECE] for first in range(0, len(cells), _PIECE)]
        pieces, lanes = [index_of(group, 2) for group in groups], cells[0].lanes or 1
        full = [2 ** len(group) - 1 for group in groups]
        all_up = reduce(and_, map(Value.equals, pieces, full))
        all_down = reduce(and_, (piece.equals(0) for piece in pieces))
        uniform = all_up | all_down
        # Where each piece's row is in its table, in steps of `_SCALE` bytes.
        rows = [code.spill(piece.to(16) * (2 * self.units // _SCALE)) for piece in pieces]
        outputs, computed = code.scratch(4 * lanes), inputs.wanted & ~uniform
        with code.each_lane(computed) as lane:
            output = self._output(inputs.array, [row.item(lane, 16) for row in rows])
            (outputs + lane * 4).store(output)

        output = outputs.load(32, lanes) + inputs.array.item(_BIAS, 32)
        tolerance = inputs.array.item(_TOLERANCE, 32)
        unsure = computed & (output + tolerance < tolerance * 2)  # A negative sum wraps around.
        down, up = (cells[0].like(inputs.array.item(at, 32).to(8)) for at in (_ALL_DOWN, _ALL_UP))
        states = uniform.choose(all_up.choose(up, down), output.signed_above(0).to(8))

        def corrected() -> Value:
            exact = AnyNetwork(self.offsets, 2).next_states(code, inputs._replace(wanted=unsure))
            return unsure.choose(exact, states)

        return code.seldom(unsure.any(), corrected, states)

    def _output(self, array: Value, pieces: list[Value]) -> Value:
        """The rounded output, without its bias, for the rows of one block's pieces."""
        row_bytes, weights = 2 * self.units, array + _HEADER_BYTES
        rows = [
            weights + row_bytes * (1 + number * 2**_PIECE) + piece.to(64) * _SCALE
            for number, piece in enumerate(pieces)
        ]
        sums = reduce(add, (row.load(16, self.units) for row in rows))
        hidden = sums.signed_above(0).choose(sums, 0).to(32, signed=True)
        terms = hidden * weights.load(16, self.units).to(32, signed=True)
        # x86 multiplies and adds neighbouring lanes in one instruction.
        pairs = terms.take(range(0, self.units, 2)) + terms.take(range(1, self.units, 2))
        return pairs.sum()


def _as_relu_units(rule: NetworkRule) -> tuple[NDArray, NDArray, NDArray, float] | None:
    """(W, b, v, c) for which the output is v·relu(W·spins + b) + c, if there are such."""
    first, last = rule.layers[0], rule.layers[-1]
    plain = last.activation == "identity" and not any(layer.residual for layer in rule.layers)
    if rule.states > 2 or len(rule.layers) > 2 or not plain:
        return None
    if (slope := _NEGATIVE_SLOPES.get(first.activation)) is None:
        return None
    weights, biases = first.weight, first.bias
    outer, constant = last.weight, last.bias
    if len(rule.layers) == 1:
        outer, constant = np.eye(len(biases)), np.zeros(len(biases))
    if rule.one_hot:  # State 1 wins where its output is the larger, and its input is (1 + spin)/2.
        weights, biases = (weights[:, 1::2] - weights[:, ::2]) / 2, biases + weights.sum(axis=1) / 2
        outer, constant = outer[1:] - outer[:1], constant[1:] - constant[:1]
    units, outer = np.column_stack([weights, biases]), outer[0]
    if slope:
        units, outer = np.vstack([units, -units]), np.append(outer, -slope * outer)
    if rule.symmetric:
        mirrored = np.column_stack([-units[:, :-1], units[:, -1]])
        units, outer = np.vstack([units, mirrored]), np.append(outer, -outer)
    return units[:, :-1], units[:, -1], outer, 0.0 if rule.symmetric else float(constant[0])


def rounded(rule: NetworkRule) -> tuple[ShallowNetwork, NDArray[np.uint8]] | None:
    """Round a network's weights for `ShallowNetwork`.

    Args:
        rule: Any network.

    Returns:
        The formula and its array. None unless the network is binary, and has at most one hidden
        layer, which is piecewise linear.
    """
    form = _as_relu_units(rule)
    if form is None or len(form[1]) > _MAX_UNITS:
        return None
    weights, biases, outer, constant = form
    shares = np.abs(outer) * (np.abs(weights).sum(axis=1) + np.abs(biases))
    largest_output = shares.sum() + abs(constant)
    if not 1e-100 < largest_output < 1e100:
        return None
    # Each unit gets a whole weight, and is then scaled so that this weight is exact.
    whole = np.maximum(np.ceil(shares / largest_output * _TOTAL_WEIGHT), 1)
    scale = _MAX_SUM * _TOTAL_WEIGHT / largest_output
    unit_scales = scale * np.abs(outer) / whole

    units, pieces = -(-len(whole) // 16) * 16, -(-weights.shape[1] // _PIECE)
    padded = np.pad(weights, ((0, 0), (0, pieces * _PIECE - weights.shape[1])))
    spins = 2.0 * (np.arange(2**_PIECE)[:, None] >> np.arange(_PIECE) & 1) - 1
    tables = np.einsum("vc,upc->pvu", spins, padded.reshape(-1, pieces, _PIECE))
    tables[0] += biases
    rows = np.vstack([np.sign(outer) * whole, *np.rint(tables * unit_scales)])

    room = np.zeros(_HEADER_BYTES + 2 * units * len(rows) + VECTOR_BYTES, dtype=np.uint8)
    array = room[-room.ctypes.data % VECTOR_BYTES :][: len(room) - VECTOR_BYTES]
    array[_HEADER_BYTES:].view(np.int16).reshape(-1, units)[:, : len(whole)] = rows
    header = array[:_HEADER_BYTES].view(np.int32)
    header[_BIAS] = round(scale * constant)
    # Each piece is off by at most a half in each unit, and so is the bias.
    header[_TOLERANCE] = min(np.ceil(whole.sum() * pieces / 2 + scale * rule.tie) + 2, 2**30 - 1)
    uniform_blocks = np.repeat([[0], [1]], len(rule.offsets), axis=1)
    header[[_ALL_DOWN, _ALL_UP]] = rule.next_states(uniform_blocks)
    return ShallowNetwork(rule.offsets, units), array
