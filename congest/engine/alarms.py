"""Alarms wake vertices at set rounds, so that the silent rounds between them can be skipped.

All alarms lie in one calendar queue. A round is a number of eight digits, in base 256. An alarm's bucket is named by
the highest digit in which its round differs from the calendar's `base`, and by its value there. So buckets are in the
order of time, and one of the lowest digit holds a single round. Any other is dealt out again when its time comes, by
when most of its vertices may have halted.
"""

import numpy as np

from congest.engine.conditions import NEVER
from congest.kernels.arrays import Array, Int64s, for_kernel
from congest.kernels.buffers import Buffer, reserve
from congest.kernels.instructions import inlined, lowest_bit, rare, short_loops
from congest.kernels.records import ByteSpan, Int64Span, Record
from congest.kernels.typed import kernel

_DIGIT_BITS, _DIGITS = 8, 256
_BUCKETS = 8 * _DIGITS
#: An entry is a word with the low 32 bits of its round, and its vertex. From this bucket on, the others follow.
_WIDE = 4 * _DIGITS
_LOW_BITS, _VERTEX_BITS = 2**32 - 1, 31
#: A bucket is a chain of chunks, the newest first. A chunk is the end of the next, a spare word, and entries.
_ENTRIES, _CHUNK_WORDS = 2, 64
_UNKNOWN = -1


class Calendar(Record):
    """A calendar has the alarms of one phase. That of a vertex which is not running never rings."""

    is_running: ByteSpan
    #: No alarm is earlier than this.
    base: int
    #: For each bucket, the end of the entries in its newest chunk or 0, and a bit that says which.
    ends: Int64Span
    occupied: Int64Span
    #: The place of the last chunk that was ever used, and that of the first that is free again or 0.
    chunks: Buffer
    used: int
    free: int
    #: The earliest alarm and its vertex, as long as that is running. The round is NEVER for none, or _UNKNOWN.
    first_round: int
    first_vertex: int
    #: What was last read from the buckets: `count` pairs of a vertex and a round.
    found: Buffer
    count: int

    def __init__(self, is_running: Array) -> None:
        super().__init__()
        ends, occupied = np.zeros(_BUCKETS, np.int64), np.zeros(_BUCKETS // 64, np.int64)
        self.point(is_running=is_running, ends=ends, occupied=occupied)
        self.chunks = Buffer()
        self.found = Buffer()
        # This is room for an alarm of each vertex. Pages that stay untouched cost nothing.
        self.chunks.hold(np.empty(len(is_running) * 9 // 8, np.int64))
        self.first_round = NEVER

    def add(self, vertices: Array, rounds: Array) -> None:
        _set_alarms(self, for_kernel(vertices, np.int64), for_kernel(rounds, np.int64))

    def due(self, round: int) -> Array:
        """Take out the alarms up to a round, and give their vertices."""
        take_due(self, round)
        return self._found()[0]

    def next(self) -> int | None:
        """Give the round of the earliest alarm."""
        round = next_alarm(self)
        return None if round == NEVER else round

    def pending(self) -> tuple[Array, Array]:
        """Give the vertex and the round of each alarm."""
        _read_all(self)
        return self._found()

    def clear(self) -> None:
        """Forget all alarms, and give back their memory."""
        self.array("ends")[:] = self.array("occupied")[:] = self.used = self.free = 0
        self.first_round = NEVER
        self.chunks.trim()
        self.found.trim()

    def _found(self) -> tuple[Array, Array]:
        vertices, rounds = self.found.array("words")[: 2 * self.count].reshape(-1, 2).T.copy()
        return vertices, rounds


class Alarms:
    """Each own vertex has an alarm: a round, counted from the start of the phase, and rounded down.

    `armed` is a mask that the protocol keeps: clearing an entry cancels that vertex's alarm.
    Pass `next` to `Network.rounds` as its `wake`.
    """

    def __init__(self, times: Array, armed: Array) -> None:
        if armed.shape != times.shape:
            raise ValueError("times and armed need an entry for each own vertex.")
        self.calendar = Calendar(armed)
        (vertices,) = ((times >= 0) & (times < NEVER)).nonzero()
        self.calendar.add(vertices, times[vertices])

    def due(self, now: int) -> Array:
        """Give the armed vertices whose round has come. Each is returned once."""
        return np.sort(self.calendar.due(now))

    def next(self) -> int | None:
        """Give the earliest round at which an armed vertex of this rank wakes."""
        return self.calendar.next()

    def waiting(self) -> Array:
        """Give the armed vertices that have yet to be returned."""
        return np.sort(self.calendar.pending()[0])


@kernel
def _chunk_of(end: int) -> int:
    inlined()
    return end - 1 & -_CHUNK_WORDS


@kernel
def _add_chunk(calendar: Calendar, bucket: int) -> int:
    """Add a chunk to a bucket, and give the place of its first entry."""
    rare()
    chunk = calendar.free
    if chunk:
        calendar.free = calendar.chunks.words[chunk]
    else:
        chunk = calendar.used = calendar.used + _CHUNK_WORDS
    reserve(calendar.chunks, chunk + _CHUNK_WORDS)[chunk] = calendar.ends[bucket]
    calendar.occupied[bucket >> 6] |= 1 << (bucket & 63)
    return chunk + _ENTRIES


@kernel
def set_alarm(calendar: Calendar, vertex: int, round: int) -> None:
    """Have an own vertex wake in a round, which may not be before the last that was taken."""
    inlined()
    digit = 0
    higher = (round ^ calendar.base) >> _DIGIT_BITS
    while higher:
        digit += 1
        higher >>= _DIGIT_BITS
    bucket = digit * _DIGITS + (round >> digit * _DIGIT_BITS & _DIGITS - 1)
    end = calendar.ends[bucket]
    if end % _CHUNK_WORDS == 0:
        end = _add_chunk(calendar, bucket)
    words = calendar.chunks.words
    words[end] = (round & _LOW_BITS) << _VERTEX_BITS | vertex
    if bucket >= _WIDE:
        end += 1
        words[end] = round >> 32
    calendar.ends[bucket] = end + 1
    if round < calendar.first_round:
        calendar.first_round = round
        calendar.first_vertex = vertex


@kernel
def _set_alarms(calendar: Calendar, vertices: Int64s, rounds: Int64s) -> None:
    for i in range(len(vertices)):
        set_alarm(calendar, vertices[i], rounds[i])


@kernel
def _first_bucket(calendar: Calendar) -> int:
    """Find the earliest that is not empty, or -1."""
    inlined()
    for word in range(len(calendar.occupied)):
        if calendar.occupied[word]:
            return 64 * word + lowest_bit(calendar.occupied[word])
    return -1


@kernel
def _read(calendar: Calendar, bucket: int) -> None:
    """Add a bucket's alarms of running vertices to those that were found."""
    short_loops()
    words = calendar.chunks.words
    end = calendar.ends[bucket]
    count = calendar.count
    is_wide = bucket >= _WIDE
    while end:
        found = reserve(calendar.found, 2 * (count + _CHUNK_WORDS))
        for place in range(_chunk_of(end) + _ENTRIES, end, 1 + is_wide):
            vertex = words[place] & (1 << _VERTEX_BITS) - 1
            high_bits = words[place + 1] if is_wide else calendar.base >> 32
            found[2 * count] = vertex
            found[2 * count + 1] = high_bits << 32 | words[place] >> _VERTEX_BITS
            count += calendar.is_running[vertex]
        end = words[_chunk_of(end)]
    calendar.count = count


@kernel
def _read_all(calendar: Calendar) -> None:
    calendar.count = 0
    for word in range(len(calendar.occupied)):
        buckets = calendar.occupied[word]
        while buckets:
            _read(calendar, 64 * word + lowest_bit(buckets))
            buckets &= buckets - 1


@kernel
def _empty(calendar: Calendar, bucket: int) -> None:
    short_loops()
    words = calendar.chunks.words
    end = calendar.ends[bucket]
    while end:
        chunk = _chunk_of(end)
        end = words[chunk]
        words[chunk] = calendar.free
        calendar.free = chunk
    calendar.ends[bucket] = 0
    calendar.occupied[bucket >> 6] &= ~(1 << (bucket & 63))


@kernel
def take_due(calendar: Calendar, round: int) -> None:
    """Take out the alarms up to a round, and leave them in `found`."""
    short_loops()
    calendar.count = 0
    # Even if that vertex has halted, no alarm is earlier.
    while calendar.first_round <= round:
        bucket = _first_bucket(calendar)
        if bucket < 0:
            calendar.first_round = NEVER
            break
        calendar.first_round = _UNKNOWN
        shift = bucket // _DIGITS * _DIGIT_BITS
        start = (calendar.base >> shift & -_DIGITS | bucket % _DIGITS) << shift
        if start > round:
            break
        before = calendar.count
        _read(calendar, bucket)
        _empty(calendar, bucket)
        if shift:
            calendar.base = start
            for i in range(before, calendar.count):
                set_alarm(calendar, calendar.found.words[2 * i], calendar.found.words[2 * i + 1])
            calendar.count = before


@kernel
def next_alarm(calendar: Calendar) -> int:
    """Find the round of the earliest alarm of a running vertex, or NEVER."""
    short_loops()
    first = calendar.first_round
    if first == NEVER or (first != _UNKNOWN and calendar.is_running[calendar.first_vertex]):
        return first
    calendar.count = 0
    calendar.first_round = NEVER
    bucket = _first_bucket(calendar)
    while bucket >= 0:
        _read(calendar, bucket)
        if calendar.count:
            break
        _empty(calendar, bucket)
        bucket = _first_bucket(calendar)
    found = calendar.found.words
    for i in range(calendar.count):
        if found[2 * i + 1] < calendar.first_round:
            calendar.first_vertex = found[2 * i]
            calendar.first_round = found[2 * i + 1]
    return calendar.first_round
