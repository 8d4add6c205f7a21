"""Run a protocol on a graph, time it, describe it and verify it."""

import contextlib
import inspect
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from congest.declaration import LOAD_OPTIONS, Protocol, Vertex, unknown
from congest.engine.clock import Clock
from congest.engine.network import Network
from congest.errors import InputError, ModelError, VerificationError
from congest.finding import as_protocol
from congest.graph.graph import Graph
from congest.graph.labels import Consecutive
from congest.graph.loading import load
from congest.graph.whole import gather_graph
from congest.ranks.memory import peak_memory_mb, release_if_large
from congest.results.result import Result
from congest.results.table import Table, number_added_vertices


def run(
    protocol: Any, graph: Any, /, *, seed: int = 0, bandwidth: int | str | None = None,
    max_rounds: int | None = None, verify: bool = False, gather: bool = True, **arguments: Any,
) -> Result:  # fmt: skip
    """Run a `Protocol`, a `Node` class or the path of a file that holds one. Collective.

    `graph` is a `Graph`, or anything that `load` takes, with `load`'s options. The other keywords are
    the protocol's parameters. `bandwidth` is in bits, or "unlimited". With `verify`, a wrong result
    raises `VerificationError`. With `gather`, every rank gets the whole table.
    """
    declared = as_protocol(protocol)
    options = {name: arguments.pop(name) for name in LOAD_OPTIONS if name in arguments}
    for name in arguments.keys() - {parameter.name for parameter in declared.parameters}:
        raise unknown(
            "argument",
            name,
            [*(p.name for p in declared.parameters), *LOAD_OPTIONS, *inspect.signature(run).parameters],
        )
    params = declared._bind(arguments)
    if isinstance(graph, Graph) and options:
        raise InputError(f"the graph is already loaded, so pass {', '.join(options)} to congest.load.")
    loaded = graph if isinstance(graph, Graph) else load(graph, **options)
    with loaded._ranks.together():
        result = execute(declared, loaded, params, seed=seed, bandwidth=bandwidth, max_rounds=max_rounds, verify=verify)
        if result.verified is False:
            raise VerificationError(result.verdict)
        if gather:
            _gather(result, everywhere=True)
            _ = result.labels
    return result


def execute(
    protocol: Protocol, graph: Graph, params: dict[str, Any], *, seed: int = 0, bandwidth: int | str | None = None,
    max_rounds: int | None = None, verify: bool = False, watch: Callable[[Clock], None] | None = None,
) -> Result:  # fmt: skip
    """Run with checked parameters, and leave the table spread over the ranks."""
    ranks, began = graph._ranks, time.perf_counter()
    if not isinstance(seed, int | np.integer):
        raise InputError(f"the seed must be a whole number, not {seed!r}.")
    if max_rounds is not None and (not isinstance(max_rounds, int) or max_rounds < 1):
        raise InputError(f"--max-rounds must be a whole number of at least 1, not {max_rounds!r}.")
    if verify and not protocol._hooks["verify"]:
        raise InputError(f"{protocol.name} declares no verifier, so --verify has nothing to check.")
    limit = max_rounds or (protocol._max_rounds(graph.n) if protocol._max_rounds else None)
    net, body = Network(graph, seed, bandwidth, limit), protocol.run
    arguments = {p.name: _resolve(graph, p.type, p.flag, params[p.name]) for p in protocol.parameters}
    if watch:
        watch(net._clock)
    ranks.barrier()
    sent, started = ranks.bytes_sent, time.perf_counter()
    try:
        result = body(net, **arguments)
    except ModelError as error:
        if "vertex" in str(error) and not (isinstance(graph._labels, Consecutive) and graph._labels.first == 0):
            error.args = (f"{error} (Vertices are given by id: their place among the sorted labels, from 0.)",)
        raise
    if isinstance(result, dict):
        result = Result(Table.of_vertices(net, result))
    elapsed, sent = time.perf_counter() - started, ranks.bytes_sent - sent
    if not isinstance(result, Result):
        raise ModelError(
            f"{protocol.name} must return a dict of arrays or a congest.Result, not {type(result).__name__}."
        )

    result.protocol, result.params, result.seed, result._graph = protocol, params, int(seed), graph
    result.counts, result._trace, result.bandwidth_bits = net.counts, list(net._clock.trace), net.bandwidth
    load_seconds, run_seconds = net.stats.max([[graph._load_seconds + started - began, elapsed]])
    result._added = number_added_vertices(net, [result.table, *result.tables.values()])
    del net
    release_if_large(int(graph.indptr[-1]))
    if measure := protocol._hook("measure"):
        measure(Network(graph, seed, "unlimited"), result)
    result.table = result._parts = result.table._sorted(ranks)
    result.tables = {name: table._sorted(ranks) for name, table in result.tables.items()}
    report = {"vertices": graph.size, "edges": int(graph.indptr[-1]), "ghosts": len(graph._local_ids) - graph.size}
    result._ranks_report = ranks.share(report | {"bytes_sent": sent, "peak_memory_mb": peak_memory_mb()})
    result.seconds = {"load": load_seconds, "run": run_seconds}
    if verify:
        _verify(result)
    return result


def _resolve(graph: Graph, kind: Any, flag: str, value: Any) -> Any:
    """Labels as ids."""
    if value is None or kind not in (Vertex, list[Vertex]):
        return value
    many = kind != Vertex and isinstance(value, list | range | np.ndarray | tuple)
    many = many and not (isinstance(value, tuple) and graph.find([value])[0] >= 0)
    ids = []
    for label in value if many else [value]:
        # "1,2,3" is a list, unless it is one vertex's label.
        listed = kind != Vertex and isinstance(label, str) and graph.find([label])[0] < 0
        labels = label.split(",") if listed else [label]
        ids += graph.find(labels).tolist()
        if -1 in ids:
            raise InputError(f"{flag} {label}: {graph._name} has no such vertex.")
    if not ids:
        raise InputError(f"{flag} needs at least one vertex.")
    return ids[0] if kind == Vertex else ids


def _gather(result: Result, everywhere: bool) -> None:
    ranks = result._graph._ranks
    result.table = result._parts._gathered(ranks, everywhere)
    result.tables = {name: table._gathered(ranks, everywhere) for name, table in result.tables.items()}


@contextlib.contextmanager
def whole_result(result: Result) -> Iterator[None]:
    """Within the block, rank 0 sees all rows. Collective."""
    table, tables = result.table, result.tables
    if table is result._parts:
        _gather(result, everywhere=False)
    try:
        yield
    finally:
        result.table, result.tables = table, tables


def _verify(result: Result) -> None:
    ranks, verifier = result._graph._ranks, result.protocol._hook("verify")
    assert verifier is not None
    graph, outcome = gather_graph(result._graph), None
    with whole_result(result):
        if ranks.rank == 0:
            try:
                outcome = True, verifier(graph, result) or "the result meets its definition.", result.figures
            except VerificationError as error:
                outcome = False, str(error), result.figures
    result.verified, result.verdict, result.figures = ranks.share(outcome)[0]
