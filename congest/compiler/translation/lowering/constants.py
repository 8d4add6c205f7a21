"""Python's objects become values. A container that all nodes share is laid out once for a run, and never changes."""

import collections
import enum
import math
import random
from collections.abc import Hashable, Iterable
from types import ModuleType, UnionType

from congest.compiler import layout as at
from congest.compiler.translation.classes import check_own_class, check_unchanged, is_named_tuple, is_own_class
from congest.compiler.translation.entries import form_of
from congest.compiler.translation.prelude import Instruction
from congest.compiler.translation.refusals import Cause, UnsupportedError
from congest.compiler.translation.syntax.source import Super
from congest.compiler.translation.types import NUMBERS, Type, container_type, object_type
from congest.compiler.translation.unit import Unit
from congest.compiler.translation.values import NONE, Value, number, static
from congest.engine.message import Field, Message
from congest.programs.introspection import attributes_of


def is_tuple(thing: object) -> bool:
    if is_named_tuple(type(thing)):
        check_unchanged(type(thing))
    return type(thing) is tuple or is_named_tuple(type(thing))


def is_container(thing: object) -> bool:
    return type(thing) in (list, set, frozenset, dict, collections.deque) and getattr(thing, "maxlen", None) is None


def is_instance(thing: object) -> bool:
    """Say whether it is an object of a class of the user's."""
    if isinstance(thing, Instruction) or not is_own_class(type(thing)):
        return False
    check_own_class(type(thing))
    return True


def simple_value(unit: Unit, thing: object) -> Value:
    """Give the value of a constant that is anything but a tuple, a container or an instance."""
    if thing is None:
        return NONE
    if isinstance(thing, int) and not -(2**63) <= thing < 2**63:
        raise UnsupportedError("an integer of more than 64 bits", "Use a smaller one, or math.inf")
    if isinstance(thing, int | float) and type(thing) in (bool, int, float):
        return number(thing)
    if isinstance(thing, enum.Enum) and not isinstance(thing, Cause):
        check_unchanged(type(thing))
        return unit.symbol(thing)
    if type(thing) is str:
        return unit.symbol(thing)
    if callable(thing) or isinstance(thing, ModuleType | Super | UnionType | Cause | Field | Message):
        return static(thing)
    advice = "Make it a number, a tuple, a list, a set, a dict or a dataclass"
    if isinstance(thing, random.Random) or type(thing).__module__.startswith("numpy.random"):
        advice = "Draw from self.rng"
    raise UnsupportedError(f"a value of type {type(thing).__name__}", advice)


def shared_type(unit: Unit, thing: object, site: Hashable) -> Type:
    """Give the type of a constant, whose containers and objects are marked as shared."""
    if isinstance(thing, tuple) and is_tuple(thing):
        items = tuple(shared_type(unit, item, (site, i)) for i, item in enumerate(thing))
        return Type(frozenset({at.TUPLE}), items, about=None if type(thing) is tuple else type(thing))
    if is_instance(thing):
        return _shared_instance(unit, thing)
    if not (isinstance(thing, Iterable) and is_container(thing)):
        return simple_value(unit, thing).type
    inference = unit.inference
    box = container_type(inference, type(thing), (site, type(thing)))
    inference.mark(box.cell, "shared")
    for item in thing:
        held = shared_type(unit, item, (site, "item"))
        if isinstance(thing, dict):
            inference.hold(box, held, shared_type(unit, thing[item], (site, "value")))
        elif isinstance(thing, set | frozenset):
            inference.hold(box, key=held)
        else:
            inference.hold(box, item=held)
    return box


def _shared_instance(unit: Unit, thing: object) -> Type:
    """Give an instance's one type. It is laid out only once, so that `is` can tell."""
    site: Hashable = "constant", id(thing)
    record = object_type(unit.inference, type(thing), site)
    is_new = site not in unit.inference.facts
    unit.inference.learn(site)
    unit.inference.mark(record.cell, "shared")
    if is_new:
        for name, value in attributes_of(thing).items():
            unit.inference.hold_field(record, name, shared_type(unit, value, (site, name)))
    return record


def check_keys(thing: object, type: Type, seen: set[int], is_key: bool = False) -> None:
    """Keys are compared by their words. Refuse a constant's key that Python finds equal to one with other words."""
    if isinstance(thing, tuple):
        for item, part in zip(thing, type.items, strict=True):
            check_keys(item, part, seen, is_key)
    elif isinstance(thing, set | frozenset | dict):
        if form_of(type.cell.key) != type.cell.key and any(type.cell.key.addresses):
            raise UnsupportedError("a constant whose keys are frozensets or objects", "Use tuples as its keys")
        for key in thing:
            check_keys(key, form_of(type.cell.key), seen, True)
        if isinstance(thing, dict):
            for value in thing.values():
                check_keys(value, type.cell.item, seen)
    elif isinstance(thing, list | collections.deque):
        for item in thing:
            check_keys(item, type.cell.item, seen)
    elif is_instance(thing) and id(thing) not in seen:
        seen.add(id(thing))
        for name, value in attributes_of(thing).items():
            check_keys(value, type.cell.fields[name], seen)
    elif is_key and isinstance(thing, bool | float):
        is_mixed = len(type.tags & NUMBERS) > 1
        is_odd_zero = thing == 0 and math.copysign(1, thing) < 0
        if math.isnan(thing) or is_odd_zero or (is_mixed and thing % 1 == 0):
            what = f"a constant with the key {thing!r}, among keys of other types"
            raise UnsupportedError(what, "Give all its keys one type")
