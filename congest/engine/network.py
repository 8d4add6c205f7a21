"""The network on which an array protocol runs, one call a round."""

import sys
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from congest.engine import posting
from congest.engine.carrier import Classes, Waiting
from congest.engine.channel import Channel
from congest.engine.clock import Clock, Counts, Traffic
from congest.engine.conditions import check_broadcast, no_receiver
from congest.engine.mail import Landed, Mail, Scratch, unicasts
from congest.engine.message import Layout, Message
from congest.engine.random import Random
from congest.engine.sent import Sent, along, around
from congest.errors import InputError, ModelError, placed
from congest.formats.source import Edges
from congest.graph import rows
from congest.graph.build import build
from congest.graph.graph import Graph
from congest.graph.placement import Mirrors
from congest.graph.rows import Rows
from congest.kernels.arrays import Array, run_starts
from congest.options.table import RunOptions
from congest.ranks.group import Tally
from congest.ranks.statistics import Statistics

_NEVER = 2**62
_BIT = Message()


class Setting(NamedTuple):
    """What a derived network takes over from the one that it was derived from."""

    clock: Clock
    #: Whether its rounds are overlay rounds.
    overlay: bool
    scratch: Scratch
    #: Turns some own vertices into vertices of the input, for the animation.
    originals: Callable[[Array], Array] = np.asarray
    #: On a quotient, turns ids into (layer * n + the id of the class's label in the input). Collective.
    keys: Callable[[Array], Array] | None = None
    #: On a quotient in a pure run, the trees that carry its rounds.
    classes: Classes | None = None


class Network:
    """A graph whose vertices talk in synchronous rounds.

    Every rank runs the same protocol on its own vertices, and must make the same calls here in the
    same order. `broadcast`, `send` and `signal` each run one round.
    """

    def __init__(
        self,
        graph: Graph,
        seed: int = 0,
        bandwidth: int | str | None = None,
        max_rounds: int | None = None,
        *,
        setting: Setting | None = None,
    ) -> None:
        self.graph, self.n, self.seed = graph, graph.n, seed
        #: Bits for each edge, direction and round. None in the LOCAL model.
        self.bandwidth = RunOptions(bandwidth=bandwidth).bandwidth_bits(graph.n)
        #: Reductions for the report. They are free, so they must not steer the protocol.
        self.stats = Statistics(graph.ranks)
        self._ranks = graph.ranks
        self.setting = setting or Setting(Clock(max_rounds), False, Scratch(graph.size))
        self.clock, self._is_overlay = self.setting.clock, self.setting.overlay

    @property
    def counts(self) -> Counts:
        """The cost so far, of this network and all that were derived from it."""
        return (self.clock if self.clock.is_nested else self.clock.ledger).counts()

    @property
    def pure(self) -> bool:
        """Whether the run is under `--pure`, where whatever else would be a global op takes real messages."""
        return self.clock.carrier is not None

    @property
    def contracted(self) -> bool:
        """Whether it is a quotient or a view of one. No vertex knows the `n` of such a network."""
        return self.setting.keys is not None

    @property
    def now(self) -> int:
        """The rounds gone by. Unlike `counts.rounds`, it includes any silent ones since the last delivery.

        In a pure run it leaves out the rounds that the engine puts in between.
        """
        return self.clock.now

    @property
    def random(self) -> Random:
        """The vertices' random bits."""
        return Random(self.graph, self.seed, self.clock, self)

    def capacity(self, message: Message) -> int:
        """How many such messages an edge carries in a round: at least 1, so that an excess is reported."""
        return sys.maxsize if self.bandwidth is None else max(1, self.bandwidth // message.bits(self.n))

    def rounds(self, count: int | None = None, wake: Callable[[], int | None] | None = None) -> Iterator[int]:
        """Drive a phase, yielding the rounds gone by since it began. The loop's body runs a round.

        After a round in which nothing was sent, the clock jumps to the earliest time that `wake`
        gives on any rank. With none left, the phase ends, and going on from there is a global op.
        With `count`, the phase lasts exactly that many rounds, which every vertex can tell for itself.
        """
        armed = getattr(getattr(wake, "__self__", None), "waiting", None)
        clock, began = self.clock, self.clock.now
        end = _NEVER if count is None else began + count
        if count is not None and end >= _NEVER:
            raise ModelError(f"a phase of {count} rounds is too long to count.")
        with self.phase(count, armed or (lambda: self.graph.ids[:0])):
            while clock.now < end:
                before = clock.now
                yield before - began
                if clock.now == before:
                    raise ModelError("each turn of a rounds() loop must broadcast, send or signal, on every rank.")
                if clock.delivered > before:
                    continue
                alarm = _NEVER
                if wake is not None:
                    own = wake()
                    alarm = self._ranks.least(_NEVER if own is None else max(0, own + began))
                if alarm == end == _NEVER:
                    self.fall_quiet(began)
                    return
                self.skip_to(max(clock.now, min(alarm, end)))

    def phase(self, count: int | None, waiting: Waiting) -> AbstractContextManager[None]:
        """Around a phase. Unless it has a count of rounds, a pure run has to detect its end."""
        carrier = self.clock.carrier
        return carrier.phase(self, waiting) if carrier and count is None else nullcontext()

    def skip_to(self, round: int) -> None:
        """Let silent rounds go by."""
        if self.clock.carrier and round > self.clock.now:
            self.clock.carrier.skip(self, round - self.clock.now)
        self.clock.skip_to(round, self._is_overlay)

    def fall_quiet(self, began: int) -> None:
        """A phase has ended in silence."""
        if self.clock.carrier:
            self.clock.carrier.fall_quiet(self)
        self.clock.fall_quiet(began, self._is_overlay)

    def broadcast(self, vertices: Array, message: Message, /, **fields: Any) -> Mail:
        """One round, in which each of some own vertices sends a message to all its neighbours.

        A field is one value, or an array with one for each sender. A vertex listed twice sends twice.
        """
        graph, layout, vertices = self.graph, message.layout(self.n), _indices(vertices)
        # Room for what the ghosts send, which usually saves copying the own messages next to theirs.
        spare = min(2 * (len(graph.placement.ghosts)), 2 * (self._ranks.size - 1) * (len(vertices) + 32))
        board = layout.pack(len(vertices), fields, spare)
        words = board[: len(vertices)]
        senders, messages, most, loudest = posting.sign(
            words, vertices, graph.indptr, graph.ids, self.setting.scratch.marks
        )
        if most == posting.NO_SUCH_SENDER:
            raise ModelError(f"{loudest} is not an index of one of this rank's {graph.size} vertices.")
        if most == posting.REPEATED:
            senders, most, loudest = posting.heaviest(np.sort(vertices[graph.degree[vertices] > 0]))
        self._check_fields(layout, words)
        if self.clock.conditions.is_faulty:
            return self.post(graph.edges_of(vertices), layout, words.repeat(graph.degree[vertices], axis=0))
        if most:
            self.check_load(most * layout.bits, graph.indptr[loudest])
        tally: Tally = senders, messages, messages * layout.bits, most * layout.bits
        sent = around(graph, layout, words, vertices) if self.lists_messages else None
        if self._ranks.size > 1:
            words, tally = self._spread(board, len(words), tally)
        self.tick(vertices, tally, sent)
        return Mail(graph, self.setting.scratch, layout, Landed(words, graph.routes, tally[1], tally[3] <= layout.bits))

    def send(self, edges: Array, message: Message, /, **fields: Any) -> Mail:
        """One round, in which a message goes along each of some edge slots.

        A field is one value, or an array with one for each slot. A slot listed twice carries two.
        """
        graph, layout, edges = self.graph, message.layout(self.n), _indices(edges)
        if len(edges) and not 0 <= edges.min() <= edges.max() < graph.indptr[-1]:
            raise ModelError(f"send takes indices of this rank's {graph.indptr[-1]} edge slots.")
        return self.post(edges, layout, layout.pack(len(edges), fields))

    def send_to(self, vertices: Array, ids: Array, message: Message, /, **fields: Any) -> Mail:
        """One round, in which each of some own vertices sends to an id: a neighbour's, or in the clique any other."""
        graph, layout, vertices, ids = self.graph, message.layout(self.n), _indices(vertices), _indices(ids)
        edges, clique = graph.edges_to(vertices, ids), self.clock.conditions.is_clique
        strange = (ids < 0) | (ids >= self.n) | (ids == graph.ids[vertices]) if clique else edges < 0
        for u, v in sorted(zip(graph.ids[vertices[strange]].tolist(), ids[strange].tolist(), strict=True))[:1]:
            raise placed(no_receiver(self.now + 1, u, v, clique), 0, u)
        words = layout.pack(len(ids), fields)
        if not clique:
            return self.post(edges, layout, words)
        words[:, -1] = graph.ids[vertices] << 32
        self._check_fields(layout, words)
        return self._one_by_one(vertices, ids, layout, words)

    def post(self, edges: Array, layout: Layout, words: Array, sizes: Array | None = None) -> Mail:
        """`send`, for messages that are already packed, and that may each have a size of their own."""
        graph, ascending = self.graph, not (edges[1:] < edges[:-1]).any()
        ordered = edges if ascending else np.sort(edges)
        tails = rows.tails_of(graph.indptr, ordered)
        words[:, -1] = graph.ids[tails if ascending else graph.tail[edges]] << 32
        self._check_fields(layout, words)
        if self.clock.conditions.is_faulty:
            return self._one_by_one(graph.tail[edges].astype(np.int64), graph.neighbor_ids(edges), layout, words)
        if sizes is None:
            _, most, busiest = posting.heaviest(ordered)
            bits, most = len(edges) * layout.bits, most * layout.bits
        else:
            _, most, busiest = posting.heaviest(ordered, sizes[np.argsort(edges)])
            bits = int(sizes.sum())
        if most:
            self.check_load(most, busiest)
        receivers = graph.rows.neighbor[edges].astype(np.int64)
        tally: Tally = len(run_starts(tails)), len(edges), bits, most
        sent = along(graph, layout, words, edges) if self.lists_messages or self.clock.conditions.is_broadcast else None
        if self._ranks.size > 1:
            leaving = receivers >= graph.size
            words[leaving, -1] |= graph.placement.ids[receivers[leaving]]
            parcels, landed, tally = self.cross(words[leaving], tally)
            words, receivers = np.concatenate([words[~leaving], parcels]), np.append(receivers[~leaving], landed)
        self.check_model(sent)
        self.tick(tails, tally, sent)
        return self._mail(layout, words, receivers)

    def _one_by_one(self, senders: Array, receivers: Array, layout: Layout, words: Array) -> Mail:
        if self.clock.conditions.options.delay:
            raise InputError("--delay is for vertex programs. A round on arrays has no later time at which to deliver.")
        landed, words = Channel(self, layout).carry(senders, receivers, words, np.full(len(words), layout.bits))
        return self._mail(layout, words, landed)

    def _mail(self, layout: Layout, words: Array, receivers: Array) -> Mail:
        landed = unicasts(self.graph, words, receivers, self.clock.conditions.is_clique)
        return Mail(self.graph, self.setting.scratch, layout, landed)

    def signal(self, edges: Array) -> Array:
        """One round, in which a bit goes along the edge slots in a mask. Returns where one arrived."""
        graph, marked = self.graph, self.graph.per_edge(edges, np.bool_)
        arrived, speaking, leaving = np.zeros(len(marked), bool), np.zeros(graph.size, bool), [graph.ids[:0]]
        if self.clock.conditions.is_faulty or self.clock.conditions.is_broadcast:
            arrived[self.send(marked, _BIT).each().edge] = True
            return arrived
        # Block by block, so that a signal on most edges needs no large temporary array.
        for start in range(0, len(marked), rows.BLOCK_SLOTS):
            slots = marked[start : start + rows.BLOCK_SLOTS].nonzero()[0] + start
            tails, heads = rows.tails_of(graph.indptr, slots), graph.rows.neighbor[slots].astype(np.int64)
            speaking[tails] = True
            if (foreign := heads >= graph.size).any():
                leaving.append(graph.ids[tails[foreign]] << 32 | graph.placement.ids[heads[foreign]])
                tails, heads = tails[~foreign], heads[~foreign]
            arrived[rows.find_edges(graph.indptr, graph.rows.neighbor, graph.placement.ids, heads, tails)] = True
        (senders,) = speaking.nonzero()
        count = int(np.count_nonzero(marked))
        tally: Tally = len(senders), count, count, min(1, count)
        parcels, receivers, tally = self.cross(np.concatenate(leaving).reshape(-1, 1), tally)
        arrived[graph.edges_to(receivers, parcels[:, 0] >> 32)] = True
        self.tick(senders, tally, self.bits_on(marked.nonzero()[0]) if self.lists_messages else None)
        return arrived

    def bits_on(self, slots: Array) -> Sent:
        """A signal's messages."""
        return along(self.graph, _BIT.layout(self.n), np.empty((1, 0), np.int64), slots, np.zeros_like(slots))

    def run(self, step: Any, /, **arguments: Any) -> Any:
        """Run a `Node` class or a `Protocol` on this clock. Vertices are ids, and inputs are own vertices' arrays.

        Returns its outputs by name, as keys and as attributes: arrays over the own vertices, or this rank's rows
        of an edge table. For a `Node`, `rounds=R` makes it a phase of that length, as in `rounds`.
        """
        if not hasattr(step, "__congest_step__"):
            raise InputError(f"net.run takes a congest.Node class or a congest.Protocol, not {step!r}.")
        return step.__congest_step__(self, arguments)

    def max(self, values: npt.ArrayLike, default: Any = 0) -> Any:
        """The maximum over all ranks along the first axis, told to every vertex. One global op.

        A pure run sends the values up a tree, so give one for each own vertex, or for each edge slot.
        """
        self.clock.global_op()
        carrier = self.clock.carrier
        return carrier.reduce(self, np.maximum, values, default) if carrier else self.stats.max(values, default)

    def min(self, values: npt.ArrayLike, default: Any = 0) -> Any:
        """The minimum, likewise. One global op."""
        self.clock.global_op()
        carrier = self.clock.carrier
        return carrier.reduce(self, np.minimum, values, default) if carrier else self.stats.min(values, default)

    def sum(self, values: npt.ArrayLike) -> Any:
        """The sum, likewise, which does not depend on the partition. One global op."""
        self.clock.global_op()
        return self.clock.carrier.reduce(self, np.add, values, None) if self.clock.carrier else self.stats.sum(values)

    def any(self, mask: Array) -> bool:
        """Whether a mask is true anywhere, likewise. One global op."""
        return bool(self.max(mask.any(axis=tuple(range(1, mask.ndim))) if self.pure else mask.any()))

    def subgraph(self, edges: Array | None = None, lengths: Array | float | None = None) -> "Subgraph":
        """A view with the edge slots in a mask, on which both ends of each edge must agree.

        `lengths` replaces the weights: an entry for each slot of this network, or 1 to count hops.
        The vertices and their indices stay, and so does the kind of round. It costs nothing.
        """
        return Subgraph(self, edges, lengths)

    def overlay(self, u: Array, v: Array, lengths: Array) -> "Network":
        """A network on the same vertices and indices with any edges, given by id on any rank.

        Repeats merge to the shortest. Building it is one global op, and its rounds are overlay rounds.
        """
        if self.pure:
            raise InputError(
                "--pure cannot carry an overlay, such as a graph plus its hopset: its edges are no paths of a class."
            )
        self.clock.global_op()
        chunks = [Edges(u, v, np.asarray(lengths, np.float64))]
        built = build(self._ranks, self.n, chunks, self.graph.placement.partition, True)
        return Network(
            built.graph, self.seed, self.bandwidth or "unlimited", setting=self.setting._replace(overlay=True)
        )

    def _spread(self, board: Array, count: int, tally: Tally) -> tuple[Array, Tally]:
        """Exchange the first `count` rows of a board. Returns them, followed by the ghosts' broadcasts."""
        words, room, mirrors = board[:count], board[count:], self.graph.placement.mirrors
        if isinstance(mirrors, Mirrors):
            copies, counts = posting.copies_for_mirrors(words, *mirrors, self._ranks.size)
            arrived, tally = self._ranks.exchange(copies, counts, tally, room)
            kept = len(arrived)
        else:
            arrived, tally = self._ranks.exchange(words, None, tally, room)
            kept = posting.keep_ghosts(arrived, mirrors)
        return board[: count + kept] if len(arrived) <= len(room) else np.concatenate([words, arrived[:kept]]), tally

    def cross(self, parcels: Array, tally: Tally, anywhere: bool = False) -> tuple[Array, Array, Tally]:
        """Exchange messages whose last word is (sender's id << 32 | receiver's id).

        Returns those that land here, with the receiver's id cleared, and their receivers.
        """
        partition = self.graph.placement.partition
        owners = partition.owner(parcels[:, -1] & posting.ROW_MASK)
        parcels = parcels.take(np.argsort(owners, kind="stable"), axis=0)
        parcels, tally = self._ranks.exchange(parcels, np.bincount(owners, minlength=self._ranks.size), tally)
        ids = parcels[:, -1] & posting.ROW_MASK
        parcels[:, -1] -= ids
        return parcels, partition.index(ids), tally

    @property
    def lists_messages(self) -> bool:
        """Whether `tick` needs a round's messages one by one."""
        return bool(self.clock.watchers.messages or self.setting.classes)

    def tick(self, senders: Array, tally: Tally, sent: Sent | None) -> None:
        """Count a round: all ranks' `Traffic`. This rank's senders and messages are for whoever watches."""
        clock, watchers = self.clock, self.clock.watchers
        if clock.carrier:
            clock.carrier.round(self, senders, tally, sent)
        elif tally[1] and clock.is_watched and (round := clock.ledger.now + 1) > watchers.shown:
            watchers.shown = round
            if watchers.senders and clock.on_input:
                watchers.senders(round, self.setting.originals(senders))
            if watchers.messages and sent:
                if keys := self.setting.keys:
                    sent = sent._replace(sender=keys(sent.sender), receiver=keys(sent.receiver))
                watchers.messages(round, self._is_overlay or not clock.on_input, tally[1], sent)
        clock.tick(Traffic(*tally), self._is_overlay)

    def _check_fields(self, layout: Layout, words: Array) -> None:
        row, column = posting.check_fields(words, layout.spec)
        if row != posting.FINE:
            name = list(layout.column)[column]
            raise layout.misfit(name, int(words[row, column]), words[row, -1] >> 32, self.clock.now + 1)

    def check_model(self, sent: Sent | None) -> None:
        """Refuse the coming round's messages if the model forbids them. Collective."""
        if sent and self.clock.conditions.is_broadcast:
            check_broadcast(self.graph, sent, self.clock.now + 1, self.clock.ledger.primitive)

    def check_load(self, bits: int, edge: int) -> None:
        """Refuse so many bits on an edge slot in the coming round."""
        if self.bandwidth is not None and bits > self.bandwidth:
            self.check_pair(bits, self.graph.ids[self.graph.tail[edge]], self.graph.neighbor_ids(np.array([edge]))[0])

    def check_pair(self, bits: int, u: int, v: int) -> None:
        """The same, between two ids."""
        if self.bandwidth is not None and bits > self.bandwidth:
            error = ModelError(
                f"round {self.clock.now + 1}: vertex {u} sent {bits} bits on the edge ({u}, {v}), but the "
                f"bandwidth is {self.bandwidth} bits. Send less in a round, or raise --bandwidth."
            )
            raise placed(error, 1, -int(bits), int(u))


class Subgraph(Network):
    """A view of a network with some of its edges, or other lengths. Made by `Network.subgraph`."""

    def __init__(self, parent: Network, edges: Array | None, lengths: Array | float | None) -> None:
        graph = parent.graph
        if lengths is None:
            weight = graph.rows.weight if graph.weighted else None
        elif np.ndim(lengths) == 0 and lengths == 1:
            weight = None
        else:
            weight = graph.per_edge(np.asarray(lengths), np.float64)
        m, indptr, neighbor = graph.m, graph.indptr, graph.rows.neighbor
        self._kept: Array | slice = slice(None)
        if edges is not None:
            keep = graph.per_edge(edges, np.bool_)
            m, self._kept = self._agreed_edges(graph, keep), keep.copy()
            indptr, neighbor = rows.kept_rows(graph.rows, keep, int(np.count_nonzero(keep)))
            weight = None if weight is None else weight[keep]
        view = graph.reshaped(m, Rows(indptr, neighbor, np.empty(0) if weight is None else weight), weight is not None)
        super().__init__(view, parent.seed, parent.bandwidth or "unlimited", setting=parent.setting)
        # A weak reference, so that a long chain of ever smaller views frees the earlier ones.
        self._parent, self._parent_slots = weakref.ref(graph), int(graph.indptr[-1])

    @staticmethod
    def _agreed_edges(graph: Graph, keep: Array) -> int:
        slots = graph.ranks.total(np.count_nonzero(keep))
        # Both ends agree on the kept edges if they do on the dropped ones, so the fewer are checked.
        if graph.ranks.stack(
            rows.imbalance(graph.rows, graph.placement.ids, np.flatnonzero(keep if slots < graph.m else ~keep))
        ).sum():
            raise ModelError("a subgraph needs both ends of each edge to agree. signal() tells the far end.")
        return slots // 2

    def is_view_of(self, graph: Graph) -> bool:
        return self._parent() is graph

    def restrict(self, values: Array) -> Array:
        """An array over the parent's edge slots, as one over this view's."""
        return values[self._kept]

    def extend(self, values: Array, missing: float = 0) -> Array:
        """An array over this view's edge slots, as one over the parent's."""
        extended = np.full(self._parent_slots, missing, values.dtype)
        extended[self._kept] = values
        return extended


def _indices(values: npt.ArrayLike) -> Array:
    """Indices as the kernels take them. A mask stands for its true positions."""
    array = np.asarray(values)
    if array.dtype == np.int64 and array.ndim == 1 and array.flags.carray:
        return array
    if array.ndim != 1 or (len(array) and array.dtype.kind not in "biu"):
        raise ModelError("expected a one-dimensional array of indices, or a mask.")
    return np.flatnonzero(array) if array.dtype == bool else array.astype(np.int64)
