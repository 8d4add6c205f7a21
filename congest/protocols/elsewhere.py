"""Run a protocol on ranks that are started for it."""

import contextlib
import functools
import os
import tempfile
from dataclasses import replace
from typing import Any

from congest.errors import InputError
from congest.formats.given import GraphInput
from congest.graph.graph import Graph, Outline
from congest.graph.loading import load_on
from congest.options.table import GraphOptions
from congest.protocols.declaration import Declaration
from congest.protocols.running import call, replay
from congest.ranks.group import Ranks
from congest.ranks.notices import muted
from congest.ranks.spawning import on_ranks
from congest.results.converting import write_binary
from congest.results.result import Result, revised, run_of


def call_on_ranks(count: int, protocol: Declaration, graph: "Graph | GraphInput", arguments: dict[str, Any]) -> Result:
    """Do as `call` does, on new ranks. To draw or replay the result, this process loads the graph when first asked."""
    if not arguments.get("gather", True):
        raise InputError("with ranks=, the ranks end with the call, so the table must come back. Leave out gather=.")
    reading = {name: arguments[name] for name in GraphOptions.table() if name in arguments}
    with contextlib.ExitStack() as stack:
        sent = graph
        if isinstance(graph, Graph):
            sent = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "graph.cgr")
            write_binary(graph, sent)
        result = on_ranks(count, functools.partial(call, protocol, sent, arguments))
    run = run_of(result)
    if isinstance(graph, Graph):
        run = replace(run, graph=graph)
        result.notices[:0] = graph.origin.notices
    elif isinstance(run.graph, Outline):
        source = os.path.abspath(graph) if isinstance(graph, str | os.PathLike) and os.path.exists(graph) else graph
        run.graph.reload = functools.partial(_load_again, source, protocol.conductances, reading)
    result = revised(result, _run=replace(run, protocol=protocol))
    return revised(result, _replay=functools.partial(replay, protocol, result))


def _load_again(source: GraphInput, conductances: bool, options: dict[str, Any]) -> Graph:
    with muted():
        return load_on(Ranks(), source, conductances, **options)
