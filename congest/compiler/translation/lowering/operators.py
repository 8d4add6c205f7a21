"""These are Python's operators on numbers, None, text and enums. Where a word cannot hold the answer, they fail."""

import ast
import functools
import math
import operator
from collections.abc import Sequence

from congest.compiler import layout as at
from congest.compiler.translation.code import Code
from congest.compiler.translation.ir import Expression, FloatBits, Word, compare, compare_floats, operation
from congest.compiler.translation.places import in_header
from congest.compiler.translation.refusals import Cause, UnsupportedError
from congest.compiler.translation.types import CONTAINERS, NUMBERS
from congest.compiler.translation.values import Value, boolean, number, scalar

WHOLE, REAL = frozenset({at.BOOL, at.INT}), frozenset({at.FLOAT})
SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%", ast.Pow: "**"}
SIGNS |= {ast.LShift: "<<", ast.RShift: ">>", ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^", ast.MatMult: "@"}
LEAST_INTEGER = -(2**63)
FLOAT_ZERO, INFINITY = FloatBits.of(0.0), FloatBits.of(math.inf)
_CHECKED = {"+": "add", "-": "sub", "*": "mul"}
_RESULTS = {"+": "sum", "-": "difference", "*": "product", "/": "quotient", "//": "quotient", "%": "remainder"}
_BITWISE = ("&", "|", "^")
_EXACT = 2**53


def all_of(conditions: Sequence[Expression]) -> Expression:
    return functools.reduce(operator.and_, conditions) if conditions else 1


def any_of(conditions: Sequence[Expression]) -> Expression:
    return functools.reduce(operator.or_, conditions) if conditions else 0


def is_number(real: Expression) -> Expression:
    """Say whether a float is not NaN."""
    return compare_floats(real, "==", real)


def numeric(code: Code, value: Value, tags: frozenset[int] = NUMBERS) -> Value:
    """Give the value as a number. None fails, as Python raises; other kinds' operations are not compiled."""
    value = code.without_int_enums(value)
    if others := value.type.tags - NUMBERS - {at.NONE}:
        advice = (
            "Use numbers or an IntEnum, since text is only compared with ==" if at.TEXT in others else "Use numbers"
        )
        raise UnsupportedError(f"this operation on a {value.type.only(others)}", advice)
    return code.narrow(value, tags)


def whole(code: Code, value: Value) -> Word:
    """Give the word of an int or a bool."""
    return numeric(code, value, WHOLE).word


def as_float(code: Code, value: Value) -> Value:
    def convert(x: Value) -> Value:
        if x.type.tags == REAL:
            return x
        if isinstance(x.word, int):
            return number(float(x.word))
        return scalar(at.FLOAT, code.let("real", operation("float", x.word)))

    return code.cases(numeric(code, value), convert, WHOLE, REAL)


def as_int(code: Code, value: Value) -> Value:
    def convert(x: Value) -> Value:
        if x.type.tags != REAL:
            return scalar(at.INT, x.word)
        code.require(compare_floats(_size(x.word), "<", FloatBits.of(2.0**63)), Cause.LARGE_INTEGER)
        return scalar(at.INT, code.let("whole", operation("int", x.word)))

    return code.cases(numeric(code, value), convert, WHOLE, REAL)


def _size(real: Expression) -> Expression:
    return operation("float_abs", real)


def _is_exact(integer: Word) -> Expression:
    """Say whether a float holds it exactly."""
    return compare(integer, ">=", -_EXACT) & compare(integer, "<=", _EXACT)


def truth(code: Code, value: Value) -> Word:
    """Give the truth of a value, as 0 or 1."""

    def of_one(x: Value) -> Value:
        if x.type.tags & {at.NONE, at.TUPLE, at.MESSAGE, at.MEMBER}:
            return number(bool(x.type.items) or at.MEMBER in x.type.tags)
        if x.type.tags & {at.STATIC, at.VIEW}:
            raise UnsupportedError(f"the truth of this {x.type}", "Compare it with None, or ask for its len()")
        if x.type.tags & {at.OBJECT, at.FUNCTION}:
            return number(True)
        if x.type.tags == {at.BOOL}:
            return x
        if x.type.tags == REAL:
            return boolean(code.let("is_true", compare_floats(x.word, "!=", FLOAT_ZERO)))
        return boolean(
            code.let("is_true", compare(in_header(x.word, "length") if x.type.tags & CONTAINERS else x.word, "!=", 0))
        )

    return code.cases(value, of_one).word


def arithmetic(code: Code, sign: str, left: Value, right: Value) -> Value:
    """Lower any binary operator on numbers, except `**`."""

    def of_two(a: Value, b: Value) -> Value:
        if REAL not in (a.type.tags, b.type.tags):
            return _on_integers(code, sign, a, b)
        if sign not in _RESULTS:
            code.fail()
        x = as_float(code, a).word
        y = as_float(code, b).word
        if sign not in _CHECKED:
            code.require(compare_floats(y, "!=", FLOAT_ZERO), ZeroDivisionError)
        return scalar(at.FLOAT, code.let(_RESULTS[sign], operation(f"float {sign}", x, y)))

    # True & True is a bool, but True + True an int.
    groups = () if sign in _BITWISE else (WHOLE, REAL)
    left, right = numeric(code, left), numeric(code, right)
    return code.cases(left, lambda a: code.cases(right, lambda b: of_two(a, b), *groups), *groups)


def _on_integers(code: Code, sign: str, left: Value, right: Value) -> Value:
    a = left.word
    b = right.word
    if sign in _CHECKED:
        return scalar(at.INT, code.let(_RESULTS[sign], operation(_CHECKED[sign], a, b)))
    if sign in _BITWISE:
        tag = at.BOOL if left.type.tags == right.type.tags == {at.BOOL} else at.INT
        return scalar(tag, code.let("bits", operation(sign, a, b)))
    if sign == "/":
        code.require(compare(b, "!=", 0), ZeroDivisionError)
        code.require(_is_exact(a) & _is_exact(b), Cause.INEXACT)
        return scalar(
            at.FLOAT, code.let("quotient", operation("float /", operation("float", a), operation("float", b)))
        )
    if sign in ("//", "%"):
        code.require(compare(b, "!=", 0), ZeroDivisionError)
        if not isinstance(b, int) or b == -1:
            code.require(compare(b, "!=", -1) | compare(a, "!=", LEAST_INTEGER), Cause.LARGE_INTEGER)
        return scalar(at.INT, code.let(_RESULTS[sign], operation(sign, a, b)))
    if sign == "<<":
        code.require(compare(b, ">=", 0))
        code.require(compare(b, "<", 63), Cause.LARGE_INTEGER)
        return scalar(at.INT, code.let("shifted", operation("mul", a, operation("<<", 1, b))))
    code.require(compare(b, ">=", 0) if sign == ">>" else 0)
    return scalar(at.INT, code.let("shifted", operation(">>", a, operation("min", b, 63))))


def unary(code: Code, operator: ast.unaryop, value: Value) -> Value:
    def of_one(x: Value) -> Value:
        if isinstance(operator, ast.UAdd):
            return x if x.type.tags == REAL else scalar(at.INT, x.word)
        if x.type.tags == REAL:
            return scalar(at.FLOAT, code.let("negated", x.word ^ LEAST_INTEGER))
        return scalar(at.INT, code.let("negated", operation("sub", -1 if is_inverse else 0, x.word)))

    is_inverse = isinstance(operator, ast.Invert)
    return code.cases(numeric(code, value, WHOLE if is_inverse else NUMBERS), of_one, WHOLE, REAL)


def libm(code: Code, name: str, arguments: Sequence[Value]) -> Value:
    """Call a function of the C library as `math` does. That raises if finite arguments give no finite result."""
    reals = [as_float(code, argument).word for argument in arguments]
    result = code.let(name, operation(name, *reals))
    unbounded = any_of([compare_floats(_size(x), "==", INFINITY) for x in reals])
    code.require(compare_floats(_size(result), "<", INFINITY) | is_number(result) & unbounded)
    return scalar(at.FLOAT, result)


def equal(code: Code, left: Value, right: Value, nested: bool = False) -> Word:
    """Say whether two simple values are equal. In a tuple or a list a NaN equals itself, so there it fails."""
    left, right = code.without_int_enums(left), code.without_int_enums(right)
    tags = left.type.tags | right.type.tags
    if len(tags & NUMBERS) < 2 and at.FLOAT not in tags:
        return identical(code, left, right)

    def of_two(a: Value, b: Value) -> Value:
        both = a.type.tags | b.type.tags
        if not both <= NUMBERS:
            return boolean(identical(code, a, b))
        if nested and both == REAL:
            code.require(is_number(a.word), Cause.NAN)
        return _compare_numbers(code, "==", a, b)

    return code.cases(left, lambda a: code.cases(right, lambda b: of_two(a, b))).word


def identical(code: Code, left: Value, right: Value) -> Word:
    """Say whether two values of one layout have the same kind and the same words."""
    if not left.type.tags & right.type.tags:
        return 0
    pairs = zip((left.tag, *left.words), (right.tag, *right.words), strict=False)
    conditions = [compare(a, "==", b) for a, b in pairs if a != b]
    return 0 if 0 in conditions else code.let("is_same", all_of(conditions))


def ordered(code: Code, sign: str, left: Value, right: Value) -> Value:
    """Compare two numbers with <, <=, > or >=."""
    left, right = numeric(code, left), numeric(code, right)
    return code.cases(
        left, lambda a: code.cases(right, lambda b: _compare_numbers(code, sign, a, b), WHOLE, REAL), WHOLE, REAL
    )


def _compare_numbers(code: Code, sign: str, a: Value, b: Value) -> Value:
    if REAL not in (a.type.tags, b.type.tags):
        return boolean(code.let("holds", compare(a.word, sign, b.word)))
    x = as_float(code, a).word
    y = as_float(code, b).word
    for integer in (value.word for value in (a, b) if value.type.tags != REAL):
        # Python compares an int with a float exactly. Rounding can mislead only where it makes them equal.
        if (is_exact := _is_exact(integer)) != 1:
            code.require(compare_floats(x, "!=", y) | is_exact, Cause.INEXACT)
    return boolean(code.let("holds", compare_floats(x, sign, y)))
