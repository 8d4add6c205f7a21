"""The places in the runtime's memory that translated code reads and writes by itself."""

from congest.programs import layout as at
from congest.programs.translation.ir import CONTEXT, Expression, Place


def in_context(name: str, word: int = 0) -> Place:
    """A field of the run's context, or a later word of one that has several."""
    return Place(CONTEXT, getattr(at, name.upper()) + word, f"{name}[{word}]" if word else name)


def in_header(box: Expression, name: str) -> Place:
    """A field of a container's header."""
    return Place(box, getattr(at, name.upper()), name)
