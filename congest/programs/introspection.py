"""Looking into a user's objects and code, as the interpreter's checks and the compiler both do."""

import inspect
from collections.abc import Iterator
from types import CodeType, MemberDescriptorType
from typing import TypeAlias

#: A file and a line.
Where: TypeAlias = tuple[str, int]
#: The value of an attribute that is not there.
MISSING = object()


def attributes_of(thing: object) -> dict[str, object]:
    """Give an instance's own attributes, whether or not its class has slots."""
    slots = inspect.getmembers_static(type(thing), lambda member: isinstance(member, MemberDescriptorType))
    return {name: getattr(thing, name) for name, _ in slots if hasattr(thing, name)} | getattr(thing, "__dict__", {})


def nested(code: CodeType) -> Iterator[CodeType]:
    """Yield the code of the functions, classes and comprehensions within some code, at any depth."""
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from (inner, *nested(inner))
