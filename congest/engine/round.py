"""One round. Array protocols, interpreted programs and compiled programs each fill a batch, and hand it to `run`."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from congest.engine import tally
from congest.engine.adjacency import Adjacency
from congest.engine.batch import Batch, Traffic, sender_ids
from congest.engine.clock import Clock
from congest.engine.conditions import NEVER, check_broadcast
from congest.engine.exchange import Exchange
from congest.engine.faults import Faults, strike
from congest.engine.message import Layout
from congest.engine.sent import Sent, listed
from congest.engine.tally import Tally
from congest.errors import InputError, ModelError, placed
from congest.graph.graph import Graph
from congest.kernels.arrays import Array, sparse_zeros
from congest.ranks import termination

if TYPE_CHECKING:
    from congest.engine.network import Network

#: As a rank's `max_edge_bits`, it tells the others that a call has failed there.
FAILED = NEVER
_ALL_BROADCAST = np.empty(0, np.int64)


class Wiring:
    """The records that a network's rounds need. Each is made when it is first used."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    @cached_property
    def adjacency(self) -> Adjacency:
        return Adjacency(self.graph)

    @cached_property
    def exchange(self) -> Exchange:
        return Exchange(self.adjacency, self.graph.placement)

    @cached_property
    def tally(self) -> Tally:
        loads = sparse_zeros(self.graph.n)
        return Tally().point(loads=loads, seen=np.zeros(self.graph.size // 64 + 1, np.int64))


def fill(net: "Network", batch: Batch, words: Array, senders: Array, ports: Array | None = None) -> None:
    """Check, sign and count rows of fields from some own vertices. Without `ports`, all are broadcasts."""
    graph, wiring, layout, conditions = net.graph, net.wiring, batch.layout, net.clock.conditions
    stranger, are_apart = tally.inspect_senders(wiring.tally, senders, graph.size)
    if stranger >= 0:
        raise ModelError(f"{senders[stranger]} is not an index of one of this rank's {graph.size} vertices.")
    row, column = tally.first_misfit(words, layout.spec)
    if row >= 0:
        raise layout.misfit(list(layout.column)[column], int(words[row, column]), graph.ids[senders[row]], net.now + 1)
    if conditions.options.crash or are_apart:
        order = np.argsort(senders, kind="stable")
        order = order[conditions.crash_rounds(graph.ids[senders[order]]) > net.clock.ledger.now]
        words, senders, ports = words[order], senders[order], None if ports is None else ports[order]
    batch.keep("words", words)
    ports = _ALL_BROADCAST if ports is None else ports
    tally.sign_and_count(wiring.adjacency, batch, wiring.tally, words, layout.kind_bits, senders, ports)


def faults_for(net: "Network", layout: Layout) -> Faults | None:
    """The stage for a phase of such messages, if the run has faults."""
    conditions = net.clock.conditions
    if not conditions.is_faulty:
        return None
    if net.setting.overlay or not net.clock.on_input:
        raise InputError(f"{conditions.options.faults} cannot apply to the rounds of an overlay or a quotient.")
    return Faults(net.clock, net.graph, layout)


def needs_python(net: "Network", batch: Batch, is_open: bool) -> bool:
    """Whether a round of such a batch has a stage that a compiled loop lacks. An open phase has no fixed length."""
    watchers, carrier = net.clock.watchers, net.clock.carrier
    is_detected = is_open and carrier is not None and carrier.detects
    return (
        bool(watchers.senders or watchers.messages or is_detected)
        or _is_diverted(net, batch)
        or _is_checked(net, batch)
    )


def _is_diverted(net: "Network", batch: Batch) -> bool:
    """Whether its messages reach their ranks by id: across the clique, and on a carried quotient."""
    return bool(batch.by_id) or net.setting.classes is not None


def _is_checked(net: "Network", batch: Batch) -> bool:
    return net.clock.conditions.is_broadcast and batch.may_unicast


def run(
    net: "Network", batch: Batch, faults: Faults | None = None, on_failure: Callable[[], None] | None = None
) -> None:
    """Take a counted batch through a round. It then holds what has arrived for the own vertices. Collective.

    `on_failure` is called on all ranks if the tally of one says FAILED, and before an overload is reported.
    """
    graph, clock = net.graph, net.clock
    own = traffic = batch.traffic
    is_diverted = _is_diverted(net, batch)
    is_checked = _is_checked(net, batch)
    sent = listed(graph, batch) if is_diverted or is_checked or clock.watchers.messages else None
    senders = senders_of(graph, batch) if clock.is_watched else _ALL_BROADCAST

    if faults:
        faults.prepare(1)
        faults.notes_fates = sent is not None
        strike(net.wiring.adjacency, faults, batch)
    if graph.ranks.size > 1:
        net.wiring.exchange(batch, tally_only=is_diverted)
        traffic = batch.traffic
    if faults:
        faults.count_losses()
    if traffic.max_edge_bits > (net.bandwidth or FAILED - 1):
        if on_failure:
            on_failure()
        if clock.on_overload:
            clock.on_overload(traffic.max_edge_bits)
        if sent and clock.watchers.overload:
            clock.watchers.overload(sent)
        _check_load(net, own.max_edge_bits, batch.busiest, bool(batch.by_id))
        graph.ranks.barrier()
    if sent and is_checked:
        check_broadcast(graph, sent, clock.now + 1, clock.ledger.primitive)
    carried = tick(net, senders, traffic, sent._replace(fate=faults.fate()) if sent and faults else sent)
    if faults:
        faults.count_arrivals()
    if sent and is_diverted:
        _land(net, batch, carried or (listed(graph, batch) if faults else sent))
    stop_if_terminated(clock)


def stop_if_terminated(clock: Clock) -> None:
    """Between two rounds."""
    if termination.is_due():
        raise termination.TerminatedError(f"terminated after round {clock.ledger.now}.")


def senders_of(graph: Graph, batch: Batch) -> Array:
    """The own vertices that have filled a batch, in order."""
    return graph.placement.partition.index(np.sort(sender_ids(batch)))


def _check_load(net: "Network", bits: int, busiest: int, by_id: bool) -> None:
    if net.bandwidth is None or bits <= net.bandwidth:
        return
    graph, (sender, port) = net.graph, divmod(busiest, 1 << 32)
    u = int(graph.ids[sender])
    v = port if by_id else graph.neighbor_ids(np.array([graph.indptr[sender] + port]))[0]
    error = ModelError(
        f"round {net.now + 1}: vertex {u} sent {bits} bits on the edge ({u}, {v}), but the "
        f"bandwidth is {net.bandwidth} bits. Send less in a round, or raise --bandwidth."
    )
    raise placed(error, 1, -bits, u)


def tick(net: "Network", senders: Array, traffic: Traffic, sent: Sent | None) -> Sent | None:
    """Advance the clock by a round, and tell whoever watches. On a carried quotient, returns what came through."""
    clock, watchers, carried = net.clock, net.clock.watchers, None
    if clock.carrier:
        carried = clock.carrier.round(net, senders, traffic, sent)
    elif traffic.messages and clock.is_watched and (round := clock.ledger.now + 1) > watchers.shown:
        watchers.shown = round
        if watchers.senders and clock.on_input:
            watchers.senders(round, net.setting.originals(senders))
        if watchers.messages and sent:
            if keys := net.setting.keys:
                sent = sent._replace(sender=keys(sent.sender), receiver=keys(sent.receiver))
            watchers.messages(round, net.setting.overlay or not clock.on_input, traffic.messages, sent)
    clock.tick(traffic, net.setting.overlay)
    return carried


def _land(net: "Network", batch: Batch, arriving: Sent) -> None:
    """Put some messages, which may be on any rank, in the place of a batch's own."""
    ranks, partition = net.graph.ranks, net.graph.placement.partition
    rows = np.column_stack([arriving.words[arriving.row], arriving.sender, arriving.receiver])
    (rows,) = ranks.route(partition.owner(arriving.receiver), rows)
    batch.fill_with_unicasts(rows[:, :-2], rows[:, -2], partition.index(rows[:, -1]))
