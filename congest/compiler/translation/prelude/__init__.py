"""The prelude is Python's own functions and methods, written in the subset and translated like a user's helpers.

Each takes the steps that CPython takes wherever those show: in the draws, and in the layout of a heap. To add one,
write it in the module of its family under `@stands_for`, and annotate each parameter with the `shapes` for which it
does just what Python does. Wherever Python raises it must fail, and it may fail in other cases too. A `try` of the
user's catches only what a `raise` names, so write one only where Python has that very error, after the same changes.
"""

# Importing a module enters its functions in STAND_INS.
from congest.compiler.translation.prelude import (  # noqa: F401
    arithmetic,
    counters,
    draws,
    functions,
    heaps,
    iterators,
    sequences,
    tables,
)
from congest.compiler.translation.prelude.instructions import STAND_INS, Instruction

__all__ = ["STAND_INS", "Instruction"]
