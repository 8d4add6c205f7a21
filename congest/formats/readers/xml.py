"""GraphML and GEXF."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from congest.errors import InputError
from congest.formats.attributed import MOST_DEPTH, Attributed, Attributes, Changing, from_labels
from congest.formats.file import GraphFile, decode
from congest.formats.source import Source

_SIMPLE_EDGE = re.compile(
    r'<edge(?: (?:id|source|target)="[^"]*+"){2,3} ?(?:/>|>(?:\s*+<data key="\w++">[^<]*+</data>){0,20}\s*+</edge>)'
)


class _Run(NamedTuple):
    """This holds edges that are all written alike, and the document with only the first of them."""

    rest: str
    length: int
    ends: Iterator[tuple[str, str]]
    #: By key.
    data: dict[str, list[str]]


def _content(file: GraphFile) -> str:
    # The parser sees only UTF-8 without a declaration, so no other encoding can hide an entity.
    content = re.sub(r"^\s*<\?xml[^>]*>", "", decode(file.whole()))
    if "<!ENTITY" in content or "\0" in content:
        raise InputError(f"{file.name} declares XML entities, which are not expanded. Remove its DOCTYPE.")
    return content


def _graph(file: GraphFile, kind: str, content: str) -> tuple[Element, Element, str]:
    """Return the root, the one graph, and the namespace."""
    try:
        root = ElementTree.fromstring(content)
    except ElementTree.ParseError as error:
        raise file.invalid(kind, error) from None
    space, _, tag = root.tag.rpartition("}")
    space = space + "}" if space else ""
    graphs = list(root.iter(f"{space}graph"))
    if tag != kind.lower() or not graphs:
        raise InputError(f"{file.name} is XML, but holds no {kind} graph: its root is <{tag}>.")
    if len(graphs) > 1 or graphs[0].find(f"{space}hyperedge") is not None:
        raise InputError(f"{file.name} holds nested graphs, several graphs or hyperedges. Export one flat graph.")
    return root, graphs[0], space


def _ends(edges: list[Element]) -> Iterator[tuple[str, str]]:
    return map(itemgetter("source", "target"), map(attrgetter("attrib"), edges))


def _run_of_edges(content: str) -> _Run | None:
    """Most writers give every edge one form, which a pattern reads much faster than a tree is built."""
    first = _SIMPLE_EDGE.search(content)
    if not first or not (' source="' in first[0] and ' target="' in first[0]):
        return None
    names = re.findall(r" (id|source|target)=", first[0].partition(">")[0])
    keys = re.findall(r'<data key="(\w+)">', first[0])
    literals = re.split(r'(?:(?<= id=")|(?<= source=")|(?<= target="))[^"]*|(?<=">)[^<]+(?=</data>)', first[0])
    if len(literals) != len({*names}) + len({*keys}) + 1:
        return None
    # A value with an entity or a line break needs the parser.
    values = [r'([^"<&\x00-\x1f]*+)'] * len(names) + [r"([^<&\s][^<&\x00-\x1f]*+)"] * len(keys) + [r"\s*+"]
    parts = re.split("".join(re.escape(text) + value for text, value in zip(literals, values, strict=True)), content)
    step = len(values)
    if len(parts) == 1 or any(parts[step:-1:step]) or any(re.search(r"<(\w+:)?edge\b", parts[at]) for at in (0, -1)):
        return None
    columns = [parts[1 + at :: step] for at in range(step - 1)]
    ends = zip(columns[names.index("source")], columns[names.index("target")], strict=True)
    return _Run(
        parts[0] + first[0] + parts[-1], len(parts) // step, ends, dict(zip(keys, columns[len(names) :], strict=True))
    )


def _named(file: GraphFile, kind: str, nodes: list[Element], ends: Iterator[tuple[str, str]]) -> Attributed:
    try:
        return from_labels(kind, [node.attrib["id"] for node in nodes], ends)
    except KeyError as error:
        raise file.invalid(kind, f"a node or an edge lacks its {error}") from None


def read_graphml(file: GraphFile) -> Source:
    content = _content(file)
    if run := _run_of_edges(content):
        # Any fault is found again below, at its true line.
        with contextlib.suppress(InputError):
            return _graphml(file, run.rest, run)
    return _graphml(file, content, None)


def _graphml(file: GraphFile, content: str, run: _Run | None) -> Source:
    root, graph, space = _graph(file, "GraphML", content)
    keys, nodes, edges = root.findall(f"{space}key"), graph.findall(f"{space}node"), graph.findall(f"{space}edge")

    def attributes(items: list[Element], domain: str) -> Attributes:
        """Several keys may share a name, one for each type. A key that was never declared is its own name."""
        mine = [key for key in keys if key.get("id") and key.get("for", "all") in (domain, "all")]
        names: dict[str | None, Any] = {key.get("id"): key.get("attr.name") or key.get("id") for key in mine}
        defaults = {names[key.get("id")]: text for key in mine if (text := key.findtext(f"{space}default"))}
        is_run = run is not None and domain == "edge" and len(items) == 1
        count = run.length if run and is_run else len(items)
        columns: dict[str, list[str | None]] = {name: [defaults.get(name)] * count for name in names.values()}
        if run and is_run:
            return {**columns, **{names.get(key, key): texts for key, texts in run.data.items()}}
        for at, item in enumerate(items):
            for data in item:
                if (text := data.text) and (key := data.get("key")) is not None and not text.isspace():
                    if key not in names:
                        names[key] = key
                        columns[key] = columns.get(key, [None] * len(items))
                    columns[names[key]][at] = text
        return dict(columns)

    default = "true" if graph.get("edgedefault") == "directed" else "false"
    found = _named(file, "GraphML", nodes, run.ends if run and edges else _ends(edges))
    found.directed = [edge.get("directed", default) in ("true", "1") for edge in edges]
    found.nameless = [key.attrib["id"] for key in keys if "id" in key.attrib and not key.get("attr.name")]
    found.of_edge = attributes(edges, "edge")
    found.of_vertex = attributes(nodes, "node")
    return found.source(file)


def _check_depth(file: GraphFile, element: Element) -> None:
    level = [element]
    # A nested node takes two levels of XML.
    for _ in range(2 * MOST_DEPTH):
        level = [child for parent in level for child in parent if len(child)]
    if level:
        raise InputError(f"{file.name} nests its nodes too deeply. The limit is {MOST_DEPTH} levels.")


def read_gexf(file: GraphFile) -> Source:
    _, graph, space = _graph(file, "GEXF", _content(file))
    _check_depth(file, graph)
    nodes, edges = list(graph.iter(f"{space}node")), list(graph.iter(f"{space}edge"))

    def attributes(items: list[Element], domain: str) -> Attributes:
        declared = graph.findall(f"{space}attributes[@class='{domain}']/{space}attribute[@id]")
        names: dict[str | None, Any] = {key.get("id"): key.get("title") or key.get("id") for key in declared}
        names |= {key: "weight" for key, name in [("weight", "weight"), *names.items()] if name.lower() == "weight"}
        columns: dict[str, list[object]] = {"weight": [None] * len(items)}
        columns |= {names[key.get("id")]: [key.findtext(f"{space}default")] * len(items) for key in declared}
        for at, item in enumerate(items):
            given: dict[str, dict[str | None, None]] = {}
            for value in (value for child in item if child.tag == f"{space}attvalues" for value in child):
                if (key := value.get("for", value.get("id"))) in names:
                    given.setdefault(names[key], {})[value.get("value")] = None
            for name, values in given.items():
                columns[name][at] = Changing(values) if len(values) > 1 else next(iter(values))
        return {name: column for name, column in columns.items() if name != "networkx_key"}

    of_edge, of_vertex = attributes(edges, "edge"), attributes(nodes, "node")
    # The standard gives an edge the weight 1, and Gephi leaves that out.
    if any("weight" in edge.attrib for edge in edges):
        of_edge["weight"] = [own or edge.get("weight", 1) for edge, own in zip(edges, of_edge["weight"], strict=True)]
    places = [place for node in nodes if (place := node.find("{*}position")) is not None]
    if len(places) == len(nodes):
        of_vertex |= {axis: [place.get(axis) for place in places] for axis in "xy"}
    directed = [edge.get("type", graph.get("defaultedgetype")) == "directed" for edge in edges]
    found = _named(file, "GEXF", nodes, _ends(edges))
    return replace(found, of_edge=of_edge, of_vertex=of_vertex, directed=directed).source(file)
