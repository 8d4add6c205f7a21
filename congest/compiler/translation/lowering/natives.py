"""The functions that the translator writes itself: a few of Python's, and the prelude's instructions."""

import collections
import enum
import inspect
import types
import typing
from collections.abc import Callable
from dataclasses import replace

from congest.compiler import layout as at
from congest.compiler.translation import shapes
from congest.compiler.translation.classes import is_data, is_named_tuple, is_own_class, member_of
from congest.compiler.translation.ir import CONTEXT, VERTEX, Word, compare, kernel
from congest.compiler.translation.lowering import operators
from congest.compiler.translation.lowering.node_calls import SPARE_NORMAL, SPREAD_DICT
from congest.compiler.translation.lowering.objects import Objects, special_method
from congest.compiler.translation.places import HEAP, in_header
from congest.compiler.translation.prelude import Instruction, arithmetic, tables
from congest.compiler.translation.refusals import Cause, UnsupportedError
from congest.compiler.translation.shapes import admit, main_shape, shape_of
from congest.compiler.translation.types import CONTAINERS, COUNTER, NEIGHBORS, SELF, Keywords, Type, is_function, simple
from congest.compiler.translation.unit import Guard
from congest.compiler.translation.values import NONE, Value, boolean, flatten, is_static, number, scalar, tuple_of
from congest.programs.base import BaseNode
from congest.programs.introspection import MISSING

#: The shapes that are instances of each class.
_INSTANCES: dict[object, set[str]] = {
    type(None): {"None"},
    bool: {"bool"},
    int: {"bool", "int", "IntEnum"},
    float: {"float"},
    str: {"str"},
    tuple: {"tuple", "named tuple", "message"},
    list: {"list"},
    set: {"set"},
    frozenset: {"frozenset"},
    dict: {"dict", "defaultdict", "Counter", "dict of keywords"},
    collections.Counter: {"Counter"},
    collections.deque: {"deque"},
}
_OF_PYTHON = (len, range, int, float, bool, isinstance, hasattr, tuple, list, set, frozenset, dict)
_OF_COLLECTIONS = (collections.deque, collections.defaultdict)
_ZERO, _ONE = number(0), number(1)


class Natives(Objects):
    """The method `_len` stands for `len`, and so on."""

    def native(self, function: object) -> Callable[..., Value] | None:
        if isinstance(function, Instruction):
            name = function.name
        else:
            name = next((known.__name__ for known in (*_OF_PYTHON, *_OF_COLLECTIONS) if known is function), "")
        return getattr(self, f"_{name}") if name else None

    def truth(self, x: Value) -> Word:
        if special := next((name for name in ("__bool__", "__len__") if special_method(x, name)), None):
            return self.code.cases(x, lambda one: self._truth_by(special, one)).word
        if x.type.tags & CONTAINERS:
            self.unit.note(x.type.cell, "read")
        return operators.truth(self.code, self._len(x) if is_static(x, NEIGHBORS) or x.type.tags == {at.VIEW} else x)

    def _truth_by(self, method: str, x: Value) -> Value:
        if at.NONE in x.type.tags:
            return number(False)
        if method == "__len__":
            return self._bool(self._len(x))
        return self.code.narrow(self.call_special(x, method), {at.BOOL})

    def view_parts(self, view: Value) -> list[Value]:
        """The three numbers of a range, or the dict whose keys, values or items it is."""
        return admit(self.code, view, shapes.Iterable, "this operation").items

    def _len(self, x: Value, /) -> Value:
        if is_static(x, NEIGHBORS):
            return self.node.degree()
        if main_shape(x) == "instance":
            length = operators.whole(self.code, self.call_special(x, "__len__"))
            self.code.require(compare(length, ">=", 0))
            return scalar(at.INT, length)
        if isinstance(x.type.about, enum.EnumType) and at.STATIC in x.type.tags:
            return number(len(x.type.about))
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

    def _bool(self, x: Value = NONE, /) -> Value:
        return boolean(self.truth(x))

    def _isinstance(self, x: Value, classes: Value, /) -> Value:
        if classes.type.tags == {at.TUPLE}:
            given = [item.type.about if at.STATIC in item.type.tags else None for item in classes.items]
        elif typing.get_origin(classes.type.about) in (typing.Union, types.UnionType):
            given = list(typing.get_args(classes.type.about))
        else:
            given = [classes.type.about if at.STATIC in classes.type.tags else None]
        own = [kind for kind in given if is_own_class(kind) or is_named_tuple(kind) or isinstance(kind, enum.EnumType)]
        built_in = [kind for kind in given if type(kind) is type and kind in _INSTANCES]
        if len(own) + len(built_in) < len(given) or main_shape(x) in ("object", "function"):
            raise UnsupportedError("isinstance() with this class or this object", "Keep a flag that says what it is")
        tests = [self._has_shape(x, {shape for kind in built_in for shape in _INSTANCES[kind]}).word]
        tests += [self.is_instance_of(x, typing.cast(type, kind)).word for kind in own]
        return boolean(self.code.let("is_instance", operators.any_of(tests)) if own else tests[0])

    def _has_shape(self, x: Value, wanted: set[str]) -> Value:
        return boolean(self.code.has_tag(x, {tag for tag in x.type.tags if shape_of(x.type, tag) in wanted}))

    def _hasattr(self, owner: Value, name: Value, /) -> Value:
        text, request = self.text_of(name), self.unit.request
        if owner.type.tags == {at.OBJECT} and text and is_data(member := member_of(owner.type.about, text)):
            is_own = member is MISSING or inspect.ismemberdescriptor(member)
            return boolean(self.boxes.has_field(owner, text)) if is_own else number(True)
        if not is_static(owner, SELF) or text is None:
            raise UnsupportedError(
                "hasattr() of anything but self or an instance, and a constant", "Set the attribute to None at first"
            )
        if text in {*inspect.get_annotations(BaseNode), *request.inputs, *request.edge_inputs, *request.parameters}:
            return number(True)
        for cls in request.program.__mro__:
            if text in vars(cls):
                if cls is not BaseNode and hasattr(type(vars(cls)[text]), "__get__") and not callable(vars(cls)[text]):
                    raise UnsupportedError(f"hasattr() of the property {text}", "Read the property itself")
                return number(True)
        return self.node.is_set(text)

    def _tuple(self, x: Value, /) -> Value:
        if x.type.tags != {at.TUPLE}:
            raise UnsupportedError(f"tuple() of a {x.type}, whose length is not fixed", "Keep it a list or a frozenset")
        return tuple_of(x.items)

    def _list(self) -> Value:
        return self.new(list)

    def _set(self) -> Value:
        return self.new(set)

    def _frozenset(self) -> Value:
        return self.new(frozenset)

    def _deque(self) -> Value:
        return self.new(collections.deque)

    def _dict(self, other: Value | None = None, /, **named: Value) -> Value:
        if SPREAD_DICT in named:
            raise UnsupportedError("dict(**other)", "Write {**other}")
        if other is None:
            return self.dict_of_texts(named)
        box = self.invoke(tables.dict_of, self.as_dict(other) if isinstance(other.type.about, Keywords) else other)
        if named:
            self.invoke(tables.merge, replace(box, key_of=len(self.unit.unordered)), self.dict_of_texts(named))
        return box

    def _defaultdict(self, factory: Value, /) -> Value:
        maker = factory.type.about
        if at.STATIC not in factory.type.tags or not is_function(maker):
            raise UnsupportedError("a defaultdict whose factory varies or is missing", "Use a dict and setdefault()")
        return self.new(dict, about=maker)

    # The prelude's instructions.

    def _require(self, condition: Value, cause: Value = NONE) -> Value:
        self.code.require(self.truth(condition), cause.type.about or Cause.OTHER)
        return NONE

    def _counter(self) -> Value:
        return self.new(dict, about=COUNTER)

    def _frozen(self, new: Value) -> Value:
        """A set that nothing else holds, as a frozenset."""
        return Value(replace(new.type, about=frozenset), new.tag, new.words)

    def _like(self, model: Value, new: Value) -> Value:
        return self._frozen(new) if main_shape(model) == "frozenset" else new

    def _unchanging(self, x: Value) -> Value:
        for cell in x.type.cells(set()):
            self.unit.inference.mark(cell, "shared")
        return x

    def _is_iterator(self, x: Value) -> Value:
        return number(main_shape(x) == "iterator")

    def _spare_normal(self) -> Value:
        return self.code.choose(self.node.is_set(SPARE_NORMAL).word, lambda: self.node.load(SPARE_NORMAL), lambda: NONE)

    def _keep_spare_normal(self, x: Value) -> Value:
        self.node.store(SPARE_NORMAL, x)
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
            raise UnsupportedError("changing the list of neighbours", "Change a copy")
        return box

    def _has_any_order(self, box: Value) -> Value:
        return number("unordered" in self._real(box).type.cell.marks)

    def _item_at(self, box: Value, index: Value) -> Value:
        return self.boxes.get(self._real(box), index, any_order=True)

    def _put_at(self, box: Value, index: Value, item: Value) -> Value:
        self.boxes.set(self._real(box), index, item, any_order=True)
        return NONE

    def _prepend(self, box: Value, item: Value) -> Value:
        return self.boxes.prepend(self._real(box), item)

    def _last_key(self, box: Value) -> Value:
        return self.boxes.last_key(box)

    def _next_entry(self, keys: Value, number: Value) -> Value:
        return self.boxes.next_entry(self._dict_behind(keys), number)

    def _key_in_entry(self, keys: Value, number: Value) -> Value:
        return self.boxes.key_in_entry(self._dict_behind(keys), number)

    def _dict_behind(self, keys: Value) -> Value:
        """A dict itself, or the dict whose keys a view shows."""
        return self.code.narrow(self.view_parts(keys)[0] if at.VIEW in keys.type.tags else keys, {at.DICT})

    def _is_sequence(self, x: Value) -> Value:
        if main_shape(x) in ("object", "message"):
            raise UnsupportedError(f"matching a sequence against this {main_shape(x)}", "Use `if`")
        return self._has_shape(x, {"tuple", "named tuple", "list", "deque", "range"})

    def _is_table(self, x: Value) -> Value:
        """Whether `in` takes constant time on it."""
        return self._has_shape(x, {"set", "frozenset", "dict's keys"})

    def _indexable(self, x: Value) -> Value:
        """A sequence that a loop is about to walk by index."""
        if x.type.tags & {at.SET, at.DICT, at.OBJECT} or main_shape(x).startswith("dict's"):
            raise UnsupportedError(f"a {main_shape(x)} in reversed(), or in zip() other than first", "Make it a list")
        self.guard_deque(x)
        return admit(self.code, x, shapes.Sequence, "reversed() or zip()")

    def _iterated(self, x: Value) -> Value:
        """Python has made an iterator over a value. Gives a number that changes with whatever would upset that."""
        x = admit(self.code, x, shapes.IterableOrIterator, "a loop")
        self.guard_deque(x)
        table = x.items[0] if main_shape(x).startswith("dict's") else x
        return self.boxes.version(table) if table.type.tags & (CONTAINERS - {at.LIST}) else _ZERO

    def guard_deque(self, x: Value) -> None:
        """Python raises if a deque changes under a loop."""
        if main_shape(x) == "deque":
            self.unit.guards.append(
                Guard(x.type.cell, ("changing a deque while a loop walks one of its kind", "Loop over a copy"))
            )

    def _being_sorted(self, items: Value) -> Value:
        if items.type.contents:
            what = "a key that looks at the list that it sorts in place", "Use sorted()"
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

    # These note no effects. Beside each use stands a loop that does the same for other sets, and that does.

    def _is_by_port(self, x: Value) -> Value:
        """The neighbours count as such a set, to be used beside a real one."""
        return boolean(1 if is_static(x, NEIGHBORS) else self.boxes.is_by_port(x))

    def _holds_only_ids(self, x: Value) -> Value:
        return number(x.type.tags == {at.SET} and x.type.cell.key.tags <= {at.INT, at.NONE})

    def _ascending(self, box: Value) -> Value:
        """The same set, as one whose order may show: that of the ports is that of the ids."""
        if is_static(box, NEIGHBORS):
            return box
        view = Type(box.type.tags, contents=self.unit.inference.contents_at("by port"))
        self.unit.inference.hold(view, key=simple(at.INT))
        return Value(view, box.tag, box.words)

    def _keep_ports(self, ports: Value) -> Value:
        self.code.do(kernel("keep_ports", CONTEXT, VERTEX, ports.word))
        return NONE

    def _port_bit(self, far: Value) -> Value:
        return scalar(at.INT, self.code.let("bit", kernel("port_bit", HEAP, far.word)))

    def _ports(self, box: Value) -> Value:
        word = kernel("all_ports", HEAP) if is_static(box, NEIGHBORS) else in_header(box.word, "ports")
        return scalar(at.INT, self.code.let("ports", word))

    def _with_ports(self, box: Value, ports: Value) -> Value:
        self.code.do(kernel("set_ports", box.word, ports.word))
        return box
