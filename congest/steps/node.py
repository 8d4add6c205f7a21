"""One vertex's program."""

import inspect
import sys
import time
from typing import Any

from congest.engine.steps import Outputs
from congest.errors import ModelError
from congest.options.annotations import names_seen_by
from congest.options.parameters import refuse_clashes
from congest.programs import waiting
from congest.programs.base import GIVEN, BaseNode
from congest.ranks.columns import unmasked


class Node(BaseNode):
    """One vertex's program. Subclass it, set `message`, and write `async def run`, or else `start` and `receive`.

    `run` begins in round 0, and may await `self.next_round()`, `self.next_mail(until)`, `self.sleep_until(round)`,
    `self.call(program)`, `self.together(*calls)` and any `async def` that is made of those. Returning halts the vertex.
    A returned dict is its row, and without one `output` gives that.

    A class attribute with an annotation and a plain type, `beta: float = 0.1`, is a parameter, and one annotated
    `PerVertex[...]` or `PerEdge[...]` is an input. `max_degree: Known[int]` and the like are told to every vertex. Each
    node gets its own copy of any other mutable object on the class, unless the name is in capitals.

    `class Step(Node, compiled=True)` is for a program that runs many times. It compiles however small the graph is,
    and is read once in a process, so the class and the constants that it names must not change.

    With `scheduled=True`, a message's kind costs no bits, since each wait names the kind that it expects. With
    `paced=True`, an edge's queue sends one message a round. With `until_quiet=True`, vertices are meant to be still
    waiting at the end, which is otherwise an error. Subclasses inherit these three.
    """

    next_round = waiting.next_round
    next_mail = waiting.next_mail
    sleep_until = waiting.sleep_until
    call = waiting.call
    together = waiting.together

    def __init_subclass__(
        cls,
        compiled: bool = False,
        scheduled: bool | None = None,
        paced: bool | None = None,
        until_quiet: bool | None = None,
        **others: Any,
    ) -> None:
        super().__init_subclass__(**others)
        cls.__congest_compiled__ = compiled  # type: ignore[attr-defined]
        # Annotations of text may name an alias that lives only in the function which defines the class.
        frame = sys._getframe()
        while frame.f_back and frame.f_code.co_name in ("__init_subclass__", "__new__"):
            frame = frame.f_back
        cls.__congest_names__ = names_seen_by(inspect.get_annotations(cls).values(), frame)  # type: ignore[attr-defined]
        for name, value in {"scheduled": scheduled, "paced": paced, "until_quiet": until_quiet}.items():
            if value is not None:
                setattr(cls, f"__congest_{name}__", value)
        for name in GIVEN:
            # A placeholder on the class must not hide the guard.
            if getattr(cls, name) is not getattr(BaseNode, name):
                setattr(cls, name, getattr(BaseNode, name))

    @classmethod
    def __congest_step__(cls, net: Any, arguments: dict[str, Any]) -> Outputs:
        # Imported now, so that defining a program does not load Numba.
        began = time.perf_counter()
        from congest.programs.program import parameters_of
        from congest.steps.running import run_program

        net.clock.programs.loading_seconds += time.perf_counter() - began
        refuse_clashes(cls.__name__, parameters_of(cls), arguments, ("rounds", "until"))
        given = dict(arguments)
        rounds = given.pop("rounds", None)
        until = given.pop("until", None)
        outcome = run_program(net, cls, given, rounds=rounds, until=until, list_outputs=cls.list_outputs)
        on_edges: dict[str, object] = {} if outcome.edges is None else {"edges": outcome.edges}
        if outcome.edge_columns:
            on_edges["edge_columns"] = outcome.edge_columns
        columns = {name: unmasked(column) for name, column in outcome.columns.items()}
        if clashes := columns.keys() & on_edges:
            raise ModelError(f"{cls.__name__} has output_edges, which gives {min(clashes)!r}. Rename that output.")
        return Outputs(columns | outcome.lists | on_edges)
