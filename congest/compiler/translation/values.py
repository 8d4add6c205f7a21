"""A `Value` is a Python value as the words that hold it at run time."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from congest.compiler import layout as at
from congest.compiler.translation.ir import FloatBits, Word
from congest.compiler.translation.types import UNKNOWN, Type, function_number, simple


@dataclass(frozen=True)
class Value:
    """A value's tag says which of its type's kinds it is."""

    type: Type
    tag: Word
    words: tuple[Word, ...] = ()
    #: The loop over a set whose variable this is, if any. For a container or an object that is still being built,
    #: how many such loops were open when it was made.
    key_of: object = field(default=None, compare=False)

    @property
    def word(self) -> Word:
        return self.words[0] if self.words else 0

    @property
    def items(self) -> list["Value"]:
        """Give the items of a tuple."""
        words = iter(self.words)
        return [unflatten(item, [next(words) for _ in range(item.size)]) for item in self.type.items]

    def viewed_as(self, tags: frozenset[int] | set[int]) -> "Value":
        """Give the value where it is known to be of one of some kinds."""
        type = self.type.only(tags)
        return Value(type, self.tag if len(type.tags) > 1 else min(type.tags), self.words[: type.width], self.key_of)


NONE = Value(simple(at.NONE), at.NONE)


def scalar(tag: int, word: Word) -> Value:
    return Value(simple(tag), tag, (word,))


def boolean(word: Word) -> Value:
    return scalar(at.BOOL, word)


def number(value: float) -> Value:
    if isinstance(value, float):
        return scalar(at.FLOAT, FloatBits.of(value))
    return scalar(at.BOOL if isinstance(value, bool) else at.INT, int(value))


def static(thing: object) -> Value:
    """Make a value of an object that is known while translating, and takes no words."""
    return Value(Type(frozenset({at.STATIC}), about=thing), at.STATIC)


def is_static(value: Value, thing: object) -> bool:
    return at.STATIC in value.type.tags and value.type.about is thing


def tuple_of(items: Sequence[Value], about: object = None, tag: int = at.TUPLE) -> Value:
    type = Type(frozenset({tag}), tuple(item.type for item in items), about=about)
    return Value(type, tag, tuple(word for item in items for word in flatten(item, item.type)))


def flatten(value: Value, type: Type) -> list[Word]:
    """Give the words that hold a value in a variable of a type at least as wide."""
    if type.about is UNKNOWN:
        return []
    if at.FUNCTION in type.tags and at.STATIC in value.type.tags:
        value = Value(type, at.FUNCTION, (function_number(value.type.about),))
    words = list(value.words)
    if value.type.tags & {at.TUPLE, at.VIEW, at.MESSAGE}:
        words = [word for item, wider in zip(value.items, type.items, strict=True) for word in flatten(item, wider)]
    words += [0] * (type.width - len(words))
    return [value.tag, *words] if len(type.tags) > 1 else words


def unflatten(type: Type, words: Sequence[Word]) -> Value:
    if len(type.tags) > 1:
        return Value(type, words[0], tuple(words[1:]))
    return Value(type, min(type.tags, default=0), tuple(words))
