"""Writes vector code for LLVM as if it were arithmetic on NumPy arrays.

Numba compiles a kernel for seconds, and so it must serve every rule. Code that is written here
compiles in some tens of milliseconds, and so it can be made for one neighbourhood and one width of
vector. Nothing is computed while it is written: `a + b` adds an instruction to the function.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from nca.engines.cpu.vectors import POINTER, VECTOR_BYTES, WORD, broadcast

_GROUP = 8  # bytes that are looked up in one round of a loop


def _kind(bits: int, lanes: int | None) -> ir.Type:
    return ir.IntType(bits) if lanes is None else ir.VectorType(ir.IntType(bits), lanes)


def _arithmetic(instruction: str) -> Callable[[Value, Value | int], Value]:
    def apply(left: Value, right: Value | int) -> Value:
        return left.emit(instruction, left.raw, left.like(right).raw)

    return apply


def _comparison(symbol: str, instruction: str) -> Callable[[Value, Value | int], Value]:
    def apply(left: Value, right: Value | int) -> Value:
        return left.emit(instruction, symbol, left.raw, left.like(right).raw)

    return apply


@dataclass(frozen=True, eq=False)
class Value:
    """An unsigned integer, or a vector of them, which wraps around. A mask has lanes of one bit."""

    builder: ir.IRBuilder
    raw: Any

    @property
    def lanes(self) -> int | None:
        """The length of a vector, or None for a single number."""
        return getattr(self.raw.type, "count", None)

    @property
    def bits(self) -> int:
        """The bits of one lane."""
        return getattr(self.raw.type, "element", self.raw.type).width

    def emit(self, instruction: str, *arguments: Any) -> Value:
        """The result of a method of llvmlite's `IRBuilder`."""
        return Value(self.builder, getattr(self.builder, instruction)(*arguments))

    def like(self, other: Value | int) -> Value:
        """`other`, with a single number repeated in every lane of a value like this one."""
        if not isinstance(other, Value):
            return Value(self.builder, self.raw.type([other] * self.lanes if self.lanes else other))
        if other.lanes == self.lanes:
            return other
        return Value(self.builder, broadcast(self.builder, other.raw, self.raw.type))

    __add__, __sub__, __mul__ = map(_arithmetic, ("add", "sub", "mul"))
    __and__, __or__, __lshift__, __rshift__ = map(_arithmetic, ("and_", "or_", "shl", "lshr"))
    __lt__, __gt__ = _comparison("<", "icmp_unsigned"), _comparison(">", "icmp_unsigned")
    __ge__, equals = _comparison(">=", "icmp_unsigned"), _comparison("==", "icmp_unsigned")
    signed_above = _comparison(">", "icmp_signed")

    def __invert__(self) -> Value:
        return self.emit("xor", self.raw, self.like(-1).raw)

    def to(self, bits: int, *, signed: bool = False) -> Value:
        """The same numbers in lanes of this many `bits`."""
        instruction = "trunc" if bits < self.bits else "sext" if signed else "zext"
        return self.emit(instruction, self.raw, _kind(bits, self.lanes))

    def choose(self, where_set: Value, where_clear: Value | int) -> Value:
        """Of a mask: as `np.where(self, where_set, where_clear)`."""
        chosen = self.emit("select", self.raw, where_set.raw, where_set.like(where_clear).raw)
        # Else a choice in a single lane may become a branch, which the noise would mispredict.
        chosen.raw.set_metadata("unpredictable", self.builder.module.add_metadata([]))
        return chosen

    def minimum(self, other: Value) -> Value:
        """The smaller number in each lane."""
        return (self < other).choose(self, other)

    def maximum(self, other: Value) -> Value:
        """The larger number in each lane."""
        return (self > other).choose(self, other)

    def take(self, lanes: Sequence[int]) -> Value:
        """The vector of these `lanes`."""
        return self.emit("shuffle_vector", self.raw, self.raw, _kind(32, len(lanes))(list(lanes)))

    def as_number(self) -> Value:
        """Of a mask: the number whose bit k is lane k, in 64 bits or more."""
        packed = self.emit("bitcast", self.raw, ir.IntType(self.lanes))
        return packed.to(max(64, packed.bits))

    def any(self) -> Value:
        """Of a mask: whether any lane is set."""
        return self.as_number() > 0

    def sum(self) -> Value:
        """The sum of all lanes."""
        element = ir.IntType(self.bits)
        name = f"llvm.vector.reduce.add.v{self.lanes}i{self.bits}"
        kind = ir.FunctionType(element, [self.raw.type])
        return self.emit("call", self.builder.module.declare_intrinsic(name, fnty=kind), [self.raw])

    def _pointer(self) -> Any:
        return self.builder.inttoptr(self.raw, POINTER)

    def load(self, bits: int, lanes: int | None = None) -> Value:
        """Of an address: the number or vector that lies there."""
        return Value(
            self.builder, self.builder.load(self._pointer(), align=1, typ=_kind(bits, lanes))
        )

    def item(self, index: Value | int, bits: int = 64) -> Value:
        """Of the address of an array: its element `index`."""
        return (self + index * (bits // 8)).load(bits)

    def store(self, value: Value) -> None:
        """Of an address: write `value` there."""
        self.builder.store(value.raw, self._pointer(), align=1)

    def prefetch(self) -> None:
        """Of an address: start fetching it into the cache."""
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [POINTER, flag, flag, flag])
        hint = self.builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        self.builder.call(hint, [self._pointer(), flag(0), flag(3), flag(1)])  # read, keep, data


class Loop:
    """`values` are carried from one round to the next, and hold their last values afterwards."""

    def __init__(self, builder: ir.IRBuilder, starts: Sequence[Value]) -> None:
        before = builder.block
        self._builder, self._top, self._end = builder, *(builder.append_basic_block() for _ in "ab")
        builder.branch(self._top)
        builder.position_at_end(self._top)
        self.values = [Value(builder, builder.phi(start.raw.type)) for start in starts]
        for value, start in zip(self.values, starts, strict=True):
            value.raw.add_incoming(start.raw, before)

    def go_on_while(self, condition: Value) -> None:
        """Leave the loop here unless `condition` holds."""
        body = self._builder.append_basic_block()
        self._builder.cbranch(condition.raw, body, self._end)
        self._builder.position_at_end(body)

    def repeat_with(self, *following: Value) -> None:
        """End the loop's body, and give the next round these values."""
        for value, new in zip(self.values, following, strict=True):
            value.raw.add_incoming(new.raw, self._builder.block)
        self._builder.branch(self._top)
        self._builder.position_at_end(self._end)


class Function:
    """A function that is being written. Its `arguments` are 64-bit words; it returns nothing."""

    def __init__(self, name: str, arguments: int) -> None:
        self.module = ir.Module()
        kind = ir.FunctionType(ir.VoidType(), [WORD] * arguments)
        function = ir.Function(self.module, kind, name)
        self._builder = ir.IRBuilder(function.append_basic_block())
        self.arguments = [Value(self._builder, argument) for argument in function.args]

    def constant(self, number: int | list[int], bits: int = 64) -> Value:
        """A number, or the vector of a list of numbers."""
        lanes = len(number) if isinstance(number, list) else None
        return Value(self._builder, _kind(bits, lanes)(number))

    def scratch(self, size: int) -> Value:
        """The address of `size` bytes of the function's own."""
        with self._builder.goto_entry_block():
            room = self._builder.alloca(ir.IntType(8), size)
            room.align = VECTOR_BYTES
            return Value(self._builder, self._builder.ptrtoint(room, WORD))

    def spill(self, vector: Value) -> Value:
        """The address of a copy of `vector`, from which single lanes can be read."""
        room = self.scratch(vector.bits // 8 * (vector.lanes or 1))
        room.store(vector)
        return room

    def loop(self, *starts: Value) -> Loop:
        """Begin a loop that carries these values."""
        return Loop(self._builder, starts)

    @contextmanager
    def count_to(self, end: Value | int, step: int = 1) -> Iterator[Value]:
        """As `for at in range(0, end, step)`."""
        loop = self.loop(self.constant(0))
        (at,) = loop.values
        loop.go_on_while(at < end)
        yield at
        loop.repeat_with(at + step)

    @contextmanager
    def each_lane(self, mask: Value) -> Iterator[Value]:
        """As `for lane in np.flatnonzero(mask)`."""
        number = mask.as_number()
        with ExitStack() as outer_loop:
            first = self.constant(0)
            if number.bits > 64:
                words = self.spill(number)
                first = outer_loop.enter_context(self.count_to(number.bits, 64))
                number = words.item(first >> 6)
            loop = self.loop(number)
            (left,) = loop.values
            loop.go_on_while(left > 0)
            yield first + left.emit("cttz", left.raw, ir.IntType(1)(1))
            loop.repeat_with(left & left - 1)

    def seldom(self, condition: Value, compute: Callable[[], Value], otherwise: Value) -> Value:
        """As `compute() if condition else otherwise`, where the condition is seldom met."""
        before = self._builder.block
        with self._builder.if_then(condition.raw, likely=False):
            computed, last = compute(), self._builder.block
        merged = self._builder.phi(otherwise.raw.type)
        merged.add_incoming(otherwise.raw, before)
        merged.add_incoming(computed.raw, last)
        return Value(self._builder, merged)

    def call(self, name: str, *arguments: Value) -> Value:
        """Call a function of 64-bit words that LLVM knows by this `name`."""
        kind = ir.FunctionType(WORD, [WORD] * len(arguments))
        callee = self.module.globals.get(name) or ir.Function(self.module, kind, name)
        return Value(self._builder, self._builder.call(callee, [one.raw for one in arguments]))

    def look_up(self, table: Value, indices: Value) -> Value:
        """The vector of the bytes `table[indices]`.

        Single loads are as fast as a gather instruction on some processors, and faster on others.
        """

        def bytes_at(places: list[Value]) -> Value:
            vector = self.constant([0] * len(places), 8)
            for lane, place in enumerate(places):
                byte = (table + place.to(64)).load(8)
                vector = vector.emit("insert_element", vector.raw, byte.raw, WORD(lane))
            return vector

        lanes, bits = indices.lanes or 1, indices.bits
        if lanes <= _GROUP:
            return bytes_at(
                [indices.emit("extract_element", indices.raw, WORD(k)) for k in range(lanes)]
            )
        spilled, found = self.spill(indices), self.scratch(lanes)
        with self.count_to(lanes, _GROUP) as first:
            (found + first).store(bytes_at([spilled.item(first + k, bits) for k in range(_GROUP)]))
        return found.load(8, lanes)

    def finish(self) -> ir.Module:
        """End the function."""
        self._builder.ret_void()
        return self.module
