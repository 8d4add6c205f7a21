"""Python's own methods and functions, written in the subset, and translated like a user's helpers.

A method of a container or of `self.rng` is the function here called `list_pop`, `random_choice` and so on. Each takes
the steps that CPython takes wherever those show: in the draws, and in the layout of a heap.
"""

import bisect
import heapq
import math
from typing import Any


class Instruction(str):
    """A function that the translator writes itself, with the method of this name in `calls`."""

    __call__: Any


require, identical, in_any_order, stop_early = map(Instruction, ("require", "identical", "in_any_order", "stop_early"))
has_any_order, item_at, put_at, draw = map(Instruction, ("has_any_order", "item_at", "put_at", "draw"))
libm_pow, libm_log, exponent_of, keep_edge = map(Instruction, ("libm_pow", "libm_log", "exponent_of", "keep_edge"))
power_of_two, indexable = map(Instruction, ("power_of_two", "indexable"))


def lesser(a: Any, b: Any) -> Any:
    return b if b < a else a


def greater(a: Any, b: Any) -> Any:
    return b if b > a else a


def absolute(x: Any) -> Any:
    return math.fabs(x) if isinstance(x, float) else -x if x < 0 else +x


def floor(x: Any, /) -> Any:
    return int(x) - (int(x) > x)


def ceil(x: Any, /) -> Any:
    return int(x) + (int(x) < x)


def nearest_whole(x: Any) -> Any:
    low = floor(x)
    require(abs(x) < 2**50 or x == low)
    return low + (x != low and (x > low + 0.5 or (x == low + 0.5 and low % 2 == 1)))


def quotient_and_rest(a: Any, b: Any, /) -> Any:
    return a // b, a % b


def power(base: Any, exponent: Any, mod: Any = None) -> Any:
    if mod is None and (isinstance(base, float) or isinstance(exponent, float) or exponent < 0):
        return libm_pow(base, exponent)
    return whole_power(base, exponent, mod)


def whole_power(base: Any, exponent: Any, mod: Any = None) -> Any:
    if isinstance(base, float) and mod is None:
        return libm_pow(base, exponent)
    result, factor, left = 1 if mod is None else 1 % (mod | 0), base | 0, exponent | 0
    require(left >= 0)
    while left:
        factor = factor if mod is None else factor % mod
        if left & 1:
            result = result * factor if mod is None else result * factor % mod
        left >>= 1
        factor = factor * factor if left else factor
    return result


def log(x: Any, base: Any = None, /) -> Any:
    return libm_log(x) if base is None else libm_log(x) / libm_log(base)


def isqrt(x: Any, /) -> Any:
    root = int(math.sqrt(x | 0))
    return root - (root * root > x)


def gcd(a: Any, b: Any, /) -> Any:
    x, y = abs(a | 0), abs(b | 0)
    while y:
        x, y = y, x % y
    return x


def isinf(x: Any, /) -> Any:
    return math.fabs(x) == math.inf if x == x else False


def isfinite(x: Any, /) -> Any:
    return x - x == 0


def isnan(x: Any, /) -> Any:
    return x + 0 != x


def rounding_loss(total: Any, x: Any) -> Any:
    if not isinstance(total, float):
        return 0.0
    return (total - (total + x)) + x if abs(total) >= abs(x) else (x - (total + x)) + total


def range_length(start: Any, stop: Any, step: Any) -> Any:
    return max(0, (stop - start + step - (1 if step > 0 else -1)) // step)


def range_contains(start: Any, stop: Any, step: Any, x: Any) -> Any:
    return x is not None and (start <= x < stop if step > 0 else stop < x <= start) and (x - start) % step == 0


def range_item(start: Any, stop: Any, step: Any, index: Any) -> Any:
    length = range_length(start, stop, step)
    require(-length <= index < length)
    return start + step * (index % length | 0)


def unshared(start: Any) -> Any:
    return forward(start) if isinstance(start, list) else start


def ordered_pair(a: Any, b: Any) -> Any:
    return (b, a) if b < a else (a, b)


def has_length(x: Any, length: Any) -> Any:
    return isinstance(x, (tuple, list)) and len(x) == length


def forward(items: Any) -> Any:
    return [item for item in items]


def own_list(items: Any) -> Any:
    return None if items is None else [item for item in items]


def keep_edges(neighbors: Any) -> None:
    for far in neighbors:
        if far is not None:
            keep_edge(far)


def sort(items: Any, keys: Any, reverse: Any) -> Any:
    """A stable merge sort. Items in a set's order may tie only if they are identical."""
    count, run, descending = len(items), 1, reverse | 0
    order, merged = [i for i in range(count)], [i for i in range(count)]
    while run < count:
        for start in range(0, count, 2 * run):
            left, right, middle, end = start, start + run, min(start + run, count), min(start + 2 * run, count)
            for at in range(start, end):
                from_right = left == middle
                if not from_right and right < end:
                    a, b = item_at(keys, order[left]), item_at(keys, order[right])
                    require((a,) == (a,) and (b,) == (b,))
                    from_right = a < b if descending else b < a
                merged[at] = order[right if from_right else left]
                left, right = left + (not from_right), right + from_right
        order, merged, run = merged, order, 2 * run
    for i in range(1, count if has_any_order(items) else 0):
        a, b = item_at(keys, order[i - 1]), item_at(keys, order[i])
        require(a != b or identical(item_at(items, order[i - 1]), item_at(items, order[i])))
    return [item_at(items, i) for i in order]


def overwrite(items: Any, ordered: Any) -> None:
    require(isinstance(items, list))
    for i in range(len(ordered)):
        put_at(items, i, ordered[i])


def list_contains(items: Any, x: Any) -> Any:
    return any((item,) == (x,) for item in items)


def list_count(items: Any, x: Any, /) -> Any:
    return sum((item,) == (x,) for item in items)


def list_index(items: Any, x: Any, /) -> Any:
    return next(i for i, item in enumerate(items) if (item,) == (x,))


def list_remove(items: Any, x: Any, /) -> None:
    del items[list_index(items, x)]


def list_pop(items: Any, index: Any = -1, /) -> Any:
    item = items[index]
    del items[index]
    return item


def list_extend(items: Any, more: Any, /) -> None:
    for item in forward(more):
        items.append(item)


def list_insert(items: Any, index: Any, item: Any, /) -> None:
    place = min(max((index | 0) + len(items) * (index < 0), 0), len(items))
    items.append(item)
    for i in range(len(items) - 1, place, -1):
        items[i] = items[i - 1]
    items[place] = item


def list_reverse(items: Any) -> None:
    for i in range(len(items) // 2):
        items[i], items[-1 - i] = items[-1 - i], items[i]


def list_slice(items: Any, start: Any, stop: Any, step: Any) -> Any:
    stride = 1 if step is None else step
    low, high = (0, len(items)) if stride > 0 else (-1, len(items) - 1)
    first = (
        (low if stride > 0 else high) if start is None else min(max((start | 0) + len(items) * (start < 0), low), high)
    )
    last = (high if stride > 0 else low) if stop is None else min(max((stop | 0) + len(items) * (stop < 0), low), high)
    return [items[i] for i in range(first, last, stride)]


def list_add(a: Any, b: Any) -> Any:
    require(isinstance(b, list))
    return [*a, *b]


def list_mul(items: Any, count: Any) -> Any:
    return [item for _ in range(count) for item in items]


def list_eq(a: Any, b: Any) -> Any:
    return isinstance(b, list) and len(a) == len(b) and all((a[i],) == (b[i],) for i in range(len(a)))


def list_lt(a: Any, b: Any) -> Any:
    require(isinstance(b, list))
    return next((a[i] < b[i] for i in range(min(len(a), len(b))) if (a[i],) != (b[i],)), len(a) < len(b))


def list_gt(a: Any, b: Any) -> Any:
    require(isinstance(b, list))
    return list_lt(b, a)


def deque_rotate(items: Any, n: Any = 1, /) -> None:
    for _ in range(-n % len(items) if items else 0 & n):
        items.append(list_pop(items, 0))


def deque_pop(items: Any) -> Any:
    return list_pop(items)


def deque_popleft(items: Any) -> Any:
    return list_pop(items, 0)


def deque_appendleft(items: Any, item: Any, /) -> None:
    list_insert(items, 0, item)


list_copy, list_iadd = forward, list_extend
deque_contains, deque_count, deque_extend, deque_remove = list_contains, list_count, list_extend, list_remove


def include(box: Any, item: Any) -> None:
    if isinstance(box, set):
        box.add(item)
    else:
        key, value = item
        box[key] = value


def set_remove(items: Any, x: Any, /) -> None:
    require(x in items)
    items.discard(x)


def set_pop(items: Any) -> Any:
    """Which item comes out of several depends on the order."""
    require(len(items) == 1)
    item = min(items)
    items.clear()
    return item


def set_copy(items: Any) -> Any:
    return {x for x in items}


def set_update(items: Any, more: Any, /) -> None:
    for x in set_copy(more):
        items.add(x)


def set_difference_update(items: Any, more: Any, /) -> None:
    for x in set_copy(more):
        items.discard(x)


def set_intersection_update(items: Any, more: Any, /) -> None:
    set_difference_update(items, set_difference(items, more))


def set_union(a: Any, b: Any, /) -> Any:
    return {*a, *b}


def set_difference(a: Any, b: Any, /) -> Any:
    other = b if isinstance(b, set) else set_copy(b)
    return {x for x in a if x not in other}


def set_intersection(a: Any, b: Any, /) -> Any:
    return {x for x in b if x in a}


def set_symmetric_difference(a: Any, b: Any, /) -> Any:
    return {*set_difference(a, b), *set_difference(set_copy(b), a)}


def set_issubset(a: Any, b: Any, /) -> Any:
    return not set_difference(a, b)


def set_issuperset(a: Any, b: Any, /) -> Any:
    return all(x in a for x in b)


def set_isdisjoint(a: Any, b: Any, /) -> Any:
    return not any(x in a for x in b)


def set_eq(a: Any, b: Any) -> Any:
    return isinstance(b, set) and len(a) == len(b) and set_issuperset(a, b)


def set_lt(a: Any, b: Any) -> Any:
    return len(a) < len(b) and set_issubset(a, b)


def set_gt(a: Any, b: Any) -> Any:
    return set_lt(b, a)


set_or, set_and, set_sub, set_xor = set_union, set_intersection, set_difference, set_symmetric_difference
set_ior, set_iand, set_isub, set_le, set_ge = (
    set_update,
    set_intersection_update,
    set_difference_update,
    set_issubset,
    set_issuperset,
)


def dict_setdefault(box: Any, key: Any, default: Any = None, /) -> Any:
    if key not in box:
        box[key] = default
    return item_at(box, key)


def dict_pop(box: Any, key: Any, /, *default: Any) -> Any:
    if len(default) and key not in box:
        return default[0]
    value = item_at(box, key)
    del box[key]
    return value


def dict_update(box: Any, other: Any, /) -> None:
    if isinstance(other, dict):
        for key, value in other.items():
            box[key] = value
    else:
        for key, value in other:
            box[key] = value


def dict_eq(a: Any, b: Any) -> Any:
    return (
        isinstance(b, dict)
        and len(a) == len(b)
        and all(key in b and (x,) == (item_at(b, key),) for key, x in a.items())
    )


def dict_popitem(box: Any) -> Any:
    key = forward(box)[-1]
    return key, dict_pop(box, key)


def dict_copy(other: Any, /) -> Any:
    box: Any = {}
    dict_update(box, other)
    return box


def dict_missing(box: Any, key: Any, factory: Any) -> Any:
    if key not in box:
        box[key] = factory()
    return item_at(box, key)


def fromkeys(keys: Any, value: Any = None, /) -> Any:
    return {key: value for key in keys}


def _rise(heap: Any, start: Any, place: Any, item: Any) -> None:
    while place > start and item < heap[(place - 1) >> 1]:
        heap[place], place = heap[(place - 1) >> 1], (place - 1) >> 1
    heap[place] = item


def _sink(heap: Any, start: Any, item: Any) -> None:
    """The hole goes down to a leaf along the smaller children, and the item rises from there."""
    place = start
    while (child := 2 * place + 1) < len(heap):
        if child + 1 < len(heap) and not heap[child] < heap[child + 1]:
            child += 1
        heap[place], place = heap[child], child
    _rise(heap, start, place, item)


def heappush(heap: Any, item: Any, /) -> None:
    require(isinstance(heap, list))
    heap.append(item)
    _rise(heap, 0, len(heap) - 1, item)


def heappop(heap: Any, /) -> Any:
    last = heap.pop(-1)
    return heapreplace(heap, last) if heap else last


def heapreplace(heap: Any, item: Any, /) -> Any:
    require(isinstance(heap, list))
    least = heap[0]
    _sink(heap, 0, item)
    return least


def heappushpop(heap: Any, item: Any, /) -> Any:
    return heapreplace(heap, item) if heap and heap[0] < item else item


def heapify(heap: Any, /) -> None:
    require(isinstance(heap, list))
    for start in range(len(heap) // 2 - 1, -1, -1):
        _sink(heap, start, heap[start])


def nsmallest(n: Any, iterable: Any) -> Any:
    return sorted(iterable)[: max(n, 0)]


def nlargest(n: Any, iterable: Any) -> Any:
    return sorted(iterable, reverse=True)[: max(n, 0)]


def bisect_right(a: Any, x: Any, lo: Any = 0, hi: Any = None) -> Any:
    low, high = lo, len(a) if hi is None else hi
    require(low >= 0 and high >= 0)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if x < a[middle] else (middle + 1, high)
    return low


def bisect_left(a: Any, x: Any) -> Any:
    low, high = 0, len(a)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if a[middle] < x else (low, middle)
    return low


def insort(a: Any, x: Any) -> None:
    a.insert(bisect_right(a, x), x)


def random_getrandbits(k: Any, /) -> Any:
    require(0 <= k <= 64)
    word = draw() if k else 0
    require(k < 64 or word >= 0)
    return word if k == 64 else word >> (64 - k) & (2**63 - 1) >> (63 - k)


def random_random() -> Any:
    return ((draw() >> 12 & 2**52 - 1) + 0.5) * 2.0**-52


def random_uniform(a: Any, b: Any) -> Any:
    return a + (b - a) * random_random()


def random_expovariate(lambd: Any = 1.0) -> Any:
    """On the grid of `randomness.exponential_from`."""
    require(1e-280 < lambd < 1e280)
    step = power_of_two(exponent_of(37.0 / lambd) - 51)
    return int(-libm_log(random_random()) * (1 / (lambd * step))) * step


def _below(n: Any) -> Any:
    require(n > 0)
    while (value := random_getrandbits(n.bit_length())) >= n:
        pass
    return value


def random_randrange(start: Any, stop: Any = None, step: Any = 1) -> Any:
    if stop is None:
        require(step == 1)
        return _below(start | 0)
    return (start | 0) + (step | 0) * _below(range_length(start, stop | 0, step))


def random_randint(a: Any, b: Any) -> Any:
    return random_randrange(a, b + 1)


def random_choice(seq: Any) -> Any:
    return seq[_below(len(seq))]


def random_shuffle(x: Any) -> None:
    for i in range(len(x) - 1, 0, -1):
        j = _below(i + 1)
        x[i], x[j] = x[j], x[i]


def random_sample(population: Any, k: Any) -> Any:
    n = len(population)
    chosen: Any = []
    require(0 <= k <= n and not isinstance(population, set) and not isinstance(population, dict))
    if n <= 21 + (1 << 2 * math.ceil(math.log(k * 3, 4)) if k > 5 else 0):
        pool = forward(population)
        for i in range(k):
            j = _below(n - i)
            chosen.append(pool[j])
            pool[j] = pool[n - i - 1]
        return chosen
    taken = set()
    while len(chosen) < k:
        if (j := _below(n)) not in taken:
            taken.add(j)
            chosen.append(population[j])
    return chosen


def random_choices(population: Any, weights: Any = None, *, k: Any = 1) -> Any:
    if weights is None:
        return [population[int(random_random() * len(population))] for _ in range(k)]
    sums: Any = []
    for weight in weights:
        sums.append(sums[-1] + weight if sums else weight)
    require(len(sums) == len(population) and 0 < sums[-1] < math.inf)
    return [population[bisect_right(sums, random_random() * sums[-1], 0, len(sums) - 1)] for _ in range(k)]


#: What stands for each of Python's functions.
FUNCTIONS: dict[Any, Any] = {abs: absolute, round: nearest_whole, divmod: quotient_and_rest, pow: power}
FUNCTIONS |= {math.pow: libm_pow, dict.fromkeys: fromkeys, bisect.bisect_right: bisect_right, bisect.insort: insort}
FUNCTIONS |= {bisect.bisect_left: bisect_left}
FUNCTIONS |= {getattr(math, f.__name__): f for f in (floor, ceil, log, isqrt, gcd, isinf, isfinite, isnan)}
FUNCTIONS |= {
    getattr(heapq, f.__name__): f for f in (heappush, heappop, heapreplace, heappushpop, heapify, nsmallest, nlargest)
}
