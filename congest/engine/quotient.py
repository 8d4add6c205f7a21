"""In a quotient graph, each class of vertices becomes one vertex of an overlay network."""

from functools import partial

import numpy as np

from congest.engine.links import Scratch, Setting
from congest.engine.network import Network
from congest.errors import InputError, ModelError
from congest.formats.labels import Consecutive
from congest.formats.source import Edges
from congest.graph import rows
from congest.graph.build import build
from congest.graph.graph import Graph, Origin
from congest.graph.partition import Blocks, Ranges
from congest.graph.placement import Placement, placed
from congest.graph.symmetry import check_ends_agree
from congest.kernels.arrays import Array, distinct, positions_in
from congest.kernels.keys import KeyIndex
from congest.ranks.directory import Directory


class Quotient(Network):
    """A quotient is the network with each class contracted. Building it is one global op, and so is each lift.

    `label` gives each own vertex's class, as an id. Only classes that have an edge to another class
    become vertices. A class's id is its layer times n, plus its label, since that is what its vertices know. So the
    ids have gaps, and the quotient's `n` only bounds them. Parallel edges merge to the shortest, and among equals to
    the one with the smallest ends.

    `edges` are the slots to use, by default all; each edge needs the slots at both of its ends.
    `lengths` has an entry for each of them, the same at both ends, and by default they keep their own.

    Several quotients run side by side, in the same rounds, as the layers of one. Then `label` has a
    row for each layer, and `layer` says to which each of `edges` belongs. A slot may be in several.
    """

    def __init__(
        self,
        net: Network,
        label: Array,
        edges: Array | None = None,
        lengths: Array | None = None,
        layer: Array | None = None,
    ) -> None:
        net.clock.global_op()
        graph = net.graph
        self._base = net
        self._shape = label.shape
        labels = np.atleast_2d(label)
        if len(labels) * net.n >= 2**31:
            raise InputError(
                f"a quotient of {len(labels)} layers on {net.n:,} vertices needs ids beyond 2^31. Use fewer layers."
            )
        #: The id of each own vertex's class, in each layer.
        self._class = labels + net.n * np.arange(len(labels))[:, np.newaxis]
        slots = np.flatnonzero(edges) if edges is not None and edges.dtype == bool else edges
        with graph.ranks.together():
            if labels.shape[1:] != (graph.size,) or not ((labels >= 0) & (labels < net.n)).all():
                raise ModelError(f"a quotient needs a label from 0 to {net.n - 1} for each own vertex.")
            _check_edges(graph, slots, lengths, layer)
        classes = net.clock.carrier.classes(net, labels, slots, lengths, layer) if net.clock.carrier else None
        contracted = _renamed(self._contracted(slots, lengths, layer), self._directory, len(labels) * net.n)
        members = partial(_members, net, contracted.ids, self._class)
        setting = Setting(net.clock, True, Scratch(contracted), members, partial(_keys, net), classes)
        super().__init__(contracted, net.seed, net.bandwidth or "unlimited", setting=setting)
        #: For each own vertex of the quotient, its layer and the label of its class.
        self.layer, self.label = np.divmod(contracted.ids, net.n)

    def _contracted(self, slots: Array | None, lengths: Array | None, layer: Array | None) -> Graph:
        graph = self._base.graph
        ranks = self._base.graph.ranks
        local_class = self._class
        if ranks.size > 1:
            of_ghosts = graph.placement.fetch(self._class.T, graph.placement.ghosts)
            local_class = np.concatenate([self._class, of_ghosts.T], axis=1)

        if slots is None and layer is None and lengths is None:
            slots = rows.rising_edges(graph.rows, np.ascontiguousarray(local_class[0]))
            tails = rows.tails_of(graph.indptr, slots)
            weight = graph.lengths[slots]
            near, far = local_class.take(tails), local_class.take(graph.rows.neighbor[slots])
        else:
            slots = np.arange(graph.indptr[-1]) if slots is None else slots
            row = 0 if layer is None else layer * np.int64(local_class.shape[1])
            near, far = local_class.take(row + graph.tail[slots]), local_class.take(row + graph.rows.neighbor[slots])
            (rising,) = (near < far).nonzero()
            slots = slots[rising]
            near = near[rising]
            far = far[rising]
            tails = graph.tail[slots]
            weight = graph.lengths[slots] if lengths is None else np.asarray(lengths, np.float64)[rising]

        seen = KeyIndex()
        near, far = seen.enter(near), seen.enter(far)
        self._directory = Directory(ranks, seen.keys)
        number = self._directory.numbers(seen.keys)
        witness = graph.ids[tails] << 32 | graph.neighbor_ids(slots)
        chunks = [Edges(number[near], number[far], weight, witness)]
        partition = Blocks(self._directory.bounds, ranks.rank)
        weighted = graph.weighted or lengths is not None
        built = build(ranks, self._directory.count, chunks, partition, weighted, tagged=True)
        self._witnesses = built.tag
        return built.graph

    def label_of(self, ids: Array) -> Array:
        """Give the labels of the classes that some ids stand for."""
        return ids % self._base.n

    def lift(self, values: Array, missing: Array | float) -> Array:
        """Tell each vertex of the base network a value of its class, in the shape of `label`.

        A vertex whose class has no edge gets `missing`, or its own entry of it.
        """
        self.clock.global_op()
        if self.setting.classes:
            return self.setting.classes.lift(self, values, np.broadcast_to(missing, self._shape))
        # Each class is asked about once.
        classes = KeyIndex()
        entry = classes.enter(self._class.ravel()).reshape(self._shape)
        number = self._directory.numbers(classes.keys)
        found = np.zeros(len(number), values.dtype)
        found[number >= 0] = self.graph.placement.fetch(values, classes.keys[number >= 0])
        return np.where((number >= 0)[entry], found[entry], missing)

    def lift_label(self, ids: Array) -> Array:
        """Each class takes the label of the class with the given id. Returns the new `label`."""
        return self.lift(self.label_of(ids), (self._class % self._base.n).reshape(self._shape))

    def lift_edges(self, edges: Array) -> Array:
        """Give the edges of the base network that stand for some slots, as a mask that holds both ends."""
        self.clock.global_op()
        if self.setting.classes:
            marked = self.setting.classes.mark(self, np.arange(self.graph.indptr[-1])[edges])
            return _mask_of(self._base.graph, *marked)
        return _witnessed(self._base.graph, self._witnesses[edges])


def _check_edges(graph: Graph, slots: Array | None, lengths: Array | None, layer: Array | None) -> None:
    """Refuse slots, lengths and layers that do not fit each other, or on which two ends disagree. Collective."""
    if slots is None and lengths is None and layer is None:
        return
    slots = np.arange(graph.indptr[-1]) if slots is None else slots
    for name, values in (("length", lengths), ("layer", layer)):
        if values is not None and len(values) != len(slots):
            raise ModelError(f"a quotient of {len(slots)} edge slots needs a {name} for each, and got {len(values)}.")
    if len(slots) and not 0 <= slots.min() <= slots.max() < graph.indptr[-1]:
        raise ModelError(f"a quotient takes indices of this rank's {graph.indptr[-1]} edge slots.")
    check_ends_agree("a quotient", graph, slots, layer, None if lengths is None else np.asarray(lengths))


def _renamed(graph: Graph, directory: Directory, n: int) -> Graph:
    """Give a copy of a graph in which each vertex's id is its key. Those are below n."""
    old = graph.placement
    ids = old.fetch(directory.keys, old.ids)
    partition = Ranges(directory.splitters, ids[: graph.size])
    if old.mirrors:
        placement = Placement(graph.ranks, partition, n, ids, old.copies, old.mirrors)
    else:
        placement = placed(graph.ranks, partition, n, ids)
    return Graph(placement, graph.rows, graph.m, graph.weighted, Origin(Consecutive(n)))


def _keys(base: Network, ids: Array) -> Array:
    """Give `Setting.keys`. A quotient of a quotient takes the layers of its base."""
    return base.setting.keys(ids % base.n) if base.setting.keys else ids


def _members(base: Network, keys: Array, classes: Array, vertices: Array) -> Array:
    """Give the vertices of the input that some own vertices of a quotient stand for. Collective."""
    speaking = base.graph.ranks.gather(distinct(keys[vertices]), everywhere=True)
    members = (positions_in(speaking, classes.ravel()) >= 0).reshape(classes.shape)
    return base.setting.originals(np.flatnonzero(members.any(axis=0)))


def _mask_of(graph: Graph, near: Array, far: Array) -> Array:
    """Make a mask of the slots from some own ids to others."""
    mask = np.zeros(graph.indptr[-1], bool)
    mask[graph.edges_to(graph.placement.partition.index(near), far)] = True
    return mask


def _witnessed(graph: Graph, witnesses: Array) -> Array:
    """Mask both slots of some edges, each given on any rank as (one end's id << 32 | the other's). Collective."""
    u, v = np.divmod(distinct(witnesses), 1 << 32)
    near, far = np.append(u, v), np.append(v, u)
    return _mask_of(graph, *graph.ranks.route(graph.placement.partition.owner(near), near, far))
