"""This module lowers a call of any value: a function, a class, or a method of the node or of a container."""

import collections
import dataclasses
import enum
import functools
import inspect
import math
import random
import types
from collections.abc import Callable
from dataclasses import replace
from types import FunctionType
from typing import Any

from congest.bytecode import Memo
from congest.compiler import layout as at
from congest.compiler.translation import classes
from congest.compiler.translation.classes import is_generated, is_named_tuple, is_of_library, is_own_class, member_of
from congest.compiler.translation.ir import operation
from congest.compiler.translation.lowering import operators
from congest.compiler.translation.lowering.arguments import fits, for_each_length, is_spread, misfit
from congest.compiler.translation.lowering.attributes import attribute
from congest.compiler.translation.lowering.callees import PRIMITIVES
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.lowering.instructions import Instructions
from congest.compiler.translation.lowering.invoking import bind, enter, invoke, unknown_call
from congest.compiler.translation.lowering.natives import NATIVES
from congest.compiler.translation.lowering.objects import (
    attribute_of_instance,
    is_declared,
    member_with,
    method_of_tuple,
    named_tuple,
    store_field,
)
from congest.compiler.translation.prelude import STAND_INS, Instruction, arithmetic, functions, tables
from congest.compiler.translation.refusals import UnsupportedError
from congest.compiler.translation.shapes import CLASSES, main_shape
from congest.compiler.translation.syntax.source import Super
from congest.compiler.translation.types import (
    CONTAINERS,
    RNG,
    SELF,
    SIMPLE,
    Always,
    BoundMethod,
    Closure,
    Method,
    container_type,
)
from congest.compiler.translation.unit import Cache
from congest.compiler.translation.values import NONE, Value, is_static, number, scalar, static, tuple_of, unflatten
from congest.programs import waiting
from congest.programs.base import BaseNode

_LIBM = {getattr(math, name): name for name in at.LIBM if name not in ("log", "pow")}
_OF_THE_NODE: tuple[object, ...] = (BaseNode.send, BaseNode.broadcast, BaseNode.length, BaseNode.wake_at, BaseNode.halt)
_OF_THE_NODE += BaseNode.enqueue, BaseNode.enqueue_by
_OF_INTEGERS = ("bit_length", "bit_count")


def _stand_in(thing: object) -> object:
    is_hashable = isinstance(thing, types.BuiltinFunctionType | types.FunctionType | type)
    return STAND_INS.get(thing, thing) if is_hashable else thing


def _native(frame: Frame, function: object) -> Callable[..., Value] | None:
    """Give what lowers a function that the translator writes itself."""
    if isinstance(function, Instruction):
        return getattr(Instructions(frame), function.name)  # type: ignore[no-any-return]
    return next((functools.partial(lower, frame) for known, lower in NATIVES.items() if known is function), None)


def check_callable(frame: Frame, callee: Value) -> None:
    """Refuse a function that is not known, before its arguments can be blamed."""
    thing = _stand_in(callee.type.about)
    if at.STATIC not in callee.type.tags or not isinstance(thing, types.BuiltinFunctionType | type):
        return
    if not (is_declared(thing) or thing in _LIBM or _native(frame, thing)):
        raise unknown_call(thing)


def call(frame: Frame, callee: Value, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    """Call any value."""
    about = callee.type.about
    if callee.type.tags <= SIMPLE:
        frame.code.fail()
    if at.FUNCTION in callee.type.tags:
        options = {word: functools.partial(call, frame, static(x), arguments, keywords) for word, x in about.items()}
        return frame.code.switch(frame.code.narrow(callee, {at.FUNCTION}).word, options)
    if isinstance(about, BoundMethod) and about.function is None:
        (owner,) = frame.code.narrow(callee, {at.VIEW}).items
        if at.TUPLE in owner.type.tags:
            return method_of_tuple(frame, owner, about.name, arguments, keywords)
        return call_method(frame, owner, about.name, arguments, keywords)
    if any(map(is_spread, arguments)) and about != Method(waiting.together):
        return for_each_length(frame, arguments, lambda spread: call(frame, callee, spread, keywords))
    if isinstance(about, BoundMethod):
        return call(frame, static(about.function), [*frame.code.narrow(callee, {at.VIEW}).items, *arguments], keywords)
    if isinstance(about, Closure) and callee.type.tags & {at.STATIC, at.VIEW}:
        own = frame.code.narrow(callee, {at.VIEW}).items if at.VIEW in callee.type.tags else map(static, about.known)
        return enter(frame, about.routine, [*own], arguments, keywords)
    if at.OBJECT in callee.type.tags and inspect.isfunction(method := member_of(about, "__call__")):
        return invoke(frame, method, frame.code.narrow(callee, {at.OBJECT}), *arguments, **keywords)
    if at.STATIC not in callee.type.tags:
        raise UnsupportedError(f"a call of a {callee.type}", "Call a function")
    return _call_known(frame, about, arguments, keywords)


def _call_known(frame: Frame, thing: Any, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    if isinstance(thing, Method):
        thing = thing.function
        arguments = [static(SELF), *arguments]
    if inspect.ismethod(thing) and isinstance(thing.__self__, type) and not is_of_library(thing):
        thing, arguments = thing.__func__, [static(thing.__self__), *arguments]
    if isinstance(thing, Super):
        return tuple_of(arguments, thing, at.VIEW)
    if isinstance(thing, Always) or thing is object.__init__:
        frame.code.require(int(len(arguments) == (thing is object.__init__) and not keywords))
        return frame.constant(thing.value) if isinstance(thing, Always) else NONE
    if inspect.isfunction(thing) and thing in PRIMITIVES:
        return _applied(functools.partial(PRIMITIVES[thing], frame), arguments, keywords, thing.__name__)
    if thing is BaseNode.halt:
        frame.unit.inference.learn(("may be cut short", frame.unit.site))
    if any(thing is method for method in _OF_THE_NODE):
        if not arguments or not is_static(arguments[0], SELF):
            raise UnsupportedError(f"{thing.__name__}() of anything but self", "Call it on the node")
        return _applied(getattr(frame.node, thing.__name__), arguments[1:], keywords, thing.__name__)
    if is_generated(thing) and thing.__name__ == "__init__" and arguments and arguments[0].type.tags == {at.OBJECT}:
        return _initialize(frame, thing, arguments, keywords)
    if isinstance(thing, types.BuiltinFunctionType) and len(arguments) == at.LIBM.get(_LIBM.get(thing, "")):
        frame.code.require(int(not keywords))
        return operators.libm(frame.code, _LIBM[thing], arguments)
    if inspect.isfunction(function := _stand_in(thing)):
        return invoke(frame, function, *arguments, **keywords)
    if isinstance(thing, Memo) and inspect.isfunction(thing.__wrapped__):
        return _cached(frame, thing, arguments, keywords)
    if is_named_tuple(thing):
        return named_tuple(frame, thing, arguments, keywords)
    if isinstance(thing, enum.EnumType) and len(arguments) == 1 and not keywords:
        return member_with(frame, thing, arguments[0])  # type: ignore[arg-type]
    if is_own_class(thing):
        return _construct(frame, thing, arguments, keywords)
    if lower := _native(frame, thing):
        return _applied(lower, arguments, keywords, getattr(thing, "__name__", ""))
    raise unknown_call(thing)


def _construct(frame: Frame, kind: type, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    classes.check_own_class(kind)
    frame.code.require(int(not inspect.isabstract(kind)))
    made = frame.new_object(kind)
    frame.code.narrow(call(frame, static(member_of(kind, "__init__")), [made, *arguments], keywords), {at.NONE})
    return replace(made, key_of=None)


def _initialize(frame: Frame, generated: FunctionType, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    """Call the `__init__` that `@dataclass` has written."""
    made = arguments[0]
    signature = inspect.signature(generated)
    kind: Any = classes.owner_of(made.type.about, generated)
    fields = {field.name: field for field in dataclasses.fields(kind)}
    if extra := set(list(signature.parameters)[1:]) - fields.keys():
        raise UnsupportedError(f"the InitVar {min(extra)}", "Write __init__ yourself")

    def default_of(name: str) -> Value:
        if fields[name].default_factory is dataclasses.MISSING:
            return frame.constant(fields[name].default, site=name)
        # Each factory makes its container at a site of its own.
        with frame.at_part(name):
            return call(frame, static(fields[name].default_factory), [], {})

    given = bind(frame, signature, arguments, keywords, lambda parameter: default_of(parameter.name))
    for name, field in fields.items():
        if field.init or (field.default, field.default_factory) != (dataclasses.MISSING, dataclasses.MISSING):
            store_field(frame, made, name, given[name] if field.init else default_of(name), "write")
    if hasattr(kind, "__post_init__"):
        call(frame, attribute_of_instance(frame, made, "__post_init__"), [], {})
    return NONE


def _cached(frame: Frame, wrapper: Any, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    """Call a function under `lru_cache`. Given only numbers and the like, it can neither see nor change a vertex."""
    function = wrapper.__wrapped__
    unit = frame.unit
    signature = inspect.signature(function, follow_wrapped=False)
    given = tuple_of([*bind(frame, signature, arguments, keywords, lambda p: frame.constant(p.default)).values()])
    is_positional = all(p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) for p in signature.parameters.values())
    if not is_positional or given.type.holds(lambda part: not part.tags <= SIMPLE - at.INT_ENUMS | {at.TUPLE}):
        what = f"lru_cache on {function.__name__}(), which takes more than numbers, text and tuples, each by position"
        raise UnsupportedError(what, "Take the decorator off, or keep the results in a dict")
    place = unit.place_for(Cache(function))
    type = container_type(unit.inference, dict, Cache(function))

    def made() -> Value:
        frame.code.assign(place, frame.boxes.new(type).word)
        return NONE

    frame.code.choose(place, lambda: NONE, made)
    results = unflatten(type, [frame.code.let("results", place)])
    most = wrapper.cache_parameters()["maxsize"]
    handlers = frame.code.handlers
    frame.code.handlers = []
    try:
        with unit.outside_loops():
            return invoke(frame, functions.cached, static(function), results, number(most or at.NEVER), given)
    finally:
        frame.code.handlers = handlers


def call_method(frame: Frame, owner: Value, name: str, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    is_simple = owner.type.tags <= SIMPLE
    if not (owner.type.tags & CONTAINERS or is_static(owner, RNG) or (is_simple and name in _OF_INTEGERS)):
        return call(frame, attribute(frame, owner, name), arguments, keywords)
    if name == "union" and len(arguments) == 1 and is_spread(arguments[0]) and not keywords:
        return invoke(frame, tables.union_of_all, owner, *arguments[0].items)
    if any(map(is_spread, arguments)):
        raise UnsupportedError(f"* on a list in a call of {name}()", "Unpack the list first, or loop over it")
    if is_static(owner, RNG):
        attribute(frame, owner, name)
        return invoke(frame, STAND_INS[getattr(random.Random, name)], *arguments, **keywords)
    if is_simple:
        frame.code.require(int(not arguments and not keywords))
        size = operators.whole(frame.code, invoke(frame, arithmetic.absolute, owner))
        return scalar(at.INT, frame.code.let(name, operation(name, size)))
    box = frame.code.narrow(owner, CONTAINERS)
    method = getattr(CLASSES[main_shape(box)], name, None)
    if (direct := _direct_methods(frame).get(method)) and not keywords:
        return _applied(direct, [box, *arguments], {}, name)
    if name.startswith("__") or method not in STAND_INS or name == "fromkeys":
        raise UnsupportedError(f"a {main_shape(box)}'s method {name} here", "Write it as a loop")
    return invoke(frame, STAND_INS[method], box, *arguments, **keywords)


def _direct_methods(frame: Frame) -> dict[object, Callable[..., Value]]:
    """Give the methods of containers from which the prelude makes the others."""
    boxes = frame.boxes
    return {
        **dict.fromkeys([list.clear, collections.deque.clear, set.clear, dict.clear], boxes.clear),
        **dict.fromkeys([list.append, collections.deque.append, set.add], boxes.add),
        set.discard: lambda box, x, /: boxes.delete(box, x, must_exist=False),
        dict.get: boxes.lookup,
        dict.keys: lambda box, /: tuple_of([box], "keys", at.VIEW),
        dict.values: lambda box, /: tuple_of([box], "values", at.VIEW),
        dict.items: lambda box, /: tuple_of([box], "items", at.VIEW),
    }


def _applied(function: Callable[..., Value], arguments: list[Value], keywords: dict[str, Value], name: str) -> Value:
    if not fits(inspect.signature(function), arguments, keywords):
        raise misfit(f"{name}()")
    return function(*arguments, **keywords)
