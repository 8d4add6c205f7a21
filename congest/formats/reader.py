"""Recognise a file's format, and read it in parts or through one rank."""

import os
import re
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from congest.errors import InputError
from congest.formats import attributed, binary, dimacs, edge_table, matrices, metis, parquet
from congest.formats.file import GraphFile
from congest.formats.labels import Consecutive, Integers, Labels, Names
from congest.formats.rows import split
from congest.formats.source import Source
from congest.kernels.randomness import words
from congest.options.table import GraphOptions
from congest.ranks.agreement import agree
from congest.ranks.directory import Directory
from congest.ranks.group import Ranks
from congest.ranks.notices import notice

_WHOLE: dict[str, Callable[[GraphFile], Source]] = {
    "edges": edge_table.read,
    "metis": metis.read,
    "dimacs": dimacs.read,
    "mtx": matrices.read_market,
    "npz": matrices.read_npz,
    "graphml": attributed.read_graphml,
    "gml": attributed.read_gml,
    "pajek": attributed.read_pajek,
    "konect": edge_table.read_konect,
    "parquet": parquet.read,
}
_IN_PARTS: dict[str, Callable[[GraphFile, Ranks], Source | None]] = {
    "edges": edge_table.read_in_parts,
    "parquet": parquet.read_in_parts,
    "binary": binary.read_in_parts,
}
_ALIASES = {"csv": "edges", "tsv": "edges", "edgelist": "edges", "snap": "edges", "matrix-market": "mtx"}
_MAGIC = {b"PAR1": "parquet", b"PK\x03\x04": "npz", binary.MAGIC: "binary"}
_SIGNS = {
    "mtx": rb"(?i)\s*%%?MatrixMarket",
    "graphml": rb"\s*<(\?xml|!DOCTYPE|!--|graphml)",
    "konect": rb"\s*" + edge_table.KONECT_HEADER.pattern,
    "pajek": rb"(?i)(?:\s*+%[^\r\n]*+)*+\s*\*(network|vertices)\b",
    "gml": rb"(?:\s*+(?:#|Creator\b|Version\b)[^\r\n]*+)*+\s*graph\s*\[",
    "dimacs": rb"(?:\s*+[c#%][^\r\n]*+)*+\s*p[ \t]+[A-Za-z]+[ \t]+\d+[ \t]+\d+\s",
}
_METIS_SUFFIXES = (".graph", ".metis", ".mgraph")


def _format_of(file: GraphFile) -> str:
    """The format that the user named or the content shows. METIS has no sign, and is tried later."""
    if named := file.options.format:
        if _ALIASES.get(named, named) not in _WHOLE | _IN_PARTS:
            raise InputError(f"unknown format {named!r}. Choose one of {', '.join(_WHOLE | _IN_PARTS)}.")
        return _ALIASES.get(named, named)
    for magic, name in _MAGIC.items():
        if file.head.startswith(magic):
            return name
    for name, sign in _SIGNS.items():
        if re.match(sign, file.sample + b"\n"):
            return name
    # Such a file has lost its header, and would read as a table of nonsense.
    if re.match(rb"(?:\s*+c\b[^\r\n]*+)*+(\s*+[ae]( +\d+){2,3}\b){2}", file.sample) and file.suffix in (".gr", ".col"):
        return "dimacs"
    if file.suffix in (".gr", ".col") and re.fullmatch(rb"(?:\s*+c\b[^\r\n]*+)++\s*(p[^\r\n]*)?", file.sample):
        return "dimacs"
    return "edges"


def _as_metis(file: GraphFile) -> Source | None:
    """A file of bare numbers is METIS if its body bears out its first line exactly."""
    rows = split(file.name, file.sample, " ", "%#")[0]
    named = file.suffix in _METIS_SUFFIXES
    if not len(rows) or not 2 <= rows.width[0] <= 4 or not all(map(str.isdecimal, rows.cells(0))):
        return None
    tabular = bool((rows.width == rows.width[0]).all())
    try:
        source = metis.read(file)
    except InputError:
        if named and not tabular:
            raise
        if named:
            notice(f"{file.name} is not valid METIS, and was read as an edge list. --format metis shows why.")
        return None
    if named or not tabular:
        return source if named or source.lists_both_ends else None
    if source.lists_both_ends and len(rows) == source.n + 1:
        raise InputError(f"{file.name} is valid as METIS and as an edge list. Pass --format metis or --format edges.")
    return None


def read(graph: Any, options: GraphOptions, ranks: Ranks) -> Source:
    """The graph in a file or an object. Collective."""
    if isinstance(graph, str | os.PathLike):
        return _read_file(GraphFile(graph, options), ranks)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(graph):
        source = matrices.from_scipy(graph, "the matrix", options.unweighted)
    elif "networkx" in sys.modules and isinstance(graph, sys.modules["networkx"].Graph):
        source = attributed.from_networkx(graph, options.unweighted)
    else:
        kinds = "a path, a generator, a SciPy sparse matrix or a NetworkX graph"
        raise InputError(f"a graph is {kinds}, not a {type(graph).__name__}.")
    if ranks.size > 1:
        (edges,), labels = source.chunks, source.labels
        pairs = np.minimum(edges.u, edges.v).astype(np.int64) << 31 | np.maximum(edges.u, edges.v)
        lengths = np.ones(len(pairs)) if edges.weight is None else edges.weight.astype(np.float64)
        digest = words(1, words(0, pairs).view(np.int64) ^ lengths.view(np.int64)).sum()
        names = list(map(str, labels.names)) if isinstance(labels, Names) else source.n
        agree(ranks, {"the graph's vertices": names, "the graph's edges": f"{len(pairs):,} with digest {digest:x}"})
    # Every rank has the object. Rank 0's copy counts, in case their orders differ.
    source.chunks = source.chunks if ranks.rank == 0 else []
    return source


def _read_file(file: GraphFile, ranks: Ranks) -> Source:
    kind = _format_of(file)
    if file.columns and kind in ("metis", "dimacs", "mtx", "npz", "binary"):
        raise InputError(f"{file.name} is in the {kind} format, to which --columns does not apply.")
    if kind == "edges" and not file.options.format and not file.columns:
        source = _through_one_rank(ranks, lambda: _as_metis(file))
        if source is not None:
            return source
    if kind in _IN_PARTS and (ranks.size > 1 or kind not in _WHOLE):
        source = _IN_PARTS[kind](file, ranks)
        if source is not None:
            return source
    source = _through_one_rank(ranks, lambda: _WHOLE[kind](file))
    assert source is not None
    return source


def _through_one_rank(ranks: Ranks, reader: Callable[[], Source | None]) -> Source | None:
    source = reader() if ranks.rank == 0 else None
    if ranks.size == 1:
        return source
    mine = source or Source(0, [], Consecutive(0), "")
    own = mine.labels.of(np.arange(1 if isinstance(mine.labels, Consecutive) else mine.n))
    facts = {name: getattr(mine, name) for name in ("n", "reading", "lists_both_ends", "notes")}
    found, facts, kind = ranks.share((source is not None, facts, type(mine.labels).__name__))[0]
    if not found:
        return None
    labels: Labels
    if kind == Consecutive.__name__:
        labels = Consecutive(facts["n"], ranks.share(int(own[0]))[0])
    elif kind == Integers.__name__:
        labels = Integers(Directory(ranks, own if source else own[:0]))
    else:
        labels = Names(ranks.gather(own if source else np.empty(0, object), everywhere=True))
    return Source(chunks=mine.chunks, labels=labels, positions=mine.positions, **facts)
