"""What the kernels share: vectors of 16 single-precision lanes, and padded periodic lattices."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from nca.engines.cpu.vectors import (
    VECTOR,
    VECTOR_BYTES,
    broadcast,
    element_pointer,
    inlined,
    inner,
    splat,
)

NUMBER_BYTES = 4
LANES = VECTOR_BYTES // NUMBER_BYTES
QUAD = 4  # numbers in the short vector of `add_scaled_quad`
_NUMBERS = ir.VectorType(ir.FloatType(), LANES)
_WORDS = ir.VectorType(ir.IntType(32), LANES)


def _numbers(builder: Any, value: Any) -> Any:
    """A vector as numbers; a single number stands in every lane."""
    if value.type == VECTOR:
        return builder.bitcast(value, _NUMBERS)
    return broadcast(builder, value, _NUMBERS)


def _opened(builder: Any, values: Any) -> Any:
    """Where a lane is positive or NaN. `relu` and `push_sign` share this one comparison."""
    return builder.fcmp_unordered(">", values, _NUMBERS(None))


def _lane_by_lane(instruction: str) -> Any:
    @intrinsic
    def apply(_typing: Any, left: Any, right: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            result = getattr(builder, instruction)(*(_numbers(builder, arg) for arg in args))
            return builder.bitcast(result, VECTOR)

        return left(left, right), emit

    return apply


add, subtract, multiply = _lane_by_lane("fadd"), _lane_by_lane("fsub"), _lane_by_lane("fmul")
_divide = _lane_by_lane("fdiv")


@intrinsic
def multiply_add(_typing: Any, factor: Any, vector: Any, summand: Any) -> Any:
    """factor × vector + summand, where the summand is a vector or a float32."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_NUMBERS, [_NUMBERS] * 3)
        fused = builder.module.declare_intrinsic(f"llvm.fmuladd.v{LANES}f32", fnty=kind)
        return builder.bitcast(builder.call(fused, [_numbers(builder, a) for a in args]), VECTOR)

    return vector(types.float32, vector, summand), emit


@intrinsic
def relu(_typing: Any, vector: Any) -> Any:
    """Negative lanes become zero. NaN stays NaN, as in torch."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        values = _numbers(builder, args[0])
        kept = builder.select(_opened(builder, values), values, _NUMBERS(None))
        return builder.bitcast(kept, VECTOR)

    return vector(vector), emit


@intrinsic
def positive_lanes(_typing: Any, vector: Any) -> Any:
    """A number whose bit k says whether lane k is positive."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(_opened(builder, _numbers(builder, args[0])), ir.IntType(LANES))

    return types.uint16(vector), emit


@intrinsic
def choose_lanes(_typing: Any, bits: Any, where_set: Any, where_clear: Any) -> Any:
    """Lane k from `where_set` if bit k of the number `bits` is 1, and else from `where_clear`."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        lowest = builder.trunc(args[0], ir.IntType(LANES))
        chosen = builder.bitcast(lowest, ir.VectorType(ir.IntType(1), LANES))
        options = (_numbers(builder, arg) for arg in args[1:])
        return builder.bitcast(builder.select(chosen, *options), VECTOR)

    return where_set(types.int64, where_set, where_clear), emit


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        number = ir.FloatType()
        kind = ir.FunctionType(number, [number, _NUMBERS])
        summed = builder.module.declare_intrinsic(f"llvm.vector.reduce.fadd.v{LANES}f32", fnty=kind)
        return builder.call(
            summed, [number(-0.0), _numbers(builder, args[0])], fastmath=["reassoc"]
        )

    return types.float32(vector), emit


@inlined
def sigmoid(vector: Any) -> Any:
    """1 / (1 + exp(−x)) in each lane, to about 1e-5. The exponential is exp(−x/32)^32."""
    ones = add(splat(0), np.float32(1))
    small = multiply(vector, np.float32(-1 / 32))
    small = choose_lanes(positive_lanes(subtract(small, ones)), ones, small)
    power = add(splat(0), np.float32(1 / 24))
    for coefficient in (1 / 6, 1 / 2, 1.0, 1.0):
        power = add(multiply(power, small), np.float32(coefficient))
    small_enough = positive_lanes(add(small, ones))
    for _ in range(5):
        power = multiply(power, power)
    return choose_lanes(small_enough, _divide(ones, add(ones, power)), ones)


@intrinsic
def push_sign(_typing: Any, bits: Any, vector: Any) -> Any:
    """Shift each lane of `bits` up, and set its lowest bit where `vector` is positive."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        words = builder.bitcast(args[0], _WORDS)
        positive = _opened(builder, _numbers(builder, args[1]))
        pushed = builder.add(builder.add(words, words), builder.zext(positive, _WORDS))
        return builder.bitcast(pushed, VECTOR)

    return bits(bits, vector), emit


@intrinsic
def add_scaled_quad(
    _typing: Any, target: Any, at: Any, factor: Any, source: Any, first: Any
) -> Any:
    """target[at : at + 4] += factor × source[first : first + 4], in flat arrays of floats."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        quad = ir.VectorType(args[2].type, QUAD)
        sums = element_pointer(context, builder, signature, args, 0, args[1])
        terms = element_pointer(context, builder, signature, args, 3, args[4])
        factors = broadcast(builder, args[2], quad)
        scaled = builder.fmul(factors, builder.load(terms, align=1, typ=quad))
        builder.store(builder.fadd(builder.load(sums, align=1, typ=quad), scaled), sums, align=1)
        return context.get_dummy_value()

    return types.none(target, types.int64, target.dtype, source, types.int64), emit


@inner
def wrap_border(padded: NDArray) -> None:
    """Fill the border of a lattice that is padded by one site with the sites that it stands for."""
    for x in range(1, len(padded) - 1):
        padded[x, 0], padded[x, -1] = padded[x, -2], padded[x, 1]
    for y in range(padded.shape[1]):
        padded[0, y], padded[-1, y] = padded[-2, y], padded[1, y]


@inner
def fold_border(padded: NDArray) -> None:
    """The transpose of `wrap_border`: move what fell on the border to those sites."""
    for y in range(padded.shape[1]):
        padded[-2, y] += padded[0, y]
        padded[1, y] += padded[-1, y]
        padded[0, y] = padded[-1, y] = 0
    for x in range(1, len(padded) - 1):
        padded[x, -2] += padded[x, 0]
        padded[x, 1] += padded[x, -1]
        padded[x, 0] = padded[x, -1] = 0
