"""Symbols stand for the words of two messages, and a case is a consistent way to answer comparisons of them."""

import contextlib
import functools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

from congest.compiler.translation.combining.combiner import Combiner, ObstacleError
from congest.compiler.translation.ir import FloatBits
from congest.engine.delivery.receivers import Term

#: Two messages of one inbox, in its order. The word 0 of each is its sender, and its fields follow.
FIRST, SECOND = "first", "second"
_MOST_CASES = 3000
_remembered = functools.lru_cache(maxsize=1 << 12)
_Answer = TypeVar("_Answer")


class Symbol(NamedTuple):
    """A symbol is an unknown word: a message's, one that a loop begins with, or the result of an operation."""

    name: Hashable
    parts: tuple["Symbolic", ...] = ()


Symbolic: TypeAlias = Symbol | int
_SENDER = Symbol(FIRST, (0,))
_LENGTH = Symbol("length", (_SENDER,))


@_remembered
def of_message(word: Symbolic, message: str) -> Symbolic:
    """Give a word as it is computed from one of the two messages."""
    if isinstance(word, int):
        return word
    name = message if word.name in (FIRST, SECOND) else word.name
    return Symbol(name, tuple(of_message(part, message) for part in word.parts))


@_remembered
def _is_invariant(word: Symbolic) -> bool:
    return isinstance(word, int) or (word.name not in (FIRST, SECOND) and all(map(_is_invariant, word.parts)))


def _as_term(word: Symbolic, is_float: bool) -> Term | None:
    """Give a word of the first message as a term of the engine's keys, if it is one."""
    match word:
        case Symbol("first", (int(index),)) if index > 0:
            return Term(index - 1, is_float)
        case Symbol("float +", (Symbol("first", (int(index),)), length)) if length == _LENGTH:
            return Term(index - 1, True, adds_length=True)
        case Symbol("float -", (left, Symbol("first", (int(index),)))):
            total = _as_term(left, True)
            return total._replace(less=index - 1) if total and total.adds_length and total.less is None else None
    return None


def _as_symbol(term: Term) -> Symbol:
    word = Symbol(FIRST, (term.field + 1,))
    if term.adds_length:
        word = Symbol("float +", (word, _LENGTH))
    return word if term.less is None else Symbol("float -", (word, Symbol(FIRST, (term.less + 1,))))


@_remembered
def _increases_with(word: Symbolic) -> tuple[Symbol, bool] | None:
    """Give the operand of a word that never falls as that operand rises, and whether the operand is a float."""
    match word:
        case Symbol("add" | "sub", (Symbol() as inner, other)) if _is_invariant(other):
            return inner, False
        case Symbol("add", (other, Symbol() as inner)) if _is_invariant(other):
            return inner, False
        case Symbol("float", (Symbol() as inner,)):
            return inner, False
        case Symbol("float +" | "float -", (Symbol() as inner, int(bits))) if math.isfinite(FloatBits(bits).value):
            return inner, True
    return None


@_remembered
def term_under(word: Symbolic, is_float: bool) -> Term | None:
    """Give the term with which a word rises, as `m.hops + 1` does with `m.hops`."""
    inner = _increases_with(word)
    return term_under(*inner) if inner else _as_term(of_message(word, FIRST), is_float)


class _ImpossibleError(Exception):
    """The answers of a case contradict one another."""


class Case:
    """A case is one set of answers. It may be an impossible one, but every possible one is among `every_case`."""

    def __init__(self, combiner: Combiner, script: list[int], pending: list[list[int]]) -> None:
        self._combiner = combiner
        self._script = script
        self._pending = pending
        self._taken: list[int] = []
        #: The answers to the questions that have only two.
        self._facts: dict[Symbol, bool] = {}
        #: For a word and whether it is a float, the sign of its difference from some others.
        self._signs: dict[tuple[Symbolic, bool], dict[Symbolic, int]] = {}
        #: The words that have been compared and depend on a message, each with whether it is a float.
        self.compared: list[tuple[Symbolic, bool]] = []

    @property
    def has_looked(self) -> bool:
        """Say whether any answer has been about a message."""
        return bool(self.compared) or not all(map(_is_invariant, self._facts))

    def winner(self) -> str:
        """Give the message that the engine would deliver."""
        for term in self._combiner.terms:
            if sign := self._between_messages(_as_symbol(term), term.is_float):
                return FIRST if (sign > 0) == self._combiner.is_descending else SECOND
        return FIRST

    def sign(self, left: Symbolic, right: Symbolic, is_float: bool) -> float:
        """Give the sign of the difference of two words, or NaN."""
        if is_float and (self._is_taken_for_nan(left) or self._is_taken_for_nan(right)):
            return math.nan
        if isinstance(left, int) and isinstance(right, int):
            x, y = (FloatBits(left).value, FloatBits(right).value) if is_float else (left, right)
            return (x > y) - (x < y)
        if left == right:
            return 0
        for word in (left, right):
            if not _is_invariant(word):
                self.compared.append((word, is_float))
                # The other message's word bears on this one only once it is compared too.
                twin = of_message(word, SECOND if word == of_message(word, FIRST) else FIRST)
                if twin in (left, right) or (twin, is_float) in self._signs:
                    self._between_messages(word, is_float)
        return self._settled(left, right, is_float, [-1, 0, 1])

    def are_equal(self, left: Symbolic, right: Symbolic) -> bool:
        """Compare two integers. A flag or a tag is never ordered, so that takes one case fewer than `sign`."""
        if isinstance(left, Symbol) and isinstance(right, int) and _is_invariant(left):
            return self._is_taken_for_true(Symbol("==", (left, right)))
        return self.sign(left, right, False) == 0

    def are_same(self, left: Symbolic, right: Symbolic) -> bool:
        """Say whether two words are sure to have the same bits. Equal floats have, since no term is ever -0.0."""
        if left == right or self._signs.get((left, False), {}).get(right) == 0:
            return True
        if self._signs.get((left, True), {}).get(right) == 0 and term_under(left, True) and term_under(right, True):
            return True
        return (
            isinstance(left, Symbol)
            and isinstance(right, Symbol)
            and (left.name, len(left.parts)) == (right.name, len(right.parts))
            and all(map(self.are_same, left.parts, right.parts))
        )

    def _is_taken_for_nan(self, word: Symbolic) -> bool:
        if isinstance(word, int):
            return math.isnan(FloatBits(word).value)
        if word.name == "float" or term_under(word, True) in self._combiner.terms:
            return False
        return self._is_taken_for_true(Symbol("is NaN", (word,)))

    def _is_taken_for_true(self, fact: Symbol) -> bool:
        if fact not in self._facts:
            self._facts[fact] = bool(self._choose([0, 1]))
        return self._facts[fact]

    def _between_messages(self, word: Symbolic, is_float: bool) -> int:
        """Compare the first message's value of a word with the second's."""
        first = of_message(word, FIRST)
        signs = [-1, 0] if first == _SENDER else [-1, 0, 1]
        if inner := _increases_with(first):
            sign = self._between_messages(*inner)
            signs = [sign, 0] if sign and self._may_round(first) else [sign]
        return self._settled(first, of_message(word, SECOND), is_float, signs)

    def _may_round(self, word: Symbolic) -> bool:
        is_whole = isinstance(word, Symbol) and word.name in ("add", "sub")
        return not is_whole and exactness_for(word) not in self._combiner.exact_sums | self._combiner.exact_floats

    def _settled(self, left: Symbolic, right: Symbolic, is_float: bool, signs: list[int]) -> int:
        if left == right:
            return 0
        of_left, of_right = (self._signs.setdefault((word, is_float), {}) for word in (left, right))
        if right not in of_left:
            for between in of_left.keys() & of_right.keys():
                before = of_left[between]
                after = -of_right[between]
                if before * after >= 0:
                    signs = [sign for sign in signs if sign == (before or after)]
            of_left[right] = self._choose(signs)
            of_right[left] = -of_left[right]
        return of_left[right]

    def _choose(self, options: Sequence[int]) -> int:
        if not options:
            raise _ImpossibleError
        if len(self._taken) == len(self._script):
            self._pending += [[*self._taken, option] for option in options[1:]]
            self._script.append(options[0])
        self._taken.append(self._script[len(self._taken)])
        return self._taken[-1]


def exactness_for(word: Symbolic) -> tuple[int, float] | int | None:
    """Give the entry of a `Combiner`'s `exact_sums` or `exact_floats` under which a word differs for each field."""
    match of_message(word, FIRST):
        case Symbol("float +" | "float -" as name, (Symbol("first", (int(index),)), int(bits))):
            return index - 1, FloatBits(bits).value * (1 if name == "float +" else -1)
        case Symbol("float", (Symbol("first", (int(index),)),)):
            return index - 1
        case Symbol("float", (Symbol("add", (Symbol("first", (int(index),)), int(step))),)) if abs(step) < 2**32:
            return index - 1
    return None


def every_case(combiner: Combiner, trial: Callable[[Case], _Answer]) -> Iterator[_Answer]:
    """Run a trial once for each way in which its comparisons can come out."""
    pending: list[list[int]] = [[]]
    for _ in range(_MOST_CASES):
        if not pending:
            return
        with contextlib.suppress(_ImpossibleError):
            yield trial(Case(combiner, pending.pop(), pending))
    raise ObstacleError("a loop over its messages has too many branches to follow")
