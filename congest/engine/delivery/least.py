"""This delivery finds each receiver's least message. Its `head` is that message's index.

In a heavy round, the senders of a *common* message, which many have sent, are only marked. All that a listener needs of
them is the least among its neighbours. Their ids are pushed to it, or it pulls: it scans its own edges just as far as
the first that is marked. All other messages are pushed whole.
"""

from congest.engine.adjacency import Adjacency, fetch_edges_soon, fetch_id_soon, id_of, known_neighbors
from congest.engine.batch import (
    Batch,
    addressee,
    fetch_message_soon,
    fetch_receivers_soon,
    message_at,
    most_common,
    receivers_of,
    say_the_same,
    sender_of,
)
from congest.engine.compaction import to_sparse
from congest.engine.delivery.receivers import (
    EMPTY,
    HIGH_DEGREE,
    MANY_MESSAGES,
    Delivery,
    Key,
    first_to_speak,
    is_listening,
    list_listeners,
)
from congest.kernels.buffers import clear_words, copy_words, reserve, set_bit
from congest.kernels.instructions import inlined, lowest_bit, short_loops, smaller
from congest.kernels.records import Int32Span, Int64Span
from congest.kernels.typed import fetch_soon, kernel

_LINKS_AT_ONCE = 512
#: As a `common_sender`. It is no id.
_NOBODY = 2**31 - 1
# Pushing a whole message costs about this many times what a scan of all vertices spends on one. Pushing an id along an
# edge costs about that many times what a pull spends for each edge of a listener.
_SCAN_COST, _ID_PUSH_COST = 3, 4


@kernel
def _beats(key: Key, a: Int64Span, b: Int64Span, on_a_tie: bool) -> int:
    """Give 1 if `a` comes before `b`. Going backwards needs no branch, which would be mispredicted."""
    inlined()
    wins = int(on_a_tie) ^ key.is_descending
    for term in range(len(key.field) - 1, -1, -1):
        x = a[key.field[term]]
        y = b[key.field[term]]
        # Two negative floats compare in the reverse order of their bits.
        are_negative_floats = key.is_float[term] & (x & y) >> 63
        wins ^= (wins ^ (x < y) ^ are_negative_floats) & (x != y)
    return wins ^ key.is_descending


@kernel
def _offer(batch: Batch, delivery: Delivery, waiting: int) -> None:
    """Let each of so many links replace its listener's message, if it is less."""
    short_loops()
    head = delivery.head
    links = delivery.links.words
    count = delivery.count
    contested = 0
    for i in range(waiting):
        fetch_soon(head, links[min(i + 32, waiting - 1)] >> 32)
        links[contested] = link = links[i]
        vertex = link >> 32
        rival = head[vertex]
        head[vertex] = rival + ((link & 0xFFFFFFFF) - EMPTY) * (rival == EMPTY)
        delivery.receivers[count] = vertex
        count += rival == EMPTY
        contested += rival != EMPTY
    delivery.count = count
    for i in range(contested):
        if batch.count > MANY_MESSAGES:
            fetch_message_soon(batch, head[links[min(i + 12, contested - 1)] >> 32])
        vertex, index = links[i] >> 32, links[i] & 0xFFFFFFFF
        offered, held = message_at(batch, index), message_at(batch, head[vertex])
        wins = _beats(delivery.key, offered, held, sender_of(offered) < sender_of(held))
        head[vertex] += (index - head[vertex]) * wins


@kernel
def _push(graph: Adjacency, batch: Batch, delivery: Delivery) -> None:
    short_loops()
    waiting = delivery.count = 0
    for index in range(batch.count):
        message = message_at(batch, index)
        if delivery.common >= 0 and say_the_same(message, message_at(batch, delivery.common)):
            set_bit(delivery.spoke, addressee(message))
            continue
        fetch_receivers_soon(graph, batch, index)
        receivers = receivers_of(graph, message)
        if len(receivers) > HIGH_DEGREE:
            for i in range(len(receivers)):
                fetch_soon(delivery.listening, receivers[i])
        # First collect many links, so that their heads load side by side.
        links = reserve(delivery.links, _LINKS_AT_ONCE + len(receivers))
        for i in range(len(receivers)):
            links[waiting] = receivers[i] << 32 | index
            waiting += is_listening(delivery, receivers[i])
        if waiting >= _LINKS_AT_ONCE:
            _offer(batch, delivery, waiting)
            waiting = 0
    _offer(batch, delivery, waiting)


@kernel
def _push_common(graph: Adjacency, delivery: Delivery) -> None:
    """Find each vertex's `common_sender`."""
    short_loops()
    senders = delivery.by_sender
    count = 0
    for word in range(len(delivery.spoke)):
        marks = delivery.spoke[word]
        while marks:
            senders[count] = 64 * word + lowest_bit(marks)
            count += 1
            marks &= marks - 1
    least = delivery.common_sender
    _forget_senders(least)
    for i in range(count):
        fetch_edges_soon(graph, senders[min(i + 16, count - 1)], senders[min(i + 8, count - 1)])
        fetch_id_soon(graph, senders[min(i + 8, count - 1)])
        soon = known_neighbors(graph, senders[min(i + 3, count - 1)])
        for j in range(len(soon)):
            fetch_soon(least, soon[j])
        receivers = known_neighbors(graph, senders[i])
        sender = id_of(graph, senders[i])
        for j in range(len(receivers)):
            vertex = min(receivers[j], graph.size)
            least[vertex] = smaller(least[vertex], sender)


@kernel
def _forget_senders(common_sender: Int32Span) -> None:
    for vertex in range(len(common_sender)):
        common_sender[vertex] = _NOBODY


@kernel
def _pull_common(graph: Adjacency, delivery: Delivery, first: int, end: int, listeners: int) -> None:
    """Find the `common_sender` of some entries of the list of listeners."""
    short_loops()
    found = reserve(delivery.links, end - first)
    for listener in range(first, end):
        slot = first_to_speak(graph, delivery, listener, listeners)
        found[listener - first] = local = graph.neighbor[slot] if slot >= 0 else -1
        fetch_id_soon(graph, local)
    for listener in range(first, end):
        local = found[listener - first]
        sender = id_of(graph, max(local, 0))
        delivery.common_sender[delivery.receivers[listener]] = sender | local >> 63 & _NOBODY


@kernel
def _offer_common(graph: Adjacency, batch: Batch, delivery: Delivery, is_pulled: bool) -> None:
    """Let the common message replace each listener's, if it has come and is less. The receivers are then in order."""
    short_loops()
    head = delivery.head
    receivers = delivery.receivers
    common = message_at(batch, delivery.common)
    if not is_pulled:
        _push_common(graph, delivery)
    listeners = list_listeners(delivery)
    count = 0
    for first in range(0, listeners, _LINKS_AT_ONCE):
        end = min(first + _LINKS_AT_ONCE, listeners)
        if is_pulled:
            _pull_common(graph, delivery, first, end, listeners)
        for listener in range(first, end):
            if batch.count > MANY_MESSAGES:
                fetch_message_soon(batch, head[receivers[min(listener + 12, listeners - 1)]])
            vertex = receivers[listener]
            rival = head[vertex]
            sender = delivery.common_sender[vertex]
            wins = int(sender != _NOBODY)
            if rival != EMPTY:
                held = message_at(batch, rival)
                wins &= _beats(delivery.key, common, held, sender < sender_of(held))
            head[vertex] = rival + (delivery.common - rival) * wins
            receivers[count] = vertex
            count += (rival != EMPTY) | wins
    delivery.count = count


@kernel
def deliver(graph: Adjacency, batch: Batch, delivery: Delivery) -> int:
    # Between two messages of one sender the first wins a tie, which the marks could not tell.
    is_once_each = batch.max_edge_bits <= batch.kind_bits[0]
    arriving = batch.messages // graph.ranks
    if is_once_each and batch.unicasts == 0 and _SCAN_COST * arriving > graph.size + len(delivery.spoke):
        delivery.common = batch.shared if batch.dense_count else most_common(batch)
    else:
        delivery.common = -1
        to_sparse(graph, batch)
    delivery.is_ordered = delivery.common >= 0
    if batch.dense_count:
        copy_words(delivery.spoke, batch.dense)
    elif delivery.common >= 0:
        clear_words(delivery.spoke)
    _push(graph, batch, delivery)
    if delivery.common >= 0:
        # A push also walks the own senders' edges to ghosts, about as many as come from ghosts.
        pushed = arriving * (1 + len(graph.ghost_neighbor) / max(len(graph.neighbor), 1))
        _offer_common(graph, batch, delivery, _ID_PUSH_COST * pushed > delivery.listeners_edges)
    return delivery.count


@kernel
def sender_to(batch: Batch, delivery: Delivery, vertex: int, head: int) -> int:
    """Give the id of whoever sent a receiver its one message."""
    inlined()
    return delivery.common_sender[vertex] if head == delivery.common else sender_of(message_at(batch, head))
