"""These functions stand for the methods of lists and deques."""

from collections import deque

from congest.compiler.translation.prelude.instructions import (
    comparable,
    has_any_order,
    identical,
    is_by_port,
    is_sequence,
    item_at,
    keep_edge,
    keep_ports,
    ports,
    prepend,
    put_at,
    require,
    stands_for,
)
from congest.compiler.translation.refusals import Cause
from congest.compiler.translation.shapes import (
    Anything,
    Deque,
    Int,
    Iterable,
    IterableOrIterator,
    List,
    ListOrDeque,
    ListOrNone,
    Whole,
    WholeOrNone,
)


def a_list(items: List) -> List:
    return items


def extensible(items: ListOrDeque) -> ListOrDeque:
    return items


def has_length(subject: Anything, length: Int) -> Anything:
    """Say whether it matches a pattern of a sequence."""
    return is_sequence(subject) and len(subject) == length


@stands_for(list.copy)
def listed(items: IterableOrIterator, /) -> List:
    return [item for item in items]


def several(items: List) -> List:
    """Check the arguments of `min` or `max`. Python takes a lone one for the items themselves."""
    require(len(items) > 1)
    return items


def only_item(items: Iterable) -> Anything:
    require(len(items) == 1)
    return item_at(listed(items), 0)


def own_list(items: ListOrNone) -> ListOrNone:
    return None if items is None else listed(items)


def keep_edges(neighbors: Iterable) -> None:
    if isinstance(neighbors, set) and is_by_port(neighbors):
        keep_ports(ports(neighbors))
        return
    for far in neighbors:
        if far is not None:
            keep_edge(far)


def sort(items: List, keys: List, reverse: Whole) -> List:
    """Sort stably, by merging short runs. Items in a set's order may tie only if they are identical."""
    count = len(items)
    run = 1
    # Neighbours, and an inbox by its senders, are in order already.
    while run < count and comparable(item_at(keys, run - 1)) < comparable(item_at(keys, run)):
        run += 1
    if run >= count and not reverse:
        return [item_at(items, i) for i in range(count)]
    run = 16
    order, merged = listed(range(count)), listed(range(count if count > run else 0))
    for i in range(1, count):
        at = i
        a = comparable(item_at(keys, i))
        while at % run:
            b = comparable(item_at(keys, order[at - 1]))
            if not (b < a if reverse else a < b):
                break
            order[at] = order[at - 1]
            at -= 1
        order[at] = i
    while run < count:
        for start in range(0, count, 2 * run):
            middle, end = min(start + run, count), min(start + 2 * run, count)
            left, right = start, middle
            for at in range(start, end):
                from_right = left == middle
                if not from_right and right < end:
                    a, b = comparable(item_at(keys, order[left])), comparable(item_at(keys, order[right]))
                    from_right = a < b if reverse else b < a
                merged[at] = order[right if from_right else left]
                left, right = left + (not from_right), right + from_right
        order, merged = merged, order
        run *= 2
    if has_any_order(items):
        for i in range(1, count):
            a, b = comparable(item_at(keys, order[i - 1])), comparable(item_at(keys, order[i]))
            is_apart = b < a if reverse else a < b
            require(is_apart or identical(item_at(items, order[i - 1]), item_at(items, order[i])), Cause.SET_ORDER)
    return [item_at(items, i) for i in order]


def overwrite(items: List, ordered: List) -> None:
    for i in range(len(ordered)):
        put_at(items, i, ordered[i])


def contains(items: Iterable, x: Anything) -> Anything:
    return any((item,) == (x,) for item in items)


@stands_for(list.count, deque.count)
def count(items: ListOrDeque, x: Anything, /) -> Int:
    return sum((item,) == (x,) for item in items)


@stands_for(list.index)
def index_of(items: ListOrDeque, x: Anything, /) -> Int:
    for index, item in enumerate(items):
        if (item,) == (x,):
            return index
    raise ValueError


@stands_for(list.remove, deque.remove)
def remove(items: ListOrDeque, x: Anything, /) -> None:
    del items[index_of(items, x)]


@stands_for(list.pop)
def pop(items: ListOrDeque, index: Whole = -1, /) -> Anything:
    if not -len(items) <= index < len(items):
        raise IndexError
    item = items[index]
    del items[index]
    return item


@stands_for(list.extend, deque.extend)
def extend(items: ListOrDeque, more: Iterable, /) -> None:
    for item in listed(more):
        items.append(item)


@stands_for(list.__iadd__)
def extended(items: List, more: Iterable, /) -> List:
    extend(items, more)
    return items


@stands_for(list.insert)
def insert(items: ListOrDeque, index: Whole, item: Anything, /) -> None:
    place = min(max(index + len(items) * (index < 0), 0), len(items))
    if 2 * place < len(items):
        prepend(items, item)
        for i in range(place):
            items[i] = items[i + 1]
    else:
        items.append(item)
        for i in range(len(items) - 1, place, -1):
            items[i] = items[i - 1]
    items[place] = item


@stands_for(list.reverse)
def reverse(items: List, /) -> None:
    for i in range(len(items) // 2):
        items[i], items[-1 - i] = items[-1 - i], items[i]


def _bound(length: Int, index: Whole, low: Int, high: Int) -> Int:
    return min(max(index + length * (index < 0), low), high)


def _indices(length: Int, start: WholeOrNone, stop: WholeOrNone, step: WholeOrNone) -> Anything:
    stride = 1 if step is None else step
    low, high = (0, length) if stride > 0 else (-1, length - 1)
    first = (low if stride > 0 else high) if start is None else _bound(length, start, low, high)
    last = (high if stride > 0 else low) if stop is None else _bound(length, stop, low, high)
    return first, last, stride


def sliced(items: List, start: WholeOrNone, stop: WholeOrNone, step: WholeOrNone) -> List:
    first, last, stride = _indices(len(items), start, stop, step)
    return [items[i] for i in range(first, last, stride)]


def sliced_range(
    items: Iterable, least: Int, gap: Int, start: WholeOrNone, stop: WholeOrNone, step: WholeOrNone
) -> Iterable:
    first, last, stride = _indices(len(items), start, stop, step)
    return range(least + first * gap, least + last * gap, stride * gap)


@stands_for(list.__add__)
def joined(a: List, b: List, /) -> List:
    return [*a, *b]


@stands_for(list.__mul__)
def repeated(items: List, count: Whole, /) -> List:
    return [item for _ in range(count if items else 0) for item in items]


@stands_for(list.__eq__, deque.__eq__)
def are_equal(a: ListOrDeque, b: ListOrDeque, /) -> Anything:
    return len(a) == len(b) and all((a[i],) == (b[i],) for i in range(len(a)))


@stands_for(list.__lt__)
def is_less(a: List, b: List, /) -> Anything:
    return next((a[i] < b[i] for i in range(min(len(a), len(b))) if (a[i],) != (b[i],)), len(a) < len(b))


@stands_for(list.__gt__)
def is_greater(a: List, b: List, /) -> Anything:
    return is_less(b, a)


@stands_for(deque.rotate)
def rotate(items: Deque, n: Whole = 1, /) -> None:
    steps = n % len(items) if items else 0
    if 2 * steps <= len(items):
        for _ in range(steps):
            prepend(items, pop(items))
    else:
        for _ in range(len(items) - steps):
            items.append(pop(items, 0))


@stands_for(deque.pop)
def pop_right(items: Deque, /) -> Anything:
    return pop(items)


@stands_for(deque.popleft)
def pop_left(items: Deque, /) -> Anything:
    return pop(items, 0)


@stands_for(deque.appendleft)
def append_left(items: Deque, item: Anything, /) -> None:
    prepend(items, item)


@stands_for(deque.extendleft)
def extend_left(items: Deque, more: Iterable, /) -> None:
    for item in listed(more):
        prepend(items, item)
