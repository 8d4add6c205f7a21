"""The types of value that a variable can hold. Types only ever widen, so inferring them comes to an end."""

import collections
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from congest.programs import layout as at
from congest.programs.translation.source import UnsupportedError

CONTAINERS = frozenset({at.LIST, at.SET, at.DICT})
NUMBERS = frozenset({at.BOOL, at.INT, at.FLOAT})
_SIMPLE = NUMBERS | {at.NONE, at.TEXT, at.MEMBER}
_NAMES = [
    "nothing",
    "None",
    "bool",
    "int",
    "float",
    "str",
    "enum",
    "tuple",
    "message",
    "view",
    "list",
    "set",
    "dict",
    "object",
]


class Marker:
    """A STATIC value that is no Python object."""


SELF, NEIGHBORS, RNG, INBOX = Marker(), Marker(), Marker(), Marker()


@dataclass(frozen=True)
class Method:
    """A STATIC value: a function of the program's class, with `self` bound."""

    function: Callable[..., object]


@dataclass(frozen=True)
class BoundMethod:
    """What a VIEW is about whose one item is a container, a number or `self.rng`: that item's method."""

    name: str


@dataclass(frozen=True)
class Keywords:
    """What a VIEW is about that is a dict with fixed keys: `**keywords`, or the row that `output` returns."""

    names: tuple[str, ...]


@dataclass(frozen=True)
class Always:
    """`lambda: value`."""

    value: object

    def __call__(self) -> object:
        return self.value

    def __eq__(self, other: object) -> bool:
        # 0, 0.0 and False are equal, but no defaults for one another.
        return isinstance(other, Always) and repr(self.value) == repr(other.value) and self.value == other.value


@dataclass(frozen=True)
class Type:
    """A mix of simple types, or one type with parts, which may also be None. Without tags, it has no values yet."""

    tags: frozenset[int] = frozenset()
    #: Of a tuple, a message or a view.
    items: tuple["Type", ...] = ()
    #: Of a container.
    contents: "Contents | None" = field(default=None, compare=False)
    #: A tuple's or container's class, or the object that a STATIC value is.
    about: Any = field(default=None, compare=False)

    def __str__(self) -> str:
        return " or ".join(_NAMES[tag] for tag in sorted(self.tags))

    @property
    def cell(self) -> "Contents":
        assert self.contents is not None
        return self.contents.root()

    @property
    def width(self) -> int:
        """Its words, without the tag."""
        if self.tags & {at.TUPLE, at.MESSAGE, at.VIEW}:
            return sum(item.size for item in self.items)
        return int(bool(self.tags - {at.NONE, at.STATIC}))

    @property
    def size(self) -> int:
        """Its words, with the tag if it needs one."""
        return (len(self.tags) > 1) + self.width

    @property
    def containers(self) -> list["Type | None"]:
        """For each word without the tag, the type of the container that it points to, if it is an address."""
        if self.tags & CONTAINERS:
            return [self]
        nested = [word for item in self.items for word in [*[None] * (item.size - item.width), *item.containers]]
        return nested or [None] * self.width

    @property
    def addresses(self) -> list[bool]:
        return [box is not None for box in self.containers]

    def only(self, tags: frozenset[int] | set[int]) -> "Type":
        kept = self.tags & tags
        return Type(kept) if kept <= _SIMPLE else Type(kept, self.items, self.contents, self.about)

    def cells(self, seen: set["Contents"]) -> set["Contents"]:
        """Add the contents of every container that such a value can reach."""
        if self.contents and self.cell not in seen:
            seen.add(self.cell)
            self.cell.key.cells(seen)
            self.cell.item.cells(seen)
        for item in self.items:
            item.cells(seen)
        return seen


def simple(*tags: int) -> Type:
    return Type(frozenset(tags))


class Contents:
    """What some containers hold. Two that can meet in one variable are merged, since either may be changed there."""

    def __init__(self) -> None:
        #: A set has only keys, and a list only items.
        self.key, self.item = Type(), Type()
        #: "unordered" if its order came from a set, and "shared" if all nodes have the same object.
        self.marks: set[str] = set()
        self.merged_into: Contents | None = None

    def root(self) -> "Contents":
        return self.merged_into.root() if self.merged_into else self


class Inference:
    """The types found so far, each under the key of its variable."""

    def __init__(self) -> None:
        self.types: dict[Hashable, Type] = {}
        self.sites: dict[Hashable, Contents] = {}
        self.facts: set[Hashable] = set()
        #: Whether anything has widened since this was last cleared.
        self.changed = False

    def widen(self, key: Hashable, type: Type) -> Type:
        """Let a variable hold a type too. Returns all that it can hold."""
        self.types[key] = self._wider(self.types.get(key, Type()), type)
        return self.types[key]

    def hold(self, box: Type, key: Type | None = None, item: Type | None = None) -> None:
        """Let a container hold such keys and items too."""
        wider = self._wider(box.cell.key, key or Type()), self._wider(box.cell.item, item or Type())
        box.cell.key, box.cell.item = wider

    def mark(self, cell: Contents, mark: str) -> None:
        self.changed |= mark not in cell.marks
        cell.marks.add(mark)

    def learn(self, fact: Hashable) -> None:
        self.changed |= fact not in self.facts
        self.facts.add(fact)

    def contents_at(self, site: Hashable) -> Contents:
        """Of the containers that one place in the program makes."""
        return self.sites.setdefault(site, Contents())

    def join(self, a: Type, b: Type) -> Type:
        """The least type that holds the values of both."""
        tags = a.tags | b.tags
        if tags <= _SIMPLE:
            return Type(tags)
        if len(tags - {at.NONE}) > 1 or (at.STATIC in tags and len(tags) > 1):
            raise UnsupportedError(f"a variable that holds both {a} and {b}")
        if a.tags <= _SIMPLE or b.tags <= _SIMPLE:
            other = b if a.tags <= _SIMPLE else a
            return Type(tags, other.items, other.contents, other.about)
        if len(a.items) != len(b.items) or not (a.about is b.about or a.about == b.about):
            raise UnsupportedError(
                f"a variable that holds a {a.only(tags - {at.NONE})} of two different lengths or classes"
            )
        if a.contents and a.cell is not b.cell:
            absorbed, self.changed = b.cell, True
            absorbed.merged_into = a.cell
            a.cell.marks |= absorbed.marks
            self.hold(a, absorbed.key, absorbed.item)
        return Type(tags, tuple(map(self.join, a.items, b.items)), a.contents, a.about)

    def _wider(self, old: Type, new: Type) -> Type:
        joined = self.join(old, new)
        if joined.size > at.WIDEST or _depth(joined) > 8:
            raise UnsupportedError(f"a tuple of more than {at.WIDEST} words, or one that nests without end")
        self.changed |= joined != old
        return joined


def container_type(inference: Inference, kind: type, site: Hashable, factory: object = None) -> Type:
    """Of the lists, deques, sets or dicts that one place in the program makes."""
    tag = at.SET if kind is set else at.DICT if kind is dict else at.LIST
    made = Type(frozenset({tag}), (), inference.contents_at(site), kind if kind is collections.deque else factory)
    if kind is set:
        inference.mark(made.cell, "unordered")
    return made


def entry_layout(box: Type) -> tuple[int, int, int]:
    """What `heap.new` takes: the words of an entry, a mask of those that are addresses, and the words of its key."""
    is_list = at.LIST in box.tags
    addresses = Type(frozenset({at.TUPLE}), (box.cell.key, box.cell.item)).addresses
    entry = addresses if is_list else [False, *addresses]
    mask = sum(is_address << word for word, is_address in enumerate(entry))
    return len(entry), mask, -1 if is_list else box.cell.key.size


def _depth(type: Type) -> int:
    return 1 + max(map(_depth, type.items), default=0)
