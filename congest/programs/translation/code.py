"""Writing one kernel: values as words, branches whose results meet, and loops that can be left from any depth."""

import contextlib
import struct
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

from congest.programs import layout as at
from congest.programs.translation.kinds import Inference, Type, simple


class DeadEndError(Exception):
    """Control does not get past this point: it has returned, left or failed, or needs a value that nothing makes."""


@dataclass(frozen=True)
class Value:
    """A value at run time. Its tag and each of its words is an atom: a variable's name, or an integer."""

    type: Type
    tag: str
    words: tuple[str, ...] = ()
    #: The loop over a set whose variable this is, if any. For a container that a comprehension is still building,
    #: how many such loops were open when it was made.
    key_of: Any = field(default=None, compare=False)

    @property
    def word(self) -> str:
        return self.words[0] if self.words else "0"

    @property
    def items(self) -> list["Value"]:
        """Of a tuple."""
        words = iter(self.words)
        return [unflatten(item, [next(words) for _ in range(item.size)]) for item in self.type.items]


def atom(number: int) -> str:
    return str(number) if number >= 0 else f"({number})"


def known(word: str) -> int | None:
    """An atom's value, if it is a constant."""
    return None if word.isidentifier() else int(word.strip("()"))


def scalar(tag: int, word: str) -> Value:
    return Value(simple(tag), str(tag), (word,))


def number(value: float) -> Value:
    if isinstance(value, float):
        return scalar(at.FLOAT, atom(struct.unpack("q", struct.pack("d", value))[0]))
    return scalar(at.BOOL if isinstance(value, bool) else at.INT, atom(int(value)))


def static(thing: Any) -> Value:
    """An object that is known while translating, and takes no words."""
    return Value(Type(frozenset({at.STATIC}), about=thing), str(at.STATIC))


def tuple_of(items: Sequence[Value], about: Any = None, tag: int = at.TUPLE) -> Value:
    type = Type(frozenset({tag}), tuple(item.type for item in items), about=about)
    return Value(type, str(tag), tuple(word for item in items for word in flatten(item, item.type)))


NONE = Value(simple(at.NONE), str(at.NONE))


def flatten(value: Value, type: Type) -> list[str]:
    """The words that hold a value in a variable of a type at least as wide."""
    words = list(value.words)
    if value.type.tags & {at.TUPLE, at.VIEW}:
        words = [word for item, wider in zip(value.items, type.items, strict=True) for word in flatten(item, wider)]
    return [value.tag] * (len(type.tags) > 1) + words + ["0"] * (type.width - len(words))


def unflatten(type: Type, words: Sequence[str]) -> Value:
    if len(type.tags) > 1:
        return Value(type, words[0], tuple(words[1:]))
    return Value(type, str(min(type.tags, default=0)), tuple(words))


@dataclass
class _Loop:
    label: int | None
    #: The variables that are certainly assigned at each `leave` that comes here.
    exits: list[set[Hashable]] = field(default_factory=list)
    flagged: bool = False
    passed_through: bool = False


class Code:
    """The lines of one kernel. Every kernel has the context `c`, the vertex `v` and its row of state `s`."""

    def __init__(self, inference: Inference, root: Callable[[int], int]) -> None:
        """`root(i)` is the place in the context for the i-th address that this kernel holds."""
        self.inference, self.lines = inference, list[str]()
        self._root, self._roots = root, 0
        #: The variables that are certainly assigned at this point.
        self.assigned: set[Hashable] = set()
        self._depth, self._count, self._loops = 1, 0, list[_Loop]()

    def emit(self, line: str) -> None:
        self.lines.append("    " * self._depth + line)

    def fresh(self) -> str:
        self._count += 1
        return f"t{self._count}"

    def let(self, expression: str) -> str:
        self.emit(f"{(name := self.fresh())} = {expression}")
        return name

    def held(self, value: Value) -> Value:
        """Show the collector a value's containers. Whatever puts an address in a variable of the kernel must."""
        if "heap" in self.inference.facts:
            for word, is_address in zip(value.words, value.type.addresses, strict=True):
                if is_address and known(word) is None:
                    self.emit(f"poke(c, {self._root(self._roots)}, {word})")
                    self._roots += 1
        return value

    def test(self, condition: str) -> str:
        """A comparison of words, as 0 or 1."""
        return self.let(f"flag({condition})")

    def negation(self, word: str) -> str:
        return self.test(f"{word} == 0") if known(word) is None else str(int(not known(word)))

    def snapshot(self, value: Value) -> Value:
        """A value that later assignments to its variable leave as it is."""
        old = flatten(value, value.type)
        words = [word if word[0] in "t(" or word.isdigit() else self.let(word) for word in old]
        return value if words == old else self.held(replace(unflatten(value.type, words), key_of=value.key_of))

    def require(self, condition: str) -> None:
        if condition == "0":
            self.fail()
        if condition != "1":
            self.emit(f"require({condition})")

    def fail(self) -> NoReturn:
        self.emit("raise ValueError")
        raise DeadEndError

    def has_tag(self, value: Value, tags: frozenset[int] | set[int]) -> str:
        possible = value.type.tags & tags
        if possible == value.type.tags or not possible:
            return str(int(bool(possible)))
        return self.let(f"{sum(1 << tag for tag in possible)} >> {value.tag} & 1")

    def narrow(self, value: Value, tags: frozenset[int] | set[int]) -> Value:
        """The value, or a failure if it is of another kind."""
        self.require(self.has_tag(value, tags))
        return self._viewed(value, tags)

    def cases(self, value: Value, each: Callable[[Value], Value], *groups: frozenset[int] | set[int]) -> Value:
        """Branch on a value's kind, or on some groups of kinds that cover it."""
        first, *rest = [
            group for group in groups or [{tag} for tag in sorted(value.type.tags)] if group & value.type.tags
        ]
        if not rest:
            return each(value)
        others = self._viewed(value, value.type.tags - first)
        return self.choose(
            self.has_tag(value, first),
            lambda: each(self._viewed(value, first)),
            lambda: self.cases(others, each, *rest),
        )

    def choose(self, condition: str, then: Callable[[], Value], otherwise: Callable[[], Value]) -> Value:
        """Write two branches, and return the value of the one that is taken."""
        if known(condition) is not None:
            return then() if known(condition) else otherwise()
        before, ends = self.assigned, []
        for header, branch in ((f"if {condition}:", then), ("else:", otherwise)):
            self.assigned = set(before)
            with self._indented(header):
                value = branch()
                ends.append((len(self.lines), value, self.assigned))
                self.emit("pass")
        if not ends:
            raise DeadEndError
        type = self.inference.join(ends[0][1].type, ends[-1][1].type)
        names = [self.fresh() for _ in range(type.size)]
        for line, value, _ in ends if names else ():
            self.lines[line] = self.lines[line][:-4] + "; ".join(map("{} = {}".format, names, flatten(value, type)))
        self.assigned = ends[0][2] & ends[-1][2]
        return self.held(unflatten(type, names))

    @contextlib.contextmanager
    def loop(self, condition: str) -> Iterator[None]:
        """A loop that may run no times."""
        before, self.assigned = self.assigned, set(self.assigned)
        with self._leavable(f"while {condition}:", None):
            yield
        self.assigned = before

    @contextlib.contextmanager
    def block(self, label: int) -> Iterator[None]:
        """Lines whose end `leave(label)` jumps to."""
        with self._leavable("while True:", label) as block:
            yield
            self.leave(label)
        if not block.exits:
            self.fail()
        self.assigned = set.intersection(*block.exits)

    def leave(self, label: int) -> NoReturn:
        place = next(i for i, loop in enumerate(self._loops) if loop.label == label)
        self._loops[place].exits.append(set(self.assigned))
        for inner in self._loops[place + 1 :]:
            inner.passed_through = self._loops[place].flagged = True
        self.emit(f"leaving = {label}; " * (place + 1 < len(self._loops)) + "break")
        raise DeadEndError

    @contextlib.contextmanager
    def _leavable(self, header: str, label: int | None) -> Iterator[_Loop]:
        self._loops.append(loop := _Loop(label))
        with self._indented(header):
            yield loop
        self._loops.pop()
        if loop.flagged:
            self.emit(f"if leaving == {label}: leaving = 0")
        if loop.passed_through:
            self.emit("if leaving: break")

    @contextlib.contextmanager
    def _indented(self, header: str) -> Iterator[None]:
        self.emit(header)
        self._depth += 1
        with contextlib.suppress(DeadEndError):
            yield
        self._depth -= 1

    @staticmethod
    def _viewed(value: Value, tags: frozenset[int] | set[int]) -> Value:
        type = value.type.only(tags)
        return Value(
            type, value.tag if len(type.tags) > 1 else str(min(type.tags)), value.words[: type.width], value.key_of
        )
