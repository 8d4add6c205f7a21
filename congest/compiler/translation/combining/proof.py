"""This module shows that a program cannot tell its inbox from the least message in it.

A list *depends* on the inbox if a loop over such a list appends to it. Each loop over one must be of one of two sorts.

- A *map* appends an item for each message, and changes nothing else. With one message, its list has that one's item.
- A *fold* does in the turns of any two messages, from any state, just what it does in the turn of their winner. By
  induction, it then does with a whole inbox what it does with the least message.

Beyond that, the program may only pass those lists on, append to them, and ask whether they are empty.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

from congest.compiler.translation import ir, resuming
from congest.compiler.translation.combining.cases import (
    FIRST,
    SECOND,
    Case,
    Symbol,
    Symbolic,
    every_case,
    exactness_for,
    of_message,
    term_under,
)
from congest.compiler.translation.combining.combiner import Combiner, ObstacleError
from congest.compiler.translation.combining.lists import INBOX, UNKNOWN, Holder, ListLoop, Lists, appended_to
from congest.compiler.translation.combining.turns import Item, Turns
from congest.engine.delivery.receivers import Term

_MOST_VISITS = 64
_NO_KEY = Combiner((), False)


@dataclass(eq=False)
class _Visit:
    """A visit is a loop, as it meets the items that have been made from messages in one way."""

    program: ir.Program
    #: The variables that may hold a list that depends on the inbox.
    holders: frozenset[Holder]
    function: str
    loop: ListLoop
    line: int | None
    #: The variables that may be read after a turn.
    live: set[ir.Variable]
    item: Item

    def turns(self, case: Case, *messages: str) -> Turns:
        items = [tuple(of_message(word, message) for word in self.item) for message in messages]
        try:
            return Turns(self.program, self.holders, case, self).run(self.function, self.loop, items)
        except ObstacleError as obstacle:
            raise ObstacleError(obstacle.what, self.line) from None

    def mapped(self, case: Case) -> list[tuple[Holder, Item]]:
        """Give what a map appends for a message."""
        after = self.turns(case, FIRST)
        is_idle = after.has_failed or after.agrees_with(self.turns(case), self.live)
        if case.has_looked or len(after.appended) > 1 or not is_idle:
            raise ObstacleError("a loop over its messages does more than make an item of each", self.line)
        appended = [] if after.has_failed else after.appended
        return [(box, tuple(words[i] for i in sorted(words))) for box, words in appended]

    def compared(self, case: Case) -> list[tuple[Symbolic, bool]]:
        """Give what a fold compares in a message's turn."""
        self.turns(case, FIRST)
        return case.compared

    def needs_only_the_winner(self, case: Case) -> bool:
        alone = self.turns(case, case.winner())
        both = self.turns(case, FIRST, SECOND)
        return not both.appended and both.agrees_with(alone, self.live)


def combiner_of(program: ir.Program, fields: int) -> Combiner:
    """Find the combiner for messages of so many fields, or raise `ObstacleError` if more than one may be needed."""
    folds = list(_folds(Lists(program), fields))
    if not folds:
        raise ObstacleError("it reads no message")
    blamed = folds[0]
    for combiner in _candidates(folds):
        wrong = next((fold for fold in folds if not all(every_case(combiner, fold.needs_only_the_winner))), None)
        if wrong is None:
            return combiner
        blamed = max(blamed, wrong, key=folds.index)
    raise ObstacleError("it needs more than the least or the greatest message by a key of fields", blamed.line)


def _filled_by(lists: Lists, function: str, loop: ListLoop) -> set[Holder]:
    boxes = filter(None, map(appended_to, ir.walk(loop.body)))
    return {made for box in boxes for made in lists.held[function, box]}


def _dependent(lists: Lists) -> set[Holder]:
    """Give the lists that depend on the inbox."""
    found = {INBOX}
    count = 0
    while len(found) > count:
        count = len(found)
        for (function, _), (loop, line) in lists.loops.items():
            if lists.held[function, loop.box] & found:
                found |= (filled := _filled_by(lists, function, loop))
                if filled & {UNKNOWN, INBOX, *lists.held[function, loop.box]}:
                    raise ObstacleError("it keeps something of each message", line)
    return found


def _folds(lists: Lists, fields: int) -> Iterator[_Visit]:
    """Follow a message through the maps, to each fold that it can reach."""
    holders = frozenset(lists.holders_of(dependent := _dependent(lists)))
    if lines := [line for holder in lists.holders_of(dependent) for line in lists.other_uses(holder)]:
        raise ObstacleError("the inbox is used for more than its least or its greatest", next(filter(None, lines), 0))
    live_in = functools.cache(lambda function: resuming.live_at_loops(lists.program.functions[function].body))
    reached: list[tuple[Holder, Item]] = [(INBOX, tuple(Symbol(FIRST, (word,)) for word in range(1 + fields)))]
    for made, item in reached:
        if len(reached) > _MOST_VISITS:
            raise ObstacleError("it makes too many lists of its messages")
        for (function, label), (loop, line) in lists.loops.items():
            if made not in lists.held[function, loop.box]:
                continue
            visit = _Visit(lists.program, holders, function, loop, line, live_in(function)[label], item)
            if not _filled_by(lists, function, loop):
                yield visit
                continue
            for appended in every_case(_NO_KEY, visit.mapped):
                found = [(target, new) for box, new in appended for target in lists.held[box]]
                if any(target not in dependent for target, _ in found):
                    raise ObstacleError("it keeps something of each message", line)
                reached += [entry for entry in found if entry not in reached]


def _candidates(folds: list[_Visit]) -> Iterator[Combiner]:
    """A key's terms are those that a fold compares when there is tie after tie. Each is tried without guards first."""
    compared = [max(every_case(_NO_KEY, fold.compared), key=lambda words: len(_terms_of(words))) for fold in folds]
    guards = {exactness_for(word) for words in compared for word, _ in words}
    sums = frozenset(guard for guard in guards if isinstance(guard, tuple))
    floats = frozenset(guard for guard in guards if isinstance(guard, int) and guard >= 0)
    for terms in dict.fromkeys(filter(None, map(_terms_of, compared))):
        has_length = any(term.adds_length for term in terms)
        if has_length and not terms[0].adds_length:
            continue
        for is_descending in (False,) if has_length else (False, True):
            yield Combiner(terms, is_descending)
            if sums or floats:
                yield Combiner(terms, is_descending, sums, floats)


def _terms_of(compared: list[tuple[Symbolic, bool]]) -> tuple[Term, ...]:
    return tuple(dict.fromkeys(filter(None, (term_under(word, is_float) for word, is_float in compared))))
