"""What the whole translation of one program shares."""

import enum
import inspect
import itertools
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from congest.programs import layout as at
from congest.programs.base import BaseNode
from congest.programs.program import Kinds
from congest.programs.translation.combiners import Combiner, Obstacle
from congest.programs.translation.ir import Function, Place
from congest.programs.translation.order import AnyOrder
from congest.programs.translation.places import left_open
from congest.programs.translation.source import Definition, UnsupportedError
from congest.programs.translation.types import NUMBERS, Contents, Inference, Type
from congest.programs.translation.values import Value, scalar


@dataclass(frozen=True)
class Request:
    """All that the kernels depend on. The parameters' values are no part of it."""

    program: type[BaseNode]
    kinds: Kinds
    parameters: dict[str, Type]
    inputs: dict[str, Type]
    edge_inputs: dict[str, Type] = field(default_factory=dict)
    #: Whether messages are taken one by one through faults or the clique, and whether they may go to any vertex.
    one_by_one: bool = False
    clique: bool = False


@dataclass(frozen=True)
class Parameter:
    """Its tag and its word."""

    name: str

    def label(self, word: int) -> str:
        return self.name if word else f"{self.name}.tag"


@dataclass(frozen=True)
class Input:
    """The addresses of its tags and of its words."""

    name: str

    def label(self, word: int) -> str:
        return self.name if word else f"{self.name}.tags"


@dataclass(frozen=True)
class Column:
    """The address of the array that holds an attribute."""

    name: str

    def label(self, word: int) -> str:
        return f"column_of_{self.name}"


@dataclass(frozen=True)
class Limits:
    """The least and the greatest value of a field in a kind of message."""

    kind: int
    field: str

    def label(self, word: int) -> str:
        return f"{'greatest' if word else 'least'}_{self.field}"


@dataclass(frozen=True)
class Shared:
    """The address of a container that all nodes share."""

    site: Hashable

    def label(self, word: int) -> str:
        return "constant"


@dataclass(frozen=True)
class Held:
    """An address that a function holds, for the collector."""

    depth: int
    number: int

    def label(self, word: int) -> str:
        return f"held[{self.depth}, {self.number}]"


Constant: TypeAlias = Parameter | Input | Column | Limits | Shared | Held


class Guard(NamedTuple):
    """Containers that must not be changed, or even read, and what to call it if they are."""

    cell: Contents
    offence: str
    forbids_reading: bool = False


@dataclass
class Unit:
    """The state of the passes."""

    request: Request
    #: `neighbors`, the inbox and any list among the parameters are lists of the node's own, and not mere views.
    plain: bool = False
    inference: Inference = field(default_factory=Inference)
    #: The texts and enum members, by their numbers. The empty text is 0, and the kinds of message follow.
    symbols: list[str | enum.Enum] = field(default_factory=list)
    #: The nodes' attributes, in the order of their tags, which lead each row of state.
    attributes: list[str] = field(default_factory=list)
    #: The word of a row at which each attribute's value begins, and the row's size.
    offsets: dict[str, int] = field(default_factory=dict)
    row_bytes: int = 0
    #: Where the words that are filled in for each run stand in the context.
    constants: dict[Constant, int] = field(default_factory=dict)
    #: The functions of this pass, and the name of each.
    functions: dict[Function, str] = field(default_factory=dict)
    #: The user's lines that compiled code can name, the line being translated, and the loops over sets around it.
    lines: list[tuple[str, int]] = field(default_factory=list)
    where: tuple[str, int] | None = None
    unordered: list[AnyOrder] = field(default_factory=list)
    #: Those that hold at the point that is being translated.
    guards: list[Guard] = field(default_factory=list)
    #: The containers that all nodes share, each with its type, by its key in `constants`.
    shared: dict[Shared, tuple[Collection[object], Type]] = field(default_factory=dict)
    #: For each function that has been read: its rewritten tree, the names that it assigns, and its signature.
    trees: dict[Callable[..., object], tuple[Definition, set[str], inspect.Signature]] = field(default_factory=dict)
    #: How the engine combines a vertex's messages, or else why it does not.
    combiner: Combiner | None = None
    obstacle: Obstacle | None = None
    receiving: bool = False
    compiles_output: bool = False
    #: The inputs and columns that `receive` uses, as keys of `constants`.
    read_on_receiving: set[Input | Column] = field(default_factory=set)
    #: For a sequential program: the name of its function, the user's line of each wait, and the keys of its row.
    run: str | None = None
    waits: list[tuple[str, int] | None] = field(default_factory=list)
    row_names: tuple[str, ...] | None = None
    #: How many addresses and other words it saves at a wait, and the word of a row at which those begin.
    saved_addresses: int = 0
    saved_words: int = 0
    first_saved: int = 0
    #: The attribute that each output is, if all are such.
    outputs: dict[str, str] = field(default_factory=dict)

    @property
    def delivery(self) -> str:
        """The module of `engine.delivery` that serves the program."""
        return self.combiner.delivery if self.combiner else "each"

    def symbol(self, thing: str | enum.Enum) -> Value:
        if thing not in self.symbols:
            self.symbols.append(thing)
        return scalar(at.TEXT if isinstance(thing, str) else at.MEMBER, self.symbols.index(thing))

    def place_for(self, constant: Constant, word: int = 0) -> Place:
        """One of the two words in the context that are filled in for a run."""
        if self.receiving and isinstance(constant, Input | Column):
            self.read_on_receiving.add(constant)
        first = self.constants.setdefault(constant, 2 * len(self.constants))
        return left_open(first + word, constant.label(word))

    def define(self, name: str, function: Function) -> str:
        """The name under which a function, or one just like it, stands in the program."""
        if function not in self.functions:
            taken = set(self.functions.values())
            self.functions[function] = next(
                x for i in itertools.count(1) if (x := f"{name}_{i}" if i > 1 else name) not in taken
            )
        return self.functions[function]

    def attribute_type(self, name: str) -> Type:
        return self.inference.types.get(("attribute", name), Type())

    def has_column(self, name: str) -> bool:
        """Whether an attribute's word lies in an array of its own, which is then the output, and not in the row."""
        type = self.attribute_type(name)
        return name in self.outputs.values() and type.width == 1 and type.tags <= NUMBERS | {at.NONE}

    def lay_out_row(self) -> None:
        """Before each pass. One that changes a type or adds an attribute is not the last."""
        self.offsets, tag_words = {}, -(-len(self.attributes) // 8)
        end = tag_words
        for name in self.attributes:
            self.offsets[name] = end
            end += 0 if self.has_column(name) else self.attribute_type(name).width
        self.first_saved = end
        end += self.saved_addresses + self.saved_words
        self.row_bytes = len(self.attributes) if end == tag_words else 8 * end

    def words_with_addresses(self) -> list[int]:
        """Of a row."""
        return [
            first + word
            for name, first in self.offsets.items()
            for word, is_address in enumerate(self.attribute_type(name).addresses)
            if is_address
        ] + [*range(self.first_saved, self.first_saved + self.saved_addresses)]

    def note(self, thing: Hashable, kind: str, key: Value | None = None) -> None:
        """An effect, for the loops over sets that are open."""
        for guard in self.guards:
            if guard.forbids_reading and guard.cell is thing:
                raise UnsupportedError(guard.offence)
        for loop in self.unordered:
            loop.note(thing, kind, key)
