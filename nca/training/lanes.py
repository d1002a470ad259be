"""Arithmetic on the CPU engine's vectors, read as 16 lanes of single-precision numbers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from nca.engines.cpu.vectors import VECTOR, VECTOR_BYTES, broadcast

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


@intrinsic
def add(_typing: Any, left: Any, right: Any) -> Any:
    """The sum of two vectors, lane by lane."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.fadd(*(_numbers(builder, arg) for arg in args)), VECTOR)

    return left(left, right), emit


@intrinsic
def multiply_add(_typing: Any, factor: Any, vector: Any, summand: Any) -> Any:
    """factor × vector + summand, where the summand is a vector or a float32."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_NUMBERS, [_NUMBERS] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f32")
        return builder.bitcast(builder.call(fused, [_numbers(builder, a) for a in args]), VECTOR)

    return vector(types.float32, vector, summand), emit


@intrinsic
def relu(_typing: Any, vector: Any) -> Any:
    """Negative lanes become zero. NaN stays NaN, as in torch."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        values, zero = _numbers(builder, args[0]), _NUMBERS(None)
        negative = builder.fcmp_ordered("<", values, zero)
        return builder.bitcast(builder.select(negative, zero, values), VECTOR)

    return vector(vector), emit


@intrinsic
def push_sign(_typing: Any, bits: Any, vector: Any) -> Any:
    """Shift each lane of `bits` up, and set its lowest bit where `vector` is positive."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        words = builder.bitcast(args[0], _WORDS)
        positive = builder.fcmp_ordered(">", _numbers(builder, args[1]), _NUMBERS(None))
        pushed = builder.add(builder.add(words, words), builder.zext(positive, _WORDS))
        return builder.bitcast(pushed, VECTOR)

    return bits(bits, vector), emit


@intrinsic
def add_scaled_quad(
    _typing: Any, target: Any, at: Any, factor: Any, source: Any, first: Any
) -> Any:
    """target[at : at + 4] += factor × source[first : first + 4], in flat arrays of any precision."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        quad = ir.VectorType(args[2].type, QUAD)

        def pointer(which: int) -> Any:
            array = context.make_array(signature.args[which])(context, builder, args[which])
            return builder.bitcast(builder.gep(array.data, [args[which + 1]]), quad.as_pointer())

        scaled = builder.fmul(broadcast(builder, args[2], quad), builder.load(pointer(3), align=1))
        builder.store(builder.fadd(builder.load(pointer(0), align=1), scaled), pointer(0), align=1)
        return context.get_dummy_value()

    return types.none(target, types.int64, target.dtype, source, types.int64), emit
