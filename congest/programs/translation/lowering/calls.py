"""Attributes and calls: of the node, of containers, and of Python's own functions."""

import collections
import inspect
import math
import random
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from congest.programs import layout as at
from congest.programs.base import BaseNode
from congest.programs.translation.ir import operation
from congest.programs.translation.lowering import operators
from congest.programs.translation.lowering.natives import Natives
from congest.programs.translation.prelude import STAND_INS, arithmetic, sequences, tables
from congest.programs.translation.shapes import CLASSES, check_plain, is_named_tuple, main_shape
from congest.programs.translation.source import Super, UnsupportedError
from congest.programs.translation.types import CONTAINERS, NEIGHBORS, RNG, SELF, Always, BoundMethod, Method
from congest.programs.translation.values import NONE, Value, is_static, scalar, static, tuple_of

_LIBM = {getattr(math, name): name for name in at.LIBM if name not in ("log", "pow")}
_OF_THE_NODE = (BaseNode.send, BaseNode.broadcast, BaseNode.length, BaseNode.wake_at, BaseNode.halt)
_OF_INTEGERS = ("bit_length", "bit_count")
_MISSING = object()


def bind(
    signature: inspect.Signature, name: str, arguments: Sequence[Value], keywords: Mapping[str, Value]
) -> dict[str, Any]:
    """`signature.bind`, which in Python 3.11 refuses a keyword that has the name of a positional-only parameter."""
    parameters = signature.parameters.values()
    rest = next((p.name for p in parameters if p.kind == p.VAR_KEYWORD), None)
    named = {p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    others = {key: value for key, value in keywords.items() if rest and key not in named}
    try:
        bound = signature.bind(*arguments, **{key: keywords[key] for key in keywords if key not in others}).arguments
    except TypeError:
        raise UnsupportedError(f"{name} with these arguments") from None
    return bound | {rest: others} if rest else bound


class Calls(Natives):
    def attribute(self, owner: Value, name: str) -> Value:
        if is_static(owner, SELF):
            return self.node.load(name) if name in self.unit.attributes else self.initial(name) or self._of_class(name)
        if isinstance(above := owner.type.about, Super):
            return self._of_class(name, above.owner)
        if owner.type.tags == {at.NONE}:
            self.code.fail()
        kinds = self.unit.request.kinds
        if (
            name == "port"
            and kinds.has_port
            and (at.MESSAGE in owner.type.tags or owner.type.about is kinds.classes[0])
        ):
            return scalar(at.INT, self.node.port(self.attribute(owner, "sender")))
        if at.MESSAGE in owner.type.tags and name[0] != "_":
            return self.node.field(self.code.narrow(owner, {at.MESSAGE}), name)
        if at.TUPLE in owner.type.tags and name in (fields := getattr(owner.type.about, "_fields", ())):
            return self.code.narrow(owner, {at.TUPLE}).items[fields.index(name)]
        if at.TUPLE in owner.type.tags and not hasattr(owner.type.about or tuple, name):
            self.code.fail()
        if is_static(owner, RNG) and getattr(random.Random, name, None) in STAND_INS:
            return tuple_of([owner], BoundMethod(name), at.VIEW)
        if owner.type.tags & CONTAINERS and callable(getattr(CLASSES[main_shape(owner)], name, None)):
            return tuple_of([self.code.narrow(owner, CONTAINERS)], BoundMethod(name), at.VIEW)
        raise UnsupportedError(f"the attribute {name} of a {owner.type}")

    def initial(self, name: str, keep: bool = False) -> Value | None:
        """What `self.name` is until it is assigned, if it is data. With `keep`, as an object of this node's own."""
        value, thing = self.node.given(name), inspect.getattr_static(self.unit.request.program, name, _MISSING)
        if name in self.unit.request.edge_inputs:
            value, mutable = self.invoke(tables.by_neighbor, static(NEIGHBORS), static(name)) if keep else NONE, True
        elif value is not None:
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
        return self.invoke(sequences.own_list, value) if mutable and given else value

    def _of_class(self, name: str, above: type | None = None) -> Value:
        order = self.unit.request.program.__mro__
        thing = next(
            (vars(c)[name] for c in order[order.index(above) + 1 if above else 0 :] if name in vars(c)), _MISSING
        )
        if thing is _MISSING:
            self.code.fail()
        if name in ("round", "rng", "degree") and thing is vars(BaseNode)[name]:
            return getattr(self.node, name)()  # type: ignore[no-any-return]
        if type(thing) is property and thing.fget:
            return self.invoke(thing.fget, static(SELF))
        if isinstance(thing, staticmethod):
            return static(thing.__func__)
        if inspect.isfunction(thing) or thing is object.__init__:
            return static(Method(thing))
        raise UnsupportedError(f"the {type(thing).__name__} {name}")

    def call(self, callee: Value, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        if isinstance(callee.type.about, BoundMethod):
            (owner,) = self.code.narrow(callee, {at.VIEW}).items
            return self.call_method(owner, callee.type.about.name, arguments, keywords)
        thing: Any = callee.type.about if at.STATIC in callee.type.tags else None
        if isinstance(thing, Method):
            thing, arguments = thing.function, [static(SELF), *arguments]
        if isinstance(thing, Always) and not arguments and not keywords:
            return self.constant(thing.value)
        if thing is object.__init__ and len(arguments) == 1 and not keywords:
            return NONE
        if any(thing is method for method in _OF_THE_NODE):
            if not arguments or not is_static(arguments[0], SELF):
                raise UnsupportedError(f"{thing.__name__}() of anything but self")
            return self._applied(getattr(self.node, thing.__name__), arguments[1:], keywords, thing.__name__)
        if isinstance(thing, types.BuiltinFunctionType | types.FunctionType):
            thing = STAND_INS.get(thing, thing)
            if thing in _LIBM and len(arguments) == at.LIBM[_LIBM[thing]] and not keywords:
                return operators.libm(self.code, _LIBM[thing], arguments)
        if inspect.isfunction(thing):
            return self.invoke(thing, *arguments, **keywords)
        if is_named_tuple(thing):
            return self._named_tuple(thing, arguments, keywords)
        name = str(getattr(thing, "__name__", callee.type))
        if native := self.native(thing):
            return self._applied(native, arguments, keywords, name)
        elsewhere = " here" if name in ("enumerate", "zip", "reversed", "map", "filter", "iter") else ""
        raise UnsupportedError(f"a call of {name}(){elsewhere}")

    def call_method(self, owner: Value, name: str, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        if is_static(owner, RNG) and (function := STAND_INS.get(getattr(random.Random, name, None))):
            return self.invoke(function, *arguments, **keywords)
        if name in _OF_INTEGERS and at.STATIC not in owner.type.tags and not arguments and not keywords:
            size = operators.whole(self.code, self.invoke(arithmetic.absolute, owner))
            return scalar(at.INT, self.code.let(name, operation(name, size)))
        if not owner.type.tags & CONTAINERS:
            return self.call(self.attribute(owner, name), arguments, keywords)
        box = self.code.narrow(owner, CONTAINERS)
        method = getattr(CLASSES[main_shape(box)], name, None)
        if (direct := self._direct_methods().get(method)) and not keywords:
            return self._applied(direct, [box, *arguments], {}, name)
        if name.startswith("__") or method not in STAND_INS or name == "fromkeys":
            raise UnsupportedError(f"a {main_shape(box)}'s method {name} here")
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
        bind(inspect.signature(function), f"{name}()", arguments, keywords)
        return function(*arguments, **keywords)

    def _named_tuple(self, kind: type[Any], arguments: list[Value], keywords: dict[str, Value]) -> Value:
        check_plain(kind)
        bind(inspect.signature(kind), f"{kind.__name__}()", arguments, keywords)
        made = enumerate(kind(*arguments, **keywords))
        return tuple_of([item if isinstance(item, Value) else self.constant(item, site=i) for i, item in made], kind)
