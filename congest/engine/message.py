"""Messages have declared layouts, so that the size of each is known."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from congest.errors import ModelError
from congest.kernels.arrays import Array


def id_bits(n: int) -> int:
    """Give ceil(log2 n), and at least 1."""
    return max(1, (n - 1).bit_length())


class Field:
    """This is the type of one field of a message."""

    def width(self, n: int) -> int:
        """Give its bits on a graph of n vertices. A list in it counts as empty."""
        raise NotImplementedError

    @property
    def shape(self) -> str:
        """This says all of it but its sizes."""
        parts = self.items if isinstance(self, Tuple) else [self.item] if isinstance(self, List) else []
        return f"{type(self).__name__}({', '.join(part.shape for part in parts)})"

    def limits(self, n: int) -> tuple[int, int]:
        """Give the least and the greatest word that it holds."""
        return 0, (1 << min(self.width(n), 63)) - 1


@dataclass(frozen=True)
class _Sized(Field):
    bits: int

    def __post_init__(self) -> None:
        if not isinstance(self.bits, int | np.integer) or not 1 <= self.bits <= 64:
            raise ModelError(f"{self!r}: a field has from 1 to 64 bits. Use several fields for more.")

    def width(self, n: int) -> int:
        return int(self.bits)


class UInt(_Sized):
    """This holds a whole number from 0 to 2^bits - 1. Values are held as int64, so they end at 2^63 - 1."""


class Int(_Sized):
    """This holds a whole number from -2^(bits - 1) to 2^(bits - 1) - 1."""

    def limits(self, n: int) -> tuple[int, int]:
        return -(1 << (int(self.bits) - 1)), (1 << (int(self.bits) - 1)) - 1


@dataclass(frozen=True)
class Bool(Field):
    """This holds True or False, in one bit."""

    def width(self, n: int) -> int:
        return 1


@dataclass(frozen=True)
class Float64(Field):
    """This holds a double, in 64 bits."""

    def width(self, n: int) -> int:
        return 64

    def limits(self, n: int) -> tuple[int, int]:
        return -(1 << 63), (1 << 63) - 1


@dataclass(frozen=True)
class VertexId(Field):
    """An id or a count of hops: a number below n, in ceil(log2 n) bits. Under `--ids sparse`, n^3 stands for n."""

    def width(self, n: int) -> int:
        return id_bits(n)

    def limits(self, n: int) -> tuple[int, int]:
        return 0, n - 1


@dataclass(frozen=True)
class List(Field):
    """This holds any number of items. It costs those, and about 2 log(length) bits. A long one stretches its round."""

    item: Field

    def __post_init__(self) -> None:
        _check_parts("List", [self.item])

    def width(self, n: int) -> int:
        return 1


@dataclass(frozen=True, init=False)
class Tuple(Field):
    """This holds several values, each of its own type. It costs those alone."""

    items: tuple[Field, ...]

    def __init__(self, *items: Field) -> None:
        _check_parts("Tuple", items)
        object.__setattr__(self, "items", items)

    def width(self, n: int) -> int:
        return sum(item.width(n) for item in self.items)


def _check_parts(whole: str, parts: Sequence[object]) -> None:
    for part in parts:
        if not isinstance(part, Field):
            raise ModelError(f"a {whole} is made of types, such as congest.UInt(16), not of {part!r}.")


def _has_list(field: Field) -> bool:
    return isinstance(field, List) or (isinstance(field, Tuple) and any(map(_has_list, field.items)))


class Message:
    """This declares a message's fields, as in `Message(distance=Float64(), center=VertexId())`.

    Messages compare field by field, in the order declared. One with no fields costs one bit.
    """

    def __init__(self, /, **fields: Field) -> None:
        for name, field in fields.items():
            if name in ("vertex", "sender", "edge", "length") or name.startswith("_"):
                raise ModelError(f"a message field cannot be called {name!r}: the inbox uses that name.")
            if not isinstance(field, Field):
                raise ModelError(f"the field {name!r} needs a type, such as congest.UInt(16), not {field!r}.")
        self.fields = fields
        self._layouts: dict[int, Layout] = {}

    def __repr__(self) -> str:
        return f"Message({', '.join(f'{name}={field!r}' for name, field in self.fields.items())})"

    def bits(self, n: int) -> int:
        """Give the size of one message on a graph of n vertices."""
        return self.layout(n).bits

    def layout(self, n: int) -> "Layout":
        """Say how the engine holds such messages on a graph of n vertices."""
        if n not in self._layouts:
            self._layouts[n] = Layout(self.fields, n)
        return self._layouts[n]


class Layout:
    """A layout has a message's fields for one n. In memory each takes a 64-bit word, and the sender takes one more."""

    def __init__(self, fields: dict[str, Field], n: int, kinds: Sequence["Kind"] = ()) -> None:
        #: If there are any, the first word is the number of one of these, and the others are its fields.
        self.fields, self.kinds = fields, kinds
        self.column = {name: i for i, name in enumerate(fields)}
        self.bits = max(1, sum(field.width(n) for field in fields.values()))
        self.is_float = tuple(isinstance(field, Float64) for field in fields.values())
        self.is_bool = tuple(isinstance(field, Bool) for field in fields.values())
        #: Whether a field is a `List` or a `Tuple`, and so takes more than a word.
        self.is_nested = any(isinstance(field, List | Tuple) for field in fields.values())
        self.has_list = any(map(_has_list, fields.values()))
        #: A row for each field: its least value, its greatest, and whether it is a float.
        self.spec = np.array(
            [(*field.limits(n), isinstance(field, Float64)) for field in fields.values()], np.int64
        ).reshape(-1, 3)

    @functools.cached_property
    def kind_bits(self) -> Array:
        """Give the size of each kind of message, or of the only one."""
        return np.array([kind.bits for kind in self.kinds] if self.kinds else [self.bits], np.int64)

    @functools.cached_property
    def purpose(self) -> str:
        """Give what the ranks say that they are doing while they exchange such messages."""
        names = [name for kind in self.kinds for name in kind.layout.fields] if self.kinds else self.fields
        return f"a round of messages ({', '.join(names)})"

    def pack(self, count: int, values: Mapping[str, npt.ArrayLike]) -> Array:
        """Make a row for each message, whose last word is left for the header."""
        if self.is_nested:
            raise ModelError(
                "only a vertex program can send a List or a Tuple. With arrays, use a field for each value."
            )
        if values.keys() != self.column.keys():
            raise ModelError(f"the message has the fields {list(self.column)}, but {list(values)} were given.")
        words = np.empty((count, len(self.column) + 1), np.int64)
        for name, column in self.column.items():
            target = words.view(np.float64) if self.is_float[column] else words
            value = np.asarray(values[name])
            if count and value.dtype.kind not in ("biuf" if self.is_float[column] else "biu"):
                raise ModelError(f"the field {name!r} is {self.fields[name]!r}, but was given {value.dtype} values.")
            if value.ndim and value.shape != (count,):
                raise ModelError(f"the field {name!r} was given {len(value)} values for {count} messages.")
            target[:, column] = value
        return words

    def misfit(self, name: str, value: object, vertex: int, round: int) -> ModelError:
        """Make the error for a value that its field cannot hold."""
        column = self.column[name]
        low, high, is_float = self.spec[column]
        holds = "a number" if is_float else f"whole numbers from {low} to {high}"
        holds = "True or False" if self.is_bool[column] else holds
        return ModelError(
            f"round {round}: vertex {vertex} sent {name}={value!r}, which does not fit its field: "
            f"{self.fields[name]!r} holds {holds}."
        )


class Kind(NamedTuple):
    """This is one of a vertex program's kinds of message. Its bits include those that tell it from the others."""

    name: str | None
    layout: Layout
    bits: int
    #: If there is any, the log shows this in place of the fields.
    text: str = ""
