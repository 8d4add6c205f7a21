"""An array protocol runs on a network, one call a round."""

import sys
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import numpy.typing as npt

from congest.engine import phase, round
from congest.engine.alarms import Alarms
from congest.engine.batch import Batch
from congest.engine.clock import Clock, Counts
from congest.engine.conditions import no_receiver
from congest.engine.free_steps import FreeStatistics, note_own_clock, truthfully
from congest.engine.links import Links, Scratch, Setting
from congest.engine.mail import Mail
from congest.engine.message import Message
from congest.engine.random import Random
from congest.engine.showing import Showing
from congest.errors import InputError, ModelError, placed
from congest.formats.source import Edges
from congest.graph import rows
from congest.graph.build import build
from congest.graph.graph import Graph
from congest.graph.rows import Rows
from congest.graph.symmetry import are_paired, check_ends_agree
from congest.kernels.arrays import Array
from congest.options.table import RunOptions

#: What `signal` sends.
BIT = Message()


class Network(Links):
    """A network is a graph whose vertices talk in synchronous rounds.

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
        if setting is None:
            note_own_clock(graph)
        bits = RunOptions(bandwidth=bandwidth).bandwidth_bits(graph.n)
        super().__init__(graph, bits, setting or Setting(Clock(max_rounds), False, Scratch(graph)))
        self.seed = seed
        #: Reductions for the report. They are free, so a run that they steer has no `rounds`.
        self.stats = FreeStatistics(graph.ranks)
        self._ranks = graph.ranks

    @property
    def counts(self) -> Counts:
        """Give the cost so far, of this network and all derived from it. Its `rounds` are in the run's model."""
        return self.clock.real_counts()

    @property
    def pure(self) -> bool:
        """Say whether the run is under `--pure`, where it ends only when every vertex knows that it has."""
        return self.clock.conditions.options.pure

    @property
    def parallel(self) -> bool:
        """Say whether global ops and overlay rounds are free. The table must not depend on that."""
        return self.clock.carrier is None

    @property
    def contracted(self) -> bool:
        """Say whether it is a quotient or a view of one. The ids of such a network have gaps."""
        return self.setting.keys is not None

    @property
    def now(self) -> int:
        """Give the protocol's own rounds so far. Unlike `counts.rounds`, it omits those that carry global steps."""
        return self.clock.now

    @property
    def random(self) -> Random:
        """Give the vertices' random bits."""
        return Random(self, self.seed)

    @property
    def replay(self) -> Showing:
        """Give the means to name steps, and to show values and edges, in the run's replay."""
        return Showing(self)

    def capacity(self, message: Message) -> int:
        """Say how many such messages an edge carries in a round: at least 1, so that an excess is reported."""
        return sys.maxsize if self.bandwidth is None else max(1, self.bandwidth // message.bits(self.n))

    def rounds(self, count: int | None = None, wake: Callable[[], int | None] | None = None) -> Iterator[int]:
        """Drive a phase, yielding the rounds gone by since it began. The loop's body runs a round.

        After a round in which nothing was sent, the clock jumps to the earliest time that `wake`
        gives on any rank. With none left, the phase ends, and going on from there is a global op.
        With `count`, the phase lasts exactly that many rounds, which every vertex can tell for itself. A `break` counts
        as falling quiet, unless a global op in the same turn has told all vertices of it.
        """
        alarms = getattr(wake, "__self__", None)
        nobody = self.graph.ids[:0]
        waiting = alarms.calendar.pending if isinstance(alarms, Alarms) else lambda: (nobody, nobody)
        return phase.drive(self, count, wake, waiting)

    def until_halted(self, halted: Array) -> Iterator[int]:
        """Repeat the loop's body until every vertex has halted, yielding 0, 1, 2 and so on.

        `halted` is a mask of the own vertices, which the body updates in place. A vertex that has halted must have its
        output, and send no more. No vertex sees the loop end, so going on from there is a global op.
        """
        return phase.until_halted(self, halted)

    def broadcast(self, vertices: Array, message: Message, /, **fields: npt.ArrayLike) -> Mail:
        """Run one round, in which each of some own vertices sends a message to all its neighbours.

        A field is one value, or an array with one for each sender. A vertex listed twice sends twice.
        """
        with self._ranks.failing_together():
            return self._round(message, fields, _indices(vertices))

    def send(self, edges: Array, message: Message, /, **fields: npt.ArrayLike) -> Mail:
        """Run one round, in which a message goes along each of some edge slots.

        A field is one value, or an array with one for each slot. A slot listed twice carries two.
        """
        with self._ranks.failing_together():
            graph = self.graph
            edges = _indices(edges)
            if len(edges) and not 0 <= edges.min() <= edges.max() < graph.indptr[-1]:
                raise ModelError(f"send takes indices of this rank's {graph.indptr[-1]} edge slots.")
            is_ascending = not (edges[1:] < edges[:-1]).any()
            senders = rows.tails_of(graph.indptr, edges) if is_ascending else graph.tail[edges].astype(np.int64)
            return self._round(message, fields, senders, edges - graph.indptr[senders])

    def send_to(self, vertices: Array, ids: Array, message: Message, /, **fields: npt.ArrayLike) -> Mail:
        """Run one round, in which each of some own vertices sends to a neighbour's id, or in the clique to any id."""
        with self._ranks.failing_together():
            graph = self.graph
            vertices = _indices(vertices)
            ids = _indices(ids)
            edges = graph.edges_to(vertices, ids)
            is_clique = self.clock.conditions.is_clique
            strange = (ids < 0) | (ids >= self.n) | (ids == graph.ids[vertices]) if is_clique else edges < 0
            if strange.any():
                u, v = min(zip(graph.ids[vertices[strange]].tolist(), ids[strange].tolist(), strict=True))
                raise placed(no_receiver(self.now + 1, u, v, is_clique), 0, u)
            return self._round(
                message, fields, vertices, ids if is_clique else edges - graph.indptr[vertices], is_clique
            )

    def signal(self, edges: Array) -> Array:
        """Run one round, in which a bit goes along the edge slots in a mask. Returns where one arrived."""
        with self._ranks.failing_together():
            _, batch = self.send(self.graph.per_edge(edges, np.bool_), BIT).contents()
        arrived = np.zeros(len(edges), bool)
        _, senders, _, receivers = batch.unpacked()
        is_own = receivers < self.graph.size
        arrived[self.graph.edges_to(receivers[is_own], senders[is_own])] = True
        return arrived

    def _round(
        self,
        message: Message,
        fields: dict[str, npt.ArrayLike],
        senders: Array,
        ports: Array | None = None,
        by_id: bool = False,
    ) -> Mail:
        if self.clock.conditions.options.delay:
            raise InputError("--delay is for vertex programs. A round on arrays has no later time at which to deliver.")
        batch = Batch(message.layout(self.n), ports is not None or self.clock.conditions.is_faulty, by_id)
        round.fill(self, batch, batch.layout.pack(len(senders), fields), senders, ports)
        round.run_batch(self, batch, round.faults_for(self, batch.layout))
        return Mail(self, batch)

    def run(self, step: Any, /, **arguments: Any) -> Any:
        """Run a `Node` class or a `Protocol` on this clock. Vertices are ids, and inputs are own vertices' arrays.

        Returns its outputs by name, as keys and as attributes: arrays over the own vertices, or this rank's rows
        of an edge table. For a `Node`, `rounds=R` makes it a phase of that length, as in `rounds`. And `until=f` ends
        it once `f(sending)` is true. That is asked before each round, with the own `vertex` and the fields of each
        message that is about to leave, and must agree on all ranks by a global op.
        """
        if not hasattr(step, "__congest_step__"):
            raise InputError(f"net.run takes a congest.Node class or a congest.Protocol, not {step!r}.")
        if callable(until := arguments.get("until")):
            arguments["until"] = truthfully(until)
        return step.__congest_step__(self, arguments)

    def max(self, values: npt.ArrayLike, default: Any = 0, *, at: Array | None = None) -> Any:
        """Tell every vertex the maximum over all ranks along the first axis. It is one global op.

        Each value starts at a vertex, and goes up a tree. So give one for each own vertex or for each edge slot, or
        else list the own vertices `at` which they are. Any other array leaves the run without `rounds`.
        """
        return self._reduce(np.maximum, values, default, at, lambda: self.stats.max(values, default))

    def min(self, values: npt.ArrayLike, default: Any = 0, *, at: Array | None = None) -> Any:
        """Tell every vertex the minimum, as `max` does the maximum. It is one global op."""
        return self._reduce(np.minimum, values, default, at, lambda: self.stats.min(values, default))

    def sum(self, values: npt.ArrayLike, *, at: Array | None = None) -> Any:
        """Tell every vertex the sum, which does not depend on the partition. It is one global op."""
        return self._reduce(np.add, values, None, at, lambda: self.stats.sum(values))

    def _reduce(
        self, combine: np.ufunc, values: npt.ArrayLike, default: object, at: Array | None, free: Callable[[], object]
    ) -> object:
        """Take a global op. Without a carrier, `free` gives its result."""
        self.clock.global_op()
        if self.clock.carrier is None:
            return free()
        return self.clock.carrier.reduce(self, combine, values, default, None if at is None else _indices(at))

    def any(self, mask: Array, *, at: Array | None = None) -> bool:
        """Tell every vertex whether a mask is true anywhere. It is one global op."""
        return bool(self.max(mask.any(axis=tuple(range(1, mask.ndim))) if mask.ndim > 1 else mask, at=at))

    def expect_many_global_ops(self) -> None:
        """If the run has yet to build its tree, have that rooted near the center.

        Each global op and each phase's end then take fewer rounds, and the tree up to 32 times the messages.
        """
        if self.clock.carrier:
            self.clock.carrier.wants_center = True

    def require_parallel(self, what: str, advice: str = "") -> None:
        """Say that `what` is not to be carried by real messages, and give any `advice` as a sentence.

        The run then takes the parallel model, and says why. A pure run is refused.
        """
        if self.clock.carrier:
            self.clock.carrier.refuse(what, advice)

    def subgraph(self, edges: Array | None = None, lengths: Array | float | None = None) -> "Subgraph":
        """Make a view with the edge slots in a mask, on which both ends of each edge must agree.

        `lengths` replaces the weights: an entry for each slot of this network, the same at both ends of a kept edge,
        or 1 to count hops. The vertices and their indices stay, and so does the kind of round. It costs nothing.
        """
        with self._ranks.together():
            return Subgraph(self, edges, lengths)

    def overlay(self, u: Array, v: Array, lengths: Array) -> "Network":
        """Make a network on the same vertices and indices with any edges, given by id on any rank.

        Repeats merge to the shortest. Building it is one global op, and its rounds are overlay rounds. They cannot be
        carried, so the run takes the parallel model.
        """
        self.require_parallel("an overlay, such as a graph plus its hopset: its edges are no paths of a class")
        self.clock.global_op()
        chunks = [Edges(u, v, np.asarray(lengths, np.float64))]
        built = build(self._ranks, self.n, chunks, self.graph.placement.partition, True)
        return Network(
            built.graph, self.seed, self.bandwidth or "unlimited", setting=self.setting._replace(overlay=True)
        )


class Subgraph(Network):
    """A subgraph is a view of a network with some of its edges, or other lengths. `Network.subgraph` makes one."""

    def __init__(self, parent: Network, edges: Array | None, lengths: Array | float | None) -> None:
        graph = parent.graph
        if lengths is None:
            weight = graph.rows.weight if graph.weighted else None
        elif np.ndim(lengths) == 0 and lengths == 1:
            weight = None
        else:
            weight = graph.per_edge(np.asarray(lengths), np.float64)
        m = graph.m
        indptr = graph.indptr
        neighbor = graph.rows.neighbor
        self._kept: Array | slice = slice(None)
        if edges is not None:
            keep = graph.per_edge(edges, np.bool_)
            m = self._agreed_edges(graph, keep)
            self._kept = keep.copy()
            indptr, neighbor = rows.kept_rows(graph.rows, keep, int(np.count_nonzero(keep)))
            weight = None if weight is None else weight[keep]
        view = graph.reshaped(m, Rows(indptr, neighbor, np.empty(0) if weight is None else weight), weight is not None)
        if lengths is not None and weight is not None:
            check_ends_agree("a subgraph", view, np.arange(len(neighbor)), lengths=weight)
        super().__init__(view, parent.seed, parent.bandwidth or "unlimited", setting=parent.setting)
        # A weak reference, so that a long chain of ever smaller views frees the earlier ones.
        self._parent = weakref.ref(graph)
        self._parent_slots = int(graph.indptr[-1])

    @staticmethod
    def _agreed_edges(graph: Graph, keep: Array) -> int:
        slots = graph.ranks.total(np.count_nonzero(keep))
        # Both ends agree on the kept edges if they do on the dropped ones, so the fewer are checked.
        fewer = np.flatnonzero(keep if slots < graph.m else ~keep)
        if not are_paired(graph, fewer):
            check_ends_agree("a subgraph", graph, np.flatnonzero(keep))
        return slots // 2

    def is_view_of(self, graph: Graph) -> bool:
        return self._parent() is graph

    def restrict(self, values: Array) -> Array:
        """Turn an array over the parent's edge slots into one over this view's."""
        return values[self._kept]

    def extend(self, values: Array, missing: float = 0) -> Array:
        """Turn an array over this view's edge slots into one over the parent's."""
        extended = np.full(self._parent_slots, missing, values.dtype)
        extended[self._kept] = values
        return extended


def _indices(values: npt.ArrayLike) -> Array:
    """Give indices as the kernels take them. A mask stands for its true positions."""
    array = np.asarray(values)
    if array.dtype == np.int64 and array.ndim == 1 and array.flags.carray:
        return array
    if array.ndim != 1 or (len(array) and array.dtype.kind not in "biu"):
        raise ModelError("expected a one-dimensional array of indices, or a mask.")
    return np.flatnonzero(array) if array.dtype == bool else array.astype(np.int64)
