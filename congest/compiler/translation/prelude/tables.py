"""These stand for sets and dicts. A dict's keys have the operators of sets, and a frozenset those that make a new one.

A set that is *by port* is a word of bits, as in `runtime.numbers`, and two of those are combined in one step.
"""

import collections

from congest.compiler.translation.prelude.instructions import (
    edge_input,
    holds_only_ids,
    is_by_port,
    is_table,
    item_at,
    last_key,
    like,
    port_bit,
    ports,
    require,
    stands_for,
    with_ports,
)
from congest.compiler.translation.prelude.sequences import only_item
from congest.compiler.translation.refusals import Cause
from congest.compiler.translation.shapes import (
    AnySet,
    Anything,
    Dict,
    DictOrPairs,
    ExactDict,
    Iterable,
    List,
    Set,
    SetOrDict,
    SetOrKeys,
)


def a_set(items: Set) -> Set:
    return items


def any_set(items: AnySet) -> AnySet:
    return items


def updatable(box: SetOrDict) -> SetOrDict:
    return box


def include(box: SetOrDict, item: Anything) -> None:
    if isinstance(box, set):
        box.add(item)
    elif isinstance(box, collections.Counter):
        box[item] += 1
    else:
        key, value = item
        box[key] = value


@stands_for(set.remove)
def remove(items: Set, x: Anything, /) -> None:
    if x not in items:
        raise KeyError
    items.discard(x)


@stands_for(set.pop)
def pop_only(items: Set, /) -> Anything:
    """Which item comes out of several depends on the order."""
    if not items:
        raise KeyError
    require(len(items) == 1, Cause.SET_POP)
    item = only_item(items)
    items.clear()
    return item


@stands_for(set.copy, frozenset.copy)
def copied(items: AnySet, /) -> AnySet:
    return like(items, set_of(items))


def set_of(items: Iterable, /) -> Set:
    return set(items)


@stands_for(set.update)
def add_all(items: Set, more: Iterable, /) -> None:
    if is_by_port(more) and is_by_port(items):
        with_ports(items, ports(items) | ports(more))
    elif len(more):
        for x in set_of(more):
            items.add(x)


@stands_for(set.difference_update)
def discard_all(items: Set, more: Iterable, /) -> None:
    if is_by_port(more) and is_by_port(items):
        with_ports(items, ports(items) & ~ports(more))
    elif len(more):
        for x in set_of(more):
            items.discard(x)


@stands_for(set.intersection_update)
def keep_only(items: Set, more: Iterable, /) -> None:
    discard_all(items, difference(items, more))


@stands_for(set.union, frozenset.union)
def union(a: SetOrKeys, b: Iterable, /) -> Set:
    return like(a, {*a, *b})


@stands_for(set.difference, frozenset.difference)
def difference(a: SetOrKeys, b: Iterable, /) -> Set:
    return without(a, b if isinstance(b, (set, frozenset)) else set_of(b))


@stands_for(set.intersection, frozenset.intersection)
def intersection(a: SetOrKeys, b: Iterable, /) -> Set:
    if is_table(b) and len(a) < len(b):
        return like(a, {x for x in a if x in b})
    return like(a, {x for x in b if x in a})


@stands_for(set.symmetric_difference, frozenset.symmetric_difference)
def symmetric_difference(a: SetOrKeys, b: Iterable, /) -> Set:
    return like(a, {*difference(a, b), *difference(set_of(b), a)})


def union_of_all(a: AnySet, others: List) -> AnySet:
    return like(a, {*a, *(x for other in others for x in other)})


@stands_for(set.issubset, frozenset.issubset)
def issubset(a: AnySet, b: Iterable, /) -> Anything:
    return not difference(a, b)


@stands_for(set.issuperset, frozenset.issuperset)
def issuperset(a: SetOrKeys, b: Iterable, /) -> Anything:
    return all(x in a for x in b)


@stands_for(set.isdisjoint, frozenset.isdisjoint)
def isdisjoint(a: AnySet, b: Iterable, /) -> Anything:
    if is_table(b) and len(a) < len(b):
        return not any(x in b for x in a)
    return not any(x in a for x in b)


@stands_for(set.__eq__)
def sets_are_equal(a: SetOrKeys, b: SetOrKeys, /) -> Anything:
    return len(a) == len(b) and issuperset(a, b)


@stands_for(set.__le__)
def is_within(a: SetOrKeys, b: SetOrKeys, /) -> Anything:
    return len(a) <= len(b) and issuperset(b, a)


@stands_for(set.__lt__)
def is_strictly_within(a: SetOrKeys, b: SetOrKeys, /) -> Anything:
    return len(a) < len(b) and issuperset(b, a)


@stands_for(set.__ge__)
def covers(a: SetOrKeys, b: SetOrKeys, /) -> Anything:
    return is_within(b, a)


@stands_for(set.__gt__)
def strictly_covers(a: SetOrKeys, b: SetOrKeys, /) -> Anything:
    return is_strictly_within(b, a)


@stands_for(set.__or__)
def either(a: SetOrKeys, b: SetOrKeys, /) -> Set:
    return union(a, b)


@stands_for(set.__and__)
def both(a: SetOrKeys, b: SetOrKeys, /) -> Set:
    return intersection(a, b)


@stands_for(set.__sub__)
def without(a: SetOrKeys, b: SetOrKeys, /) -> Set:
    if holds_only_ids(b) and is_by_port(a) and (is_by_port(b) or len(b) <= len(a)):
        new = set(a)
        if is_by_port(new):
            taken = ports(b) if is_by_port(b) else sum(port_bit(x) for x in b if x is not None)
            return like(a, with_ports(new, ports(a) & ~taken))
    return like(a, {x for x in a if x not in b})


@stands_for(set.__xor__)
def just_one(a: SetOrKeys, b: SetOrKeys, /) -> Set:
    return symmetric_difference(a, b)


@stands_for(set.__ior__)
def either_in_place(a: Set, b: AnySet, /) -> Set:
    add_all(a, b)
    return a


@stands_for(set.__iand__)
def both_in_place(a: Set, b: AnySet, /) -> Set:
    keep_only(a, b)
    return a


@stands_for(set.__isub__)
def without_in_place(a: Set, b: AnySet, /) -> Set:
    discard_all(a, b)
    return a


@stands_for(dict.setdefault)
def setdefault(box: Dict, key: Anything, default: Anything = None, /) -> Anything:
    if key not in box:
        box[key] = default
    return item_at(box, key)


def has_item(box: Dict, pair: Anything) -> Anything:
    """Say whether `pair in box.items()`."""
    key, value = pair
    return key in box and (item_at(box, key),) == (value,)


@stands_for(dict.pop)
def pop(box: Dict, key: Anything, /, *default: Anything) -> Anything:
    require(len(default) < 2)
    if key not in box:
        if default:
            return default[0]
        raise KeyError
    value = item_at(box, key)
    del box[key]
    return value


@stands_for(dict.popitem)
def popitem(box: Dict, /) -> Anything:
    if not box:
        raise KeyError
    key = last_key(box)
    return key, pop(box, key)


def merge(box: Dict, other: Dict, /) -> None:
    for key, value in other.items():
        box[key] = value


@stands_for(dict.update)
def update(box: Dict, other: DictOrPairs, /) -> None:
    if isinstance(other, dict):
        merge(box, other)
    else:
        for key, value in other:
            box[key] = value


@stands_for(dict.__eq__)
def dicts_are_equal(a: Dict, b: Dict, /) -> Anything:
    return len(a) == len(b) and all(key in b and (x,) == (item_at(b, key),) for key, x in a.items())


def dict_of(other: DictOrPairs, /) -> Dict:
    box: Dict = {}
    update(box, other)
    return box


@stands_for(dict.copy)
def copy(box: ExactDict, /) -> Dict:
    return dict_of(box)


@stands_for(dict.__or__)
def merged(a: ExactDict, b: ExactDict, /) -> Dict:
    return {**a, **b}


@stands_for(dict.__ior__)
def merged_in_place(a: ExactDict, b: ExactDict, /) -> Dict:
    merge(a, b)
    return a


@stands_for(dict.fromkeys)
def fromkeys(keys: Iterable, value: Anything = None, /) -> Dict:
    return {key: value for key in keys}


def item_or_new(box: Dict, key: Anything, factory: Anything) -> Anything:
    """Give `box[key]` for a defaultdict."""
    if key not in box:
        box[key] = factory()
    return item_at(box, key)


def by_neighbor(neighbors: Iterable, name: Anything) -> dict[int, object]:
    """Make the dict of a `PerEdge` input."""
    return {far: edge_input(name, far) for far in neighbors}


def merged_keywords(named: Dict, spread: Dict) -> Dict:
    """Merge `**keywords`, of which some were named in the call and the others spread from a dict."""
    for key, value in spread.items():
        require(isinstance(key, str) and key not in named)
        named[key] = value
    return named
