"""From whatever the user has to a partitioned graph."""

import os
import sys
import time
from collections.abc import Sequence
from typing import Any

from congest.errors import InputError, notice
from congest.graph import generators
from congest.graph.build import build
from congest.graph.graph import Graph
from congest.graph.partition import partition_of
from congest.graph.source import Source
from congest.ranks.group import Ranks, world

_DELIMITER_NAMES = {"space": " ", "tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";"}


def load(
    graph: Any, *, format: str | None = None, columns: str | Sequence[str | int] | None = None,
    unweighted: bool = False, delimiter: str | None = None, decimal: str | None = None,
    encoding: str | None = None, weights: str | None = None, graph_seed: int = 0, partition: str = "block",
) -> Graph:  # fmt: skip
    """Read or generate a graph, and split it across the ranks. Collective.

    `graph` is a path, a generator such as "grid:300x300", a SciPy sparse matrix or a NetworkX graph.
    The options are those of the command, which docs/formats.md describes. Load a graph once to run
    many protocols on it.
    """
    options = dict(locals())
    return load_on(world(), options.pop("graph"), **options)


def load_on(
    ranks: Ranks,
    graph: Any,
    *,
    weights: str | None = None,
    graph_seed: int = 0,
    partition: str = "block",
    **reading: Any,
) -> Graph:
    """`load`, on some given ranks."""
    began = time.perf_counter()
    name = os.fspath(graph) if isinstance(graph, str | os.PathLike) else "the graph"
    with ranks.together():
        law = None if weights is None else generators.weight_law(weights)
        source = open_source(ranks, graph, graph_seed, **reading)
        if source.n < 1:
            raise InputError(f"{name} holds no vertices and no edges.")
        # Lengths that are all 1 are no lengths: the table of an unweighted spanner reads back as it was.
        weighted = (
            ranks.total(any(c.weight is not None and (c.weight != 1)[c.u != c.v].any() for c in source.chunks)) > 0
        )
        if weighted and law:
            raise InputError(f"{name} has lengths of its own. Pass --unweighted as well to replace them.")
        built = build(ranks, source.n, source.chunks, partition_of(partition, ranks, source.n, source.chunks), weighted)
        repeats = max(0, built.repeats - built.graph.m * source.lists_both_ends)
        if repeats or built.loops:
            smallest = ", each to its smallest weight," if weighted and repeats else ""
            notice(
                f"{name}: merged {repeats:,} repeated or opposite edges{smallest} "
                f"and dropped {built.loops:,} self-loops."
            )
        loaded = built.graph
        loaded._labels, loaded._positions = source.labels, source.positions
        loaded._name, loaded._reading = name, source.reading
        if law and not (reading.get("unweighted") and source.reading == "generated"):
            loaded = generators.with_weights(loaded, law, graph_seed)
        # Part of partitioning, so not left for the first round to build.
        _ = loaded._routes
        loaded._load_seconds = time.perf_counter() - began
    return loaded


def open_source(
    ranks: Ranks, graph: Any, graph_seed: int = 0, *, columns: str | Sequence[str | int] | None = None,
    delimiter: str | None = None, unweighted: bool = False, **others: Any,
) -> Source:  # fmt: skip
    """Edges and labels, not yet partitioned. Collective."""
    if isinstance(graph, str) and generators.is_generator(graph) and not os.path.exists(graph):
        return generators.generate(graph, graph_seed, ranks)
    # The readers' kernels take time to load, which a generated graph need not pay.
    from congest.formats import attributed, matrices, reader
    from congest.formats.file import GraphFile, ReadOptions

    if isinstance(graph, str | os.PathLike):
        if ":" in os.fspath(graph) and not os.path.exists(graph):
            raise InputError(f"{os.fspath(graph)} is neither a file nor a generator ({generators.GENERATORS}).")
        options = ReadOptions(
            columns=_columns(columns), delimiter=_delimiter(delimiter), unweighted=unweighted, **others
        )
        if options.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ',', not {options.decimal!r}.")
        return reader.read(GraphFile(graph, options), ranks)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(graph):
        source = matrices.from_scipy(graph, "the matrix", unweighted)
    elif "networkx" in sys.modules and isinstance(graph, sys.modules["networkx"].Graph):
        source = attributed.from_networkx(graph, unweighted)
    else:
        raise InputError(
            f"a graph is a path, a generator, a SciPy sparse matrix or a NetworkX graph, not a {type(graph).__name__}."
        )
    # Every rank has the object. Rank 0's copy counts, in case their orders differ.
    source.chunks = source.chunks if ranks.rank == 0 else []
    return source


def _columns(columns: str | Sequence[str | int] | None) -> tuple[str, ...] | None:
    if columns is None:
        return None
    names = tuple(str(name).strip() for name in (columns.split(",") if isinstance(columns, str) else columns))
    if len(names) not in (2, 3) or not all(names):
        raise InputError(f"--columns takes U,V or U,V,W, as names or as positions from 1, not {columns!r}.")
    return names


def _delimiter(delimiter: str | None) -> str | None:
    if delimiter is None:
        return None
    delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
        raise InputError(f"--delimiter is one character, 'space' or 'tab', not {delimiter!r}.")
    return delimiter
