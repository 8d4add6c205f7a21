"""These kernels work on `records`, and their signatures are their annotations.

To Numba a record is its address, and a span is an address and a length. Every load and store tells LLVM which field it
is of, so a field stays in a register across stores to others.
"""

import hashlib
import inspect
import operator
import typing
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.pythonapi import _UnboxContext
from numba.core.typeconv import Conversion
from numba.core.typing import Signature
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import NativeValue, intrinsic, lower_builtin, lower_cast, models, register_model, unbox

from congest.kernels.arrays import Array
from congest.kernels.cache import DEBUG, Kernel
from congest.kernels.records import ITEMS, ByteSpan, FloatSpan, Int32Span, Int64Span, Record, Span
from congest.kernels.uncompiled import in_python

Function = TypeVar("Function", bound=Callable[..., object])
AnySpan = TypeVar("AnySpan", Int64Span, Int32Span, ByteSpan, FloatSpan)
AnyRecord = TypeVar("AnyRecord", bound=Record)
#: Writes an instruction, given Numba's context, a builder, the signature and the arguments.
Generate = Callable[[BaseContext, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value | None]

_THIS_FILE = Path(__file__).read_bytes()
WORD = ir.IntType(64)
_PAIR = ir.LiteralStructType([WORD, WORD])
_SCALARS: dict[object, types.Type] = {None: types.void, int: types.int64, bool: types.boolean, float: types.float64}
_ITEM_TYPES: dict[type, ir.Type] = {
    Int64Span: WORD,
    Int32Span: ir.IntType(32),
    ByteSpan: ir.IntType(8),
    FloatSpan: ir.DoubleType(),
}


def kernel(function: Function) -> Function:
    """Compile a function when it is first needed, and keep the machine code on disk."""
    hints = inspect.get_annotations(function)
    result = numba_type(hints.pop("return"))
    return cast(Function, Kernel(function, result(*map(numba_type, hints.values()))))


def numba_type(annotation: object) -> types.Type:
    if isinstance(annotation, type) and issubclass(annotation, Record):
        return _record_type(annotation)
    if isinstance(annotation, type) and issubclass(annotation, Span):
        return SpanType(annotation)
    if isinstance(annotation, type) and issubclass(annotation, tuple):
        return types.BaseTuple.from_types([*map(numba_type, annotation.__annotations__.values())], annotation)
    if typing.get_origin(annotation) is tuple:
        return types.Tuple([*map(numba_type, typing.get_args(annotation))])
    if typing.get_origin(annotation) is typing.Annotated:
        return eval(typing.get_args(annotation)[1], {}, vars(types))
    return _SCALARS[annotation]


class RecordType(types.Type):  # type: ignore[misc]
    def __init__(self, record: type[Record]) -> None:
        self.record = record
        # Machine code is cached under the names of its types, so the name covers the layout and its lowering.
        layout = [
            (name, field.offset, field.half, str(numba_type(field.type))) for name, field in record.fields.items()
        ]
        super().__init__(f"{record.__name__}_{hashlib.sha256(repr(layout).encode() + _THIS_FILE).hexdigest()[:8]}")

    def can_convert_to(self, _: object, other: types.Type) -> object:
        return Conversion.safe if isinstance(other, RecordType) and issubclass(self.record, other.record) else None


class SpanType(types.Type):  # type: ignore[misc]
    def __init__(self, span: type) -> None:
        self.span = span
        self.item = types.float64 if span is FloatSpan else types.int64
        super().__init__(span.__name__)


def _record_type(record: type[Record]) -> RecordType:
    # Numba looks for this attribute before it asks any Python code for an argument's type.
    if "_numba_type_" not in vars(record):
        record._numba_type_ = RecordType(record)
    return cast(RecordType, record._numba_type_)


register_model(RecordType)(lambda manager, type: models.PrimitiveModel(manager, type, WORD))
register_model(SpanType)(lambda manager, type: models.PrimitiveModel(manager, type, _PAIR))
lower_cast(RecordType, RecordType)(lambda context, builder, source, target, address: address)


def _unbox(_: RecordType, record: ir.Value, c: _UnboxContext) -> NativeValue:
    number = c.pyapi.object_getattr_string(record, "address")
    address = c.pyapi.long_as_longlong(number)
    c.pyapi.decref(number)
    return NativeValue(address)


unbox(RecordType)(_unbox)


def tagged(access: ir.Instruction, region: str) -> ir.Instruction:
    """Tag an access with its region. Two accesses to different regions never touch the same memory."""
    module = access.module
    kind = module.add_metadata([region, module.add_metadata(["congest"]), WORD(0)])
    access.set_metadata("tbaa", module.add_metadata([kind, kind, WORD(0)]))
    return access


def _field_words(builder: ir.IRBuilder, record: RecordType, address: ir.Value, name: str) -> tuple[list[ir.Value], str]:
    field = record.record.fields[name]
    start = builder.inttoptr(address, WORD.as_pointer())
    if field.half is not None:
        return [builder.gep(builder.inttoptr(address, cgutils.int32_t.as_pointer()), [WORD(field.half)])], field.region
    count = 2 if issubclass(field.type, Span) else 1
    return [builder.gep(start, [WORD(field.offset + i)]) for i in range(count)], field.region


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> types.Type | None:
        return numba_type(record.record.fields[name].type) if name in record.record.fields else None


def _get_field(_: BaseContext, builder: ir.IRBuilder, record: RecordType, address: ir.Value, name: str) -> ir.Value:
    pointers, tag = _field_words(builder, record, address, name)
    words = [builder.sext(tagged(builder.load(pointer), tag), WORD) for pointer in pointers]
    return cgutils.make_anonymous_struct(builder, words) if len(words) == 2 else words[0]


def _set_field(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value], name: str
) -> None:
    record, given = signature.args
    pointers, tag = _field_words(builder, record, arguments[0], name)
    value = context.cast(builder, arguments[1], given, numba_type(record.record.fields[name].type))
    words = cgutils.unpack_tuple(builder, value, 2) if len(pointers) == 2 else [value]
    for word, pointer in zip(words, pointers, strict=True):
        tagged(builder.store(builder.trunc(word, pointer.type.pointee), pointer), tag)


lower_getattr_generic(RecordType)(_get_field)
lower_setattr_generic(RecordType)(_set_field)


def _item_pointer(builder: ir.IRBuilder, type: SpanType, span: ir.Value, index: ir.Value) -> ir.Value:
    return builder.gep(builder.inttoptr(builder.extract_value(span, 0), _ITEM_TYPES[type.span].as_pointer()), [index])


def _check(builder: ir.IRBuilder, holds: ir.Value, index: ir.Value, length: ir.Value) -> None:
    """End the process unless an index holds. A failure inside a vertex's call would pass for the program's own."""
    with cgutils.if_unlikely(builder, builder.not_(holds)):
        text = f"congest: index %lld is outside a span of %lld items in {builder.module.name}.\n"
        message = cgutils.global_constant(
            builder.module, builder.module.get_unique_name("bounds"), cgutils.make_bytearray(f"{text}\0".encode())
        )
        report = ir.FunctionType(cgutils.int32_t, [cgutils.int32_t, cgutils.voidptr_t], var_arg=True)
        arguments = [cgutils.int32_t(2), builder.bitcast(message, cgutils.voidptr_t), index, length]
        builder.call(cgutils.get_or_insert_function(builder.module, report, "dprintf"), arguments)
        builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.VoidType(), []), "abort"), [])


def _checked_pointer(builder: ir.IRBuilder, type: SpanType, span: ir.Value, index: ir.Value) -> ir.Value:
    if DEBUG:
        length = builder.extract_value(span, 1)
        _check(builder, builder.icmp_unsigned("<", index, length), index, length)
    return _item_pointer(builder, type, span, index)


def _load(_: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]) -> ir.Value:
    span = signature.args[0].span
    item = tagged(builder.load(_checked_pointer(builder, signature.args[0], *arguments)), ITEMS)
    return item if span is FloatSpan else builder.zext(item, WORD) if span is ByteSpan else builder.sext(item, WORD)


def _store(_: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]) -> None:
    span = signature.args[0].span
    (items, index, item) = arguments
    item = item if span is FloatSpan else builder.trunc(item, _ITEM_TYPES[span])
    tagged(builder.store(item, _checked_pointer(builder, signature.args[0], items, index)), ITEMS)


def _part(_: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]) -> ir.Value:
    span, start, stop = arguments
    if DEBUG:
        length = builder.extract_value(span, 1)
        _check(
            builder,
            builder.and_(builder.icmp_unsigned("<=", start, stop), builder.icmp_unsigned("<=", stop, length)),
            stop,
            length,
        )
    first = builder.ptrtoint(_item_pointer(builder, signature.args[0], span, start), WORD)
    return cgutils.make_anonymous_struct(builder, [first, builder.sub(stop, start)])


def hint_load(builder: ir.IRBuilder, pointer: ir.Value) -> None:
    """Have the processor start loading from an address, which may be any."""
    small = cgutils.int32_t
    signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, small, small, small])
    hint = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(hint, [builder.bitcast(pointer, cgutils.voidptr_t), small(0), small(3), small(1)])


def _fetch(_: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]) -> None:
    hint_load(builder, _item_pointer(builder, signature.args[0], *arguments))


def _word_of_span(number: int) -> Generate:
    return lambda context, builder, signature, arguments: builder.extract_value(arguments[0], number)


def _from_words(_: BaseContext, builder: ir.IRBuilder, __: Signature, arguments: Sequence[ir.Value]) -> ir.Value:
    return cgutils.make_anonymous_struct(builder, arguments) if len(arguments) == 2 else arguments[0]


_INDEX = types.int64


def _for_spans(function: Callable[..., object], operation: object) -> None:
    """Have Numba write an operation on spans in place. An overload would be compiled as a function of its own."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = operation

        def generic(self, arguments: Sequence[types.Type], _: object) -> Signature | None:
            return function(*arguments) if isinstance(arguments[0], SpanType) else None

    infer_global(operation)(Template)


_for_spans(lambda span, index: span.item(span, _INDEX), operator.getitem)
_for_spans(lambda span, index, item: types.void(span, _INDEX, span.item), operator.setitem)
_for_spans(lambda span: _INDEX(span), len)
lower_builtin(operator.getitem, SpanType, _INDEX)(_load)
lower_builtin(operator.setitem, SpanType, _INDEX, types.Number)(_store)
lower_builtin(len, SpanType)(_word_of_span(1))

#: `part(span, start, stop)` is a slice of it.
part: Callable[[AnySpan, int, int], AnySpan] = intrinsic(
    lambda _, span, start, stop: (span(span, _INDEX, _INDEX), _part)
)
#: `fetch_soon(span, index)` starts loading an item. Any index is safe.
fetch_soon: Callable[[AnySpan, int], None] = intrinsic(lambda _, span, index: (types.void(span, _INDEX), _fetch))
address_of: Callable[[AnySpan], int] = intrinsic(lambda _, span: (_INDEX(span), _word_of_span(0)))


def span_of(span: type[AnySpan]) -> Callable[[Array], AnySpan]:
    """Make an instruction that takes a contiguous array, which its caller must keep alive."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arrays: Sequence[ir.Value]
    ) -> ir.Value:
        array = context.make_array(signature.args[0])(context, builder, arrays[0])
        return cgutils.make_anonymous_struct(builder, [builder.ptrtoint(array.data, WORD), array.nitems])

    made: Callable[[Array], AnySpan] = intrinsic(lambda _, array: (SpanType(span)(array), generate))
    return in_python(lambda array: span(array.ctypes.data, array.size), made)


def span_at(span: type[AnySpan]) -> Callable[[int, int], AnySpan]:
    """Make an instruction that takes an address and a count of items."""
    made: Callable[[int, int], AnySpan] = intrinsic(lambda _, at, count: (SpanType(span)(_INDEX, _INDEX), _from_words))
    return in_python(span, made)


def record_at(record: type[AnyRecord]) -> Callable[[int], AnyRecord]:
    """Make an instruction that takes an address."""
    type = _record_type(record)
    made: Callable[[int], AnyRecord] = intrinsic(lambda _, address: (type(_INDEX), _from_words))
    return made


address_of_record: Callable[[Record], int] = intrinsic(lambda _, record: (_INDEX(record), _from_words))
words_of, bytes_of, floats_of = span_of(Int64Span), span_of(ByteSpan), span_of(FloatSpan)
words_at, int32s_at = span_at(Int64Span), span_at(Int32Span)

in_python(lambda span, start, stop: type(span)(span.address + start * span.item_bytes, stop - start), part)
in_python(lambda span, index: None, fetch_soon)
in_python(lambda span: span.address, address_of)
in_python(lambda record: record.address if record else 0, address_of_record)
