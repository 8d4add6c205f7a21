"""A unit is what the whole translation of one program shares."""

import contextlib
import enum
import itertools
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from congest.compiler import layout as at
from congest.compiler.translation.combining.combiner import Combiner
from congest.compiler.translation.ir import VERTEX, Expression, Function, Place, parts_of
from congest.compiler.translation.order import AnyOrder
from congest.compiler.translation.places import held_word, left_open
from congest.compiler.translation.refusals import Refusal, UnsupportedError
from congest.compiler.translation.syntax.routines import Routine, routine_of
from congest.compiler.translation.types import NUMBERS, Contents, Inference, Type
from congest.compiler.translation.values import Value, scalar
from congest.programs.base import BaseNode
from congest.programs.introspection import Where
from congest.programs.program import Kinds


@dataclass(frozen=True)
class Request:
    """A request is all that the kernels depend on. The parameters' values are no part of it."""

    program: type[BaseNode]
    kinds: Kinds
    parameters: dict[str, Type]
    inputs: dict[str, Type]
    edge_inputs: dict[str, Type] = field(default_factory=dict)
    #: Whether messages may go to any vertex.
    clique: bool = False
    #: Whether messages may be combined. They may not once a run has failed a `Combiner`'s checks.
    may_combine: bool = True
    #: Whether it runs in the frames of `programs.calls`. A callee's `parameters` are the facts that it is to be told.
    has_frames: bool = False


@dataclass(frozen=True)
class Parameter:
    """This constant is a parameter's tag and its word."""

    name: str

    def label(self, word: int) -> str:
        return self.name if word else f"{self.name}.tag"


@dataclass(frozen=True)
class Input:
    """This constant is the addresses of an input's tags and of its words."""

    name: str

    def label(self, word: int) -> str:
        return self.name if word else f"{self.name}.tags"


@dataclass(frozen=True)
class Column:
    """This constant is the address of the array that holds an attribute."""

    name: str

    def label(self, word: int) -> str:
        return f"column_of_{self.name}"


@dataclass(frozen=True)
class Limits:
    """This constant is the least and the greatest value of a field in a kind of message."""

    kind: int
    field: str

    def label(self, word: int) -> str:
        return f"{'greatest' if word else 'least'}_{self.field}"


@dataclass(frozen=True)
class Shared:
    """This constant is the address of a container or an object that all nodes share."""

    site: Hashable

    def label(self, word: int) -> str:
        return "constant"


@dataclass(frozen=True)
class Cache:
    """This constant is the address of the dict that holds a function's results, or 0 until its first call."""

    function: Callable[..., object]

    def label(self, word: int) -> str:
        return f"results_of_{self.function.__name__}"


@dataclass(frozen=True)
class LastLogarithm:
    """This constant is the argument and the result of the last logarithm that a line has taken, or two zeros."""

    where: Where | None

    def label(self, word: int) -> str:
        return "last_logarithm" if word else "last_argument"


@dataclass(frozen=True)
class Fact:
    """This constant is something that is `Known` to callees."""

    name: str

    def label(self, word: int) -> str:
        return self.name


@dataclass(frozen=True)
class Declared:
    """This constant is the address of a callee's `Program`, or the tag and the word of an argument that sized it."""

    site: int
    argument: str = ""

    def label(self, word: int) -> str:
        return f"{self.argument or 'program'}_of_call_{self.site}{'.tag' if self.argument and not word else ''}"


Constant: TypeAlias = Parameter | Input | Column | Limits | Shared | Cache | LastLogarithm | Fact | Declared


@dataclass(frozen=True)
class CallOf:
    """A VIEW about this is a call of the unit with this `site`."""

    site: int


class Guard(NamedTuple):
    """A guard names containers that must not be changed, or even read, and what to call it if they are."""

    cell: Contents
    offence: tuple[str, str]
    forbids_reading: bool = False


class Recursion(NamedTuple):
    """This has a recursive function's name while it is lowered, and how many loops and guards were open before."""

    name: str
    loops: int
    guards: int


@dataclass
class Survey:
    """A survey finds all of a program's obstacles. What is refused becomes UNKNOWN, and no use of that is blamed."""

    found: set[Refusal] = field(default_factory=set)
    #: How often an expression has been UNKNOWN.
    unknowns: int = 0


#: The fields that all units of a family share.
_SHARED = "has_own_lists inference symbols int_enums constants held functions names survey lines shared".split()
_SHARED += "routines", "family", "callers"


@dataclass(eq=False, repr=False)
class Unit:
    """This is the state of the passes, for one program. It shares all that is not its own with its callees' units."""

    request: Request
    #: `neighbors`, the inbox and any list among the parameters are lists of the node's own, and not mere views, and
    #: `**keywords` that are kept are dicts.
    has_own_lists: bool = False
    inference: Inference = field(default_factory=Inference)
    #: The texts and enum members, by their numbers. The empty text is 0, and the kinds of message follow.
    symbols: list[str | enum.Enum] = field(default_factory=list)
    #: The IntEnums, in the order of their tags.
    int_enums: list[type[enum.IntEnum]] = field(default_factory=list)
    #: The nodes' attributes, in the order of their tags, which lead each row of state.
    attributes: list[str] = field(default_factory=list)
    #: The word of a row at which each attribute's value begins, and the row's size.
    offsets: dict[str, int] = field(default_factory=dict)
    row_bytes: int = 0
    #: Where the words that are filled in for each run stand in the context.
    constants: dict[Constant, int] = field(default_factory=dict)
    #: The numbers of the words that hold containers during a call, by the function's depth and its own number for one.
    held: dict[tuple[int, int], int] = field(default_factory=dict)
    #: The functions of this pass, and the name of each.
    functions: dict[Function, str] = field(default_factory=dict)
    names: set[str] = field(default_factory=set)
    #: By the path of its call.
    recursions: dict[Hashable, Recursion] = field(default_factory=dict)
    #: How many nodes of syntax this pass has lowered.
    size: int = 0
    survey: Survey | None = None
    #: The user's lines that compiled code can name, the line being translated, and the loops over sets around it.
    lines: list[Where] = field(default_factory=list)
    where: Where | None = None
    unordered: list[AnyOrder] = field(default_factory=list)
    is_noting: bool = True
    #: Those that hold at the point that is being translated.
    guards: list[Guard] = field(default_factory=list)
    #: The containers and objects that all nodes share, each with its type, by its key in `constants`.
    shared: dict[Shared, tuple[object, Type]] = field(default_factory=dict)
    #: The functions that have been read, and what has been made of others.
    routines: dict[Hashable, Routine] = field(default_factory=dict)
    #: How the engine combines a vertex's messages, if it does.
    combiner: Combiner | None = None
    receiving: bool = False
    compiles_output: bool = False
    #: The inputs and columns that are used after a wait, as keys of `constants`.
    read_on_receiving: set[Input | Column] = field(default_factory=set)
    #: The name of the function for `run`, the user's line of each wait, and the keys of its row.
    run: str = ""
    waits: list[Where | None] = field(default_factory=list)
    row_names: tuple[str, ...] | None = None
    #: How many addresses and other words it saves at a wait, and the word of a row at which those begin.
    saved_addresses: int = 0
    saved_words: int = 0
    first_saved: int = 0
    #: The attribute that each output is, if all are such.
    outputs: dict[str, str] = field(default_factory=dict)
    #: The texts around the number in each key of the row that `run` returns, if those are made as it runs.
    row_spelling: tuple[str, str] | None = None

    #: The units of the outermost program and of all callees, and this one's place among those.
    family: list["Unit"] = field(default_factory=list)
    site: int = 0
    #: Its own callees, by where their calls stand, and the programs from the outermost in to this one.
    callees: dict[Hashable, "Unit"] = field(default_factory=dict)
    callers: tuple[type, ...] = ()
    #: Of a callee: the names of its arguments. Those on which its messages depend are known now, or vary.
    arguments: tuple[str, ...] = ()
    known_sizes: dict[str, object] = field(default_factory=dict)
    varying_sizes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.site = len(self.family)
        self.family.append(self)
        self.callers += (self.request.program,)
        names = [name for name in self.request.kinds.names if name is not None]
        if "" in names:
            raise UnsupportedError("a kind of message without a name", "Give it one")
        self.symbols += [name for name in ["", *names] if name not in self.symbols]

    def add_callee(self, key: Hashable, request: Request, arguments: tuple[str, ...]) -> None:
        shared = {name: getattr(self, name) for name in _SHARED}
        self.callees[key] = Unit(request, arguments=arguments, where=self.where, **shared)
        self.inference.changed = True

    @property
    def delivery(self) -> str:
        """Give the module of `engine.delivery` that serves the program."""
        return self.combiner.delivery if self.combiner else "each"

    @property
    def width(self) -> int:
        """Count the words of a message in a batch: its kind, its fields and its header."""
        return self.request.kinds.width + 2

    def symbol(self, thing: str | enum.Enum) -> Value:
        if isinstance(thing, enum.IntEnum):
            return scalar(self.tag_of(type(thing)), int(thing))
        if thing not in self.symbols:
            self.symbols.append(thing)
            self.inference.changed = True
        return scalar(at.TEXT if isinstance(thing, str) else at.MEMBER, self.symbols.index(thing))

    def tag_of(self, kind: type[enum.IntEnum]) -> int:
        if kind not in self.int_enums:
            self.int_enums.append(kind)
        if len(self.int_enums) > len(at.INT_ENUMS):
            raise UnsupportedError(f"more than {len(at.INT_ENUMS)} IntEnums", "Use plain integers")
        return min(at.INT_ENUMS) + self.int_enums.index(kind)

    def routine(self, function: Callable[..., object]) -> Routine:
        if function not in self.routines:
            self.routines[function] = routine_of(function)
        return self.routines[function]

    def line_index(self, where: Where) -> int:
        """Give the number of a user's line, counted from 1."""
        if where not in self.lines:
            self.lines.append(where)
        return self.lines.index(where) + 1

    def place_for(self, constant: Constant, word: int = 0) -> Place:
        """Give one of the two words in the context that are filled in for a run."""
        if self.receiving and isinstance(constant, Input | Column):
            self.read_on_receiving.add(constant)
        first = self.constants.setdefault(constant, 2 * len(self.constants))
        return left_open(first + word, constant.label(word), isinstance(constant, Shared | Cache))

    def column_of(self, name: str) -> Place:
        """Give the vertex's word of an attribute that `has_column`."""
        return Place(self.place_for(Column(name)), VERTEX)

    def constant_at(self, place: Expression) -> Constant | None:
        """Say whose word of the context a place is, if it is one of those."""
        words = ((constant, first + i) for constant, first in self.constants.items() for i in (0, 1))
        return next((constant for constant, word in words if place == left_open(word, "", False)), None)

    def is_fixed(self, place: Place) -> bool:
        """Say whether a place holds a word of a parameter, or of the vertex's own input, which no run changes."""
        return isinstance(self.constant_at(place), Parameter) or (place.index == VERTEX and any(self.inputs_in(place)))

    def inputs_in(self, expression: Expression) -> Iterator[Input]:
        for part in parts_of(expression):
            yield from [given] if isinstance(given := self.constant_at(part), Input) else self.inputs_in(part)

    def place_to_hold(self, depth: int, number: int) -> Place:
        return held_word(self.held.setdefault((depth, number), len(self.held)), f"held[{depth}, {number}]")

    def define(self, name: str, function: Function) -> str:
        """Give the name under which a function, or one just like it, stands in the program."""
        if function not in self.functions:
            self.functions[function] = self.new_name(name)
        return self.functions[function]

    def new_name(self, name: str) -> str:
        unique = next(x for i in itertools.count(1) if (x := f"{name}_{i}" if i > 1 else name) not in self.names)
        self.names.add(unique)
        return unique

    def attribute_type(self, name: str) -> Type:
        return self.inference.types.get(("attribute", self.site, name), Type())

    def has_column(self, name: str) -> bool:
        """Say whether an attribute's word lies in an array of its own, which is then the output, and not in the row."""
        type = self.attribute_type(name)
        return name in self.outputs.values() and type.width == 1 and type.tags <= NUMBERS | {at.NONE}

    def lay_out_row(self) -> None:
        """Lay out a row before each pass. One that changes a type or adds an attribute is not the last."""
        self.offsets = {}
        tag_words = -(-len(self.attributes) // 8)
        end = tag_words
        for name in self.attributes:
            self.offsets[name] = end
            end += 0 if self.has_column(name) else self.attribute_type(name).width
        self.first_saved = end
        end += self.saved_addresses + self.saved_words
        self.row_bytes = len(self.attributes) if end == tag_words else 8 * end

    def words_with_addresses(self) -> list[int]:
        """List the words of a row that hold addresses."""
        return [
            first + word
            for name, first in self.offsets.items()
            for word, is_address in enumerate(self.attribute_type(name).addresses)
            if is_address
        ] + [*range(self.first_saved, self.first_saved + self.saved_addresses)]

    def note(self, thing: Hashable, kind: str, key: Value | None = None) -> None:
        """Note an effect, for the loops over sets that are open."""
        for guard in self.guards:
            if guard.forbids_reading and guard.cell is thing:
                raise UnsupportedError(*guard.offence)
        if self.is_noting:
            for loop in self.unordered:
                loop.note(thing, kind, key)

    @contextlib.contextmanager
    def unnoted(self) -> Iterator[None]:
        """Note nothing while reading what a sum adds to. Sums commute, so the order of a set cannot show in that."""
        self.is_noting = False
        try:
            yield
        finally:
            self.is_noting = True

    @contextlib.contextmanager
    def outside_loops(self) -> Iterator[None]:
        """Hide the open loops from what has no effect that they could see."""
        around = self.unordered
        self.unordered = []
        try:
            yield
        finally:
            self.unordered = around
