"""These instructions work on the first LANES items of a span at once. A *mask* is a word with a bit for each."""

from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import int64, void
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from congest.kernels.records import ITEMS, FloatSpan, Int32Span, Span
from congest.kernels.typed import WORD, tagged
from congest.kernels.uncompiled import in_python

LANES = 16
_Span = Int32Span | FloatSpan
_INDICES = ir.VectorType(cgutils.int32_t, LANES)


def _everywhere(builder: ir.IRBuilder, number: ir.Value) -> ir.Value:
    """Make a vector of one number. An integer is cut to the 32 bits of an item."""
    item = builder.trunc(number, cgutils.int32_t) if number.type == WORD else number
    first = builder.insert_element(ir.VectorType(item.type, LANES)(ir.Undefined), item, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


def _pointer(builder: ir.IRBuilder, span: ir.Value, like: ir.Value) -> ir.Value:
    return builder.inttoptr(builder.extract_value(span, 0), like.type.as_pointer())


def _items(builder: ir.IRBuilder, span: ir.Value, like: ir.Value) -> ir.Value:
    return tagged(builder.load(_pointer(builder, span, like), align=4), ITEMS)


def _as_mask(builder: ir.IRBuilder, lanes: ir.Value) -> ir.Value:
    return builder.zext(builder.bitcast(lanes, ir.IntType(LANES)), WORD)


def _as_lanes(builder: ir.IRBuilder, mask: ir.Value) -> ir.Value:
    return builder.bitcast(builder.trunc(mask, ir.IntType(LANES)), ir.VectorType(cgutils.bool_t, LANES))


def _below(_: BaseContext, builder: ir.IRBuilder, __: Signature, arguments: Sequence[ir.Value]) -> ir.Value:
    span, number = arguments
    numbers = _everywhere(builder, number)
    compare = builder.icmp_unsigned if number.type == WORD else builder.fcmp_ordered
    return _as_mask(builder, compare("<", _items(builder, span, numbers), numbers))


def _matching(_: BaseContext, builder: ir.IRBuilder, __: Signature, arguments: Sequence[ir.Value]) -> ir.Value:
    numbers, masks = (_everywhere(builder, word) for word in arguments[1:])
    items = builder.and_(_items(builder, arguments[0], numbers), masks)
    return _as_mask(builder, builder.icmp_unsigned("==", items, numbers))


def _shift_in(_: BaseContext, builder: ir.IRBuilder, __: Signature, arguments: Sequence[ir.Value]) -> None:
    span, number, new, moved = arguments
    numbers = _everywhere(builder, number)
    items = _items(builder, span, numbers)
    shifted = builder.shuffle_vector(items, items, _INDICES([0, *range(LANES - 1)]))
    items = builder.select(_as_lanes(builder, moved), shifted, items)
    items = builder.select(_as_lanes(builder, new), numbers, items)
    tagged(builder.store(items, _pointer(builder, span, numbers), align=4), ITEMS)


def _below_in_python(span: _Span, number: float) -> int:
    items = [span[lane] % 2**32 if isinstance(span, Int32Span) else span[lane] for lane in range(LANES)]
    return sum(int(item < number) << lane for lane, item in enumerate(items))


def _shift_in_python(span: Span[float], number: float, new: int, moved: int) -> None:
    for lane in reversed(range(LANES)):
        if new >> lane & 1:
            span[lane] = number
        elif lane and moved >> lane & 1:
            span[lane] = span[lane - 1]


#: `lanes_below(span, number)` gives the mask of the items that are below a number. Integers are taken as unsigned.
lanes_below: Callable[[_Span, float], int] = intrinsic(lambda _, span, number: (int64(span, span.item), _below))
#: `lanes_matching(span, number, bits)` gives that of the items for which `item & bits == number`.
lanes_matching: Callable[[Int32Span, int, int], int] = intrinsic(
    lambda _, span, number, bits: (int64(span, int64, int64), _matching)
)
#: `shift_in(span, number, new, moved)` puts the number in the lanes of one mask. Any other lane of the second mask,
#: but lane 0, gets the item that was before it.
shift_in: Callable[[_Span, float, int, int], None] = intrinsic(
    lambda _, span, number, new, moved: (void(span, span.item, int64, int64), _shift_in)
)

in_python(_below_in_python, lanes_below)
in_python(lambda span, number, bits: sum((span[i] & bits == number) << i for i in range(LANES)), lanes_matching)
in_python(_shift_in_python, shift_in)
