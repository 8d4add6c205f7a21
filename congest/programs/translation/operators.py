"""Python's operators on numbers, None, text and tuples. Where a word cannot hold the answer, they fail."""

import ast
from collections.abc import Sequence

from congest.programs import layout as at
from congest.programs.translation.code import Code, Value, known, number, scalar
from congest.programs.translation.kinds import CONTAINERS, NUMBERS
from congest.programs.translation.source import UnsupportedError

WHOLE, REAL = frozenset({at.BOOL, at.INT}), frozenset({at.FLOAT})
SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%", ast.Pow: "**"}
SIGNS |= {ast.LShift: "<<", ast.RShift: ">>", ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^", ast.MatMult: "@"}
_CHECKED = {"+": "add", "-": "sub", "*": "mul"}
_EXACT = 2**53


def boolean(word: str) -> Value:
    return scalar(at.BOOL, word)


def numeric(code: Code, value: Value, tags: frozenset[int] = NUMBERS) -> Value:
    """The value as a number. None fails, as Python raises; the other kinds have operations that are not compiled."""
    if value.type.tags - NUMBERS - {at.NONE}:
        raise UnsupportedError(f"this operation on a {value.type}")
    return code.narrow(value, tags)


def whole(code: Code, value: Value) -> str:
    """The word of an int or a bool."""
    return numeric(code, value, WHOLE).word


def as_float(code: Code, value: Value) -> Value:
    def convert(x: Value) -> Value:
        if x.type.tags == REAL:
            return x
        return (
            scalar(at.FLOAT, code.let(f"bits(float({x.word}))"))
            if known(x.word) is None
            else number(float(known(x.word) or 0))
        )

    return code.cases(numeric(code, value), convert, WHOLE, REAL)


def as_int(code: Code, value: Value) -> Value:
    def convert(x: Value) -> Value:
        if x.type.tags != REAL:
            return scalar(at.INT, x.word)
        code.require(f"abs(real({x.word})) < 2.0**63")
        return scalar(at.INT, code.let(f"int(real({x.word}))"))

    return code.cases(numeric(code, value), convert, WHOLE, REAL)


def truth(code: Code, value: Value) -> str:
    """0 or 1."""

    def of_one(x: Value) -> Value:
        if x.type.tags & {at.NONE, at.TUPLE, at.LETTER, at.MEMBER}:
            return number(bool(x.type.items) or at.MEMBER in x.type.tags)
        if x.type.tags & {at.STATIC, at.VIEW}:
            raise UnsupportedError("the truth of this object")
        if known(x.word) is not None and x.type.tags != REAL:
            return number(bool(known(x.word)))
        word = (
            f"real({x.word})" if x.type.tags == REAL else f"peek({x.word}, {at.LENGTH})" if x.type.contents else x.word
        )
        return x if x.type.tags == {at.BOOL} else boolean(code.test(f"{word} != 0"))

    return code.cases(value, of_one).word


def arithmetic(code: Code, sign: str, left: Value, right: Value) -> Value:
    """Any binary operator on numbers, except `**`."""

    def of_two(a: Value, b: Value) -> Value:
        if REAL not in (a.type.tags, b.type.tags):
            return _on_integers(code, sign, a, b)
        if sign not in ("+", "-", "*", "/", "//", "%"):
            code.fail()
        x, y = (f"real({as_float(code, value).word})" for value in (a, b))
        if sign not in _CHECKED:
            code.require(f"{y} != 0")
        return scalar(at.FLOAT, code.let(f"bits({x} {sign} {y})"))

    # True & True is a bool, but True + True an int.
    groups = () if sign in "&|^" else (WHOLE, REAL)
    left, right = numeric(code, left), numeric(code, right)
    return code.cases(left, lambda a: code.cases(right, lambda b: of_two(a, b), *groups), *groups)


def _on_integers(code: Code, sign: str, left: Value, right: Value) -> Value:
    a, b = left.word, right.word
    if sign in _CHECKED:
        return scalar(at.INT, code.let(f"{_CHECKED[sign]}({a}, {b})"))
    if sign in "&|^":
        return scalar(
            at.BOOL if left.type.tags == right.type.tags == {at.BOOL} else at.INT, code.let(f"{a} {sign} {b}")
        )
    if sign == "/":
        code.require(f"({b} != 0) & exact({a}) & exact({b})")
        return scalar(at.FLOAT, code.let(f"bits({a} / {b})"))
    if sign in ("//", "%"):
        if (known(b) or 0) <= 0:
            code.require(f"({b} != 0) & (({b} != -1) | ({a} != {-(2**63)}))")
        return scalar(at.INT, code.let(f"{a} {sign} {b}"))
    code.require(f"0 <= {b}" + " < 63" * (sign == "<<") if sign != "@" else "0")
    return scalar(at.INT, code.let(f"mul({a}, 1 << {b})" if sign == "<<" else f"{a} >> min({b}, 63)"))


def unary(code: Code, operator: ast.unaryop, value: Value) -> Value:
    def of_one(x: Value) -> Value:
        if x.type.tags == REAL:
            return scalar(at.FLOAT, code.let(f"{x.word} ^ {-(2**63)}")) if isinstance(operator, ast.USub) else x
        if isinstance(operator, ast.UAdd):
            return scalar(at.INT, x.word)
        return scalar(at.INT, code.let(f"sub({-isinstance(operator, ast.Invert)}, {x.word})"))

    return code.cases(numeric(code, value, WHOLE if isinstance(operator, ast.Invert) else NUMBERS), of_one, WHOLE, REAL)


def libm(code: Code, name: str, arguments: Sequence[Value]) -> Value:
    """A function of the C library, as `math` calls it. That raises if finite arguments give no finite result."""
    reals = [f"real({as_float(code, argument).word})" for argument in arguments]
    result = code.let(f"bits(libm_{name}({', '.join(reals)}))")
    unbounded = " | ".join(f"(abs({x}) == inf)" for x in reals)
    code.require(f"(abs(real({result})) < inf) | (abs(real({result})) == inf) & ({unbounded})")
    return scalar(at.FLOAT, result)


def equal(code: Code, left: Value, right: Value, nested: bool = False) -> str:
    """Inside a tuple or a list, Python takes a NaN to equal the same object. So there a NaN fails."""
    tags = left.type.tags | right.type.tags
    if len(tags & NUMBERS) < 2 and tags <= WHOLE | {at.NONE, at.TEXT, at.MEMBER}:
        return identical(code, left, right)

    def of_two(a: Value, b: Value) -> Value:
        if a.type.tags <= NUMBERS and b.type.tags <= NUMBERS:
            if nested and a.type.tags == b.type.tags == REAL:
                code.require(f"real({a.word}) == real({a.word})")
            return _compare_numbers(code, "==", a, b)
        if at.NONE not in a.type.tags | b.type.tags and (a.type.tags | b.type.tags) & (
            CONTAINERS | {at.STATIC, at.LETTER, at.VIEW}
        ):
            raise UnsupportedError(f"comparing a {a.type} with a {b.type} here")
        if a.type.tags != b.type.tags or len(a.type.items) != len(b.type.items):
            return number(False)
        return _lexically(code, "==", a.items, b.items) if at.TUPLE in a.type.tags else boolean(identical(code, a, b))

    return code.cases(left, lambda a: code.cases(right, lambda b: of_two(a, b))).word


def identical(code: Code, left: Value, right: Value) -> str:
    """Whether two values of one layout have the same kind and the same words."""
    if not left.type.tags & right.type.tags:
        return "0"
    pairs = [(a, b) for a, b in zip((left.tag, *left.words), (right.tag, *right.words), strict=False) if a != b]
    if any(known(a) is not None and known(b) is not None for a, b in pairs):
        return "0"
    return code.test(" & ".join(f"({a} == {b})" for a, b in pairs)) if pairs else "1"


def ordered(code: Code, sign: str, left: Value, right: Value) -> Value:
    """<, <=, > or >=."""
    if at.TUPLE in left.type.tags and at.TUPLE in right.type.tags:
        return _lexically(code, sign, code.narrow(left, {at.TUPLE}).items, code.narrow(right, {at.TUPLE}).items)
    if {at.NONE} in (left.type.tags, right.type.tags):
        code.fail()
    left, right = numeric(code, left), numeric(code, right)
    return code.cases(
        left, lambda a: code.cases(right, lambda b: _compare_numbers(code, sign, a, b), WHOLE, REAL), WHOLE, REAL
    )


def _lexically(code: Code, sign: str, left: list[Value], right: list[Value]) -> Value:
    """The first items that differ decide."""
    if not left or not right:
        return number(("<" if right else ">" if left else "=") in sign)
    return code.choose(
        equal(code, left[0], right[0], nested=True),
        lambda: _lexically(code, sign, left[1:], right[1:]),
        lambda: number(False) if sign == "==" else ordered(code, sign, left[0], right[0]),
    )


def _compare_numbers(code: Code, sign: str, a: Value, b: Value) -> Value:
    if REAL not in (a.type.tags, b.type.tags):
        return boolean(code.test(f"{a.word} {sign} {b.word}"))
    x, y = (f"real({as_float(code, value).word})" for value in (a, b))
    for integer in (value.word for value in (a, b) if value.type.tags != REAL):
        # Python compares an int with a float exactly. Rounding can mislead only where it makes them equal.
        if known(integer) is None or abs(known(integer) or 0) > _EXACT:
            code.require(f"({x} != {y}) | exact({integer})")
    return boolean(code.test(f"{x} {sign} {y}"))
