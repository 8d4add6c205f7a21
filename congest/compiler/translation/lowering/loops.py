"""This module lowers `while` and `for`, and checks the order in which a loop over a set may take its turns."""

import ast
import enum
import functools
from collections.abc import Callable

from congest.compiler import layout as at
from congest.compiler.translation import ir
from congest.compiler.translation.lowering.assignments import assign
from congest.compiler.translation.lowering.comparisons import as_container, pick
from congest.compiler.translation.lowering.expressions import condition, is_unknown
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.lowering.natives import guard_deque, view_parts
from congest.compiler.translation.lowering.objects import call_special
from congest.compiler.translation.order import AnyOrder
from congest.compiler.translation.places import in_header
from congest.compiler.translation.shapes import main_shape
from congest.compiler.translation.syntax import source
from congest.compiler.translation.syntax.templates import Variable, is_checked
from congest.compiler.translation.types import INBOX, NEIGHBORS
from congest.compiler.translation.values import Value, is_static, scalar


def overwritten(loop: ast.AST) -> set[Variable]:
    """Give the variables that a loop assigns, other than by `+=` and the like, and other than a template's."""
    summed = {id(part.target) for part in ast.walk(loop) if isinstance(part, ast.AugAssign)}
    stored = [part for part in ast.walk(loop) if isinstance(part, ast.Name) and id(part) not in summed]
    return {name for name in source.stored_names(stored) if is_checked(name)}


def lower_while(frame: Frame, node: ast.While) -> None:
    tested = None
    _unsettle(frame, node)
    with frame.code.loop() as loop:
        _poll_loop(frame)
        if (holds := condition(frame, node.test)) != 1:
            frame.code.jump_if(ir.compare(holds, "==", 0), ir.Break(loop))
            tested = set(frame.code.assigned)
        if holds != 0:
            frame.block(node.body)
    if tested is None:
        frame.code.fail()
    frame.code.assigned = tested


def lower_for(frame: Frame, node: ast.For) -> None:
    items = frame.code.snapshot(frame.value(node.iter))
    view = "keys"
    _unsettle(frame, node)
    if isinstance(members := items.type.about, enum.EnumType) and at.STATIC in items.type.tags:
        items = frame.constant(tuple(members))
    if is_unknown(items):
        _count(frame, node, lambda _: items, 0, frame.code.fresh("unknown"))
        return
    if main_shape(items) == "iterator":
        _over_iterator(frame, node, frame.code.narrow(items, {at.OBJECT}))
        return
    if at.VIEW in items.type.tags:
        view = items.type.about
        parts = view_parts(frame, items)
        if view == "range":
            _count(frame, node, functools.partial(_polled, frame), *(part.word for part in parts))
            return
        (items,) = parts
    if is_static(items, NEIGHBORS):
        _poll_loop(frame, degree := frame.node.degree().word)
        _count(frame, node, frame.node.neighbor_at, 0, degree)
    elif at.TUPLE in items.type.tags:
        _poll_loop(frame, len(parts := frame.parts(items)))
        _count(frame, node, lambda i: pick(frame, parts, i), 0, len(parts))
    else:
        _over_container(frame, node, as_container(frame, items), view)


def _count(
    frame: Frame, node: ast.For, item_at: Callable[[ir.Word], Value], start: ir.Word, stop: ir.Word, step: ir.Word = 1
) -> None:
    code = frame.code
    counter = frame.code.fresh("counter", varies=True)
    code.assign(counter, start)
    is_past, is_before = ir.compare(counter, ">=", stop), ir.compare(counter, "<=", stop)
    if isinstance(step, int):
        is_over = is_past if step > 0 else is_before
    else:
        is_over = ir.compare(step, ">", 0) & is_past | ir.compare(step, "<", 0) & is_before
    with code.loop() as loop:
        code.jump_if(is_over, ir.Break(loop))
        turn = code.let("turn", counter)
        code.assign(counter, ir.operation("add", counter, step))
        assign(frame, node.target, item_at(turn))
        frame.block(node.body)


def _polled(frame: Frame, number: ir.Word) -> Value:
    """Give an item of a range, which may be of any length."""
    _poll_loop(frame)
    return scalar(at.INT, number)


def _over_iterator(frame: Frame, node: ast.For, iterator: Value) -> None:
    with frame.code.loop() as loop:
        _poll_loop(frame)
        frame.code.jump_if(ir.compare(call_special(frame, iterator, "has_next").word, "==", 0), ir.Break(loop))
        assign(frame, node.target, call_special(frame, iterator, "advance"))
        frame.block(node.body)


def _over_container(frame: Frame, node: ast.For, box: Value, view: str) -> None:
    unit = frame.unit
    loop = AnyOrder()
    unit.note(box.type.cell, "read")
    any_order = "unordered" in box.type.cell.marks
    outer = unit.unordered
    if any_order:
        # What a turn assigns, it must assign before it reads it, and nothing after the loop may read it.
        for name in overwritten(node):
            unit.inference.learn(("unsettled", (frame.path, name)))
            loop.own.add((frame.path, name))
        _unsettle(frame, node)
        unit.unordered = [*outer, loop]
    guards = len(unit.guards)
    guard_deque(frame, box)
    is_inbox = box.type.cell is unit.inference.contents_at(INBOX).root()
    may_grow = at.LIST in box.type.tags and not is_inbox
    is_single = is_inbox and unit.combiner is not None
    if not may_grow and not is_single:
        _poll_loop(frame, in_header(box.word, "length"))
    with frame.boxes.each(box, view, is_single) as item:
        if may_grow:
            _poll_loop(frame)
        assign(frame, node.target, item())
        key = node.target.elts[0] if view == "items" and isinstance(node.target, ast.Tuple) else node.target
        if (
            any_order
            and isinstance(key, ast.Name)
            and view != "values"
            and key.id not in source.stored_names(node.body)
        ):
            frame.keys[key.id] = loop
        frame.block(node.body)
    unit.unordered = outer
    del unit.guards[guards:]
    loop.check()


def _poll_loop(frame: Frame, turns: ir.Expression = 1) -> None:
    """Let a signal end a loop of the user's. Those of the prelude end by themselves."""
    if frame.file:
        frame.poll(turns)


def _unsettle(frame: Frame, loop: ast.For | ast.While) -> None:
    """From one turn to the next, and after the loop, nothing may read what a loop over a set has left."""
    keys = {(frame.path, name) for name in overwritten(loop)}
    frame.code.assigned -= {key for key in keys if ("unsettled", key) in frame.unit.inference.facts}
