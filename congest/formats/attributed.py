"""Graphs with attributes: GraphML, GML and Pajek through igraph, and NetworkX's objects."""

import re
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from congest.errors import InputError
from congest.formats.columns import WEIGHT_NAMES
from congest.formats.file import GraphFile, decode
from congest.formats.labels import sort_names
from congest.formats.source import Edges, Source, check_lengths, check_size
from congest.kernels.arrays import Array


def read_graphml(file: GraphFile) -> Source:
    text = b"".join(file.blocks())
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", text):
        with file.errors():
            try:
                text = text if file.encoding else text.decode(declared[1].decode()).encode()
            except LookupError:
                raise InputError(f"{file.name} declares the unknown encoding {decode(declared[1])}.") from None
    # The parser sees only UTF-8 without a declaration, so no other encoding can hide an entity.
    content = re.sub(r"^\s*<\?xml[^>]*>", "", decode(text))
    if "<!ENTITY" in content or "\0" in content:
        raise InputError(f"{file.name} declares XML entities, which are not expanded. Remove its DOCTYPE.")
    if len(re.findall(r"<graph[\s>]", content)) > 1 or "<hyperedge" in content:
        raise InputError(f"{file.name} holds nested graphs, several graphs or hyperedges. Export one flat graph.")
    return _read(file, "GraphML", content, ["id"])


def read_gml(file: GraphFile) -> Source:
    def flatten(block: re.Match[str]) -> str:
        """igraph skips nested lists, where the drawing programs keep x and y."""
        return " ".join(re.findall(r"\b[xy]\s+\S+", block[1])) + "\n" * block[0].count("\n")

    content = re.sub(r"\bgraphics\s*\[([^\[\]]*)\]", flatten, decode(b"".join(file.blocks())))
    return _read(file, "GML", content, ["label", "name", "id"])


def read_pajek(file: GraphFile) -> Source:
    content = re.sub(r"\r\n?", "\n", decode(b"".join(file.blocks())))
    content = re.sub(r"(?im)^[ \t]*(\*network\b|%).*$", "", content)
    declared = re.search(r"(?i)\*vertices\s+(\d{1,30})", content)
    check_size(file.name, int(declared[1]) if declared else 0, 0)
    return _read(file, "Pajek", content + "\n", ["name"])


def _read(file: GraphFile, kind: str, content: str, label_keys: list[str]) -> Source:
    import igraph

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        Path(folder, "graph").write_text(content, "utf-8")
        try:
            graph = getattr(igraph.Graph, f"Read_{kind}")(f"{folder}/graph")
        except igraph.InternalError as error:
            cause = " ".join(re.sub(r"^Error at \S+ ", "", str(error)).split(" -- ")[0].split()).rstrip(".")
            raise InputError(f"{file.name} is truncated or is not valid {kind}: {cause}.") from None
    of_vertex = {key.lower(): graph.vs[key] for key in graph.vs.attributes()}
    of_edge = {key.lower(): graph.es[key] for key in graph.es.attributes()}
    names, named_by = [str(i + 1) for i in range(graph.vcount())], "number"
    for label_key in reversed(label_keys):
        texts = [
            str(int(x)) if isinstance(x, float) and x.is_integer() else str(x) for x in of_vertex.get(label_key, [])
        ]
        if len(set(texts) - {"", "None", "nan"}) == len(names):
            names, named_by = texts, label_key
    columns = file.columns
    key = next((key for key in WEIGHT_NAMES if key in of_edge), None)
    if columns:
        key = columns[2].lower() if len(columns) == 3 else None
        if key is not None and key not in of_edge:
            raise InputError(f"{file.name}: the edges have no attribute {columns[2]!r}. They have {sorted(of_edge)}.")
    weights = None if key is None or file.options.unweighted else of_edge[key]
    if weights and kind == "Pajek":
        weights = [1.0 if weight != weight else weight for weight in weights]
    source = _assemble(file.name, names, graph.get_edgelist(), weights, _positions(of_vertex))
    source.reading = f"{kind}, vertices by {named_by}, " + (f"lengths from {key!r}" if weights else "no lengths")
    if key is None and not columns and of_edge.keys() - {"id"}:
        source.reading += f" (to use one of {sorted(of_edge)}, pass --columns source,target,NAME)"
    return source


def _positions(of_vertex: Mapping[str, Sequence[Any]]) -> Array | None:
    for keys in (("x", "y"), ("lon", "lat"), ("longitude", "latitude")):
        try:
            places = np.array([of_vertex[key] for key in keys], np.float64).T
        except (KeyError, ValueError, TypeError):
            continue
        if np.isfinite(places).all() and places.any():
            return places
    return None


def from_networkx(graph: Any, unweighted: bool) -> Source:
    """The graph of a NetworkX object. Lengths come from `weight`, and positions from `pos`."""
    index = {node: i for i, node in enumerate(graph)}
    edges = list(graph.edges(data="weight", default=1.0))
    try:
        xs, ys = zip(*(place for _, place in graph.nodes(data="pos")), strict=True)
    except (TypeError, ValueError):
        xs = ys = ()
    weights = None if unweighted else [weight for *_, weight in edges]
    ends = [(index[u], index[v]) for u, v, _ in edges]
    source = _assemble("the NetworkX graph", list(graph), ends, weights, _positions({"x": xs, "y": ys}))
    source.reading = "NetworkX graph"
    return source


def _assemble(
    name: str, names: list[Any], ends: list[tuple[int, int]], weights: list[Any] | None, places: Array | None
) -> Source:
    def where(edge: int) -> str:
        return f"{name}, edge ({names[ends[edge][0]]}, {names[ends[edge][1]]})"

    def number(edge: int, value: Any) -> float:
        try:
            return float(value)
        except (TypeError, ValueError):
            raise InputError(
                f"{where(edge)}: the length {value!r} is not a number. Pass --unweighted to ignore lengths."
            ) from None

    labels, ids = sort_names(names, name)
    u, v = ids[np.array(ends, np.int64).reshape(-1, 2)].T
    edges = Edges(u, v, None if weights is None else np.array([number(*item) for item in enumerate(weights)]))
    check_lengths(edges, where)
    return Source(len(names), [edges], labels, "", None if places is None else places[np.argsort(ids)].copy)
