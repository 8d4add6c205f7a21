"""These kernels keep one copy of messages that say the same, once they have been counted.

In a heavy round many vertices broadcast the very same, and one vertex often sends the same to many neighbours. The
former become dense senders, which the delivery `least` reads. The latter become a multicast, which `each` reads.
The exchange knows of both. No other stage does, so a batch allows them only if its rounds have no other.
"""

from collections.abc import Iterable

import numpy as np

from congest.engine.adjacency import Adjacency
from congest.engine.batch import (
    Batch,
    addressee,
    append_like,
    has_room_for_targets,
    is_unicast,
    message_at,
    most_common,
    new_targets,
    say_the_same,
)
from congest.kernels.buffers import Buffer, copy_words, set_bit
from congest.kernels.instructions import inlined, lowest_bit, short_loops
from congest.kernels.records import Int64Span
from congest.kernels.typed import kernel

#: A batch looks for a shared message once it has so many, and more on a large graph, whose bitmap takes time to clear.
DENSE_FROM = 1024


def allow_dense(batches: Iterable[Batch], local_count: int) -> None:
    for batch in batches:
        batch.point(dense=np.zeros(local_count // 64 + 1, np.int64))
        batch.dense_from = max(DENSE_FROM, local_count // 256)


def allow_multicasts(batches: Iterable[Batch]) -> None:
    """Let batches have multicasts. They share their `targets`, so none may be filled before the last is delivered."""
    targets = Buffer()
    for batch in batches:
        batch.may_multicast = True
        batch.targets = targets


@kernel
def _keep(batch: Batch, index: int, kept: int) -> None:
    """Move a message forward to an index."""
    inlined()
    if kept < index:
        copy_words(message_at(batch, kept), message_at(batch, index))


@kernel
def thin_broadcasts(batch: Batch, first: int) -> None:
    """Among the messages from `first` on, which are all broadcasts, make dense senders of those that can."""
    short_loops()
    if batch.shared < 0:
        if first < batch.dense_from <= batch.count:
            batch.shared = most_common(batch)
        return
    # Between two messages of one sender the order matters, and dense senders have none.
    if batch.max_edge_bits > batch.kind_bits[0]:
        return
    shared = message_at(batch, batch.shared)
    kept = first
    for index in range(first, batch.count):
        message = message_at(batch, index)
        if say_the_same(message, shared):
            set_bit(batch.dense, addressee(message))
            batch.dense_count += 1
        else:
            _keep(batch, index, kept)
            kept += 1
    batch.count = kept


@kernel
def to_sparse(graph: Adjacency, batch: Batch) -> None:
    """Give each dense sender a message of its own."""
    short_loops()
    if batch.dense_count == 0:
        return
    for word in range(len(batch.dense)):
        members = batch.dense[word]
        batch.dense[word] = 0
        while members:
            append_like(graph, batch, batch.shared, 64 * word + lowest_bit(members))
            members &= members - 1
    batch.dense_count = 0


@kernel
def _repeats(message: Int64Span, unicast: Int64Span) -> bool:
    inlined()
    return is_unicast(message) and say_the_same(message, unicast)


@kernel
def merge_unicasts(batch: Batch, first: int) -> None:
    """Among the last sender's messages, which begin at `first`, make each run of equal unicasts a multicast."""
    short_loops()
    kept = index = first
    while index < batch.count:
        message = message_at(batch, index)
        end = index + 1
        if is_unicast(message) and has_room_for_targets(batch):
            while end < batch.count and _repeats(message_at(batch, end), message):
                end += 1
        if end > index + 1:
            receiver = addressee(message)
            targets = new_targets(batch, message, end - index)
            targets[0] = receiver
            for i in range(1, len(targets)):
                targets[i] = addressee(message_at(batch, index + i))
        _keep(batch, index, kept)
        kept += 1
        index = end
    batch.unicasts -= batch.count - kept
    batch.count = kept
