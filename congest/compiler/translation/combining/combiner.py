"""A combiner or an obstacle is the verdict on a program's use of its inbox."""

from typing import NamedTuple

from congest.engine.delivery.receivers import Term


class Combiner(NamedTuple):
    """A vertex needs only its least message by some terms, or its greatest. Ties go to the first in the inbox.

    That holds if no field of the key is NaN, and rounding makes no two of its values equal. A vertex checks both when
    it sends, and if either fails the run is repeated with whole inboxes.
    """

    terms: tuple[Term, ...]
    is_descending: bool
    #: The float fields that must lose no bit when a constant is added, each with that constant.
    exact_sums: frozenset[tuple[int, float]] = frozenset()
    #: The integer fields that must be small enough for a float to hold.
    exact_floats: frozenset[int] = frozenset()

    @property
    def delivery(self) -> str:
        """Give the module of `engine.delivery` that serves it."""
        return "shortest" if self.terms[0].adds_length else "least"


class ObstacleError(Exception):
    """This error says why a program gets its whole inbox."""

    def __init__(self, what: str, line: int | None = None) -> None:
        self.what = what
        self.line = line

    def __str__(self) -> str:
        return f"{self.what} (line {self.line})" if self.line else self.what
