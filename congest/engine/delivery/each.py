"""This delivery finds every message. A receiver's are gathered, by `gathering`, only if it asks for them.

A push sorts its links by receiver, and a receiver's `head` is where its own begin. A heavy one first deals them into
buckets of consecutive receivers, so that each is sorted within the cache. After a pull, `head` is the first port
on which a message came.
"""

from congest.engine.adjacency import Adjacency
from congest.engine.batch import (
    Batch,
    addressee,
    fetch_receivers_soon,
    in_senders_order,
    message_at,
    sender_of,
    targets_of,
)
from congest.engine.delivery.receivers import (
    BUCKETS,
    EMPTY,
    Delivery,
    first_to_speak,
    is_listening,
    list_listeners,
    put_in_order,
    should_pull,
)
from congest.kernels.buffers import clear_words, reserve, set_bit
from congest.kernels.instructions import bit_count, inlined, lowest_bit, short_loops
from congest.kernels.records import Int64Span
from congest.kernels.typed import fetch_soon, kernel, part

#: From so many links on, a push may deal them into buckets.
MANY_LINKS = 1 << 17


@kernel
def _list_links(graph: Adjacency, batch: Batch, delivery: Delivery) -> Int64Span:
    """List the links of a light push, in the order of `in_senders_order`."""
    short_loops()
    count = 0
    for place in range(batch.count):
        index = in_senders_order(batch, place)
        if batch.unicasts < batch.count:
            fetch_receivers_soon(graph, batch, index)
        targets = targets_of(graph, batch, message_at(batch, index))
        links = reserve(delivery.unsorted, count + len(targets))
        for i in range(len(targets)):
            links[count + i] = targets[i] << 32 | index
            fetch_soon(delivery.listening, targets[i])
        count += len(targets)
    return part(delivery.unsorted.words, 0, count)


@kernel
def _deal_links(graph: Adjacency, batch: Batch, delivery: Delivery, shift: int) -> None:
    """Deal the links of a heavy push to the buckets (receiver >> shift), in the order of `in_senders_order`."""
    short_loops()
    ends = delivery.buckets
    size = graph.size
    total = 0
    clear_words(ends)
    for index in range(batch.count):
        targets = targets_of(graph, batch, message_at(batch, index))
        for i in range(len(targets)):
            ends[min(targets[i], size) >> shift] += targets[i] < size
    for bucket in range(len(ends)):
        ends[bucket], total = total, total + ends[bucket]
    links = reserve(delivery.links, total + 1)
    for place in range(batch.count):
        index = in_senders_order(batch, place)
        targets = targets_of(graph, batch, message_at(batch, index))
        for i in range(len(targets)):
            # Without a branch, a link to a ghost goes to the word beyond the last bucket.
            is_own = targets[i] < size
            bucket = min(targets[i], size) >> shift
            end = ends[bucket]
            fetch_soon(links, end + 16)
            links[end if is_own else total] = targets[i] << 32 | index
            ends[bucket] = end + is_own


@kernel
def _keep_heard(delivery: Delivery, links: Int64Span) -> Int64Span:
    """Copy the links to listeners to `unsorted`, where they may lie. Each adds one to its listener's `head`."""
    short_loops()
    heard = reserve(delivery.unsorted, len(links))
    count = 0
    for first in range(0, len(links), 64):
        chosen = 0
        for i in range(min(64, len(links) - first)):
            chosen |= is_listening(delivery, links[first + i] >> 32) << i
            fetch_soon(delivery.head, links[first + i] >> 32)
        while chosen:
            heard[count] = link = links[first + lowest_bit(chosen)]
            delivery.head[link >> 32] += 1
            count += 1
            chosen &= chosen - 1
    return part(heard, 0, count)


@kernel
def _sort_links(delivery: Delivery, heard: Int64Span, first: int) -> None:
    """Add some to the sorted links. Their receivers are listed from `first` on, and counted by `_keep_heard`."""
    short_loops()
    head, end = delivery.head, delivery.most_messages
    delivery.most_messages += len(heard)
    if delivery.most_messages >= 2**31 - 1:
        raise MemoryError
    links = reserve(delivery.links, delivery.most_messages + 1)
    for i in range(first, delivery.count):
        end += head[delivery.receivers[i]] - EMPTY
        head[delivery.receivers[i]] = end
    for i in range(len(heard) - 1, -1, -1):
        link = heard[i]
        head[link >> 32] = place = head[link >> 32] - 1
        links[place] = link


@kernel
def _push_lightly(graph: Adjacency, batch: Batch, delivery: Delivery) -> None:
    short_loops()
    heard = _keep_heard(delivery, _list_links(graph, batch, delivery))
    head = delivery.head
    count = 0
    # A receiver is listed at its first link. Its count then changes sign until the list is whole.
    for i in range(len(heard)):
        vertex = delivery.receivers[count] = heard[i] >> 32
        links = head[vertex]
        count += links >= 0
        head[vertex] = min(links, ~links)
    for i in range(count):
        head[delivery.receivers[i]] = ~head[delivery.receivers[i]]
    delivery.count = count
    put_in_order(delivery)
    _sort_links(delivery, heard, 0)


@kernel
def _push_heavily(graph: Adjacency, batch: Batch, delivery: Delivery) -> None:
    short_loops()
    shift = start = 0
    while graph.size >> shift >= BUCKETS:
        shift += 1
    _deal_links(graph, batch, delivery, shift)
    for bucket in range(BUCKETS):
        heard = _keep_heard(delivery, part(delivery.links.words, start, delivery.buckets[bucket]))
        start = delivery.buckets[bucket]
        first = delivery.count
        for vertex in range(bucket << shift, min(bucket + 1 << shift, graph.size)):
            delivery.receivers[delivery.count] = vertex
            delivery.count += delivery.head[vertex] != EMPTY
        _sort_links(delivery, heard, first)
    delivery.is_ordered = True


@kernel
def _push(graph: Adjacency, batch: Batch, delivery: Delivery) -> None:
    short_loops()
    last = -1
    descents = 0
    for place in range(batch.count):
        sender = sender_of(message_at(batch, in_senders_order(batch, place)))
        descents |= sender < last
        last = sender
    delivery.is_in_order = descents == 0
    delivery.count = 0
    delivery.most_messages = 0
    if max(batch.count, batch.messages // graph.ranks) >= max(MANY_LINKS, graph.size // 4):
        _push_heavily(graph, batch, delivery)
    else:
        _push_lightly(graph, batch, delivery)
    # No receiver's links run on beyond the last.
    delivery.links.words[delivery.most_messages] = -1


@kernel
def senders_before(delivery: Delivery, local: int) -> int:
    """Count how many smaller local indices are marked. That is found within the cache."""
    inlined()
    return delivery.spoke_before[local >> 6] + bit_count(delivery.spoke[local >> 6] & ~(-1 << (local & 63)))


@kernel
def _mark_senders(batch: Batch, delivery: Delivery) -> None:
    short_loops()
    clear_words(delivery.spoke)
    last = -1
    run = 1
    longest_run = 1
    is_in_order = True
    for index in range(batch.count):
        sender = addressee(message_at(batch, index))
        set_bit(delivery.spoke, sender)
        run = run + 1 if sender == last else 1
        longest_run = max(longest_run, run)
        is_in_order &= sender > last
        last = sender
    for word in range(1, len(delivery.spoke)):
        delivery.spoke_before[word] = delivery.spoke_before[word - 1] + bit_count(delivery.spoke[word - 1])
    delivery.pulled = longest_run
    delivery.is_in_order = is_in_order
    if not is_in_order:
        for index in range(batch.count - 1, -1, -1):
            delivery.by_sender[senders_before(delivery, addressee(message_at(batch, index)))] = index


@kernel
def _pull(graph: Adjacency, batch: Batch, delivery: Delivery) -> None:
    short_loops()
    _mark_senders(batch, delivery)
    listeners = list_listeners(delivery)
    count = 0
    edges = 0
    for listener in range(listeners):
        vertex = delivery.receivers[listener]
        slot = first_to_speak(graph, delivery, listener, listeners)
        if slot >= 0:
            delivery.head[vertex] = slot - graph.indptr[vertex]
            delivery.receivers[count] = vertex
            count += 1
            edges += graph.indptr[vertex + 1] - slot
    delivery.count = count
    delivery.most_messages = min(edges * delivery.pulled, batch.messages)


@kernel
def deliver(graph: Adjacency, batch: Batch, delivery: Delivery) -> int:
    delivery.pulled = 0
    delivery.is_ordered = should_pull(graph, batch, delivery)
    if delivery.is_ordered:
        _pull(graph, batch, delivery)
    else:
        _push(graph, batch, delivery)
    return delivery.count
