"""These kernels copy a delivery or a batch out into arrays, for an array protocol.

An inbox is a matrix with a column for each message: its fields, then its sender's id, then its receiver.
"""

import numpy as np

from congest.engine.adjacency import Adjacency
from congest.engine.batch import Batch, addressee, message_at, sender_of
from congest.engine.delivery import each, gathering, least, shortest
from congest.engine.delivery.receivers import EMPTY, Delivery, Key, put_in_order
from congest.kernels.arrays import Bools, Floats, Int64s, Words
from congest.kernels.buffers import large
from congest.kernels.instructions import bits, inlined, real, short_loops
from congest.kernels.typed import bytes_of, floats_of, kernel


@kernel
def _listen(graph: Adjacency, delivery: Delivery, listening: Bools) -> None:
    inlined()
    delivery.listening = bytes_of(listening)
    delivery.listeners_edges = len(graph.neighbor)


@kernel
def every_message(graph: Adjacency, batch: Batch, delivery: Delivery, listening: Bools) -> tuple[Words, int]:
    """Give an inbox of every message, and how many of its columns are filled."""
    short_loops()
    _listen(graph, delivery, listening)
    each.deliver(graph, batch, delivery)
    put_in_order(delivery)
    fields = batch.width - 1
    count = 0
    inbox = large(np.empty((fields + 2, delivery.most_messages), np.int64))
    for i in range(delivery.count):
        vertex = delivery.receivers[i]
        links = gathering.gather(graph, batch, delivery, vertex, delivery.head[vertex])
        delivery.head[vertex] = EMPTY
        for j in range(len(links)):
            message = gathering.opened(batch, links[j])
            for field in range(fields):
                inbox[field, count] = message[field]
            inbox[fields, count], inbox[fields + 1, count] = sender_of(message), vertex
            count += 1
    return inbox, count


@kernel
def _one_message_each(batch: Batch, delivery: Delivery, lengthened: int) -> Words:
    """Give an inbox of each receiver's one message. The edge's length is added to one field, unless that is -1."""
    short_loops()
    put_in_order(delivery)
    fields = batch.width - 1
    inbox = np.empty((fields + 2, delivery.count), np.int64)
    for i in range(delivery.count):
        vertex = delivery.receivers[i]
        head = delivery.head[vertex]
        delivery.head[vertex] = EMPTY
        message = message_at(batch, head)
        for field in range(fields):
            inbox[field, i] = message[field]
        if lengthened >= 0:
            inbox[lengthened, i] = bits(real(message[lengthened]) + shortest.length_to(delivery, vertex))
        inbox[fields, i] = least.sender_to(batch, delivery, vertex, head)
        inbox[fields + 1, i] = vertex
    return inbox


@kernel
def least_messages(graph: Adjacency, batch: Batch, delivery: Delivery, listening: Bools, key: Key) -> Words:
    _listen(graph, delivery, listening)
    delivery.key = key
    least.deliver(graph, batch, delivery)
    return _one_message_each(batch, delivery, -1)


@kernel
def shortest_messages(
    graph: Adjacency, batch: Batch, delivery: Delivery, listening: Bools, key: Key, below: Floats
) -> Words:
    _listen(graph, delivery, listening)
    delivery.key = key
    delivery.below = floats_of(below)
    shortest.deliver(graph, batch, delivery)
    return _one_message_each(batch, delivery, key.field[0])


@kernel
def by_sender(batch: Batch, field: int, said: Int64s) -> None:
    """Note one field of a batch of broadcasts in an array over the local indices."""
    for index in range(batch.count):
        message = message_at(batch, index)
        said[addressee(message)] = message[field]
