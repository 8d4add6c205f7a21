"""A loop over a set must do the same in any order. Compiled sets keep another order than CPython's.

Each read or change of something that outlives one turn of the loop is an effect. The turns can be swapped if any two
effects on one thing are of one kind that commutes, or are both on the part of it that belongs to the loop's variable.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field

from congest.compiler.translation.refusals import DEPENDS, UnsupportedError
from congest.compiler.translation.values import Value


@dataclass(eq=False)
class AnyOrder:
    """This collects the effects of one loop over a set."""

    #: For each thing: (the kind of effect, whether it is keyed by the loop's variable).
    effects: dict[Hashable, set[tuple[str, bool]]] = field(default_factory=dict)
    #: Python would stop at some item, so the turns after it must change nothing.
    stops_early: bool = False
    offence: tuple[str, str] = DEPENDS
    #: The variables that each turn assigns before it reads them.
    own: set[Hashable] = field(default_factory=set)

    def note(self, thing: Hashable, kind: str, key: Value | None) -> None:
        """`kind` is "write", or one that commutes with itself: "read", "add", "discard", "plus", "min" or "max"."""
        if thing not in self.own:
            self.effects.setdefault(thing, set()).add((kind, key is not None and key.key_of is self))

    def check(self) -> None:
        for effects in self.effects.values():
            kinds = {kind for kind, _ in effects}
            keyed = all(keyed for _, keyed in effects)
            if kinds != {"read"} and (self.stops_early or not (keyed or (len(kinds) == 1 and kinds != {"write"}))):
                raise UnsupportedError(*self.offence)
