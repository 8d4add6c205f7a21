"""Python's values as a replay shows them. A number is a vertex only where its annotation says so."""

import math
import re
import reprlib
from collections import deque
from collections.abc import Callable, Mapping
from typing import get_args

import numpy as np

from congest.options.annotations import unannotated
from congest.options.parameters import Vertex
from congest.pictures.page import Shown

_BRIEF = reprlib.Repr()
_BRIEF.maxlist = _BRIEF.maxtuple = _BRIEF.maxset = _BRIEF.maxfrozenset = _BRIEF.maxdict = _BRIEF.maxdeque = 100
_BRIEF.maxstring = _BRIEF.maxother = _BRIEF.maxlong = 200
#: Within a shown text, this stands for a vertex. No text of the user's matches, since only printable ones are kept.
VERTEX = re.compile("\1([0-9]+)\1")
#: It gives the vertex that has an id, if any has.
Numbering = Callable[[int], int | None]


def as_vertex(number: int) -> str:
    return f"\1{number}\1"


def shown(value: object) -> Shown:
    """Return a value that a browser holds exactly, or else short text."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else repr(value)
    if value is None or type(value) is bool or (type(value) is int and abs(value) < 2**53):
        return value
    if type(value) is str and value.isprintable() and len(value) <= _BRIEF.maxstring:
        return value
    return _text(value)


def _text(value: object) -> str:
    return _BRIEF.repr(value.item() if isinstance(value, np.generic) else value).replace("\1", "?")


def is_vertex(hint: object) -> bool:
    """Tell whether an annotation is that of one vertex, perhaps beside None."""
    return unannotated(hint) == [Vertex]


def holds_vertices(hint: object) -> bool:
    """Tell whether an annotation is that of a vertex, or of a container with vertices at some depth."""
    return is_vertex(hint) or any(holds_vertices(part) for member in unannotated(hint) for part in get_args(member))


def shown_with_vertices(value: object, hint: object, number: Numbering) -> Shown:
    """Do as `shown` does, for a value whose annotation `holds_vertices`. They may be drawn, so none is left out."""
    text = _with_vertices(value, hint, number)
    return text if VERTEX.search(text) else shown(value)


def _with_vertices(value: object, hint: object, number: Numbering) -> str:
    if is_vertex(hint) and isinstance(value, int | np.integer) and not isinstance(value, bool):
        vertex = number(int(value))
        return _text(value) if vertex is None else as_vertex(vertex)
    parts = next(filter(None, map(get_args, unannotated(hint))), ())
    if isinstance(value, Mapping) and len(parts) == 2:
        pairs = [(_with_vertices(k, parts[0], number), _with_vertices(v, parts[1], number)) for k, v in value.items()]
        return "{" + ", ".join(map(": ".join, pairs)) + "}"
    if not (parts and isinstance(value, list | tuple | deque | set | frozenset)):
        return _text(value)
    hints = parts[:1] * len(value) if parts[1:] in ((), (...,)) else parts
    if len(hints) != len(value):
        return _text(value)
    items = [_with_vertices(item, inner, number) for item, inner in zip(value, hints, strict=True)]
    if isinstance(value, set | frozenset):
        return "{" + ", ".join(sorted(items, key=lambda item: (len(item), item))) + "}"
    return f"({', '.join(items)})" if isinstance(value, tuple) else f"[{', '.join(items)}]"
