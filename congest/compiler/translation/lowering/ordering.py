"""Equality and order, of values of any type."""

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
from congest.compiler.translation.lowering.calls import Calls
from congest.compiler.translation.lowering.objects import special_method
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


class Ordering(Calls):
    def equal(self, left: Value, right: Value, nested: bool = False) -> Word:
        """Inside a tuple or a container, Python first asks whether the two are one object."""
        if left.type.tags | right.type.tags <= SIMPLE:
            return operators.equal(self.code, left, right, nested)
        return self._apart_from_none(
            left, lambda a: self._apart_from_none(right, lambda b: self._equal(a, b, nested))
        ).word

    def _apart_from_none(self, value: Value, each: Callable[[Value], Value]) -> Value:
        return self.code.cases(value, each, {at.NONE}, value.type.tags - {at.NONE})

    def _equal(self, a: Value, b: Value, nested: bool) -> Value:
        shapes = main_shape(a), main_shape(b)
        if a.type.tags | b.type.tags <= SIMPLE:
            return boolean(operators.equal(self.code, a, b, nested))
        if at.OBJECT in a.type.tags | b.type.tags:
            return self._instances_equal(a, b, nested)
        if at.TUPLE in a.type.tags & b.type.tags:
            return self._lexically("==", a.items, b.items) if len(a.items) == len(b.items) else number(False)
        owners = [OPERATORS_OF.get(shape) for shape in shapes]
        has_simple = a.type.tags <= SIMPLE or b.type.tags <= SIMPLE
        has_tuple = (a.type.tags | b.type.tags) & {at.TUPLE, at.MESSAGE}
        if (has_simple and "object" not in shapes) or (has_tuple and any(owners)):
            return number(False)
        if not all(owners) or "Counter" in shapes:
            raise UnsupportedError(f"comparing a {shapes[0]} with a {shapes[1]}", "Compare their items or fields")
        return self.on_container("eq", a, b) if owners[0] is owners[1] else number(False)

    def _instances_equal(self, a: Value, b: Value, nested: bool) -> Value:
        """At least one is an instance."""
        code, is_alike = self.code, a.type.tags == b.type.tags and a.type.about is b.type.about
        own = [(x, y) for x, y in ((a, b), (b, a)) if _has_own_equality(x)]
        if own and a.type.tags == b.type.tags and not is_alike:
            raise UnsupportedError("comparing instances of two classes", "Compare their fields")

        def by_value() -> Value:
            if own:
                return code.narrow(self.call_special(own[0][0], "__eq__", own[0][1]), {at.BOOL})
            return self._lexically("==", self._fields(a, "__eq__"), self._fields(b, "__eq__"))

        if not is_alike:
            return by_value() if own else number(False)
        is_same = operators.identical(code, a, b)
        if not special_method(a, "__eq__"):
            return boolean(is_same)
        return code.choose(is_same if nested else 0, lambda: number(True), by_value)

    def _fields(self, record: Value, method: str) -> list[Value]:
        return [self.attribute(record, name) for name in compared_fields(record.type.about, method)]

    def ordered(self, sign: str, left: Value, right: Value) -> Value:
        """<, <=, > or >=."""
        code, both = self.code, left.type.tags | right.type.tags
        if at.TUPLE in left.type.tags & right.type.tags:
            return self._lexically(sign, code.narrow(left, {at.TUPLE}).items, code.narrow(right, {at.TUPLE}).items)
        if at.OBJECT in both:
            return self._instances_ordered(sign, left, right)
        if main_shape(left) in OPERATORS_OF:
            return self.on_container(_NAMES[sign], left, right)
        if {at.NONE} in (left.type.tags, right.type.tags) and at.STATIC not in both:
            code.fail()
        return operators.ordered(code, sign, left, right)

    def _instances_ordered(self, sign: str, left: Value, right: Value) -> Value:
        if left.type.about is not right.type.about:
            raise UnsupportedError(f"ordering a {left.type} and a {right.type}", "Compare their fields")
        a, b = self.code.narrow(left, {at.OBJECT}), self.code.narrow(right, {at.OBJECT})
        if not special_method(a, f"__{_NAMES[sign]}__"):
            sign, a, b = _MIRRORED[sign], b, a
        if (method := special_method(a, name := f"__{_NAMES[sign]}__")) is None:
            self.code.fail()
        if is_generated(method):
            return self._lexically(sign, self._fields(a, name), self._fields(b, name))
        return self.code.narrow(self.invoke(method, a, b), {at.BOOL})

    def _lexically(self, sign: str, left: list[Value], right: list[Value], is_tied: bool = False) -> Value:
        """The first items that differ decide. Those after a tie are mostly a payload, so they fail, and not refuse."""
        if not left or not right:
            return number(bool(compare(len(left), sign, len(right))))
        tags, is_payload = left[0].type.tags | right[0].type.tags, is_tied and sign != "=="
        if is_payload and tags & (_INCOMPARABLE | {at.VIEW}):
            self.code.fail(Cause.TIE)

        def decided() -> Value:
            if is_payload and tags & {at.TEXT, at.MEMBER, at.DICT}:
                self.code.fail(Cause.TIE)
            return number(False) if sign == "==" else self.ordered(sign, left[0], right[0])

        is_equal = self.equal(left[0], right[0], nested=True)
        return self.code.choose(is_equal, lambda: self._lexically(sign, left[1:], right[1:], True), decided)

    def on_container(self, name: str, left: Value, right: Value) -> Value:
        function = STAND_INS.get(getattr(OPERATORS_OF[main_shape(left)], f"__{name}__", None))
        if function is None:
            raise UnsupportedError(f"this operator on a {main_shape(left)}", "Write it as a loop")
        return self.invoke(function, left, right)

    def _comparable(self, x: Value, is_last: bool = True) -> Value:
        """A value that is ordered as this one is, and among whose like every method of sorting gives one result."""
        if x.type.tags <= SIMPLE:
            is_real = self.code.has_tag(x, operators.REAL)
            if is_real != 0:
                self.code.require(self.code.negation(is_real) | operators.is_number(x.word), Cause.NAN)
            return x
        if at.NONE in x.type.tags:
            return self._apart_from_none(x, functools.partial(self._comparable, is_last=is_last))
        if at.TUPLE in x.type.tags:
            last = len(x.items) - 1
            return tuple_of([self._comparable(item, is_last and i == last) for i, item in enumerate(x.items)])
        less, same = special_method(x, "__lt__"), special_method(x, "__eq__")
        if is_generated(less) and is_generated(same):
            return self._comparable(tuple_of(self._fields(x, "__lt__")), is_last=False)
        if less and is_last and not is_generated(less) and (key := self._key_of(less, x.type.about)):
            return self._comparable(self.enter(key, [], [x], {}), is_last=False)
        is_partial = at.SET in x.type.tags or (at.LIST in x.type.tags and x.type.holds(_may_upset_order))
        if is_partial or less or special_method(x, "__gt__") or _has_own_equality(x):
            raise UnsupportedError(
                f"sorting by a {x.type}, whose order may be partial", "Give a key= of numbers or tuples"
            )
        return x

    def _key_of(self, less: FunctionType, kind: type) -> Routine | None:
        """If a class's `__lt__` is `return key(self) < key(other)` for a plain expression `key`, that function."""
        routine = self.unit.routine(less)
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
        return self.unit.routines.setdefault((less, "key"), key)


def _has_own_equality(x: Value) -> bool:
    return (method := special_method(x, "__eq__")) is not None and not is_generated(method)


def _may_upset_order(type: Type) -> bool:
    return bool(type.tags & {at.FLOAT, at.SET, at.OBJECT})
