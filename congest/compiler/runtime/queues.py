"""The messages of `enqueue` wait at their edge for a round with room. `layout.Backlog` has the data."""

from congest.compiler.layout import Context
from congest.engine.batch import addressee, append, bits_of, is_unicast, message_at, sign
from congest.kernels.buffers import copy_words, reserve
from congest.kernels.instructions import inlined, short_loops
from congest.kernels.records import Int64Span
from congest.kernels.skew_heaps import HeapNode, heap_node_at, merge_heaps, set_key
from congest.kernels.typed import address_of, kernel, part

#: An entry is a `HeapNode`, and from this word on a message's kind and its fields.
_MESSAGE = HeapNode.word_count
_UNLISTED = 0


@kernel
def _entry(context: Context, number: int) -> tuple[HeapNode, Int64Span]:
    inlined()
    width = _MESSAGE + context.outbox.width - 1
    words = part(context.backlog.entries.words, (number - 1) * width, number * width)
    return heap_node_at(address_of(words)), part(words, _MESSAGE, width)


@kernel
def _merge(context: Context, a: int, b: int) -> int:
    inlined()
    stride = 8 * (_MESSAGE + context.outbox.width - 1)
    return merge_heaps(a, b, address_of(context.backlog.entries.words) - stride, stride)


@kernel
def enqueue(context: Context, vertex: int, port: int, kind: int, first: int, second: int, third: int) -> int:
    """Queue a message, and give the address of its fields. The last three are the floats of the priority."""
    short_loops()
    backlog = context.backlog
    slot = context.graph.indptr[vertex] + port
    number = backlog.free
    if number:
        backlog.free = _entry(context, number)[0].left
    else:
        number = backlog.used = backlog.used + 1
        reserve(backlog.entries, number * (_MESSAGE + context.outbox.width - 1))
    node, words = _entry(context, number)
    backlog.serial += 1
    node.left = node.right = 0
    set_key(node, first, second, third, backlog.serial)
    words[0] = kind
    if backlog.served[vertex] == _UNLISTED:
        backlog.served[vertex] = -1
        backlog.busy[backlog.count] = vertex
        backlog.count += 1
    if backlog.root[slot] == 0:
        backlog.next_port[slot] = backlog.first_port[vertex]
        backlog.first_port[vertex] = port
    backlog.root[slot] = _merge(context, backlog.root[slot], number)
    return address_of(words) + 8


@kernel
def _send_from(context: Context, vertex: int, port: int, load: int) -> None:
    """Send from one edge's queue while they fit. A message that never could goes alone, and breaks the bandwidth."""
    short_loops()
    backlog = context.backlog
    outbox = context.outbox
    slot = context.graph.indptr[vertex] + port
    while backlog.root[slot]:
        number = backlog.root[slot]
        node, words = _entry(context, number)
        bits = bits_of(outbox, words)
        if load and load + bits > context.bandwidth:
            return
        load += bits
        message = append(outbox)
        sign(message, context.graph, vertex, port)
        copy_words(message, words)
        backlog.root[slot] = _merge(context, node.left, node.right)
        node.left = backlog.free
        backlog.free = number
        if backlog.is_paced:
            return


@kernel
def send_queued(context: Context, vertex: int, first: int) -> None:
    """Add to the outbox what fits beside a vertex's own messages. Those begin at `first`, and are not yet counted."""
    short_loops()
    backlog = context.backlog
    outbox = context.outbox
    loads = context.tally.loads
    if backlog.first_port[vertex] < 0:
        return
    backlog.served[vertex] = context.round + 1
    end = outbox.count
    on_every_edge = 0
    for index in range(first, end):
        message = message_at(outbox, index)
        if is_unicast(message):
            loads[addressee(message)] += bits_of(outbox, message)
        else:
            on_every_edge += bits_of(outbox, message)
    slots = context.graph.indptr[vertex]
    port = backlog.first_port[vertex]
    previous = -1
    while port >= 0:
        _send_from(context, vertex, port, loads[port] + on_every_edge)
        following = backlog.next_port[slots + port]
        if backlog.root[slots + port]:
            previous = port
        elif previous < 0:
            backlog.first_port[vertex] = following
        else:
            backlog.next_port[slots + previous] = following
        port = following
    for index in range(first, end):
        if is_unicast(message_at(outbox, index)):
            loads[addressee(message_at(outbox, index))] = 0


@kernel
def drop_idle(context: Context) -> None:
    """Take the vertices whose queues are empty off the list."""
    short_loops()
    backlog = context.backlog
    kept = 0
    for i in range(backlog.count):
        vertex = backlog.busy[kept] = backlog.busy[i]
        if backlog.first_port[vertex] < 0:
            backlog.served[vertex] = _UNLISTED
        else:
            kept += 1
    backlog.count = kept
