"""One vertex's program."""

from typing import Any

from congest.engine.steps import Outputs
from congest.programs.base import BaseNode


class Node(BaseNode):
    """One vertex's program. Subclass it, set `message`, and write `start`, `receive` and `output`.

    A class attribute with an annotation and a plain type, `beta: float = 0.1`, is a parameter, and one annotated
    `PerVertex[...]` is an input. Each node gets its own copy of any other mutable object on the class, unless the
    name is in capitals.
    """

    @classmethod
    def __congest_step__(cls, net: Any, arguments: dict[str, Any]) -> Outputs:
        # Imported now, so that defining a program does not load Numba.
        from congest.programs.running import run_program

        outcome = run_program(net, cls, arguments)
        return Outputs(outcome.columns | ({} if outcome.edges is None else {"edges": outcome.edges}))
