"""Messages as strings of the digits 0 and 1. A receiver learns of a call's messages from those alone."""

import numbers
import operator
import struct
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from congest.engine.message import Bool, Field, Float64, List, Tuple
from congest.errors import ModelError
from congest.programs.base import Received
from congest.programs.program import Kinds


class Letter(NamedTuple):
    """One message."""

    bits: str
    #: What it would cost if its program ran alone.
    size: int
    #: Whether it holds a list, and so may stretch its round.
    may_stretch: bool
    kinds: Kinds

    @property
    def words(self) -> list[str]:
        """Give its kind and fields for the log."""
        message = read_letter(Reader(self.bits), self.kinds, 0)
        return [f"{x}={str(y).replace(' ', '')}" for x, y in zip(message._fields[1:], message[1:], strict=True)]


def binary(number: int, width: int) -> str:
    return format(number, f"0{width}b") if width else ""


def gamma(number: int) -> str:
    """Code a number from 0 up in about twice its bits, as Elias does."""
    return binary(number + 1, 2 * (number + 1).bit_length() - 1)


def bits_to_choose(count: int) -> int:
    return (count - 1).bit_length()


class Reader:
    """It takes numbers off the front of some bits."""

    def __init__(self, bits: str) -> None:
        self._bits, self._place = bits, 0

    @property
    def has_more(self) -> bool:
        return self._place < len(self._bits)

    def binary(self, width: int) -> int:
        self._place += width
        return int(self._bits[self._place - width : self._place] or "0", 2)

    def gamma(self) -> int:
        return self.binary(2 * (self._bits.index("1", self._place) - self._place) + 1) - 1


def letter(kinds: Kinds, kind: str | None, fields: Mapping[str, object], vertex: int, round: int) -> Letter:
    """Check and encode what a vertex sends."""
    number = kinds.number_of(kind, fields, vertex, round)
    layout, payload = kinds.layouts[number], ""
    for name, field in layout.fields.items():
        try:
            payload += _encoded(field, fields[name], kinds.id_bound)
        except (TypeError, ValueError, OverflowError):
            if not isinstance(field, List | Tuple):
                raise layout.misfit(name, fields[name], vertex, round) from None
            sent = f"{name}={fields[name]!r:.200}"
            raise ModelError(f"round {round}: vertex {vertex} sent {sent}, which does not fit {field!r}.") from None
    # A message that would have no bits takes one.
    bits = binary(number, bits_to_choose(len(kinds.names))) + payload or "0"
    return Letter(bits, max(1, kinds.tag_bits + len(payload)), layout.has_list, kinds)


def read_letter(reader: Reader, kinds: Kinds, sender: int) -> Received:
    number = reader.binary(bits_to_choose(len(kinds.names)))
    layout = kinds.layouts[number]
    if len(kinds.names) == 1 and not any(field.width(kinds.id_bound) for field in layout.fields.values()):
        reader.binary(1)
    head = [sender, kinds.names[number]] if kinds.named else [sender]
    values = [_decoded(field, reader, kinds.id_bound) for field in layout.fields.values()]
    message: Received = kinds.classes[number](*head, *values)
    return message


def as_received(field: Field, value: object, n: int) -> object:
    """Give what a receiver would read of a value, or None if that does not fit."""
    try:
        return _decoded(field, Reader(_encoded(field, value, n)), n)
    except (TypeError, ValueError, OverflowError):
        return None


def _encoded(field: Field, value: object, n: int) -> str:
    if isinstance(field, List | Tuple):
        # The order of a set would differ between runs.
        if not isinstance(value, Iterable) or isinstance(value, str | set | frozenset | Mapping):
            raise TypeError
        if isinstance(field, Tuple):
            return "".join(_encoded(part, item, n) for part, item in zip(field.items, value, strict=True))
        items = [_encoded(field.item, item, n) for item in value]
        return gamma(len(items)) + "".join(items)
    if isinstance(field, Float64):
        if not isinstance(value, numbers.Real):
            raise TypeError
        return binary(int.from_bytes(struct.pack(">d", float(value) + 0.0)), 64)
    low, high = field.limits(n)
    number = int(value) if isinstance(value, np.bool_) else operator.index(value)  # type: ignore[arg-type]
    if not low <= number <= high:
        raise ValueError
    return binary(number - low, field.width(n))


def _decoded(field: Field, reader: Reader, n: int) -> object:
    if isinstance(field, List):
        return [_decoded(field.item, reader, n) for _ in range(reader.gamma())]
    if isinstance(field, Tuple):
        return tuple(_decoded(item, reader, n) for item in field.items)
    if isinstance(field, Float64):
        return struct.unpack(">d", reader.binary(64).to_bytes(8))[0]
    number = reader.binary(field.width(n)) + field.limits(n)[0]
    return bool(number) if isinstance(field, Bool) else number
