"""This stage of a round loses and delays messages. A message's fate is a hash of its round, its edge and its turn.

In its last round, a vertex that crashes reaches each of its receivers with probability 1/2.

It comes between the tally and the exchange, and leaves in the batch a unicast for each message that arrives.
"""

import struct

import numpy as np

from congest.engine.adjacency import Adjacency, id_of, index_of
from congest.engine.batch import (
    Batch,
    addressee,
    append_copy,
    is_unicast,
    make_unicast,
    message_at,
    receivers_of,
    sender_of,
)
from congest.engine.clock import Clock
from congest.engine.conditions import NEVER
from congest.engine.message import Layout
from congest.engine.ring import DUE, MESSAGE, NEXT, OLDER, Ring, chain, entry_of, forget, hold, next_due, take_chain
from congest.errors import InputError
from congest.graph.graph import Graph
from congest.kernels.arrays import Array
from congest.kernels.buffers import Buffer, reserve
from congest.kernels.instructions import inlined, real, short_loops
from congest.kernels.randomness import random_fraction, random_word, stream_key
from congest.kernels.records import Int64Span, Record
from congest.kernels.tables import HashTable, entry_for, forget_keys
from congest.kernels.typed import kernel, part

_LOST = -1
#: The words of `Faults.edges`: whose visit they belong to, the edge's messages in this round, and its latest arrival.
_VISIT, _TURN, _LATEST, _EDGE_WORDS = range(4)


class Faults(Record):
    """This serves the rounds of one phase. Its rounds are those of the whole run."""

    #: The two chances are the bits of floats.
    drop: int
    delay: int
    crash: int
    crash_by: int
    drop_key: int
    delay_key: int
    crash_key: int
    crash_by_key: int
    last_round_key: int
    #: A key for each round from `first_round` on.
    round_keys: Int64Span
    first_round: int

    #: The round at hand, and the messages that were sent in it.
    round: int
    sent: Batch
    ring: Ring
    #: For each receiver's address, about the edge to it from the sender that is being visited. In the clique an
    #: address is any id, so a table has them.
    edges: Int64Span
    edges_by_id: HashTable
    is_clique: int
    visit: int
    #: Under delays, that sender's local index.
    sender: int

    #: Of this rank's messages: how many were lost since that was last counted, and the last round in which one arrived.
    lost: int
    last_arrival: int
    #: After a round in which this rank sent nothing, the next in which one of its messages arrives, or NEVER.
    next_arrival: int
    #: For a log: each message's round of arrival, or _LOST, in the order of `sent.listed`.
    notes_fates: int
    fates: Buffer
    fate_count: int

    def __init__(self, clock: Clock, graph: Graph, layout: Layout) -> None:
        super().__init__()
        self._clock = clock
        self._ranks = graph.ranks
        options = clock.conditions.options
        self.drop, self.crash = struct.unpack("2q", struct.pack("2d", options.drop, options.crash))
        self.delay = options.delay
        self.crash_by = options.crash_by
        self.drop_key, self.delay_key, self.crash_key, self.crash_by_key = (
            stream_key(options.seed, name) for name in ("drop", "delay", "crash", "crash by")
        )
        self.last_round_key = stream_key(options.seed, "last round")
        self.sent = Batch(layout, may_unicast=True)
        self.fates = Buffer()
        self.ring = Ring(graph.size, self.sent.width, self.delay)
        self.next_arrival = NEVER
        self.is_clique = clock.conditions.is_clique
        self.edges_by_id = HashTable(_EDGE_WORDS)
        # Only the pages that are used cost anything.
        self.point(edges=np.zeros(_EDGE_WORDS * len(graph.placement.ids), np.int64))

    @property
    def suit_many_rounds(self) -> bool:
        """Say if many rounds can run at once. Python stops vertices that crash, and primitives that lose a message."""
        ledger = self._clock.ledger
        return not ((self.crash and ledger.now < self.crash_by) or (self.drop and ledger.primitive))

    def prepare(self, count: int) -> int:
        """Have the keys of up to so many rounds from the coming one on. Returns for how many they last."""
        round = self._clock.ledger.now + 1
        seed = self._clock.conditions.options.seed
        if not self.first_round <= round < self.first_round + self.length_of("round_keys"):
            keys = [stream_key(seed, f"edges in round {later}") for later in range(round, round + count)]
            self.point(round_keys=np.array(keys, np.int64)).first_round = round
        return self.first_round + self.length_of("round_keys") - round

    def silence(self) -> int | None:
        """Say after a silent round how many more may go by before one in which a message of this rank's arrives."""
        return None if self.next_arrival == NEVER else self.next_arrival - self._clock.ledger.now - 1

    def fate(self) -> dict[str, Array]:
        """Give the log's columns for the round that has just run."""
        arrival = self.fates.array("words")[: self.fate_count]
        lost = arrival == _LOST
        return {"lost": lost} | ({"arrival": np.where(lost, self.round, arrival)} if self.delay else {})

    def count_losses(self) -> None:
        """Add all ranks' lost messages to the counts. Collective."""
        ledger = self._clock.ledger
        count = self._ranks.total(self.lost) if self.drop or self.crash else 0
        if count and ledger.primitive:
            raise InputError(
                f"round {self.round}: --drop lost a message of {ledger.primitive}, which assumes a reliable network."
            )
        ledger.lost += count
        self.lost = 0

    def count_arrivals(self) -> None:
        """Tell the advanced clock of any delayed message that arrived after the last was sent. Collective."""
        if self.delay:
            # The round at hand may have been refused, and then the clock has not advanced.
            ago = max(0, self._clock.ledger.now - self.last_arrival)
            self._clock.arrive(self._ranks.least(ago))


@kernel
def _crash_round(faults: Faults, vertex: int) -> int:
    """Do as `Conditions.crash_rounds` does, for one id."""
    inlined()
    if faults.crash != 0 and random_fraction(faults.crash_key, vertex) < real(faults.crash):
        return int(random_fraction(faults.crash_by_key, vertex) * (faults.crash_by + 1))
    return NEVER


@kernel
def _arrive(faults: Faults, batch: Batch, message: Int64Span, address: int, far: int) -> None:
    """A vertex that has crashed receives nothing."""
    inlined()
    faults.last_arrival = faults.round
    if _crash_round(faults, far) > faults.round:
        make_unicast(append_copy(batch, message), address)


@kernel
def _release(graph: Adjacency, faults: Faults, batch: Batch) -> None:
    """Release the delayed messages whose round this is."""
    short_loops()
    ring = faults.ring
    number = take_chain(ring, faults.round)
    while number:
        entry = entry_of(ring, number)
        message = part(entry, MESSAGE, ring.width)
        following = entry[NEXT]
        if entry[DUE] == faults.round:
            address = addressee(message)
            _arrive(faults, batch, message, address, address if batch.by_id else id_of(graph, address))
        else:
            chain(ring, number)
        number = following
    forget(ring, faults.round)


@kernel
def _edge_to(faults: Faults, address: int) -> Int64Span:
    inlined()
    if faults.is_clique:
        edge = entry_for(faults.edges_by_id, address)
    else:
        edge = part(faults.edges, _EDGE_WORDS * address, _EDGE_WORDS * (address + 1))
    if edge[_VISIT] != faults.visit:
        edge[_VISIT] = faults.visit
        edge[_TURN] = 0
        edge[_LATEST] = 0
    return edge


@kernel
def _visit(graph: Adjacency, faults: Faults, sender: int) -> bool:
    """Turn to a sender. Returns whether any of its messages may still be under way."""
    inlined()
    faults.visit += 1
    ring = faults.ring
    forget_keys(faults.edges_by_id)
    faults.sender = index_of(graph, sender) if faults.delay else 0
    newest = number = ring.newest[faults.sender] if faults.delay else 0
    while number >= ring.oldest:
        entry = entry_of(ring, number)
        edge = _edge_to(faults, addressee(part(entry, MESSAGE, ring.width)))
        edge[_LATEST] = max(edge[_LATEST], entry[DUE])
        number = entry[OLDER]
    return newest >= ring.oldest


@kernel
def _fate(faults: Faults, pair: int, address: int, is_alone: bool) -> int:
    """Give the round of arrival, or _LOST. No message overtakes another on its edge."""
    inlined()
    counter = int(np.int64(random_word(faults.round_keys[faults.round - faults.first_round], pair)))
    due = faults.round
    if not is_alone:
        counter += _edge_to(faults, address)[_TURN]
        _edge_to(faults, address)[_TURN] += 1
    if faults.drop and random_fraction(faults.drop_key, counter) < real(faults.drop):
        return _LOST
    if faults.delay:
        due += int(random_fraction(faults.delay_key, counter) * (faults.delay + 1))
        if not is_alone:
            due = _edge_to(faults, address)[_LATEST] = max(due, _edge_to(faults, address)[_LATEST])
    return due


@kernel
def _send(graph: Adjacency, faults: Faults, batch: Batch, message: Int64Span, is_alone: bool) -> None:
    """A message `is_alone` if no other is or will be on its edges."""
    inlined()
    receivers = receivers_of(graph, message)
    has_id = batch.by_id != 0 and is_unicast(message)
    is_crashing = _crash_round(faults, sender_of(message)) == faults.round
    for i in range(len(receivers)):
        far = receivers[i] if has_id else id_of(graph, receivers[i])
        address = far if batch.by_id else receivers[i]
        pair = sender_of(message) << 32 | far
        is_cut_off = is_crashing and random_fraction(faults.last_round_key, pair) < 0.5
        due = _LOST if is_cut_off else _fate(faults, pair, address, is_alone)
        if due == faults.round:
            _arrive(faults, batch, message, address, far)
        elif due == _LOST:
            faults.lost += 1
        else:
            make_unicast(hold(faults.ring, faults.sender, message, due), address)
        if faults.notes_fates:
            reserve(faults.fates, faults.fate_count + 1)[faults.fate_count] = due
            faults.fate_count += 1


@kernel
def apply_faults(graph: Adjacency, faults: Faults, batch: Batch) -> int:
    """Replace a counted batch's messages by those that arrive in the round. Its tally stays."""
    short_loops()
    sent = faults.sent
    sent.count = faults.fate_count = 0
    for index in range(batch.count):
        append_copy(sent, message_at(batch, index))
    batch.count = 0
    visited = -1
    is_alone = False
    _release(graph, faults, batch)
    for index in range(sent.count):
        message = message_at(sent, index)
        if sender_of(message) != visited:
            visited = sender_of(message)
            is_only = index + 1 == sent.count or sender_of(message_at(sent, index + 1)) != visited
            is_alone = not _visit(graph, faults, visited) and is_only
        _send(graph, faults, batch, message, is_alone)
    batch.unicasts = batch.count
    if sent.count == 0:
        faults.next_arrival = next_due(faults.ring, faults.round, NEVER)
    return batch.count
