"""What one vertex's program may define, and what it may call."""

import random
import sys
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from congest.engine.message import Message
from congest.errors import ModelError

#: What the network tells a vertex of itself, and the vertex cannot change.
GIVEN = "id", "n", "neighbors"


class Received(Protocol):
    """For annotations: a message in an inbox. It has `sender`, `port`, any `kind`, and its fields."""

    @property
    def sender(self) -> int: ...

    def __getitem__(self, index: int | slice) -> Any: ...

    def __getattr__(self, field: str) -> Any: ...


class Given:
    """Guards an attribute that the network gives a vertex. Having no `__get__`, it does not slow reading down."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, node: "BaseNode", value: object) -> None:
        frame = sys._getframe(1)
        raise ModelError(
            f"round {node.round}: vertex {node.id} assigns to self.{self._name} on line {frame.f_lineno} of "
            f"{frame.f_code.co_filename}. The network gives that, and does not change with it. Use another name."
        )


class BaseNode:
    """`Node` adds the means to run as a step of a larger protocol."""

    #: The layout of this protocol's messages, or one for each kind of message. It may be a static method of n and
    #: the parameters that returns those.
    message: ClassVar[Any] = Message()
    #: The outputs that hold ids, and are to be written as labels.
    vertex_outputs: ClassVar[tuple[str, ...]] = ()
    #: The outputs that are lists of numbers, or of tuples of them. `net.run` gives those as arrays, and not as text.
    list_outputs: ClassVar[tuple[str, ...]] = ()

    #: The keywords with which the class was declared. `Node` explains them.
    __congest_scheduled__: ClassVar[bool] = False
    __congest_paced__: ClassVar[bool] = False
    __congest_until_quiet__: ClassVar[bool] = False
    #: For the library's callees, whose results do not depend on when their queued messages arrive.
    __congest_leaves_room__: ClassVar[bool] = False

    #: This vertex's id, which is less than `id_bound`, and its neighbours' in ascending order.
    id: int
    n: int
    neighbors: list[int]
    if not TYPE_CHECKING:
        id = Given()
        n = Given()
        neighbors = Given()
    #: The interpreter's side of this vertex.
    _port: Any

    def start(self) -> None:
        """Called once, in round 0. What it sends arrives in round 1."""

    def receive(self, inbox: list[Received]) -> None:
        """Called when messages arrive, sorted by `sender`, and with none at a time given to `wake_at`."""

    def output(self) -> dict[str, Any]:
        """This vertex's row of the result."""
        return {}

    def output_edges(self) -> Iterable[int | None]:
        """Write this to make the result a table of edges: the neighbours whose edge this vertex keeps.

        A dict `{neighbor: {"column": value}}` adds columns.
        """
        return ()

    @property
    def round(self) -> int:
        """The round that has just ended."""
        return int(self._port.round)

    @property
    def id_bound(self) -> int:
        """Every id is less than this: n, or n^3 under `--ids sparse`."""
        return getattr(self, "_id_bound", self.n)

    @cached_property
    def degree(self) -> int:
        """The number of neighbours."""
        return int(self._port.degree)

    @cached_property
    def rng(self) -> random.Random:
        """This vertex's random bits, with the methods of Python's `random.Random`."""
        bits: random.Random = self._port.random()
        return bits

    def length(self, neighbor: int) -> float:
        """The length of the edge to a neighbour."""
        return float(self._port.length(neighbor))

    def send(self, neighbor: int, kind: str | None = None, /, **fields: Any) -> None:
        """Send a message to one neighbour in the next round."""
        self._port.send(neighbor, kind, fields)

    def broadcast(self, kind: str | None = None, /, **fields: Any) -> None:
        """Send a message to every neighbour in the next round."""
        self._port.broadcast(kind, fields)

    def enqueue(self, neighbor: int, kind: str | None = None, /, **fields: Any) -> None:
        """Like `send`, but the message waits in order at its edge for a round with room, even after a halt."""
        self._port.enqueue(0, neighbor, kind, fields)

    def enqueue_by(
        self, priority: float | tuple[float, ...], neighbor: int, kind: str | None = None, /, **fields: Any
    ) -> None:
        """Like `enqueue`, but the least priority goes first. It is a number, or a tuple of up to three."""
        self._port.enqueue(priority, neighbor, kind, fields)

    def wake_at(self, round: int) -> None:
        """Have `receive` called at the end of a later round, even if nothing arrives."""
        self._port.wake_at(round)

    def halt(self) -> None:
        """Get no more calls of `receive`. What this call sends still goes, and what is sent here still counts."""
        self._port.halt()
