"""This module lowers the members of instances of the user's classes, of named tuples and of enums."""

import enum
import functools
import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any

from congest.compiler import layout as at
from congest.compiler.translation import classes
from congest.compiler.translation.classes import is_data, is_named_tuple, is_own_class, member_of
from congest.compiler.translation.lowering import operators
from congest.compiler.translation.lowering.arguments import dict_of_texts
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.lowering.invoking import bind, invoke
from congest.compiler.translation.refusals import Cause, UnsupportedError
from congest.compiler.translation.types import SIMPLE, BoundMethod
from congest.compiler.translation.values import Value, number, static, tuple_of
from congest.programs.introspection import MISSING


def special_method(value: Value, name: str) -> FunctionType | None:
    """Give the method of that name, if the value is an instance and its class has one in Python."""
    member = member_of(value.type.about, name) if at.OBJECT in value.type.tags else None
    return member if isinstance(member, FunctionType) else None


def call_special(frame: Frame, owner: Value, name: str, *arguments: Value) -> Value:
    if (method := special_method(owner, name)) is None:
        raise UnsupportedError(f"this use of a {owner.type}, which has no {name}", "Define that method")
    return invoke(frame, method, frame.code.narrow(owner, {at.OBJECT}), *arguments)


def attribute_of_instance(frame: Frame, owner: Value, name: str) -> Value:
    member = member_of(owner.type.about, name)
    if not is_data(member):
        return bound_member(frame, owner, name, member)
    if member is MISSING or inspect.ismemberdescriptor(member):
        return frame.boxes.field(owner, name)
    own, of_class = functools.partial(frame.boxes.field, owner, name), functools.partial(frame.constant, member)
    return frame.code.choose(frame.boxes.has_field(owner, name), own, of_class)


def bound_member(frame: Frame, owner: Value, name: str, member: object) -> Value:
    """Give what a class has, as one of its instances sees it."""
    if type(member) is property and member.fget:
        return invoke(frame, member.fget, owner)
    if isinstance(member, staticmethod):
        return static(member.__func__)
    if isinstance(member, classmethod) and owner.type.tags <= {at.OBJECT, at.TUPLE}:
        return static(member.__get__(None, owner.type.about))
    if isinstance(member, FunctionType) or member is object.__init__:
        return tuple_of([owner], BoundMethod(name, member), at.VIEW)
    raise UnsupportedError(f"the {type(member).__name__} {name}", "Make it a plain method or a property")


def set_attribute_of_instance(frame: Frame, owner: Value, name: str, value: Value, effect: str) -> None:
    owner = frame.code.narrow(owner, {at.OBJECT})
    kind = owner.type.about
    has_room = inspect.ismemberdescriptor(member_of(kind, name)) or kind.__dictoffset__ != 0
    frame.code.require(int(has_room and not classes.is_frozen(kind)))
    store_field(frame, owner, name, value, effect)


def store_field(frame: Frame, owner: Value, name: str, value: Value, effect: str) -> None:
    if not is_data(member_of(owner.type.about, name)):
        raise UnsupportedError(f"assigning to the method or property {name}", "Assign to a plain attribute")
    frame.boxes.set_field(owner, name, value, effect)


def named_tuple(frame: Frame, kind: type[Any], arguments: list[Value], keywords: dict[str, Value]) -> Value:
    classes.check_unchanged(kind)
    given = bind(frame, inspect.signature(kind), arguments, keywords, lambda p: frame.constant(p.default, site=p.name))
    return tuple_of(list(given.values()), kind)


def attribute_of_tuple(frame: Frame, owner: Value, name: str) -> Value:
    kind = owner.type.about or tuple
    member = member_of(kind, name)
    if name in (fields := getattr(kind, "_fields", ())):
        return owner.items[fields.index(name)]
    if member is MISSING:
        frame.code.fail(AttributeError)
    if name in ("_replace", "_asdict") and classes.is_of_library(member):
        return tuple_of([owner], BoundMethod(name), at.VIEW)
    return frame.constant(member) if is_data(member) else bound_member(frame, owner, name, member)


def method_of_tuple(frame: Frame, owner: Value, name: str, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    """Call `_replace` or `_asdict`."""
    entries = dict(zip(owner.type.about._fields, owner.items, strict=True))
    frame.code.require(int(not arguments and (name == "_replace" or not keywords)))
    if name == "_asdict":
        return dict_of_texts(frame, entries)
    kept = [inspect.Parameter(field, inspect.Parameter.KEYWORD_ONLY, default=None) for field in entries]
    given = bind(frame, inspect.Signature(kept), [], keywords, lambda parameter: entries[parameter.name])
    return tuple_of(list(given.values()), owner.type.about)


def member_with(frame: Frame, kind: type[enum.Enum], value: Value) -> Value:
    """Give the member of an enum that `kind(value)` gives."""
    classes.check_unchanged(kind)
    if not value.type.tags <= SIMPLE - {at.MEMBER} or "_missing_" in vars(kind):
        raise UnsupportedError(f"{kind.__name__}() of a {value.type}, or with a _missing_", "Look it up in a dict")

    def among(members: list[enum.Enum]) -> Value:
        if not members:
            frame.code.fail(ValueError)
        own = frame.constant(members[0].value)
        is_it = operators.equal(frame.code, value, own) if own.type.tags <= SIMPLE else 0
        return frame.code.choose(is_it, lambda: frame.constant(members[0]), lambda: among(members[1:]))

    return among(list(kind))


def for_each_member(frame: Frame, value: Value, each: Callable[[enum.Enum], Value]) -> Value:
    """Branch on which member of which enum a value is. Anything else fails."""

    def of_one(x: Value) -> Value:
        if x.type.tags == {at.MEMBER}:
            members = {i: thing for i, thing in enumerate(frame.unit.symbols) if isinstance(thing, enum.Enum)}
        elif x.type.tags <= at.INT_ENUMS:
            members = {int(thing): thing for thing in frame.unit.int_enums[min(x.type.tags) - min(at.INT_ENUMS)]}
        else:
            frame.code.fail(Cause.OTHER)
        return frame.code.switch(x.word, {i: functools.partial(each, thing) for i, thing in members.items()})

    return frame.code.cases(value, of_one)


def is_instance_of(frame: Frame, x: Value, kind: type) -> Value:
    """Say whether a value is an instance of a class of the user's."""

    def of_one(value: Value) -> Value:
        if value.type.tags & (at.INT_ENUMS | {at.MEMBER}):
            return for_each_member(frame, value, lambda member: number(isinstance(member, kind)))
        is_made = value.type.tags & {at.OBJECT, at.TUPLE} and value.type.about
        return number(bool(is_made) and issubclass(value.type.about, kind))

    return frame.code.cases(x, of_one)


def is_declared(thing: object) -> bool:
    """Say whether it is a class of the user's, a named tuple's or an enum."""
    return is_own_class(thing) or is_named_tuple(thing) or isinstance(thing, enum.EnumType)
