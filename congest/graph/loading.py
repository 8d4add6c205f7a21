"""From whatever the user has to a partitioned graph."""

import os
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from congest.errors import InputError
from congest.formats.given import GraphInput
from congest.formats.source import Source, check_size
from congest.graph import generators
from congest.graph.build import build
from congest.graph.graph import Graph, Origin
from congest.graph.merging import differing_arcs, is_mirrored, merged
from congest.graph.partition import expected_ghosts, partition_of
from congest.graph.shuffling import shuffled
from congest.graph.weights import weight_law, with_weights
from congest.options.generators import GENERATORS, is_generator
from congest.options.table import GraphOptions
from congest.ranks import notices
from congest.ranks.agreement import agree, content_of
from congest.ranks.group import Ranks, ranks_of
from congest.ranks.notices import notice

if TYPE_CHECKING:
    from congest.ranks.mpi import Given


def load(graph: GraphInput, *, comm: "Given | None" = None, **options: Any) -> Graph:
    """Read or generate a graph, and split it across the ranks. Collective.

    `graph` is a path, a generator such as "grid:300x300", an open file, a table or list of edges, a matrix, or a
    NetworkX or igraph graph.
    The options are those of the command, which docs/formats.md describes. Load a graph once to run
    many protocols on it. `comm` is the mpi4py communicator whose ranks share it: by default, all.
    """
    return load_on(ranks_of(comm), graph, **options)


GraphOptions.describe(load)


def load_on(ranks: Ranks, graph: GraphInput, conductances: bool = False, **given: Any) -> Graph:
    """Do as `load` does, on some given ranks. Repeated edges add by default if their weights are `conductances`."""
    began = time.perf_counter()
    name = os.fspath(graph) if isinstance(graph, str | os.PathLike) else "the graph"
    with ranks.together(), notices.kept() as told:
        options = GraphOptions(**given)
        # An object is compared once it has been read.
        content = content_of(ranks, graph) if isinstance(graph, str | os.PathLike) else name
        agree(ranks, {"the graph": content, **vars(options), "positions": content_of(ranks, options.positions)})
        law = None if options.weights is None else weight_law(options.weights)
        source = open_source(ranks, graph, options)
        n, chunks = source.n, source.chunks
        if n < 1:
            raise InputError(f"{name} holds no vertices and no edges.")
        if options.positions is not None:
            from congest.formats.side_tables.positions import read_positions

            source.positions = read_positions(options.positions, source, ranks, options)
        if options.unweighted:
            source.chunks[:] = [replace(chunk, weight=None) for chunk in chunks]
        # A repeat can carry weight only where the input's own weights are used.
        by_default = options.merge is None and not (options.unweighted or law or source.is_simple)
        how = "min" if options.unweighted else options.merge or ("sum" if conductances and by_default else "min")
        is_declared = source.directed and not source.directed_by_comment
        differing = differing_arcs(ranks, source, how) if is_declared else source.differing_arcs
        repeats = None
        may_drop = by_default and how == "min"
        mirrored = may_drop and is_mirrored(ranks, chunks)
        if how != "min":
            chunks, repeats = merged(ranks, name, source, how)
            source.chunks.clear()
        # Lengths that are all 1 are no lengths: the table of an unweighted spanner reads back as it was.
        weighted = ranks.total(any(c.weight is not None and (c.weight != 1)[c.u != c.v].any() for c in chunks)) > 0
        if weighted and law:
            raise InputError(f"{name} has lengths of its own. Pass --unweighted as well to replace them.")
        partition = partition_of(options.partition, ranks, n, chunks, source.positions)
        listed = ranks.total(sum(len(chunk.u) for chunk in chunks))
        check_size(name, n, listed, ranks.hosts, expected_ghosts(ranks, n, chunks, partition))
        built = build(ranks, n, chunks, partition, weighted)
        loaded = built.graph
        loops = built.loops - source.stand_ins
        repeats = max(0, built.repeats - loaded.m * source.lists_both_ends) if repeats is None else repeats
        if source.directed:
            notice(f"{name} is directed, and the directions were dropped.")
        if repeats or loops:
            outcome = {"min": "its smallest weight", "max": "its largest weight", "sum": "their sum"}[how]
            each = f", each to {outcome}," if weighted and repeats > 0 else ""
            notice(f"{name}: merged {repeats:,} repeated or opposite edges{each} and dropped {loops:,} self-loops.")
        if may_drop:
            # A mirrored input lists each edge twice, and that is no repeat.
            parallel = (built.repeats - loaded.m) // 2 if mirrored else repeats
        else:
            parallel = 0 if options.merge == "min" or options.unweighted or law else source.parallel_edges
        if law and not (options.unweighted and source.reading == "generated"):
            loaded = with_weights(loaded, law, options.graph_seed)
        whole = loaded.n
        if options.largest_component:
            loaded, source = _largest(loaded, source, options, name)
        if options.shuffle_ids:
            source = shuffled(loaded, source, options.graph_seed)
            loaded = _rebuilt(ranks, source, options, loaded.weighted)
        # Part of partitioning, so not left for the first round to build.
        _ = loaded.routes
        token = ranks.share(f"{name}, loaded at {time.time():.6f}")[0]
        seconds = time.perf_counter() - began
        is_part = loaded.n < whole
        loaded.origin = Origin(source.labels, name, source.reading, source.positions, seconds, token, parallel, is_part)
        loaded.origin = replace(loaded.origin, differing_arcs=differing, notices=tuple(ranks.share(told)[0]))
        loaded.origin = replace(loaded.origin, encoding=options.encoding)
    return loaded


def _largest(graph: Graph, source: Source, options: GraphOptions, name: str) -> tuple[Graph, Source]:
    # SciPy takes time to load.
    from congest.graph.components import largest_component

    graph.origin = Origin(source.labels)
    part = largest_component(graph, source)
    ranks = graph.ranks
    if part.n == graph.n:
        return graph, source
    weighted = ranks.total(graph.weighted and bool(np.any(part.chunks[0].weight != 1))) > 0
    kept = _rebuilt(ranks, part, options, weighted)
    notice(f"{name}: kept {kept.n:,} of {graph.n:,} vertices and {kept.m:,} of {graph.m:,} edges.")
    return kept, part


def _rebuilt(ranks: Ranks, source: Source, options: GraphOptions, weighted: bool) -> Graph:
    partition = partition_of(options.partition, ranks, source.n, source.chunks, source.positions)
    return build(ranks, source.n, source.chunks, partition, weighted).graph


def open_source(ranks: Ranks, graph: GraphInput, options: GraphOptions) -> Source:
    """Read edges and labels, not yet partitioned. Collective."""
    if isinstance(graph, str | os.PathLike) and not os.path.exists(graph):
        if isinstance(graph, str) and is_generator(graph):
            return replace(generators.generate(graph, options.graph_seed, ranks), is_simple=True)
        if ":" in os.fspath(graph):
            raise InputError(f"{os.fspath(graph)} is neither a file nor a generator ({GENERATORS}).")
    # The readers' kernels take time to load, which a generated graph need not pay.
    from congest.formats.reader import read

    return read(graph, options, ranks)
