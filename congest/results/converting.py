"""A loaded graph, written in the binary format or exported."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import cast

import numpy as np

from congest.formats.labels import Consecutive, Integers, Names
from congest.formats.readers.binary import FORMAT_VERSION, MAGIC, edge_record
from congest.formats.source import CHUNK_EDGES, Places
from congest.graph.graph import Graph
from congest.graph.whole import gather_graph
from congest.options.formats import WRITTEN
from congest.options.table import PathLike
from congest.results.exporting import Export
from congest.results.staging import Staging
from congest.results.writing import Pieces, write_sections


def convert(graph: Graph, path: PathLike) -> None:
    """Write a graph in the format that the name's ending stands for. Collective."""
    if WRITTEN[Path(path).suffix.lower()] == "binary":
        write_binary(graph, path)
        return graph.ranks.barrier()
    whole = gather_graph(graph)
    with Staging() as staging:
        if graph.ranks.rank == 0:
            columns = {"weight": whole.weight} if whole.weighted else {}
            Export(whole.labels, whole.u, whole.v, columns, whole.positions).write(path, staging)
    return graph.ranks.barrier()


def write_binary(graph: Graph, path: PathLike) -> None:
    """Write a graph in the binary format. Collective."""
    with Staging() as staging:
        write_sections(graph.ranks, staging, path, _sections(graph))


def _sections(graph: Graph) -> list[Pieces]:
    """Return this rank's bytes for each section of the file. A section holds all ranks' in turn. Collective."""
    ranks = graph.ranks
    labels = graph.origin.labels
    header: dict[str, int | str | list[str]] = {
        "format": FORMAT_VERSION,
        "n": graph.n,
        "m": graph.m,
        "weighted": graph.weighted,
    }
    header["positions"] = any(ranks.share(graph.origin.positions is not None))
    header |= {name: lost for name in ("parallel_edges", "differing_arcs") if (lost := getattr(graph, name))}
    numbers = np.empty(0, np.int64)
    if isinstance(labels, Consecutive):
        header["first_label"] = labels.first
    elif isinstance(labels, Names):
        header["names"] = [str(name) for name in labels.names]
    elif not isinstance(labels, Integers):
        # They are in no order, which the format allows only for names.
        header["names"] = [str(label) for label in labels.of(np.arange(graph.n * (ranks.rank == 0)))]
    else:
        numbers = labels.of(np.arange(*ranks.portion(graph.n)))

    text = json.dumps(header).encode()
    front = MAGIC + len(text).to_bytes(8, "little") + text if ranks.rank == 0 else b""
    positions = graph.origin.positions
    if ranks.total(isinstance(positions, Places)) == ranks.size:
        places = cast(Places, positions).of(np.arange(*ranks.portion(graph.n)))
    else:
        places = positions() if positions and ranks.rank == 0 else np.empty(0)

    def edges() -> Iterator[bytes]:
        for start in range(0, graph.indptr[-1], CHUNK_EDGES):
            part = slice(start, start + CHUNK_EDGES)
            records = np.empty(len(graph.tail[part]), edge_record(graph.weighted))
            records["u"] = graph.ids[graph.tail[part]]
            records["v"] = graph.neighbor_ids(part)
            if graph.weighted:
                records["weight"] = graph.lengths[part]
            yield records[records["u"] < records["v"]].tobytes()

    return [[front], [places.astype("<f8").tobytes()], [numbers.astype("<i8").tobytes()], edges()]
