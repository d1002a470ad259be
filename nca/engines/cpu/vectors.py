"""A 512-bit vector type for Numba. LLVM maps it to whatever registers the processor has."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic, models, overload, register_model

from nca.engines.cpu.caching import cached_kernel

VECTOR_BYTES = 64
WORD = ir.IntType(64)
VECTOR = ir.VectorType(WORD, VECTOR_BYTES // 8)
POINTER = ir.PointerType()  # opaque, so each load names the type that it reads

# Kernels allocate nothing, so they can do without reference counts, which would cost an atomic
# operation wherever an array is passed on. Numba has no public option for that, or for leaving out
# its wrappers; pyproject.toml therefore allows only the versions that have been tested.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
kernel = cached_kernel(**_OPTIONS)
# Only kernels may call these: leaving out the entry from Python halves the time to compile.
inner = njit(no_cpython_wrapper=True, **_OPTIONS)
inlined = njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


class _VectorType(types.Type):
    """Numba's name for `VECTOR`."""


_vector = _VectorType("nca.Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


def _address(context: Any, builder: Any, signature: Any, args: Any, which: int = 0) -> Any:
    """The first byte of the array that is argument `which`, as an integer."""
    array = context.make_array(signature.args[which])(context, builder, args[which])
    return builder.ptrtoint(array.data, WORD)


def vector_pointer(builder: Any, address: Any, offset: Any) -> Any:
    """Emit a pointer to the vector that lies `offset` bytes after `address`."""
    return builder.inttoptr(builder.add(address, offset), POINTER)


def element_pointer(
    context: Any, builder: Any, signature: Any, args: Any, which: int, index: Any
) -> Any:
    """Emit a pointer to element `index` of the flat array that is argument `which`."""
    first = builder.inttoptr(_address(context, builder, signature, args, which), POINTER)
    element = ir.IntType(signature.args[which].dtype.bitwidth)
    return builder.gep(first, [index], source_etype=element)


def broadcast(builder: Any, value: Any, kind: ir.VectorType = VECTOR) -> Any:
    """Emit a vector of this `kind` with `value` in every lane."""
    first = builder.insert_element(kind(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.count)(None))


@intrinsic
def splat(_typing: Any, word: Any) -> Any:
    """The vector that repeats one 64-bit word."""
    return _vector(types.uint64), lambda _context, builder, _, args: broadcast(builder, args[0])


@intrinsic
def load(_typing: Any, array: Any, offset: Any) -> Any:
    """The 64 bytes of an array from byte `offset` on; it need not be aligned."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.load(vector_pointer(builder, address, args[1]), align=1, typ=VECTOR)

    return _vector(array, types.int64), emit


@intrinsic
def store(_typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write a vector into an array from byte `offset` on; it need not be aligned."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        builder.store(args[2], vector_pointer(builder, address, args[1]), align=1)
        return context.get_dummy_value()

    return types.none(array, types.int64, _vector), emit


@intrinsic
def prefetch(_typing: Any, array: Any, offset: Any) -> Any:
    """Start fetching a byte of an array into the cache."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = vector_pointer(builder, _address(context, builder, signature, args), args[1])
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [POINTER, flag, flag, flag])
        hint = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(hint, [pointer, flag(0), flag(3), flag(1)])  # to read, to keep, data
        return context.get_dummy_value()

    return types.none(array, types.int64), emit


@intrinsic
def address_of(_typing: Any, array: Any) -> Any:
    """The address of an array's first byte."""
    return types.int64(array), _address


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    """Give vectors an operator, word by word; an integer on the right stands in every word."""

    @intrinsic
    def apply(_typing: Any, left: Any, right: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            other = args[1] if right == _vector else broadcast(builder, args[1])
            return getattr(builder, instruction)(args[0], other)

        return _vector(_vector, _vector if right == _vector else types.uint64), emit

    @overload(symbol, jit_options={"forceinline": True})
    def for_vectors(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if left == _vector else None


_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.xor, "xor")
_define(operator.add, "add")
_define(operator.lshift, "shl")
_define(operator.rshift, "lshr")


@inlined
def select(condition: Any, where_set: Any, where_clear: Any) -> Any:
    """Each bit from `where_set` where `condition` has a 1, and else from `where_clear`."""
    return where_clear ^ (condition & (where_set ^ where_clear))
