"""The programs behind the calls on clusters in `congest.subprotocols`."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from congest.engine.message import Bool, Field, List, Message, Tuple, VertexId
from congest.options.parameters import Vertex
from congest.programs.base import Received
from congest.programs.calls import primitives
from congest.programs.calls.coding import PACKET
from congest.programs.waiting import Call, pause
from congest.steps.node import Node

_NOTHING = Tuple()


class ClusterTree(NamedTuple):
    """What a vertex knows of its cluster's tree."""

    center: Vertex
    parent: Vertex | None
    children: list[Vertex]
    #: The neighbours in the same cluster, and the center of each other one.
    inside: list[Vertex]
    across: dict[Vertex, Vertex]

    @property
    def edges(self) -> list[int]:
        """The neighbours in the tree."""
        return self.children if self.parent is None else [self.parent, *self.children]


class GrowTree(Node):
    """A vertex joins the first neighbour from its cluster, and then tells all its neighbours once."""

    center: int | None
    along: Collection[int] | None
    message = Message(center=VertexId(), is_child=Bool())

    async def run(self) -> ClusterTree:
        center = self.center
        parent = None
        heard = []
        while center is None or (center != self.id and parent is None):
            inbox = await self.next_mail()
            heard += inbox
            offers = [m for m in inbox if center in (None, m.center) and (self.along is None or m.sender in self.along)]
            if offers:
                center, parent = offers[0].center, offers[0].sender
        for neighbor in self.neighbors:
            self.send(neighbor, center=center, is_child=neighbor == parent)
        while len(heard) < self.degree:
            heard += await self.next_mail()
        heard.sort(key=lambda m: m.sender)
        children = [m.sender for m in heard if m.is_child]
        inside = [m.sender for m in heard if m.center == center]
        return ClusterTree(center, parent, children, inside, {m.sender: m.center for m in heard if m.center != center})


class Aggregate(Node):
    """A convergecast, and a broadcast of its result."""

    tree: ClusterTree
    field: Field
    value: Any
    combine: Callable[[Any, Any], Any]

    @staticmethod
    def message(field: Field) -> Message:
        return Message(value=field)

    async def run(self) -> Any:
        value, missing = self.value, len(self.tree.children)
        while missing:
            for m in await self.next_mail():
                value = self.combine(value, m.value)
                missing -= 1
        if self.tree.parent is not None:
            self.send(self.tree.parent, value=value)
            value = (await self.next_mail())[0].value
        for child in self.tree.children:
            self.send(child, value=value)
        return value


class _Pipelined(Node):
    __congest_leaves_room__ = True


class _Records(_Pipelined):
    tree: ClusterTree
    field: Field
    records: dict[int, Any]

    @staticmethod
    def message(field: Field) -> dict[str, Message]:
        return {"record": Message(key=VertexId(), value=field), "end": Message()}


class Climb(_Records):
    """Records climb the tree, and only the first with each key goes on.

    It returns those that came through this vertex, and the child that each came from, or its own id.
    """

    async def run(self) -> Any:
        return await self.climb()

    async def climb(self) -> tuple[dict[int, Any], dict[int, int]]:
        found: dict[int, Any] = {}
        ways: dict[int, int] = {}
        news = [(self.id, key, value) for key, value in self.records.items()]
        parent, missing = self.tree.parent, len(self.tree.children)
        while True:
            for child, key, value in news:
                if key not in found:
                    found[key], ways[key] = value, child
                    if parent is not None:
                        self.enqueue(parent, "record", key=key, value=value)
            if not missing:
                break
            inbox = await self.next_mail()
            news = [(m.sender, m.key, m.value) for m in inbox if m.kind == "record"]
            missing -= len(inbox) - len(news)
        if parent is not None:
            self.enqueue(parent, "end")
        return dict(sorted(found.items())), ways


class Gather(Climb):
    async def run(self) -> dict[int, Any]:
        found, _ = await self.climb()
        return found if self.tree.parent is None else {}


class Scatter(_Records):
    """The center's records descend to all children, until they reach their vertices."""

    async def run(self) -> Any:
        own = None
        is_over = self.tree.parent is None
        news = [(key, value) for key, value in self.records.items() if is_over]
        while True:
            for key, value in news:
                if key == self.id:
                    own = value
                    continue
                for child in self.tree.children:
                    self.enqueue(child, "record", key=key, value=value)
            if is_over:
                break
            inbox = await self.next_mail()
            news = [(m.key, m.value) for m in inbox if m.kind == "record"]
            is_over = len(news) < len(inbox)
        for child in self.tree.children:
            self.enqueue(child, "end")
        return own


class Ball(Node):
    """In each round a vertex passes on the lists of neighbours that are new to it, except to where they came from."""

    radius: int
    message = Message(lists=List(Tuple(VertexId(), List(VertexId()))))

    async def run(self) -> dict[int, list[int]]:
        known = {self.id: list(self.neighbors)}
        senders: dict[int, set[int]] = {self.id: set()}
        for _ in range(self.radius):
            for neighbor in self.neighbors:
                if news := [(vertex, known[vertex]) for vertex in senders if neighbor not in senders[vertex]]:
                    self.send(neighbor, lists=news)
            senders = {}
            for m in await self.next_round():
                for vertex, neighbors in m.lists:
                    if vertex not in known or vertex in senders:
                        known[vertex] = neighbors
                        senders.setdefault(vertex, set()).add(m.sender)
        return dict(sorted(known.items()))


class OnClusters(_Pipelined):
    """The center runs the cluster's vertex. Each of its packets goes down the tree, across, and up the other tree.

    In each of that vertex's rounds, every edge between two clusters carries a pulse, with a packet or without.
    """

    tree: ClusterTree
    inner: Call
    gives: Message

    @staticmethod
    def message(gives: Message) -> dict[str, Message]:
        return {
            "down": Message(center=VertexId(), packet=PACKET),
            "keep": Message(center=VertexId()),
            "sent": Message(outputs=List(Tuple(*gives.fields.values()))),
            "pulse": Message(packet=PACKET),
            "last": Message(),
            "up": Message(center=VertexId(), packet=PACKET),
            "heard": Message(),
        }

    async def run(self) -> Any:
        tree = self.tree
        await self.find_ways()
        #: The neighbours whose clusters still run, those that have had this round's pulse, and those kept.
        self.running = {far for far in self.neighbors if far in tree.across and not primitives.is_direct(self)}
        self.pulsed: set[int] = set()
        self.kept: set[int] = set()
        #: The neighbours' pulses that have not been taken.
        self.pulses: list[Received] = []
        while True:
            outputs = await self.step() if tree.parent is None else await self.descend()
            for child in tree.children:
                self.enqueue(child, "sent", outputs=outputs)
            for far in self.running:
                if far not in self.pulsed:
                    self.enqueue(far, "pulse", packet=[])
                if outputs:
                    self.enqueue(far, "last")
            self.pulsed.clear()
            if outputs:
                return primitives.row_of(self.inner, self.gives, outputs[0], sorted(self.kept))
            await self.climb()

    async def find_ways(self) -> None:
        """Find the next neighbour towards each adjacent cluster that lies below, and make the cluster's vertex."""
        tree = self.tree
        exits = {tree.across[far]: far for far in reversed(self.neighbors) if far in tree.across}
        records = dict.fromkeys(exits, ())
        adjacent, ways = await self.call(Climb, among=tree.edges, tree=tree, field=_NOTHING, records=records)
        self.ways = {center: exits[center] if way == self.id else way for center, way in ways.items()}
        if tree.parent is None:
            primitives.open_cluster(self, self.inner, [*adjacent])

    async def step(self) -> list[Any]:
        """Take the cluster through a round. Once it is done, give a list of its outputs."""
        if primitives.is_direct(self):
            await self.next_round()
            while not primitives.is_cluster_done(self):
                await pause()
        else:
            for m in await primitives.step_cluster(self, not self.ways):
                self.pass_down(m.center, m.packet)
        if not primitives.is_cluster_done(self):
            return []
        outputs, centers = primitives.cluster_outputs(self, self.inner, self.gives)
        for center in centers:
            self.keep(center)
        return [outputs]

    async def descend(self) -> list[Any]:
        """Pass on what the center has sent, and give the same."""
        ends: list[Received] = []
        while not ends:
            for m in await self.next_mail():
                if m.kind == "down":
                    self.pass_down(m.center, m.packet)
                elif m.kind == "keep":
                    self.keep(m.center)
                elif m.kind == "sent":
                    ends.append(m)
                else:
                    self.pulses.append(m)
        return ends[0].outputs  # type: ignore[no-any-return]

    async def climb(self) -> None:
        """Pass on a pulse from each neighbour, which may be a round ahead, and what the children have heard."""
        awaited, missing = set(self.running), len(self.tree.children)
        inbox = self.pulses if awaited or missing or self.tree.parent is not None else await self.next_round()
        self.pulses = []
        while True:
            for m in inbox:
                if m.kind == "up":
                    self.pass_up(m.center, m.packet)
                elif m.kind == "heard":
                    missing -= 1
                elif m.sender in awaited:
                    awaited.remove(m.sender)
                    self.take(m)
                else:
                    self.pulses.append(m)
            if not (awaited or missing):
                break
            inbox = await self.next_mail()
        if self.tree.parent is not None:
            self.enqueue(self.tree.parent, "heard")

    def pass_down(self, center: int, packet: list[int]) -> None:
        if (way := self.ways[center]) not in self.tree.across:
            self.enqueue(way, "down", center=center, packet=packet)
        elif way in self.running:
            self.enqueue(way, "pulse", packet=packet)
            self.pulsed.add(way)

    def keep(self, center: int) -> None:
        if (way := self.ways[center]) in self.tree.across:
            self.kept.add(way)
        else:
            self.enqueue(way, "keep", center=center)

    def take(self, pulse: Received) -> None:
        if pulse.kind == "last":
            self.running.remove(pulse.sender)
        elif pulse.packet:
            self.pass_up(self.tree.across[pulse.sender], pulse.packet)

    def pass_up(self, center: int, packet: list[int]) -> None:
        if self.tree.parent is None:
            primitives.tell_cluster(self, center, packet)
        else:
            self.enqueue(self.tree.parent, "up", center=center, packet=packet)
