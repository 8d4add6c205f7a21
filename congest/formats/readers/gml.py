"""GML: nested lists of keys and values."""

import html
import re
from typing import TypeAlias

from congest.errors import InputError
from congest.formats.attributed import MOST_DEPTH, Attributed, columns_of, naming_attribute
from congest.formats.file import GraphFile, decode
from congest.formats.labels import whole_number
from congest.formats.source import Source
from congest.formats.tables.columns import WEIGHT_NAMES

Block: TypeAlias = "dict[str, str | Block | list[str | Block]]"
_TOKEN = re.compile(r'"[^"]*+"|[\[\]"]|#[^\r\n]*+|[^\s\[\]"]++')


def read(file: GraphFile) -> Source:
    graph, nodes, edges = _parsed(file)
    for node in nodes:
        # Drawing programs keep x and y one level down.
        if isinstance(drawn := node.get("graphics"), dict):
            node |= {axis: drawn[axis] for axis in "xy" if axis in drawn and axis not in node}
    of_vertex = {key.lower(): values for key, values in columns_of(nodes).items()}
    of_edge = columns_of(edges)
    ids = [_canonical(name) for name in of_vertex.get("id", [])]
    place: dict[str | None, int] = {name: at for at, name in enumerate(ids) if name is not None}
    if len(place) < len(ids) - ids.count(None):
        twin = next(name for at, name in enumerate(ids) if name is not None and place[name] != at)
        raise file.invalid("GML", f"two nodes have the id {twin}")
    for key in [key for key, values in of_edge.items() if key.lower() in WEIGHT_NAMES and dict in map(type, values)]:
        if not (file.options.unweighted or file.columns):
            raise InputError(
                f"{file.name}: the edges' {key!r} is a list of its own, and so no length. Pass --unweighted, or name "
                "another attribute as in --columns source,target,NAME."
            )
        del of_edge[key]
    ends = []
    for key in ("source", "target"):
        names = of_edge.pop(key, [None] * len(edges))
        found = [place.get(x) if isinstance(x, str) and x in place else place.get(_canonical(x)) for x in names]
        if None in found:
            name = _canonical(names[found.index(None)])
            raise file.invalid("GML", f"an edge has no {key}" if name is None else f"no node has the id {name}")
        ends.append(found)
    labels, named_by = naming_attribute(len(nodes), of_vertex | {"id": ids}, ["label", "name", "id"], first=1)
    kind = f"GML, vertices by {named_by}"
    is_directed = graph.get("directed") == "1"
    pairs = list(zip(*ends, strict=True))
    return Attributed(kind, labels, pairs, of_edge, of_vertex, is_directed).source(file)


def _canonical(name: object) -> str | None:
    """Return an id as text, so that 7, 07 and 7.0 are one."""
    if not isinstance(name, str):
        return None
    return str(int(name)) if re.fullmatch(r"[+-]?[0-9]{1,18}", name) else whole_number(name) or name


def _parsed(file: GraphFile) -> tuple[Block, list[Block], list[Block]]:
    """Return the first graph's own attributes, its nodes and its edges. Numbers stay text."""
    top: Block = {}
    items: dict[str, list[Block]] = {"node": [], "edge": []}
    block = top
    outer = list[Block]()
    key = None
    graph = None
    for token in _TOKEN.findall(decode(file.whole())):
        first = token[0]
        if first == "#":
            continue
        if key is None:
            if first == "]" and outer:
                block = outer.pop()
            elif first in '[]"':
                raise file.invalid("GML", f"{token[:20]} stands where a key should")
            else:
                key = token
            continue
        if first == "[":
            outer.append(parent := block)
            block = {}
            if len(outer) > MOST_DEPTH:
                raise InputError(f"{file.name} nests its lists too deeply. The limit is {MOST_DEPTH} levels.")
            if parent is graph and key in items:
                items[key].append(block)
            elif parent is top and key == "graph" and graph is None:
                graph = block
            else:
                parent[key] = block
        elif first == "]" or token == '"':
            raise file.invalid("GML", f"{key[:20]} has no value")
        else:
            value = _unescaped(token[1:-1]) if first == '"' else (key == "label" and whole_number(token)) or token
            # NetworkX writes a list, such as a position, by repeating its key.
            if (earlier := block.get(key)) is None:
                block[key] = value
            elif isinstance(earlier, list):
                earlier.append(value)
            else:
                block[key] = [earlier, value]
        key = None
    if outer or key or graph is None:
        raise file.invalid("GML", "it ends inside a list" if outer or key else "it holds no graph")
    return graph, items["node"], items["edge"]


def _unescaped(text: str) -> str:
    def character(found: re.Match[str]) -> str:
        return chr(int(found[1])) if found[1] and int(found[1]) < 0xD800 else html.unescape(found[0])

    return re.sub(r"&(?:#([0-9]{1,7})|#x[\da-fA-F]{1,6}|\w+);", character, text) if "&" in text else text
