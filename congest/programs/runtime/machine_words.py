"""The instructions of which the runtime's kernels are made: raw loads and stores, and calls of the C library.

An instruction that fails makes its function, and every caller, return a failure. `attempt` catches that.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import float64, int32, int64, types, uint8, void
from numba.core import cgutils
from numba.extending import intrinsic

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


def _fail_if(context: Any, b: Any, condition: Any) -> None:
    with cgutils.if_unlikely(b, condition):
        context.call_conv.return_exc(b)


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
fetch_soon = _instruction(void(int64), _prefetch)
real = _instruction(float64(int64), lambda _, b, word: b.bitcast(word, _DOUBLE))
bits = _instruction(int64(float64), lambda _, b, number: b.bitcast(number, _WORD))
bit_count = _instruction(int64(int64), lambda _, b, word: b.ctpop(word))
require = _instruction(void(numba.boolean), lambda context, b, holds: _fail_if(context, b, b.not_(holds)))
#: `attempt(entry, c, vertex, method)` calls a program's entry point, and says whether it failed.
attempt = _instruction(numba.boolean(int64, int64, int64, int64), _attempt)
call_back = _instruction(int32(int64), _call_back)
realloc, free = _external("PyMem_RawRealloc", int64(int64, int64)), _external("PyMem_RawFree", int32(int64))
madvise = _external("madvise", int32(int64, int64, int32))
interrupt_occurred = _external("PyOS_InterruptOccurred", int32())
