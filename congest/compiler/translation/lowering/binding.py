"""Giving a call's arguments to a function's parameters, also those that `*` and `**` spread from containers."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence

from congest.compiler import layout as at
from congest.compiler.translation.ir import compare, kernel
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.lowering.node_calls import SPREAD_DICT
from congest.compiler.translation.places import HEAP
from congest.compiler.translation.prelude import tables
from congest.compiler.translation.refusals import WIDEST_SPREAD, Cause, UnsupportedError
from congest.compiler.translation.types import SPREAD, Keywords
from congest.compiler.translation.values import Value, number, tuple_of

_Kind = inspect.Parameter


def fits(signature: inspect.Signature, arguments: Sequence[Value], keywords: Mapping[str, Value]) -> bool:
    return _bound(signature, arguments, keywords, is_whole=True) is not None


def misfit(name: str) -> UnsupportedError:
    """For one of Python's functions, which may take more than its stand-in does."""
    return UnsupportedError(f"{name} with these arguments", "Use its plainest form, or a loop")


def _bound(
    signature: inspect.Signature, arguments: Sequence[Value], keywords: Mapping[str, Value], is_whole: bool
) -> dict[str, Value] | None:
    """Python 3.11's own `bind` refuses a keyword that has the name of a positional-only parameter."""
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


class Binding(Frame):
    def bind(
        self,
        signature: inspect.Signature,
        arguments: Sequence[Value],
        keywords: Mapping[str, Value],
        default_of: Callable[[inspect.Parameter], Value],
    ) -> dict[str, Value]:
        """Each parameter's value. It fails where Python finds that the arguments do not fit."""
        given = {name: value for name, value in keywords.items() if name != SPREAD_DICT}
        bound = _bound(signature, arguments, given, is_whole=SPREAD_DICT not in keywords)
        if bound is None:
            self.code.fail()
        if SPREAD_DICT in keywords:
            self._take(self.invoke(tables.dict_of, keywords[SPREAD_DICT]), signature, bound, default_of)
        return {name: bound[name] if name in bound else default_of(p) for name, p in signature.parameters.items()}

    def _take(
        self,
        left: Value,
        signature: inspect.Signature,
        bound: dict[str, Value],
        default_of: Callable[[inspect.Parameter], Value],
    ) -> None:
        """Move the entries of a dict to the parameters that they name."""

        def absent(parameter: inspect.Parameter) -> Value:
            return self.code.fail() if parameter.default is parameter.empty else default_of(parameter)

        def taken(key: Value) -> Value:
            value = self.boxes.get(left, key)
            self.boxes.delete(left, key)
            return value

        for name, parameter in signature.parameters.items():
            key = self.unit.symbol(name)
            if parameter.kind is _Kind.VAR_KEYWORD:
                bound[name] = self.invoke(tables.merged_keywords, self.as_dict(bound[name]), left)
                return
            if parameter.kind in (_Kind.POSITIONAL_ONLY, _Kind.VAR_POSITIONAL):
                bound[name] = bound[name] if name in bound else absent(parameter)
            elif name in bound:
                self.code.require(compare(self.boxes.find(left, key), "==", 0))
            else:
                present, missing = functools.partial(taken, key), functools.partial(absent, parameter)
                bound[name] = self.code.choose(self.boxes.find(left, key), present, missing)
        self.code.require(compare(self.boxes.length(left).word, "==", 0))

    def keywords_in(self, view: Value) -> dict[str, Value]:
        return dict(zip(view.type.about.names, self.code.narrow(view, {at.VIEW}).items, strict=True))

    def as_dict(self, view: Value) -> Value:
        """A dict of keywords as a real one."""
        return self.dict_of_texts(self.keywords_in(view))

    def dict_of_texts(self, entries: Mapping[str, Value]) -> Value:
        box = self.new(dict, "of texts")
        if entries:
            self.code.do(kernel("make_room", HEAP, box.word, len(entries)))
        with self.unit.outside_loops():
            for name, value in entries.items():
                self.boxes.set(box, self.unit.symbol(name), value)
        return box

    def for_each_length(self, arguments: list[Value], call: Callable[[list[Value]], Value]) -> Value:
        """A call in which a list is spread, written once for each length that the list may have."""
        place = next(i for i, argument in enumerate(arguments) if is_spread(argument))
        (items,) = arguments[place].items

        def with_length(length: int) -> Value:
            spread = [self.boxes.get(items, number(i)) for i in range(length)]
            return call([*arguments[:place], *spread, *arguments[place + 1 :]])

        branches = {length: functools.partial(with_length, length) for length in range(WIDEST_SPREAD + 1)}
        return self.code.switch(self.boxes.length(items).word, branches, Cause.SPREAD)
