"""Pass 3, for assignments and `del`."""

import ast
import contextlib
import inspect

from congest.compiler import layout as at
from congest.compiler.translation import ir
from congest.compiler.translation.lowering import operators
from congest.compiler.translation.lowering.expressions import Expressions, is_unknown
from congest.compiler.translation.prelude import sequences
from congest.compiler.translation.refusals import UnsupportedError
from congest.compiler.translation.shapes import main_shape
from congest.compiler.translation.syntax import templates
from congest.compiler.translation.syntax.templates import is_checked
from congest.compiler.translation.types import CONTAINERS, COUNTER, SELF
from congest.compiler.translation.values import NONE, Value, is_static, number
from congest.programs.base import GIVEN, BaseNode

_SIGNS: dict[type[ast.operator], str] = {
    **operators.SIGNS,
    templates.Least: "min",
    templates.Most: "max",
    templates.Plus: "+",
}
_COMMUTING = {"+": "plus", "-": "plus", "min": "min", "max": "max"}


class Assignments(Expressions):
    def lower_Assign(self, node: ast.Assign) -> None:
        match node:
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(parts)) if len(targets) == len(parts) and not any(
                isinstance(part, ast.Starred) for part in parts
            ):
                for target, value in list(
                    zip(targets, [self.code.snapshot(self.value(part)) for part in parts], strict=True)
                ):
                    self.assign(target, value)
                return
        value = self.value(node.value)
        if len(node.targets) > 1 or isinstance(node.targets[0], ast.Tuple):
            value = self.code.snapshot(value)
        for target in node.targets:
            self.assign(target, value)

    def lower_AugAssign(self, node: ast.AugAssign) -> None:
        sign, target, in_place = _SIGNS[type(node.op)], node.target, not isinstance(node.op, templates.Plus)
        has_owner = isinstance(target, ast.Attribute | ast.Subscript)
        owner = self.code.snapshot(self.value(target.value)) if has_owner else NONE  # type: ignore[union-attr]
        index = self.value(target.slice) if isinstance(target, ast.Subscript) else NONE
        with self.unit.unnoted() if self._is_only_stored(target, owner) else contextlib.nullcontext():
            if isinstance(target, ast.Subscript):
                old = self.item(owner, index)
            else:
                old = self.attribute(owner, target.attr) if isinstance(target, ast.Attribute) else self.value(target)
        old, change = self.code.snapshot(old), self.value(node.value)
        result = self.binary(sign, old, change, in_place)
        kinds = (old.type.tags | change.type.tags) - {at.NONE}
        commutes = sign in _COMMUTING and kinds <= (operators.WHOLE if sign in "+-" else {at.INT})
        is_changed = main_shape(old) in ("list", "set") and not (
            at.SET in old.type.tags and at.VIEW in change.type.tags
        )
        effect = _COMMUTING[sign] if commutes else "read" if in_place and is_changed else "write"
        if isinstance(target, ast.Subscript):
            self._set_item(owner, index, result, effect, grows=owner.type.about in (COUNTER, int))
        elif isinstance(target, ast.Attribute):
            self._set_attribute(owner, target.attr, result, effect)
        else:
            self.write(target.id, result)
            if is_checked(target.id):
                self.unit.note((self.path, target.id), effect)

    def _is_only_stored(self, target: ast.expr, owner: Value) -> bool:
        """Whether reading it runs no code of the user's."""
        if isinstance(target, ast.Subscript):
            return bool(owner.type.tags & CONTAINERS) and owner.type.about in (None, COUNTER, int)
        return True

    def lower_Delete(self, node: ast.Delete) -> None:
        for target in node.targets:
            if not isinstance(target, ast.Subscript):
                raise UnsupportedError("`del` of anything but an item", "Assign None")
            box = self.container(self.value(target.value), {at.LIST, at.DICT})
            self.boxes.delete(box, self.value(target.slice), must_exist=box.type.about is not COUNTER)

    def assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Name(name):
                self.write(name, value)
            case ast.Attribute(owner, name):
                self._set_attribute(self.value(owner), name, value)
            case ast.Subscript(owner, index):
                self._set_item(self.value(owner), self.value(index), value)
            case ast.Starred(inner):
                self.assign(inner, value)
            case ast.Tuple(targets):
                star = next((i for i, part in enumerate(targets) if isinstance(part, ast.Starred)), None)
                parts = [value] * len(targets) if is_unknown(value) else self._unpacked(value, len(targets), star)
                for part, item in zip(targets, parts, strict=True):
                    self.assign(part, item)
            case _:
                self.value(target)

    def _unpacked(self, value: Value, count: int, star: int | None) -> list[Value]:
        """A value for each of so many targets. The one at the place `star` gets a list."""
        after = count - 1 - star if star is not None else 0
        if at.TUPLE in value.type.tags:
            parts = self.parts(value)
            self.code.require(int(len(parts) == count if star is None else len(parts) >= count - 1))
            if star is None:
                return parts
            rest = self.new(list, "rest")
            with self.unit.outside_loops():
                for part in parts[star : len(parts) - after]:
                    self.boxes.add(rest, part)
            return [*parts[:star], rest, *parts[len(parts) - after :]]
        if count == 1 and star is None and main_shape(value) != "iterator":
            return [self.invoke(sequences.only_item, value)]
        if main_shape(value) == "iterator":
            raise UnsupportedError("unpacking an iterator that is kept", "Take its items with next()")
        box = self.container(value) if at.LIST in value.type.tags and star is None else None
        box = box or self.invoke(sequences.listed, value)
        length = self.boxes.length(box).word
        self.code.require(ir.compare(length, "==", count) if star is None else ir.compare(length, ">=", count - 1))
        if star is None:
            return [self.boxes.get(box, number(i)) for i in range(count)]
        rest = self.invoke(sequences.sliced, box, number(star), number(-after) if after else NONE, NONE)
        ends = [self.boxes.get(box, number(i)) for i in (*range(star), *range(-after, 0))]
        return [*ends[:star], rest, *ends[star:]]

    def _set_item(self, owner: Value, index: Value, value: Value, effect: str = "write", grows: bool = True) -> None:
        if main_shape(owner) == "instance":
            self.call_special(owner, "__setitem__", index, value)
        else:
            self.boxes.set(self.container(owner, {at.LIST, at.DICT}), index, value, grows=grows, effect=effect)

    def _set_attribute(self, owner: Value, name: str, value: Value, effect: str = "write") -> None:
        if at.OBJECT in owner.type.tags:
            self.set_attribute_of_instance(owner, name, value, effect)
            return
        if owner.type.tags == {at.NONE}:
            self.code.fail()
        if not is_static(owner, SELF):
            raise UnsupportedError(f"assigning to an attribute of a {owner.type}", "Use a dataclass, or _replace()")
        on_class = inspect.getattr_static(self.unit.request.program, name, None)
        is_cached = name == "degree" and on_class is vars(BaseNode)[name]
        if name == "_port" or (hasattr(type(on_class), "__get__") and not is_cached):
            raise UnsupportedError(f"assigning to self.{name}, which is a method or a property", "Choose another name")
        if name in GIVEN:
            self.code.fail()
        self.node.store(name, value, effect)
