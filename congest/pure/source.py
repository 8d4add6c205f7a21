"""A protocol of the carrier's own is a source of messages for the engine's loop.

It is two kernels: a handler reads the round's inbox, and a sender fills and counts the next outbox. Unlike a vertex
program, it calls no idle vertex to start or to end, and can pause while the edges are used for something else.
"""

from collections.abc import Callable, Sequence
from typing import Self, cast

from congest.engine import round
from congest.engine.alarms import Calendar
from congest.engine.batch import Batch, address_to, append, clear, sender_of
from congest.engine.delivery import each, gathering
from congest.engine.delivery.receivers import EMPTY, put_in_order
from congest.engine.loop import Loop
from congest.engine.message import Layout, Message
from congest.engine.network import Network
from congest.engine.tally import Tally
from congest.kernels.cache import COMPILING, SMALL, Kernel, address_of_kernel
from congest.kernels.instructions import attempt, require, short_loops
from congest.kernels.typed import kernel


class Source(Loop):
    """A message that is larger than the bandwidth goes in several `parts`, one in each round."""

    tally: Tally
    #: This holds the messages that have arrived, as unicasts. Each receiver's stand together, sorted by sender.
    inbox: Batch
    #: The outbox holds the part that begins with this field.
    field: int
    #: These are the addresses of the two kernels, each of which takes this record.
    handler: int
    sender: int

    def __init__(self, net: Network, parts: Sequence[Message], may_unicast: bool = True) -> None:
        super().__init__()
        self.net = net
        #: A message takes so many rounds.
        self.rounds = len(parts)
        layouts = [part.layout(net.n) for part in parts]
        # The loop swaps two batches, so a message of one part needs both.
        self._batches = [Batch(layout, may_unicast).point(kind_bits=layout.kind_bits) for layout in layouts * 2]
        round.set_up(self, net, self._batches[0])
        self.arrived = self._batches[-1]
        self.inbox = Batch(Layout({name: field for part in parts for name, field in part.fields.items()}, net.n), True)
        self.tally = net.buffers.tally
        self.delivery = net.setting.scratch.delivery
        self.alarms = Calendar(net.setting.scratch.everyone)
        if not may_unicast:
            self.graph.add_ghosts(net.graph)

    def run(self, rounds: int, handler: Callable[[Self], None], sender: Callable[[Self], None]) -> None:
        """Run so many rounds, or until nothing is sent. Collective."""
        net = self.net
        ranks = self.net.graph.ranks
        self.end = self.now + rounds
        with ranks.failing_together():
            is_compiled = self._link(cast(Kernel, handler), cast(Kernel, sender))
            if rounds:
                sender(self)
            while self.now < self.end and ranks.total(self.outbox.count):
                if is_compiled and round.run_many(net, self, lambda: None):
                    continue
                if self.run_round():
                    handler(self)
                if self.now < self.end:
                    sender(self)

    def run_round(self) -> bool:
        """Take the outbox through one round, and tell whether the inbox is then complete. Collective."""
        sent = self.outbox
        round.run_batch(self.net, sent, round.faults_for(self.net, sent.layout))
        self.now += 1
        self.outbox = self._batches[self.now % len(self._batches)]
        self.arrived = sent
        clear(self.outbox)
        self._listen()
        each.deliver(self.graph, sent, self.delivery)
        _fill_inbox(self)
        return self.field == 0

    def _listen(self) -> None:
        self.delivery.point(listening=self.net.setting.scratch.everyone)
        self.delivery.listeners_edges = self.graph.length_of("neighbor")

    def _link(self, handler: Kernel, sender: Kernel) -> bool:
        """Give the loop its kernels, if it can run them. A small graph does not wait for compiling. Collective."""
        net = self.net
        if self.rounds > 1 or net.clock.carrier or net.clock.conditions.is_faulty:
            return False
        is_cold = COMPILING.uncompiled_seconds > 0 and not handler.is_cached
        if net.n + 2 * net.graph.m <= SMALL and net.graph.ranks.total(is_cold):
            return False
        self._listen()
        self.deliver = address_of_kernel(each.deliver)
        self.program = address_of_kernel(_take_turn)
        self.handler = address_of_kernel(handler)
        self.sender = address_of_kernel(sender)
        return True


@kernel
def _fill_inbox(source: Source) -> None:
    """Add the part that has been delivered. All parts of a message arrive in the same order."""
    short_loops()
    arrived = source.arrived
    delivery = source.delivery
    inbox = source.inbox
    put_in_order(delivery)
    inbox.count = 0
    for i in range(delivery.count):
        vertex = delivery.receivers[i]
        links = gathering.gather(source.graph, arrived, delivery, vertex, delivery.head[vertex])
        delivery.head[vertex] = EMPTY
        for j in range(len(links)):
            part = gathering.opened(arrived, links[j])
            message = append(inbox)
            for word in range(arrived.width - 1):
                message[source.field + word] = part[word]
            address_to(message, sender_of(part), vertex)
    source.field += arrived.width - 1
    if source.field == inbox.width - 1:
        source.field = 0


@kernel
def _take_turn(source: Source) -> None:
    _fill_inbox(source)
    require(not attempt(source.handler, source))
    if source.now < source.end:
        require(not attempt(source.sender, source))
