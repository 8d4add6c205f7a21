"""Pajek's networks and projects."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from congest.errors import InputError
from congest.formats.attributed import Attributed, Attributes, lengths_or_ones, naming_attribute
from congest.formats.file import GraphFile
from congest.formats.members import chosen
from congest.formats.rows import Rows, split
from congest.formats.source import Edges, Source, check_size
from congest.formats.tables.words import is_number
from congest.kernels.arrays import ranges

#: Words about drawing that are followed by a value.
_DRAWING = {*"ic bc bw lc la lr lp lphi fos font x_fact y_fact s_size phi r q url c w p s a ap l".split()}
_DRAWING |= {"h1", "h2", "a1", "a2", "k1", "k2"}
_OF_EDGES = ("arcs", "edges", "arcslist", "edgeslist", "matrix")


class _Section(NamedTuple):
    word: str
    #: The rest of its first line.
    heading: bytes
    rows: Rows


@dataclass
class _Network:
    vertices: _Section
    edges: list[_Section] = field(default_factory=list)


def read(file: GraphFile) -> Source:
    networks = _networks(file)
    network = networks[chosen(file, list(networks), "network")]
    sizes = [int(size) for size in re.findall(rb"\d{1,30}", network.vertices.heading)]
    if not sizes:
        raise file.invalid("Pajek", "*Vertices has no count")
    check_size(file.name, n := sizes[0], 0)
    of_vertex = _vertices(network.vertices.rows, n)
    parts = [_edges(file, section, sizes) for section in network.edges]
    ends = np.concatenate([np.empty((0, 2), int), *(np.column_stack([part.u, part.v]) for part in parts)])
    lengths = np.concatenate([[], *(np.full(len(x.u), np.nan) if x.weight is None else x.weight for x in parts)])
    of_edge = lengths_or_ones(file, np.where(np.isnan(lengths), np.array(None), lengths).tolist())
    if file.columns and len(file.columns) == 3 and file.columns[2].lower() == "edgewidth":
        of_edge["edgewidth"] = [width for section in network.edges for width in _widths(section)]
    names, named_by = naming_attribute(n, of_vertex, ["name"], first=1)
    is_directed = [x.word.startswith("arcs") for x, part in zip(network.edges, parts, strict=True) for _ in part.u]
    graph = Attributed(f"Pajek, vertices by {named_by}", names, ends, of_edge, of_vertex, is_directed)
    return graph.source(file)


def _networks(file: GraphFile) -> dict[str, _Network]:
    """Return the networks by their titles. Whatever stands above the first section is passed over."""
    parts = re.split(rb"(?m)^[ \t]*\*(\w+)(.*)$", file.text().encode())
    networks: dict[str, _Network] = {}
    current = None
    title = "network"
    line = parts[0].count(b"\n")
    for word, rest, body in zip((x.decode().lower() for x in parts[1::3]), parts[2::3], parts[3::3], strict=True):
        if word == "network":
            current = None
            title = rest.strip().decode(errors="replace") or "network"
        elif word == "vertices" and title:
            current = _Network(_Section(word, rest, _rows(file, body, line)))
            networks[title if title not in networks else f"{title} {len(networks) + 1}"] = current
        elif word in _OF_EDGES and current:
            # An edge may name its relation, as in "2: 1 5".
            current.edges.append(_Section(word, rest, _rows(file, re.sub(rb"(?m)^[ \t]*\d+:", b"", body), line)))
        elif word in _OF_EDGES and title:
            raise file.invalid("Pajek", f"*{word} comes before any *Vertices")
        elif word in ("partition", "vector", "cluster", "permutation", "hierarchy"):
            # These have a *Vertices line of their own.
            current = None
            title = ""
        line += body.count(b"\n")
    if not networks:
        raise InputError(f"{file.name} is Pajek's, but holds no network.")
    return networks


def _rows(file: GraphFile, body: bytes, line: int) -> Rows:
    rows = split(file.name, body, " ", "%#/")[0]
    rows.line += line
    return rows


def _numbers(cells: list[str]) -> list[float]:
    """Return the numbers among some cells that are no value of a word about drawing."""
    found = []
    words = iter(cells)
    for word in words:
        if is_number(word):
            found.append(float(word.replace(",", ".")) if word.count(",") + word.count(".") < 2 else np.nan)
        elif word.lower() in _DRAWING:
            next(words, None)
    return found


def _vertices(rows: Rows, n: int) -> Attributes:
    names: list[object] = [None] * n
    places: list[object] = [None] * n
    for row, vertex in enumerate(rows.vertices(rows.first, n).tolist()):
        _, names[vertex], *rest = [*rows.cells(row), ""]
        places[vertex] = _numbers(rest)[:2]
    return {"name": names, "pos": places}


def _edges(file: GraphFile, section: _Section, sizes: list[int]) -> Edges:
    """A length that is not given is NaN."""
    rows = section.rows
    n = sizes[0]
    if section.word == "matrix":
        return _matrix(file, rows, sizes)
    if section.word.endswith("list"):
        heads = ranges(rows.first + 1, rows.width - 1)
        # A minus only says how to draw the edge.
        rows.fields[heads, 0] += rows.data[rows.fields[heads, 0]] == ord("-")
        return Edges(rows.vertices(rows.first, n).repeat(rows.width - 1), rows.vertices(heads, n))
    rows.require_width(2, 2**31, "two vertices")
    lengths = np.full(len(rows), np.nan)
    third = rows.first + np.minimum(2, rows.width - 1)
    has_number = (rows.width > 2) & np.isin(rows.data[rows.fields[third, 0]], [*b"0123456789+-."])
    if not file.options.unweighted:
        lengths[has_number] = rows.floats(third[has_number])
        for row in np.flatnonzero((rows.width > 2) & ~has_number).tolist():
            lengths[row] = _length(rows, row)
    return Edges(rows.vertices(rows.first, n), rows.vertices(rows.first + 1, n), lengths)


def _length(rows: Rows, row: int) -> float:
    """Read the length on a line where words come first."""
    first, *rest = rows.cells(row)[2:]
    if first.lower() not in _DRAWING and not first.startswith("["):
        raise InputError(
            f"{rows.where(row)}: the length {first!r} is not a number. Pass --unweighted to ignore lengths."
        )
    return [*_numbers([first, *rest]), np.nan][0]


def _widths(section: _Section) -> list[object]:
    if section.word not in ("arcs", "edges"):
        raise InputError(f"{section.rows.name}: the edges under *{section.word} have no widths.")
    lines = (section.rows.cells(row) for row in range(len(section.rows)))
    return [cells[cells.index("w") + 1] if "w" in cells[:-1] else None for cells in lines]


def _matrix(file: GraphFile, rows: Rows, sizes: list[int]) -> Edges:
    """With two sizes, its rows are the first so many vertices, and its columns the others."""
    n = sizes[0]
    values = rows.floats(ranges(rows.first, rows.width))
    shapes = [(n, 0), *((height, height) for height in sizes[1:2] if 0 < height < n)]
    for height, first_column in shapes:
        if len(values) == height * (n - first_column):
            u, v = np.divmod(values.nonzero()[0], max(1, n - first_column))
            return Edges(u, v + first_column, values[values != 0])
    raise InputError(f"{file.name}: its matrix has {len(values):,} entries for {n:,} vertices. Is it truncated?")
