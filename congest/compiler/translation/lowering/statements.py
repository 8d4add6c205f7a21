"""Pass 3, for blocks, branches and loops."""

import ast
import contextlib
import enum
from abc import abstractmethod
from collections.abc import Callable
from typing import NoReturn

from congest.compiler import layout as at
from congest.compiler.translation import ir
from congest.compiler.translation.lowering.assignments import Assignments
from congest.compiler.translation.lowering.expressions import is_unknown
from congest.compiler.translation.order import AnyOrder
from congest.compiler.translation.places import in_header
from congest.compiler.translation.refusals import DEPENDS, UnsupportedError
from congest.compiler.translation.shapes import main_shape
from congest.compiler.translation.syntax import source, templates
from congest.compiler.translation.syntax.templates import Variable, is_checked
from congest.compiler.translation.types import INBOX, NEIGHBORS
from congest.compiler.translation.values import NONE, Value, is_static, scalar


def _overwritten(loop: ast.AST) -> set[Variable]:
    """The variables that a loop assigns, other than by `+=` and the like, and other than a template's."""
    summed = {id(part.target) for part in ast.walk(loop) if isinstance(part, ast.AugAssign)}
    stored = [part for part in ast.walk(loop) if isinstance(part, ast.Name) and id(part) not in summed]
    return {name for name in source.stored_names(stored) if is_checked(name)}


class Statements(Assignments):
    #: For each open block, and for the function itself under None: how many loops over sets were open at its start.
    _entered: dict[int | None, int]
    #: Whether the function is an `async def`.
    may_wait = False

    def block(self, statements: list[ast.stmt]) -> Value:
        for statement in statements:
            self.visit(statement)
        return NONE

    def lower_Pass(self, node: ast.Pass) -> None:
        pass

    def lower_Expr(self, node: ast.Expr) -> None:
        if isinstance(node.value, ast.BoolOp):
            self.test(node.value)
        elif not isinstance(node.value, ast.Constant):
            self.value(node.value)

    def lower_Block(self, node: templates.Block) -> Value:
        with self.scope(lambda name: self.may_wait and isinstance(name, templates.Temporary)):
            return self._lower_block(node)

    def _lower_block(self, node: templates.Block) -> Value:
        unit = self.unit
        around, unordered, guards = self.around_block, unit.unordered, len(unit.guards)
        optional = AnyOrder(stops_early=True, offence=("a generator with effects here", "Make it a list"))
        if node.is_optional:
            optional.own = {(self.path, name) for name in _overwritten(node)}
            unit.unordered = [*unordered, optional]
        self._entered[node.label or -1] = len(unit.unordered)
        if node.reduces:
            self.around_block = len(unit.unordered)
        try:
            with self.code.block((self.path, node.label)) if node.label else contextlib.nullcontext():
                self.block(node.body)
            self.around_block = around
            return self.value(node.result)
        finally:
            self.around_block, unit.unordered = around, unordered
            del unit.guards[guards:]
            optional.check()

    def lower_Leave(self, node: templates.Leave) -> None:
        self._leave_to(node.label)
        self.code.leave((self.path, node.label))

    def lower_Return(self, node: ast.Return) -> None:
        self.leave_function(self.value(node.value) if node.value else NONE)

    def lower_If(self, node: ast.If) -> None:
        self.code.choose(self.test(node.test), lambda: self.block(node.body), lambda: self.block(node.orelse))

    def lower_While(self, node: ast.While) -> None:
        tested = None
        self._unsettle(node)
        with self.code.loop() as loop:
            self._poll_loop()
            if (holds := self.test(node.test)) != 1:
                self.code.jump_if(ir.compare(holds, "==", 0), ir.Break(loop))
                tested = set(self.code.assigned)
            if holds != 0:
                self.block(node.body)
        if tested is None:
            self.code.fail()
        self.code.assigned = tested

    def lower_For(self, node: ast.For) -> None:
        items, view = self.code.snapshot(self.value(node.iter)), "keys"
        self._unsettle(node)
        if isinstance(members := items.type.about, enum.EnumType) and at.STATIC in items.type.tags:
            items = self.constant(tuple(members))
        if is_unknown(items):
            self._count(node, lambda _: items, 0, self.code.fresh("unknown"))
            return
        if main_shape(items) == "iterator":
            self._over_iterator(node, self.code.narrow(items, {at.OBJECT}))
            return
        if at.VIEW in items.type.tags:
            view, parts = items.type.about, self.view_parts(items)
            if view == "range":
                self._count(node, self._polled, *(part.word for part in parts))
                return
            (items,) = parts
        if is_static(items, NEIGHBORS):
            self._poll_loop(degree := self.node.degree().word)
            self._count(node, self.node.neighbor_at, 0, degree)
        elif at.TUPLE in items.type.tags:
            self._poll_loop(len(parts := self.parts(items)))
            self._count(node, lambda i: self.pick(parts, i), 0, len(parts))
        else:
            self._over_container(node, self.container(items), view)

    def _count(
        self, node: ast.For, item: Callable[[ir.Word], Value], start: ir.Word, stop: ir.Word, step: ir.Word = 1
    ) -> None:
        code, counter = self.code, self.code.fresh("counter", varies=True)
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
            self.assign(node.target, item(turn))
            self.block(node.body)

    def _polled(self, number: ir.Word) -> Value:
        """An item of a range, which may be of any length."""
        self._poll_loop()
        return scalar(at.INT, number)

    def _over_iterator(self, node: ast.For, iterator: Value) -> None:
        with self.code.loop() as loop:
            self._poll_loop()
            self.code.jump_if(ir.compare(self.call_special(iterator, "has_next").word, "==", 0), ir.Break(loop))
            self.assign(node.target, self.call_special(iterator, "advance"))
            self.block(node.body)

    def _over_container(self, node: ast.For, box: Value, view: str) -> None:
        unit, loop = self.unit, AnyOrder()
        unit.note(box.type.cell, "read")
        any_order, outer = "unordered" in box.type.cell.marks, unit.unordered
        if any_order:
            # What a turn assigns, it must assign before it reads it, and nothing after the loop may read it.
            for name in _overwritten(node):
                unit.inference.learn(("unsettled", (self.path, name)))
                loop.own.add((self.path, name))
            self._unsettle(node)
            unit.unordered = [*outer, loop]
        guards = len(unit.guards)
        self.guard_deque(box)
        is_inbox = box.type.cell is unit.inference.contents_at(INBOX).root()
        may_grow = at.LIST in box.type.tags and not is_inbox
        is_single = is_inbox and unit.combiner is not None
        if not may_grow and not is_single:
            self._poll_loop(in_header(box.word, "length"))
        with self.boxes.each(box, view, is_single) as item:
            if may_grow:
                self._poll_loop()
            self.assign(node.target, item())
            key = node.target.elts[0] if view == "items" and isinstance(node.target, ast.Tuple) else node.target
            if (
                any_order
                and isinstance(key, ast.Name)
                and view != "values"
                and key.id not in source.stored_names(node.body)
            ):
                self.keys[key.id] = loop
            self.block(node.body)
        unit.unordered = outer
        del unit.guards[guards:]
        loop.check()

    def _poll_loop(self, turns: ir.Expression = 1) -> None:
        """Let a signal end a loop of the user's. Those of the prelude end by themselves."""
        if self.file:
            self.poll(turns)

    def poll(self, turns: ir.Expression = 1) -> None:
        """Let a signal end the call here, and let this line be named if the call takes long."""
        if self.unit.where:
            self.code.do(ir.kernel("poll", ir.CONTEXT, ir.VERTEX, self.unit.line_index(self.unit.where), turns))

    def _unsettle(self, loop: ast.For | ast.While) -> None:
        """From one turn to the next, and after the loop, nothing may read what a loop over a set has left."""
        keys = {(self.path, name) for name in _overwritten(loop)}
        self.code.assigned -= {key for key in keys if ("unsettled", key) in self.unit.inference.facts}

    def _leave_to(self, label: int | None) -> None:
        if len(self.unit.unordered) > self._entered[label]:
            raise UnsupportedError(*DEPENDS)

    @abstractmethod
    def leave_function(self, value: Value) -> NoReturn: ...
