"""Looking into a user's objects, as the interpreter's checks and the compiler both do."""

import inspect
from types import MemberDescriptorType
from typing import TypeAlias

#: A file and a line.
Where: TypeAlias = tuple[str, int]
#: The value of an attribute that is not there.
MISSING = object()


def attributes_of(thing: object) -> dict[str, object]:
    """Give an instance's own attributes, whether or not its class has slots."""
    slots = inspect.getmembers_static(type(thing), lambda member: isinstance(member, MemberDescriptorType))
    return {name: getattr(thing, name) for name, _ in slots if hasattr(thing, name)} | getattr(thing, "__dict__", {})
