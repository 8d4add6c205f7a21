"""Checks a protocol from outside, by its log alone: the edges, the bandwidth, the counts, and locality itself.

The checks use NumPy and SciPy, and none of the engine's code.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.sparse.csgraph import connected_components, dijkstra

from congest.errors import InputError, VerificationError
from congest.formats.source import Edges
from congest.graph.build import build
from congest.graph.graph import Graph
from congest.graph.whole import WholeGraph, gather_graph
from congest.kernels.arrays import Array
from congest.options.table import LogOptions, OutputOptions, RunOptions
from congest.protocols.declaration import Declaration
from congest.protocols.recording import Recording
from congest.protocols.running import execute
from congest.ranks.notices import notice
from congest.results.result import Result
from congest.results.staging import Staging

Rows = dict[str, Array]


def audit(protocol: Declaration, graph: Graph, params: dict[str, Any], options: RunOptions, trials: int) -> str:
    """What was checked, on rank 0. Raises `VerificationError` at the first fault. Collective."""
    if options.model == "clique":
        raise InputError(
            "the audit checks that messages keep to the input's edges, so it does not take --model clique."
        )
    plain = execute(protocol, graph, params, replace(options, pure=False)).counts
    # A tree takes the first rounds of a pure run, in which a protocol's own cheating would not show.
    modes = [False] * (plain.global_ops + plain.overlay_rounds == 0)
    if not modes and not options.pure:
        notice(f"{protocol.name} takes global ops or overlay rounds here, so it is audited with --pure.")
    modes += [True] * (options.pure or not modes)
    lines = [_audit(protocol, graph, params, replace(options, pure=pure), trials) for pure in modes]
    return "\n".join([f"audit of {protocol.name} on {graph.origin.name}", *lines, "Passed."])


def _audit(protocol: Declaration, graph: Graph, params: dict[str, Any], options: RunOptions, trials: int) -> str:
    def logged(graph: Graph, whole: WholeGraph) -> Rows:
        recording = Recording(protocol.name, graph, LogOptions(True), options, OutputOptions(), Staging())
        with recording.of_run():
            result = execute(protocol, graph, params, options, recording.watch)
        assert recording.log
        table = pa.concat_tables(recording.log.kept)
        rows = {name: table[name].to_numpy() for name in table.column_names}
        if ranks.rank == 0:
            check_log(whole, rows, result)
        return rows

    ranks, whole = graph.ranks, gather_graph(graph)
    rows, compared = logged(graph, whole), 0
    changes = ranks.share(list(_changes(whole, options.seed, trials)) if ranks.rank == 0 else None)[0]
    for u, v, length in changes:
        changed = _changed(graph, u, v, length)
        other = gather_graph(changed)
        theirs = logged(changed, other)
        if ranks.rank == 0:
            compared += check_locality(whole, rows, theirs, u, v, "removed" if length is None else "added")
    if ranks.rank == 0 and not compared:
        notice("no message was early and far enough to compare, so locality was not tested. Try a larger diameter.")
    return (
        f"{'With' if options.pure else 'Without'} --pure: all {len(rows['round']):,} messages cross an edge within the "
        f"bandwidth, and add up to the counts.\n  On {len(changes)} graphs that differ in one edge, no vertex acted on "
        f"that too soon: {compared:,} messages were compared."
    )


def _changes(graph: WholeGraph, seed: int, trials: int) -> Iterator[tuple[int, int, float | None]]:
    """Edges to add, with a length, or to remove, at ends that matter and at random ones. No component is split."""
    rng, matrix = np.random.default_rng(abs(seed)), graph.matrix(weight=np.ones(len(graph.u)))
    degree, pieces = np.diff(matrix.indptr), connected_components(matrix, False)[0]
    ends = [int(degree.argmax()), graph.n - 1, 0, *rng.integers(graph.n, size=trials).tolist()]
    for trial, u in enumerate(ends[:trials]):
        near = matrix.indices[matrix.indptr[u] : matrix.indptr[u + 1]]
        strangers = np.setdiff1d(matrix[near].indices, [u, *near])
        strangers = strangers if len(strangers) else np.setdiff1d(np.arange(graph.n), [u, *near])
        if len(near) and (trial % 2 or not len(strangers)):
            v = int(rng.choice(near))
            rest = np.arange(len(graph.u)) != graph.edge_index(np.array([u]), np.array([v]))[0]
            if connected_components(graph.matrix(rest), False)[0] == pieces:
                yield u, v, None
                continue
        if len(strangers):
            yield u, int(rng.choice(strangers)), 2 * float(graph.weight.max()) if graph.weighted else 1.0


def _changed(graph: Graph, u: int, v: int, length: float | None) -> Graph:
    near, far = graph.ids[graph.tail], graph.neighbor_ids()
    chunks = [Edges(near, far, np.array(graph.lengths)).take((near < far) & ((near != min(u, v)) | (far != max(u, v))))]
    if length is not None and graph.ranks.rank == 0:
        chunks.append(Edges(np.array([u]), np.array([v]), np.array([length])))
    changed = build(graph.ranks, graph.n, chunks, graph.placement.partition, graph.weighted).graph
    changed.origin = graph.origin
    return changed


def check_log(graph: WholeGraph, rows: Rows, result: Result) -> None:
    """Every message crosses an edge, no edge is overloaded, and the counts are those of the rows."""
    round, u, v, bits = rows["round"], rows["sender"], rows["receiver"], rows["bits"]
    for i in np.flatnonzero((graph.edge_index(u, v) < 0) | (rows["overlay"] != 0))[:1]:
        raise VerificationError(f"in round {round[i]}, a message took {graph.name(u[i], v[i])}, an overlay's.")
    arcs, arc = np.unique(np.column_stack([round, u, v]), axis=0, return_inverse=True)
    load = np.bincount(arc.ravel(), bits).astype(np.int64)
    for i in np.flatnonzero(load > (result.bandwidth_bits or np.inf))[:1]:
        raise VerificationError(f"in round {arcs[i, 0]}, {graph.name(*arcs[i, 1:])} carried {load[i]} bits.")
    true = {
        "rounds": rows.get("arrival", round).max(initial=0),
        "active_rounds": len(np.unique(round)),
        "messages": len(round),
    }
    true |= {"bits": bits.sum(), "max_edge_bits": load.max(initial=0), "overlay_rounds": 0, "global_ops": 0}
    # A pure run may end in silence, which leaves no row.
    if result.phases and result.rounds > true["rounds"]:
        del true["rounds"]
    for name, value in true.items():
        if getattr(result.counts, name) != value:
            raise VerificationError(f"the report has {name} = {getattr(result.counts, name)}, but the log has {value}.")


def check_locality(graph: WholeGraph, before: Rows, after: Rows, u: int, v: int, change: str) -> int:
    """A vertex d hops from the edge sends the same in rounds 1 to d. Returns how many messages that covers."""
    hops = dijkstra(graph.matrix(weight=np.ones(len(graph.u))), indices=[u, v], min_only=True)
    one, other = (
        [*zip(*(rows[name][rows["round"] <= hops[rows["sender"]]].tolist() for name in rows), strict=True)]
        for rows in (before, after)
    )
    if one != other:
        same = next((i for i, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other)))
        place = min(row[:3] for row in one[same : same + 1] + other[same : same + 1])
        sent = [" and ".join(f"({row[5]})" for row in rows if row[:3] == place) or "nothing" for rows in (one, other)]
        far = "in another component than" if hops[place[1]] == np.inf else f"{hops[place[1]]:.0f} hops from"
        raise VerificationError(
            f"the protocol is not local. In round {place[0]}, {graph.name(place[1])} sent {sent[0]} to "
            f"{graph.name(place[2])}, but {sent[1]} when {graph.name(u, v)} was {change}. It is {far} that edge, so it "
            "cannot have heard of it yet."
        )
    return len(one)
