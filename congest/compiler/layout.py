"""These records lay out a compiled program's data. The translator and the runtime agree on them, and on nothing else.

Its values are 64-bit words. A float is its bits, and an address is an integer.
"""

from typing import NamedTuple

from congest.engine.conditions import NEVER as NEVER
from congest.engine.tally import Tally
from congest.kernels.buffers import Buffer
from congest.kernels.records import ByteSpan, Half, Int32Span, Int64Span, Record
from congest.programs.callbacks import Interruptible

#: The types of value. One that may be of several types carries its tag. An attribute starts out UNSET.
#: A MEMBER is an enum's, a MESSAGE is one of several kinds, and a VIEW is a range, a dict's keys or the like.
#: An OBJECT is of a class of the user's. A STATIC value is known while translating, and a FUNCTION is one of several.
UNSET, NONE, BOOL, INT, FLOAT, TEXT, MEMBER, TUPLE, MESSAGE, VIEW, LIST, SET, DICT, STATIC, OBJECT, FUNCTION = range(16)
#: Each IntEnum has a tag of its own, and the word of its member is the number.
INT_ENUMS = frozenset(range(16, 63))

#: What the program's entry point is asked to do.
START, RECEIVE, OUTPUT = range(3)
#: A program's traits, a bit each: it has containers, it turns ports into ids or back, it sends to single vertices or
#: runs in the clique, it calls `enqueue`, its messages are combined, and that by `shortest`. Above those stands the
#: width of its batches.
USES_HEAP, USES_PORTS, UNICASTS, ENQUEUES, COMBINES, ADDS_LENGTH = 1, 2, 4, 8, 16, 32
WIDTH_SHIFT = 6

#: The most words of one value.
WIDEST = 28
#: As a container's `moved`: it is not on the heap.
PINNED = -1
#: In a container's `mask`: it is a set or a dict, and it cannot outlast the call that made it.
IS_TABLE = -(2**63)
IS_CALL_LOCAL = 2**62
#: The C library's functions that compiled code may call, and how many arguments each takes.
LIBM = dict.fromkeys(["exp", "expm1", "log", "log2", "log10", "log1p", "sqrt", "sin", "cos", "tan", "atan", "tanh"], 1)
LIBM |= {"fabs": 1, "pow": 2, "atan2": 2, "copysign": 2}


class Entries(NamedTuple):
    """This names a program's machine code, as the fields of `Context` with these names do."""

    entry: int
    deliver: int
    is_fused: bool
    traits: int


class ListHeader(Record):
    """A container is the address of its header. So is an object, whose one entry holds its fields."""

    length: Half
    #: How many entries there is room for, the address of the first, and the words of each.
    capacity: Half
    data: int
    width: Half
    #: Of a list, for how many entries there is room before the first. Of a table, how many of the first are gone.
    front: Half
    #: A bit for each word of an entry that is an address, and the flags IS_TABLE and IS_CALL_LOCAL.
    mask: int
    #: During a collection, where the header now is. Otherwise 0 or PINNED.
    moved: int


class TableHeader(ListHeader):
    """A set or a dict has this longer header. It is as long as a line of the cache."""

    #: How many entries have been used, including any whose key is gone.
    used: Half
    key_width: Half
    #: It changes with the keys.
    version: Half
    #: While a set holds only neighbours of its vertex, it has no entries but a bit for each port.
    is_by_port: Half
    ports: int


class Ports(Record):
    """This holds the ports of the vertex that is being called."""

    #: The ids at their far ends, and a bit for each if they can all be compared at once.
    ids: Int32Span
    compared: int
    #: Ports at which an id is likely to be found.
    hints: Int32Span
    #: The last id that was met, and its port. That is -1 if it is no neighbour's.
    last_id: int
    last_port: int


class Heap(Record):
    ports: Ports
    #: The last chunk, and the part of it that is free.
    chunk: int
    free: int
    free_end: int
    #: The last of the chunks that are kept for later. The system would clear the pages of a new one.
    spare: int
    #: The bytes in use, how many start a collection, and the address of the kernel that makes one.
    size: int
    limit: int
    collect: int
    is_out_of_memory: int
    #: Room for containers that cannot outlast a call, and how many of its words this call has taken. Since it is used
    #: again and again, it stays in the cache. What does not fit goes to the chunks.
    scratch: Int64Span
    scratch_used: int
    #: The degree of the vertex that is being called. Many of its containers grow to about that size.
    degree: int
    #: The key that a set or a dict is being asked for.
    probe: Int64Span
    #: The program's own words in the context, and which of them hold containers.
    constants: Int64Span
    held: Int64Span
    #: The containers that the functions of the call at hand hold, or 0.
    held_in_call: Int64Span
    #: The containers that recursive calls hold: the first `top` words. And how many such calls are under way.
    stack: Int64Span
    top: int
    depth: int
    #: The address and the stride of each array that has a container for every vertex, and how many vertices there are.
    roots: Int64Span
    strides: Int64Span
    vertices: int
    #: The address of a kernel that moves any further containers, or 0, and that of its record.
    move_more: int
    more: int
    #: During a collection, the containers whose items are still to be moved.
    waiting: Buffer


class Backlog(Record):
    """Messages wait here at their edges. Those of one edge are a skew heap of entries, which are numbered from 1."""

    entries: Buffer
    #: How many entries have ever been used, the first that is free again or 0, and how many messages have been queued.
    used: int
    free: int
    serial: int
    #: For each edge slot: its heap's root or 0, and the vertex's next port at which something waits or -1.
    root: Int32Span
    next_port: Int32Span
    #: For each vertex: the first such port, and the last round for which it has sent from its queues.
    first_port: Int32Span
    served: Int64Span
    #: The vertices that have had something waiting since the last round, and how many they are.
    busy: Int32Span
    count: int
    #: Whether a queue sends just one message a round.
    is_paced: int


class Context(Interruptible):
    """This holds all that a run's kernels share. The words that the translator leaves open lie around the fields."""

    ports: Ports
    tally: Tally
    heap: Heap
    backlog: Backlog
    #: The address of the program's `entry(context, vertex, method)`.
    entry: int
    #: Whether `entry` takes not a vertex but the count of the vertices or the receivers, and calls them all.
    is_fused: int
    traits: int

    #: A row for each vertex, and the addresses of the arrays with a word for each vertex that `receive` uses.
    state: ByteSpan
    row_bytes: int
    read_arrays: Int64Span
    #: For `output`: the addresses of its columns, and a mask of the edge slots that are kept.
    columns: Int64Span
    kept: ByteSpan
    #: Under --crash, the vertices whose `start` or `output` is not called.
    is_crashed: ByteSpan

    #: The round that has ended. The clock may be further on, after a silence.
    round: int
    #: Whether each vertex has not halted. How many have not, and the last round in which one did.
    is_running: ByteSpan
    running: int
    last_halt: int
    #: The last round in which a wait ended.
    last_waking: int
    #: Pairs of a vertex and a round that have yet to go to the calendar, and how many words those are.
    new_alarms: Int64Span
    new_alarm_words: int
    #: How many have halted in the calls of this round, and their edges. The fields above do not yet count them.
    halts: int
    halted_edges: int
    #: For `--costs`: the round in which each vertex halted, and the rounds that it has slept through.
    halted_in: Int64Span
    slept: Int64Span

    #: The called vertex's `head` in the delivery. Only when it asks does the kernel at `gather` find its `links`, and
    #: is its inbox filled.
    head: int
    gather: int
    links: Int64Span
    inbox: ListHeader
    inbox_words: Buffer
    is_gathered: int
    #: The words of the one message in the inbox of a program whose messages are combined.
    lone_message: Int64Span
    #: The index in the outbox of the first message that has not been counted.
    first_uncounted: int
    #: Where `shortest` delivers: the sender of the one message, or -1, and the length of its edge.
    came_from: int
    came_along: int

    #: The keys of the streams of random numbers, the `id` of a function that makes more, and a vertex's most draws.
    keys: Int64Span
    make_keys: int
    draws: int

    #: With calls or lists: the address of the `Clocks`, and that of the attributes of the callee at hand.
    clocks: int
    row: int
    #: The words of each callee's row that hold addresses, and where each callee's begin among those.
    address_words: Int64Span
    address_starts: Int64Span
    #: The `id` of the function that fills in a callee's `Program`, and that callee's `site`.
    declare: int
    declared_site: int
    #: The serial number of the first call that the program has made since it last waited, how many it has made, how
    #: many of those it has not awaited, and which.
    first_call: int
    calls_made: int
    unawaited: int
    is_unawaited: Buffer

    #: A call that fails leaves here the number of the user's line, and that of its `Cause`.
    line: int
    cause: int
    #: The least vertex whose call has failed, and those two numbers for it.
    failed_vertex: int
    failed_line: int
    failed_cause: int
    #: The turns of the user's loops and recursions since signals were last looked for.
    turns: int
    #: Once a second, a loop leaves here the time, its vertex and its line, and calls the function with the last `id`.
    polled_second: int
    polled_vertex: int
    polled_line: int
    time_call: int
