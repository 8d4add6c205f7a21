"""What a user's annotations mean, whether they are objects or text."""

import collections
import sys
import types
import typing
from collections.abc import Iterable, Mapping
from typing import Annotated, get_args, get_origin


class Unknown:
    """This stands for a name that does not exist at run time, such as one imported under TYPE_CHECKING."""

    def __class_getitem__(cls, _: object) -> type:
        return cls


def names_seen_by(annotations: Iterable[object], frame: types.FrameType) -> dict[str, object]:
    """Return the values that the names in annotations of text have in the frame that is defining them."""
    visible = collections.ChainMap(frame.f_locals, frame.f_globals)
    return {name: _portable(visible[name]) for text in annotations for name in _names_in(text) if name in visible}


def _portable(value: object) -> object:
    """A script's `NewType` could not be sent to other ranks, and means no more than its base."""
    is_users = isinstance(value, typing.NewType) and not value.__module__.startswith("congest.")
    return _portable(vars(value)["__supertype__"]) if is_users else value


def _names_in(text: object) -> list[str]:
    """Return the names in an annotation of text, which may itself hold text."""
    try:
        code = compile(text, "", "eval") if isinstance(text, str) else None
    except SyntaxError:
        return []
    return [*code.co_names, *(name for inner in code.co_consts for name in _names_in(inner))] if code else []


def resolved(annotation: object, module: str, seen: Mapping[str, object]) -> object:
    """Return the type that an annotation stands for in a module, given what `names_seen_by` found.

    Each is resolved alone, since one that is only for a type checker must not hide the others.
    """
    holder = types.SimpleNamespace(__annotations__={"it": annotation})
    scope = {**getattr(sys.modules.get(module), "__dict__", {}), **seen}
    while True:
        try:
            return typing.get_type_hints(holder, {}, scope, include_extras=True)["it"]
        except NameError as error:
            if error.name is None or error.name in scope:
                return Unknown
            scope[error.name] = _usual_meaning(error.name)
        except (SyntaxError, TypeError, AttributeError):
            return Unknown


def _usual_meaning(name: str) -> object:
    """A name that was imported only for the type checker is likely to be ours or Python's."""
    ours = sys.modules["congest"]
    return ours if name == "congest" else getattr(ours, name, None) or getattr(typing, name, Unknown)


def alternatives(hint: object) -> list[object]:
    """Return the members of a union other than None, or else the type alone, with aliases replaced by their values."""
    if hasattr(hint, "__value__") and not get_args(hint):
        return alternatives(hint.__value__)
    if get_origin(hint) in (typing.Union, types.UnionType):
        return [inner for member in get_args(hint) for inner in alternatives(member)]
    return [] if hint in (None, type(None)) else [hint]


def marked(hint: object, mark: str) -> object | None:
    """Return the T of `Annotated[T, mark]`, or None if it is not of that form."""
    for member in alternatives(hint):
        if get_origin(member) is Annotated and any(isinstance(x, str) and x == mark for x in get_args(member)[1:]):
            inner: object = get_args(member)[0]
            return inner
    return None


def unannotated(hint: object) -> list[object]:
    """Return the `alternatives`, without any remarks that `Annotated` adds."""
    members = [unannotated(get_args(x)[0]) if get_origin(x) is Annotated else [x] for x in alternatives(hint)]
    return [inner for member in members for inner in member]
