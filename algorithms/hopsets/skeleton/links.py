"""A link between two members, as a message. Its length is rounded up to few bits, so that several share a round."""

import math
from typing import NamedTuple

from congest import Message, UInt, VertexId

_MANTISSA_BITS = 15
_EXPONENT_BITS = 11
_LEAST_EXPONENT = -1020

LINK = Message(owner=VertexId(), other=VertexId(), code=UInt(_EXPONENT_BITS + _MANTISSA_BITS))


class Link(NamedTuple):
    """A member knows of a walk to another, whose length is at most `length_of(code)`."""

    owner: int
    other: int
    code: int


def code_of(length: float) -> int:
    """Round a length up, by at most one part in 8,000. Zero, and whole numbers below 16,384, stay as they are."""
    exponent = math.floor(math.log2(length)) - (_MANTISSA_BITS - 2) if length else _LEAST_EXPONENT
    exponent = max(exponent, _LEAST_EXPONENT)
    return (exponent - _LEAST_EXPONENT) << _MANTISSA_BITS | math.ceil(length / 2.0**exponent)


def length_of(code: int) -> float:
    """Return the length that a code stands for."""
    exponent = (code >> _MANTISSA_BITS) + _LEAST_EXPONENT
    return code % (1 << _MANTISSA_BITS) * 2.0**exponent
