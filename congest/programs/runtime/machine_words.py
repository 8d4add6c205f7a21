"""The instructions of which compiled programs are made: raw loads and stores, and arithmetic that never wraps.

An instruction that fails makes its function, and every caller, return a failure. `attempt` catches that.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import float64, int32, int64, types, uint8, void
from numba.core import cgutils
from numba.extending import intrinsic

from congest.programs import layout

_WORD, _DOUBLE = ir.IntType(64), ir.DoubleType()


def _instruction(signature: Any, generate: Callable[..., Any]) -> Any:
    """`generate(context, builder, *arguments)` as a function that kernels can call."""

    def typed() -> Any:
        return signature, lambda context, builder, _, arguments: generate(context, builder, *arguments)

    by_count = [lambda _: typed(), lambda _, a: typed(), lambda _, a, b: typed(), lambda _, a, b, c: typed()]
    by_count.append(lambda _, a, b, c, d: typed())
    return intrinsic(by_count[len(signature.args)])


def _pointer(kind: Any) -> Any:
    pointer = types.CPointer(kind)
    return _instruction(
        pointer(int64), lambda context, b, address: b.inttoptr(address, context.get_value_type(pointer))
    )


def _at(b: Any, address: Any, index: Any, kind: Any = _WORD) -> Any:
    return b.gep(b.inttoptr(address, kind.as_pointer()), [index])


def _fail_if(context: Any, b: Any, condition: Any) -> None:
    with cgutils.if_unlikely(b, condition):
        context.call_conv.return_exc(b)


def _checked(operation: str) -> Any:
    def generate(context: Any, b: Any, left: Any, right: Any) -> Any:
        pair = getattr(b, f"s{operation}_with_overflow")(left, right)
        _fail_if(context, b, b.extract_value(pair, 1))
        return b.extract_value(pair, 0)

    return _instruction(int64(int64, int64), generate)


def _external(name: str, signature: Any) -> Any:
    """A function of the process. LLVM may not put its own version in its place, which could round otherwise."""

    def generate(context: Any, b: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(context.get_value_type(signature.return_type), [value.type for value in arguments])
        function = cgutils.get_or_insert_function(b.module, kind, name)
        function.attributes.add("nobuiltin")
        return b.call(function, arguments)

    return _instruction(signature, generate)


def _attempt(context: Any, b: Any, address: Any, *arguments: Any) -> Any:
    kind = context.call_conv.get_function_type(int64, [int64] * 3)
    callee = b.inttoptr(address, kind.as_pointer())
    # Numba's own convention: where to put the result and any exception, and then the arguments.
    places = [cgutils.alloca_once(b, place.pointee) for place in kind.args[:2]]
    return b.icmp_signed("!=", b.call(callee, [*places, *arguments]), ir.IntType(32)(0))


def _call_back(context: Any, b: Any, address: Any) -> Any:
    return b.call(b.inttoptr(address, ir.FunctionType(ir.IntType(32), []).as_pointer()), [])


def _prefetch(context: Any, b: Any, address: Any) -> None:
    word = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
    hint = cgutils.get_or_insert_function(b.module, kind, "llvm.prefetch.p0")
    b.call(hint, [b.inttoptr(address, cgutils.voidptr_t), word(0), word(3), word(1)])


def _store(kind: Any) -> Any:
    def generate(context: Any, b: Any, address: Any, index: Any, value: Any) -> None:
        b.store(b.trunc(value, kind), _at(b, address, index, kind))

    return _instruction(void(int64, int64, int64), generate)


def _marking(*attributes: str) -> Any:
    def generate(context: Any, b: Any) -> None:
        for attribute in attributes:
            b.function.attributes.add(attribute)

    return _instruction(void(), generate)


#: A function that calls one of these is neither unrolled nor vectorised, which on a vertex's few edges and fields
#: costs more than it gains. With the second, it is also copied into its callers.
short_loops, inlined = _marking("optsize"), _marking("optsize", "alwaysinline")
#: An address as a pointer that can be indexed.
words, int32s, octets = map(_pointer, (int64, int32, uint8))
peek = _instruction(int64(int64, int64), lambda _, b, address, index: b.load(_at(b, address, index)))
peek_byte = _instruction(int64(int64, int64), lambda _, b, at, i: b.zext(b.load(_at(b, at, i, ir.IntType(8))), _WORD))
poke, poke_byte = _store(_WORD), _store(ir.IntType(8))
fetch_soon = _instruction(void(int64), _prefetch)
real = _instruction(float64(int64), lambda _, b, word: b.bitcast(word, _DOUBLE))
bits = _instruction(int64(float64), lambda _, b, number: b.bitcast(number, _WORD))
bit_length = _instruction(int64(int64), lambda _, b, word: b.sub(_WORD(64), b.ctlz(word, ir.IntType(1)(0))))
bit_count = _instruction(int64(int64), lambda _, b, word: b.ctpop(word))
flag = _instruction(int64(numba.boolean), lambda _, b, holds: b.zext(holds, _WORD))
#: Whether a float holds an integer exactly.
exact = _instruction(
    numba.boolean(int64), lambda _, b, word: b.icmp_unsigned("<=", b.add(word, _WORD(2**53)), _WORD(2**54))
)
require = _instruction(void(numba.boolean), lambda context, b, holds: _fail_if(context, b, b.not_(holds)))
add, sub, mul = map(_checked, ("add", "sub", "mul"))
#: `attempt(entry, c, vertex, method)` calls a program's entry point, and says whether it failed.
attempt = _instruction(numba.boolean(int64, int64, int64, int64), _attempt)
call_back = _instruction(int32(int64), _call_back)
realloc, free = _external("PyMem_RawRealloc", int64(int64, int64)), _external("PyMem_RawFree", int32(int64))
madvise = _external("madvise", int32(int64, int64, int32))
interrupt_occurred = _external("PyOS_InterruptOccurred", int32())
LIBM = {name: _external(name, float64(*[float64] * count)) for name, count in layout.LIBM.items()}
