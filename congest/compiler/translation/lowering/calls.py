"""Attributes and calls: of the node, of containers, and of Python's own functions."""

import collections
import enum
import functools
import inspect
import math
import random
import types
from collections.abc import Callable
from typing import Any

from congest.compiler import layout as at
from congest.compiler.translation.classes import is_generated, is_named_tuple, is_of_library, is_own_class, member_of
from congest.compiler.translation.ir import operation
from congest.compiler.translation.lowering import operators
from congest.compiler.translation.lowering.binding import fits, is_spread, misfit
from congest.compiler.translation.lowering.natives import Natives
from congest.compiler.translation.prelude import STAND_INS, arithmetic, functions, sequences, tables
from congest.compiler.translation.refusals import Cause, UnsupportedError
from congest.compiler.translation.shapes import CLASSES, main_shape
from congest.compiler.translation.syntax.source import Super
from congest.compiler.translation.types import (
    CONTAINERS,
    NEIGHBORS,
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
from congest.programs.base import BaseNode
from congest.programs.introspection import MISSING

_LIBM = {getattr(math, name): name for name in at.LIBM if name not in ("log", "pow")}
_OF_THE_NODE: tuple[object, ...] = (BaseNode.send, BaseNode.broadcast, BaseNode.length, BaseNode.wake_at, BaseNode.halt)
_OF_THE_NODE += BaseNode.enqueue, BaseNode.enqueue_by
_OF_INTEGERS = ("bit_length", "bit_count")
_CACHED = type(functools.cache(len))
_OWN_CODE = "Write what it does with the functions that the manual lists for the subset"
_ADVICE = {
    "print": "Take it out once the program works",
    "str": "Keep numbers or an enum, and make text in output()",
    **dict.fromkeys(["enumerate", "zip", "reversed", "map", "filter"], "Loop over it at once, or put list() around it"),
}


def unknown_call(thing: object) -> UnsupportedError:
    name = str(getattr(thing, "__name__", type(thing).__name__))
    if isinstance(getattr(thing, "__self__", None), random.Random):
        return UnsupportedError(f"a call of random.{name}()", "Draw from self.rng")
    return UnsupportedError(f"a call of {name}()", _ADVICE.get(name, _OWN_CODE))


def _stand_in(thing: object) -> object:
    is_hashable = isinstance(thing, types.BuiltinFunctionType | types.FunctionType | type)
    return STAND_INS.get(thing, thing) if is_hashable else thing


class Calls(Natives):
    def attribute(self, owner: Value, name: str) -> Value:
        if is_static(owner, SELF):
            return self.node.load(name) if name in self.unit.attributes else self.initial(name) or self._of_class(name)
        if isinstance(above := owner.type.about, Super):
            return self._inherited(owner.items[0], name, above.owner)
        tags, kinds = owner.type.tags, self.unit.request.kinds
        of_none = Cause.OTHER if hasattr(None, name) else AttributeError
        if tags == {at.NONE}:
            self.code.fail(of_none)
        if tags & {at.MESSAGE, at.TUPLE, at.OBJECT}:
            owner = self.code.narrow(owner, tags - {at.NONE}, of_none)
        if name == "port" and (at.MESSAGE in tags or owner.type.about is kinds.classes[0]):
            return scalar(at.INT, self.node.port(self.attribute(owner, "sender")))
        if at.MESSAGE in tags and name[0] != "_":
            return self.node.field(owner, name)
        if at.TUPLE in tags:
            return self.attribute_of_tuple(owner, name)
        if at.OBJECT in tags:
            return self.attribute_of_instance(owner, name)
        if tags & (at.INT_ENUMS | {at.MEMBER}) and name in ("name", "value"):
            return self.for_each_member(owner, lambda member: self.constant(getattr(member, name)))
        if is_static(owner, RNG) and getattr(random.Random, name, None) in STAND_INS:
            return tuple_of([owner], BoundMethod(name), at.VIEW)
        if tags & CONTAINERS and callable(getattr(CLASSES[main_shape(owner)], name, None)):
            return tuple_of([self.code.narrow(owner, CONTAINERS)], BoundMethod(name), at.VIEW)
        if is_static(owner, RNG):
            raise UnsupportedError(f"self.rng.{name}", "Make it from self.rng.random()")
        advice = "Read its fields by name" if at.MESSAGE in tags else _OWN_CODE
        raise UnsupportedError(f"the attribute {name} of a {owner.type}", advice)

    def _inherited(self, owner: Value, name: str, above: type) -> Value:
        if is_static(owner, SELF):
            return self._of_class(name, above)
        if owner.type.tags != {at.OBJECT}:
            raise UnsupportedError(f"super() of a {owner.type}", "Name the class whose method you mean")
        member = member_of(owner.type.about, name, above)
        return self.code.fail() if member is MISSING else self.bound_member(owner, name, member)

    def _named(self, owner: Value, spelling: Value, part: Value, *default: Value) -> Value:
        """`getattr`. A name that varies may find a method, and any other attribute fails."""
        kind = self.unit.request.program if is_static(owner, SELF) else owner.type.about
        if (text := self.text_of(part)) is not None:
            name = spelling.type.about(text)
            if not default:
                return self.attribute(owner, name)
            has_it = self._hasattr(owner, self.unit.symbol(name)).word
            return self.code.choose(has_it, lambda: self.attribute(owner, name), lambda: default[0])
        if not (is_static(owner, SELF) or owner.type.tags == {at.OBJECT}) or at.TEXT not in part.type.tags:
            what = "getattr() with a name that varies, unless that is made of one text and finds a method"
            raise UnsupportedError(what, "Keep the values in a dict")
        given = self.unit.request
        own = {*self.unit.attributes, *inspect.get_annotations(BaseNode), *given.parameters, *given.inputs}
        own |= {*given.edge_inputs} if is_static(owner, SELF) else {*owner.type.cell.fields}
        branches: dict[int, Callable[[], Value]] = {}
        for word, symbol in enumerate(self.unit.symbols):
            if isinstance(symbol, str) and (name := spelling.type.about(symbol)) not in own:
                if inspect.isfunction(member := member_of(kind, name)):
                    branches[word] = functools.partial(self.attribute, owner, name)
                elif member is MISSING and default:
                    branches[word] = lambda: default[0]
        return self.code.switch(self.code.narrow(part, {at.TEXT}).word, branches)

    def initial(self, name: str, keep: bool = False) -> Value | None:
        """What `self.name` is until it is assigned, if it is data. With `keep`, as an object of this node's own."""
        value, thing = self.node.given(name), inspect.getattr_static(self.unit.request.program, name, MISSING)
        if name in self.unit.request.edge_inputs:
            value, mutable = self.invoke(tables.by_neighbor, static(NEIGHBORS), static(name)) if keep else NONE, True
        elif value is not None:
            mutable = self.unit.plain and (is_static(value, NEIGHBORS) or at.LIST in value.type.tags)
        elif thing is vars(BaseNode)["degree"]:
            value, mutable = self.node.degree(), False
        elif thing is MISSING or hasattr(type(thing), "__get__"):
            return None
        else:
            value = self.constant(thing, shared=name.isupper(), site=name)
            mutable = not name.isupper() and bool(value.type.cells(set()))
        if mutable and not keep:
            self.node.declare(name)
            self.code.fail()
        given = name == "neighbors" or name in self.unit.request.parameters
        return self.invoke(sequences.own_list, value) if mutable and given else value

    def _of_class(self, name: str, above: type | None = None) -> Value:
        thing = member_of(self.unit.request.program, name, above)
        if thing is MISSING:
            self.code.fail(Cause.OTHER if name == "_port" else AttributeError)
        if name in ("round", "rng", "degree") and thing is vars(BaseNode)[name]:
            return getattr(self.node, name)()  # type: ignore[no-any-return]
        if inspect.isfunction(thing) or thing is object.__init__:
            return static(Method(thing))
        return self.bound_member(static(SELF), name, thing)

    def check_callable(self, callee: Value) -> None:
        """Refuse a function that is not known, before its arguments can be blamed."""
        thing = _stand_in(callee.type.about)
        if at.STATIC not in callee.type.tags or not isinstance(thing, types.BuiltinFunctionType | type):
            return
        is_own = is_own_class(thing) or is_named_tuple(thing) or isinstance(thing, enum.EnumType)
        if not (is_own or thing in _LIBM or self.native(thing)):
            raise unknown_call(thing)

    def call(self, callee: Value, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        about = callee.type.about
        if callee.type.tags <= SIMPLE:
            self.code.fail()
        if at.FUNCTION in callee.type.tags:
            options = {word: functools.partial(self.call, static(x), arguments, keywords) for word, x in about.items()}
            return self.code.switch(self.code.narrow(callee, {at.FUNCTION}).word, options)
        if isinstance(about, BoundMethod) and about.function is None:
            (owner,) = self.code.narrow(callee, {at.VIEW}).items
            if at.TUPLE in owner.type.tags:
                return self.method_of_tuple(owner, about.name, arguments, keywords)
            return self.call_method(owner, about.name, arguments, keywords)
        if any(map(is_spread, arguments)):
            return self.for_each_length(arguments, lambda spread: self.call(callee, spread, keywords))
        if isinstance(about, BoundMethod):
            return self.call(static(about.function), [*self.code.narrow(callee, {at.VIEW}).items, *arguments], keywords)
        if isinstance(about, Closure) and callee.type.tags & {at.STATIC, at.VIEW}:
            own = self.code.narrow(callee, {at.VIEW}).items if at.VIEW in callee.type.tags else map(static, about.known)
            return self.enter(about.routine, [*own], arguments, keywords)
        if at.OBJECT in callee.type.tags and inspect.isfunction(method := member_of(about, "__call__")):
            return self.invoke(method, self.code.narrow(callee, {at.OBJECT}), *arguments, **keywords)
        if at.STATIC not in callee.type.tags:
            raise UnsupportedError(f"a call of a {callee.type}", "Call a function")
        return self._call_known(about, arguments, keywords)

    def _call_known(self, thing: Any, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        if isinstance(thing, Method):
            thing, arguments = thing.function, [static(SELF), *arguments]
        if inspect.ismethod(thing) and isinstance(thing.__self__, type) and not is_of_library(thing):
            thing, arguments = thing.__func__, [static(thing.__self__), *arguments]
        if isinstance(thing, Super):
            return tuple_of(arguments, thing, at.VIEW)
        if isinstance(thing, Always) or thing is object.__init__:
            self.code.require(int(len(arguments) == (thing is object.__init__) and not keywords))
            return self.constant(thing.value) if isinstance(thing, Always) else NONE
        if any(thing is method for method in _OF_THE_NODE):
            if not arguments or not is_static(arguments[0], SELF):
                raise UnsupportedError(f"{thing.__name__}() of anything but self", "Call it on the node")
            return self._applied(getattr(self.node, thing.__name__), arguments[1:], keywords, thing.__name__)
        if is_generated(thing) and thing.__name__ == "__init__" and arguments and arguments[0].type.tags == {at.OBJECT}:
            return self.initialize(thing, arguments, keywords)
        if isinstance(thing, types.BuiltinFunctionType) and len(arguments) == at.LIBM.get(_LIBM.get(thing, "")):
            self.code.require(int(not keywords))
            return operators.libm(self.code, _LIBM[thing], arguments)
        if inspect.isfunction(function := _stand_in(thing)):
            return self.invoke(function, *arguments, **keywords)
        if isinstance(thing, _CACHED) and inspect.isfunction(thing.__wrapped__):
            return self._cached(thing, arguments, keywords)
        if is_named_tuple(thing):
            return self.named_tuple(thing, arguments, keywords)
        if isinstance(thing, enum.EnumType) and len(arguments) == 1 and not keywords:
            return self.member_with(thing, arguments[0])  # type: ignore[arg-type]
        if is_own_class(thing):
            return self.construct(thing, arguments, keywords)
        if native := self.native(thing):
            return self._applied(native, arguments, keywords, getattr(thing, "__name__", ""))
        raise unknown_call(thing)

    def _cached(self, wrapper: Any, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        """A function under `lru_cache`. Given only numbers and the like, it can neither see nor change a vertex."""
        function, unit = wrapper.__wrapped__, self.unit
        signature = inspect.signature(function, follow_wrapped=False)
        given = tuple_of([*self.bind(signature, arguments, keywords, lambda p: self.constant(p.default)).values()])
        is_plain = all(p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) for p in signature.parameters.values())
        if not is_plain or given.type.holds(lambda part: not part.tags <= SIMPLE - at.INT_ENUMS | {at.TUPLE}):
            what = (
                f"lru_cache on {function.__name__}(), which takes more than numbers, text and tuples, each by position"
            )
            raise UnsupportedError(what, "Take the decorator off, or keep the results in a dict")
        place, type = unit.place_for(Cache(function)), container_type(unit.inference, dict, Cache(function))

        def made() -> Value:
            self.code.assign(place, self.boxes.new(type).word)
            return NONE

        self.code.choose(place, lambda: NONE, made)
        results, most = unflatten(type, [self.code.let("results", place)]), wrapper.cache_parameters()["maxsize"]
        handlers, self.code.handlers = self.code.handlers, []
        try:
            with unit.outside_loops():
                return self.invoke(functions.cached, static(function), results, number(most or at.NEVER), given)
        finally:
            self.code.handlers = handlers

    def call_method(self, owner: Value, name: str, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        is_simple = owner.type.tags <= SIMPLE
        if not (owner.type.tags & CONTAINERS or is_static(owner, RNG) or (is_simple and name in _OF_INTEGERS)):
            return self.call(self.attribute(owner, name), arguments, keywords)
        if name == "union" and len(arguments) == 1 and is_spread(arguments[0]) and not keywords:
            return self.invoke(tables.union_of_all, owner, *arguments[0].items)
        if any(map(is_spread, arguments)):
            raise UnsupportedError(f"* on a list in a call of {name}()", "Unpack the list first, or loop over it")
        if is_static(owner, RNG):
            self.attribute(owner, name)
            return self.invoke(STAND_INS[getattr(random.Random, name)], *arguments, **keywords)
        if is_simple:
            self.code.require(int(not arguments and not keywords))
            size = operators.whole(self.code, self.invoke(arithmetic.absolute, owner))
            return scalar(at.INT, self.code.let(name, operation(name, size)))
        box = self.code.narrow(owner, CONTAINERS)
        method = getattr(CLASSES[main_shape(box)], name, None)
        if (direct := self._direct_methods().get(method)) and not keywords:
            return self._applied(direct, [box, *arguments], {}, name)
        if name.startswith("__") or method not in STAND_INS or name == "fromkeys":
            raise UnsupportedError(f"a {main_shape(box)}'s method {name} here", "Write it as a loop")
        return self.invoke(STAND_INS[method], box, *arguments, **keywords)

    def _direct_methods(self) -> dict[object, Callable[..., Value]]:
        """Those of containers from which the prelude makes the others."""
        boxes = self.boxes
        return {
            **dict.fromkeys([list.clear, collections.deque.clear, set.clear, dict.clear], boxes.clear),
            **dict.fromkeys([list.append, collections.deque.append, set.add], boxes.add),
            set.discard: lambda box, x, /: boxes.delete(box, x, must_exist=False),
            dict.get: boxes.lookup,
            dict.keys: lambda box, /: tuple_of([box], "keys", at.VIEW),
            dict.values: lambda box, /: tuple_of([box], "values", at.VIEW),
            dict.items: lambda box, /: tuple_of([box], "items", at.VIEW),
        }

    def _applied(
        self, function: Callable[..., Value], arguments: list[Value], keywords: dict[str, Value], name: str
    ) -> Value:
        if not fits(inspect.signature(function), arguments, keywords):
            raise misfit(f"{name}()")
        return function(*arguments, **keywords)
