"""Read a file or an object, in parts or through one rank."""

import os
from collections.abc import Callable

import numpy as np

from congest.formats import recognition
from congest.formats.file import GraphFile
from congest.formats.given import GraphInput
from congest.formats.labels import Consecutive, Integers, Labels, Names
from congest.formats.source import Source, hash_of_edges
from congest.options.formats import FORMATS
from congest.options.table import GraphOptions
from congest.ranks.agreement import agree
from congest.ranks.directory import Directory
from congest.ranks.group import Ranks
from congest.ranks.memory import without_collecting


def read(graph: GraphInput, options: GraphOptions, ranks: Ranks) -> Source:
    """Read the graph in a file or an object. Collective."""
    if isinstance(graph, str | os.PathLike):
        # Parsers make many objects and no cycles, and looking for those would double their time.
        with without_collecting():
            return _read_file(GraphFile(graph, options), ranks)
    from congest.formats import objects

    if objects.is_open_file(graph):
        source = _through_one_rank(ranks, lambda: recognition.read_whole(objects.contents(graph, options)))
        assert source is not None
        return source
    mine = objects.read(graph, options)
    if ranks.size > 1:
        digest = sum(hash_of_edges(edges.u, edges.v, edges.lengths) for edges in mine.chunks)
        count = sum(len(edges.u) for edges in mine.chunks)
        names = mine.n if isinstance(mine.labels, Consecutive) else list(map(str, mine.labels.of(np.arange(mine.n))))
        agree(ranks, {"the graph's vertices": names, "the graph's edges": f"{count:,} with digest {digest % 2**64:x}"})
        if isinstance(mine.labels, Integers):
            mine.labels = Integers(Directory(ranks, mine.labels.of(np.arange(mine.n * (ranks.rank == 0)))))
    # Every rank has the object. Rank 0's copy counts, in case their orders differ.
    mine.chunks = mine.chunks if ranks.rank == 0 else []
    return mine


def _read_file(file: GraphFile, ranks: Ranks) -> Source:
    kind = recognition.format_of(file)
    format = FORMATS[kind or "edges"]
    source = _through_one_rank(ranks, lambda: recognition.by_body(file, kind))
    if source is None and format.read_in_parts and (ranks.size > 1 or not format.read):
        source = recognition.function(format.read_in_parts)(file, ranks)
    source = source or _through_one_rank(ranks, lambda: recognition.read_as(file, kind or "edges"))
    assert source is not None
    return source


def _through_one_rank(ranks: Ranks, reader: Callable[[], Source | None]) -> Source | None:
    source = reader() if ranks.rank == 0 else None
    if ranks.size == 1:
        return source
    mine = source or Source(0, [], Consecutive(0), "")
    own = mine.labels.of(np.arange(mine.n if type(mine.labels) in (Integers, Names) else 1))
    local = ("chunks", "ways_back", "labels", "positions")
    facts = {name: value for name, value in vars(mine).items() if name not in local}
    found, facts, kind = ranks.share((source is not None, facts, type(mine.labels).__name__))[0]
    if not found:
        return None
    labels: Labels
    if kind == Consecutive.__name__:
        labels = Consecutive(facts["n"], ranks.share(int(own[0]))[0])
    elif kind == Integers.__name__:
        labels = Integers(Directory(ranks, own if source else own[:0]))
    elif kind == "Texts":
        from congest.formats import texts

        labels = texts.from_first_rank(ranks, mine.labels)
    else:
        labels = Names(ranks.gather(own if source else np.empty(0, object), everywhere=True))
    return Source(chunks=mine.chunks, ways_back=mine.ways_back, labels=labels, positions=mine.positions, **facts)
