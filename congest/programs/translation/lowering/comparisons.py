"""Pass 3, for operators whose operands may be containers. `operators` has those on numbers and tuples."""

import ast
from collections.abc import Callable

from congest.programs import layout as at
from congest.programs.translation import ir
from congest.programs.translation.lowering import operators
from congest.programs.translation.lowering.calls import Calls
from congest.programs.translation.prelude import STAND_INS, arithmetic, sequences
from congest.programs.translation.shapes import CLASSES, main_shape
from congest.programs.translation.source import UnsupportedError
from congest.programs.translation.types import CONTAINERS, NEIGHBORS, NUMBERS
from congest.programs.translation.values import Value, boolean, is_static, number, tuple_of

_ORDERS = {ast.Lt: ("<", "lt"), ast.LtE: ("<=", "le"), ast.Gt: (">", "gt"), ast.GtE: (">=", "ge")}
_OPPOSITES: dict[type[ast.cmpop], ast.cmpop] = {ast.NotEq: ast.Eq(), ast.IsNot: ast.Is(), ast.NotIn: ast.In()}
_SPECIAL_NAMES = {"+": "add", "-": "sub", "*": "mul", "&": "and", "|": "or", "^": "xor"}
#: The class whose operators a shape has.
_OPERATORS_OF = CLASSES | {"dict's keys": set}
_NEVER_A_CONTAINER = ("bool", "int", "float", "str", "enum", "tuple", "named tuple", "message")


class Comparisons(Calls):
    def binary(self, sign: str, left: Value, right: Value, in_place: bool = False) -> Value:
        if sign in ("min", "max"):
            return self.invoke(arithmetic.lesser if sign == "min" else arithmetic.greater, left, right)
        if sign == "+" and at.TUPLE in left.type.tags & right.type.tags:
            return tuple_of(self.parts(left) + self.parts(right))
        if sign == "*" and main_shape(right) == "list":
            return self._on_container("mul", right, left)
        if main_shape(left) in _OPERATORS_OF:
            # An operator of sets makes a new one if a dict's keys are on either side.
            in_place &= main_shape(left) != "dict's keys" and (main_shape(left), main_shape(right)) != (
                "set",
                "dict's keys",
            )
            name = _SPECIAL_NAMES.get(sign, sign)
            return self._on_container(f"i{name}" if in_place else name, left, right)
        if sign == "**":
            is_natural = right.type.tags == {at.INT} and isinstance(right.word, int) and right.word >= 0
            return self.invoke(arithmetic.whole_power if is_natural else arithmetic.power, left, right)
        return operators.arithmetic(self.code, sign, left, right)

    def compare(self, operator: ast.cmpop, left: Value, right: Value) -> Value:
        code, tags = self.code, (left.type.tags, right.type.tags)
        if opposite := _OPPOSITES.get(type(operator)):
            return boolean(code.negation(self.compare(opposite, left, right).word))
        if isinstance(operator, ast.In):
            return self._contains(right, left)
        if (
            {at.NONE} in tags
            and isinstance(operator, ast.Is | ast.Eq)
            and "object" not in map(main_shape, (left, right))
        ):
            return boolean(code.has_tag(left if tags[1] == {at.NONE} else right, {at.NONE}))
        if isinstance(operator, ast.Is):
            if not any(side <= {at.BOOL, at.MEMBER, at.NONE} for side in tags):
                raise UnsupportedError("`is` with anything but None, True, False or an enum's member")
            return boolean(operators.identical(code, left, right))
        if isinstance(operator, ast.Eq):
            return self._equal(left, right)
        sign, name = _ORDERS[type(operator)]
        if main_shape(left) in _OPERATORS_OF:
            return self._on_container(name, left, right)
        return operators.ordered(code, sign, left, right)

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
        if owner.type.tags & {at.TEXT, at.STATIC, at.MESSAGE, at.MEMBER, at.VIEW}:
            raise UnsupportedError(f"this use of a {main_shape(owner)} as a container")
        return self.code.narrow(owner, tags)

    def parts(self, owner: Value) -> list[Value]:
        """A tuple's items."""
        return self.code.narrow(owner, {at.TUPLE}).items

    def _equal(self, left: Value, right: Value) -> Value:
        code = self.code
        if not {main_shape(left), main_shape(right)} & _OPERATORS_OF.keys():
            return boolean(operators.equal(code, left, right))

        def unless_none(value: Value, each: Callable[[Value], Value]) -> Value:
            return code.cases(value, each, {at.NONE}, value.type.tags - {at.NONE})

        def of_two(a: Value, b: Value) -> Value:
            shapes = main_shape(a), main_shape(b)
            if "None" in shapes or any(shape in _NEVER_A_CONTAINER for shape in shapes):
                return number(shapes == ("None", "None"))
            if not all(shape in _OPERATORS_OF for shape in shapes):
                raise UnsupportedError(f"comparing a {shapes[0]} with a {shapes[1]}")
            is_alike = _OPERATORS_OF[shapes[0]] is _OPERATORS_OF[shapes[1]]
            return self._on_container("eq", a, b) if is_alike else number(False)

        return unless_none(left, lambda a: unless_none(right, lambda b: of_two(a, b)))

    def _contains(self, owner: Value, x: Value) -> Value:
        code, shape = self.code, main_shape(owner)
        if is_static(owner, NEIGHBORS) and x.type.tags <= (NUMBERS - operators.REAL) | {at.NONE}:
            return code.choose(
                code.has_tag(x, operators.WHOLE), lambda: self.node.is_neighbor(x.word), lambda: number(False)
            )
        if at.TUPLE in owner.type.tags:
            return self._among(self.parts(owner), x)
        if shape == "range":
            return self.invoke(arithmetic.range_contains, *self.view_parts(owner), x)
        if shape == "dict's keys":
            return self._contains(self.view_parts(owner)[0], x)
        if shape in ("list", "deque", "dict's values", "dict's items"):
            return self.invoke(sequences.contains, owner, x)
        return boolean(code.let("is_in", ir.compare(self.boxes.find(self.container(owner), x), "!=", 0)))

    def _among(self, items: list[Value], x: Value) -> Value:
        if not items:
            return number(False)
        is_first = operators.equal(self.code, items[0], x, nested=True)
        return self.code.choose(is_first, lambda: number(True), lambda: self._among(items[1:], x))

    def _on_container(self, name: str, left: Value, right: Value) -> Value:
        function = STAND_INS.get(getattr(_OPERATORS_OF[main_shape(left)], f"__{name}__", None))
        if function is None:
            raise UnsupportedError(f"this operator on a {main_shape(left)}")
        return self.invoke(function, left, right)
