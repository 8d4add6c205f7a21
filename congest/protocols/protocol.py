"""A declaration that can be called."""

import inspect
import sys
from typing import TYPE_CHECKING, Any

from congest.errors import InputError
from congest.options.annotations import names_seen_by, resolved
from congest.options.parameters import REQUIRED, inferred, refuse_clashes
from congest.options.table import FLAGS
from congest.protocols.declaration import COMMON_DEFAULTS, Body, Declaration

if TYPE_CHECKING:
    from congest.formats.given import GraphInput
    from congest.graph.graph import Graph
    from congest.results.result import Result


class Protocol(Declaration):
    """This is a protocol's declaration. Calling it runs the protocol: `cluster("grid:9x9", beta=0.1, seed=1)`.

    Each hook is a function, or "module:function" so that `--help` need not import it.

    - `run(net, **parameters)` returns a `Result`, or a dict of arrays over the own vertices. It may
      also be a `Node` class, whose parameters then need not be listed.
    - `measure(net, result)` adds figures and bounds after the clock has stopped. Its rounds are free.
    - `verify(graph, result)` gets a `WholeGraph` on rank 0, and raises `VerificationError` or returns
      a line on what it checked.
    - `plot(graph, result, figure)` draws on a Matplotlib figure.

    The first line of `doc` is the summary. `quality` names the figures that a sweep's report plots. With
    `reliable`, it refuses faults. With `conductances`, the repeated edges of a graph that is loaded for it add by
    default.
    """

    def __repr__(self) -> str:
        return f"<protocol {self.name}{self.__signature__}>"

    @property
    def __signature__(self) -> inspect.Signature:
        kind = inspect.Parameter
        required = [kind(name, kind.POSITIONAL_OR_KEYWORD) for name in ["graph", *self._required()]]
        optional = [
            kind(p.name, kind.KEYWORD_ONLY, default=p.default)
            for p in self.parameters
            if p.default is not REQUIRED and p.name not in FLAGS
        ]
        shared = [kind(name, kind.KEYWORD_ONLY, default=value) for name, value in COMMON_DEFAULTS.items()]
        return inspect.Signature([*required, *optional, *shared, kind("options", kind.VAR_KEYWORD)])

    def __call__(self, graph: "Graph | GraphInput", *required: Any, **arguments: Any) -> "Result":
        # Imported now, so that declaring a protocol loads neither NumPy nor Numba.
        from congest.protocols.running import call

        refuse_clashes(self.name, self.parameters, arguments, FLAGS)
        if len(required) > len(names := self._required()):
            raise InputError(f"{self.name} takes only the graph and {names} by position. Name the others.")
        arguments = dict(**dict(zip(names, required, strict=False)), **arguments)
        if (ranks := arguments.pop("ranks", None)) is not None:
            from congest.protocols.elsewhere import call_on_ranks
            from congest.ranks.spawning import must_start

            if must_start(ranks, arguments.get("comm")):
                return call_on_ranks(ranks, self, graph, arguments)
        return call(self, graph, arguments)

    def _required(self) -> list[str]:
        return [p.name for p in self.parameters if p.default is REQUIRED and p.name not in FLAGS]


def protocol(function: Body) -> Protocol:
    """Declare `function(net, name: type = default, ...)` as an array protocol."""
    _, *rest = inspect.signature(function).parameters.values()
    seen = names_seen_by([parameter.annotation for parameter in rest], sys._getframe(1))
    parameters = [inferred(p.name, resolved(p.annotation, function.__module__, seen), p.default) for p in rest]
    declared = Protocol(function.__name__, function, parameters, doc=function.__doc__ or "")
    declared.limited = True
    return declared
