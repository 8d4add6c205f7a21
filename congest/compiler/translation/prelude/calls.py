"""These functions serve the calls of other programs."""

from collections import deque

from congest.compiler.translation.prelude.instructions import (
    add_all_neighbors,
    add_callee,
    add_neighbor,
    copied,
    inbox,
    next_result,
    way_to,
)
from congest.compiler.translation.prelude.sequences import listed
from congest.compiler.translation.shapes import Deque, ExactDict, Iterable, IterableOrNone, List, ListOrNone


def copied_list(items: List) -> List:
    return [copied(item) for item in items]


def copied_dict(box: ExactDict) -> ExactDict:
    return {key: copied(item) for key, item in box.items()}


def copied_deque(items: Deque) -> Deque:
    return deque(items)


def listed_if_given(items: IterableOrNone) -> ListOrNone:
    return None if items is None else listed(items)


def current_inbox() -> List:
    return inbox()


def add_neighbors(among: ListOrNone) -> None:
    """List the ports of the next callee."""
    if among is None:
        add_all_neighbors()
        return
    last = -1
    for port in sorted([way_to(far) for far in among]):
        if port != last:
            add_neighbor(port)
        last = port


def add_centers(centers: List) -> None:
    for center in centers:
        add_neighbor(center)


def named_neighbors(among: ListOrNone, neighbors: Iterable) -> List:
    if among is None:
        return listed(neighbors)
    for far in among:
        way_to(far)
    return listed(among)


def add_callees(calls: List) -> None:
    for call in calls:
        add_callee(call)


def results_of(calls: List) -> List:
    return [next_result(call) for call in calls]


def kept_edges(neighbors: Iterable) -> List:
    """Give the neighbours that a callee's `output_edges` names, in order."""
    kept = set()
    for far in neighbors:
        if far is not None:
            way_to(far)
            kept.add(far + 0)
    return sorted(kept)
