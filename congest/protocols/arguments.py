"""A protocol's arguments compared across the ranks, and turned into what the protocol receives."""

from collections.abc import Mapping
from typing import Any

from congest.errors import InputError
from congest.formats.labels import labels_in
from congest.graph.graph import Graph
from congest.options.parameters import Parameter, Vertex
from congest.options.table import RunOptions
from congest.protocols.declaration import Declaration
from congest.protocols.inputs import edge_values, own_values
from congest.ranks.agreement import agree, content_of
from congest.results.result import Result


def agree_on_call(protocol: Declaration, graph: Graph, params: Mapping[str, object], options: RunOptions) -> None:
    """Refuse a run for which the ranks passed different arguments. Collective."""
    ranks = graph.ranks
    agree(ranks, {"the protocol": [protocol.name, protocol.names], "the protocol's file": protocol.source})
    facts = {"the graph": [graph.origin.token, graph.n, graph.m], **vars(options), **params}
    for name in (parameter.name for parameter in protocol.parameters if parameter.may_be_file):
        value = params[name]
        facts[name] = content_of(ranks, [value.seed, value.counts] if isinstance(value, Result) else value)
    agree(ranks, facts)


def resolve(graph: Graph, parameter: Parameter, value: object) -> Any:
    """Return labels as ids, and an input as an array over the own vertices or edge slots. Collective."""
    if parameter.per_vertex:
        return own_values(graph, parameter, value)
    if parameter.per_edge:
        return edge_values(graph, parameter, value)
    if value is None or parameter.type not in (Vertex, list[Vertex]):
        return value
    several = parameter.type != Vertex
    labels = labels_in(value, graph.find) if several else [value]
    ids = graph.find(labels).tolist()
    if -1 in ids:
        raise InputError(f"{parameter.flag} {labels[ids.index(-1)]}: {graph.origin.name} has no such vertex.")
    if not ids and not isinstance(parameter.default, list | tuple | set):
        raise InputError(f"{parameter.flag} needs at least one vertex.")
    return ids if several else ids[0]
