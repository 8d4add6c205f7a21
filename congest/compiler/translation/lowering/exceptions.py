"""Pass 3, for `try`, `raise` and `assert`.

No error is ever made. The calls in a `try` are written into it, so each place that knows which error Python has there
jumps straight to the clause. Every other place fails, as it does outside a `try`.
"""

import ast
import functools
import inspect
from collections.abc import Hashable
from typing import NoReturn

from congest.compiler.translation.code import Handler
from congest.compiler.translation.lowering.statements import Statements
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


class Exceptions(Statements):
    def lower_Try(self, node: ast.Try) -> None:
        if node.finalbody:
            raise UnsupportedError("`finally`", "Put its lines after the `try`")
        can_follow = functools.partial(self._can_follow, self.unit.unordered, self.code.open_loops)
        handlers = [Handler(_caught(clause.type), can_follow) for clause in node.handlers]
        with self.code.block(end := (self.path, node)):
            self._attempt(node, handlers, len(handlers), end)

    def _attempt(self, node: ast.Try, handlers: list[Handler], count: int, end: Hashable) -> NoReturn:
        """The body, and then so many clauses, each after the block that its error leaves."""
        if count:
            with self.code.block(handlers[count - 1]):
                self._attempt(node, handlers, count - 1, end)
            self.block(node.handlers[count - 1].body)
        else:
            around, self.code.handlers = self.code.handlers, [*self.code.handlers, *reversed(handlers)]
            try:
                self.block(node.body)
            finally:
                self.code.handlers = around
            self.block(node.orelse)
        self.code.leave(end)

    def _can_follow(self, unordered: list[AnyOrder], loops: int, error: type) -> bool:
        """Which turn of a loop over a set raises depends on the order, and a generator changes a StopIteration."""
        return self.unit.unordered == unordered and (error is not StopIteration or self.code.open_loops == loops)

    def lower_Raise(self, node: ast.Raise) -> None:
        match node:
            case ast.Raise(ast.Constant(type() as error), None):
                self._throw(error, [])
            case ast.Raise(ast.Call(ast.Constant(type() as error), arguments, []), None | ast.Constant(None)):
                self._throw(error, arguments)
        self.code.fail()

    def lower_Assert(self, node: ast.Assert) -> None:
        if __debug__:
            message = [node.msg] if node.msg else []
            self.code.choose(self.test(node.test), lambda: NONE, lambda: self._throw(AssertionError, message))

    def _throw(self, error: type, arguments: list[ast.expr]) -> NoReturn:
        is_plain = _is_error(error) and not any(
            inspect.isfunction(getattr(error, name)) for name in ("__new__", "__init__")
        )
        if not is_plain or not self.code.handlers or not all(map(self._is_evaluated, arguments)):
            self.code.fail()
        self.code.throw(error)

    def _is_evaluated(self, argument: ast.expr) -> bool:
        """Evaluate what an error is given, unless that is more than variables and text around them."""
        match argument:
            case ast.Constant():
                return True
            case ast.JoinedStr(parts):
                return all(map(self._is_evaluated, parts))
            case ast.FormattedValue(part, _, None):
                return self._is_evaluated(part)
            case ast.Name() | ast.Attribute(ast.Name()):
                return self.value(argument).type.tags <= SIMPLE
        return False
