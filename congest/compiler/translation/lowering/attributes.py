"""This module reads, tests and assigns an attribute of any value, the node included."""

import functools
import inspect
import random
from collections.abc import Callable

from congest.compiler import layout as at
from congest.compiler.translation.classes import is_data, member_of
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.lowering.invoking import OWN_CODE, invoke
from congest.compiler.translation.lowering.objects import (
    attribute_of_instance,
    attribute_of_tuple,
    bound_member,
    for_each_member,
    set_attribute_of_instance,
)
from congest.compiler.translation.prelude import STAND_INS, sequences, tables
from congest.compiler.translation.refusals import Cause, UnsupportedError
from congest.compiler.translation.shapes import CLASSES, main_shape
from congest.compiler.translation.syntax.source import Super
from congest.compiler.translation.types import CONTAINERS, NEIGHBORS, RNG, SELF, BoundMethod, Method
from congest.compiler.translation.values import NONE, Value, boolean, is_static, number, scalar, static, tuple_of
from congest.programs import waiting
from congest.programs.base import GIVEN, BaseNode
from congest.programs.introspection import MISSING


def attribute(frame: Frame, owner: Value, name: str) -> Value:
    if is_static(owner, SELF):
        return (
            frame.node.load(name)
            if name in frame.unit.attributes
            else initial_value(frame, name) or _of_class(frame, name)
        )
    if isinstance(above := owner.type.about, Super):
        return _inherited(frame, owner.items[0], name, above.owner)
    tags = owner.type.tags
    kinds = frame.unit.request.kinds
    of_none = Cause.OTHER if hasattr(None, name) else AttributeError
    if tags == {at.NONE}:
        frame.code.fail(of_none)
    if tags & {at.MESSAGE, at.TUPLE, at.OBJECT}:
        owner = frame.code.narrow(owner, tags - {at.NONE}, of_none)
    if name == "port" and (at.MESSAGE in tags or owner.type.about is kinds.classes[0]):
        return scalar(at.INT, frame.node.port(attribute(frame, owner, "sender")))
    if at.MESSAGE in tags and name[0] != "_":
        return frame.node.field(owner, name)
    if at.TUPLE in tags:
        return attribute_of_tuple(frame, owner, name)
    if at.OBJECT in tags:
        return attribute_of_instance(frame, owner, name)
    if tags & (at.INT_ENUMS | {at.MEMBER}) and name in ("name", "value"):
        return for_each_member(frame, owner, lambda member: frame.constant(getattr(member, name)))
    if is_static(owner, RNG) and getattr(random.Random, name, None) in STAND_INS:
        return tuple_of([owner], BoundMethod(name), at.VIEW)
    if tags & CONTAINERS and callable(getattr(CLASSES[main_shape(owner)], name, None)):
        return tuple_of([frame.code.narrow(owner, CONTAINERS)], BoundMethod(name), at.VIEW)
    if is_static(owner, RNG):
        raise UnsupportedError(f"self.rng.{name}", "Make it from self.rng.random()")
    advice = "Read its fields by name" if at.MESSAGE in tags else OWN_CODE
    raise UnsupportedError(f"the attribute {name} of a {owner.type}", advice)


def _inherited(frame: Frame, owner: Value, name: str, above: type) -> Value:
    if is_static(owner, SELF):
        return _of_class(frame, name, above)
    if owner.type.tags != {at.OBJECT}:
        raise UnsupportedError(f"super() of a {owner.type}", "Name the class whose method you mean")
    member = member_of(owner.type.about, name, above)
    return frame.code.fail() if member is MISSING else bound_member(frame, owner, name, member)


def named_attribute(frame: Frame, owner: Value, spelling: Value, part: Value, *default: Value) -> Value:
    """Lower `getattr`. A name that varies may find a method, and any other attribute fails."""
    kind = frame.unit.request.program if is_static(owner, SELF) else owner.type.about
    if (text := frame.text_of(part)) is not None:
        name = spelling.type.about(text)
        if not default:
            return attribute(frame, owner, name)
        has_it = has_attribute(frame, owner, frame.unit.symbol(name)).word
        return frame.code.choose(has_it, lambda: attribute(frame, owner, name), lambda: default[0])
    if not (is_static(owner, SELF) or owner.type.tags == {at.OBJECT}) or at.TEXT not in part.type.tags:
        what = "getattr() with a name that varies, unless that is made of one text and finds a method"
        raise UnsupportedError(what, "Keep the values in a dict")
    given = frame.unit.request
    own = {*frame.unit.attributes, *inspect.get_annotations(BaseNode), *given.parameters, *given.inputs}
    own |= {*given.edge_inputs} if is_static(owner, SELF) else {*owner.type.cell.fields}
    branches: dict[int, Callable[[], Value]] = {}
    for word, symbol in enumerate(frame.unit.symbols):
        if isinstance(symbol, str) and (name := spelling.type.about(symbol)) not in own:
            if inspect.isfunction(member := member_of(kind, name)):
                branches[word] = functools.partial(attribute, frame, owner, name)
            elif member is MISSING and default:
                branches[word] = lambda: default[0]
    return frame.code.switch(frame.code.narrow(part, {at.TEXT}).word, branches)


def initial_value(frame: Frame, name: str, keep: bool = False) -> Value | None:
    """Give what `self.name` is until it is assigned, if it is data. With `keep`, it is the node's own object."""
    value = frame.node.given(name)
    thing = inspect.getattr_static(frame.unit.request.program, name, MISSING)
    if name in frame.unit.request.edge_inputs:
        value = invoke(frame, tables.by_neighbor, static(NEIGHBORS), static(name)) if keep else NONE
        mutable = True
    elif value is not None:
        mutable = frame.unit.has_own_lists and (is_static(value, NEIGHBORS) or at.LIST in value.type.tags)
    elif thing is vars(BaseNode)["degree"]:
        value = frame.node.degree()
        mutable = False
    elif thing is MISSING or hasattr(type(thing), "__get__"):
        return None
    else:
        value = frame.constant(thing, shared=name.isupper(), site=name)
        mutable = not name.isupper() and bool(value.type.cells(set()))
    if mutable and not keep:
        frame.node.declare(name)
        frame.code.fail()
    given = name == "neighbors" or name in frame.unit.request.parameters
    return invoke(frame, sequences.own_list, value) if mutable and given else value


def _of_class(frame: Frame, name: str, above: type | None = None) -> Value:
    thing = member_of(frame.unit.request.program, name, above)
    if thing is MISSING:
        frame.code.fail(Cause.OTHER if name == "_port" else AttributeError)
    if name in ("round", "rng", "degree") and thing is vars(BaseNode)[name]:
        return getattr(frame.node, name)()  # type: ignore[no-any-return]
    if inspect.isfunction(thing) or thing is object.__init__:
        return static(Method(thing))
    return bound_member(frame, static(SELF), name, thing)


def has_attribute(frame: Frame, owner: Value, name: Value, /) -> Value:
    text = frame.text_of(name)
    request = frame.unit.request
    if owner.type.tags == {at.OBJECT} and text and is_data(member := member_of(owner.type.about, text)):
        is_own = member is MISSING or inspect.ismemberdescriptor(member)
        return boolean(frame.boxes.has_field(owner, text)) if is_own else number(True)
    if not is_static(owner, SELF) or text is None:
        raise UnsupportedError(
            "hasattr() of anything but self or an instance, and a constant", "Set the attribute to None at first"
        )
    if text in {*inspect.get_annotations(BaseNode), *request.inputs, *request.edge_inputs, *request.parameters}:
        return number(True)
    for cls in request.program.__mro__:
        if text in vars(cls):
            if cls is not BaseNode and hasattr(type(vars(cls)[text]), "__get__") and not callable(vars(cls)[text]):
                raise UnsupportedError(f"hasattr() of the property {text}", "Read the property itself")
            return number(True)
    return frame.node.is_set(text)


def set_attribute(frame: Frame, owner: Value, name: str, value: Value, effect: str = "write") -> None:
    if at.OBJECT in owner.type.tags:
        set_attribute_of_instance(frame, owner, name, value, effect)
        return
    if owner.type.tags == {at.NONE}:
        frame.code.fail()
    if not is_static(owner, SELF):
        raise UnsupportedError(f"assigning to an attribute of a {owner.type}", "Use a dataclass, or _replace()")
    on_class = inspect.getattr_static(frame.unit.request.program, name, None)
    is_cached = name == "degree" and on_class is vars(BaseNode)[name]
    # Where the attribute is read before it hides one of these, the run fails.
    is_call = waiting.is_call_method(on_class)
    if name == "_port" or (hasattr(type(on_class), "__get__") and not is_cached and not is_call):
        raise UnsupportedError(f"assigning to self.{name}, which is a method or a property", "Choose another name")
    if name in GIVEN:
        frame.code.fail()
    frame.node.store(name, value, effect)
