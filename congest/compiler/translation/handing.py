"""This module says which values of compiled code Python can be given."""

from congest.compiler import layout as at
from congest.compiler.translation.classes import PRELUDE
from congest.compiler.translation.types import Closure, Method, Type


def can_hand_over(type: Type) -> bool:
    """Say whether Python can be given just the object that the interpreter would hold."""
    return not has_objects(type) and not shows_order(type)


def has_objects(type: Type) -> bool:
    """Say whether it holds anything that cannot be handed to Python."""

    def is_ours(part: Type) -> bool:
        if at.OBJECT in part.tags:
            return str(part.about.__module__).startswith(PRELUDE)
        # A message of a frame is laid out by its own kinds.
        is_framed = at.MESSAGE in part.tags and part.about is not None
        return (
            is_framed or bool(part.tags & {at.STATIC, at.VIEW, at.FUNCTION}) or isinstance(part.about, Method | Closure)
        )

    return type.holds(is_ours)


def shows_order(type: Type) -> bool:
    return any("unordered" in cell.marks for cell in type.cells(set()))
