"""Pass 3, for expressions: each becomes lines of a kernel, and a `Value`."""

import ast
from typing import Any

from congest.programs import layout as at
from congest.programs.translation import operators, prelude
from congest.programs.translation.calls import Calls, family_of
from congest.programs.translation.code import NONE, Value, known, number, static, tuple_of
from congest.programs.translation.frame import is_static
from congest.programs.translation.kinds import CONTAINERS, NUMBERS
from congest.programs.translation.loops import Record
from congest.programs.translation.node_calls import NEIGHBORS
from congest.programs.translation.operators import boolean
from congest.programs.translation.source import UnsupportedError

_ORDERS = {ast.Lt: ("<", "lt"), ast.LtE: ("<=", "le"), ast.Gt: (">", "gt"), ast.GtE: (">=", "ge")}
_METHODS = {"+": "add", "-": "sub", "*": "mul", "&": "and", "|": "or", "^": "xor"}
_NAMES = {
    "JoinedStr": "an f-string",
    "Lambda": "a lambda that is no key=",
    "GeneratorExp": "a generator that is kept or passed on",
}


class Expressions(Calls):
    #: Whether an expression of this function can assign, so that a value read before that must be copied.
    assigns_midway = False

    def visit(self, node: Any) -> Any:
        """Lower a node with the method that has the name of its class."""
        name, outer = type(node).__name__, (self.site, self.unit.where)
        self.site = node
        if self.file and hasattr(node, "lineno"):
            self.unit.where = self.file, node.lineno
        if not hasattr(self, f"lower_{name}"):
            raise UnsupportedError(_NAMES.get(name, f"`{name.lower()}`"))
        value = getattr(self, f"lower_{name}")(node)
        self.site, self.unit.where = outer
        return value

    def value(self, node: ast.expr) -> Value:
        return self.visit(node)  # type: ignore[no-any-return]

    def test(self, node: ast.expr) -> str:
        """An expression's truth. `a and b` needs no common type for that."""
        if isinstance(node, ast.BoolOp):
            return self._short_circuit(
                node.op, [lambda part=part: boolean(self.test(part)) for part in node.values]
            ).word
        return self.truth(self.value(node))

    def lower_Constant(self, node: ast.Constant) -> Value:
        return static(node.value) if isinstance(node.value, prelude.Instruction) else self.constant(node.value)

    def lower_Name(self, node: ast.Name) -> Value:
        value = self.read(node.id)
        return self.code.snapshot(value) if self.assigns_midway else value

    def lower_NamedExpr(self, node: ast.NamedExpr) -> Value:
        self.write(node.target.id, value := self.value(node.value))
        return value

    def lower_Attribute(self, node: ast.Attribute) -> Value:
        return self.attribute(self.value(node.value), node.attr)

    def lower_Tuple(self, node: ast.Tuple) -> Value:
        return tuple_of(self._spread(node.elts))

    def lower_Record(self, node: Record) -> Value:
        return tuple_of(self._spread(node.values), node.names)

    def lower_Call(self, node: ast.Call) -> Value:
        method = node.func.attr if isinstance(node.func, ast.Attribute) else None
        first = self.value(node.func.value if isinstance(node.func, ast.Attribute) else node.func)
        self.note_line()
        arguments, keywords = self._spread(node.args), dict[str, Value]()
        for keyword in node.keywords:
            value = self.value(keyword.value)
            if keyword.arg is None and not (isinstance(value.type.about, tuple) and value.type.tags == {at.TUPLE}):
                raise UnsupportedError("** on anything but a function's own **keywords")
            named = (
                dict(zip(value.type.about, value.items, strict=True)) if keyword.arg is None else {keyword.arg: value}
            )
            self.code.require(str(int(not named.keys() & keywords.keys())))
            keywords |= named
        return self.call_method(first, method, arguments, keywords) if method else self.call(first, arguments, keywords)

    def lower_IfExp(self, node: ast.IfExp) -> Value:
        return self.code.choose(self.test(node.test), lambda: self.value(node.body), lambda: self.value(node.orelse))

    def lower_BoolOp(self, node: ast.BoolOp) -> Value:
        return self._short_circuit(node.op, [lambda part=part: self.value(part) for part in node.values])

    def lower_UnaryOp(self, node: ast.UnaryOp) -> Value:
        if isinstance(node.op, ast.Not):
            return boolean(self.code.negation(self.test(node.operand)))
        return operators.unary(self.code, node.op, self.value(node.operand))

    def lower_BinOp(self, node: ast.BinOp) -> Value:
        return self.binary(operators.SIGNS[type(node.op)], self.value(node.left), self.value(node.right))

    def lower_Compare(self, node: ast.Compare) -> Value:
        operands = [self.value(node.left)]

        def link(operator: ast.cmpop, right: ast.expr) -> Value:
            operands.append(self.value(right))
            return self._compare(operator, *operands[-2:])

        pairs = zip(node.ops, node.comparators, strict=True)
        return self._short_circuit(ast.And(), [lambda pair=pair: link(*pair) for pair in pairs])

    def lower_Subscript(self, node: ast.Subscript) -> Value:
        owner = self.value(node.value)
        if not isinstance(node.slice, ast.Slice):
            return self.item(owner, self.value(node.slice))
        bounds = [self.value(part) if part else NONE for part in (node.slice.lower, node.slice.upper, node.slice.step)]
        if at.TUPLE in owner.type.tags and all(
            b is NONE or (b.type.tags == {at.INT} and known(b.word) is not None) for b in bounds
        ):
            return tuple_of(self.parts(owner)[slice(*(None if b is NONE else known(b.word) for b in bounds))])
        if not is_static(owner, NEIGHBORS) and (owner.type.tags - {at.LIST, at.NONE} or owner.type.about):
            raise UnsupportedError(f"this slice of a {owner.type}")
        return self.invoke(prelude.list_slice, owner, *bounds)

    def note_line(self) -> None:
        """Have compiled code keep the user's line, to name it if a value turns out to need Python."""
        if self.file and self.unit.where:
            if self.unit.where not in self.unit.lines:
                self.unit.lines.append(self.unit.where)
            line = f"poke(c, {at.LINE}, {self.unit.lines.index(self.unit.where) + 1})"
            if line != next(
                (
                    old.strip()
                    for old in self.code.lines[::-1]
                    if f"poke(c, {at.LINE}," in old or "kernel" in old or old.endswith(("pass", ":"))
                ),
                "",
            ):
                self.code.emit(line)

    def binary(self, sign: str, left: Value, right: Value, in_place: bool = False) -> Value:
        if sign in ("min", "max"):
            return self.invoke(prelude.lesser if sign == "min" else prelude.greater, left, right)
        self.note_line()
        if sign == "+" and at.TUPLE in left.type.tags & right.type.tags:
            return tuple_of(self.parts(left) + self.parts(right))
        left, right = (right, left) if sign == "*" and right.type.contents else (left, right)
        if at.VIEW in left.type.tags and left.type.about == "keys" and at.SET in right.type.tags:
            left, in_place = self.invoke(prelude.set_copy, left), False
        if left.type.contents:
            return self._on_container("i" * in_place + _METHODS.get(sign, sign), left, right)
        if sign == "**":
            natural = right.type.tags == {at.INT} and right.word.isdigit()
            return self.invoke(
                prelude.whole_power if natural else prelude.power,
                *(operators.numeric(self.code, x) for x in (left, right)),
            )
        return operators.arithmetic(self.code, sign, left, right)

    def item(self, owner: Value, index: Value) -> Value:
        if is_static(owner, NEIGHBORS):
            return self.node.neighbor(index)
        if at.VIEW in owner.type.tags and owner.type.about == "range":
            return self.invoke(prelude.range_item, *self.code.narrow(owner, {at.VIEW}).items, index)
        if at.TUPLE in owner.type.tags:
            return self.pick(self.parts(owner), operators.whole(self.code, index))
        box = self.container(owner, {at.LIST, at.DICT})
        if at.DICT in box.type.tags and box.type.about:
            return self.invoke(prelude.dict_missing, box, index, static(box.type.about))
        return self.boxes.get(box, index)

    def container(self, owner: Value, tags: frozenset[int] | set[int] = CONTAINERS) -> Value:
        if owner.type.tags & {at.TEXT, at.STATIC, at.LETTER, at.MEMBER, at.VIEW}:
            raise UnsupportedError(f"this use of a {owner.type} as a container")
        return self.code.narrow(owner, tags)

    def parts(self, owner: Value) -> list[Value]:
        """A tuple's items."""
        if isinstance(owner.type.about, tuple):
            raise UnsupportedError("this use of **keywords, or of the row that output() returns")
        return self.code.narrow(owner, {at.TUPLE}).items

    def pick(self, items: list[Value], index: str, first: int = 0) -> Value:
        if (constant := known(index)) is not None and -len(items) <= constant < len(items):
            return items[constant]
        if first == len(items) or constant is not None:
            self.code.fail()
        here = self.code.test(f"({index} == {first}) | ({index} == {first - len(items)})")
        return self.code.choose(here, lambda: items[first], lambda: self.pick(items, index, first + 1))

    def _spread(self, nodes: list[ast.expr]) -> list[Value]:
        spread = []
        for node in nodes:
            value = self.value(node.value if isinstance(node, ast.Starred) else node)
            if isinstance(node, ast.Starred) and at.TUPLE not in value.type.tags:
                raise UnsupportedError(f"* on a {value.type} here")
            spread += self.parts(value) if isinstance(node, ast.Starred) else [value]
        return spread

    def _short_circuit(self, operator: ast.boolop, parts: list[Any]) -> Value:
        first: Value = parts[0]()
        if len(parts) == 1:
            return first
        holds, is_and = self.truth(first), isinstance(operator, ast.And)

        def decided() -> Value:
            # What is true is not None, so `x or 0` is a number.
            return first if is_and else self.code.narrow(first, first.type.tags - {at.NONE})

        branches = (lambda: self._short_circuit(operator, parts[1:])), decided
        return self.code.choose(holds, *(branches if is_and else branches[::-1]))

    def _compare(self, operator: ast.cmpop, left: Value, right: Value) -> Value:
        code, tags = self.code, (left.type.tags, right.type.tags)
        if isinstance(operator, ast.NotEq | ast.IsNot | ast.NotIn):
            opposite = {ast.NotEq: ast.Eq, ast.IsNot: ast.Is, ast.NotIn: ast.In}[type(operator)]()
            return boolean(code.negation(self._compare(opposite, left, right).word))
        if isinstance(operator, ast.In):
            return self._contains(right, left)
        if {at.NONE} in tags and isinstance(operator, ast.Is | ast.Eq):
            return boolean(code.has_tag(left if tags[1] == {at.NONE} else right, {at.NONE}))
        if isinstance(operator, ast.Is):
            if not any(side <= {at.BOOL, at.MEMBER, at.NONE} for side in tags):
                raise UnsupportedError("`is` with anything but None, True, False or an enum's member")
            return boolean(operators.identical(code, left, right))
        if left.type.contents:
            return self._on_container("eq" if isinstance(operator, ast.Eq) else _ORDERS[type(operator)][1], left, right)
        if isinstance(operator, ast.Eq):
            return boolean(operators.equal(code, left, right))
        return operators.ordered(code, _ORDERS[type(operator)][0], left, right)

    def _contains(self, owner: Value, x: Value) -> Value:
        code = self.code
        if is_static(owner, NEIGHBORS) and not x.type.tags & (NUMBERS - operators.WHOLE):
            found = lambda: boolean(code.test(f"place_of(c, v, {x.word}) >= 0"))  # noqa: E731
            return code.choose(code.has_tag(x, operators.WHOLE), found, lambda: number(False))
        if at.TUPLE in owner.type.tags:
            tests = [
                lambda item=item: boolean(operators.equal(code, item, x, nested=True)) for item in self.parts(owner)
            ]
            return self._short_circuit(ast.Or(), tests) if tests else number(False)
        if at.VIEW in owner.type.tags and owner.type.about in ("range", "keys"):
            parts = code.narrow(owner, {at.VIEW}).items
            return self.invoke(prelude.range_contains, *parts, x) if len(parts) == 3 else self._contains(parts[0], x)
        box = owner if at.VIEW in owner.type.tags else self.container(owner)
        if box.type.tags & {at.LIST, at.VIEW}:
            return self.invoke(prelude.list_contains, box, x)
        return boolean(code.test(f"{self.boxes.find(box, x)} != 0"))

    def _on_container(self, name: str, left: Value, right: Value) -> Value:
        function = getattr(prelude, f"{family_of(left)}_{name}", None)
        if function is None or (name == "eq" and at.NONE in left.type.tags):
            raise UnsupportedError(f"this operator on a {left.type}")
        box = self.container(left)
        result = self.invoke(
            function, box, self.container(right, {at.SET}) if at.SET in box.type.tags and name != "eq" else right
        )
        return box if name[0] == "i" else result
