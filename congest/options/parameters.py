"""A protocol's own parameters: declared, or inferred from annotations, and checked."""

import inspect
import math
import numbers
import operator
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, Any, Final, NewType, TypeAlias, TypeVar, get_args, get_origin

from congest.errors import InputError, refuse_unknown, unknown
from congest.options.annotations import marked, unannotated
from congest.options.table import flag_of

if TYPE_CHECKING:
    #: The type of a parameter that the user gives as a label and the protocol receives as an id.
    Vertex: TypeAlias = int
else:
    Vertex = NewType("Vertex", int)
_Value = TypeVar("_Value")
#: `PerVertex[bool]` is the type of an input of which each vertex sees its own value.
PerVertex: TypeAlias = Annotated[_Value, "PerVertex"]
#: `PerEdge[float]` is the type of an input that each vertex indexes by neighbour.
PerEdge: TypeAlias = Annotated[dict[int, _Value], "PerEdge"]
#: `max_degree: Known[int]` is a fact about the whole graph that every vertex is told.
Known: TypeAlias = Annotated[_Value, "Known"]
REQUIRED: Final = inspect.Parameter.empty
#: In a check, this stands for an input that is to be drawn by its type.
DRAWN: Final = object()
_KINDS = int, float, str, bool, Vertex


@dataclass(frozen=True)
class Parameter:
    """This is one parameter: a flag of the command, a keyword of the function and a key of a sweep.

    `type` is int, float, str, bool, `Vertex`, `list[Vertex]`, a `PerVertex` or `PerEdge` type, or `object`
    for a value passed as it is.
    Without a `default` it is required.

    `belongs_to={"method": ["a", "b"]}` says that only those choices of the parameter `method` have this one. Giving
    it then selects the first of them if the default lacks it, and is an error beside another choice.

    `words=["auto"]` lets a number's parameter take those words too.

    `by_lengths=("a", "b")` makes a default of None stand for "a" on a graph without lengths, and "b" on one with them.
    """

    name: str
    type: Any
    help: str = ""
    default: Any = REQUIRED
    _: KW_ONLY
    choices: Sequence[str] | None = None
    words: Sequence[str] = ()
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    python_only: bool = False
    belongs_to: Mapping[str, Sequence[str]] | None = None
    by_lengths: tuple[object, object] | None = None

    @property
    def flag(self) -> str:
        return flag_of(self.name)

    @property
    def per_vertex(self) -> Any:
        """Return the type of each vertex's value, if this is a `PerVertex` input."""
        return get_args(self.type)[0] if "PerVertex" in get_args(self.type) else None

    @property
    def per_edge(self) -> Any:
        """Return the type of each edge's value, if this is a `PerEdge` input."""
        return get_args(get_args(self.type)[0])[1] if "PerEdge" in get_args(self.type) else None

    @property
    def may_be_file(self) -> bool:
        return self.type is object or bool(self.per_vertex or self.per_edge)

    def check(self, value: Any) -> Any:
        """Return the value in its declared type."""
        if value is None and self.default is None:
            return None
        if isinstance(value, str) and value in self.words:
            return value
        if self.type in (int, float):
            return self._number(value)
        if self.type in (bool, str) and not isinstance(value, self.type):
            raise InputError(f"{self.flag} must be {'true or false' if self.type is bool else 'text'}, not {value!r}.")
        if self.choices and value not in self.choices:
            raise unknown(self.flag, value, self.choices)
        return value

    def _number(self, value: Any) -> float:
        whole = self.type is int
        valid = isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(value) < math.inf  # type: ignore[operator,unused-ignore]
        if valid and (whole or isinstance(value, int)) and abs(value) >= 2**62:
            raise InputError(f"{self.flag} is too large: {value}.")
        if not valid or (whole and value != int(value)):
            wanted = " or ".join([f"a {'whole' if whole else 'finite'} number", *self.words])
            raise InputError(f"{self.flag} must be {wanted}, not {value!r}.")
        for bound, words, holds in (
            (self.above, "above", operator.gt),
            (self.at_least, "at least", operator.ge),
            (self.below, "below", operator.lt),
        ):
            if bound is not None and not holds(value, bound):
                raise InputError(f"{self.flag} must be {words} {bound:g}, not {value:g}.")
        return int(value) if whole else float(value)


def refuse_clashes(
    owner: str, parameters: Sequence[Parameter], passed: Collection[str], flags: Collection[str]
) -> None:
    """Refuse a name that is both a parameter and one of the flags, if it is passed or has no default."""
    for parameter in parameters:
        if (name := parameter.name) in flags and (name in passed or parameter.default is REQUIRED):
            raise InputError(
                f"{name} is both a parameter of {owner} and an option of congest, so it cannot be passed. "
                f"Rename the parameter, for example to my_{name}."
            )


def bind(owner: str, parameters: Sequence[Parameter], given: Mapping[str, object]) -> dict[str, Any]:
    """Return every parameter's checked value."""
    refuse_unknown(f"parameter of {owner}", given, [parameter.name for parameter in parameters])
    for parameter in parameters:
        if parameter.default is REQUIRED and parameter.name not in given:
            raise InputError(f"{owner} needs {parameter.flag}.")
    return {p.name: p.check(given.get(p.name, p.default)) for p in parameters}


def to_draw(parameters: Sequence[Parameter]) -> dict[str, object]:
    """Return the arguments that a check takes for inputs which are left out. An optional one stays None."""
    return {p.name: DRAWN for p in parameters if (p.per_vertex or p.per_edge) and p.default is not None}


def bind_ids(owner: str, parameters: Sequence[Parameter], given: Mapping[str, object], n: int) -> dict[str, Any]:
    """Do as `bind` does, for a call from inside a protocol, where vertices are ids."""
    values = bind(owner, parameters, given)
    for p in parameters:
        if p.type in (Vertex, list[Vertex]) and (value := values[p.name]) is not None:
            ids = list(value) if hasattr(value, "__iter__") else [value]
            if not all(hasattr(v, "__index__") and 0 <= v < n for v in ids) or (
                p.type == Vertex and ids[0] is not value
            ):
                raise InputError(f"{owner}: {p.name} must hold ids from 0 to {n - 1}, not {value!r}.")
            values[p.name] = int(value) if p.type == Vertex else [*map(int, ids)]
    return values


def is_input(hint: object) -> bool:
    """Tell whether a resolved annotation declares a `PerVertex` or `PerEdge` input."""
    return any(marked(hint, mark) is not None for mark in ("PerVertex", "PerEdge"))


def inferred(name: str, hint: object, default: object) -> Parameter:
    """Infer a parameter from its resolved annotation, or failing that from the type of its default."""
    generic: Any
    if (held := marked(hint, "PerVertex")) is not None:
        if (kind := _scalar_type(held)) is None:
            raise InputError(f"{name}: a PerVertex input holds bool, int, float, str or congest.Vertex.")
        generic = PerVertex
        return Parameter(name, generic[kind], "a table with this column and `vertex`", default)
    if (held := marked(hint, "PerEdge")) is not None:
        if (kind := _scalar_type(get_args(held)[1])) in (None, Vertex):
            raise InputError(f"{name}: a PerEdge input holds bool, int, float or str.")
        generic = PerEdge
        return Parameter(name, generic[kind], "a table with this column, `u` and `v`", default)
    several = [member for member in unannotated(hint) if member is not Vertex]
    if several and all(map(_holds_vertices, several)):
        return Parameter(name, list[Vertex], "", default)
    return Parameter(name, _scalar_type(hint) or _scalar_type(type(default)) or object, "", default)


def _scalar_type(hint: object) -> object | None:
    """Return the one of bool, int, float, str and `Vertex` that an annotation names, perhaps beside None."""
    match unannotated(hint):
        case [kind] if kind in _KINDS:
            return kind
        case [NewType(__supertype__=kind)]:
            return _scalar_type(kind)
    return None


def _holds_vertices(hint: object) -> bool:
    """Tell whether an annotation is a list, a set or the like of `Vertex`."""
    container = get_origin(hint)
    if not isinstance(container, type) or not issubclass(container, Iterable) or issubclass(container, Mapping):
        return False
    return {_scalar_type(item) for item in get_args(hint) if item is not Ellipsis} == {Vertex}
