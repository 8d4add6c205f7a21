"""A quotient is carried on its classes' trees. The vertex that a class is named after, its center, acts for it.

A class's id is its layer times n, plus its center's id.
"""

import numpy as np

from congest.engine.batch import Batch
from congest.engine.carrier import Site
from congest.engine.message import Field, Float64, Message, UInt, VertexId, id_bits
from congest.engine.network import BIT
from congest.engine.sent import Sent, along, one_by_one
from congest.kernels.arrays import Array, for_kernel, offsets_of
from congest.kernels.buffers import Buffer
from congest.kernels.tables import HashTable
from congest.pure import forwarding
from congest.pure.agreeing import Agreeing, field_for
from congest.pure.forwarding import Forests, Forwarding

_LABEL = Message(label=VertexId())


class ClassTrees:
    """Each class of each layer has a BFS tree, and on it the way from the center to each adjacent class.

    A message of the quotient goes down that way, across the edge that stands for the pair, and up the other tree.
    """

    def __init__(self, agreeing: Agreeing, label: Array, slots: Array, lengths: Array | None, layer: Array) -> None:
        real = agreeing.real
        graph = agreeing.real.graph
        self._agreeing = agreeing
        self._graph = graph
        self._label = label = for_kernel(label, np.int64)
        self._head: dict[str, Field] = {"layer": UInt(id_bits(len(label)))} if len(label) > 1 else {}
        #: The last carried round took so many rounds, if those were a fixed schedule.
        self.round_length = 0
        #: The last task's queues are empty, and serve the next if that has the same fields.
        self._last: Forwarding | None = None
        inside, down = np.zeros((2, len(label), graph.indptr[-1]), bool)
        up, depth = np.full((2, *label.shape), -1)
        self._crossed = np.zeros(graph.indptr[-1], bool)
        self._forests = Forests().point(
            label=label, depth=depth, up=up, inside=inside, down=down, crossed=self._crossed
        )
        self._forests.layers = len(label)
        self._forests.head = len(self._head)
        peer = np.empty(len(slots), np.int64)
        for i, own in enumerate(label):
            heard = real.broadcast(np.arange(graph.size), _LABEL, label=own).by_edge("label")
            inside[i] = heard == own[graph.tail]
            peer[layer == i] = heard[slots[layer == i]]
        self._grow_trees(depth)
        crossing = np.flatnonzero(~inside[layer, slots])
        # In an inbox, each receiver's packets stand together.
        crossing = crossing[np.argsort(slots[crossing], kind="stable")]
        place, way = self._find_ways(
            slots[crossing], layer[crossing], peer[crossing], None if lengths is None else lengths[crossing]
        )

        back = up.ravel()[place]
        load = np.bincount(np.append(way, back[back >= 0]), minlength=len(graph.tail))
        most = np.zeros(graph.size, np.int64)
        np.maximum.at(most, graph.tail, load)
        facts = np.column_stack([depth.max(axis=0), most])
        #: These are the greatest depth, and the most ways that share an edge.
        self._radius, self._load = agreeing.combined(np.arange(graph.size), facts, np.maximum, "i").tolist()

    def _packets(
        self, fields: dict[str, Field], layer: Array, sender: Array, vertex: Array, *words: Array
    ) -> Forwarding:
        """Make the queues for a task. Its first packets are in the inbox, as if some ids had sent them."""
        packets = self._last
        fields = self._head | fields
        if packets is None or [*packets.inbox.layout.fields.items()] != [*fields.items()]:
            packets = self._last = Forwarding(self._agreeing.real, fields)
            packets.forests = self._forests
            packets.kept = Batch(packets.inbox.layout, may_unicast=True)
        packets.kept.count = 0
        packets.inbox.fill_with_unicasts(np.column_stack([layer, *words] if self._head else words), sender, vertex)
        return packets

    def _opened(self, batch: Batch) -> tuple[Array, Array, Array]:
        """Give the layer, the receiver and the other fields of some packets."""
        fields, _, _, vertex = batch.unpacked()
        return (fields[:, 0], vertex, fields[:, 1:]) if self._head else (np.zeros_like(vertex), vertex, fields)

    def _grow_trees(self, depth: Array) -> None:
        graph = self._graph
        layer, center = (self._label == graph.ids).nonzero()
        fields = {"hops": VertexId(), "child": UInt(1)}
        packets = self._packets(fields, layer, graph.ids[center], center, np.full_like(layer, -1), np.zeros_like(layer))
        self._agreeing.deliver(packets, forwarding.grow, 1, None)
        stray = self._agreeing.real.stats.min(graph.ids[(depth < 0).any(axis=0)], None)
        if stray is not None:
            self._agreeing.refuse(
                "this quotient on its classes' trees: a class must be connected and be labelled by one of its own "
                f"vertices, and that of vertex {stray} is not"
            )

    def _find_ways(self, slots: Array, layer: Array, peer: Array, lengths: Array | None) -> tuple[Array, Array]:
        """Let the edges to other classes climb the trees, and give the place and the slot of each way."""
        graph = self._graph
        ways = self._forests.ways = HashTable(forwarding.WAY_WORDS)
        self._forests.way_numbers = Buffer()
        vertex = graph.tail[slots]
        near = graph.ids[vertex]
        far = graph.neighbor_ids(slots).astype(np.int64)
        fields: dict[str, Field] = {"peer": VertexId(), "low": VertexId(), "high": VertexId()}
        words = [peer, *np.where(self._label[layer, vertex] < peer, (near, far), (far, near))]
        if lengths is not None:
            fields["span"] = Float64()
            words.append(lengths.view(np.int64))
        self._agreeing.deliver(self._packets(fields, layer, far, vertex, *words), forwarding.climb, 1, None)
        keys, *entries = ways.as_array().T
        order = np.argsort(keys)
        place, way_to = np.divmod(keys[order], 1 << 32)
        way_slot = entries[forwarding.SLOT][order]
        for buffer in (ways.rows, ways.numbers, self._forests.way_numbers):
            buffer.trim()
        first_way = offsets_of(np.bincount(place, minlength=self._label.size))
        self._forests.point(first_way=first_way, way_to=way_to, way_slot=way_slot)
        return place, way_slot

    def at_centers(self, ids: Array, *columns: Array) -> list[Array]:
        """Give the layers of some vertices of the quotient and their centers as own vertices, on the centers' ranks."""
        layer, center = np.divmod(ids, self._graph.n)
        partition = self._graph.placement.partition
        layer, center, *rest = self._graph.ranks.route(partition.owner(center), layer, center, *columns)
        return [layer, partition.index(center), *rest]

    def carry(self, quotient: Site, sent: Sent, once: bool = False) -> Sent:
        """Run one round of the quotient, in which an edge carries at most one message if `once`.

        Returns the messages that have reached this rank's centers.
        """
        graph = self._graph
        layout = sent.layout
        # A program's only kind of message needs no word that says so.
        shown = layout.kinds[0].layout if len(layout.kinds) == 1 else layout
        skipped = len(layout.fields) - len(shown.fields)
        fields: dict[str, Field] = {"peer": VertexId()}
        for name, field in shown.fields.items():
            fields[f"its_{name}"] = UInt(id_bits(quotient.n)) if isinstance(field, VertexId) else field
        layer, center, peer, row = self.at_centers(sent.sender, sent.receiver % graph.n, sent.fields())
        order = np.argsort((layer * graph.size + center) << 32 | peer, kind="stable")
        center = center[order]
        said = row.take(order, axis=0).T[skipped:]
        packets = self._packets(fields, layer[order], graph.ids[center], center, peer[order], *said)
        is_bit = layout is BIT.layout(quotient.n)
        each = 1 if once or is_bit else (quotient.bandwidth or 2**40) // int(layout.kind_bits.min())
        queue = max(1, -(-self._load * max(each, 1) // packets.room))
        hops = 2 * self._radius + 1
        # In one layer, packets queue only on leaving the center and on the way up.
        most = hops * queue if self._head or not self._radius else hops - 1 + 2 * queue
        # Where checks end the round, they also tell whether it was silent.
        self.round_length = self._agreeing.deliver(packets, forwarding.travel, hops, most, center)

        layer, center, heard = self._opened(packets.kept)
        words = np.zeros((len(heard), len(layout.fields)), np.int64)
        words[:, skipped:] = heard[:, 1:]
        return one_by_one(layout, words, layer * graph.n + heard[:, 0], layer * graph.n + graph.ids[center])

    def mark(self, quotient: Site, slots: Array) -> tuple[Array, Array]:
        """Send a bit along some slots of the quotient. Returns both ends of each own slot that one crossed."""
        bits = along(quotient.graph, BIT.layout(quotient.n), np.empty((len(slots), 0), np.int64), slots)
        self._crossed[:] = False
        self.carry(quotient, bits, once=True)
        crossed = np.flatnonzero(self._crossed)
        return self._graph.ids[self._graph.tail[crossed]], self._graph.neighbor_ids(crossed)

    def lift(self, quotient: Site, values: Array, missing: Array) -> Array:
        """Each center's value goes down its tree. A vertex that hears none keeps its entry of `missing`."""
        self._agreeing.require_numbers("a lift", values)
        kind = max(self._graph.ranks.share(values.dtype.kind))
        dtype = np.float64 if kind == "f" else np.int64
        layer, center, words = self.at_centers(quotient.graph.ids, values.astype(dtype).view(np.int64))
        order = np.argsort(layer, kind="stable")
        center = center[order]
        packets = self._packets({"value": field_for(kind)}, layer[order], self._graph.ids[center], center, words[order])
        most = self._radius * -(-len(self._label) // packets.room)
        with self._agreeing.spending("agreeing"):
            self._agreeing.deliver(packets, forwarding.lift, self._radius, most)
        layer, vertex, heard = self._opened(packets.kept)
        lifted = missing.astype(np.result_type(values, missing), order="C")
        lifted.reshape(self._label.shape)[layer, vertex] = heard[:, 0].view(dtype).astype(values.dtype)
        return lifted
