"""These kernels make the own vertices' hosts, and visit those that a round concerns."""

import numpy as np

from congest.engine.adjacency import id_of
from congest.engine.alarms import set_alarm
from congest.engine.batch import sender_of
from congest.engine.conditions import NEVER
from congest.engine.delivery.gathering import gather, opened
from congest.engine.delivery.receivers import EMPTY, put_in_order
from congest.engine.loop import FAILED
from congest.engine.parcels import is_first, label_of, words_in
from congest.kernels.arrays import Int64s
from congest.kernels.buffers import copy_words, reserve
from congest.kernels.instructions import attempt, inlined, short_loops
from congest.kernels.typed import address_of_record, fetch_soon, kernel, part, words_at
from congest.programs.callbacks import handle_signals
from congest.programs.calls.hearing import hear
from congest.programs.calls.layout import ACTIVE, DONE, Clocks, Host, frame_at, host_at, lane_of, port_to
from congest.programs.calls.memory import new_frame, zeros

_HOST_WORDS = Host.word_count


@kernel
def make_hosts(clocks: Clocks, key: int, program: int) -> None:
    """The outermost frames begin running."""
    short_loops()
    graph = clocks.graph
    for vertex in range(graph.size):
        clocks.hosts[vertex] = zeros(clocks, _HOST_WORDS)
        host = host_at(clocks.hosts[vertex])
        host.id = id_of(graph, vertex)
        host.ids = part(graph.neighbor_ids, graph.indptr[vertex], graph.indptr[vertex + 1])
        top = new_frame(clocks, key, program, len(host.ids), 0)
        top.is_running = True
        for port in range(top.degree):
            lane_of(top, port).port = port
        host.top = address_of_record(top)


@kernel
def hear_parcels(clocks: Clocks, host: Host, head: int) -> None:
    """Hear what the engine has delivered to the vertex at hand."""
    short_loops()
    batch, delivery = clocks.arrived, clocks.delivery
    links = gather(clocks.graph, batch, delivery, clocks.vertex, head)
    index = 0
    while index < len(links):
        row = opened(batch, links[index])
        words = words_in(row)
        index += 1
        count = 0
        while index < len(links) and not is_first(opened(batch, links[index])):
            if count == 0:
                copy_words(reserve(clocks.packet, len(words)), words)
                count = len(words)
            more = words_in(opened(batch, links[index]))
            copy_words(part(reserve(clocks.packet, count + len(more)), count, count + len(more)), more)
            count += len(more)
            words = part(clocks.packet.words, 0, count)
            index += 1
        hear(clocks, host, port_to(host, sender_of(row)), label_of(row[0]), words)


@kernel
def _visit(clocks: Clocks, vertex: int, head: int) -> None:
    """Only the least vertex that fails matters, so that all ranks together report what one would."""
    inlined()
    if vertex >= clocks.failed_vertex or clocks.is_interrupted or clocks.must_stop:
        return
    host = host_at(clocks.hosts[vertex])
    planned, messages = host.wake, clocks.outbox.messages
    mistake = clocks.mistake
    clocks.mistake = 0
    clocks.vertex = vertex
    host.now = clocks.now
    if (head >= 0 and attempt(clocks.hear_parcels, clocks, host, head)) or attempt(clocks.visit, clocks, host):
        clocks.failed_vertex = vertex
        clocks.failed_round = clocks.now
        clocks.item_count = clocks.first_item = clocks.said_count = clocks.among_count = 0
        clocks.cluster = clocks.carried = clocks.returned = clocks.has_raised = 0
        return
    clocks.mistake = mistake
    clocks.outbox.senders += clocks.outbox.messages > messages
    if frame_at(host.top).state == DONE and host.pipes == 0:
        clocks.is_running[vertex] = False
        clocks.halted_in[vertex] = clocks.last_waking = clocks.now
        clocks.delivery.listeners_edges -= len(host.ids)
    elif planned != host.wake < NEVER:
        set_alarm(clocks.alarms, vertex, host.wake)


@kernel
def _report_failure(clocks: Clocks) -> None:
    inlined()
    if clocks.failed_vertex < NEVER or clocks.is_interrupted:
        clocks.outbox.max_edge_bits = FAILED


@kernel
def start_all(clocks: Clocks) -> None:
    short_loops()
    for vertex in range(clocks.graph.size):
        _visit(clocks, vertex, EMPTY)
    _report_failure(clocks)


@kernel
def visit_receivers(clocks: Clocks) -> None:
    """Take the vertices' part of a round, as the `program` of their loop."""
    short_loops()
    delivery = clocks.delivery
    handle_signals(clocks)
    put_in_order(delivery)
    last = delivery.count - 1
    for i in range(delivery.count):
        fetch_soon(clocks.hosts, delivery.receivers[min(i + 12, last)])
        soon = words_at(clocks.hosts[delivery.receivers[min(i + 6, last)]], 0)
        for word in range(0, 24, 8):
            fetch_soon(soon, word)
        sooner = frame_at(host_at(clocks.hosts[delivery.receivers[min(i + 3, last)]]).top)
        for word in range(0, 40, 8):
            fetch_soon(words_at(sooner.callees, 0), word)
        vertex = delivery.receivers[i]
        head = delivery.head[vertex]
        delivery.head[vertex] = EMPTY
        _visit(clocks, vertex, head)
    _report_failure(clocks)


@kernel
def hosts_in_calls(clocks: Clocks) -> Int64s:
    found = np.empty(len(clocks.hosts), np.int64)
    count = 0
    for vertex in range(len(clocks.hosts)):
        found[count] = clocks.hosts[vertex]
        count += clocks.is_running[vertex] and ACTIVE < frame_at(host_at(found[count]).top).state < DONE
    return found[:count]
