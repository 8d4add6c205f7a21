"""This module lowers expressions, each of which becomes some statements and a `Value`."""

import ast
import functools

from congest.compiler import layout as at
from congest.compiler.translation import ir, shapes
from congest.compiler.translation.lowering import operators
from congest.compiler.translation.lowering.arguments import keywords_in
from congest.compiler.translation.lowering.attributes import attribute
from congest.compiler.translation.lowering.callees import lower_await
from congest.compiler.translation.lowering.calls import call, call_method, check_callable
from congest.compiler.translation.lowering.comparisons import binary, comparison, item_of, short_circuit
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.lowering.invoking import invoke
from congest.compiler.translation.lowering.natives import truth, view_parts
from congest.compiler.translation.lowering.node_calls import SPREAD_DICT
from congest.compiler.translation.prelude import sequences
from congest.compiler.translation.refusals import UnsupportedError
from congest.compiler.translation.shapes import admit, main_shape
from congest.compiler.translation.syntax.routines import NewClosure
from congest.compiler.translation.syntax.source import Refused
from congest.compiler.translation.syntax.templates import Record, SpelledRow
from congest.compiler.translation.types import SPREAD, UNKNOWN, Closure, Keywords
from congest.compiler.translation.values import NONE, Value, boolean, static, tuple_of

_TEXT = "Keep numbers or an enum, and make text in output()"
#: The syntax that is not lowered: what to call it, and what to do about it.
_REFUSED = {
    "JoinedStr": ("an f-string", _TEXT),
    "GeneratorExp": ("a generator that is kept or passed on", "Make it a list, in square brackets"),
    "Global": ("`global`", "Keep what changes in an attribute of self"),
    "With": ("`with`", "Write out what it does"),
    "Import": ("`import` inside a function", "Move it to the top of the file"),
    "ImportFrom": ("`import` inside a function", "Move it to the top of the file"),
    "Slice": ("assigning to a slice, or deleting one", "Build a new list"),
}


def refusal_of(node: ast.AST) -> UnsupportedError:
    name = type(node).__name__
    return UnsupportedError(*_REFUSED.get(name, (f"`{name.lower()}`", "Write it with `if`, `for` and `while`")))


def is_unknown(value: Value) -> bool:
    return value.type.about is UNKNOWN


def _constant_int(value: Value) -> int | None:
    return value.word if value.type.tags == {at.INT} and isinstance(value.word, int) else None


def lower_expression(frame: Frame, node: ast.expr) -> Value:
    code = frame.code
    match node:
        case ast.Constant(thing):
            return frame.constant(thing)
        case ast.Name(name):
            return code.snapshot(frame.read(name)) if frame.assigns_midway else frame.read(name)
        case ast.NamedExpr(target, assigned):
            frame.write(target.id, value := frame.value(assigned))
            return value
        case ast.Attribute(owner, name):
            return attribute(frame, frame.value(owner), name)
        case ast.Call():
            return _call(frame, node)
        case ast.Subscript():
            return _subscript(frame, node)
        case ast.Compare():
            return _chain(frame, node)
        case ast.BinOp(left, operator, right):
            return binary(frame, operators.SIGNS[type(operator)], frame.value(left), frame.value(right))
        case ast.UnaryOp(ast.Not(), operand):
            return boolean(code.negation(condition(frame, operand)))
        case ast.UnaryOp(sign, operand):
            return operators.unary(code, sign, frame.value(operand))
        case ast.BoolOp(connective, parts):
            return short_circuit(frame, connective, [functools.partial(frame.value, part) for part in parts])
        case ast.IfExp(test, body, orelse):
            return code.choose(condition(frame, test), lambda: frame.value(body), lambda: frame.value(orelse))
        case ast.Tuple(parts):
            return tuple_of(_spread(frame, parts))
        case Record():
            return tuple_of(_spread(frame, node.values), Keywords(node.names), at.VIEW)
        case SpelledRow():
            return tuple_of([frame.value(node.entries)], node.spelling, at.VIEW)
        case NewClosure():
            return _closure(frame, node)
        case ast.Await():
            return lower_await(frame, node)
        case Refused():
            raise UnsupportedError(node.what, node.advice)
    raise refusal_of(node)


def condition(frame: Frame, node: ast.expr) -> ir.Word:
    """Give the truth of an expression. `a and b` needs no common type for that."""
    if isinstance(node, ast.BoolOp):
        return short_circuit(frame, node.op, [functools.partial(_tested, frame, part) for part in node.values]).word
    value = frame.value(node)
    return frame.code.fresh("unknown") if is_unknown(value) else truth(frame, value)


def _tested(frame: Frame, node: ast.expr) -> Value:
    return boolean(condition(frame, node))


def _closure(frame: Frame, node: NewClosure) -> Value:
    values = [frame.code.snapshot(frame.value(part)) for part in node.values]
    if all(value.type.tags == {at.STATIC} for value in values):
        return static(Closure(node.routine, tuple(value.type.about for value in values)))
    return tuple_of(values, Closure(node.routine), at.VIEW)


def _call(frame: Frame, node: ast.Call) -> Value:
    method = node.func.attr if isinstance(node.func, ast.Attribute) else None
    first = frame.value(node.func.value if isinstance(node.func, ast.Attribute) else node.func)
    if method is None:
        check_callable(frame, first)
    elif at.OBJECT in first.type.tags:
        # The arguments may change the attribute that is called.
        first = attribute(frame, first, method)
        method = None
    arguments = _spread(frame, node.args, is_call=True)
    keywords = dict[str, Value]()
    for keyword in node.keywords:
        value = frame.value(keyword.value)
        named = {keyword.arg: value} if keyword.arg else _spread_keywords(frame, value)
        if SPREAD_DICT in named.keys() & keywords.keys():
            raise UnsupportedError("** on two dicts in one call", "Merge them first, as in {**a, **b}")
        frame.code.require(int(not named.keys() & keywords.keys()))
        keywords |= named
    return call_method(frame, first, method, arguments, keywords) if method else call(frame, first, arguments, keywords)


def _spread_keywords(frame: Frame, value: Value) -> dict[str, Value]:
    if isinstance(value.type.about, Keywords):
        return keywords_in(frame, value)
    return {SPREAD_DICT: admit(frame.code, value, shapes.Dict, "**")}


def _chain(frame: Frame, node: ast.Compare) -> Value:
    operands = [frame.value(node.left)]

    def link(operator: ast.cmpop, right: ast.expr) -> Value:
        operands.append(frame.value(right))
        return comparison(frame, operator, *operands[-2:])

    pairs = zip(node.ops, node.comparators, strict=True)
    return short_circuit(frame, ast.And(), [functools.partial(link, *pair) for pair in pairs])


def _subscript(frame: Frame, node: ast.Subscript) -> Value:
    owner = frame.value(node.value)
    if not isinstance(node.slice, ast.Slice):
        return item_of(frame, owner, frame.value(node.slice))
    bounds = [frame.value(part) if part else NONE for part in (node.slice.lower, node.slice.upper, node.slice.step)]
    if at.TUPLE in owner.type.tags and all(b is NONE or _constant_int(b) is not None for b in bounds):
        start, stop, step = map(_constant_int, bounds)
        frame.code.require(int(step != 0))
        return tuple_of(frame.parts(owner)[start:stop:step])
    if main_shape(owner) == "range":
        return invoke(frame, sequences.sliced_range, owner, *view_parts(frame, owner)[::2], *bounds)
    if main_shape(owner) not in ("list", "None"):
        raise UnsupportedError(f"this slice of a {main_shape(owner)}", "Slice a list")
    return invoke(frame, sequences.sliced, owner, *bounds)


def _spread(frame: Frame, nodes: list[ast.expr], is_call: bool = False) -> list[Value]:
    spread = []
    for node in nodes:
        value = frame.value(node.value if isinstance(node, ast.Starred) else node)
        if not isinstance(node, ast.Starred):
            spread.append(value)
        elif at.TUPLE in value.type.tags:
            spread += frame.parts(value)
        elif is_call:
            spread.append(tuple_of([invoke(frame, sequences.listed, value)], SPREAD, at.VIEW))
        else:
            raise UnsupportedError(f"* on a {value.type} in a tuple, whose length must be fixed", "Make it a list")
    return spread
