"""These say why a program needs the interpreter, which is found while translating it or only while it runs."""

import enum
import re
from collections.abc import Iterable
from typing import NamedTuple

from congest.programs.introspection import Where


class Refusal(NamedTuple):
    """A refusal names something outside the subset, and says in a sentence how to do without it."""

    what: str
    advice: str
    where: Where | None = None

    def __str__(self) -> str:
        place = "" if self.where is None else f"{self.where[0]}, line {self.where[1]}: "
        what = re.sub(r"\ba (?=[aeioAEIO])", "an ", self.what)
        return f"{place}{what}. {self.advice}."


class UnsupportedError(Exception):
    """This is raised for the first obstacle. `whole` then adds the program's others."""

    def __init__(self, what: str, advice: str, where: Where | None = None) -> None:
        self.refusal = Refusal(what, advice, where)
        self.others: Iterable[Refusal] = ()

    def __str__(self) -> str:
        """Give text to follow a colon: one obstacle on the same line, or each of several on its own."""
        refusals = sorted({self.refusal, *self.others}, key=lambda refusal: (refusal.where or ("", 0), refusal.what))
        return f" {refusals[0]}" if len(refusals) == 1 else "".join(f"\n  {refusal}" for refusal in refusals)


class TooLargeError(Exception):
    """This ends a translation at once, where after an `UnsupportedError` it would try another way."""


SOURCE_ADVICE = "Define it with `def` in a file or a notebook's cell"
DEPENDS = "code whose result may depend on the order of a set", "Use sorted(), a list or a dict"
#: The most calls that recursion may have under way. Python's own limit is well above.
DEEPEST_RECURSION = 400
#: The most nodes of syntax that one pass may lower. A function counts anew for each place that calls it.
LARGEST_PROGRAM = 40_000
#: The most items that `*items` may put in a call.
WIDEST_SPREAD = 8


class Cause(enum.Enum):
    """A cause says why compiled code fails where Python goes on. Each is what the vertex does, and a way out."""

    OTHER = "meets an error that it catches, or a value that compiled code does not handle", "Test for that case first"
    LARGE_INTEGER = "needs an integer of more than 64 bits", "Reduce it modulo something, or use a float"
    INEXACT = "divides an integer above 2**53, or compares one with a float", "Convert it with float() first"
    NAN = "compares a NaN where that would depend on the order", "Use None or math.inf for a missing number"
    SET_ORDER = "picks among items whose order is a set's", "Use sorted(), or a key that breaks ties"
    EQUAL_KEYS = "uses a key that could equal another, as 1 and 1.0 or 0.0 and -0.0 do", "Give all keys one type"
    TIE = "orders tuples that tie up to a text, a message or the like", "Put a number before it to break ties"
    RECURSION = f"recurses more than {DEEPEST_RECURSION} calls deep", "Write it as a loop"
    SPREAD = f"spreads more than {WIDEST_SPREAD} items into a call", "Pass the list itself"
    CAUGHT = "catches an error from a loop over a set, or a StopIteration from a loop", "Move the `try` into the loop"
    COMBINED = "sends a number that cannot be combined with others exactly", "Run it with whole inboxes"
    SET_POP = "picks among items whose order is a set's, by pop()", "Take min() of the set, and remove that"
    CALLS = "makes a call", "Run it with clocks"

    @property
    def number(self) -> int:
        return list(Cause).index(self)
