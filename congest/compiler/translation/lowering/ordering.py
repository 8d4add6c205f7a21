"""This module lowers equality and order, for values of any type."""

import ast
import copy
import dataclasses
import functools
import inspect
from collections.abc import Callable
from types import FunctionType

from congest.compiler import layout as at
from congest.compiler.translation.classes import compared_fields, is_generated
from congest.compiler.translation.ir import Word, compare
from congest.compiler.translation.lowering import operators
from congest.compiler.translation.lowering.attributes import attribute
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.lowering.invoking import enter, invoke
from congest.compiler.translation.lowering.objects import call_special, special_method
from congest.compiler.translation.prelude import STAND_INS
from congest.compiler.translation.refusals import Cause, UnsupportedError
from congest.compiler.translation.shapes import CLASSES, main_shape
from congest.compiler.translation.syntax.routines import Routine
from congest.compiler.translation.types import SIMPLE, Type
from congest.compiler.translation.values import Value, boolean, number, tuple_of

#: The class whose operators a shape has.
OPERATORS_OF = CLASSES | {"dict's keys": set, "frozenset": set}
_NAMES = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_INCOMPARABLE = {at.MESSAGE, at.STATIC, at.FUNCTION}
_IN_A_KEY = ast.Name, ast.Attribute, ast.Subscript, ast.Tuple, ast.Constant, ast.UnaryOp, ast.BinOp


def equal(frame: Frame, left: Value, right: Value, nested: bool = False) -> Word:
    """Inside a tuple or a container, Python first asks whether the two are one object."""
    if left.type.tags | right.type.tags <= SIMPLE:
        return operators.equal(frame.code, left, right, nested)
    return _apart_from_none(
        frame, left, lambda a: _apart_from_none(frame, right, lambda b: _equal(frame, a, b, nested))
    ).word


def _apart_from_none(frame: Frame, value: Value, each: Callable[[Value], Value]) -> Value:
    return frame.code.cases(value, each, {at.NONE}, value.type.tags - {at.NONE})


def _equal(frame: Frame, a: Value, b: Value, nested: bool) -> Value:
    shapes = main_shape(a), main_shape(b)
    if a.type.tags | b.type.tags <= SIMPLE:
        return boolean(operators.equal(frame.code, a, b, nested))
    if at.OBJECT in a.type.tags | b.type.tags:
        return _instances_equal(frame, a, b, nested)
    if at.TUPLE in a.type.tags & b.type.tags:
        return _lexically(frame, "==", a.items, b.items) if len(a.items) == len(b.items) else number(False)
    owners = [OPERATORS_OF.get(shape) for shape in shapes]
    has_simple = a.type.tags <= SIMPLE or b.type.tags <= SIMPLE
    has_tuple = (a.type.tags | b.type.tags) & {at.TUPLE, at.MESSAGE}
    if (has_simple and "object" not in shapes) or (has_tuple and any(owners)):
        return number(False)
    if not all(owners) or "Counter" in shapes:
        raise UnsupportedError(f"comparing a {shapes[0]} with a {shapes[1]}", "Compare their items or fields")
    return on_container(frame, "eq", a, b) if owners[0] is owners[1] else number(False)


def _instances_equal(frame: Frame, a: Value, b: Value, nested: bool) -> Value:
    """Compare two values of which at least one is an instance."""
    code = frame.code
    is_alike = a.type.tags == b.type.tags and a.type.about is b.type.about
    own = [(x, y) for x, y in ((a, b), (b, a)) if _has_own_equality(x)]
    if own and a.type.tags == b.type.tags and not is_alike:
        raise UnsupportedError("comparing instances of two classes", "Compare their fields")

    def by_value() -> Value:
        if own:
            return code.narrow(call_special(frame, own[0][0], "__eq__", own[0][1]), {at.BOOL})
        return _lexically(frame, "==", _fields(frame, a, "__eq__"), _fields(frame, b, "__eq__"))

    if not is_alike:
        return by_value() if own else number(False)
    is_same = operators.identical(code, a, b)
    if not special_method(a, "__eq__"):
        return boolean(is_same)
    return code.choose(is_same if nested else 0, lambda: number(True), by_value)


def _fields(frame: Frame, record: Value, method: str) -> list[Value]:
    return [attribute(frame, record, name) for name in compared_fields(record.type.about, method)]


def ordered(frame: Frame, sign: str, left: Value, right: Value) -> Value:
    """Compare two values with <, <=, > or >=."""
    code = frame.code
    both = left.type.tags | right.type.tags
    if at.TUPLE in left.type.tags & right.type.tags:
        return _lexically(frame, sign, frame.parts(left), frame.parts(right))
    if at.OBJECT in both:
        return _instances_ordered(frame, sign, left, right)
    if main_shape(left) in OPERATORS_OF:
        return on_container(frame, _NAMES[sign], left, right)
    if {at.NONE} in (left.type.tags, right.type.tags) and at.STATIC not in both:
        code.fail()
    return operators.ordered(code, sign, left, right)


def _instances_ordered(frame: Frame, sign: str, left: Value, right: Value) -> Value:
    if left.type.about is not right.type.about:
        raise UnsupportedError(f"ordering a {left.type} and a {right.type}", "Compare their fields")
    a, b = frame.code.narrow(left, {at.OBJECT}), frame.code.narrow(right, {at.OBJECT})
    if not special_method(a, f"__{_NAMES[sign]}__"):
        sign, a, b = _MIRRORED[sign], b, a
    if (method := special_method(a, name := f"__{_NAMES[sign]}__")) is None:
        frame.code.fail()
    if is_generated(method):
        return _lexically(frame, sign, _fields(frame, a, name), _fields(frame, b, name))
    return frame.code.narrow(invoke(frame, method, a, b), {at.BOOL})


def _lexically(frame: Frame, sign: str, left: list[Value], right: list[Value], is_tied: bool = False) -> Value:
    """The first items that differ decide. Those after a tie are mostly a payload, so they fail, and not refuse."""
    if not left or not right:
        return number(bool(compare(len(left), sign, len(right))))
    tags = left[0].type.tags | right[0].type.tags
    is_payload = is_tied and sign != "=="
    if is_payload and tags & (_INCOMPARABLE | {at.VIEW}):
        frame.code.fail(Cause.TIE)

    def decided() -> Value:
        if is_payload and tags & {at.TEXT, at.MEMBER, at.DICT}:
            frame.code.fail(Cause.TIE)
        return number(False) if sign == "==" else ordered(frame, sign, left[0], right[0])

    is_equal = equal(frame, left[0], right[0], nested=True)
    return frame.code.choose(is_equal, lambda: _lexically(frame, sign, left[1:], right[1:], True), decided)


def on_container(frame: Frame, name: str, left: Value, right: Value) -> Value:
    function = STAND_INS.get(getattr(OPERATORS_OF[main_shape(left)], f"__{name}__", None))
    if function is None:
        raise UnsupportedError(f"this operator on a {main_shape(left)}", "Write it as a loop")
    return invoke(frame, function, left, right)


def comparable(frame: Frame, x: Value, is_last: bool = True) -> Value:
    """Give a value that is ordered as this one is, and among whose like every method of sorting gives one result."""
    if x.type.tags <= SIMPLE:
        is_real = frame.code.has_tag(x, operators.REAL)
        if is_real != 0:
            frame.code.require(frame.code.negation(is_real) | operators.is_number(x.word), Cause.NAN)
        return x
    if at.NONE in x.type.tags:
        return _apart_from_none(frame, x, functools.partial(comparable, frame, is_last=is_last))
    if at.TUPLE in x.type.tags:
        last = len(x.items) - 1
        return tuple_of([comparable(frame, item, is_last and i == last) for i, item in enumerate(x.items)])
    less, same = special_method(x, "__lt__"), special_method(x, "__eq__")
    if is_generated(less) and is_generated(same):
        return comparable(frame, tuple_of(_fields(frame, x, "__lt__")), is_last=False)
    if less and is_last and not is_generated(less) and (key := _key_of(frame, less, x.type.about)):
        return comparable(frame, enter(frame, key, [], [x], {}), is_last=False)
    is_partial = at.SET in x.type.tags or (at.LIST in x.type.tags and x.type.holds(_may_upset_order))
    if is_partial or less or special_method(x, "__gt__") or _has_own_equality(x):
        raise UnsupportedError(f"sorting by a {x.type}, whose order may be partial", "Give a key= of numbers or tuples")
    return x


def _key_of(frame: Frame, less: FunctionType, kind: type) -> Routine | None:
    """Give `key` if a class's `__lt__` is `return key(self) < key(other)` for a simple expression `key`."""
    routine = frame.unit.routine(less)
    statements = [part for part in routine.body if not isinstance(getattr(part, "value", None), ast.Constant)]
    match statements, list(routine.signature.parameters.values()):
        case [ast.Return(ast.Compare(mine, [ast.Lt()], [theirs]))], [first, second]:
            mirrored = copy.deepcopy(mine)
        case _:
            return None
    for node in ast.walk(mirrored):
        if isinstance(node, ast.expr) and not isinstance(node, _IN_A_KEY):
            return None
        if isinstance(getattr(kind, getattr(node, "attr", ""), None), property):
            return None
        if isinstance(node, ast.Name):
            node.id = second.name if node.id == first.name else ""
    if ast.dump(mirrored) != ast.dump(theirs):
        return None
    key = dataclasses.replace(routine, body=[ast.Return(mine)], signature=inspect.Signature([first]))
    return frame.unit.routines.setdefault((less, "key"), key)


def _has_own_equality(x: Value) -> bool:
    return (method := special_method(x, "__eq__")) is not None and not is_generated(method)


def _may_upset_order(type: Type) -> bool:
    return bool(type.tags & {at.FLOAT, at.SET, at.OBJECT})
