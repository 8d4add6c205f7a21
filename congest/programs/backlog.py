"""The interpreter's side of `enqueue`."""

import heapq
import itertools
import math
import numbers
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

#: The most numbers in the priority of a queued message.
PRIORITY_WORDS = 3

_Message = TypeVar("_Message")


def key_of(priority: object) -> tuple[float, ...] | None:
    """None if it is no priority."""
    parts = priority if isinstance(priority, tuple) else (priority,)
    key = [float(part) for part in parts if isinstance(part, numbers.Real)]
    if not 0 < len(key) == len(parts) <= PRIORITY_WORDS or any(map(math.isnan, key)):
        return None
    return *key, *[-math.inf] * (PRIORITY_WORDS - len(key))


class Backlog(Generic[_Message]):
    """The messages that wait at one vertex's edges."""

    def __init__(self) -> None:
        self._queues: dict[int, list[tuple[tuple[float, ...], int, _Message]]] = {}
        self._serials = itertools.count()

    def __bool__(self) -> bool:
        return bool(self._queues)

    def __contains__(self, port: int) -> bool:
        return port in self._queues

    def add(self, port: int, key: tuple[float, ...], message: _Message) -> None:
        heapq.heappush(self._queues.setdefault(port, []), (key, next(self._serials), message))

    def take(
        self, load_of: Callable[[int], int], size_of: Callable[[_Message], int], bandwidth: float, is_paced: bool
    ) -> Iterator[tuple[int, _Message]]:
        """The ports and the messages that fit into this round. One that never could goes alone."""
        for port, queue in reversed(list(self._queues.items())):
            load = load_of(port)
            while queue and (load == 0 or load + size_of(queue[0][-1]) <= bandwidth):
                *_, message = heapq.heappop(queue)
                load += size_of(message)
                yield port, message
                if is_paced:
                    break
            if not queue:
                del self._queues[port]
