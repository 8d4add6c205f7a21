"""Python's values become the words of a message, and back. A list is its length and then its items."""

import numbers
import operator
import struct
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from congest.engine.message import Bool, Field, Float64, Int, List, Tuple
from congest.errors import ModelError
from congest.programs.base import Received
from congest.programs.program import Kinds


class Packet(List):
    """A piece of a packet of a graph of clusters is its bits, its label and its words. It costs a list of its bits."""


PACKET = Packet(Int(64))


def length_bits(length: int) -> int:
    """Count the bits of a number from 0 up in Elias's gamma code."""
    return 2 * (length + 1).bit_length() - 1


def numbers_in(field: Field) -> Iterator[Field]:
    """Yield the fields within one that are no list or tuple."""
    if isinstance(field, List | Tuple):
        for part in field.items if isinstance(field, Tuple) else [field.item]:
            yield from numbers_in(part)
    else:
        yield field


def letter(
    kinds: Kinds, kind: str | None, fields: Mapping[str, object], vertex: int, round: int
) -> tuple[int, list[int], int]:
    """Check what a vertex sends. Gives the number of its kind, its words, and the bits of those."""
    number = kinds.number_of(kind, fields, vertex, round)
    layout = kinds.layouts[number]
    words: list[int] = []
    bits = 0
    for name, field in layout.fields.items():
        try:
            bits += _write(field, fields[name], kinds.id_bound, words)
        except (TypeError, ValueError, OverflowError):
            if not isinstance(field, List | Tuple):
                raise layout.misfit(name, fields[name], vertex, round) from None
            sent = f"{name}={fields[name]!r:.200}"
            raise ModelError(f"round {round}: vertex {vertex} sent {sent}, which does not fit {field!r}.") from None
    return number, words, bits


def read_letter(kinds: Kinds, sender: int, number: int, words: Iterable[int]) -> Received:
    rest = iter(words)
    head = [sender, kinds.names[number]] if kinds.named else [sender]
    values = [_read(field, rest) for field in kinds.layouts[number].fields.values()]
    message: Received = kinds.classes[number](*head, *values)
    return message


def as_received(field: Field, value: object, n: int) -> object:
    """Give what a receiver would read of a value, or None if that does not fit."""
    words: list[int] = []
    try:
        _write(field, value, n, words)
    except (TypeError, ValueError, OverflowError):
        return None
    return _read(field, iter(words))


def _write(field: Field, value: object, n: int, words: list[int]) -> int:
    """Add a value's words, and give its bits."""
    if isinstance(field, List | Tuple):
        # The order of a set would differ between runs.
        if not isinstance(value, Iterable) or isinstance(value, str | set | frozenset | Mapping):
            raise TypeError
        if isinstance(field, Tuple):
            return sum(_write(part, item, n, words) for part, item in zip(field.items, value, strict=True))
        items = list(value)
        words.append(len(items))
        if isinstance(field, Packet):
            words += items
            return length_bits(items[0]) + int(items[0]) if items else length_bits(0)
        return length_bits(len(items)) + sum(_write(field.item, item, n, words) for item in items)
    if isinstance(field, Float64):
        if not isinstance(value, numbers.Real):
            raise TypeError
        words += struct.unpack("q", struct.pack("d", float(value) + 0.0))
        return 64
    low, high = field.limits(n)
    words.append(int(value) if isinstance(value, np.bool_) else operator.index(value))  # type: ignore[arg-type]
    if not low <= words[-1] <= high:
        raise ValueError
    return field.width(n)


def _read(field: Field, words: Iterator[int]) -> object:
    if isinstance(field, List):
        return [_read(field.item, words) for _ in range(next(words))]
    if isinstance(field, Tuple):
        return tuple([_read(item, words) for item in field.items])
    if isinstance(field, Float64):
        return struct.unpack("d", struct.pack("q", next(words)))[0]
    return bool(next(words)) if isinstance(field, Bool) else next(words)
