"""A quotient carried on its classes' trees. The vertex that a class is named after, its leader, acts for it.

A class's id is its layer times n, plus its leader's id.
"""

from typing import NamedTuple

import numpy as np

from congest.engine.carrier import Site
from congest.engine.message import Field, Float64, Layout, Message, UInt, VertexId, id_bits
from congest.engine.network import BIT
from congest.engine.sent import Sent, along, one_by_one
from congest.kernels.arrays import Array, run_starts
from congest.kernels.keys import KeyIndex, grown
from congest.pure.agreeing import Agreeing, field_for
from congest.pure.packets import Columns, Packets

_LABEL = Message(label=VertexId())


class _Journey(NamedTuple):
    """What this rank's vertices have seen of a round's packets, step by step."""

    #: Those that reached a leader: the layers, the leaders' ids, the sending classes' labels, and the messages.
    arrived: list[tuple[Array, Array, Array, Array]]
    #: The slots between classes on which one left or came.
    crossed: list[Array]


class _Wrapping:
    """A quotient's message as the fields of a packet."""

    def __init__(self, layout: Layout, n: int) -> None:
        self._width = len(layout.fields)
        # A program's only kind of message needs no word that says so.
        self._shown = layout.kinds[0].layout if layout.kinds and len(layout.kinds) == 1 else layout
        self._first = self._width - len(self._shown.fields)
        self.fields = {
            f"its_{name}": UInt(id_bits(n)) if isinstance(field, VertexId) else field
            for name, field in self._shown.fields.items()
        }

    def wrapped(self, words: Array) -> Columns:
        is_float = self._shown.is_float
        return {
            name: words[:, self._first + i].view(float if is_float[i] else int) for i, name in enumerate(self.fields)
        }

    def unwrapped(self, packets: Columns, chosen: Array) -> Array:
        words = np.zeros((np.count_nonzero(chosen), self._width), np.int64)
        for column, name in enumerate(self.fields, self._first):
            words[:, column] = packets[name][chosen].view(np.int64)
        return words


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
            self._agreeing.refuse(
                "this quotient on its classes' trees: a class must be connected and be labelled by one of its own "
                f"vertices, and that of vertex {stray} is not"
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

    def at_leaders(self, ids: Array, *columns: Array) -> list[Array]:
        """For some vertices of the quotient: their layers, and their leaders as own vertices, on the leaders' ranks."""
        layer, leader = np.divmod(ids, self._graph.n)
        partition = self._graph.placement.partition
        layer, leader, *rest = self._graph.ranks.route(partition.owner(leader), layer, leader, *columns)
        return [layer, partition.index(leader), *rest]

    def carry(self, quotient: Site, sent: Sent, once: bool = False) -> Sent:
        """One round of the quotient, in which an edge carries at most one message if `once`.

        Returns the messages that have reached this rank's leaders.
        """
        journey = self._travel(quotient, sent, once)
        layer, leader, peer, words = map(np.concatenate, zip(*journey.arrived, strict=True))
        sender, receiver = (layer * self._graph.n + label for label in (peer, leader))
        return one_by_one(sent.layout, words, sender, receiver)

    def mark(self, quotient: Site, slots: Array) -> tuple[Array, Array]:
        """Send a bit along some slots of the quotient. Returns both ends of each own slot that one crossed."""
        bits = along(quotient.graph, BIT.layout(quotient.n), np.empty((len(slots), 0), np.int64), slots)
        crossed = np.concatenate(self._travel(quotient, bits, once=True).crossed)
        return self._graph.ids[self._graph.tail[crossed]], self._graph.neighbor_ids(crossed)

    def _travel(self, quotient: Site, sent: Sent, once: bool) -> _Journey:
        graph, wrapping = self._graph, _Wrapping(sent.layout, quotient.n)
        packets = self._packets(peer=VertexId(), **wrapping.fields)
        nobody = np.empty(0, np.int64)
        journey = _Journey([(nobody, nobody, nobody, sent.words[:0])], [nobody])

        def forward(layer: Array, vertex: Array, is_falling: Array, heard: Columns) -> None:
            slots, peer = self._up[layer, vertex], heard["peer"].copy()
            slots[is_falling] = self._slot[self._entry(layer[is_falling], vertex[is_falling], peer[is_falling])]
            # From the edge between the two classes on, a packet names its sender and not its receiver.
            is_crossing = is_falling & ~self._inside[layer, slots]
            peer[is_crossing] = self._label[layer[is_crossing], vertex[is_crossing]]
            journey.crossed.append(slots[is_crossing])
            onward, is_there = heard | {"layer": layer, "peer": peer}, slots < 0
            packets.push(slots[~is_there], {name: column[~is_there] for name, column in onward.items()})
            words = wrapping.unwrapped(heard, is_there)
            journey.arrived.append((layer[is_there], graph.ids[vertex[is_there]], peer[is_there], words))

        def handle(slots: Array, heard: Columns) -> None:
            layer, vertex = self._layer_of(heard, len(slots)), graph.tail[slots]
            journey.crossed.append(slots[~self._inside[layer, slots]])
            forward(layer, vertex, slots == self._up[layer, vertex], heard)

        far = sent.receiver % graph.n
        layer, leader, peer, words = self.at_leaders(sent.sender, far, sent.words[sent.row])
        if len(order := np.lexsort((peer, layer, leader))):
            first = wrapping.wrapped(words[order]) | {"peer": peer[order]}
            forward(layer[order], leader[order], np.ones(len(order), bool), first)
        is_signal = sent.layout is BIT.layout(quotient.n)
        each = 1 if once or is_signal else (quotient.bandwidth or 2**40) // int(sent.layout.kind_bits.min())
        queue, hops = max(1, -(-self._load * max(each, 1) // packets.room)), 2 * self._radius + 1
        # In one layer, packets queue only on leaving the leader and on the way up.
        most = hops * queue if self._head or not self._radius else hops - 1 + 2 * queue
        # Where checks end the round, they also tell whether it was silent.
        self.round_length = self._agreeing.deliver(packets, handle, hops, most, leader)
        return journey

    def lift(self, quotient: Site, values: Array, missing: Array) -> Array:
        """Each leader's value goes down its tree. A vertex that hears none keeps its entry of `missing`."""
        self._agreeing.require_numbers("a lift", values)
        packets = self._packets(value=field_for(max(self._graph.ranks.share(values.dtype.kind))))
        known, has_heard = np.zeros(self._label.shape, values.dtype), np.zeros(self._label.shape, bool)

        def forward(layer: Array, vertex: Array, value: Array) -> None:
            known[layer, vertex], has_heard[layer, vertex] = value, True
            slots, row = self._spread(self._down, layer, vertex)
            packets.push(slots, {"layer": layer[row], "value": value[row]})

        def handle(slots: Array, heard: Columns) -> None:
            forward(self._layer_of(heard, len(slots)), self._graph.tail[slots], heard["value"])

        layer, leader, value = self.at_leaders(quotient.graph.ids, values)
        order = np.lexsort((layer, leader))
        forward(layer[order], leader[order], value[order])
        with self._agreeing.spending("agreeing"):
            self._agreeing.deliver(packets, handle, self._radius, self._radius * -(-self._layers // packets.room))
        return np.where(has_heard.reshape(missing.shape), known.reshape(missing.shape), missing)
