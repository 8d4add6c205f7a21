"""Each vertex finds its k nearest sources (Lenzen and Peleg's source detection), pipelined within the bandwidth."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy import uint64

from congest.engine.adjacency import Adjacency
from congest.engine.batch import Batch, lengths_of, message_at, receivers_of, sender_of
from congest.engine.message import Float64, Message, VertexId
from congest.engine.network import Network
from congest.engine.reliability import primitive
from congest.errors import InputError
from congest.kernels.arrays import Array, FloatRows, Floats, Int32Rows, Int64s
from congest.kernels.compiler import prefetch
from congest.kernels.instructions import real
from congest.kernels.typed import kernel
from congest.ranks.memory import require_memory

#: A word has a bit for each entry that is still to be sent.
MOST = 63
#: The fields of a message.
_SOURCE, _DISTANCE = range(2)


class _Lists(NamedTuple):
    source: Int32Rows
    distance: FloatRows
    filled: Annotated[Array, "int8[::1]"]
    unsent: Int64s
    #: The vertices that have something to send.
    busy: Int64s


def k_nearest(net: Network, sources: Array, k: int) -> tuple[Array, Array]:
    """Give each own vertex a row with the ids of the k nearest sources in a mask, and one with their distances.

    Ties go to the smaller id, and where fewer are in reach the rows end with -1 and inf. A vertex passes on only what
    is among its own k nearest, the nearest first. `k` is at most 63.
    """
    graph = net.graph
    if not 1 <= k <= MOST:
        raise InputError(f"k_nearest takes k from 1 to {MOST}, not {k}.")
    require_memory(12 * k * net.n / graph.ranks.hosts, f"finding the {k} nearest sources", "Use more hosts.")
    message = Message(source=VertexId(), distance=Float64() if graph.weighted else VertexId())
    source, distance = _aligned(graph.size, k, np.int32(-1)), _aligned(graph.size, k, np.float64(np.inf))
    lists = _Lists(source, distance, np.array(sources, np.int8), *np.zeros((2, graph.size + 1), np.int64))
    own = np.flatnonzero(sources)
    source[own, 0] = graph.ids[own]
    distance[own, 0] = 0
    lists.unsent[own] = 1
    lists.busy[: len(own)] = own
    count = len(own)
    room = min(k, net.capacity(message))
    with primitive(net, "k_nearest"):
        for _ in net.rounds():
            # In this order, what follows walks through memory.
            lists.busy[:count] = (
                np.flatnonzero(lists.unsent != 0) if 16 * count > graph.size else np.sort(lists.busy[:count])
            )
            senders, ids, lengths, count = _take(lists, count, room)
            mail = net.broadcast(
                senders, message, source=ids, distance=lengths if graph.weighted else lengths.astype(int)
            )
            count = _hear(lists, count, *mail.contents(), graph.weighted)
    return source, distance


def _aligned(size: int, k: int, value: np.generic) -> Array:
    """Make rows that begin with a line of the cache, where their length allows."""
    flat = np.full(size * k + 16, value)
    return flat[-flat.ctypes.data % 64 // flat.itemsize :][: size * k].reshape(size, k)


@kernel
def _take(lists: _Lists, count: int, room: int) -> tuple[Int64s, Int64s, Floats, int]:
    """Give this round's messages, and how many vertices stay busy."""
    source, distance, _, unsent, busy = lists
    senders = np.empty(count * room, np.int64)
    ids = np.empty(count * room, np.int64)
    lengths = np.empty(count * room)
    sent = left = 0
    for i in range(count):
        soon = busy[min(i + 8, count - 1)] * source.shape[1] + source.shape[1] // 2
        prefetch(source, soon)
        prefetch(distance, soon)
        v = uint64(busy[i])
        place = 0
        end = sent + room
        waiting = unsent[v]
        while waiting and sent < end:
            while not waiting >> place & 1:
                place += 1
            senders[sent] = v
            ids[sent] = source[v, place]
            lengths[sent] = distance[v, place]
            waiting, sent = waiting & waiting - 1, sent + 1
        unsent[v] = waiting
        busy[left] = v
        left += waiting != 0
    return senders[:sent], ids[:sent], lengths[:sent], left


@kernel
def _hear(lists: _Lists, count: int, graph: Adjacency, batch: Batch, weighted: bool) -> int:
    """Insert each offer that is among the receiver's k nearest. Returns how many vertices are busy."""
    source, distance, filled, unsent, busy = lists
    size, k = source.shape
    one = uint64(1)
    for index in range(batch.count):
        ahead = message_at(batch, min(index + 10, batch.count - 1))
        if sender_of(ahead) != sender_of(message_at(batch, min(index + 9, batch.count - 1))):
            soon = receivers_of(graph, ahead)
            for i in range(len(soon)):
                prefetch(source, soon[i] * k)
                prefetch(distance, soon[i] * k + filled[uint64(min(soon[i], size - 1))] - 1)
        message = message_at(batch, index)
        receivers = receivers_of(graph, message)
        lengths = lengths_of(graph, message)
        name = np.int32(message[_SOURCE])
        sent = real(message[_DISTANCE]) if weighted else float(message[_DISTANCE])
        for i in range(len(receivers)):
            v = uint64(receivers[i])
            offered = sent + (lengths[i] if len(lengths) else 1.0)
            if v >= uint64(size):
                continue
            # What gives way is this source's own entry, or else the first free one, or else the last. A loop with no
            # way out runs on vectors.
            row = source[v]
            found = np.int32(0)
            for place in range(uint64(k)):
                found = np.int32(found + np.int32(place + uint64(1)) * (row[place] == name))
            old = uint64(found - 1 if found else min(filled[v], k - 1))
            if (offered > distance[v, old]) | ((offered == distance[v, old]) & (name >= row[old])):
                continue
            new = old
            filled[v] = max(filled[v], np.int64(old) + 1)
            while new and (offered < distance[v, new - one]) | (
                (offered == distance[v, new - one]) & (name < row[new - one])
            ):
                row[new] = row[new - one]
                distance[v, new] = distance[v, new - one]
                new -= one
            source[v, new] = name
            distance[v, new] = offered
            waiting = unsent[v]
            below, through = (1 << np.int64(new)) - 1, (1 << np.int64(old)) - 1
            unsent[v] = waiting & (below | ~(2 * through + 1)) | (waiting & through & ~below) << 1 | below + 1
            busy[count] = v
            count += waiting == 0
    return count
