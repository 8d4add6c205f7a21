"""Python's objects as values. A container that all nodes share is laid out once for a run, and never changes."""

import collections
import enum
import math
from collections.abc import Hashable, Iterable
from types import ModuleType, UnionType

from congest.programs import layout as at
from congest.programs.translation.shapes import check_plain, is_named_tuple
from congest.programs.translation.source import Super, UnsupportedError
from congest.programs.translation.types import NUMBERS, Type, container_type
from congest.programs.translation.unit import Unit
from congest.programs.translation.values import NONE, Value, number, static


def is_tuple(thing: object) -> bool:
    if is_named_tuple(type(thing)):
        check_plain(type(thing))
    return type(thing) is tuple or is_named_tuple(type(thing))


def is_container(thing: object) -> bool:
    return type(thing) in (list, set, dict, collections.deque) and getattr(thing, "maxlen", None) is None


def simple_value(unit: Unit, thing: object) -> Value:
    """Of anything but a tuple or a container."""
    if thing is None:
        return NONE
    if isinstance(thing, int | float) and type(thing) in (bool, int, float):
        if type(thing) is int and not -(2**63) <= thing < 2**63:
            raise UnsupportedError("an integer of more than 64 bits")
        return number(thing)
    if isinstance(thing, enum.Enum):
        check_plain(type(thing))
        return unit.symbol(thing)
    if type(thing) is str:
        return unit.symbol(thing)
    if callable(thing) or isinstance(thing, ModuleType | Super | UnionType):
        return static(thing)
    raise UnsupportedError(f"a value of type {type(thing).__name__}")


def shared_type(unit: Unit, thing: object, site: Hashable) -> Type:
    """The type of a constant, whose containers are marked as shared."""
    if isinstance(thing, tuple) and is_tuple(thing):
        items = tuple(shared_type(unit, item, (site, i)) for i, item in enumerate(thing))
        return Type(frozenset({at.TUPLE}), items, about=None if type(thing) is tuple else type(thing))
    if not (isinstance(thing, Iterable) and is_container(thing)):
        return simple_value(unit, thing).type
    inference = unit.inference
    box = container_type(inference, type(thing), (site, type(thing)))
    inference.mark(box.cell, "shared")
    for item in thing:
        held = shared_type(unit, item, (site, "item"))
        if isinstance(thing, dict):
            inference.hold(box, held, shared_type(unit, thing[item], (site, "value")))
        elif isinstance(thing, set):
            inference.hold(box, key=held)
        else:
            inference.hold(box, item=held)
    return box


def check_keys(thing: object, type: Type, is_key: bool = False) -> None:
    """Keys are compared by their words. Refuse a constant's key that Python finds equal to one with other words."""
    if isinstance(thing, tuple):
        for item, part in zip(thing, type.items, strict=True):
            check_keys(item, part, is_key)
    elif isinstance(thing, set | dict):
        for key in thing:
            check_keys(key, type.cell.key, True)
        for value in thing.values() if isinstance(thing, dict) else ():
            check_keys(value, type.cell.item)
    elif isinstance(thing, list | collections.deque):
        for item in thing:
            check_keys(item, type.cell.item)
    elif is_key and isinstance(thing, bool | float):
        is_mixed = len(type.tags & NUMBERS) > 1
        is_odd_zero = thing == 0 and math.copysign(1, thing) < 0
        if math.isnan(thing) or is_odd_zero or (is_mixed and thing % 1 == 0):
            raise UnsupportedError(f"a constant with the key {thing!r}, among keys of other types")
