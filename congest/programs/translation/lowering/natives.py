"""The functions that the translator writes itself: a few of Python's, and the prelude's instructions."""

import collections
import inspect
import types
import typing
from collections.abc import Callable

from congest.programs import layout as at
from congest.programs.base import BaseNode
from congest.programs.translation import shapes
from congest.programs.translation.ir import Word, compare
from congest.programs.translation.lowering import operators
from congest.programs.translation.lowering.frame import Frame
from congest.programs.translation.prelude import Instruction, arithmetic, tables
from congest.programs.translation.shapes import admit, main_shape, shape_of
from congest.programs.translation.source import UnsupportedError
from congest.programs.translation.types import CONTAINERS, NEIGHBORS, SELF, Keywords, Method
from congest.programs.translation.unit import Guard
from congest.programs.translation.values import NONE, Value, boolean, flatten, is_static, number, scalar, tuple_of

#: The shapes that are instances of each class.
_INSTANCES: dict[object, set[str]] = {
    type(None): {"None"},
    bool: {"bool"},
    int: {"bool", "int"},
    float: {"float"},
    str: {"str"},
    tuple: {"tuple", "named tuple", "message"},
    list: {"list"},
    set: {"set"},
    dict: {"dict", "defaultdict", "dict of keywords"},
    collections.deque: {"deque"},
}
_OF_PYTHON = (len, range, int, float, bool, isinstance, hasattr, tuple, list, set, dict)
_OF_COLLECTIONS = (collections.deque, collections.defaultdict)
_ZERO, _ONE = number(0), number(1)


class Natives(Frame):
    """The method `_len` stands for `len`, and so on."""

    def native(self, function: object) -> Callable[..., Value] | None:
        if isinstance(function, Instruction):
            name = function.name
        else:
            name = next((known.__name__ for known in (*_OF_PYTHON, *_OF_COLLECTIONS) if known is function), "")
        return getattr(self, f"_{name}") if name else None

    def truth(self, x: Value) -> Word:
        if x.type.contents:
            self.unit.note(x.type.cell, "read")
        return operators.truth(self.code, self._len(x) if is_static(x, NEIGHBORS) or x.type.tags == {at.VIEW} else x)

    def view_parts(self, view: Value) -> list[Value]:
        """The three numbers of a range, or the dict whose keys, values or items it is."""
        return admit(self.code, view, shapes.Iterable, "this operation").items

    def _len(self, x: Value, /) -> Value:
        if is_static(x, NEIGHBORS):
            return self.node.degree()
        if isinstance(x.type.about, Keywords):
            return number(len(self.code.narrow(x, {at.VIEW}).type.items))
        x = admit(self.code, x, shapes.Iterable, "len()")
        if at.VIEW in x.type.tags:
            return self.invoke(arithmetic.range_length, *x.items) if x.type.about == "range" else self._len(*x.items)
        return self.boxes.length(x) if x.type.contents else number(len(x.type.items))

    def _range(self, first: Value, second: Value | None = None, step: Value = _ONE, /) -> Value:
        bounds = [_ZERO, first] if second is None else [first, second]
        parts = [scalar(at.INT, operators.whole(self.code, part)) for part in [*bounds, step]]
        self.code.require(compare(parts[2].word, "!=", 0))
        return tuple_of(parts, "range", at.VIEW)

    def _int(self, x: Value = _ZERO, /) -> Value:
        return operators.as_int(self.code, x)

    def _float(self, x: Value = _ZERO, /) -> Value:
        if (text := self.text_of(x)) in ("inf", "+inf", "-inf", "nan"):
            return number(float(text))
        return operators.as_float(self.code, x)

    def text_of(self, x: Value) -> str | None:
        """What a value says, if it is a constant text."""
        return str(self.unit.symbols[x.word]) if x.type.tags == {at.TEXT} and isinstance(x.word, int) else None

    def _bool(self, x: Value = NONE, /) -> Value:
        return boolean(self.truth(x))

    def _isinstance(self, x: Value, classes: Value, /) -> Value:
        if classes.type.tags == {at.TUPLE}:
            given = [item.type.about if at.STATIC in item.type.tags else None for item in classes.items]
        elif typing.get_origin(classes.type.about) in (typing.Union, types.UnionType):
            given = list(typing.get_args(classes.type.about))
        else:
            given = [classes.type.about if at.STATIC in classes.type.tags else None]
        if not all(type(kind) is type and kind in _INSTANCES for kind in given):
            raise UnsupportedError("isinstance() with a class that is not built in")
        if main_shape(x) == "object":
            raise UnsupportedError("isinstance() of this object")
        return self._has_shape(x, {shape for kind in given for shape in _INSTANCES[kind]})

    def _has_shape(self, x: Value, wanted: set[str]) -> Value:
        return boolean(self.code.has_tag(x, {tag for tag in x.type.tags if shape_of(x.type, tag) in wanted}))

    def _hasattr(self, owner: Value, name: Value, /) -> Value:
        text, request = self.text_of(name), self.unit.request
        if not is_static(owner, SELF) or text is None:
            raise UnsupportedError("hasattr() of anything but self and a constant")
        if text in {*inspect.get_annotations(BaseNode), *request.inputs, *request.edge_inputs, *request.parameters}:
            return number(True)
        for cls in request.program.__mro__:
            if text in vars(cls):
                if cls is not BaseNode and hasattr(type(vars(cls)[text]), "__get__") and not callable(vars(cls)[text]):
                    raise UnsupportedError(f"hasattr() of the property {text}")
                return number(True)
        return self.node.is_set(text)

    def _tuple(self, x: Value, /) -> Value:
        if x.type.tags != {at.TUPLE}:
            raise UnsupportedError(f"tuple() of a {x.type}, whose length is not fixed")
        return tuple_of(x.items)

    def _list(self) -> Value:
        return self.new(list)

    def _set(self) -> Value:
        return self.new(set)

    def _deque(self) -> Value:
        return self.new(collections.deque)

    def _dict(self, other: Value | None = None, /) -> Value:
        return self.new(dict) if other is None else self.invoke(tables.dict_of, other)

    def _defaultdict(self, factory: Value, /) -> Value:
        maker = factory.type.about
        if at.STATIC not in factory.type.tags or not (callable(maker) or isinstance(maker, Method)):
            raise UnsupportedError("a defaultdict without a factory")
        return self.new(dict, about=maker)

    # The prelude's instructions.

    def _require(self, condition: Value) -> Value:
        self.code.require(self.truth(condition))
        return NONE

    def _edge_input(self, name: Value, neighbor: Value) -> Value:
        return self.node.edge_input(name.type.about, neighbor)

    def _identical(self, a: Value, b: Value) -> Value:
        type = self.unit.inference.join(a.type, b.type)
        return boolean(operators.identical(self.code, *(Value(type, 0, tuple(flatten(x, type))) for x in (a, b))))

    def _in_any_order(self) -> Value:
        return number(len(self.unit.unordered) > self.around_block)

    def _stop_early(self) -> Value:
        for loop in self.unit.unordered[self.around_block :]:
            loop.stops_early = True
        return NONE

    def _real(self, box: Value) -> Value:
        if is_static(box, NEIGHBORS):
            raise UnsupportedError("changing the list of neighbours")
        return box

    def _has_any_order(self, box: Value) -> Value:
        return number("unordered" in self._real(box).type.cell.marks)

    def _item_at(self, box: Value, index: Value) -> Value:
        return self.boxes.get(self._real(box), index, any_order=True)

    def _put_at(self, box: Value, index: Value, item: Value) -> Value:
        self.boxes.set(self._real(box), index, item, any_order=True)
        return NONE

    def _is_sequence(self, x: Value) -> Value:
        if main_shape(x) in ("object", "message"):
            raise UnsupportedError(f"matching a sequence against this {main_shape(x)}")
        return self._has_shape(x, {"tuple", "named tuple", "list", "deque", "range"})

    def _indexable(self, x: Value) -> Value:
        """A sequence that a loop is about to walk by index."""
        if main_shape(x) in ("set", "dict", "defaultdict") or main_shape(x).startswith("dict's"):
            raise UnsupportedError(f"a {main_shape(x)} in reversed(), or in zip() other than first. Make it a list")
        self.guard_deque(x)
        return admit(self.code, x, shapes.Sequence, "reversed() or zip()")

    def _iterated(self, x: Value) -> Value:
        """Python has made an iterator over a value. Gives a number that changes with whatever would upset that."""
        x = admit(self.code, x, shapes.Iterable, "a loop")
        self.guard_deque(x)
        table = x.items[0] if main_shape(x).startswith("dict's") else x
        return self.boxes.version(table) if table.type.tags & (CONTAINERS - {at.LIST}) else _ZERO

    def guard_deque(self, x: Value) -> None:
        """Python raises if a deque changes under a loop."""
        if main_shape(x) == "deque":
            self.unit.guards.append(Guard(x.type.cell, "changing a deque while a loop walks one of its kind"))

    def _being_sorted(self, items: Value) -> Value:
        if items.type.contents:
            what = "a key that looks at the list that it sorts in place. Use sorted()"
            self.unit.guards.append(Guard(items.type.cell, what, forbids_reading=True))
        return NONE

    def _draw(self) -> Value:
        return self.node.draw()

    def _keep_edge(self, neighbor: Value) -> Value:
        return self.node.keep_edge(neighbor)

    def _libm_pow(self, a: Value, b: Value) -> Value:
        return operators.libm(self.code, "pow", [a, b])

    def _libm_log(self, x: Value) -> Value:
        return operators.libm(self.code, "log", [x])

    def _exponent_of(self, x: Value) -> Value:
        return scalar(at.INT, self.code.let("exponent", (x.word >> 52) - 1022))

    def _power_of_two(self, exponent: Value) -> Value:
        return scalar(at.FLOAT, self.code.let("power", (exponent.word + 1023) << 52))
