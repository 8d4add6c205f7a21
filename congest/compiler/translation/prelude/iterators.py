"""Iterators can be kept. Each has `has_next`, which is called just where Python asks for an item, and `advance`."""

import itertools

from congest.compiler.translation.prelude.instructions import (
    is_iterator,
    is_sequence,
    iterated,
    key_in_entry,
    next_entry,
    require,
    stands_for,
)
from congest.compiler.translation.prelude.sequences import listed
from congest.compiler.translation.shapes import Anything, Int, Iterator, Walkable

_SPENT = -1


class Count:
    def __init__(self, start: Int, step: Int) -> None:
        self.coming = start
        self.step = step

    def has_next(self) -> bool:
        return True

    def advance(self) -> Int:
        number = self.coming
        self.coming += self.step
        return number


class Walk:
    def __init__(self, source: Anything) -> None:
        self.source = source
        self.version = iterated(source)
        self.items = source if is_sequence(source) else listed(source)
        self.place = 0

    def has_next(self) -> bool:
        if self.place != _SPENT:
            require(iterated(self.source) == self.version)
            self.place = self.place if self.place < len(self.items) else _SPENT
        return self.place != _SPENT

    def advance(self) -> Anything:
        self.place += 1
        return self.items[self.place - 1]


class KeyWalk:
    def __init__(self, source: Anything) -> None:
        self.source = source
        self.version = iterated(source)
        self.place = 0

    def has_next(self) -> bool:
        if self.place != _SPENT:
            require(iterated(self.source) == self.version)
            self.place = next_entry(self.source, self.place)
        return self.place != _SPENT

    def advance(self) -> Anything:
        self.place += 1
        return key_in_entry(self.source, self.place - 1)


@stands_for(itertools.count)
def count(start: Int = 0, step: Int = 1) -> Iterator:
    return Count(start, step)


@stands_for(iter)
def iterator(items: Walkable, /) -> Iterator:
    if is_iterator(items):
        return items
    return Walk(items) if is_sequence(items) or isinstance(items, set) else KeyWalk(items)


@stands_for(next)
def following(items: Iterator, /, *default: Anything) -> Anything:
    require(len(default) < 2)
    if items.has_next():
        return items.advance()
    if default:
        return default[0]
    raise StopIteration
