"""What a `Node` class declares: its parameters and its kinds of message."""

import functools
import inspect
import operator
from collections import namedtuple
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from congest.engine.batch import Batch
from congest.engine.conditions import NEVER
from congest.engine.faults import Faults
from congest.engine.message import Int, Kind, Layout, Message
from congest.engine.round import faults_for
from congest.engine.steps import Outputs
from congest.errors import ModelError
from congest.kernels.arrays import Array
from congest.options.annotations import resolved
from congest.options.parameters import REQUIRED, Parameter, inferred, is_input
from congest.programs.base import BaseNode, Received
from congest.programs.ids import Ids
from congest.programs.waiting import is_sequential
from congest.ranks.columns import Masked

if TYPE_CHECKING:
    from congest.engine.network import Network

#: The `until` of `Network.run`.
Until = Callable[[Outputs], bool]


class CallsFoundError(Exception):
    """The step has to begin again with clocks for calls, or with a `Known` fact that a callee asks for.

    So a program that makes no call pays nothing for those who do. Its arguments are any such facts.
    """


def is_fixed(program: type[BaseNode]) -> bool:
    """Whether it was declared with `compiled=True`."""
    return bool(vars(program).get("__congest_compiled__"))


def annotations_of(program: type) -> dict[str, object]:
    """Its own and those that it inherits, as types even where they are written as text."""
    return {
        name: resolved(annotation, cls.__module__, vars(cls).get("__congest_names__", {}))
        for cls in program.__mro__[::-1]
        if cls is not BaseNode
        for name, annotation in inspect.get_annotations(cls).items()
    }


def parameters_of(program: type[BaseNode]) -> list[Parameter]:
    """The annotated class attributes. One without a value declares a node's state, unless it is an input."""
    return (_parameters_of if is_fixed(program) else _parameters_of.__wrapped__)(program)  # type: ignore[arg-type]


@functools.cache
def _parameters_of(program: Any) -> list[Parameter]:
    annotated = annotations_of(program)
    own = [name for name in annotated if name not in inspect.get_annotations(BaseNode) and not name.startswith("_")]
    given = {name: value for cls in program.__mro__[::-1] if cls is not BaseNode for name, value in vars(cls).items()}
    own = [name for name in own if name in given or is_input(annotated[name])]
    found = [inferred(name, annotated[name], given.get(name, REQUIRED)) for name in own]
    return [parameter for parameter in found if parameter.type is not object]


def ids_among(program: type[BaseNode]) -> tuple[str, ...]:
    """The outputs that hold ids."""
    named: str | tuple[str, ...] = program.vertex_outputs
    return (named,) if isinstance(named, str) else tuple(named)


def has_edge_output(program: type[BaseNode]) -> bool:
    return program.output_edges is not BaseNode.output_edges and inspect.isfunction(program.output_edges)


#: A neighbour's port at the vertex that is being interpreted. A message never leaves its receiver, so it asks this.
PORT_OF: ContextVar[Callable[[int], int]] = ContextVar("port_of")


@functools.cache
def message_class(*fields: str) -> type:
    made = namedtuple("Message", fields, rename=True)  # type: ignore[misc]
    made.port = property(lambda message: PORT_OF.get()(message.sender))  # type: ignore[attr-defined]
    made.__reduce__ = lambda message: (_message, (fields, (*message,)))  # type: ignore[assignment,method-assign,misc]
    return made


def _message(fields: tuple[str, ...], values: tuple[object, ...]) -> object:
    """Make a message anew from its pickle."""
    return message_class(*fields)(*values)


class Kinds:
    """A program's kinds of message on a graph of n vertices, numbered from 0. A lone `Message` is the kind None."""

    def __init__(
        self, program: type[BaseNode], n: int, parameters: Mapping[str, Any] | None = None, id_bound: int | None = None
    ) -> None:
        declared: Any = program.message
        if inspect.isfunction(declared):
            known, code = {**(parameters or {}), "n": n}, declared.__code__
            if strange := set(names := code.co_varnames[: code.co_argcount]) - known.keys():
                raise ModelError(f"{program.__name__}.message takes {min(strange)!r}, which is no parameter.")
            declared = declared(*map(known.get, names))
        self.named = isinstance(declared, Mapping)
        messages = declared if self.named else {None: declared}
        if not messages or not all(
            isinstance(m, Message) and isinstance(k, str) == self.named for k, m in messages.items()
        ):
            raise ModelError(f"{program.__name__}.message must be a congest.Message, or a dict of them by name.")
        if self.named and any("kind" in message.fields for message in messages.values()):
            raise ModelError(f"{program.__name__} has several kinds of message, so no field can be called 'kind'.")
        if any("port" in message.fields for message in messages.values()):
            raise ModelError(
                f"{program.__name__} has a field called 'port', but a message's port is its sender's index among the "
                "neighbours. Rename the field."
            )
        self.id_bound = id_bound or n
        self.names: list[str | None] = list(messages)
        self.layouts: list[Layout] = [message.layout(self.id_bound) for message in messages.values()]
        if program.__congest_scheduled__ and not (self.named and is_sequential(program)):
            raise ModelError(f"{program.__name__} is scheduled, so it needs an `async def run` and kinds of message.")
        self.is_nested = any(layout.is_nested for layout in self.layouts)
        self.tag_bits = 0 if program.__congest_scheduled__ else (len(messages) - 1).bit_length()
        self.bits = [max(1, self.tag_bits + layout.bits * bool(layout.fields)) for layout in self.layouts]
        self.width = max(len(layout.fields) for layout in self.layouts)
        #: What the engine carries: the kind's number, and the bits of its fields.
        self.wire = Layout(
            {f"word{i}": Int(64) for i in range(1 + self.width)}, n, [*map(Kind, self.names, self.layouts, self.bits)]
        )
        head = ["sender", "kind"] if self.named else ["sender"]
        self.classes = [message_class(*head, *layout.fields) for layout in self.layouts]
        self._limits = [list(zip(layout.fields, layout.spec.tolist(), strict=True)) for layout in self.layouts]

    @property
    def shape(self) -> str:
        """This says all of them but their sizes."""
        fields = [{name: field.shape for name, field in layout.fields.items()} for layout in self.layouts]
        return repr([self.names, fields])

    def number_of(self, kind: str | None, fields: Mapping[str, object], vertex: int, round: int) -> int:
        """Give the number of a message's kind, which must have just these fields."""
        if kind is not None and not isinstance(kind, str):
            names = list(self.layouts[0].fields)
            example = ", ".join([repr(self.names[0])] * self.named + [f"{name}={kind!r}" for name in names[:1]])
            raise ModelError(
                f"round {round}: vertex {vertex} sent the value {kind!r} without a field's name. "
                + (
                    f"Write it as in broadcast({example})."
                    if names
                    else "Declare one, as in message = congest.Message(x=congest.UInt(8))."
                )
            )
        if kind not in self.names:
            has = f"its kinds are {self.names}" if self.named else "its message has no kinds. Name each field"
            raise ModelError(f"round {round}: vertex {vertex} sent the kind {kind!r}, but {has}.")
        number = self.names.index(kind)
        layout = self.layouts[number]
        if fields.keys() != layout.column.keys():
            raise ModelError(
                f"round {round}: vertex {vertex} sent the fields {list(fields)}, "
                f"but its message has {list(layout.column)}."
            )
        return number

    def checked(self, kind: str | None, fields: Mapping[str, Any], vertex: int, round: int) -> list[float]:
        """Give the kind's number and the fields' values, in order."""
        number = self.number_of(kind, fields, vertex, round)
        row: list[float] = [number]
        for name, (low, high, is_float) in self._limits[number]:
            value = fields[name]
            try:
                row.append(
                    value + 0.0 if is_float else int(value) if isinstance(value, np.bool_) else operator.index(value)
                )
                fits = isinstance(row[-1], float | np.floating) if is_float else low <= row[-1] <= high
            except (TypeError, OverflowError):
                fits = False
            if not fits:
                raise self.layouts[number].misfit(name, value, vertex, round)
        return row

    def packed(self, rows: list[list[float]]) -> Array:
        """Checked messages as words on the wire, with a last column for the engine."""
        words = np.zeros((len(rows), self.width + 2), np.int64)
        words[:, 0] = [row[0] for row in rows]
        for kind, layout in enumerate(self.layouts):
            mine, which = [row for row in rows if row[0] == kind], words[:, 0] == kind
            for at, is_float in enumerate(layout.is_float, 1):
                words[which, at] = np.array([row[at] for row in mine], float if is_float else int).view(np.int64)
        return words

    def opened(self, senders: Array, words: Array | list[Array]) -> list[Received]:
        """Messages as a node reads them. `words` has a row for each word on the wire."""
        messages: dict[int, Received] = {}
        for kind, layout in enumerate(self.layouts):
            (which,) = (words[0] == kind).nonzero()
            arrays = [words[at][which].view(float if real else int) for at, real in enumerate(layout.is_float, 1)]
            columns = [(x != 0 if is_bool else x).tolist() for x, is_bool in zip(arrays, layout.is_bool, strict=True)]
            columns = [senders[which].tolist(), *[[self.names[kind]] * len(which)] * self.named, *columns]
            messages.update(zip(which.tolist(), map(self.classes[kind], *columns), strict=True))
        return [messages[at] for at in range(len(senders))]


@dataclass
class Job:
    """A program with its arguments, about to run on a network."""

    net: "Network"
    program: type[BaseNode]
    #: The values of the parameters and of what is known, and for each input an array over the own vertices.
    parameters: dict[str, Any]
    inputs: dict[str, Array]
    kinds: Kinds
    #: The length of the phase, or None to run until the network falls quiet.
    rounds: int | None
    #: The random stream of a vertex's first draw.
    stream: int
    ids: Ids
    #: For each `PerEdge` input, an array over the edge slots.
    edge_inputs: dict[str, Array] = field(default_factory=dict)
    #: As in `Network.run`.
    until: Until | None = None
    #: Whether that has ended the run.
    was_stopped: bool = False
    #: The `Known` facts that its callees ask for, or None if it is taken to make no calls.
    callees_know: frozenset[str] | None = None
    #: The outputs that are to be `Lists`.
    list_outputs: tuple[str, ...] = ()

    @property
    def sends_bits(self) -> bool:
        """Whether its messages travel as strings of bits, as calls, lists and tuples need."""
        return self.callees_know is not None or self.kinds.is_nested

    def stops(self, senders: Array, words: Array) -> bool:
        """Whether `until` ends the run before some own vertices send these words. Collective."""
        layout = self.kinds.layouts[0]
        columns = {
            name: words[:, 1 + i].view(float if layout.is_float[i] else int) for name, i in layout.column.items()
        }
        self.was_stopped = self.until is not None and bool(self.until(Outputs(vertex=senders, **columns)))
        return self.was_stopped

    @functools.cached_property
    def crashes(self) -> Array | None:
        """Under --crash, the round of this program at whose end each own vertex has stopped, or NEVER."""
        clock = self.net.clock
        if not clock.conditions.options.crash:
            return None
        rounds = clock.conditions.crash_rounds(self.net.graph.ids)
        return np.where(rounds == NEVER, NEVER, np.maximum(rounds - clock.ledger.now, 0))

    def new_batch(self, may_unicast: bool) -> Batch:
        conditions = self.net.clock.conditions
        batch = Batch(self.kinds.wire, may_unicast or conditions.is_faulty, by_id=conditions.is_clique)
        return batch.point(kind_bits=self.kinds.wire.kind_bits)

    def new_faults(self) -> Faults | None:
        return faults_for(self.net, self.kinds.wire)


@dataclass
class Waiting:
    """The own vertices that are still in `run` at the end."""

    #: Whether there are any. In a program of `start` and `receive`, none counts as waiting.
    is_any: bool = False
    #: The indices of those that wait at each line, in a program that `must_return`.
    lines: dict[str, Array] = field(default_factory=dict)
    #: A mask of the own vertices that have sent anything. It too is kept only for such a program.
    has_sent: Array = field(default_factory=lambda: np.empty(0, bool))


class Lists(NamedTuple):
    """The own vertices' lists, end to end. `items` holds floats, and has a column for each place in a tuple."""

    vertex: Array
    items: Array

    @classmethod
    def of(cls, column: Array, name: str) -> "Lists":
        """Join a column of Python's lists. A vertex that has None counts as having no items."""
        try:
            lists = [[] if items is None else list(items) for items in column]
            items = np.array([item for items in lists for item in items], float)
        except (TypeError, ValueError):
            raise ModelError(f"the output {name} must be a list of numbers, or of tuples of one length.") from None
        return cls(np.repeat(np.arange(len(lists)), np.array([len(items) for items in lists], int)), items)


@dataclass
class Outcome:
    """What a rank's nodes left behind."""

    #: Numbers, or else Python values.
    columns: dict[str, Array | Masked]
    #: A mask of the edge slots that `output_edges` named, if the program has it.
    edges: Array | None
    #: The most random numbers that one vertex drew.
    draws: int
    #: The round in which the last of them called `halt`, or NEVER if one neither halted nor crashes.
    last_halt: int = NEVER
    waiting: Waiting = field(default_factory=Waiting)
    #: The columns that `output_edges` gave, over the edge slots, with None where it gave nothing.
    edge_columns: dict[str, Array] = field(default_factory=dict)
    #: The two arrays for `Watchers.steps`, if that is set.
    rests: tuple[Array, Array] | None = None
    #: Those of the job's `list_outputs` that are no longer among the columns.
    lists: dict[str, Lists] = field(default_factory=dict)
