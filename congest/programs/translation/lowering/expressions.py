"""Pass 3, for expressions: each becomes lines of a kernel, and a `Value`."""

import ast
from functools import partial
from typing import Any

from congest.programs import layout as at
from congest.programs.translation import ir
from congest.programs.translation.lowering import operators
from congest.programs.translation.lowering.comparisons import Comparisons
from congest.programs.translation.prelude import arithmetic, sequences, tables
from congest.programs.translation.shapes import main_shape
from congest.programs.translation.source import UnsupportedError
from congest.programs.translation.templates import Record
from congest.programs.translation.types import NEIGHBORS, Keywords
from congest.programs.translation.values import NONE, Value, boolean, is_static, static, tuple_of

_NAMES = {
    "JoinedStr": "an f-string",
    "Lambda": "a lambda that is no key=",
    "GeneratorExp": "a generator that is kept or passed on",
}


def _constant_int(value: Value) -> int | None:
    return value.word if value.type.tags == {at.INT} and isinstance(value.word, int) else None


class Expressions(Comparisons):
    #: Whether an expression of this function can assign, so that a value read before that must be copied.
    assigns_midway = False

    def visit(self, node: Any) -> Any:
        """Lower a node with the method that has the name of its class."""
        name, outer = type(node).__name__, (self.site, self.unit.where)
        self.site = node
        if self.file and hasattr(node, "lineno"):
            self.unit.where = self.file, node.lineno
            if isinstance(node, ast.stmt):
                self.code.emit(ir.Line(*self.unit.where))
        if not hasattr(self, f"lower_{name}"):
            raise UnsupportedError(_NAMES.get(name, f"`{name.lower()}`"))
        value = getattr(self, f"lower_{name}")(node)
        self.site, self.unit.where = outer
        return value

    def value(self, node: ast.expr) -> Value:
        return self.visit(node)  # type: ignore[no-any-return]

    def test(self, node: ast.expr) -> ir.Word:
        """An expression's truth. `a and b` needs no common type for that."""
        if isinstance(node, ast.BoolOp):
            return self.short_circuit(node.op, [partial(self._tested, part) for part in node.values]).word
        return self.truth(self.value(node))

    def _tested(self, node: ast.expr) -> Value:
        return boolean(self.test(node))

    def lower_Constant(self, node: ast.Constant) -> Value:
        return self.constant(node.value)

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
        return tuple_of(self._spread(node.values), Keywords(node.names), at.VIEW)

    def lower_Call(self, node: ast.Call) -> Value:
        method = node.func.attr if isinstance(node.func, ast.Attribute) else None
        first = self.value(node.func.value if isinstance(node.func, ast.Attribute) else node.func)
        self.note_line()
        arguments, keywords = self._spread(node.args), dict[str, Value]()
        for keyword in node.keywords:
            value = self.value(keyword.value)
            if keyword.arg is not None:
                named = {keyword.arg: value}
            elif isinstance(value.type.about, Keywords):
                named = dict(zip(value.type.about.names, self.code.narrow(value, {at.VIEW}).items, strict=True))
            else:
                raise UnsupportedError("** on anything but a function's own **keywords")
            self.code.require(int(not named.keys() & keywords.keys()))
            keywords |= named
        return self.call_method(first, method, arguments, keywords) if method else self.call(first, arguments, keywords)

    def lower_IfExp(self, node: ast.IfExp) -> Value:
        return self.code.choose(self.test(node.test), lambda: self.value(node.body), lambda: self.value(node.orelse))

    def lower_BoolOp(self, node: ast.BoolOp) -> Value:
        return self.short_circuit(node.op, [partial(self.value, part) for part in node.values])

    def lower_UnaryOp(self, node: ast.UnaryOp) -> Value:
        if isinstance(node.op, ast.Not):
            return boolean(self.code.negation(self.test(node.operand)))
        return operators.unary(self.code, node.op, self.value(node.operand))

    def lower_BinOp(self, node: ast.BinOp) -> Value:
        left, right = self.value(node.left), self.value(node.right)
        self.note_line()
        return self.binary(operators.SIGNS[type(node.op)], left, right)

    def lower_Compare(self, node: ast.Compare) -> Value:
        operands = [self.value(node.left)]

        def link(operator: ast.cmpop, right: ast.expr) -> Value:
            operands.append(self.value(right))
            return self.compare(operator, *operands[-2:])

        pairs = zip(node.ops, node.comparators, strict=True)
        return self.short_circuit(ast.And(), [partial(link, *pair) for pair in pairs])

    def lower_Subscript(self, node: ast.Subscript) -> Value:
        owner = self.value(node.value)
        if not isinstance(node.slice, ast.Slice):
            return self.item(owner, self.value(node.slice))
        bounds = [self.value(part) if part else NONE for part in (node.slice.lower, node.slice.upper, node.slice.step)]
        if at.TUPLE in owner.type.tags and all(b is NONE or _constant_int(b) is not None for b in bounds):
            start, stop, step = map(_constant_int, bounds)
            self.code.require(int(step != 0))
            return tuple_of(self.parts(owner)[start:stop:step])
        if main_shape(owner) not in ("list", "None"):
            raise UnsupportedError(f"this slice of a {main_shape(owner)}")
        return self.invoke(sequences.sliced, owner, *bounds)

    def note_line(self) -> None:
        """Have compiled code keep the user's line, to name it if a value turns out to need Python."""
        if self.file and self.unit.where:
            if self.unit.where not in self.unit.lines:
                self.unit.lines.append(self.unit.where)
            self.code.note_line(self.unit.lines.index(self.unit.where) + 1)

    def item(self, owner: Value, index: Value) -> Value:
        if is_static(owner, NEIGHBORS):
            return self.node.neighbor(index)
        if isinstance(owner.type.about, Keywords) and (name := self.text_of(index)) is not None:
            entries = dict(zip(owner.type.about.names, self.code.narrow(owner, {at.VIEW}).items, strict=True))
            return entries[name] if name in entries else self.code.fail()
        if main_shape(owner) == "range":
            return self.invoke(arithmetic.range_item, *self.view_parts(owner), index)
        if at.TUPLE in owner.type.tags:
            return self.pick(self.parts(owner), operators.whole(self.code, index))
        box = self.container(owner, {at.LIST, at.DICT})
        if at.DICT in box.type.tags and box.type.about:
            return self.invoke(tables.item_or_new, box, index, static(box.type.about))
        return self.boxes.get(box, index)

    def pick(self, items: list[Value], index: ir.Word, first: int = 0) -> Value:
        if isinstance(index, int) and -len(items) <= index < len(items):
            return items[index]
        if first == len(items) or isinstance(index, int):
            self.code.fail()
        here = ir.compare(index, "==", first) | ir.compare(index, "==", first - len(items))
        return self.code.choose(here, lambda: items[first], lambda: self.pick(items, index, first + 1))

    def _spread(self, nodes: list[ast.expr]) -> list[Value]:
        spread = []
        for node in nodes:
            value = self.value(node.value if isinstance(node, ast.Starred) else node)
            if isinstance(node, ast.Starred) and at.TUPLE not in value.type.tags:
                raise UnsupportedError(f"* on a {value.type} here")
            spread += self.parts(value) if isinstance(node, ast.Starred) else [value]
        return spread
