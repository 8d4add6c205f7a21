"""These functions stand for `heapq` and `bisect`."""

import bisect
import heapq

from congest.compiler.translation.prelude.instructions import require, stands_for
from congest.compiler.translation.prelude.sequences import insert
from congest.compiler.translation.shapes import Anything, Int, Iterable, List, ListOrDeque, Sequence, Whole, WholeOrNone


def _rise(heap: List, start: Int, place: Int, item: Anything) -> None:
    while place > start and item < heap[(place - 1) >> 1]:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place] = item


def _sink(heap: List, start: Int, item: Anything) -> None:
    """The hole goes down to a leaf along the smaller children, and the item rises from there."""
    place = start
    while (child := 2 * place + 1) < len(heap):
        if child + 1 < len(heap) and not heap[child] < heap[child + 1]:
            child += 1
        heap[place] = heap[child]
        place = child
    _rise(heap, start, place, item)


@stands_for(heapq.heappush)
def heappush(heap: List, item: Anything, /) -> None:
    heap.append(item)
    _rise(heap, 0, len(heap) - 1, item)


@stands_for(heapq.heappop)
def heappop(heap: List, /) -> Anything:
    last = heap.pop()
    return heapreplace(heap, last) if heap else last


@stands_for(heapq.heapreplace)
def heapreplace(heap: List, item: Anything, /) -> Anything:
    if not heap:
        raise IndexError
    least = heap[0]
    _sink(heap, 0, item)
    return least


@stands_for(heapq.heappushpop)
def heappushpop(heap: List, item: Anything, /) -> Anything:
    return heapreplace(heap, item) if heap and heap[0] < item else item


@stands_for(heapq.heapify)
def heapify(heap: List, /) -> None:
    for start in range(len(heap) // 2 - 1, -1, -1):
        _sink(heap, start, heap[start])


@stands_for(heapq.nsmallest)
def nsmallest(n: Whole, iterable: Iterable) -> List:
    """Python compares the items inside tuples, so that their `==` matters too."""
    return sorted(iterable, key=lambda item: (item, 0))[: max(n, 0)]


@stands_for(heapq.nlargest)
def nlargest(n: Whole, iterable: Iterable) -> List:
    return sorted(iterable, key=lambda item: (item, 0), reverse=True)[: max(n, 0)]


@stands_for(bisect.bisect_right)
def bisect_right(a: Sequence, x: Anything, lo: Whole = 0, hi: WholeOrNone = None) -> Int:
    low = +lo
    high = len(a) if hi is None else +hi
    require(low >= 0 and high >= 0)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if x < a[middle] else (middle + 1, high)
    return low


@stands_for(bisect.bisect_left)
def bisect_left(a: Sequence, x: Anything) -> Int:
    low = 0
    high = len(a)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if a[middle] < x else (low, middle)
    return low


@stands_for(bisect.insort)
def insort(a: ListOrDeque, x: Anything) -> None:
    insert(a, bisect_right(a, x), x)
