"""This module lowers assignments and `del`."""

import ast
import contextlib

from congest.compiler import layout as at
from congest.compiler.translation import ir
from congest.compiler.translation.lowering import operators
from congest.compiler.translation.lowering.attributes import attribute, set_attribute
from congest.compiler.translation.lowering.comparisons import as_container, binary, item_of
from congest.compiler.translation.lowering.expressions import is_unknown
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.lowering.invoking import invoke
from congest.compiler.translation.lowering.objects import call_special
from congest.compiler.translation.prelude import sequences
from congest.compiler.translation.refusals import UnsupportedError
from congest.compiler.translation.shapes import main_shape
from congest.compiler.translation.syntax import templates
from congest.compiler.translation.syntax.templates import is_checked
from congest.compiler.translation.types import CONTAINERS, COUNTER
from congest.compiler.translation.values import NONE, Value, number

_SIGNS: dict[type[ast.operator], str] = {
    **operators.SIGNS,
    templates.Least: "min",
    templates.Most: "max",
    templates.Plus: "+",
}
_COMMUTING = {"+": "plus", "-": "plus", "min": "min", "max": "max"}


def lower_assignment(frame: Frame, node: ast.Assign) -> None:
    match node:
        case ast.Assign([ast.Tuple(targets)], ast.Tuple(parts)) if len(targets) == len(parts) and not any(
            isinstance(part, ast.Starred) for part in parts
        ):
            values = [frame.code.snapshot(frame.value(part)) for part in parts]
            for target, value in zip(targets, values, strict=True):
                assign(frame, target, value)
            return
    value = frame.value(node.value)
    if len(node.targets) > 1 or isinstance(node.targets[0], ast.Tuple):
        value = frame.code.snapshot(value)
    for target in node.targets:
        assign(frame, target, value)


def lower_update(frame: Frame, node: ast.AugAssign) -> None:
    sign = _SIGNS[type(node.op)]
    target = node.target
    in_place = not isinstance(node.op, templates.Plus)
    has_owner = isinstance(target, ast.Attribute | ast.Subscript)
    owner = frame.code.snapshot(frame.value(target.value)) if has_owner else NONE  # type: ignore[union-attr]
    index = frame.value(target.slice) if isinstance(target, ast.Subscript) else NONE
    with frame.unit.unnoted() if _is_only_stored(target, owner) else contextlib.nullcontext():
        if isinstance(target, ast.Subscript):
            old = item_of(frame, owner, index)
        else:
            old = attribute(frame, owner, target.attr) if isinstance(target, ast.Attribute) else frame.value(target)
    old = frame.code.snapshot(old)
    change = frame.value(node.value)
    result = binary(frame, sign, old, change, in_place)
    kinds = (old.type.tags | change.type.tags) - {at.NONE}
    commutes = sign in _COMMUTING and kinds <= (operators.WHOLE if sign in "+-" else {at.INT})
    is_changed = main_shape(old) in ("list", "set") and not (at.SET in old.type.tags and at.VIEW in change.type.tags)
    effect = _COMMUTING[sign] if commutes else "read" if in_place and is_changed else "write"
    if isinstance(target, ast.Subscript):
        _set_item(frame, owner, index, result, effect, grows=owner.type.about in (COUNTER, int))
    elif isinstance(target, ast.Attribute):
        set_attribute(frame, owner, target.attr, result, effect)
    else:
        frame.write(target.id, result)
        if is_checked(target.id):
            frame.unit.note((frame.path, target.id), effect)


def _is_only_stored(target: ast.expr, owner: Value) -> bool:
    """Say whether reading a target runs no code of the user's."""
    if isinstance(target, ast.Subscript):
        return bool(owner.type.tags & CONTAINERS) and owner.type.about in (None, COUNTER, int)
    return True


def lower_del(frame: Frame, node: ast.Delete) -> None:
    for target in node.targets:
        if not isinstance(target, ast.Subscript):
            raise UnsupportedError("`del` of anything but an item", "Assign None")
        box = as_container(frame, frame.value(target.value), {at.LIST, at.DICT})
        frame.boxes.delete(box, frame.value(target.slice), must_exist=box.type.about is not COUNTER)


def assign(frame: Frame, target: ast.expr, value: Value) -> None:
    match target:
        case ast.Name(name):
            frame.write(name, value)
        case ast.Attribute(owner, name):
            set_attribute(frame, frame.value(owner), name, value)
        case ast.Subscript(owner, index):
            _set_item(frame, frame.value(owner), frame.value(index), value)
        case ast.Starred(inner):
            assign(frame, inner, value)
        case ast.Tuple(targets):
            star = next((i for i, part in enumerate(targets) if isinstance(part, ast.Starred)), None)
            parts = [value] * len(targets) if is_unknown(value) else _unpacked(frame, value, len(targets), star)
            for part, item in zip(targets, parts, strict=True):
                assign(frame, part, item)
        case _:
            frame.value(target)


def _unpacked(frame: Frame, value: Value, count: int, star: int | None) -> list[Value]:
    """Give a value for each of so many targets. The one at the place `star` gets a list."""
    after = count - 1 - star if star is not None else 0
    if at.TUPLE in value.type.tags:
        parts = frame.parts(value)
        frame.code.require(int(len(parts) == count if star is None else len(parts) >= count - 1))
        if star is None:
            return parts
        rest = frame.new(list, "rest")
        with frame.unit.outside_loops():
            for part in parts[star : len(parts) - after]:
                frame.boxes.add(rest, part)
        return [*parts[:star], rest, *parts[len(parts) - after :]]
    if count == 1 and star is None and main_shape(value) != "iterator":
        return [invoke(frame, sequences.only_item, value)]
    if main_shape(value) == "iterator":
        raise UnsupportedError("unpacking an iterator that is kept", "Take its items with next()")
    box = as_container(frame, value) if at.LIST in value.type.tags and star is None else None
    box = box or invoke(frame, sequences.listed, value)
    length = frame.boxes.length(box).word
    frame.code.require(ir.compare(length, "==", count) if star is None else ir.compare(length, ">=", count - 1))
    if star is None:
        return [frame.boxes.get(box, number(i)) for i in range(count)]
    rest = invoke(frame, sequences.sliced, box, number(star), number(-after) if after else NONE, NONE)
    ends = [frame.boxes.get(box, number(i)) for i in (*range(star), *range(-after, 0))]
    return [*ends[:star], rest, *ends[star:]]


def _set_item(
    frame: Frame, owner: Value, index: Value, value: Value, effect: str = "write", grows: bool = True
) -> None:
    if main_shape(owner) == "instance":
        call_special(frame, owner, "__setitem__", index, value)
    else:
        frame.boxes.set(as_container(frame, owner, {at.LIST, at.DICT}), index, value, grows=grows, effect=effect)
