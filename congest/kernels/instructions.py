"""Kernels need these instructions of the machine and functions of the C library, which Numba lacks."""

import ctypes
import struct
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import boolean, float64, int32, int64, void
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.types import StarArgTuple, unliteral
from numba.core.typing import Signature
from numba.extending import intrinsic

from congest.kernels.cache import call_at
from congest.kernels.records import Int32Span
from congest.kernels.typed import WORD, Generate
from congest.kernels.uncompiled import in_python

#: LLVM's attributes for a function that is neither unrolled nor vectorised. With the first alone it would still be
#: vectorised, by masked loads and stores, which are slow.
FOR_SHORT_LOOPS = "optsize", "noimplicitfloat"
#: How many items `equal_items` compares.
AT_ONCE = 32


def _external(name: str) -> Generate:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, words: Sequence[ir.Value]
    ) -> ir.Value:
        kind = ir.FunctionType(context.get_value_type(signature.return_type), [word.type for word in words])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), words)

    return generate


def _marking(*attributes: str) -> Generate:
    def generate(_: BaseContext, builder: ir.IRBuilder, *__: object) -> None:
        for attribute in attributes:
            builder.function.attributes.add(attribute)

    return generate


def _cast(context: BaseContext, builder: ir.IRBuilder, signature: Signature, words: Sequence[ir.Value]) -> ir.Value:
    return builder.bitcast(words[0], context.get_value_type(signature.return_type))


def _counting(instruction: str, *flags: ir.Value) -> Generate:
    return lambda context, builder, signature, words: getattr(builder, instruction)(words[0], *flags)


def _bit_length(_: BaseContext, builder: ir.IRBuilder, __: Signature, words: Sequence[ir.Value]) -> ir.Value:
    return builder.sub(WORD(64), builder.ctlz(words[0], cgutils.false_bit))


def _smaller(_: BaseContext, builder: ir.IRBuilder, __: Signature, words: Sequence[ir.Value]) -> ir.Value:
    # Without a promise that the difference does not wrap, LLVM cannot see a minimum here.
    excess = builder.sub(*words)
    return builder.add(words[1], builder.and_(excess, builder.ashr(excess, WORD(63))))


def _compare_items(_: BaseContext, builder: ir.IRBuilder, __: Signature, words: Sequence[ir.Value]) -> ir.Value:
    vector = ir.VectorType(cgutils.int32_t, AT_ONCE)
    items = builder.load(builder.inttoptr(builder.extract_value(words[0], 0), vector.as_pointer()), align=4)
    first = builder.insert_element(vector(ir.Undefined), builder.trunc(words[1], vector.element), cgutils.int32_t(0))
    are_equal = builder.icmp_signed("==", items, builder.shuffle_vector(first, first, vector(None)))
    return builder.zext(builder.bitcast(are_equal, ir.IntType(AT_ONCE)), WORD)


def _require(context: BaseContext, builder: ir.IRBuilder, _: Signature, words: Sequence[ir.Value]) -> None:
    with cgutils.if_unlikely(builder, builder.not_(words[0])):
        context.call_conv.return_exc(builder)


def _assume(_: BaseContext, builder: ir.IRBuilder, __: Signature, words: Sequence[ir.Value]) -> None:
    builder.assume(words[0])


def _attempt(context: BaseContext, builder: ir.IRBuilder, _: Signature, words: Sequence[ir.Value]) -> ir.Value:
    arguments = cgutils.unpack_tuple(builder, words[1])
    kind = context.call_conv.get_function_type(int64, [int64] * len(arguments))
    # Numba's own convention: where to put the result and any exception, and then the arguments.
    places = [cgutils.alloca_once(builder, place.pointee) for place in kind.args[:2]]
    status = builder.call(builder.inttoptr(words[0], kind.as_pointer()), [*places, *arguments])
    return builder.icmp_signed("!=", status, status.type(0))


def _on_objects(name: str, result: ir.Type) -> Generate:
    """Call a function of Python's C API on addresses. Numba declares some too, and the declarations must agree."""

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, words: Sequence[ir.Value]) -> ir.Value:
        kind = ir.FunctionType(result, [cgutils.voidptr_t] * len(words))
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        value = builder.call(function, [builder.inttoptr(word, cgutils.voidptr_t) for word in words])
        return context.get_dummy_value() if result == ir.VoidType() else builder.ptrtoint(value, WORD)

    return generate


#: A kernel that calls this is neither unrolled nor vectorised, which on a vertex's few edges costs more than it gains.
short_loops: Callable[[], None] = intrinsic(lambda _: (void(), _marking(*FOR_SHORT_LOOPS)))
#: With this, it is also copied into its callers.
inlined: Callable[[], None] = intrinsic(lambda _: (void(), _marking(*FOR_SHORT_LOOPS, "alwaysinline")))
#: Or it is seldom called, so that its callers keep their values in registers on their usual paths.
rare: Callable[[], None] = intrinsic(lambda _: (void(), _marking(*FOR_SHORT_LOOPS, "cold", "noinline")))
#: The float whose bits a word holds, and the reverse.
real: Callable[[int], float] = intrinsic(lambda _, word: (float64(int64), _cast))
bits: Callable[[float], int] = intrinsic(lambda _, number: (int64(float64), _cast))
bit_count: Callable[[int], int] = intrinsic(lambda _, word: (int64(int64), _counting("ctpop")))
bit_length: Callable[[int], int] = intrinsic(lambda _, word: (int64(int64), _bit_length))
#: The place of a word's lowest 1, or 64.
lowest_bit: Callable[[int], int] = intrinsic(lambda _, word: (int64(int64), _counting("cttz", cgutils.false_bit)))
#: `min` of two ids. LLVM would make that a branch where it waits for a load, and the branch would be mispredicted.
smaller: Callable[[int, int], int] = intrinsic(lambda _, a, b: (int64(int64, int64), _smaller))
#: A bit for each of the AT_ONCE items from a span's start that equals a number. They may lie beyond its end.
equal_items: Callable[[Int32Span, int], int] = intrinsic(lambda _, span, number: (int64(span, int64), _compare_items))
#: Unless a condition holds, the kernel fails, and so does every caller up to an `attempt`.
require: Callable[[bool], None] = intrinsic(lambda _, holds: (void(boolean), _require))
#: Tells the compiler what is certain to hold, such as that a field equals a constant.
assume: Callable[[bool], None] = intrinsic(lambda _, holds: (void(boolean), _assume))
#: `attempt(address, *words)` calls the kernel at an address with integers or records, and says whether it failed.
#: Any other call makes Numba compile the callee once more, as a part of the caller.
attempt: Callable[..., bool] = intrinsic(
    lambda _, address, *words: (boolean(int64, StarArgTuple.from_types([*map(unliteral, words)])), _attempt)
)
#: Calls the Python object at an address without arguments. It gives the address of the result, or 0 if that raised.
call_object: Callable[[int], int] = intrinsic(
    lambda _, address: (int64(int64), _on_objects("PyObject_CallNoArgs", cgutils.voidptr_t))
)
release_object: Callable[[int], None] = intrinsic(
    lambda _, address: (void(int64), _on_objects("Py_DecRef", ir.VoidType()))
)
#: Moves the type, the value and the traceback of the exception that is being raised to three addresses.
fetch_error: Callable[[int, int, int], None] = intrinsic(
    lambda _, kind, value, trace: (void(int64, int64, int64), _on_objects("PyErr_Fetch", ir.VoidType()))
)
realloc: Callable[[int, int], int] = intrinsic(
    lambda _, old, size: (int64(int64, int64), _external("PyMem_RawRealloc"))
)
#: `move(target, source, size)` copies bytes, and the two places may overlap.
move: Callable[[int, int, int], int] = intrinsic(
    lambda _, target, source, size: (int64(int64, int64, int64), _external("memmove"))
)
#: `fill(target, byte, size)` sets so many bytes.
fill: Callable[[int, int, int], int] = intrinsic(
    lambda _, target, byte, size: (int64(int64, int32, int64), _external("memset"))
)
free: Callable[[int], int] = intrinsic(lambda _, address: (int32(int64), _external("PyMem_RawFree")))
#: The same, for Python.
free_block = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(("PyMem_RawFree", ctypes.pythonapi))
madvise: Callable[[int, int, int], int] = intrinsic(
    lambda _, address, size, advice: (int32(int64, int64, int32), _external("madvise"))
)
#: Runs Python's handlers of the signals that have arrived, and says whether one raised.
check_signals: Callable[[], int] = intrinsic(lambda _: (int32(), _external("PyErr_CheckSignals")))
#: `unix_time(0)` is the time in whole seconds.
unix_time: Callable[[int], int] = intrinsic(lambda _, place: (int64(int64), _external("time")))

for _hint in (short_loops, inlined, rare, assume, madvise):
    in_python(lambda *_: None, _hint)
in_python(lambda word: struct.unpack("d", struct.pack("q", word))[0], real)
in_python(lambda number: struct.unpack("q", struct.pack("d", number))[0], bits)
in_python(lambda word: (word % 2**64).bit_count(), bit_count)
in_python(lambda word: (word & -word).bit_length() - 1 if word else 64, lowest_bit)
in_python(min, smaller)
in_python(ctypes.memmove, move)
in_python(free_block, free)
in_python(ctypes.CFUNCTYPE(*[ctypes.c_int64] * 3)(("PyMem_RawRealloc", ctypes.pythonapi)), realloc)
in_python(call_at, attempt)
