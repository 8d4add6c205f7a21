"""Protocols written a vertex at a time, on the same engine and with the same counts."""

import copy
import heapq
import inspect
import operator
import random
from collections import namedtuple
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from congest.engine.mail import Mail
from congest.engine.message import Message
from congest.engine.network import Network
from congest.errors import CongestError, ModelError
from congest.kernels import randomness
from congest.kernels.arrays import Array, ranges, run_starts
from congest.ranks.notices import notice


class VertexRandom(random.Random):
    """Python's `random.Random` on a vertex's own bits. Its k-th draw is an array protocol's k-th."""

    def __new__(cls, seed: int, vertex: int) -> "VertexRandom":
        return super().__new__(cls)

    def __init__(self, seed: int, vertex: int) -> None:
        super().__init__(0)
        self._seed, self._vertex, self._draws = seed, np.array([vertex]), 0

    def _key(self) -> int:
        self._draws += 1
        return randomness.stream_key(self._seed, self._draws - 1)

    def random(self) -> float:
        return float(randomness.uniform(self._key(), self._vertex)[0])

    def getrandbits(self, k: int, /) -> int:
        drawn = [int(randomness.words(self._key(), self._vertex)[0]) << at for at in range(0, k, 64)]
        return sum(drawn) >> (-k % 64)

    def expovariate(self, lambd: float = 1.0) -> float:
        return float(randomness.exponential_from(np.array([self.random()]), lambd)[0])


class Node:
    """One vertex's program. Subclass it, set `message`, and write `start`, `receive` and `output`.

    A class attribute with an annotation and a plain type, `beta: float = 0.1`, is a parameter.
    Each node gets its own copy of a list, dict or set on the class, unless the name is in capitals.
    """

    #: The layout of this protocol's messages.
    message: ClassVar[Message] = Message()
    #: The outputs that hold ids, and are to be written as labels.
    vertex_outputs: ClassVar[tuple[str, ...]] = ()

    #: This vertex's id, from 0 to n - 1, and its neighbours' in ascending order.
    id: int
    n: int
    neighbors: list[int]
    _host: "_Host"
    _index: int

    def start(self) -> None:
        """Called once, in round 0. What it sends arrives in round 1."""

    def receive(self, inbox: list[Any]) -> None:
        """Called when messages arrive, sorted by `sender`, and with none at a time given to `wake_at`."""

    def output(self) -> dict[str, Any]:
        """This vertex's row of the result."""
        return {}

    @property
    def round(self) -> int:
        """The round that has just ended."""
        return self._host.round

    @cached_property
    def rng(self) -> random.Random:
        """This vertex's random bits, with the methods of Python's `random.Random`."""
        return VertexRandom(self._host.net.seed, self.id)

    def length(self, neighbor: int) -> float:
        """The length of the edge to a neighbour."""
        return float(self._host.net.graph.lengths[self._slot(neighbor, "asked for the length to")])

    def send(self, neighbor: int, /, **fields: Any) -> None:
        """Send a message to one neighbour in the next round."""
        self._host.post(self, self._slot(neighbor, "sent to"), 1, fields)

    def broadcast(self, /, **fields: Any) -> None:
        """Send a message to every neighbour in the next round."""
        host = self._host
        first = host.bounds[self._index]
        host.post(self, first, host.bounds[self._index + 1] - first, fields)

    def wake_at(self, round: int) -> None:
        """Have `receive` called at the end of a later round, even if nothing arrives."""
        if not isinstance(round, int | np.integer) or not self.round < round < 2**61:
            raise ModelError(
                f"round {self.round}: vertex {self.id} asked to wake at {round!r}, which is no later round."
            )
        heapq.heappush(self._host.alarms, (int(round), self._index))

    @cached_property
    def _slots(self) -> dict[int, int]:
        edges = slice(*self._host.bounds[self._index : self._index + 2])
        return {far: at for at, far in enumerate(self._host.net.graph.neighbor_ids(edges).tolist(), edges.start)}

    def _slot(self, neighbor: int, action: str) -> int:
        slot = self._slots.get(neighbor) if isinstance(neighbor, int | np.integer) else None
        if slot is None:
            raise ModelError(
                f"round {self.round + 1}: vertex {self.id} {action} {neighbor!r}, which is not its neighbour."
            )
        return slot


class _Host:
    """Runs this rank's nodes, and turns what they send in a round into one call of the engine."""

    def __init__(self, net: Network, program: type[Node], parameters: dict[str, Any]) -> None:
        if not isinstance(program.message, Message):
            raise ModelError(f"{program.__name__}.message must be a congest.Message.")
        for name in ("start", "receive", "output"):
            if inspect.isgeneratorfunction(method := getattr(program, name)) or inspect.iscoroutinefunction(method):
                raise ModelError(f"{program.__name__}.{name} must be a plain method: it is called anew in each round.")
        # Nodes would share a container on the class, and only with those on their own rank.
        containers = dict(inspect.getmembers_static(program, lambda value: isinstance(value, list | dict | set)))
        containers = {name: value for name, value in containers.items() if not name.isupper() and name[:2] != "__"}
        self.net, self.message, self.round = net, program.message, 0
        self.layout = program.message.layout(net.n)
        self.limits: list[Any] = [(name, *self.layout.spec[at].tolist()) for name, at in self.layout.column.items()]
        self.bounds: list[int] = net.graph.indptr.tolist()
        self.alarms: list[tuple[int, int]] = []
        self.outbox: list[list[Any]] = []
        self.nodes = []
        neighbors = net.graph.neighbor_ids().tolist()
        for index, vertex in enumerate(net.graph.ids.tolist()):
            node = program.__new__(program)
            own = neighbors[self.bounds[index] : self.bounds[index + 1]]
            if containers:
                vars(node).update(copy.deepcopy(containers))
            vars(node).update(parameters, id=vertex, n=net.n, neighbors=own, _host=self, _index=index)
            self.call(node, node.__init__)  # type: ignore[misc]
            self.nodes.append(node)

    def call(self, node: Node, method: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except CongestError:
            raise
        except SystemExit:
            raise ModelError(
                f"round {self.round}: vertex {node.id} called exit(). A node halts by sending nothing more."
            ) from None
        except Exception as error:
            error.add_note(f"(at vertex {node.id}, in round {self.round})")
            raise

    def post(self, node: Node, first: int, count: int, fields: dict[str, Any]) -> None:
        if fields.keys() != self.layout.column.keys():
            raise ModelError(
                f"round {self.round + 1}: vertex {node.id} sent the fields {list(fields)}, "
                f"but its message has {list(self.layout.column)}."
            )
        row = [first, count]
        for name, low, high, is_float in self.limits:
            value = fields[name]
            try:
                row.append(
                    value + 0.0 if is_float else int(value) if isinstance(value, np.bool_) else operator.index(value)
                )
                fits = isinstance(row[-1], float | np.floating) if is_float else low <= row[-1] <= high
            except (TypeError, OverflowError):
                fits = False
            if not fits:
                raise self.layout.misfit(name, value, node.id, self.round + 1)
        self.outbox.append(row)

    def run(self) -> None:
        letter: Any = namedtuple("Message", ["sender", *self.layout.column], rename=True)  # type: ignore[misc]
        for node in self.nodes:
            self.call(node, node.start)
        for now in self.net.rounds(wake=self._next_turn):
            inbox = self._send().each()
            self.round = now + 1
            letters = list(
                map(letter, inbox.sender.tolist(), *(getattr(inbox, f).tolist() for f in self.layout.column))
            )
            starts = run_starts(inbox.vertex)
            bounds = [*starts.tolist(), len(letters)]
            mail = {v: letters[a:b] for v, a, b in zip(inbox.vertex[starts].tolist(), bounds, bounds[1:], strict=False)}
            while self.alarms and self.alarms[0][0] <= self.round:
                mail.setdefault(heapq.heappop(self.alarms)[1], [])
            for index in sorted(mail):
                self.call(self.nodes[index], self.nodes[index].receive, mail[index])

    def _next_turn(self) -> int | None:
        """When a round next has to start: now for waiting messages, else so that it ends on an alarm."""
        return self.round if self.outbox else self.alarms[0][0] - 1 if self.alarms else None

    def _send(self) -> Mail:
        first, count, *columns = zip(*self.outbox, strict=True) if self.outbox else [()] * (2 + len(self.limits))
        self.outbox = []
        counts = np.array(count, np.int64)
        values = {
            name: np.repeat(np.array(column), counts) for name, column in zip(self.layout.column, columns, strict=True)
        }
        return self.net.send(ranges(np.array(first, np.int64), counts), self.message, **values)


def run_nodes(net: Network, program: type[Node], parameters: dict[str, Any]) -> dict[str, Array]:
    """Run a node at every vertex. Returns their outputs as columns over the own vertices."""
    host = _Host(net, program, parameters)
    host.run()
    if program.receive is Node.receive and net.counts.messages:
        notice(f"{program.__name__} has no method `receive`, so nobody read its messages.")
    rows = []
    for node in host.nodes:
        row = host.call(node, node.output)
        if not isinstance(row, dict) or not all(isinstance(name, str) for name in row):
            raise ModelError(f"vertex {node.id}: output() must return a dict with text keys, not {row!r}.")
        rows.append(row)
    # Names stand in the order in which the vertices first use them, whatever the partition.
    first: dict[str, tuple[int, int]] = {}
    for node, row in zip(host.nodes, rows, strict=True):
        for at, name in enumerate(row):
            first.setdefault(name, (node.id, at))
    uses = sorted((*place, name) for seen in net.graph.ranks.share(first) for name, place in seen.items())
    return {name: np.fromiter((row.get(name) for row in rows), object, len(rows)) for *_, name in uses}
