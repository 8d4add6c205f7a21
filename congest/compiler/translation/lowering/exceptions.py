"""This module lowers `try`, `raise` and `assert`.

No error is ever made. The calls in a `try` are written into it, so each place that knows which error Python has there
jumps straight to the clause. Every other place fails, as it does outside a `try`.
"""

import ast
import functools
import inspect
from collections.abc import Hashable
from typing import NoReturn

from congest.compiler.translation.code import Handler
from congest.compiler.translation.lowering.expressions import condition
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.order import AnyOrder
from congest.compiler.translation.refusals import UnsupportedError
from congest.compiler.translation.types import SIMPLE
from congest.compiler.translation.values import NONE


def _is_error(thing: object) -> bool:
    return isinstance(thing, type) and issubclass(thing, BaseException)


def _caught(clause: ast.expr | None) -> tuple[type, ...]:
    match clause:
        case None:
            return (BaseException,)
        case ast.Constant(error) if isinstance(error, type) and _is_error(error):
            return (error,)
        case ast.Tuple(parts):
            return tuple(error for part in parts for error in _caught(part))
    raise UnsupportedError("an `except` whose errors are computed", "Name their classes")


def lower_try(frame: Frame, node: ast.Try) -> None:
    if node.finalbody:
        raise UnsupportedError("`finally`", "Put its lines after the `try`")
    can_follow = functools.partial(_can_follow, frame, frame.unit.unordered, frame.code.open_loops)
    handlers = [Handler(_caught(clause.type), can_follow) for clause in node.handlers]
    with frame.code.block(end := (frame.path, node)):
        _attempt(frame, node, handlers, len(handlers), end)


def _attempt(frame: Frame, node: ast.Try, handlers: list[Handler], count: int, end: Hashable) -> NoReturn:
    """Write the body, and then so many clauses, each after the block that its error leaves."""
    if count:
        with frame.code.block(handlers[count - 1]):
            _attempt(frame, node, handlers, count - 1, end)
        frame.block(node.handlers[count - 1].body)
    else:
        around = frame.code.handlers
        frame.code.handlers = [*frame.code.handlers, *reversed(handlers)]
        try:
            frame.block(node.body)
        finally:
            frame.code.handlers = around
        frame.block(node.orelse)
    frame.code.leave(end)


def _can_follow(frame: Frame, unordered: list[AnyOrder], loops: int, error: type) -> bool:
    """Which turn of a loop over a set raises depends on the order, and a generator changes a StopIteration."""
    return frame.unit.unordered == unordered and (error is not StopIteration or frame.code.open_loops == loops)


def lower_raise(frame: Frame, node: ast.Raise) -> None:
    match node:
        case ast.Raise(ast.Constant(type() as error), None):
            _throw(frame, error, [])
        case ast.Raise(ast.Call(ast.Constant(type() as error), arguments, []), None | ast.Constant(None)):
            _throw(frame, error, arguments)
    frame.code.fail()


def lower_assert(frame: Frame, node: ast.Assert) -> None:
    if __debug__:
        message = [node.msg] if node.msg else []
        frame.code.choose(condition(frame, node.test), lambda: NONE, lambda: _throw(frame, AssertionError, message))


def _throw(frame: Frame, error: type, arguments: list[ast.expr]) -> NoReturn:
    is_simple = _is_error(error) and not any(
        inspect.isfunction(getattr(error, name)) for name in ("__new__", "__init__")
    )
    if not is_simple or not frame.code.handlers or not all(_is_evaluated(frame, argument) for argument in arguments):
        frame.code.fail()
    frame.code.throw(error)


def _is_evaluated(frame: Frame, argument: ast.expr) -> bool:
    """Evaluate what an error is given, unless that is more than variables and text around them."""
    match argument:
        case ast.Constant():
            return True
        case ast.JoinedStr(parts):
            return all(_is_evaluated(frame, part) for part in parts)
        case ast.FormattedValue(part, _, None):
            return _is_evaluated(frame, part)
        case ast.Name() | ast.Attribute(ast.Name()):
            return frame.value(argument).type.tags <= SIMPLE
    return False
