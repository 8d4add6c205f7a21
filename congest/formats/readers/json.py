"""Node-link JSON as NetworkX and D3 write it, its kin, and JSON Lines with an edge on each line."""

import json
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from congest.errors import InputError
from congest.formats.attributed import Attributed, columns_of, from_labels
from congest.formats.file import GraphFile, decode
from congest.formats.source import Source
from congest.formats.tables.columns import named_ends
from congest.options.table import GraphOptions

Json: TypeAlias = "dict[str, Json] | list[Json] | str | float | bool | None"


def read(file: GraphFile) -> Source:
    text = decode(file.whole())
    try:
        try:
            content = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            content = [json.loads(line) for line in text.split("\n") if line.strip()]
    except RecursionError:
        raise InputError(
            f"{file.name} nests its lists too deeply, at about {sys.getrecursionlimit():,} levels."
        ) from None
    except ValueError as error:
        raise file.invalid("JSON", error) from None
    try:
        return _graph(file, content).source(file)
    except (AttributeError, KeyError, TypeError, IndexError):
        raise InputError(
            f"{file.name} is JSON, but neither a node-link graph, with nodes and edges or links, nor a list of edges."
        ) from None


def _label(value: Json) -> str:
    if type(value) is str or type(value) is int:
        return str(value)
    if isinstance(value, dict):
        value = value["id"]
    if value is None or isinstance(value, bool):
        raise TypeError
    if isinstance(value, list):
        return str(tuple(value))
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _opened(item: dict[str, Json]) -> dict[str, Json]:
    """Cytoscape keeps all of an item under "data". rustworkx keeps its attributes there."""
    for key in ("data", "attributes"):
        if isinstance(inner := item.get(key), dict):
            item = inner | {name: value for name, value in item.items() if name != key}
    return item


def _graph(file: GraphFile, content: Any) -> Attributed:
    if isinstance(content, list) or named_ends(list(content)):
        rows = content if isinstance(content, list) else [content]
        return edge_records("JSON, a list of edges", rows, file.name, file.options, _label)
    # Cytoscape and the JSON Graph Format keep theirs one level down.
    places = (content, content.get("elements"), content.get("graph"))
    body: Any = next((x for x in places if x and x.keys() & {"links", "edges", "adjacency"}), {})
    nodes = body.get("nodes", [])
    nodes = [{"id": key} | node for key, node in nodes.items()] if isinstance(nodes, dict) else nodes
    nodes = [_opened(node) if isinstance(node, dict) else {"id": node} for node in nodes]
    key = next((key for key in ("id", "key", "name", "label") if nodes and all(key in node for node in nodes)), None)
    names = [_label(node[key] if key else at) for at, node in enumerate(nodes)]
    if "adjacency" in body:
        edges = [
            {"source": u, "target": far["id"]} | far
            for u, row in zip(names, body["adjacency"], strict=False)
            for far in row
        ]
    else:
        edges = body["links"] if "links" in body else body["edges"]
    edges = [_opened(edge) if isinstance(edge, dict) else edge for edge in edges]
    graph = edge_records("node-link JSON", edges, file.name, file.options, _label)
    ends = list(map(str, graph.names))
    known = set(names)
    # D3's older files, and NetworkX's first ones, refer to a node by its place in the list.
    if not known.issuperset(ends) and all(end.isdecimal() and int(end[:19]) < len(names) for end in ends):
        ends = [names[int(end)] for end in ends]
    # Cytoscape's ids are text, so a node may be "1.0" where its edges say 1.0.
    ends = [f"{end}.0" if end not in known and f"{end}.0" in known else end for end in ends]
    # Graphology says so among its options, and the JSON Graph Format may say so for each edge.
    options = content.get("options")
    default = (
        content.get("directed")
        or body.get("directed")
        or (isinstance(options, dict) and options.get("type") == "directed")
    )
    whole = from_labels(graph.kind, names, [ends], graph.of_edge)
    whole.directed = [bool(edge.get("directed", default) if isinstance(edge, dict) else default) for edge in edges]
    whole.ends = np.array(whole.ends)[graph.ends]
    whole.of_vertex = columns_of(nodes)
    return whole


def edge_records(
    kind: str, rows: Sequence[Any], name: str, options: GraphOptions, label: Callable[[Json], str] | None = None
) -> Attributed:
    """Read edges, each of which is a dict, or two ends and then any length or dict."""
    if all(isinstance(row, dict) for row in rows) and rows:
        keys = list(map(str, rows[0]))
        places = named_ends(keys)
        ends = options.column_names[:2] if options.column_names else places and [keys[at] for at in places]
        if not ends or not all(ends[0] in row and ends[1] in row for row in rows):
            raise InputError(f"{name}: every edge needs its two ends. The first has {keys}. Pass --columns U,V[,W].")
        of_edge = {key: column for key, column in columns_of(rows).items() if key not in ends}
        pairs = [(row[ends[0]], row[ends[1]]) for row in rows]
    else:
        for at, row in enumerate(rows):
            if not isinstance(row, list | tuple) or len(row) not in (2, 3):
                raise InputError(
                    f"{name}, item {at + 1}: an edge is (u, v), (u, v, length) or (u, v, dict), not {row!r:.60}."
                )
        of_edge = columns_of(
            [{} if len(x) == 2 else x[2] if isinstance(x[2], dict) else {"weight": x[2]} for x in rows]
        )
        pairs = [row[:2] for row in rows]
    return from_labels(kind, [], (map(label, pair) for pair in pairs) if label else pairs, of_edge=of_edge)
