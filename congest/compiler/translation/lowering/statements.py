"""This module walks a function's syntax, and hands each statement to its part."""

import ast
import contextlib
from collections.abc import Callable

from congest.compiler.translation import ir
from congest.compiler.translation.code import DeadEndError
from congest.compiler.translation.lowering.assignments import assign, lower_assignment, lower_del, lower_update
from congest.compiler.translation.lowering.exceptions import lower_assert, lower_raise, lower_try
from congest.compiler.translation.lowering.expressions import condition, lower_expression, refusal_of
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.lowering.functions import leave_function
from congest.compiler.translation.lowering.loops import lower_for, lower_while, overwritten
from congest.compiler.translation.order import AnyOrder
from congest.compiler.translation.refusals import LARGEST_PROGRAM, TooLargeError, UnsupportedError
from congest.compiler.translation.syntax.templates import Block, Leave, Temporary
from congest.compiler.translation.types import UNKNOWN
from congest.compiler.translation.unit import Survey
from congest.compiler.translation.values import NONE, Value, static

_Lower = Callable[..., Value]


def visit(frame: Frame, node: ast.expr | ast.stmt) -> Value:
    """Lower a node, and keep track of where it stands. A statement's value is None."""
    unit = frame.unit
    unit.size += 1
    if unit.size > LARGEST_PROGRAM:
        raise TooLargeError
    is_statement = isinstance(node, ast.stmt)
    outer = (frame.site, unit.where)
    frame.site = node
    if frame.file and hasattr(node, "lineno"):
        unit.where = frame.file, node.lineno
        if is_statement:
            frame.code.emit(ir.Line(unit.line_index(unit.where), *unit.where))
    lower: _Lower = _block if isinstance(node, Block) else _statement if is_statement else lower_expression
    value = _surveyed(frame, lower, node, unit.survey) if unit.survey and frame.file else lower(frame, node)
    frame.site, unit.where = outer
    return value


def _surveyed(frame: Frame, lower: _Lower, node: ast.AST, survey: Survey) -> Value:
    """Note an obstacle and go on, unless it only follows from another."""
    unit = frame.unit
    code = frame.code
    unknowns = survey.unknowns
    before = unit.unordered, list(unit.guards), list(code.handlers), code.is_in_prelude
    try:
        value = lower(frame, node)
    except UnsupportedError as error:
        if survey.unknowns == unknowns:
            survey.found.add(error.refusal._replace(where=error.refusal.where or unit.where))
        value = static(UNKNOWN)
    except DeadEndError:
        if survey.unknowns == unknowns or not isinstance(node, ast.expr | ast.Assign) or isinstance(node, Block):
            raise
        value = static(UNKNOWN)
    if value.type.holds(lambda part: part.about is UNKNOWN):
        survey.unknowns += 1
        unit.unordered, unit.guards, code.handlers, code.is_in_prelude = before
        if isinstance(node, ast.Assign):
            for target in node.targets:
                with contextlib.suppress(UnsupportedError, DeadEndError):
                    assign(frame, target, value)
    return value


def _statement(frame: Frame, node: ast.stmt) -> Value:
    match node:
        case ast.Assign():
            lower_assignment(frame, node)
        case ast.AugAssign():
            lower_update(frame, node)
        case ast.Delete():
            lower_del(frame, node)
        case ast.Pass() | ast.Expr(ast.Constant()):
            pass
        case ast.Expr(ast.BoolOp() as value):
            condition(frame, value)
        case ast.Expr(value):
            frame.value(value)
        case ast.If(test, body, orelse):
            frame.code.choose(condition(frame, test), lambda: frame.block(body), lambda: frame.block(orelse))
        case ast.While():
            lower_while(frame, node)
        case ast.For():
            lower_for(frame, node)
        case Leave(label=label):
            frame.check_leaving(label)
            frame.code.leave((frame.path, label))
        case ast.Return(result):
            leave_function(frame, frame.value(result) if result else NONE)
        case ast.Try():
            lower_try(frame, node)
        case ast.Raise():
            lower_raise(frame, node)
        case ast.Assert():
            lower_assert(frame, node)
        case _:
            raise refusal_of(node)
    return NONE


def _block(frame: Frame, node: Block) -> Value:
    with frame.scope(lambda name: frame.may_wait and isinstance(name, Temporary)):
        return _within_block(frame, node)


def _within_block(frame: Frame, node: Block) -> Value:
    unit = frame.unit
    around = frame.around_block
    unordered = unit.unordered
    guards = len(unit.guards)
    optional = AnyOrder(stops_early=True, offence=("a generator with effects here", "Make it a list"))
    if node.is_optional:
        optional.own = {(frame.path, name) for name in overwritten(node)}
        unit.unordered = [*unordered, optional]
    frame.entered[node.label or -1] = len(unit.unordered)
    if node.reduces:
        frame.around_block = len(unit.unordered)
    try:
        with frame.code.block((frame.path, node.label)) if node.label else contextlib.nullcontext():
            frame.block(node.body)
        frame.around_block = around
        return frame.value(node.result)
    finally:
        frame.around_block = around
        unit.unordered = unordered
        del unit.guards[guards:]
        optional.check()
