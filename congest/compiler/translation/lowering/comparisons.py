"""Pass 3, for operators whose operands may be tuples, containers or objects. `operators` has those on numbers."""

import ast
from collections.abc import Callable

from congest.compiler import layout as at
from congest.compiler.translation import ir
from congest.compiler.translation.lowering import operators
from congest.compiler.translation.lowering.objects import special_method
from congest.compiler.translation.lowering.ordering import OPERATORS_OF, Ordering
from congest.compiler.translation.prelude import arithmetic, sequences, tables
from congest.compiler.translation.refusals import UnsupportedError
from congest.compiler.translation.shapes import main_shape
from congest.compiler.translation.types import CONTAINERS, NEIGHBORS, NUMBERS
from congest.compiler.translation.values import Value, boolean, is_static, number, tuple_of

_ORDERS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_OPPOSITES: dict[type[ast.cmpop], ast.cmpop] = {ast.NotEq: ast.Eq(), ast.IsNot: ast.Is(), ast.NotIn: ast.In()}
_SPECIAL_NAMES = {"+": "add", "-": "sub", "*": "mul", "&": "and", "|": "or", "^": "xor"}
_SPECIAL_NAMES |= {"/": "truediv", "//": "floordiv", "%": "mod"}


class Comparisons(Ordering):
    def binary(self, sign: str, left: Value, right: Value, in_place: bool = False) -> Value:
        if sign in ("min", "max"):
            return self.invoke(arithmetic.lesser if sign == "min" else arithmetic.greater, left, right)
        if at.OBJECT in (left.type.tags | right.type.tags):
            return self._on_instance(_SPECIAL_NAMES.get(sign, sign), left, right, in_place)
        if sign == "+" and at.TUPLE in left.type.tags & right.type.tags:
            return tuple_of(self.parts(left) + self.parts(right))
        if sign == "*" and main_shape(right) == "list":
            return self.on_container("mul", right, left)
        if main_shape(left) in OPERATORS_OF:
            # An operator of sets makes a new one if a dict's keys are on either side.
            shapes = main_shape(left), main_shape(right)
            in_place &= shapes[0] not in ("dict's keys", "frozenset") and shapes != ("set", "dict's keys")
            if shapes == ("frozenset", "dict's keys"):
                raise UnsupportedError("a frozenset's operator with a dict's keys", "Put set() around the keys")
            name = _SPECIAL_NAMES.get(sign, sign)
            return self.on_container(f"i{name}" if in_place else name, left, right)
        if sign == "**":
            is_natural = right.type.tags == {at.INT} and isinstance(right.word, int) and right.word >= 0
            return self.invoke(arithmetic.whole_power if is_natural else arithmetic.power, left, right)
        return operators.arithmetic(self.code, sign, left, right)

    def compare(self, operator: ast.cmpop, left: Value, right: Value) -> Value:
        code = self.code
        if opposite := _OPPOSITES.get(type(operator)):
            return boolean(code.negation(self.compare(opposite, left, right).word))
        if isinstance(operator, ast.In):
            return self._contains(right, left)
        if isinstance(operator, ast.Is):
            return boolean(self._is(left, right))
        if isinstance(operator, ast.Eq):
            return boolean(self.equal(left, right))
        return self.ordered(_ORDERS[type(operator)], left, right)

    def _is(self, left: Value, right: Value) -> ir.Word:
        tags = left.type.tags, right.type.tags
        if {at.NONE} in tags:
            return self.code.has_tag(left if tags[1] == {at.NONE} else right, {at.NONE})
        if not any(side <= at.INT_ENUMS | {at.BOOL, at.MEMBER, at.NONE, at.OBJECT} for side in tags):
            raise UnsupportedError(
                "`is` with anything but None, True, False, an enum's member or an instance", "Use =="
            )
        return operators.identical(self.code, left, right)

    def _on_instance(self, name: str, left: Value, right: Value, in_place: bool) -> Value:
        if at.OBJECT in left.type.tags & right.type.tags and left.type.about is not right.type.about:
            raise UnsupportedError("an operator between instances of two classes", "Call a method")
        is_own = in_place and special_method(left, f"__i{name}__")
        return self.call_special(left, f"__i{name}__" if is_own else f"__{name}__", right)

    def short_circuit(self, operator: ast.boolop, parts: list[Callable[[], Value]]) -> Value:
        first = parts[0]()
        if len(parts) == 1:
            return first
        holds, is_and = self.truth(first), isinstance(operator, ast.And)

        def decided() -> Value:
            # What is true is not None, so `x or 0` is a number.
            return first if is_and else self.code.narrow(first, first.type.tags - {at.NONE})

        branches = (lambda: self.short_circuit(operator, parts[1:])), decided
        return self.code.choose(holds, *(branches if is_and else branches[::-1]))

    def container(self, owner: Value, tags: frozenset[int] | set[int] = CONTAINERS) -> Value:
        if owner.type.tags & {at.TEXT, at.STATIC, at.MESSAGE, at.MEMBER, at.VIEW, at.OBJECT, at.FUNCTION}:
            raise UnsupportedError(f"this use of a {main_shape(owner)} as a container", "Make it a list or a dict")
        return self.code.narrow(owner, tags)

    def parts(self, owner: Value) -> list[Value]:
        """A tuple's items."""
        return self.code.narrow(owner, {at.TUPLE}).items

    def _contains(self, owner: Value, x: Value) -> Value:
        code, shape = self.code, main_shape(owner)
        if is_static(owner, NEIGHBORS) and x.type.tags <= (NUMBERS - operators.REAL) | {at.NONE}:
            return code.choose(
                code.has_tag(x, operators.WHOLE), lambda: self.node.is_neighbor(x.word), lambda: number(False)
            )
        if at.TUPLE in owner.type.tags:
            return self._among(self.parts(owner), x)
        if shape == "instance":
            return boolean(self.truth(self.call_special(owner, "__contains__", x)))
        if shape == "range":
            return self.invoke(arithmetic.range_contains, *self.view_parts(owner), x)
        if shape == "dict's keys":
            return self._contains(self.view_parts(owner)[0], x)
        if shape == "dict's items" and x.type.tags == {at.TUPLE} and len(x.items) == 2:
            (box,) = self.view_parts(owner)
            # A key of another type would widen the dict's.
            if x.items[0].type == box.type.cell.key:
                return self.invoke(tables.has_item, box, x)
        if shape in ("list", "deque", "dict's values", "dict's items"):
            return self.invoke(sequences.contains, owner, x)
        return boolean(code.let("is_in", ir.compare(self.boxes.find(self.container(owner), x), "!=", 0)))

    def _among(self, items: list[Value], x: Value) -> Value:
        if not items:
            return number(False)
        is_first = self.equal(items[0], x, nested=True)
        return self.code.choose(is_first, lambda: number(True), lambda: self._among(items[1:], x))
