"""Instances of the user's classes, named tuples and enums: making them, and their attributes."""

import dataclasses
import enum
import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from types import FunctionType
from typing import Any

from congest.compiler import layout as at
from congest.compiler.translation import classes
from congest.compiler.translation.classes import is_data, member_of
from congest.compiler.translation.lowering import operators
from congest.compiler.translation.lowering.binding import Binding
from congest.compiler.translation.refusals import Cause, UnsupportedError
from congest.compiler.translation.types import SIMPLE, BoundMethod
from congest.compiler.translation.values import NONE, Value, number, static, tuple_of
from congest.programs.introspection import MISSING


def special_method(value: Value, name: str) -> FunctionType | None:
    """The method of that name, if the value is an instance and its class has one in Python."""
    member = member_of(value.type.about, name) if at.OBJECT in value.type.tags else None
    return member if isinstance(member, FunctionType) else None


class Objects(Binding):
    def construct(self, kind: type, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        classes.check_own_class(kind)
        self.code.require(int(not inspect.isabstract(kind)))
        made = self.new_object(kind)
        self.code.narrow(self.call(static(member_of(kind, "__init__")), [made, *arguments], keywords), {at.NONE})
        return replace(made, key_of=None)

    def initialize(self, generated: FunctionType, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        """The `__init__` that `@dataclass` has written."""
        made, signature = arguments[0], inspect.signature(generated)
        kind: Any = classes.owner_of(made.type.about, generated)
        fields = {field.name: field for field in dataclasses.fields(kind)}
        if extra := set(list(signature.parameters)[1:]) - fields.keys():
            raise UnsupportedError(f"the InitVar {min(extra)}", "Write __init__ yourself")

        def default_of(name: str) -> Value:
            if fields[name].default_factory is dataclasses.MISSING:
                return self.constant(fields[name].default, site=name)
            # Each factory makes its container at a site of its own.
            site, self.site = self.site, (self.site, name)
            value = self.call(static(fields[name].default_factory), [], {})
            self.site = site
            return value

        given = self.bind(signature, arguments, keywords, lambda parameter: default_of(parameter.name))
        for name, field in fields.items():
            if field.init or (field.default, field.default_factory) != (dataclasses.MISSING, dataclasses.MISSING):
                self._store(made, name, given[name] if field.init else default_of(name), "write")
        if hasattr(kind, "__post_init__"):
            self.call(self.attribute_of_instance(made, "__post_init__"), [], {})
        return NONE

    def call_special(self, owner: Value, name: str, *arguments: Value) -> Value:
        if (method := special_method(owner, name)) is None:
            raise UnsupportedError(f"this use of a {owner.type}, which has no {name}", "Define that method")
        return self.invoke(method, self.code.narrow(owner, {at.OBJECT}), *arguments)

    def attribute_of_instance(self, owner: Value, name: str) -> Value:
        member = member_of(owner.type.about, name)
        if not is_data(member):
            return self.bound_member(owner, name, member)
        if member is MISSING or inspect.ismemberdescriptor(member):
            return self.boxes.field(owner, name)
        own, of_class = functools.partial(self.boxes.field, owner, name), functools.partial(self.constant, member)
        return self.code.choose(self.boxes.has_field(owner, name), own, of_class)

    def bound_member(self, owner: Value, name: str, member: object) -> Value:
        """What a class has, as one of its instances sees it."""
        if type(member) is property and member.fget:
            return self.invoke(member.fget, owner)
        if isinstance(member, staticmethod):
            return static(member.__func__)
        if isinstance(member, classmethod) and owner.type.tags <= {at.OBJECT, at.TUPLE}:
            return static(member.__get__(None, owner.type.about))
        if isinstance(member, FunctionType) or member is object.__init__:
            return tuple_of([owner], BoundMethod(name, member), at.VIEW)
        raise UnsupportedError(f"the {type(member).__name__} {name}", "Make it a plain method or a property")

    def set_attribute_of_instance(self, owner: Value, name: str, value: Value, effect: str) -> None:
        owner = self.code.narrow(owner, {at.OBJECT})
        kind = owner.type.about
        has_room = inspect.ismemberdescriptor(member_of(kind, name)) or kind.__dictoffset__ != 0
        self.code.require(int(has_room and not classes.is_frozen(kind)))
        self._store(owner, name, value, effect)

    def _store(self, owner: Value, name: str, value: Value, effect: str) -> None:
        if not is_data(member_of(owner.type.about, name)):
            raise UnsupportedError(f"assigning to the method or property {name}", "Assign to a plain attribute")
        self.boxes.set_field(owner, name, value, effect)

    def named_tuple(self, kind: type[Any], arguments: list[Value], keywords: dict[str, Value]) -> Value:
        classes.check_plain(kind)
        given = self.bind(inspect.signature(kind), arguments, keywords, lambda p: self.constant(p.default, site=p.name))
        return tuple_of(list(given.values()), kind)

    def attribute_of_tuple(self, owner: Value, name: str) -> Value:
        kind = owner.type.about or tuple
        member = member_of(kind, name)
        if name in (fields := getattr(kind, "_fields", ())):
            return owner.items[fields.index(name)]
        if member is MISSING:
            self.code.fail(AttributeError)
        if name in ("_replace", "_asdict") and classes.is_of_library(member):
            return tuple_of([owner], BoundMethod(name), at.VIEW)
        return self.constant(member) if is_data(member) else self.bound_member(owner, name, member)

    def method_of_tuple(self, owner: Value, name: str, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        """`_replace` or `_asdict`."""
        entries = dict(zip(owner.type.about._fields, owner.items, strict=True))
        self.code.require(int(not arguments and (name == "_replace" or not keywords)))
        if name == "_asdict":
            return self.dict_of_texts(entries)
        kept = [inspect.Parameter(field, inspect.Parameter.KEYWORD_ONLY, default=None) for field in entries]
        given = self.bind(inspect.Signature(kept), [], keywords, lambda parameter: entries[parameter.name])
        return tuple_of(list(given.values()), owner.type.about)

    def member_with(self, kind: type[enum.Enum], value: Value) -> Value:
        """`kind(value)`."""
        classes.check_plain(kind)
        if not value.type.tags <= SIMPLE - {at.MEMBER} or "_missing_" in vars(kind):
            raise UnsupportedError(f"{kind.__name__}() of a {value.type}, or with a _missing_", "Look it up in a dict")

        def among(members: list[enum.Enum]) -> Value:
            if not members:
                self.code.fail(ValueError)
            own = self.constant(members[0].value)
            is_it = operators.equal(self.code, value, own) if own.type.tags <= SIMPLE else 0
            return self.code.choose(is_it, lambda: self.constant(members[0]), lambda: among(members[1:]))

        return among(list(kind))

    def for_each_member(self, value: Value, each: Callable[[enum.Enum], Value]) -> Value:
        """Branch on which member of which enum a value is. Anything else fails."""

        def of_one(x: Value) -> Value:
            if x.type.tags == {at.MEMBER}:
                members = {i: thing for i, thing in enumerate(self.unit.symbols) if isinstance(thing, enum.Enum)}
            elif x.type.tags <= at.INT_ENUMS:
                members = {int(thing): thing for thing in self.unit.int_enums[min(x.type.tags) - min(at.INT_ENUMS)]}
            else:
                self.code.fail(Cause.OTHER)
            return self.code.switch(x.word, {i: functools.partial(each, thing) for i, thing in members.items()})

        return self.code.cases(value, of_one)

    def is_instance_of(self, x: Value, kind: type) -> Value:
        """`isinstance`, for a class of the user's."""

        def of_one(value: Value) -> Value:
            if value.type.tags & (at.INT_ENUMS | {at.MEMBER}):
                return self.for_each_member(value, lambda member: number(isinstance(member, kind)))
            is_made = value.type.tags & {at.OBJECT, at.TUPLE} and value.type.about
            return number(bool(is_made) and issubclass(value.type.about, kind))

        return self.code.cases(x, of_one)
