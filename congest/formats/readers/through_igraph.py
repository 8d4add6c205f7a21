"""GML, Pajek and DL, which igraph parses once their dialects have been evened out."""

import html
import re
import tempfile
import warnings
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from congest.errors import InputError
from congest.formats.attributed import Attributed, Attributes
from congest.formats.file import GraphFile, decode
from congest.formats.members import chosen
from congest.formats.source import Source, check_size
from congest.ranks.notices import notice

if TYPE_CHECKING:
    import igraph


def read_gml(file: GraphFile) -> Source:
    def flatten(block: re.Match[str]) -> str:
        """igraph skips nested lists, where the drawing programs keep x and y."""
        return " ".join(re.findall(r"\b[xy]\s+\S+", block[1])) + "\n" * block[0].count("\n")

    content = re.sub(r"\bgraphics\s*\[([^\[\]]*)\]", flatten, decode(file.whole()))
    # igraph knows only five entities, so it is made to pass all of them on.
    graph = _parsed(file, "GML", content.replace("&", "&amp;"))
    for key in {"label", "name"} & set(graph.vs.attributes()):
        graph.vs[key] = [_unescaped(x) if isinstance(x, str) else x for x in graph.vs[key]]
    return from_igraph(graph, "GML", ["label", "name", "id"]).source(file.name, file.options)


def _unescaped(text: str) -> str:
    return re.sub(
        r"&(?:#(\d{1,7})|#x[\da-fA-F]{1,6}|\w+);",
        lambda x: chr(int(x[1])) if x[1] and int(x[1]) < 0xD800 else html.unescape(x[0]),
        text,
    )


def read_pajek(file: GraphFile) -> Source:
    content = re.sub(r"(?m)^[ \t]*%.*$", "", re.sub(r"\r\n?", "\n", decode(file.whole())))
    networks: dict[str, list[str]] = {}
    parts, current, title = re.split(r"(?m)^[ \t]*\*(\w+)(.*)$", content), None, "network"
    for word, rest, body in zip(map(str.lower, parts[1::3]), parts[2::3], parts[3::3], strict=True):
        if word == "network":
            current, title = None, rest.strip() or "network"
        elif word not in ("vertices", "arcs", "edges", "arcslist", "edgeslist", "matrix"):
            # A partition or a vector has a *Vertices line of its own.
            current, title = (current, title) if word == "description" else (None, "")
        elif word == "vertices" and title:
            check_size(file.name, int(count[0]) if (count := re.search(r"\d{1,30}", rest)) else 0, 0)
            current = networks[title if title not in networks else f"{title} {len(networks) + 1}"] = [
                f"*Vertices{rest}{body}"
            ]
        elif current is not None and word.endswith("list"):
            rows = [row for line in body.split("\n") if (row := line.split())]
            current.append(f"*{word[:-4]}\n" + "".join(f"{u} {v.lstrip('-')}\n" for u, *heads in rows for v in heads))
        elif current is not None:
            # An edge may name its relation, as in "2: 1 5".
            current.append(f"*{word}" + re.sub(r"(?m)^[ \t]*\d+:", "", body))
        elif title:
            raise InputError(f"{file.name} is truncated or is not valid Pajek: *{word} comes before any *Vertices.")
    if not networks:
        raise InputError(f"{file.name} is Pajek's, but holds no network.")
    sections = networks[chosen(file, list(networks), "network")]
    # igraph stops at a blank line, but passes over a comment.
    lines = [line if line.strip() else "%" for line in "".join(sections).rstrip().split("\n")]
    graph = _parsed(file, "Pajek", "\n".join(lines) + "\n")
    if "weight" in graph.es.attributes():
        graph.es["weight"] = [1.0 if weight != weight else weight for weight in graph.es["weight"]]
    found = from_igraph(graph, "Pajek", ["name"])
    found.directed = any(re.match(r"\*arcs\s*\S", section) for section in sections)
    found.of_edge = {key: values for key, values in found.of_edge.items() if key == "weight" or file.columns}
    return found.source(file.name, file.options)


def read_dl(file: GraphFile) -> Source:
    content = re.sub(r"\r\n?", "\n", decode(file.whole()))
    check_size(file.name, int(count[0]) if (count := re.search(r"\d{1,30}", content)) else 0, 0)
    graph = _parsed(file, "DL", content + "\n")
    if "weight" in graph.es.attributes():
        graph.es["weight"] = [1.0 if weight != weight else weight for weight in graph.es["weight"]]
    return from_igraph(graph, "DL", ["name"]).source(file.name, file.options)


def _parsed(file: GraphFile, kind: str, content: str) -> "igraph.Graph":
    import igraph

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True, action="always") as warned:
        Path(folder, "graph").write_text(content, "utf-8")
        try:
            graph = getattr(igraph.Graph, f"Read_{kind}")(f"{folder}/graph")
        except igraph.InternalError as error:
            cause = " ".join(re.sub(r"^Error at \S+ ", "", str(error)).split(" -- ")[0].split()).rstrip(".")
            raise InputError(f"{file.name} is truncated or is not valid {kind}: {cause}.") from None
    for text in dict.fromkeys(str(warning.message).split(" Location: ")[0] for warning in warned):
        notice(f"{file.name}: igraph, which parses {kind}, warns: {text}")
    return graph


def from_igraph(graph: "igraph.Graph", kind: str, label_keys: list[str], first: int = 1) -> Attributed:
    """Vertices are named by the first of some attributes that tells them all apart, or else numbered."""
    of_vertex = {key.lower(): graph.vs[key] for key in graph.vs.attributes()}
    of_edge: Attributes = {
        key: [None if x != x or x == "" else x for x in graph.es[key]] for key in graph.es.attributes()
    }
    names: Sequence[Hashable]
    names, named_by = [str(i + first) if first else i for i in range(graph.vcount())], "number"
    for key in reversed(label_keys):
        texts = [str(int(x)) if isinstance(x, float) and x.is_integer() else str(x) for x in of_vertex.get(key, [])]
        if len(set(texts)) == len(names) and not any(x is None or x == "" or x != x for x in of_vertex.get(key, [])):
            names, named_by = texts if first else of_vertex.get(key, []), key
    return Attributed(
        f"{kind}, vertices by {named_by}", names, graph.get_edgelist(), of_edge, of_vertex, graph.is_directed()
    )
