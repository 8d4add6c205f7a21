"""These kernels gather one receiver's messages, after the delivery `each`."""

from congest.engine.adjacency import Adjacency
from congest.engine.batch import Batch, addressee, fetch_message_soon, message_at, sender_of
from congest.engine.delivery.each import senders_before
from congest.engine.delivery.receivers import Delivery, has_spoken
from congest.kernels.buffers import reserve, sort_words
from congest.kernels.instructions import inlined, lowest_bit
from congest.kernels.records import Int64Span
from congest.kernels.typed import fetch_soon, kernel, part

#: A link ends in its message's index.
_INDEX = 2**31 - 1
#: How far ahead a loop starts to load what it will need.
_AHEAD = 24


@kernel
def opened(batch: Batch, link: int) -> Int64Span:
    """Give a link's message."""
    inlined()
    return message_at(batch, link & _INDEX)


@kernel
def _list_senders(graph: Adjacency, delivery: Delivery, first: int, end: int, numbers: Int64Span) -> Int64Span:
    """Count, for the marked neighbours in some slots, how many smaller local indices are marked."""
    inlined()
    count = 0
    for start in range(first, end, 64):
        spoken = 0
        for i in range(min(64, end - start)):
            spoken |= has_spoken(delivery, graph.neighbor[start + i]) << i
        while spoken:
            numbers[count] = senders_before(delivery, graph.neighbor[start + lowest_bit(spoken)])
            count += 1
            spoken &= spoken - 1
    return part(numbers, 0, count)


@kernel
def _pulled_in_order(graph: Adjacency, batch: Batch, delivery: Delivery, vertex: int, port: int) -> Int64Span:
    """Each sender has one message, whose index is the sender's number."""
    inlined()
    first, end = graph.indptr[vertex], graph.indptr[vertex + 1]
    inbox = _list_senders(graph, delivery, first + port, end, reserve(delivery.inbox, end - first))
    if 2 * batch.count > len(graph.ids):
        # Where most have spoken, the next vertices are most likely receivers too.
        for slot in range(first + 2 * _AHEAD, min(end + 2 * _AHEAD, len(graph.neighbor))):
            fetch_message_soon(batch, senders_before(delivery, graph.neighbor[slot]))
    else:
        for i in range(len(inbox)):
            fetch_message_soon(batch, inbox[i])
    return inbox


@kernel
def _fetch_runs_soon(graph: Adjacency, batch: Batch, delivery: Delivery, first: int, end: int) -> None:
    """Start loading the messages that cross the slots some way ahead, and further ahead where those begin."""
    inlined()
    last = len(graph.neighbor) - 1
    for slot in range(first, end):
        fetch_soon(delivery.by_sender, senders_before(delivery, graph.neighbor[min(slot + 2 * _AHEAD, last)]))
        index = delivery.by_sender[senders_before(delivery, graph.neighbor[min(slot + _AHEAD, last)])]
        for message in range(index, index + 3):
            fetch_message_soon(batch, message)


@kernel
def _pulled_by_sender(graph: Adjacency, batch: Batch, delivery: Delivery, vertex: int, port: int) -> Int64Span:
    inlined()
    first, end = graph.indptr[vertex], graph.indptr[vertex + 1]
    if 2 * batch.count > len(graph.ids):
        _fetch_runs_soon(graph, batch, delivery, first, end)
    most = (end - first) * delivery.pulled
    inbox = reserve(delivery.inbox, most + end - first)
    count = 0
    senders = _list_senders(graph, delivery, first + port, end, part(inbox, most, len(inbox)))
    for i in range(len(senders)):
        senders[i] = delivery.by_sender[senders[i]]
        fetch_message_soon(batch, senders[i])
        fetch_message_soon(batch, senders[i] + 1)
    for i in range(len(senders)):
        index = senders[i]
        sender = addressee(message_at(batch, index))
        while index < batch.count and addressee(message_at(batch, index)) == sender:
            inbox[count] = index
            count += 1
            index += 1
    return part(inbox, 0, count)


@kernel
def _pushed(batch: Batch, delivery: Delivery, vertex: int, first: int) -> Int64Span:
    inlined()
    links = delivery.links.words
    end = first
    while links[end] >> 32 == vertex:
        # The next receivers' links come next.
        fetch_message_soon(batch, links[min(end + _AHEAD, delivery.most_messages)] & _INDEX)
        end += 1
    inbox = part(links, first, end)
    if delivery.is_in_order:
        return inbox
    keys = part(reserve(delivery.inbox, len(inbox)), 0, len(inbox))
    for i in range(len(inbox)):
        keys[i] = sender_of(opened(batch, inbox[i])) << 32 | inbox[i] & _INDEX
    sort_words(keys)
    return keys


@kernel
def gather(graph: Adjacency, batch: Batch, delivery: Delivery, vertex: int, head: int) -> Int64Span:
    """Give a receiver's links, to be `opened`, by sender and then as they were sent. They last until the next call."""
    inlined()
    if head < 0:
        return part(delivery.links.words, 0, 0)
    if not delivery.pulled:
        return _pushed(batch, delivery, vertex, head)
    if delivery.is_in_order:
        return _pulled_in_order(graph, batch, delivery, vertex, head)
    return _pulled_by_sender(graph, batch, delivery, vertex, head)
