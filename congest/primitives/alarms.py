"""Vertices that wake at set times, so that the silent rounds between them can be skipped."""

import numpy as np

from congest.kernels.arrays import Array, for_kernel
from congest.kernels.compiler import compiled


@compiled("UniTuple(int64[::1], 2)(float64[::1], boolean[::1], int64, int64)")
def _in_window(times: Array, armed: Array, start: int, end: int) -> tuple[Array, Array]:
    """The armed vertices that wake from `start` to before `end`, in the order of time, and those times."""
    found, count = np.empty(len(times) + 1, np.int64), 0
    for vertex in range(len(times)):
        found[count] = vertex
        count += armed[vertex] & (times[vertex] >= start) & (times[vertex] < end)
    found = found[:count]
    when = times[found].astype(np.int64)
    if end - start > 4 * count + 1024:
        order = np.argsort(when, kind="mergesort")
        return found[order], when[order]
    cursor = np.zeros(end - start + 1, np.int64)
    for time in when:
        cursor[time - start + 1] += 1
    cursor = np.cumsum(cursor)
    vertices, ordered = np.empty(count, np.int64), np.empty(count, np.int64)
    for i in range(count):
        at = cursor[when[i] - start]
        cursor[when[i] - start] = at + 1
        vertices[at], ordered[at] = found[i], when[i]
    return vertices, ordered


@compiled("Tuple((int64[::1], int64))(int64[::1], int64[::1], boolean[::1], int64, int64)")
def _ring(vertices: Array, times: Array, armed: Array, at: int, now: int) -> tuple[Array, int]:
    """The armed vertices that are due, and where the next armed one stands."""
    end = at
    while end < len(times) and times[end] <= now:
        end += 1
    due, count = np.empty(end - at + 1, np.int64), 0
    for vertex in vertices[at:end]:
        due[count] = vertex
        count += armed[vertex]
    while end < len(times) and not armed[vertices[end]]:
        end += 1
    return due[:count], end


class Alarms:
    """A round for each own vertex, counted from the start of the phase, and rounded down.

    `armed` is a mask that the protocol keeps: clearing an entry cancels that vertex's alarm.
    Pass `next` to `Network.rounds` as its `wake`.
    """

    def __init__(self, times: Array, armed: Array) -> None:
        self._all_times, self._armed = for_kernel(times, np.float64), armed
        if armed.shape != times.shape:
            raise ValueError("times and armed need an entry for each own vertex.")
        # Late alarms are mostly cancelled before they ring, so they are sorted only when their turn
        # comes. The windows end at quantiles of a sample.
        sample = np.sort(self._all_times[:: max(1, len(times) // 2048)])
        cuts = sample[[len(sample) // 12]] if len(times) > 4096 else sample[:0]
        self._window_ends = [int(self._all_times.max(initial=0)) + 1, *map(int, cuts)]
        self._end = self._at = 0
        self._vertices: Array = np.empty(0, np.int64)
        self._times: Array = self._vertices

    def due(self, now: int) -> Array:
        """The armed vertices whose round has come. Each is returned once."""
        while self._at == len(self._times) and self._end <= now and self._open_window():
            pass
        due, self._at = _ring(self._vertices, self._times, self._armed, self._at, now)
        return np.concatenate([due, self.due(now)]) if self._end <= now and self._window_ends else due

    def next(self) -> int | None:
        """The earliest round at which an armed vertex of this rank wakes."""
        while True:
            _, self._at = _ring(self._vertices, self._times, self._armed, self._at, -1)
            if self._at < len(self._times):
                return int(self._times[self._at])
            if not self._open_window():
                return None

    def waiting(self) -> Array:
        """The armed vertices that have yet to be returned."""
        later = np.append(self._vertices[self._at :], np.flatnonzero(self._all_times >= self._end))
        return np.asarray(later[self._armed[later]])

    def _pending(self) -> tuple[Array, Array]:
        """Those, and their rounds."""
        return (waiting := self.waiting()), self._all_times[waiting].astype(np.int64)

    def _open_window(self) -> bool:
        if not self._window_ends:
            return False
        start, self._end, self._at = self._end, self._window_ends.pop(), 0
        self._vertices, self._times = _in_window(self._all_times, self._armed, start, self._end)
        return True
