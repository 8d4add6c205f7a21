"""The programs behind the calls on clusters in `congest.subprotocols`."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, NamedTuple

from congest.engine.message import Bool, Field, List, Message, Tuple, VertexId
from congest.programs.calls.coding import as_received
from congest.programs.calls.frames import Frame
from congest.programs.program import has_edge_output
from congest.programs.waiting import Call
from congest.steps.node import Node

_BITS, _NOTHING = List(Bool()), Tuple()


class ClusterTree(NamedTuple):
    """What a vertex knows of its cluster's tree."""

    center: int
    parent: int | None
    children: list[int]
    #: The neighbours in the same cluster, and the center of each other one.
    inside: list[int]
    across: dict[int, int]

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


class Climb(Node):
    """Records climb the tree, and only the first with each key goes on.

    It returns those that came through this vertex, and the child that each came from, or its own id.
    """

    tree: ClusterTree
    field: Field
    records: dict[int, Any]

    @staticmethod
    def message(field: Field) -> dict[str, Message]:
        return {"record": Message(key=VertexId(), value=field), "end": Message()}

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


class Descend(Node):
    """The center's records descend, each along its way or else to all children. Its `news` then reach everyone.

    It returns the records that end at this vertex, and those news.
    """

    tree: ClusterTree
    field: Field
    records: dict[int, Any]
    ways: dict[int, int] | None = None
    news_field: Field = _NOTHING
    news: Sequence[Any] = ()

    @staticmethod
    def message(field: Field, news_field: Field) -> dict[str, Message]:
        return {"record": Message(key=VertexId(), value=field), "end": Message(news=List(news_field))}

    async def run(self) -> Any:
        return await self.descend()

    async def descend(self) -> tuple[dict[int, Any], Sequence[Any]]:
        is_center = self.tree.parent is None
        own = self.pass_down(self.records.items()) if is_center else {}
        news = self.news if is_center else None
        while news is None:
            inbox = await self.next_mail()
            own |= self.pass_down((m.key, m.value) for m in inbox if m.kind == "record")
            news = inbox[-1].news if inbox[-1].kind == "end" else None
        for child in self.tree.children:
            self.enqueue(child, "end", news=news)
        return own, news

    def pass_down(self, records: Iterable[tuple[int, Any]]) -> dict[int, Any]:
        own = {}
        for key, value in records:
            if self.id == (key if self.ways is None else self.ways[key]):
                own[key] = value
                continue
            for child in self.tree.children if self.ways is None else [self.ways[key]]:
                self.enqueue(child, "record", key=key, value=value)
        return own


class Scatter(Descend):
    async def run(self) -> Any:
        own, _ = await self.descend()
        return own.get(self.id)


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


class OnClusters(Node):
    """The center runs the cluster's vertex. Each of its packets goes down the tree, across, and up the other tree."""

    tree: ClusterTree
    inner: Call
    gives: Message
    message = Message(bits=_BITS)

    async def run(self) -> dict[str, Any]:
        tree, given = self.tree, Tuple(*self.gives.fields.values())
        exits = {tree.across[far]: far for far in reversed(self.neighbors) if far in tree.across}
        adjacent, ways = await self.on_tree(Climb, field=_NOTHING, records=dict.fromkeys(exits, ()))
        frame: Frame = self._port
        cluster = frame.on_clusters(self.inner, [*adjacent]) if tree.parent is None else None
        arrived, result = None, None
        while True:
            packets = frame.vertex.surroundings.step_cluster(cluster, arrived) if cluster else {}
            if cluster and cluster.is_done:
                result = cluster.top.result()
            leaving, rows = await self.on_tree(
                Descend,
                field=_BITS,
                records={center: [bit == "1" for bit in bits] for center, bits in packets.items()},
                ways=ways,
                news_field=given,
                news=[self.row_of(result)] if cluster and cluster.is_done else [],
            )
            for center, bits in leaving.items():
                self.send(exits[center], bits=bits)
            inbox = await self.next_round()
            if rows:
                break
            came, _ = await self.on_tree(Climb, field=_BITS, records={tree.across[m.sender]: m.bits for m in inbox})
            arrived = {center: "".join("01"[bit] for bit in bits) for center, bits in came.items()}
        row = dict(zip(self.gives.fields, rows[0], strict=True))
        if has_edge_output(self.inner.program):
            centers = result["edges"] if isinstance(result, dict) else []
            kept, _ = await self.on_tree(Descend, field=_NOTHING, records=dict.fromkeys(centers, ()), ways=ways)
            row["edges"] = [exits[center] for center in kept]
        return row

    def on_tree(self, program: type[Node], **arguments: Any) -> Call:
        return self.call(program, among=self.tree.edges, tree=self.tree, **arguments)

    def row_of(self, result: object) -> tuple[object, ...]:
        row = result if isinstance(result, dict) else {}
        given = {name: as_received(field, row.get(name), self.id_bound) for name, field in self.gives.fields.items()}
        for name, field in self.gives.fields.items():
            if name not in row or given[name] is None:
                self._port.fail(f"was to give {name}={field!r}, but {self.inner.program.__name__} returned {result!r}.")
        return tuple(given.values())
