"""These functions stand for `collections.Counter`. A missing key counts 0, and the rest is a dict's."""

import collections

from congest.compiler.translation.prelude.instructions import counter, stands_for
from congest.compiler.translation.shapes import Anything, Counter, IterableOrNone, List, Number, WholeOrNone


@stands_for(collections.Counter, collections.Counter.copy)
def counted(items: IterableOrNone = None, /) -> Counter:
    counts = counter()
    update(counts, items)
    return counts


@stands_for(collections.Counter.update)
def update(counts: Counter, items: IterableOrNone = None, /) -> None:
    if isinstance(items, dict):
        # Python copies into an empty one, so True stays True.
        is_empty = not counts
        for key, count in items.items():
            counts[key] = count if is_empty else count + counts[key]
    elif items is not None:
        for key in items:
            counts[key] += 1


@stands_for(collections.Counter.subtract)
def subtract(counts: Counter, items: IterableOrNone = None, /) -> None:
    if isinstance(items, dict):
        for key, count in items.items():
            counts[key] -= count
    elif items is not None:
        for key in items:
            counts[key] -= 1


@stands_for(collections.Counter.total)
def total(counts: Counter, /) -> Number:
    return sum(counts.values())


@stands_for(collections.Counter.most_common)
def most_common(counts: Counter, /, n: WholeOrNone = None) -> List:
    ordered = sorted(counts.items(), key=lambda item: item[1], reverse=True)
    return ordered if n is None else ordered[: max(n, 0)]


@stands_for(collections.Counter.__add__)
def added(a: Counter, b: Counter, /) -> Anything:
    counts = counter()
    for key, count in a.items():
        if count + b[key] > 0:
            counts[key] = count + b[key]
    for key, count in b.items():
        if key not in a and count > 0:
            counts[key] = count
    return counts
