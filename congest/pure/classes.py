"""A quotient carried on its classes' trees. The vertex that a class is named after, its leader, acts for it."""

from typing import Any

import numpy as np

from congest.engine.message import Field, Float64, Kind, Message, UInt, VertexId, id_bits
from congest.engine.network import Network
from congest.engine.sent import Sent
from congest.errors import InputError
from congest.kernels.arrays import Array, run_starts
from congest.kernels.keys import KeyIndex, grown
from congest.pure.agreeing import Agreeing, field_for
from congest.pure.packets import Columns, Packets

_LABEL = Message(label=VertexId())


class ClassTrees:
    """A BFS tree in each class of each layer, and on it the way from the leader to each adjacent class.

    A message of the quotient goes down that way, across the edge that stands for the pair, and up the other tree.
    """

    def __init__(self, agreeing: Agreeing, label: Array, slots: Array, lengths: Array | None, layer: Array) -> None:
        self._agreeing, self._label, real = agreeing, label, agreeing.real
        self._graph, self._layers = real.graph, len(label)
        self._head: dict[str, Field] = {"layer": UInt(id_bits(len(label)))} if len(label) > 1 else {}
        #: For each layer: masks of the slots inside a class and of those to children, and each vertex's to its parent.
        self._inside, self._down = np.zeros((2, len(label), self._graph.indptr[-1]), bool)
        self._up, self._depth = np.full((2, *label.shape), -1)
        #: For each (layer, vertex, adjacent class) that have met, the slot that leads there.
        self._ways, self._slot = KeyIndex(), np.empty(0, np.int64)
        #: The rounds of the last carried round, if those were a fixed schedule.
        self.round_length = 0
        peer = np.empty(len(slots), np.int64)
        for i, own in enumerate(label):
            heard = real.broadcast(np.arange(real.graph.size), _LABEL, label=own).by_edge("label")
            self._inside[i], peer[layer == i] = heard == own[self._graph.tail], heard[slots[layer == i]]
        self._grow_trees()
        crossing = ~self._inside[layer, slots]
        self._find_ways(
            slots[crossing], layer[crossing], peer[crossing], None if lengths is None else lengths[crossing]
        )

        place = np.divmod(self._ways.keys >> 32, self._graph.size or 1)
        up, size = self._up[place], self._graph.size
        load = np.bincount(np.append(self._slot[: len(up)], up[up >= 0]), minlength=len(self._graph.tail))
        facts = np.column_stack([self._depth.max(axis=0), np.zeros(size, np.int64)])
        np.maximum.at(facts[:, 1], self._graph.tail, load)
        #: The greatest depth, and the most ways that share an edge.
        self._radius, self._load = agreeing.combined(np.arange(size), facts, np.maximum, "i").tolist()
        # Every vertex of the quotient knows how many there are.
        leaders = np.unique((self._ways.keys >> 32)[up < 0]) % (size or 1)
        agreeing.combined(leaders, np.ones((len(leaders), 1)), np.add, "i")

    def _packets(self, **fields: Field) -> Packets:
        return Packets(self._agreeing.real, self._head | fields)

    def _layer_of(self, packets: Columns, count: int) -> Array:
        return packets["layer"] if self._head else np.zeros(count, np.int64)

    def _entry(self, layer: Array, vertex: Array, peer: Array) -> Array:
        return self._ways.enter((layer * self._graph.size + vertex) << 32 | peer)

    def _spread(self, mask: Array, layer: Array, vertex: Array) -> tuple[Array, Array]:
        """The slots of some vertices that are in their layer's mask, and to which of the vertices each belongs."""
        slots, row = self._graph.edges_of(vertex), np.arange(len(vertex)).repeat(self._graph.degree[vertex])
        kept = mask[layer[row], slots]
        return slots[kept], row[kept]

    def _grow_trees(self) -> None:
        packets, graph = self._packets(hops=VertexId(), child=UInt(1)), self._graph

        def join(layer: Array, vertex: Array, up: Array, depth: Array) -> None:
            self._up[layer, vertex], self._depth[layer, vertex] = up, depth
            slots, row = self._spread(self._inside, layer, vertex)
            packets.push(slots, {"layer": layer[row], "hops": depth[row], "child": slots == up[row]})

        def handle(slots: Array, heard: Columns) -> None:
            layer, vertex = self._layer_of(heard, len(slots)), graph.tail[slots].astype(np.int64)
            self._down[layer, slots] |= heard["child"] == 1
            (new,) = (self._depth[layer, vertex] < 0).nonzero()
            new = new[np.unique(vertex[new] * self._layers + layer[new], return_index=True)[1]]
            join(layer[new], vertex[new], slots[new], heard["hops"][new] + 1)

        layer, leaders = (self._label == graph.ids).nonzero()
        join(layer, leaders, np.full(len(layer), -1), np.zeros_like(layer))
        self._agreeing.deliver(packets, handle, 1, None)
        stray = self._agreeing.real.stats.min(graph.ids[(self._depth < 0).any(axis=0)], None)
        if stray is not None:
            raise InputError(
                "--pure runs a quotient on its classes' trees, so a class must be connected and be labelled by one of "
                f"its own vertices. That of vertex {stray} is not."
            )

    def _find_ways(self, slots: Array, layer: Array, peer: Array, lengths: Array | None) -> None:
        """Edges to other classes climb the trees. A vertex passes on each that is the best so far to its class."""
        graph, best = self._graph, {"span": np.empty(0), "ends": np.empty(0, np.int64)}
        measured: dict[str, Field] = {} if lengths is None else {"span": Float64()}
        packets = self._packets(peer=VertexId(), low=VertexId(), high=VertexId(), **measured)

        def handle(slots: Array, heard: Columns) -> None:
            layer, vertex, known = self._layer_of(heard, len(slots)), graph.tail[slots], len(self._ways)
            span, ends = heard.get("span", np.zeros(len(slots))), heard["low"] << 32 | heard["high"]
            entry = self._entry(layer, vertex, heard["peer"])
            self._slot = grown(self._slot, len(self._ways))
            best.update({name: grown(values, len(self._ways)) for name, values in best.items()})
            order = np.lexsort((ends, span, heard["peer"], layer, vertex))
            first = order[run_starts(entry[order])]
            held = entry[first]
            shorter, tied = span[first] < best["span"][held], span[first] == best["span"][held]
            new = first[(held >= known) | shorter | (tied & (ends[first] < best["ends"][held]))]
            self._slot[entry[new]], best["span"][entry[new]], best["ends"][entry[new]] = (
                slots[new],
                span[new],
                ends[new],
            )
            new = new[self._up[layer[new], vertex[new]] >= 0]
            packets.push(self._up[layer[new], vertex[new]], {name: column[new] for name, column in heard.items()})

        near, far = graph.ids[graph.tail[slots]], graph.neighbor_ids(slots)
        low, high = np.where(self._label[layer, graph.tail[slots]] < peer, (near, far), (far, near))
        own = {"layer": layer, "peer": peer, "low": low, "high": high}
        handle(slots, own if lengths is None else own | {"span": lengths})
        self._agreeing.deliver(packets, handle, 1, None)

    def at_leaders(self, quotient: Network, ids: Array, *columns: Array) -> list[Array]:
        """For some vertices of the quotient: their layers, and their leaders as own vertices, on the leaders' ranks."""
        assert quotient.setting.keys
        layer, leader = np.divmod(quotient.setting.keys(ids), self._graph.n)
        partition = self._graph.placement.partition
        layer, leader, *rest = self._graph.ranks.route(partition.owner(leader), layer, leader, *columns)
        return [layer, partition.index(leader), *rest]

    def carry(self, quotient: Any, sent: Sent, once: bool = False) -> None:
        """One round of the quotient; or with `once`, a bit for some of its edges."""
        graph, layout = self._graph, sent.layout
        # The ids of a quotient stand for its classes' names, and take the bits of those.
        name = UInt(id_bits(self._layers * graph.n))
        kinds = layout.kinds or [Kind(None, layout, layout.bits)]
        words = sent.words[sent.row][:, bool(layout.kinds) and len(kinds) == 1 :]
        shown = kinds[0].layout if len(kinds) == 1 else layout
        fields = {f"its_{x}": name if isinstance(field, VertexId) else field for x, field in shown.fields.items()}
        packets = self._packets(peer=VertexId(), **fields)
        far = quotient.setting.keys(sent.receiver) % graph.n
        layer, leader, peer, words = self.at_leaders(quotient, sent.sender, far, words)
        order = np.lexsort((peer, layer, leader))
        columns = {x: words[order, i].view(float if shown.is_float[i] else int) for i, x in enumerate(fields)}

        def forward(layer: Array, vertex: Array, falling: Array, heard: Columns) -> None:
            slots, peer = self._up[layer, vertex], heard["peer"].copy()
            slots[falling] = self._slot[self._entry(layer[falling], vertex[falling], peer[falling])]
            # From the edge between the two classes on, a packet names its sender and not its receiver.
            crossing = falling & ~self._inside[layer, slots]
            peer[crossing] = self._label[layer[crossing], vertex[crossing]]
            onward = heard | {"layer": layer, "peer": peer}
            packets.push(slots[slots >= 0], {x: column[slots >= 0] for x, column in onward.items()})

        def handle(slots: Array, heard: Columns) -> None:
            layer, vertex = self._layer_of(heard, len(slots)), graph.tail[slots]
            forward(layer, vertex, slots == self._up[layer, vertex], heard)

        if len(order):
            forward(layer[order], leader[order], np.ones(len(order), bool), columns | {"peer": peer[order]})
        once |= layout is quotient.bits_on(graph.ids[:0]).layout
        each = 1 if once else (quotient.bandwidth or 2**40) // min(kind.bits for kind in kinds)
        queue, hops = max(1, -(-self._load * max(each, 1) // packets.room)), 2 * self._radius + 1
        # In one layer, packets queue only on leaving the leader and on the way up.
        most = hops * queue if self._head or not self._radius else hops - 1 + 2 * queue
        self.round_length = self._agreeing.deliver(packets, handle, hops, most)

    def lift(self, quotient: Any, values: Array) -> None:
        """Each leader's value goes down its tree."""
        packets = self._packets(value=field_for(max(self._graph.ranks.share(values.dtype.kind))))

        def forward(layer: Array, vertex: Array, value: Array) -> None:
            slots, row = self._spread(self._down, layer, vertex)
            packets.push(slots, {"layer": layer[row], "value": value[row]})

        def handle(slots: Array, heard: Columns) -> None:
            forward(self._layer_of(heard, len(slots)), self._graph.tail[slots], heard["value"])

        layer, leader, value = self.at_leaders(quotient, quotient.graph.ids, values)
        order = np.lexsort((layer, leader))
        forward(layer[order], leader[order], value[order])
        with self._agreeing.spending("agreeing"):
            self._agreeing.deliver(packets, handle, self._radius, self._radius * -(-self._layers // packets.room))
