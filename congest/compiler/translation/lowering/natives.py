"""The translator writes these functions of Python's itself."""

import collections
import enum
import types
import typing
from collections.abc import Callable
from dataclasses import replace

from congest.compiler import layout as at
from congest.compiler.translation import shapes
from congest.compiler.translation.ir import Word, compare
from congest.compiler.translation.lowering import operators
from congest.compiler.translation.lowering.arguments import as_dict, dict_of_texts
from congest.compiler.translation.lowering.attributes import has_attribute
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.lowering.invoking import invoke
from congest.compiler.translation.lowering.node_calls import SPREAD_DICT
from congest.compiler.translation.lowering.objects import call_special, is_declared, is_instance_of, special_method
from congest.compiler.translation.prelude import arithmetic, tables
from congest.compiler.translation.refusals import UnsupportedError
from congest.compiler.translation.shapes import admit, main_shape, shape_of
from congest.compiler.translation.types import CONTAINERS, NEIGHBORS, Keywords, is_function
from congest.compiler.translation.unit import Guard
from congest.compiler.translation.values import NONE, Value, boolean, is_static, number, scalar, tuple_of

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
_ZERO, _ONE = number(0), number(1)


def truth(frame: Frame, x: Value) -> Word:
    if special := next((name for name in ("__bool__", "__len__") if special_method(x, name)), None):
        return frame.code.cases(x, lambda one: _truth_by(frame, special, one)).word
    if x.type.tags & CONTAINERS:
        frame.unit.note(x.type.cell, "read")
    is_view = is_static(x, NEIGHBORS) or x.type.tags == {at.VIEW}
    return operators.truth(frame.code, length_of(frame, x) if is_view else x)


def _truth_by(frame: Frame, method: str, x: Value) -> Value:
    if at.NONE in x.type.tags:
        return number(False)
    if method == "__len__":
        return boolean(truth(frame, length_of(frame, x)))
    return frame.code.narrow(call_special(frame, x, method), {at.BOOL})


def view_parts(frame: Frame, view: Value) -> list[Value]:
    """Give the three numbers of a range, or the dict whose keys, values or items it is."""
    return admit(frame.code, view, shapes.Iterable, "this operation").items


def length_of(frame: Frame, x: Value, /) -> Value:
    if is_static(x, NEIGHBORS):
        return frame.node.degree()
    if main_shape(x) == "instance":
        length = operators.whole(frame.code, call_special(frame, x, "__len__"))
        frame.code.require(compare(length, ">=", 0))
        return scalar(at.INT, length)
    if isinstance(x.type.about, enum.EnumType) and at.STATIC in x.type.tags:
        return number(len(x.type.about))
    if isinstance(x.type.about, Keywords):
        return number(len(frame.code.narrow(x, {at.VIEW}).type.items))
    x = admit(frame.code, x, shapes.Iterable, "len()")
    if main_shape(x) == "range":
        return invoke(frame, arithmetic.range_length, *x.items)
    if at.VIEW in x.type.tags:
        return length_of(frame, *x.items)
    return frame.boxes.length(x) if x.type.contents else number(len(x.type.items))


def _range(frame: Frame, first: Value, second: Value | None = None, step: Value = _ONE, /) -> Value:
    bounds = [_ZERO, first] if second is None else [first, second]
    parts = [scalar(at.INT, operators.whole(frame.code, part)) for part in [*bounds, step]]
    frame.code.require(compare(parts[2].word, "!=", 0))
    return tuple_of(parts, "range", at.VIEW)


def _float(frame: Frame, x: Value = _ZERO, /) -> Value:
    if (text := frame.text_of(x)) in ("inf", "+inf", "-inf", "nan"):
        return number(float(text))
    return operators.as_float(frame.code, x)


def _isinstance(frame: Frame, x: Value, classes: Value, /) -> Value:
    if classes.type.tags == {at.TUPLE}:
        given = [item.type.about if at.STATIC in item.type.tags else None for item in classes.items]
    elif typing.get_origin(classes.type.about) in (typing.Union, types.UnionType):
        given = list(typing.get_args(classes.type.about))
    else:
        given = [classes.type.about if at.STATIC in classes.type.tags else None]
    own = [kind for kind in given if is_declared(kind)]
    built_in = [kind for kind in given if type(kind) is type and kind in _INSTANCES]
    if len(own) + len(built_in) < len(given) or main_shape(x) in ("object", "function"):
        raise UnsupportedError("isinstance() with this class or this object", "Keep a flag that says what it is")
    tests = [has_shape(frame, x, {shape for kind in built_in for shape in _INSTANCES[kind]}).word]
    tests += [is_instance_of(frame, x, typing.cast(type, kind)).word for kind in own]
    return boolean(frame.code.let("is_instance", operators.any_of(tests)) if own else tests[0])


def has_shape(frame: Frame, x: Value, wanted: set[str]) -> Value:
    return boolean(frame.code.has_tag(x, {tag for tag in x.type.tags if shape_of(x.type, tag) in wanted}))


def _tuple(frame: Frame, x: Value, /) -> Value:
    if x.type.tags != {at.TUPLE}:
        raise UnsupportedError(f"tuple() of a {x.type}, whose length is not fixed", "Keep it a list or a frozenset")
    return tuple_of(x.items)


def _dict(frame: Frame, other: Value | None = None, /, **named: Value) -> Value:
    if SPREAD_DICT in named:
        raise UnsupportedError("dict(**other)", "Write {**other}")
    if other is None:
        return dict_of_texts(frame, named)
    box = invoke(frame, tables.dict_of, as_dict(frame, other) if isinstance(other.type.about, Keywords) else other)
    if named:
        invoke(frame, tables.merge, replace(box, key_of=len(frame.unit.unordered)), dict_of_texts(frame, named))
    return box


def _defaultdict(frame: Frame, factory: Value, /) -> Value:
    maker = factory.type.about
    if at.STATIC not in factory.type.tags or not is_function(maker):
        raise UnsupportedError("a defaultdict whose factory varies or is missing", "Use a dict and setdefault()")
    return frame.new(dict, about=maker)


def guard_deque(frame: Frame, x: Value) -> None:
    """Python raises if a deque changes under a loop."""
    if main_shape(x) == "deque":
        frame.unit.guards.append(
            Guard(x.type.cell, ("changing a deque while a loop walks one of its kind", "Loop over a copy"))
        )


#: What lowers each of Python's functions, given the frame and the arguments.
NATIVES: dict[object, Callable[..., Value]] = {
    len: length_of,
    range: _range,
    int: lambda frame, x=_ZERO, /: operators.as_int(frame.code, x),
    float: _float,
    bool: lambda frame, x=NONE, /: boolean(truth(frame, x)),
    isinstance: _isinstance,
    hasattr: has_attribute,
    tuple: _tuple,
    list: lambda frame, /: frame.new(list),
    set: lambda frame, /: frame.new(set),
    frozenset: lambda frame, /: frame.new(frozenset),
    collections.deque: lambda frame, /: frame.new(collections.deque),
    dict: _dict,
    collections.defaultdict: _defaultdict,
}
