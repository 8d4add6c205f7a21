"""Pass 3, for expressions: each becomes lines of a kernel, and a `Value`."""

import ast
import contextlib
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

from congest.compiler import layout as at
from congest.compiler.translation import ir, shapes
from congest.compiler.translation.code import DeadEndError
from congest.compiler.translation.lowering import operators
from congest.compiler.translation.lowering.comparisons import Comparisons
from congest.compiler.translation.lowering.node_calls import SPREAD_DICT
from congest.compiler.translation.prelude import arithmetic, sequences, tables
from congest.compiler.translation.refusals import LARGEST_PROGRAM, TooLargeError, UnsupportedError
from congest.compiler.translation.shapes import admit, main_shape
from congest.compiler.translation.syntax.routines import NewClosure
from congest.compiler.translation.syntax.source import Refused
from congest.compiler.translation.syntax.templates import Block, Record
from congest.compiler.translation.types import COUNTER, NEIGHBORS, SPREAD, UNKNOWN, Closure, Keywords
from congest.compiler.translation.unit import Survey
from congest.compiler.translation.values import NONE, Value, boolean, is_static, number, static, tuple_of

_TEXT = "Keep numbers or an enum, and make text in output()"
#: The syntax that has no method here: what to call it, and what to do about it.
_REFUSED = {
    "JoinedStr": ("an f-string", _TEXT),
    "GeneratorExp": ("a generator that is kept or passed on", "Make it a list, in square brackets"),
    "Global": ("`global`", "Keep what changes in an attribute of self"),
    "With": ("`with`", "Write out what it does"),
    "Import": ("`import` inside a function", "Move it to the top of the file"),
    "ImportFrom": ("`import` inside a function", "Move it to the top of the file"),
    "Slice": ("assigning to a slice, or deleting one", "Build a new list"),
}


def is_unknown(value: Value) -> bool:
    return value.type.about is UNKNOWN


def _constant_int(value: Value) -> int | None:
    return value.word if value.type.tags == {at.INT} and isinstance(value.word, int) else None


class Expressions(Comparisons):
    #: As `Routine` has it.
    assigns_midway = False

    def visit(self, node: Any) -> Any:
        """Lower a node with the method that has the name of its class."""
        self.unit.size += 1
        if self.unit.size > LARGEST_PROGRAM:
            raise TooLargeError
        outer, self.site = (self.site, self.unit.where), node
        if self.file and hasattr(node, "lineno"):
            self.unit.where = self.file, node.lineno
            if isinstance(node, ast.stmt):
                self.code.emit(ir.Line(self.unit.line_index(self.unit.where), *self.unit.where))
        lower = getattr(self, f"lower_{type(node).__name__}", self._refuse)
        value = self._surveyed(lower, node, self.unit.survey) if self.unit.survey and self.file else lower(node)
        self.site, self.unit.where = outer
        return value

    def _refuse(self, node: ast.AST) -> NoReturn:
        name = type(node).__name__
        raise UnsupportedError(*_REFUSED.get(name, (f"`{name.lower()}`", "Write it with `if`, `for` and `while`")))

    def lower_Refused(self, node: Refused) -> NoReturn:
        raise UnsupportedError(node.what, node.advice)

    def _surveyed(self, lower: Callable[[ast.AST], Value | None], node: ast.AST, survey: Survey) -> Value | None:
        """Note an obstacle and go on, unless it only follows from another."""
        unit, code, unknowns = self.unit, self.code, survey.unknowns
        before = unit.unordered, list(unit.guards), list(code.handlers), code.is_in_prelude
        try:
            value = lower(node)
        except UnsupportedError as error:
            if survey.unknowns == unknowns:
                survey.found.add(error.refusal._replace(where=error.refusal.where or unit.where))
            value = static(UNKNOWN)
        except DeadEndError:
            if survey.unknowns == unknowns or not isinstance(node, ast.expr | ast.Assign) or isinstance(node, Block):
                raise
            value = static(UNKNOWN)
        if value is not None and value.type.holds(lambda part: part.about is UNKNOWN):
            survey.unknowns += 1
            unit.unordered, unit.guards, code.handlers, code.is_in_prelude = before
            for target in getattr(node, "targets", ()) if isinstance(node, ast.Assign) else ():
                with contextlib.suppress(UnsupportedError, DeadEndError):
                    self.assign(target, value)
        return value

    @abstractmethod
    def assign(self, target: ast.expr, value: Value) -> None: ...

    def value(self, node: ast.expr) -> Value:
        return self.visit(node)  # type: ignore[no-any-return]

    def test(self, node: ast.expr) -> ir.Word:
        """An expression's truth. `a and b` needs no common type for that."""
        if isinstance(node, ast.BoolOp):
            return self.short_circuit(node.op, [partial(self._tested, part) for part in node.values]).word
        value = self.value(node)
        return self.code.fresh("unknown") if is_unknown(value) else self.truth(value)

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

    def lower_NewClosure(self, node: NewClosure) -> Value:
        values = [self.code.snapshot(self.value(part)) for part in node.values]
        if all(value.type.tags == {at.STATIC} for value in values):
            return static(Closure(node.routine, tuple(value.type.about for value in values)))
        return tuple_of(values, Closure(node.routine), at.VIEW)

    def lower_Call(self, node: ast.Call) -> Value:
        method = node.func.attr if isinstance(node.func, ast.Attribute) else None
        first = self.value(node.func.value if isinstance(node.func, ast.Attribute) else node.func)
        if method is None:
            self.check_callable(first)
        elif at.OBJECT in first.type.tags:
            # The arguments may change the attribute that is called.
            first, method = self.attribute(first, method), None
        arguments, keywords = self._spread(node.args, is_call=True), dict[str, Value]()
        for keyword in node.keywords:
            value = self.value(keyword.value)
            named = {keyword.arg: value} if keyword.arg else self._spread_keywords(value)
            if SPREAD_DICT in named.keys() & keywords.keys():
                raise UnsupportedError("** on two dicts in one call", "Merge them first, as in {**a, **b}")
            self.code.require(int(not named.keys() & keywords.keys()))
            keywords |= named
        return self.call_method(first, method, arguments, keywords) if method else self.call(first, arguments, keywords)

    def _spread_keywords(self, value: Value) -> dict[str, Value]:
        if isinstance(value.type.about, Keywords):
            return self.keywords_in(value)
        return {SPREAD_DICT: admit(self.code, value, shapes.Dict, "**")}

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
            raise UnsupportedError(f"this slice of a {main_shape(owner)}", "Slice a list")
        return self.invoke(sequences.sliced, owner, *bounds)

    def item(self, owner: Value, index: Value) -> Value:
        if is_static(owner, NEIGHBORS):
            return self.node.neighbor(index)
        if isinstance(owner.type.about, Keywords) and (name := self.text_of(index)) is not None:
            entries = self.keywords_in(owner)
            return entries[name] if name in entries else self.code.fail(KeyError)
        if main_shape(owner) == "instance":
            return self.call_special(owner, "__getitem__", index)
        if main_shape(owner) == "range":
            return self.invoke(arithmetic.range_item, *self.view_parts(owner), index)
        if at.TUPLE in owner.type.tags:
            return self.pick(self.parts(owner), operators.whole(self.code, index))
        box = self.container(owner, {at.LIST, at.DICT})
        if box.type.about is COUNTER:
            return self.boxes.lookup(box, index, number(0))
        if at.DICT in box.type.tags and box.type.about:
            return self.invoke(tables.item_or_new, box, index, static(box.type.about))
        return self.boxes.get(box, index)

    def pick(self, items: list[Value], index: ir.Word, first: int = 0) -> Value:
        if isinstance(index, int) and -len(items) <= index < len(items):
            return items[index]
        if first == len(items) or isinstance(index, int):
            self.code.fail(IndexError)
        here = ir.compare(index, "==", first) | ir.compare(index, "==", first - len(items))
        return self.code.choose(here, lambda: items[first], lambda: self.pick(items, index, first + 1))

    def _spread(self, nodes: list[ast.expr], is_call: bool = False) -> list[Value]:
        spread = []
        for node in nodes:
            value = self.value(node.value if isinstance(node, ast.Starred) else node)
            if not isinstance(node, ast.Starred):
                spread.append(value)
            elif at.TUPLE in value.type.tags:
                spread += self.parts(value)
            elif is_call:
                spread.append(tuple_of([self.invoke(sequences.listed, value)], SPREAD, at.VIEW))
            else:
                raise UnsupportedError(f"* on a {value.type} in a tuple, whose length must be fixed", "Make it a list")
        return spread
