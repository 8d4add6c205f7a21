"""A shape is a Python class that a value may have. A construct is translated only for those on which it is faithful.

Each parameter of the prelude is annotated with one of the names at the end, and `admit` holds its arguments to that.
"""

import collections
from dataclasses import dataclass
from typing import Annotated, Any

from congest.compiler import layout as at
from congest.compiler.translation.classes import PRELUDE
from congest.compiler.translation.code import Code
from congest.compiler.translation.refusals import UnsupportedError
from congest.compiler.translation.types import COUNTER, NEIGHBORS, BoundMethod, Closure, Keywords, Type
from congest.compiler.translation.values import Value

_BY_TAG = {
    at.NONE: "None",
    at.BOOL: "bool",
    at.INT: "int",
    at.FLOAT: "float",
    at.TEXT: "str",
    at.MEMBER: "enum",
    at.MESSAGE: "message",
    at.FUNCTION: "function",
    **dict.fromkeys(at.INT_ENUMS, "IntEnum"),
}
#: The class whose methods a shape has.
CLASSES: dict[str, type] = {
    "list": list,
    "deque": collections.deque,
    "set": set,
    "frozenset": frozenset,
    "dict": dict,
    "defaultdict": dict,
    "Counter": collections.Counter,
}


def shape_of(type: Type, tag: int) -> str:
    match tag, type.about:
        case at.TUPLE, about:
            return "named tuple" if about else "tuple"
        case at.LIST, about:
            return "deque" if about else "list"
        case at.SET, about:
            return "frozenset" if about else "set"
        case at.DICT, about:
            return "Counter" if about is COUNTER else "defaultdict" if about else "dict"
        case at.OBJECT, about:
            return "iterator" if about.__module__.startswith(PRELUDE) else "instance"
        case at.VIEW, Keywords():
            return "dict of keywords"
        case at.VIEW, BoundMethod() | Closure():
            return "function"
        case at.VIEW, str(about):
            return "range" if about == "range" else f"dict's {about}"
        case at.STATIC | at.VIEW, about:
            return "list" if about is NEIGHBORS else "object"
    return _BY_TAG[tag]


def main_shape(value: Value) -> str:
    """Give the shape of a value which is of one kind, or else None. A mix of simple kinds gives any of them."""
    return shape_of(value.type, max(value.type.tags))


@dataclass(frozen=True)
class Accepts:
    """This annotation lists the shapes that a parameter accepts."""

    shapes: frozenset[str]


def admit(code: Code, value: Value, annotation: object, user: str) -> Value:
    """Give a value of an accepted shape. A wrong number or None fails at run time, and any other shape is refused."""
    match getattr(annotation, "__metadata__", ()):
        case [Accepts(shapes)]:
            value = code.without_int_enums(value) if "IntEnum" in shapes else value
            foreign = {tag for tag in value.type.tags if shape_of(value.type, tag) not in shapes}
        case _:
            return value
    if refused := foreign - {at.NONE, at.BOOL, at.INT, at.FLOAT}:
        known = ", ".join(sorted(shapes - {"None", "bool", "IntEnum"}))
        raise UnsupportedError(f"{user} with a {value.type.only(refused)}", f"It compiles for these: {known}")
    return code.narrow(value, value.type.tags - foreign) if foreign else value


def _accepting(*shapes: str) -> Accepts:
    return Accepts(frozenset(shapes))


_SEQUENCES = "tuple", "named tuple", "list", "deque", "range"
_DICTS = "dict", "defaultdict", "Counter"
_COLLECTIONS = *_SEQUENCES, *_DICTS, "set", "frozenset", "dict's keys", "dict's values", "dict's items"
#: An IntEnum's member that is accepted arrives as an `int`.
_WHOLE = "bool", "int", "IntEnum"

#: Whatever is only passed on, stored, or given to operations that have their own rules.
Anything = Annotated[Any, "anything"]
Int = Annotated[Any, _accepting("int")]
Whole = Annotated[Any, _accepting(*_WHOLE)]
WholeOrNone = Annotated[Any, _accepting(*_WHOLE, "None")]
Number = Annotated[Any, _accepting(*_WHOLE, "float")]
NumberOrNone = Annotated[Any, _accepting(*_WHOLE, "float", "None")]
NumberOrList = Annotated[Any, _accepting("bool", "int", "float", "list")]
List = Annotated[Any, _accepting("list")]
ListOrNone = Annotated[Any, _accepting("list", "None")]
Deque = Annotated[Any, _accepting("deque")]
ListOrDeque = Annotated[Any, _accepting("list", "deque")]
Sequence = Annotated[Any, _accepting(*_SEQUENCES)]
Set = Annotated[Any, _accepting("set")]
AnySet = Annotated[Any, _accepting("set", "frozenset")]
SetOrKeys = Annotated[Any, _accepting("set", "frozenset", "dict's keys")]
SetOrDict = Annotated[Any, _accepting("set", *_DICTS)]
Dict = Annotated[Any, _accepting(*_DICTS)]
ExactDict = Annotated[Any, _accepting("dict")]
Counter = Annotated[Any, _accepting("Counter")]
Iterable = Annotated[Any, _accepting(*_COLLECTIONS)]
IterableOrNone = Annotated[Any, _accepting(*_COLLECTIONS, "None")]
Iterator = Annotated[Any, _accepting("iterator")]
IterableOrIterator = Annotated[Any, _accepting(*_COLLECTIONS, "iterator")]
#: What an iterator that is kept can walk.
Walkable = Annotated[Any, _accepting(*{*_SEQUENCES, *_DICTS, "dict's keys", "set", "iterator"} - {"deque"})]
#: A named tuple could have a method `keys`, and so pass for a mapping.
DictOrPairs = Annotated[Any, _accepting(*set(_COLLECTIONS) - {"named tuple"})]
