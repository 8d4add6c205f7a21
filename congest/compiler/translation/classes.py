"""The translator asks here whether a class changes what its values do, and what its methods are."""

import abc
import dataclasses
import enum
import inspect
import sys
from types import FunctionType, MemberDescriptorType

from congest.compiler.translation.refusals import UnsupportedError
from congest.programs.introspection import MISSING

PRELUDE = "congest.compiler.translation.prelude."
LIBRARIES = sys.stdlib_module_names | {"congest", "networkx", "numba", "numpy", "pandas", "scipy"}
_TRANSLATED: tuple[str, ...] = PRELUDE, "congest.programs.base", "congest.programs.waiting", "congest.subprotocols"
_TRANSLATED += "congest.steps.clusters", "congest.programs.calls.primitives"
#: What a named tuple or an enum may define without changing anything that compiled code does with it.
_HARMLESS = {"__repr__", "__str__", "__format__", "__getnewargs__", "__reduce_ex__", "__replace__", "__new__"}
#: These would take part in every use of an object.
_INTRUSIVE = "__getattr__", "__getattribute__", "__setattr__", "__del__", "__ne__", "__index__"


def is_of_library(thing: object) -> bool:
    """Say whether a function or a class comes from Python or a well-known package, and so is not the user's to mend."""
    module = str(getattr(thing, "__module__", None))
    return module.partition(".")[0] in LIBRARIES and not module.startswith(_TRANSLATED)


def member_of(kind: type, name: str, above: type | None = None) -> object:
    """Give what a class has under a name, or MISSING. With `above`, what `super()` finds from that class."""
    order = kind.__mro__[kind.__mro__.index(above) + 1 :] if above else kind.__mro__
    return next((vars(cls)[name] for cls in order if name in vars(cls)), MISSING)


def is_data(member: object) -> bool:
    """Say whether an instance can have an attribute of its own in the place of what its class has."""
    return isinstance(member, MemberDescriptorType) or not hasattr(type(member), "__get__")


def is_named_tuple(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_fields")


def is_own_class(kind: object) -> bool:
    """Say whether its instances are no more than their attributes."""
    if not isinstance(kind, type) or type(kind) not in (type, abc.ABCMeta) or is_of_library(kind):
        return False
    bases = [cls for cls in kind.__mro__[:-1] if cls.__module__ not in ("abc", "typing")]
    return member_of(kind, "__new__") is object.__new__ and not any(map(is_of_library, bases))


def is_generated(member: object) -> bool:
    """Say whether it is a method that `@dataclass` has written."""
    return isinstance(member, FunctionType) and member.__code__.co_filename == "<string>"


def owner_of(kind: type, method: object) -> type:
    """Give the class among the bases that defines a method."""
    return next(cls for cls in kind.__mro__ if any(member is method for member in vars(cls).values()))


def compared_fields(kind: type, method: str) -> list[str]:
    """Give the fields that a dataclass's generated method compares."""
    return [field.name for field in dataclasses.fields(owner_of(kind, member_of(kind, method))) if field.compare]


def is_frozen(kind: type) -> bool:
    return is_generated(member_of(kind, "__setattr__"))


def is_hashed_by_fields(kind: type) -> bool:
    """Say whether it is a frozen dataclass whose equal instances are one key."""
    if not is_frozen(kind) or not all(is_generated(member_of(kind, name)) for name in ("__eq__", "__hash__")):
        return False
    return all(field.hash is None for field in dataclasses.fields(kind))


def check_own_class(kind: type) -> None:
    for name in _INTRUSIVE:
        if inspect.isfunction(member := member_of(kind, name)) and not is_generated(member):
            raise UnsupportedError(f"the class {kind.__name__}, which defines {name}", "Use an ordinary method")


def check_unchanged(kind: type) -> None:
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
            raise UnsupportedError(f"the class {kind.__name__}, which is more than a named tuple", "Use a dataclass")
    elif kind.__mro__[1:] not in (enum.Enum.__mro__, enum.IntEnum.__mro__):
        raise UnsupportedError(f"the enum {kind.__name__}, which has other bases", "Derive it from Enum or IntEnum")
    if changed:
        what = f"the class {kind.__name__}, which defines its own {changed[0]}"
        raise UnsupportedError(what, "Use an ordinary method, or a dataclass")
