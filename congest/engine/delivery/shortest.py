"""This delivery is like `least`, where the key's first term adds the edge's length. It always pushes."""

import math

from congest.engine.adjacency import Adjacency
from congest.engine.batch import Batch, fetch_receivers_soon, lengths_of, message_at, receivers_of, sender_of
from congest.engine.delivery.receivers import EMPTY, HIGH_DEGREE, Delivery, Key, is_listening
from congest.kernels.instructions import bits, inlined, real, short_loops
from congest.kernels.records import Int64Span
from congest.kernels.typed import fetch_soon, kernel


@kernel
def _value(key: Key, term: int, message: Int64Span, length: float) -> float:
    inlined()
    less = real(message[key.less[term]]) if key.less[term] >= 0 else 0.0
    return real(message[key.field[term]]) + (length if key.adds_length[term] else 0.0) - less


@kernel
def _wins_tie(key: Key, a: Int64Span, length: float, b: Int64Span, rivals_length: float) -> int:
    """Break a tie by the terms after the first, and then by the sender."""
    short_loops()
    for term in range(1, len(key.field)):
        if key.is_float[term]:
            x, y = _value(key, term, a, length), _value(key, term, b, rivals_length)
            if x != y:
                return int(x < y)
        elif a[key.field[term]] != b[key.field[term]]:
            return int(a[key.field[term]] < b[key.field[term]])
    return int(sender_of(a) < sender_of(b))


@kernel
def _chosen(mask: int, new: int, old: int) -> int:
    """Choose `new` under a mask of ones, and `old` under 0. A branch would often be mispredicted."""
    inlined()
    return old ^ (old ^ new) & mask


@kernel
def deliver(graph: Adjacency, batch: Batch, delivery: Delivery) -> int:
    short_loops()
    key = delivery.key
    head = delivery.head
    offers = delivery.offers
    below = delivery.below
    field = key.field[0]
    less = key.less[0]
    count = 0
    for index in range(batch.count):
        fetch_receivers_soon(graph, batch, index)
        message = message_at(batch, index)
        receivers = receivers_of(graph, message)
        lengths = lengths_of(graph, message)
        is_wide = len(receivers) > HIGH_DEGREE
        if is_wide and index + 2 < batch.count:
            soon = receivers_of(graph, message_at(batch, index + 2))
            for i in range(len(soon)):
                fetch_soon(offers, 2 * soon[i])
        sent = real(message[field])
        lead = real(message[less]) if less >= 0 else 0.0
        for i in range(len(receivers)):
            vertex = receivers[i]
            length = lengths[i] if len(lengths) else 1.0
            offered = sent + length - lead
            if vertex >= graph.size or (len(below) and not offered < below[vertex]):
                continue
            held = offers[2 * vertex]
            # At a high degree most offers lose, and that is quickly seen.
            if (is_wide and offered > held) or not is_listening(delivery, vertex):
                continue
            rival = head[vertex]
            wins = -int((rival == EMPTY) | (offered < held))
            if (offered == held) & (rival != EMPTY):
                wins = -_wins_tie(key, message, length, message_at(batch, rival), offers[2 * vertex + 1])
            delivery.receivers[count] = vertex
            count += rival == EMPTY
            head[vertex] = _chosen(wins, index, rival)
            offers[2 * vertex] = real(_chosen(wins, bits(offered), bits(held)))
            offers[2 * vertex + 1] = real(_chosen(wins, bits(length), bits(offers[2 * vertex + 1])))
    for i in range(count):
        offers[2 * delivery.receivers[i]] = math.inf
    delivery.count = count
    delivery.is_ordered = False
    delivery.common = -1
    return count


@kernel
def length_to(delivery: Delivery, vertex: int) -> float:
    """Give the length of the edge on which a receiver's message came."""
    inlined()
    return delivery.offers[2 * vertex + 1]
