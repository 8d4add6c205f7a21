"""This module fits a call's arguments to a signature, and spreads containers for `*` and `**`."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence

from congest.compiler import layout as at
from congest.compiler.translation.ir import kernel
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.places import HEAP
from congest.compiler.translation.refusals import WIDEST_SPREAD, Cause, UnsupportedError
from congest.compiler.translation.types import SPREAD, Keywords
from congest.compiler.translation.values import Value, number, tuple_of


def fits(signature: inspect.Signature, arguments: Sequence[Value], keywords: Mapping[str, Value]) -> bool:
    return bound_arguments(signature, arguments, keywords, is_whole=True) is not None


def misfit(name: str) -> UnsupportedError:
    """Give the refusal of a call of one of Python's functions, which may take more than its stand-in does."""
    return UnsupportedError(f"{name} with these arguments", "Use its plainest form, or a loop")


def bound_arguments(
    signature: inspect.Signature, arguments: Sequence[Value], keywords: Mapping[str, Value], is_whole: bool
) -> dict[str, Value] | None:
    """Bind arguments. Python 3.11's own `bind` refuses a keyword that has the name of a positional-only parameter."""
    parameters = signature.parameters.values()
    rest = next((p.name for p in parameters if p.kind == p.VAR_KEYWORD), None)
    named = {p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    others = {key: value for key, value in keywords.items() if rest and key not in named}
    bind = signature.bind if is_whole else signature.bind_partial
    try:
        bound = bind(*arguments, **{key: keywords[key] for key in keywords if key not in others}).arguments
    except TypeError:
        return None
    for parameter in parameters:
        if parameter.kind == parameter.VAR_POSITIONAL:
            bound[parameter.name] = tuple_of(bound.get(parameter.name, ()))
    return bound | {rest: tuple_of(list(others.values()), Keywords(tuple(others)), at.VIEW)} if rest else bound


def is_spread(argument: Value) -> bool:
    return argument.type.about is SPREAD


def keywords_in(frame: Frame, view: Value) -> dict[str, Value]:
    return dict(zip(view.type.about.names, frame.code.narrow(view, {at.VIEW}).items, strict=True))


def as_dict(frame: Frame, view: Value) -> Value:
    """Make a real dict of a dict of keywords."""
    return dict_of_texts(frame, keywords_in(frame, view))


def dict_of_texts(frame: Frame, entries: Mapping[str, Value]) -> Value:
    box = frame.new(dict, "of texts")
    if entries:
        frame.code.do(kernel("make_room", HEAP, box.word, len(entries)))
    with frame.unit.outside_loops():
        for name, value in entries.items():
            frame.boxes.set(box, frame.unit.symbol(name), value)
    return box


def for_each_length(frame: Frame, arguments: list[Value], call: Callable[[list[Value]], Value]) -> Value:
    """Write a call in which a list is spread, once for each length that the list may have."""
    place = next(i for i, argument in enumerate(arguments) if is_spread(argument))
    (items,) = arguments[place].items

    def with_length(length: int) -> Value:
        spread = [frame.boxes.get(items, number(i)) for i in range(length)]
        return call([*arguments[:place], *spread, *arguments[place + 1 :]])

    branches = {length: functools.partial(with_length, length) for length in range(WIDEST_SPREAD + 1)}
    return frame.code.switch(frame.boxes.length(items).word, branches, Cause.SPREAD)
