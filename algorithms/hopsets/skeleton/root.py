"""The upper levels, which the root works out by itself on the skeleton."""

import heapq
from collections import defaultdict
from random import Random

from algorithms.hopsets.skeleton.links import Link, code_of, length_of

#: A member links to so many of its level, counting itself, and one that drops out to so many of the next.
_NEAREST = 16
_UPWARD = 4
_THINNING = 6

#: For each member, the length and the other end of each of its links.
Skeleton = defaultdict[int, list[tuple[float, int]]]


def upper_shortcuts(links: list[Link], rng: Random) -> list[Link]:
    """Go on thinning the members and linking them to their nearest, until the last few form a clique."""
    skeleton: Skeleton = defaultdict(list)
    for link in links:
        skeleton[link.owner].append((length_of(link.code), link.other))
        skeleton[link.other].append((length_of(link.code), link.owner))
    members = {link.owner for link in links}
    weights: dict[tuple[int, int], float] = {}
    is_last = False
    while not is_last:
        staying = members if len(members) <= _NEAREST else _thinned(skeleton, members, rng)
        for member in sorted(members):
            for distance, other in _nearest(skeleton, member, staying, _NEAREST if member in staying else _UPWARD):
                if other != member and (other, member) not in weights:
                    weights[member, other] = distance
        is_last = len(staying) == len(members)
        members = staying
    return [Link(owner, other, code_of(weight)) for (owner, other), weight in weights.items()]


def _thinned(skeleton: Skeleton, members: set[int], rng: Random) -> set[int]:
    """Keep each member whose priority is the least among its few nearest."""
    priority = {member: rng.random() for member in sorted(members)}
    return {
        member
        for member in sorted(members)
        if all(priority[member] <= priority[rival] for _, rival in _nearest(skeleton, member, members, _THINNING))
    }


def _nearest(skeleton: Skeleton, source: int, members: set[int], count: int) -> list[tuple[float, int]]:
    """Run Dijkstra's algorithm until it has found so many of the members. Returns each with its distance first."""
    found: list[tuple[float, int]] = []
    settled: set[int] = set()
    heap = [(0.0, source)]
    while heap and len(found) < count:
        distance, vertex = heapq.heappop(heap)
        if vertex not in settled:
            settled.add(vertex)
            if vertex in members:
                found.append((distance, vertex))
            for length, other in skeleton[vertex]:
                if other not in settled:
                    heapq.heappush(heap, (distance + length, other))
    return found
