"""This module lowers operators and subscripts on tuples, containers or objects. `operators` has those on numbers."""

import ast
from collections.abc import Callable

from congest.compiler import layout as at
from congest.compiler.translation import ir
from congest.compiler.translation.lowering import operators
from congest.compiler.translation.lowering.arguments import keywords_in
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.lowering.invoking import invoke
from congest.compiler.translation.lowering.natives import truth, view_parts
from congest.compiler.translation.lowering.objects import call_special, special_method
from congest.compiler.translation.lowering.ordering import OPERATORS_OF, equal, on_container, ordered
from congest.compiler.translation.prelude import arithmetic, sequences, tables
from congest.compiler.translation.refusals import UnsupportedError
from congest.compiler.translation.shapes import main_shape
from congest.compiler.translation.types import CONTAINERS, COUNTER, NEIGHBORS, NUMBERS, Keywords
from congest.compiler.translation.values import Value, boolean, is_static, number, static, tuple_of

_ORDERS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_OPPOSITES: dict[type[ast.cmpop], ast.cmpop] = {ast.NotEq: ast.Eq(), ast.IsNot: ast.Is(), ast.NotIn: ast.In()}
_SPECIAL_NAMES = {"+": "add", "-": "sub", "*": "mul", "&": "and", "|": "or", "^": "xor"}
_SPECIAL_NAMES |= {"/": "truediv", "//": "floordiv", "%": "mod"}


def binary(frame: Frame, sign: str, left: Value, right: Value, in_place: bool = False) -> Value:
    if sign in ("min", "max"):
        return invoke(frame, arithmetic.lesser if sign == "min" else arithmetic.greater, left, right)
    if at.OBJECT in (left.type.tags | right.type.tags):
        return _on_instance(frame, _SPECIAL_NAMES.get(sign, sign), left, right, in_place)
    if sign == "+" and at.TUPLE in left.type.tags & right.type.tags:
        return tuple_of(frame.parts(left) + frame.parts(right))
    if sign == "*" and main_shape(right) == "list":
        return on_container(frame, "mul", right, left)
    if main_shape(left) in OPERATORS_OF:
        # An operator of sets makes a new one if a dict's keys are on either side.
        shapes = main_shape(left), main_shape(right)
        in_place &= shapes[0] not in ("dict's keys", "frozenset") and shapes != ("set", "dict's keys")
        if shapes == ("frozenset", "dict's keys"):
            raise UnsupportedError("a frozenset's operator with a dict's keys", "Put set() around the keys")
        name = _SPECIAL_NAMES.get(sign, sign)
        return on_container(frame, f"i{name}" if in_place else name, left, right)
    if sign == "**":
        is_natural = right.type.tags == {at.INT} and isinstance(right.word, int) and right.word >= 0
        return invoke(frame, arithmetic.whole_power if is_natural else arithmetic.power, left, right)
    return operators.arithmetic(frame.code, sign, left, right)


def comparison(frame: Frame, operator: ast.cmpop, left: Value, right: Value) -> Value:
    code = frame.code
    if opposite := _OPPOSITES.get(type(operator)):
        return boolean(code.negation(comparison(frame, opposite, left, right).word))
    if isinstance(operator, ast.In):
        return _contains(frame, right, left)
    if isinstance(operator, ast.Is):
        return boolean(_is(frame, left, right))
    if isinstance(operator, ast.Eq):
        return boolean(equal(frame, left, right))
    return ordered(frame, _ORDERS[type(operator)], left, right)


def _is(frame: Frame, left: Value, right: Value) -> ir.Word:
    tags = left.type.tags, right.type.tags
    if {at.NONE} in tags:
        return frame.code.has_tag(left if tags[1] == {at.NONE} else right, {at.NONE})
    if not any(side <= at.INT_ENUMS | {at.BOOL, at.MEMBER, at.NONE, at.OBJECT} for side in tags):
        raise UnsupportedError("`is` with anything but None, True, False, an enum's member or an instance", "Use ==")
    return operators.identical(frame.code, left, right)


def _on_instance(frame: Frame, name: str, left: Value, right: Value, in_place: bool) -> Value:
    if at.OBJECT in left.type.tags & right.type.tags and left.type.about is not right.type.about:
        raise UnsupportedError("an operator between instances of two classes", "Call a method")
    is_own = in_place and special_method(left, f"__i{name}__")
    return call_special(frame, left, f"__i{name}__" if is_own else f"__{name}__", right)


def short_circuit(frame: Frame, operator: ast.boolop, parts: list[Callable[[], Value]]) -> Value:
    first = parts[0]()
    if len(parts) == 1:
        return first
    holds = truth(frame, first)
    is_and = isinstance(operator, ast.And)

    def decided() -> Value:
        # What is true is not None, so `x or 0` is a number.
        return first if is_and else frame.code.narrow(first, first.type.tags - {at.NONE})

    branches = (lambda: short_circuit(frame, operator, parts[1:])), decided
    return frame.code.choose(holds, *(branches if is_and else branches[::-1]))


def as_container(frame: Frame, owner: Value, tags: frozenset[int] | set[int] = CONTAINERS) -> Value:
    if owner.type.tags & {at.TEXT, at.STATIC, at.MESSAGE, at.MEMBER, at.VIEW, at.OBJECT, at.FUNCTION}:
        raise UnsupportedError(f"this use of a {main_shape(owner)} as a container", "Make it a list or a dict")
    return frame.code.narrow(owner, tags)


def _contains(frame: Frame, owner: Value, x: Value) -> Value:
    code = frame.code
    shape = main_shape(owner)
    if is_static(owner, NEIGHBORS) and x.type.tags <= (NUMBERS - operators.REAL) | {at.NONE}:
        return code.choose(
            code.has_tag(x, operators.WHOLE), lambda: frame.node.is_neighbor(x.word), lambda: number(False)
        )
    if at.TUPLE in owner.type.tags:
        return _among(frame, frame.parts(owner), x)
    if shape == "instance":
        return boolean(truth(frame, call_special(frame, owner, "__contains__", x)))
    if shape == "range":
        return invoke(frame, arithmetic.range_contains, *view_parts(frame, owner), x)
    if shape == "dict's keys":
        return _contains(frame, view_parts(frame, owner)[0], x)
    if shape == "dict's items" and x.type.tags == {at.TUPLE} and len(x.items) == 2:
        (box,) = view_parts(frame, owner)
        # A key of another type would widen the dict's.
        if x.items[0].type == box.type.cell.key:
            return invoke(frame, tables.has_item, box, x)
    if shape in ("list", "deque", "dict's values", "dict's items"):
        return invoke(frame, sequences.contains, owner, x)
    return boolean(code.let("is_in", ir.compare(frame.boxes.find(as_container(frame, owner), x), "!=", 0)))


def _among(frame: Frame, items: list[Value], x: Value) -> Value:
    if not items:
        return number(False)
    is_first = equal(frame, items[0], x, nested=True)
    return frame.code.choose(is_first, lambda: number(True), lambda: _among(frame, items[1:], x))


def item_of(frame: Frame, owner: Value, index: Value) -> Value:
    if is_static(owner, NEIGHBORS):
        return frame.node.neighbor(index)
    if isinstance(owner.type.about, Keywords) and (name := frame.text_of(index)) is not None:
        entries = keywords_in(frame, owner)
        return entries[name] if name in entries else frame.code.fail(KeyError)
    if main_shape(owner) == "instance":
        return call_special(frame, owner, "__getitem__", index)
    if main_shape(owner) == "range":
        return invoke(frame, arithmetic.range_item, *view_parts(frame, owner), index)
    if at.TUPLE in owner.type.tags:
        return pick(frame, frame.parts(owner), operators.whole(frame.code, index))
    box = as_container(frame, owner, {at.LIST, at.DICT})
    if box.type.about is COUNTER:
        return frame.boxes.lookup(box, index, number(0))
    if at.DICT in box.type.tags and box.type.about:
        return invoke(frame, tables.item_or_new, box, index, static(box.type.about))
    return frame.boxes.get(box, index)


def pick(frame: Frame, items: list[Value], index: ir.Word, first: int = 0) -> Value:
    if isinstance(index, int) and -len(items) <= index < len(items):
        return items[index]
    if first == len(items) or isinstance(index, int):
        frame.code.fail(IndexError)
    here = ir.compare(index, "==", first) | ir.compare(index, "==", first - len(items))
    return frame.code.choose(here, lambda: items[first], lambda: pick(frame, items, index, first + 1))
