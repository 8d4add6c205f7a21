"""Delivering every message. A receiver's are gathered only if it asks for them.

A push sorts the messages by receiver into `links`, each as (its sender's id << 32 | its index). A receiver's `head` is
where its own begin, and _END follows them. After a pull, `head` is the first port on which a message came.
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
    put_in_order,
    should_pull,
)
from congest.kernels.buffers import reserve
from congest.kernels.instructions import bit_count, inlined, short_loops
from congest.kernels.records import Int64Span
from congest.kernels.typed import fetch_soon, kernel, part

_INDEX, _END = 0xFFFFFFFF, -1
# How far ahead a loop starts to load what it will need.
_AHEAD, _MANY_UNICASTS = 24, 50_000


@kernel
def _count_messages(graph: Adjacency, batch: Batch, delivery: Delivery) -> None:
    """List the receivers, and leave each one's `head` at one less than its messages."""
    short_loops()
    head, count, messages = delivery.head, 0, 0
    for index in range(batch.count):
        if batch.unicasts < batch.count:
            fetch_receivers_soon(graph, batch, index)
        receivers = receivers_of(graph, message_at(batch, index))
        for i in range(len(receivers)):
            vertex = receivers[i]
            if is_listening(delivery, vertex):
                delivery.receivers[count] = vertex
                count += head[vertex] == EMPTY
                head[vertex] += 1
                messages += 1
    delivery.count, delivery.most_messages = count, messages


@kernel
def _push(graph: Adjacency, batch: Batch, delivery: Delivery) -> None:
    short_loops()
    _count_messages(graph, batch, delivery)
    put_in_order(delivery)
    if delivery.most_messages + delivery.count >= 2**31:
        raise MemoryError
    head, links, end = delivery.head, reserve(delivery.links, delivery.most_messages + delivery.count), 0
    for i in range(delivery.count):
        end += head[delivery.receivers[i]] + 2
        head[delivery.receivers[i]], links[end - 1] = end - 1, _END
    delivery.links_used = end
    for index in range(batch.count - 1 if delivery.count else -1, -1, -1):
        if batch.unicasts > _MANY_UNICASTS and index >= 2 * _AHEAD:
            fetch_soon(head, addressee(message_at(batch, index - 2 * _AHEAD)))
            fetch_soon(links, head[min(addressee(message_at(batch, index - _AHEAD)), graph.size - 1)] - 1)
        message = message_at(batch, index)
        receivers = receivers_of(graph, message)
        for i in range(len(receivers)):
            vertex = receivers[i]
            if is_listening(delivery, vertex):
                head[vertex] -= 1
                links[head[vertex]] = sender_of(message) << 32 | index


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
    links, count, is_sorted = delivery.links.words, 0, True
    while link >= 0 and links[link + count] != _END:
        is_sorted &= count == 0 or links[link + count - 1] < links[link + count]
        count += 1
    inbox, last = part(reserve(delivery.inbox, count), 0, count), delivery.links_used - 1
    for i in range(count):
        inbox[i] = links[link + i]
        # The next receivers' links come next.
        fetch_soon(batch.words, (links[min(link + i + _AHEAD, last)] & _INDEX) * batch.width + 1)
    if not is_sorted:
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
