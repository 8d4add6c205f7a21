"""A type says which values a variable can hold. Types only ever widen, so inferring them comes to an end."""

import collections
import enum
import functools
import hashlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

from congest.compiler import layout as at
from congest.compiler.translation.classes import PRELUDE
from congest.compiler.translation.refusals import UnsupportedError

CONTAINERS = frozenset({at.LIST, at.SET, at.DICT})
ON_HEAP = CONTAINERS | {at.OBJECT}
NUMBERS = frozenset({at.BOOL, at.INT, at.FLOAT})
#: One variable may hold any mix of these.
SIMPLE = NUMBERS | {at.NONE, at.TEXT, at.MEMBER} | at.INT_ENUMS
_NAMES = "nothing None bool int float str enum tuple message view list set dict function object function".split()


class Marker(enum.Enum):
    """A marker is something that a type is about, and that is no Python object."""

    #: STATIC values.
    SELF, NEIGHBORS, RNG, INBOX = range(4)
    #: The STATIC value of whatever has been refused, while the rest of the program is searched for more obstacles.
    UNKNOWN = 4
    #: What a Counter is about, and a VIEW whose one item is a list that `*` spreads into a call.
    COUNTER, SPREAD = 5, 6


SELF, NEIGHBORS, RNG, INBOX, UNKNOWN, COUNTER, SPREAD = Marker


@dataclass(frozen=True)
class Method:
    """This STATIC value is a function of the program's class, with `self` bound."""

    function: Callable[..., object]

    def __repr__(self) -> str:
        return f"self.{_spelled(self.function)}"


@dataclass(frozen=True)
class Closure:
    """A closure is an inner function or a lambda. A VIEW about one has its captured values as items.

    If those are all STATIC, they are in `known`, and the closure is STATIC too.
    """

    routine: Any
    known: tuple[object, ...] = ()

    def __repr__(self) -> str:
        return repr(self.routine)


@dataclass(frozen=True)
class BoundMethod:
    """A VIEW about this is a method of its one item, which is a container, an object or `self.rng`."""

    name: str
    #: For an instance, the function of its class.
    function: object = None


@dataclass(frozen=True)
class Keywords:
    """A VIEW about this is a dict with fixed keys: `**keywords`, or the row that `output` returns."""

    names: tuple[str, ...]


@dataclass(frozen=True)
class Always:
    """This stands for `lambda: value`."""

    value: object

    def __call__(self) -> object:
        return self.value

    def __eq__(self, other: object) -> bool:
        # 0, 0.0 and False are equal, but no defaults for one another.
        return isinstance(other, Always) and repr(self.value) == repr(other.value) and self.value == other.value


@dataclass(frozen=True)
class Type:
    """A type is a mix of simple types, or one with parts that may also be None. Without tags, it has no values yet."""

    tags: frozenset[int] = frozenset()
    #: Of a tuple, a message or a view.
    items: tuple["Type", ...] = ()
    #: Of a container or an object.
    contents: "Contents | None" = field(default=None, compare=False)
    #: A tuple's, container's or object's class, a defaultdict's factory, the thing that a STATIC value is, or the
    #: things that a FUNCTION may be, by their numbers.
    about: Any = field(default=None, compare=False)

    def __str__(self) -> str:
        return " or ".join(map(self._name, sorted(self.tags)))

    def _name(self, tag: int) -> str:
        if tag == at.OBJECT and self.about.__module__.startswith(PRELUDE):
            return "iterator"
        if tag == at.VIEW:
            is_dicts = self.about in ("keys", "values", "items")
            return (
                f"dict's {self.about}" if is_dicts else "range" if self.about == "range" else "function or **keywords"
            )
        if tag == at.STATIC and isinstance(self.about, type | ModuleType):
            return "class" if isinstance(self.about, type) else "module"
        if tag == at.OBJECT or (tag in (at.TUPLE, at.LIST, at.SET) and self.about):
            return str(self.about.__name__)
        if tag == at.TUPLE:
            return f"tuple of {len(self.items)}"
        if tag == at.DICT and self.about:
            return "Counter" if self.about is COUNTER else "defaultdict"
        if tag == at.STATIC and isinstance(self.about, Marker):
            return {NEIGHBORS: "list", INBOX: "list", SELF: "node"}.get(self.about, "object")
        return "IntEnum" if tag in at.INT_ENUMS else _NAMES[tag]

    @property
    def cell(self) -> "Contents":
        assert self.contents is not None
        return self.contents.root()

    @functools.cached_property
    def width(self) -> int:
        """Count its words, without the tag."""
        if self.tags & {at.TUPLE, at.MESSAGE, at.VIEW}:
            return sum(item.size for item in self.items)
        return int(bool(self.tags - {at.NONE, at.STATIC}))

    # It is not cached, since Python 3.11 would then take its lock and that of `width` in both orders.
    @property
    def size(self) -> int:
        """Count its words, with the tag if it needs one."""
        return (len(self.tags) > 1) + self.width

    @property
    def containers(self) -> list["Type | None"]:
        """Give, for each word without the tag, the type of the container that it points to, if it is an address."""
        if self.tags & ON_HEAP:
            return [self]
        nested = [word for item in self.items for word in [*[None] * (item.size - item.width), *item.containers]]
        return nested or [None] * self.width

    @property
    def addresses(self) -> list[bool]:
        return [box is not None for box in self.containers]

    def only(self, tags: frozenset[int] | set[int]) -> "Type":
        kept = self.tags & tags
        return Type(kept) if kept <= SIMPLE else Type(kept, self.items, self.contents, self.about)

    def cells(self, seen: set["Contents"]) -> set["Contents"]:
        """Add the contents of every container that such a value can reach."""
        if self.contents and self.cell not in seen:
            seen.add(self.cell)
            for part in self.cell.parts:
                part.cells(seen)
        for item in self.items:
            item.cells(seen)
        return seen

    def holds(self, test: Callable[["Type"], bool]) -> bool:
        """Say whether a test is true of it, or of anything that such a value can reach."""

        def directly(part: Type) -> bool:
            return test(part) or any(map(directly, part.items))

        return directly(self) or any(directly(part) for cell in self.cells(set()) for part in cell.parts)


def simple(*tags: int) -> Type:
    return Type(frozenset(tags))


class Contents:
    """Some containers hold this. Two that can meet in one variable are merged, since either may be changed there."""

    def __init__(self) -> None:
        #: A set has only keys, and a list only items.
        self.key = self.item = Type()
        #: An object has only these.
        self.fields: dict[str, Type] = {}
        #: "unordered" if its order came from a set, "shared" if all nodes have the same object, and "lasting" if one
        #: may outlast the call that made it.
        self.marks: set[str] = set()
        self.merged_into: Contents | None = None

    def root(self) -> "Contents":
        return self.merged_into.root() if self.merged_into else self

    @property
    def parts(self) -> list[Type]:
        return [self.key, self.item, *self.fields.values()]


class Inference:
    """This holds the types found so far, each under the key of its variable."""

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

    def hold_field(self, record: Type, name: str, type: Type) -> None:
        """Let an object's field hold a type too."""
        self.changed |= name not in record.cell.fields
        wider = self._wider(record.cell.fields.get(name, Type()), type)
        record.cell.fields[name] = wider

    def mark(self, cell: Contents, mark: str) -> None:
        self.changed |= mark not in cell.marks
        cell.marks.add(mark)

    def mark_lasting(self, type: Type) -> None:
        """Note that such a value is kept beyond a call, and so is all that it can reach."""
        for cell in type.cells(set()):
            self.mark(cell, "lasting")

    def learn(self, fact: Hashable) -> None:
        self.changed |= fact not in self.facts
        self.facts.add(fact)

    def contents_at(self, site: Hashable) -> Contents:
        """Give the contents of the containers that one place in the program makes."""
        return self.sites.setdefault(site, Contents())

    def join(self, a: Type, b: Type) -> Type:
        """Give the least type that holds the values of both."""
        tags = a.tags | b.tags
        if tags <= SIMPLE:
            return Type(tags)
        if a.about is UNKNOWN or b.about is UNKNOWN:
            return a if a.about is UNKNOWN else b
        if (functions := _joined_functions(a, b)) is not None:
            return functions
        is_one_side = a.tags <= SIMPLE or b.tags <= SIMPLE
        is_alike = is_one_side or (len(a.items) == len(b.items) and (a.about is b.about or a.about == b.about))
        if len(tags - {at.NONE}) > 1 or (at.STATIC in tags and len(tags) > 1) or not is_alike:
            both = f"both {a} and {b}" if str(a) != str(b) else f"two different sorts of {a}"
            raise UnsupportedError(f"a variable that holds {both}", "Keep each in a variable of its own")
        if is_one_side:
            other = b if a.tags <= SIMPLE else a
            return Type(tags, other.items, other.contents, other.about)
        if a.contents and a.cell is not b.cell:
            absorbed = b.cell
            self.changed = True
            absorbed.merged_into = a.cell
            a.cell.marks |= absorbed.marks
            self.hold(a, absorbed.key, absorbed.item)
            for name, type in list(absorbed.fields.items()):
                self.hold_field(a, name, type)
        return Type(tags, tuple(map(self.join, a.items, b.items)), a.contents, a.about)

    def _wider(self, old: Type, new: Type) -> Type:
        joined = self.join(old, new)
        if joined.size > at.WIDEST or _depth(joined) > 8:
            raise UnsupportedError(
                f"a tuple of more than {at.WIDEST} words, or one that nests without end", "Use a list"
            )
        self.changed |= joined != old or _choices(joined) != _choices(old)
        return joined


def container_type(inference: Inference, kind: type, site: Hashable, about: object = None) -> Type:
    """Give the type of the containers of one class that one place in the program makes."""
    tag = at.SET if kind in (set, frozenset) else at.DICT if kind is dict else at.LIST
    about = kind if kind in (collections.deque, frozenset) else about
    made = Type(frozenset({tag}), (), inference.contents_at(site), about)
    if tag == at.SET:
        inference.mark(made.cell, "unordered")
    return made


def object_type(inference: Inference, kind: type, site: Hashable) -> Type:
    return Type(frozenset({at.OBJECT}), (), inference.contents_at((site, kind)), kind)


def is_function(thing: object) -> bool:
    return callable(thing) or isinstance(thing, Method | Closure)


def function_number(thing: object) -> int:
    """Give the word of a FUNCTION. It is the same in every process, so that the machine code can be cached."""
    return int.from_bytes(hashlib.sha256(_spelled(thing).encode()).digest()[:7])


def _spelled(thing: object) -> str:
    line = getattr(getattr(thing, "__code__", None), "co_firstlineno", 0)
    return f"{getattr(thing, '__module__', '')}.{getattr(thing, '__qualname__', None) or thing!r}:{line}"


def _functions_of(type: Type) -> dict[int, object] | None:
    """Give the functions that a type may be, or None if it may be anything but a function or None."""
    if at.FUNCTION in type.tags:
        return dict(type.about)
    if at.STATIC in type.tags and is_function(type.about):
        return {function_number(type.about): type.about}
    return {} if type.tags <= {at.NONE} else None


def _joined_functions(a: Type, b: Type) -> Type | None:
    """Give the FUNCTION type that holds both, unless one is no function or they are the same STATIC one."""
    first = _functions_of(a)
    second = _functions_of(b)
    tags = a.tags | b.tags
    if first is None or second is None or any(first[number] != second[number] for number in first.keys() & second):
        return None
    if tags == {at.STATIC} and len(first | second) == 1:
        return None
    return Type(tags - {at.STATIC} | {at.FUNCTION}, about=first | second)


def _choices(type: Type) -> int:
    return (len(type.about) if at.FUNCTION in type.tags else type.about is UNKNOWN) + sum(map(_choices, type.items))


def _depth(type: Type) -> int:
    return 1 + max(map(_depth, type.items), default=0)
