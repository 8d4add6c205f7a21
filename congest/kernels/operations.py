"""This module writes the instructions for each operation on 64-bit words, of which some hold the bits of floats."""

import operator
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import float64
from numba.core import cgutils
from numba.core.base import BaseContext

from congest.kernels.typed import WORD

_DOUBLE = ir.DoubleType()
_COMPARISONS = "==", "!=", "<", "<=", ">", ">="
_ON_INTEGERS = {"+": "add", "-": "sub", "*": "mul", "&": "and_", "|": "or_", "^": "xor", "<<": "shl", ">>": "ashr"}
_ON_FLOATS = {"float +": "fadd", "float -": "fsub", "float *": "fmul", "float /": "fdiv"}
#: These round as Python does, so Numba writes them.
_OF_NUMBA: dict[str, Callable[..., object]] = {"//": operator.floordiv, "%": operator.mod}


def operate(context: BaseContext, builder: ir.IRBuilder, name: str, words: Sequence[ir.Value]) -> ir.Value:
    """Write an operation. One that has no instruction is the C library's function of floats of that name."""
    if name in _ON_INTEGERS:
        return getattr(builder, _ON_INTEGERS[name])(*words)
    if name in _COMPARISONS:
        return builder.zext(builder.icmp_signed(name, *words), WORD)
    if name in ("//", "%"):
        return _divided(builder, name, *words)
    if name == "min":
        return builder.select(builder.icmp_signed("<", *words), *words)
    if name == "bit_length":
        return builder.sub(WORD(64), builder.ctlz(words[0], cgutils.false_bit))
    if name == "bit_count":
        return builder.ctpop(words[0])
    if name == "float_abs":
        return builder.and_(words[0], WORD(2**63 - 1))
    if name == "float":
        return builder.bitcast(builder.sitofp(words[0], _DOUBLE), WORD)
    return _on_floats(context, builder, name, [builder.bitcast(word, _DOUBLE) for word in words])


def _divided(builder: ir.IRBuilder, sign: str, a: ir.Value, b: ir.Value) -> ir.Value:
    """The machine rounds a quotient towards 0, and Python rounds it down."""
    rest = builder.srem(a, b)
    is_negative = builder.icmp_signed("<", builder.xor(rest, b), WORD(0))
    is_too_high = builder.and_(builder.icmp_signed("!=", rest, WORD(0)), is_negative)
    if sign == "%":
        return builder.select(is_too_high, builder.add(rest, b), rest)
    return builder.sub(builder.sdiv(a, b), builder.zext(is_too_high, WORD))


def _on_floats(context: BaseContext, builder: ir.IRBuilder, name: str, reals: list[ir.Value]) -> ir.Value:
    sign = name.removeprefix("float ")
    if name == "int":
        return builder.fptosi(reals[0], WORD)
    if sign in _COMPARISONS:
        holds = builder.fcmp_unordered(sign, *reals) if sign == "!=" else builder.fcmp_ordered(sign, *reals)
        return builder.zext(holds, WORD)
    if name in _ON_FLOATS:
        real = getattr(builder, _ON_FLOATS[name])(*reals)
    elif sign in _OF_NUMBA:
        real = context.get_function(_OF_NUMBA[sign], float64(float64, float64))(builder, reals)
    else:
        signature = ir.FunctionType(_DOUBLE, [_DOUBLE] * len(reals))
        function = cgutils.get_or_insert_function(builder.module, signature, name)
        # LLVM's own version could round otherwise than the one that Python calls.
        function.attributes.add("nobuiltin")
        real = builder.call(function, reals)
    return builder.bitcast(real, WORD)
