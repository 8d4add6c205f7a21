"""Attributes and calls: of the node, of containers, and of Python's own functions."""

import collections
import functools
import inspect
import math
import types
import typing
from dataclasses import dataclass
from typing import Any

from congest.programs import layout as at
from congest.programs.base import BaseNode
from congest.programs.translation import operators, prelude
from congest.programs.translation.code import NONE, Value, flatten, number, scalar, static, tuple_of
from congest.programs.translation.frame import Frame, is_static
from congest.programs.translation.kinds import CONTAINERS
from congest.programs.translation.loops import Always
from congest.programs.translation.node_calls import NEIGHBORS, RNG, SELF
from congest.programs.translation.operators import boolean
from congest.programs.translation.source import Super, UnsupportedError

_LIBM = {getattr(math, name): name for name in at.LIBM if name not in ("log", "pow")}
_TAGS_OF: dict[Any, set[int]] = {
    bool: {at.BOOL},
    int: {at.BOOL, at.INT},
    float: {at.FLOAT},
    str: {at.TEXT},
    type(None): {at.NONE},
}
_TAGS_OF |= {tuple: {at.TUPLE, at.LETTER}, list: {at.LIST}, set: {at.SET}, dict: {at.DICT}}
_MISSING = object()


@dataclass(frozen=True)
class Method:
    """A function of the program's class, with `self` bound."""

    function: Any


def family_of(box: Value) -> str:
    """How the prelude's names for a container's methods begin."""
    if at.LIST in box.type.tags:
        return "deque" if box.type.about else "list"
    return "set" if at.SET in box.type.tags else "dict"


class Calls(Frame):
    def attribute(self, owner: Value, name: str) -> Value:
        if is_static(owner, SELF):
            return self.node.load(name) if name in self.unit.attributes else self.initial(name) or self._of_class(name)
        if isinstance(above := owner.type.about, Super):
            return self._of_class(name, above.owner)
        if owner.type.tags == {at.NONE}:
            self.code.fail()
        if at.LETTER in owner.type.tags and name[0] != "_":
            return self.node.field(self.code.narrow(owner, {at.LETTER}), name)
        if at.TUPLE in owner.type.tags and name in (fields := getattr(owner.type.about, "_fields", ())):
            return self.code.narrow(owner, {at.TUPLE}).items[fields.index(name)]
        if at.TUPLE in owner.type.tags and not hasattr(owner.type.about or tuple, name):
            self.code.fail()
        raise UnsupportedError(f"the attribute {name} of a {owner.type}")

    def initial(self, name: str, keep: bool = False) -> Value | None:
        """What `self.name` is until it is assigned, if it is data. With `keep`, as an object of this node's own."""
        value, thing = self.node.given(name), inspect.getattr_static(self.unit.request.program, name, _MISSING)
        if value is not None:
            mutable = self.unit.plain and (is_static(value, NEIGHBORS) or at.LIST in value.type.tags)
        elif thing is vars(BaseNode)["degree"]:
            value, mutable = self.node.degree(), False
        elif thing is _MISSING or hasattr(type(thing), "__get__"):
            return None
        else:
            value = self.constant(thing, shared=name.isupper(), site=name)
            mutable = not name.isupper() and bool(value.type.cells(set()))
        if mutable and not keep:
            self.node.declare(name)
            self.code.fail()
        given = name == "neighbors" or name in self.unit.request.parameters
        return self.invoke(prelude.own_list, value) if mutable and given else value

    def _of_class(self, name: str, above: type | None = None) -> Value:
        order = self.unit.request.program.__mro__
        thing = next(
            (vars(c)[name] for c in order[order.index(above) + 1 if above else 0 :] if name in vars(c)), _MISSING
        )
        if thing is _MISSING:
            self.code.fail()
        if name in ("round", "rng", "degree") and thing is vars(BaseNode)[name]:
            return getattr(self.node, name)()  # type: ignore[no-any-return]
        if type(thing) is property:
            return self.invoke(thing.fget, static(SELF))
        if isinstance(thing, staticmethod):
            return static(thing.__func__)
        if inspect.isfunction(thing) or thing is object.__init__:
            return static(Method(thing))
        raise UnsupportedError(f"the {type(thing).__name__} {name}")

    def call(self, callee: Value, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        thing: Any = callee.type.about if at.STATIC in callee.type.tags else None
        if isinstance(thing, Method):
            thing, arguments = thing.function, [static(SELF), *arguments]
        if isinstance(thing, Always) and not arguments:
            return self.constant(thing.value)
        if thing is object.__init__ and len(arguments) == 1 and not keywords:
            return NONE
        if any(
            thing is method
            for method in (BaseNode.send, BaseNode.broadcast, BaseNode.length, BaseNode.wake_at, BaseNode.halt)
        ):
            return self._applied(getattr(self.node, thing.__name__), arguments[1:], keywords, thing.__name__)
        if isinstance(thing, types.BuiltinFunctionType | types.FunctionType):
            thing = prelude.FUNCTIONS.get(thing, thing)
            if thing in _LIBM and len(arguments) == at.LIBM[_LIBM[thing]] and not keywords:
                return operators.libm(self.code, _LIBM[thing], arguments)
        if inspect.isfunction(thing):
            return self.invoke(thing, *arguments, **keywords)
        if isinstance(thing, type) and issubclass(thing, tuple) and hasattr(thing, "_fields"):
            return self._named_tuple(thing, arguments, keywords)
        name = str(getattr(thing, "__name__", thing if isinstance(thing, prelude.Instruction) else callee.type))
        native = isinstance(thing, prelude.Instruction) or getattr(thing, "__module__", "") in (
            "builtins",
            "collections",
            "math",
        )
        if not native or not hasattr(self, f"_do_{name}"):
            raise UnsupportedError(
                f"a call of {name}()" + " here" * (name in ("enumerate", "zip", "reversed", "map", "filter", "iter"))
            )
        return self._applied(getattr(self, f"_do_{name}"), arguments, keywords, name)

    def call_method(self, owner: Value, name: str, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        if is_static(owner, RNG) and hasattr(prelude, f"random_{name}"):
            return self.invoke(getattr(prelude, f"random_{name}"), *arguments, **keywords)
        if name in ("bit_length", "bit_count") and at.STATIC not in owner.type.tags and not arguments and not keywords:
            size = operators.whole(self.code, self.invoke(prelude.absolute, owner))
            return scalar(at.INT, self.code.let(f"{name}({size})"))
        if not owner.type.tags & CONTAINERS:
            return self.call(self.attribute(owner, name), arguments, keywords)
        box = self.code.narrow(owner, CONTAINERS)
        family = family_of(box)
        direct: dict[str, Any] = {"clear": self.boxes.clear, "add" if family == "set" else "append": self.boxes.add}
        if family == "dict":
            direct |= {view: lambda box, /: tuple_of([box], name, at.VIEW) for view in ("keys", "values", "items")}
            direct["get"] = self.boxes.lookup
        if family == "set":
            direct["discard"] = lambda box, x, /: self.boxes.delete(box, x, must_exist=False)
        real = {"list": list, "deque": collections.deque, "set": set, "dict": dict}[family]
        if name in direct and hasattr(real, name) and not keywords:
            return self._applied(direct[name], [box, *arguments], {}, name)
        if not (hasattr(real, name) and hasattr(prelude, f"{family}_{name}")) or (name == "copy" and box.type.about):
            raise UnsupportedError(f"a {family}'s method {name} here")
        return self.invoke(getattr(prelude, f"{family}_{name}"), box, *arguments, **keywords)

    def _applied(self, function: Any, arguments: list[Value], keywords: dict[str, Value], name: str) -> Value:
        try:
            inspect.signature(function).bind(*arguments, **keywords)
        except TypeError:
            raise UnsupportedError(f"{name}() with these arguments") from None
        return function(*arguments, **keywords)  # type: ignore[no-any-return]

    def _named_tuple(self, kind: Any, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        if kind.__base__ is not tuple or any(name in vars(kind) for name in ("__lt__", "__gt__", "__eq__", "__bool__")):
            raise UnsupportedError(f"the class {kind.__name__}, which is more than a named tuple")
        made: Any = self._applied(kind, arguments, keywords, kind.__name__)
        return tuple_of([item if isinstance(item, Value) else self.constant(item) for item in made], kind)

    def _do_len(self, x: Value, /) -> Value:
        if is_static(x, NEIGHBORS):
            return self.node.degree()
        if at.VIEW in x.type.tags:
            parts = self.code.narrow(x, {at.VIEW}).items
            return self.invoke(prelude.range_length, *parts) if x.type.about == "range" else self._do_len(*parts)
        if x.type.tags & {at.TEXT, at.STATIC, at.LETTER}:
            raise UnsupportedError(f"len() of a {x.type}")
        x = self.code.narrow(x, CONTAINERS | {at.TUPLE})
        return self.boxes.length(x) if x.type.contents else number(len(x.type.items))

    def _do_range(self, first: Value, second: Value | None = None, step: Value | None = None, /) -> Value:
        bounds = [number(0), first] if second is None else [first, second]
        parts = [scalar(at.INT, operators.whole(self.code, part)) for part in [*bounds, step or number(1)]]
        self.code.require(f"{parts[2].word} != 0" if step else "1")
        return tuple_of(parts, "range", at.VIEW)

    def _do_int(self, x: Value = number(0), /) -> Value:  # noqa: B008
        return operators.as_int(self.code, x)

    _do_trunc = _do_int

    def _do_float(self, x: Value = number(0.0), /) -> Value:  # noqa: B008
        if (
            x.type.tags == {at.TEXT}
            and x.word.isdigit()
            and (text := self.unit.symbols[int(x.word)]) in ("inf", "+inf", "-inf", "nan")
        ):
            return number(float(text))
        return operators.as_float(self.code, x)

    def _do_bool(self, x: Value = NONE, /) -> Value:
        return boolean(self.truth(x))

    def truth(self, x: Value) -> str:
        if x.type.contents:
            self.unit.note(x.type.cell, "read")
        return operators.truth(self.code, self._do_len(x) if is_static(x, NEIGHBORS) or x.type.tags == {at.VIEW} else x)

    def _do_isinstance(self, x: Value, classes: Value, /) -> Value:
        given = (
            [item.type.about for item in classes.items] or typing.get_args(classes.type.about) or [classes.type.about]
        )
        if not all(isinstance(kind, type) and kind in _TAGS_OF for kind in given):
            raise UnsupportedError("isinstance() with a class that is not built in")
        tags: set[int] = set().union(*(_TAGS_OF[kind] for kind in given))
        if is_static(x, NEIGHBORS):
            return number(at.LIST in tags)
        return boolean(self.code.has_tag(x, tags - {at.LIST} if x.type.about else tags))

    def _do_tuple(self, x: Value, /) -> Value:
        if x.type.tags != {at.TUPLE}:
            raise UnsupportedError(f"tuple() of a {x.type}, whose length is not fixed")
        return tuple_of(x.items)

    _do_list, _do_set, _do_deque = (
        functools.partialmethod(lambda self, kind, /: self.new(kind), k) for k in (list, set, collections.deque)
    )

    def _do_dict(self, other: Value | None = None, /) -> Value:
        return self.new(dict) if other is None else self.invoke(prelude.dict_copy, other)

    def _do_defaultdict(self, factory: Value, /) -> Value:
        if at.STATIC not in factory.type.tags:
            raise UnsupportedError("a defaultdict without a factory")
        return self.new(dict, about=factory.type.about)

    # The prelude's instructions.

    def _do_require(self, condition: Value) -> Value:
        self.code.require(self.truth(condition))
        return NONE

    def _do_identical(self, a: Value, b: Value) -> Value:
        type = self.unit.inference.join(a.type, b.type)
        return boolean(operators.identical(self.code, *(Value(type, "0", tuple(flatten(x, type))) for x in (a, b))))

    def _do_in_any_order(self) -> Value:
        return number(len(self.unit.unordered) > self.around_block)

    def _do_stop_early(self) -> Value:
        for loop in self.unit.unordered[self.around_block :]:
            loop.stops_early = True
        return NONE

    def _do_has_any_order(self, box: Value) -> Value:
        return number("unordered" in box.type.cell.marks)

    def _do_item_at(self, box: Value, index: Value) -> Value:
        return self.boxes.get(self.code.narrow(box, {at.LIST, at.DICT}), index, any_order=True)

    def _do_put_at(self, box: Value, index: Value, item: Value) -> Value:
        self.boxes.set(self.code.narrow(box, {at.LIST}), index, item, any_order=True)
        return NONE

    def _do_indexable(self, x: Value) -> Value:
        if x.type.tags & {at.SET, at.DICT} or (at.VIEW in x.type.tags and x.type.about != "range"):
            raise UnsupportedError(f"a {x.type} in reversed(), or in zip() other than first. Make it a list")
        return x

    def _do_hasattr(self, owner: Value, name: Value, /) -> Value:
        if not (is_static(owner, SELF) and name.type.tags == {at.TEXT} and name.word.isdigit()):
            raise UnsupportedError("hasattr() of anything but self and a constant")
        text, request = self.unit.symbols[int(name.word)], self.unit.request
        if text in {"id", "n", "neighbors", *request.inputs} or hasattr(request.program, text):
            return number(True)
        return self.node.is_set(text)

    def _do_draw(self) -> Value:
        return self.node.draw()

    def _do_keep_edge(self, neighbor: Value) -> Value:
        return self.node.keep_edge(neighbor)

    def _do_libm_pow(self, a: Value, b: Value, /) -> Value:
        return operators.libm(self.code, "pow", [a, b])

    def _do_libm_log(self, x: Value) -> Value:
        return operators.libm(self.code, "log", [x])

    def _do_exponent_of(self, x: Value) -> Value:
        return scalar(at.INT, self.code.let(f"({x.word} >> 52) - 1022"))

    def _do_power_of_two(self, exponent: Value) -> Value:
        return scalar(at.FLOAT, self.code.let(f"({exponent.word} + 1023) << 52"))
