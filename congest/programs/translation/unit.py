"""What the whole translation of one program shares."""

import enum
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from congest.programs import layout as at
from congest.programs.base import BaseNode
from congest.programs.program import Kinds
from congest.programs.translation.code import Value, scalar
from congest.programs.translation.kinds import NUMBERS, Contents, Inference, Type
from congest.programs.translation.order import AnyOrder
from congest.programs.translation.shortcuts import Ranking
from congest.programs.translation.source import UnsupportedError


@dataclass(frozen=True)
class Request:
    """All that the kernels depend on. The parameters' values are no part of it."""

    program: type[BaseNode]
    kinds: Kinds
    parameters: dict[str, Type]
    inputs: dict[str, Type]
    #: Whether messages go through a `Channel`, and whether they may go to any vertex.
    one_by_one: bool = False
    clique: bool = False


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
    symbols: list[Any] = field(default_factory=list)
    #: The nodes' attributes, in the order of their tags, which lead each row of state.
    attributes: list[str] = field(default_factory=list)
    #: Where the words that are filled in for each run stand in the context.
    constants: dict[Any, int] = field(default_factory=dict)
    #: The kernels of this pass: (parameters, result words, body), and the name of each.
    kernels: dict[tuple[int, int, str], str] = field(default_factory=dict)
    #: The user's lines that compiled code can name, the line being translated, and the loops over sets around it.
    lines: list[tuple[str, int]] = field(default_factory=list)
    where: tuple[str, int] | None = None
    unordered: list[AnyOrder] = field(default_factory=list)
    #: Those that hold at the point that is being translated.
    guards: list[Guard] = field(default_factory=list)
    #: The containers that all nodes share, each with its type, by its key in `constants`.
    shared: dict[Any, tuple[Collection[object], Type]] = field(default_factory=dict)
    trees: dict[Any, Any] = field(default_factory=dict)
    ranking: Ranking | None = None
    receiving: bool = False
    #: The inputs and columns that `receive` uses, as keys of `constants`.
    read_on_receiving: set[Any] = field(default_factory=set)
    #: The attribute that each output is, if all are such.
    outputs: dict[str, str] = field(default_factory=dict)

    @property
    def delivery(self) -> str:
        """The module of the runtime that fills the inbox."""
        return self.ranking.delivery if self.ranking else "every"

    def symbol(self, thing: str | enum.Enum) -> Value:
        if thing not in self.symbols:
            self.symbols.append(thing)
        return scalar(at.TEXT if isinstance(thing, str) else at.MEMBER, str(self.symbols.index(thing)))

    def constant(self, key: Any) -> int:
        """The place of two words that are filled in for each run."""
        if self.receiving and key[0] in ("input", "column"):
            self.read_on_receiving.add(key)
        return self.constants.setdefault(key, at.CONSTANTS + 2 * len(self.constants))

    def attribute_type(self, name: str) -> Type:
        return self.inference.types.get(("attribute", name), Type())

    def has_column(self, name: str) -> bool:
        """Whether an attribute's word lies in an array of its own, which is then the output, and not in the row."""
        type = self.attribute_type(name)
        return name in self.outputs.values() and type.width == 1 and type.tags <= NUMBERS | {at.NONE}

    def offsets(self) -> list[int]:
        """The word of a row at which each attribute's value begins, and last the row's length."""
        offsets = [-(-len(self.attributes) // 8)]
        for name in self.attributes:
            offsets.append(offsets[-1] + (0 if self.has_column(name) else self.attribute_type(name).width))
        return offsets

    @property
    def row_bytes(self) -> int:
        offsets = self.offsets()
        return len(self.attributes) if offsets[0] == offsets[-1] else 8 * offsets[-1]

    def note(self, thing: Any, kind: str, key: Value | None = None) -> None:
        """An effect, for the loops over sets that are open."""
        for guard in self.guards:
            if guard.forbids_reading and guard.cell is thing:
                raise UnsupportedError(guard.offence)
        for loop in self.unordered:
            loop.note(thing, kind, key)
