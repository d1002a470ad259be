"""Machine code for one rule, made by LLVM in some tens of milliseconds, and how to call it."""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from nca.engines.cpu.vectors import POINTER, VECTOR, VECTOR_BYTES, WORD, vector_pointer

# A circuit takes three addresses (cells, nine offsets into them, outputs) and a count of vectors.
_SIGNATURE = ir.FunctionType(ir.VoidType(), [WORD] * 4)


def _module(gates: NDArray[np.int64]) -> ir.Module:
    module = ir.Module()
    function = ir.Function(module, _SIGNATURE, "circuit")
    cells, sources, outputs, vectors = function.args
    entry, loop, end = (function.append_basic_block() for _ in range(3))
    builder = ir.IRBuilder(entry)

    def read(kind: ir.Type, address: Any, offset: Any) -> Any:
        return builder.load(vector_pointer(builder, address, offset), align=1, typ=kind)

    starts = [builder.add(cells, read(WORD, sources, WORD(8 * k))) for k in range(9)]
    length = builder.mul(vectors, WORD(VECTOR_BYTES))
    builder.cbranch(builder.icmp_signed(">", length, WORD(0)), loop, end)

    builder.position_at_end(loop)
    at = builder.phi(WORD)
    wires = [VECTOR([0] * VECTOR.count), VECTOR([-1] * VECTOR.count)]
    wires += [read(VECTOR, start, at) for start in starts]
    for condition, raised, clear in gates.tolist():
        where_set = builder.and_(wires[condition], wires[raised])
        where_clear = builder.and_(builder.xor(wires[condition], wires[1]), wires[clear])
        wires.append(builder.or_(where_set, where_clear))
    builder.store(wires[-1], vector_pointer(builder, outputs, at), align=1)
    following = builder.add(at, WORD(VECTOR_BYTES))
    at.add_incoming(WORD(0), entry)
    at.add_incoming(following, loop)
    builder.cbranch(builder.icmp_signed("<", following, length), loop, end)

    builder.position_at_end(end)
    builder.ret_void()
    return module


def _host_features() -> str:
    """The instruction sets of this processor, or none where LLVM cannot tell."""
    try:
        return binding.get_host_cpu_features().flatten()
    except RuntimeError:
        return ""


class MachineCode:
    """Compiles the function of this `name` in a `module`; it is at `address` while this lives."""

    def __init__(self, module: ir.Module, name: str) -> None:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
            cpu=binding.get_host_cpu_name(), features=_host_features(), opt=2, jit=True
        )
        # A context of its own, so that all its memory goes with it.
        self._context = binding.create_context()
        parsed = binding.parse_assembly(str(module), self._context)
        parsed.verify()
        self._engine = binding.create_mcjit_compiler(parsed, machine)
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(name)

    def __del__(self) -> None:
        self._engine = None  # The engine must go before the context that it uses.


class NativeCircuit(MachineCode):
    """Compiles rows of `gates` (condition, if set, if clear)."""

    def __init__(self, gates: NDArray[np.int64]) -> None:
        super().__init__(_module(gates), "circuit")


class _Callee(ir.Value):
    """A circuit behind an opaque pointer, which by itself tells llvmlite no signature."""

    function_type = _SIGNATURE

    def __init__(self, pointer: Any) -> None:
        self.type, self.get_reference = pointer.type, pointer.get_reference


@intrinsic
def call_native(
    _typing: Any, address: Any, cells: Any, sources: Any, outputs: Any, vectors: Any
) -> Any:
    """Call the code at `address` from a kernel, with four words, such as those of a circuit."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        builder.call(_Callee(builder.inttoptr(args[0], POINTER)), args[1:])
        return context.get_dummy_value()

    return types.none(*[types.int64] * 5), emit
