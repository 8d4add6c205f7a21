"""This module does what a round needs of Python and MPI. Its stages are in `engine.loop`.

An array protocol or the interpreter fills a batch, and has `run_batch` take it through one round. A compiled program
has `run_many` go on for as long as nobody has to see the messages one by one.
"""

from collections.abc import Callable
from typing import cast

import numpy as np

from congest.engine import tally
from congest.engine.batch import Batch, Traffic, sender_ids
from congest.engine.clock import Clock
from congest.engine.compaction import to_sparse
from congest.engine.conditions import check_broadcast
from congest.engine.faults import Faults, apply_faults
from congest.engine.links import Links
from congest.engine.loop import EXCHANGING, FAILED, OVERLOADED, PAUSED, STEP_WORDS, Loop, advance
from congest.engine.message import Layout
from congest.engine.relay import relay
from congest.engine.sent import Sent, listed
from congest.errors import InputError, ModelError, placed
from congest.graph.graph import Graph
from congest.kernels.arrays import Array
from congest.kernels.cache import Kernel, address_of_kernel, stand_in_for
from congest.ranks import termination

_NONE = np.empty(0, np.int64)
_STEPS_AT_ONCE, _KEYS_AT_ONCE = 1 << 14, 256


def fill(net: Links, batch: Batch, words: Array, senders: Array, ports: Array | None = None) -> None:
    """Check, sign and count rows of fields from some own vertices. Without `ports`, all are broadcasts."""
    graph = net.graph
    buffers = net.buffers
    layout = batch.layout
    conditions = net.clock.conditions
    stranger, are_apart = tally.inspect_senders(buffers.tally, senders, graph.size)
    if stranger >= 0:
        raise ModelError(f"{senders[stranger]} is not an index of one of this rank's {graph.size} vertices.")
    check_fields(net, layout, words, senders)
    if conditions.options.crash or are_apart:
        order = np.argsort(senders, kind="stable")
        order = order[conditions.crash_rounds(graph.ids[senders[order]]) > net.clock.ledger.now]
        words = words[order]
        senders = senders[order]
        ports = None if ports is None else ports[order]
    batch.keep("words", words)
    ports = _NONE if ports is None else ports
    tally.sign_and_count(buffers.adjacency, batch, buffers.tally, words, layout.kind_bits, senders, ports)


def check_fields(net: Links, layout: Layout, words: Array, senders: Array) -> None:
    """Refuse the first row of words that the fields cannot hold. Each row is from an own vertex."""
    row, column = tally.first_misfit(words, layout.spec)
    if row >= 0:
        sender = net.graph.ids[senders[row]]
        raise layout.misfit(list(layout.column)[column], int(words[row, column]), sender, net.clock.now + 1)


def faults_for(net: Links, layout: Layout) -> Faults | None:
    """Make the stage for a phase of such messages, if the run has faults."""
    conditions = net.clock.conditions
    if not conditions.is_faulty:
        return None
    if net.setting.overlay or not net.clock.on_input:
        raise InputError(f"{conditions.options.faults} cannot apply to the rounds of an overlay or a quotient.")
    return Faults(net.clock, net.graph, layout)


def set_up(loop: Loop, net: Links, outbox: Batch, faults: Faults | None = None) -> Loop:
    """Prepare a loop for a phase that begins now."""
    loop.graph = net.buffers.adjacency
    loop.outbox = outbox
    loop.bandwidth = net.bandwidth or FAILED - 1
    if faults:
        loop.faults = faults
        loop.began = net.clock.ledger.now
    return loop


def is_listed(net: Links, batch: Batch) -> bool:
    """Say whether a round of such a batch has a stage that needs its messages edge by edge."""
    return bool(net.clock.watchers.messages) or _is_diverted(net, batch) or _is_checked(net, batch)


def _is_diverted(net: Links, batch: Batch) -> bool:
    """Say whether its messages reach their ranks by id: across the clique, and on a carried quotient."""
    return bool(batch.by_id) or net.setting.classes is not None


def _is_checked(net: Links, batch: Batch) -> bool:
    return net.clock.conditions.is_broadcast and batch.may_unicast


def run_batch(net: Links, batch: Batch, faults: Faults | None = None) -> None:
    """Take a counted batch through a round. It then holds what has arrived for the own vertices. Collective."""
    run_one(net, set_up(Loop(), net, batch, faults))


def run_one(net: Links, loop: Loop, on_failure: Callable[[], None] | None = None) -> None:
    """Take a loop's outbox through a round, up to its delivery. Collective.

    `on_failure` is called on all ranks if the tally of one says FAILED, and before an overload is reported.
    """
    graph = net.graph
    clock = net.clock
    batch = loop.outbox
    faults = loop.faults
    by_edge = graph is not clock.watchers.counted_graph or _is_diverted(net, batch)
    sent = listed(graph, batch, by_edge) if is_listed(net, batch) else None
    if clock.is_watched and batch.dense_count:
        to_sparse(loop.graph, batch)
    needs_senders = clock.watchers.senders or (clock.carrier and clock.carrier.needs_senders)
    senders = senders_of(graph, batch) if needs_senders else _NONE
    if faults:
        faults.prepare(1)
        faults.notes_fates = sent is not None
    cross(net, loop)
    if faults:
        faults.count_losses()
    if loop.stop == OVERLOADED:
        _refuse_load(net, loop, on_failure, sent)
    if sent and _is_checked(net, batch):
        check_broadcast(graph, sent, clock.now + 1, clock.ledger.primitive)
    carried = tick(net, senders, batch.traffic, sent._replace(fate=faults.fate()) if sent and faults else sent)
    if faults:
        faults.count_arrivals()
    if sent and _is_diverted(net, batch):
        _land(net, batch, carried or (listed(graph, batch) if faults else sent))
    stop_if_terminated(clock)


def run_many(net: Links, loop: Loop, on_failure: Callable[[], None]) -> bool:
    """Run whole rounds of a compiled program. Returns False if the next one has to be left to `run_one`. Collective."""
    clock = net.clock
    faults = loop.faults
    if clock.watchers.senders or is_listed(net, loop.outbox) or (faults and not faults.suit_many_rounds):
        return False
    most = min(clock.safe_steps(), clock.carrier.join(loop) if clock.carrier else _STEPS_AT_ONCE, _STEPS_AT_ONCE)
    if most <= 0:
        return False
    loop.pause = min(loop.end, loop.now + faults.prepare(_KEYS_AT_ONCE)) if faults else loop.end
    loop.first_step = loop.now
    loop.step_count = loop.work = 0
    loop.point(steps=(steps := np.empty((most, STEP_WORDS), np.int64)))
    try:
        cross(net, loop)
    finally:
        loop.point(steps=_NONE)
        if loop.step_count:
            clock.tick_all(steps[: loop.step_count], net.setting.overlay)
    if faults:
        faults.count_losses()
        faults.count_arrivals()
    if loop.stop == OVERLOADED:
        _refuse_load(net, loop, on_failure, None)
    stop_if_terminated(clock)
    return loop.step_count > 0


def cross(net: Links, loop: Loop) -> None:
    """Advance a loop until it stops for anything but the exchange. Collective."""
    loop.stop = PAUSED
    loop.stop = _advance(loop)
    while loop.stop == EXCHANGING:
        if relay(loop, net.buffers.exchange, net.graph.ranks, _is_diverted(net, loop.outbox)):
            loop.stop = _advance(loop)


def _advance(loop: Loop) -> int:
    """Call `advance`, with the stage for any faults. A single round on a tiny graph compiles neither of them."""
    if loop.faults:
        kernel = cast(Kernel, advance)
        if not loop.length_of("steps") and kernel.runs_uncompiled(loop):
            loop.apply_faults = stand_in_for(cast(Kernel, apply_faults))
            return int(kernel.call_uncompiled(loop))
        loop.apply_faults = address_of_kernel(apply_faults)
    return advance(loop)


def stop_if_terminated(clock: Clock) -> None:
    """Stop between two rounds, if a scheduler has asked for that."""
    if termination.is_due():
        raise termination.TerminatedError(f"terminated after round {clock.ledger.now}.")


def senders_of(graph: Graph, batch: Batch) -> Array:
    """Give the own vertices that have filled a batch, in order."""
    return graph.placement.partition.index(np.sort(sender_ids(batch)))


def _refuse_load(net: Links, loop: Loop, on_failure: Callable[[], None] | None, sent: Sent | None) -> None:
    """Raise the error for a round that has stopped at the check of the bandwidth. Collective."""
    graph = net.graph
    clock = net.clock
    batch = loop.outbox
    if on_failure:
        on_failure()
    if loop.is_out_of_memory:
        raise MemoryError
    if clock.on_overload:
        clock.on_overload(batch.max_edge_bits)
    if sent and clock.watchers.overload:
        clock.watchers.overload(sent)
    if loop.own_load == batch.max_edge_bits:
        sender, port = divmod(batch.busiest, 1 << 32)
        u = int(graph.ids[sender])
        v = port if batch.by_id else graph.neighbor_ids(np.array([graph.indptr[sender] + port]))[0]
        error = ModelError(
            f"round {clock.now + 1}: vertex {u} sent {loop.own_load} bits on the edge ({u}, {v}), but the "
            f"bandwidth is {net.bandwidth} bits. Send less in a round, or raise --bandwidth."
        )
        raise placed(error, 1, u)
    # The ranks that have such an edge answer this with their error.
    graph.ranks.barrier()


def tick(net: Links, senders: Array, traffic: Traffic, sent: Sent | None) -> Sent | None:
    """Advance the clock by a round, and tell whoever watches. On a carried quotient, returns what came through."""
    clock = net.clock
    watchers = net.clock.watchers
    carried = None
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


def _land(net: Links, batch: Batch, arriving: Sent) -> None:
    """Put some messages, which may be on any rank, in the place of a batch's own."""
    ranks = net.graph.ranks
    partition = net.graph.placement.partition
    columns = arriving.fields(), arriving.sender, arriving.receiver
    fields, sender, receiver = ranks.route(partition.owner(arriving.receiver), *columns)
    batch.fill_with_unicasts(fields, sender, partition.index(receiver))
