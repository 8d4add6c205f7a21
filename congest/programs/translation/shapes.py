"""The Python classes that a value may have. A construct is translated only for those on which it is faithful.

Each parameter of the prelude is annotated with one of the names at the end, and `admit` holds its arguments to that.
"""

import collections
import enum
from dataclasses import dataclass
from typing import Annotated, Any

from congest.programs import layout as at
from congest.programs.translation.code import Code
from congest.programs.translation.source import UnsupportedError
from congest.programs.translation.types import NEIGHBORS, BoundMethod, Keywords, Type
from congest.programs.translation.values import Value

_BY_TAG = {
    at.NONE: "None",
    at.BOOL: "bool",
    at.INT: "int",
    at.FLOAT: "float",
    at.TEXT: "str",
    at.MEMBER: "enum",
    at.MESSAGE: "message",
    at.SET: "set",
}
#: What a named tuple or an enum may define without changing anything that compiled code does with it.
_HARMLESS = {"__repr__", "__str__", "__format__", "__getnewargs__", "__reduce_ex__", "__replace__", "__new__"}
#: The class whose methods and operators a shape has.
CLASSES: dict[str, type] = {"list": list, "deque": collections.deque, "set": set, "dict": dict, "defaultdict": dict}


def shape_of(type: Type, tag: int) -> str:
    match tag, type.about:
        case at.TUPLE, about:
            return "named tuple" if about else "tuple"
        case at.LIST, about:
            return "deque" if about else "list"
        case at.DICT, about:
            return "defaultdict" if about else "dict"
        case at.VIEW, Keywords():
            return "dict of keywords"
        case at.VIEW, BoundMethod():
            return "method"
        case at.VIEW, about:
            return "range" if about == "range" else f"dict's {about}"
        case at.STATIC, about:
            return "list" if about is NEIGHBORS else "object"
    return _BY_TAG[tag]


def main_shape(value: Value) -> str:
    """That of a value which is of one kind, or else None. A mix of simple kinds gives any of them."""
    return shape_of(value.type, max(value.type.tags))


@dataclass(frozen=True)
class Accepts:
    """Some shapes."""

    shapes: frozenset[str]


def admit(code: Code, value: Value, annotation: object, user: str) -> Value:
    """The value, if its shape is accepted. A wrong number or None fails at run time, and any other shape is refused."""
    match getattr(annotation, "__metadata__", ()):
        case [Accepts(shapes)]:
            foreign = {tag for tag in value.type.tags if shape_of(value.type, tag) not in shapes}
        case _:
            return value
    if refused := foreign - {at.NONE, at.BOOL, at.INT, at.FLOAT}:
        raise UnsupportedError(f"{user} with a {shape_of(value.type, min(refused))}")
    return code.narrow(value, value.type.tags - foreign) if foreign else value


def is_named_tuple(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_fields")


def check_plain(kind: type) -> None:
    """Refuse a named tuple or an enum that changes what its values do."""
    harmless = _HARMLESS | {"__init__"} if issubclass(kind, enum.Enum) else _HARMLESS
    changed = [
        name
        for name, value in vars(kind).items()
        if name.startswith("__") and name not in harmless and (callable(value) or name == "__hash__")
    ]
    if issubclass(kind, tuple):
        changed += [
            name for name in vars(kind).get("_fields", ()) if type(vars(kind).get(name)).__name__ != "_tuplegetter"
        ]
        if kind.__base__ is not tuple or not str(kind.__new__.__module__).startswith("namedtuple_"):
            raise UnsupportedError(f"the class {kind.__name__}, which is more than a named tuple")
    elif kind.__mro__[1:] != (enum.Enum, object):
        raise UnsupportedError(f"the class {kind.__name__}, which is more than a plain Enum")
    if changed:
        raise UnsupportedError(f"the class {kind.__name__}, which defines its own {changed[0]}")


def _accepting(*shapes: str) -> Accepts:
    return Accepts(frozenset(shapes))


_SEQUENCES = "tuple", "named tuple", "list", "deque", "range"
_COLLECTIONS = *_SEQUENCES, "set", "dict", "defaultdict", "dict's keys", "dict's values", "dict's items"

#: Whatever is only passed on, stored, or given to operations that have their own rules.
Anything = Annotated[Any, "anything"]
Int = Annotated[Any, _accepting("int")]
Whole = Annotated[Any, _accepting("bool", "int")]
WholeOrNone = Annotated[Any, _accepting("bool", "int", "None")]
Number = Annotated[Any, _accepting("bool", "int", "float")]
NumberOrNone = Annotated[Any, _accepting("bool", "int", "float", "None")]
NumberOrList = Annotated[Any, _accepting("bool", "int", "float", "list")]
List = Annotated[Any, _accepting("list")]
ListOrNone = Annotated[Any, _accepting("list", "None")]
Deque = Annotated[Any, _accepting("deque")]
ListOrDeque = Annotated[Any, _accepting("list", "deque")]
Sequence = Annotated[Any, _accepting(*_SEQUENCES)]
Set = Annotated[Any, _accepting("set")]
SetOrKeys = Annotated[Any, _accepting("set", "dict's keys")]
SetOrDict = Annotated[Any, _accepting("set", "dict", "defaultdict")]
Dict = Annotated[Any, _accepting("dict", "defaultdict")]
PlainDict = Annotated[Any, _accepting("dict")]
Iterable = Annotated[Any, _accepting(*_COLLECTIONS)]
IterableOrNone = Annotated[Any, _accepting(*_COLLECTIONS, "None")]
#: A named tuple could have a method `keys`, and so pass for a mapping.
DictOrPairs = Annotated[Any, _accepting(*set(_COLLECTIONS) - {"named tuple"})]
