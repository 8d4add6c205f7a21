"""Delivering every message. A receiver's are gathered only if it asks for them.

After a push, its `head` is the last link of a chain, and a link is (the link before << 32 | a message's index). After
a pull, it is the first port on which a message came.
"""

from congest.engine.adjacency import Adjacency, degree
from congest.engine.batch import Batch, addressee, fetch_receivers_soon, message_at, receivers_of, sender_of
from congest.engine.delivery.receivers import (
    EMPTY,
    Delivery,
    clear_senders,
    first_to_speak,
    has_spoken,
    is_listening,
    list_listeners,
    mark_sender,
    should_pull,
)
from congest.kernels.buffers import reserve
from congest.kernels.instructions import bit_count, inlined, short_loops
from congest.kernels.records import Int64Span
from congest.kernels.typed import fetch_soon, kernel, part

_INDEX = 0xFFFFFFFF


@kernel
def _push(graph: Adjacency, batch: Batch, delivery: Delivery) -> None:
    short_loops()
    head, count, used = delivery.head, 0, 0
    for index in range(batch.count):
        fetch_receivers_soon(graph, batch, index)
        receivers = receivers_of(graph, message_at(batch, index))
        if used + len(receivers) >= 2**31:
            raise MemoryError
        links = reserve(delivery.links, used + len(receivers))
        for i in range(len(receivers)):
            vertex = receivers[i]
            if is_listening(delivery, vertex):
                delivery.receivers[count] = vertex
                count += head[vertex] == EMPTY
                links[used] = head[vertex] << 32 | index
                head[vertex] = used
                used += 1
    delivery.count, delivery.most_messages = count, used


@kernel
def _senders_before(delivery: Delivery, local: int) -> int:
    """How many smaller local indices are marked. That is found within the cache."""
    inlined()
    word = 2 * (local >> 6)
    return delivery.spoke[word + 1] + bit_count(delivery.spoke[word] & ~(-1 << (local & 63)))


@kernel
def _mark_senders(batch: Batch, delivery: Delivery) -> None:
    short_loops()
    clear_senders(delivery)
    last, run, longest_run, is_in_order = -1, 1, 1, True
    for index in range(batch.count):
        sender = addressee(message_at(batch, index))
        mark_sender(delivery, sender)
        run = run + 1 if sender == last else 1
        longest_run = max(longest_run, run)
        is_in_order &= sender > last
        last = sender
    for word in range(2, len(delivery.spoke), 2):
        delivery.spoke[word + 1] = delivery.spoke[word - 1] + bit_count(delivery.spoke[word - 2])
    delivery.pulled, delivery.is_in_order = longest_run, is_in_order
    for index in range(-1 if is_in_order else batch.count - 1, -1, -1):
        delivery.first_message[_senders_before(delivery, addressee(message_at(batch, index)))] = index


@kernel
def _pull(graph: Adjacency, batch: Batch, delivery: Delivery) -> None:
    short_loops()
    _mark_senders(batch, delivery)
    listeners, count, edges = list_listeners(delivery), 0, 0
    for listener in range(listeners):
        vertex, slot = delivery.receivers[listener], first_to_speak(graph, delivery, listener, listeners)
        if slot >= 0:
            delivery.head[vertex] = slot - graph.indptr[vertex]
            delivery.receivers[count] = vertex
            count += 1
            edges += graph.indptr[vertex + 1] - slot
    delivery.count, delivery.most_messages = count, min(edges * delivery.pulled, batch.messages)


@kernel
def deliver(graph: Adjacency, batch: Batch, delivery: Delivery) -> int:
    delivery.pulled, delivery.is_ordered = 0, should_pull(graph, batch, delivery)
    if delivery.is_ordered:
        _pull(graph, batch, delivery)
    else:
        _push(graph, batch, delivery)
    return delivery.count


@kernel
def _pulled(graph: Adjacency, batch: Batch, delivery: Delivery, vertex: int, port: int) -> Int64Span:
    inlined()
    edges = degree(graph, vertex)
    most = edges * delivery.pulled
    inbox, count = reserve(delivery.inbox, most + edges + 1), 0
    # Where the senders' numbers are not yet the messages' indices, they are listed further back.
    first = 0 if delivery.is_in_order else most
    for slot in range(graph.indptr[vertex] + port, graph.indptr[vertex + 1]):
        inbox[first + count] = _senders_before(delivery, graph.neighbor[slot])
        count += has_spoken(delivery, graph.neighbor[slot])
    if delivery.is_in_order:
        return part(inbox, 0, count)
    senders, count = count, 0
    for i in range(senders):
        index = delivery.first_message[inbox[first + i]]
        sender = addressee(message_at(batch, index))
        while index < batch.count and addressee(message_at(batch, index)) == sender:
            inbox[count] = index
            count += 1
            index += 1
    return part(inbox, 0, count)


@kernel
def _sort(keys: Int64Span) -> None:
    """A Shell sort, which for the usual handful is an insertion sort."""
    inlined()
    gap = len(keys)
    while gap > 1:
        gap = 1 if gap < 12 else gap * 5 // 11
        for i in range(gap, len(keys)):
            key, j = keys[i], i
            while j >= gap and keys[j - gap] > key:
                keys[j] = keys[j - gap]
                j -= gap
            keys[j] = key


@kernel
def _pushed(batch: Batch, delivery: Delivery, link: int) -> Int64Span:
    inlined()
    count = 0
    while link >= 0:
        index = delivery.links.words[link] & _INDEX
        reserve(delivery.inbox, count + 1)[count] = sender_of(message_at(batch, index)) << 32 | index
        link = delivery.links.words[link] >> 32
        count += 1
    inbox = part(delivery.inbox.words, 0, count)
    _sort(inbox)
    for i in range(count):
        inbox[i] &= _INDEX
    return inbox


@kernel
def gather(graph: Adjacency, batch: Batch, delivery: Delivery, vertex: int, head: int) -> Int64Span:
    """The indices of a receiver's messages, by sender and then as they were sent. They last until the next call."""
    short_loops()
    if delivery.pulled and head >= 0:
        return _pulled(graph, batch, delivery, vertex, head)
    return _pushed(batch, delivery, head)


@kernel
def fetch_inbox_soon(graph: Adjacency, batch: Batch, delivery: Delivery, vertex: int) -> None:
    """After a pull, start loading the messages that a receiver will soon read."""
    short_loops()
    for slot in range(graph.indptr[vertex], graph.indptr[vertex + 1]):
        sender = graph.neighbor[slot]
        fetch_soon(batch.words, has_spoken(delivery, sender) * (_senders_before(delivery, sender) * batch.width + 1))
