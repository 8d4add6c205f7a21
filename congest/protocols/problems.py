"""The standard problems of `--problem`. Each has a verifier that knows the problem alone, and no protocol."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra, minimum_spanning_tree

from congest.engine.conditions import NEVER, Conditions
from congest.errors import VerificationError
from congest.graph.whole import WholeGraph
from congest.kernels.arrays import Array
from congest.results.result import Result, run_of


class _Answer:
    """This is a result beside the graph of the vertices that never crash, which alone are judged."""

    def __init__(self, graph: WholeGraph, result: Result) -> None:
        self._whole, self._result = graph, result
        self.is_alive = Conditions(run_of(result).options).crash_rounds(np.arange(graph.n)) == NEVER
        self.max_degree = int(np.bincount(np.append(graph.u, graph.v), minlength=1).max())
        kept = self.is_alive[graph.u] & self.is_alive[graph.v]
        self.graph = replace(graph, u=graph.u[kept], v=graph.v[kept], weight=graph.weight[kept])

    def refuse(self, is_faulty: Array, describe: Callable[[int], str]) -> None:
        """Name the first entry of a mask, if there is one."""
        if is_faulty.any():
            raise VerificationError(describe(int(is_faulty.argmax())))

    def edge(self, index: int) -> str:
        return self.graph.name(self.graph.u[index], self.graph.v[index])

    def column(self, name: str, may_lack: bool = False) -> Array:
        """Return each vertex's output of that name, as an object."""
        tables = [table for table in (self._result.table, *self._result.tables.values()) if "vertex" in table.ids]
        table = next((table for table in tables if name in table.columns), None)
        if table is None:
            has = [column for table in tables[:1] for column in table.columns if column != "vertex"]
            raise VerificationError(f"no vertex has the output {name!r}. The outputs are: {', '.join(has) or 'none'}.")
        values = np.full(self.graph.n, None)
        values[table.columns["vertex"]] = table.columns[name].tolist()
        if name in table.ids:
            values[values == -1] = None
        is_none = np.array([value is None and not may_lack for value in values], bool)
        self.refuse(is_none & self.is_alive, lambda v: f"{self.graph.name(v)} has no {name}.")
        return values

    def vertices_named(self, name: str) -> Array:
        """Return the vertex whose id each vertex has as that output, or -1."""
        tables = self._result.tables
        is_converted = any(name in table.ids for table in (self._result.table, *tables.values()))
        are_sparse = run_of(self._result).options.ids == "sparse" and not is_converted
        ids = tables["ids"].columns["id"].tolist() if are_sparse else range(self.graph.n)
        vertex_of = {id: vertex for vertex, id in enumerate(ids)}
        return np.array([vertex_of.get(value, -1) for value in self.column(name)], np.int64)

    def edges(self) -> Array:
        """Return a mask of the graph's edges that the result holds."""
        table = self._result.table
        if not {"u", "v"} <= {*table.ids}:
            raise VerificationError("the result is no table of edges. Write a method `output_edges`.")
        u, v = table.columns["u"], table.columns["v"]
        self.refuse(
            self._whole.edge_index(u, v) < 0, lambda row: f"{self.graph.name(u[row], v[row])} is not in the graph."
        )
        return np.isin(np.arange(len(self.graph.u)), self.graph.edge_index(u, v))

    def components(self, edges: Array | slice = slice(None)) -> Array:
        pieces: Array = connected_components(self.graph.matrix(edges), directed=False)[1]
        return pieces


def _mis(answer: _Answer) -> str:
    graph = answer.graph
    given = answer.column("member")
    is_odd = np.array([value not in (True, False) for value in given], bool) & answer.is_alive
    answer.refuse(is_odd, lambda v: f"{graph.name(v)} has the member {given[v]!r}, which is neither True nor False.")
    member = given.astype(bool)
    answer.refuse(member[graph.u] & member[graph.v], lambda e: f"both ends of {answer.edge(e)} are members.")
    is_covered = member | ~answer.is_alive
    is_covered[graph.u[member[graph.v]]] = is_covered[graph.v[member[graph.u]]] = True
    answer.refuse(~is_covered, lambda v: f"{graph.name(v)} is no member, and nor is any of its neighbours.")
    return "the members are a maximal independent set."


def _coloring(answer: _Answer) -> str:
    graph = answer.graph
    color = answer.column("color")
    clashes = np.asarray(color[graph.u] == color[graph.v], bool)
    answer.refuse(clashes, lambda e: f"both ends of {answer.edge(e)} have the color {color[graph.u[e]]}.")
    most = answer.max_degree + 1
    seen = set()
    for vertex in np.flatnonzero(answer.is_alive):
        seen.add(color[vertex])
        if len(seen) > most:
            raise VerificationError(
                f"{graph.name(vertex)} has the color {color[vertex]}, which makes {len(seen)} different ones. "
                f"The largest degree is {most - 1}, so {most} must do."
            )
    return f"the colouring is proper, with {len(seen)} of at most {most} colours."


def _leader(answer: _Answer) -> str:
    """Each vertex names its leader's id, or says by True or False whether it is the leader."""
    graph = answer.graph
    given = answer.column("leader")
    piece = answer.components()
    if all(isinstance(value, bool) for value in given[answer.is_alive]):
        is_leader = given.astype(bool)
        count = np.bincount(piece, is_leader)[piece].astype(int)
        answer.refuse(is_leader & (count > 1), lambda v: f"{graph.name(v)} is one of {count[v]} leaders.")
        answer.refuse(answer.is_alive & (count == 0), lambda v: f"{graph.name(v)} has no leader in its component.")
        return "each component has one leader."
    leader = answer.vertices_named("leader")
    answer.refuse(
        answer.is_alive & (leader < 0), lambda v: f"{graph.name(v)} has the leader {given[v]!r}, which is no id."
    )

    def choice(vertex: int) -> str:
        return f"{graph.name(vertex)} chose {graph.name(leader[vertex])}"

    answer.refuse(leader[graph.u] != leader[graph.v], lambda e: f"{choice(graph.u[e])}, but {choice(graph.v[e])}.")
    answer.refuse(answer.is_alive & (piece[leader] != piece), lambda v: f"{choice(v)}, which it cannot reach.")
    return "each component agrees on one of its vertices."


def _bfs(answer: _Answer) -> str:
    """A vertex that is not reached has None, -1 or infinity."""
    graph = answer.graph
    given = answer.column("hops", may_lack=True)
    true = dijkstra(graph.matrix(), indices=0, unweighted=True)
    hops = [math.inf if value is None or value == -1 or value != value else value for value in given]

    def describe(v: int) -> str:
        truth = f"is {true[v]:.0f} from" if true[v] < math.inf else "cannot be reached from"
        return f"{graph.name(v)} has the hops {given[v]}, but {truth} {graph.name(0)}."

    answer.refuse(answer.is_alive & np.array([a != b for a, b in zip(hops, true, strict=True)]), describe)
    return f"the hops from {graph.name(0)} agree with SciPy's."


def _matching(answer: _Answer) -> str:
    graph = answer.graph
    kept = answer.edges()
    mates = np.bincount(np.append(graph.u[kept], graph.v[kept]), minlength=graph.n)
    answer.refuse(mates > 1, lambda v: f"{graph.name(v)} is on {mates[v]} edges of the matching.")
    is_free = mates[graph.u] + mates[graph.v] == 0
    answer.refuse(is_free, lambda e: f"neither end of {answer.edge(e)} is matched, so the matching is not maximal.")
    return "the edges are a maximal matching."


def _spanning_tree(answer: _Answer) -> str:
    graph = answer.graph
    kept = answer.edges()
    piece = answer.components(kept)
    answer.refuse(piece[graph.u] != piece[graph.v], lambda e: f"the tree does not join the ends of {answer.edge(e)}.")
    answer.refuse(kept & ~_lightest_forest(graph, [~kept]), lambda e: f"{answer.edge(e)} closes a cycle in the tree.")
    return "the edges are a spanning tree of each component."


def _mst(answer: _Answer) -> str:
    _spanning_tree(answer)
    graph = answer.graph
    kept = answer.edges()
    # Among equal lengths the result's own edges go first, so this is the result if that is minimal.
    best = _lightest_forest(graph, [~kept, graph.weight])

    def describe(edge: int) -> str:
        totals = f"it weighs {graph.weight[kept].sum():g}, where {graph.weight[best].sum():g} is possible"
        return f"the tree lacks {answer.edge(edge)}, of length {graph.weight[edge]:g}, and {totals}."

    answer.refuse(best & ~kept, describe)
    return "the edges are a minimum spanning tree of each component."


def _lightest_forest(graph: WholeGraph, keys: list[Array]) -> Array:
    """Mark the edges that Kruskal's algorithm takes, in the order of some keys, of which the last counts most."""
    order = np.lexsort(keys)
    place = np.empty(len(graph.u))
    place[order] = np.arange(len(order)) + 1
    return np.isin(place, minimum_spanning_tree(graph.matrix(weight=place)).data)


_PROBLEMS = {"mis": _mis, "coloring": _coloring, "leader": _leader, "bfs": _bfs, "matching": _matching}
_PROBLEMS |= {"spanning-tree": _spanning_tree, "mst": _mst}


def verify(problem: str | Callable[[WholeGraph, Result], object], graph: WholeGraph, result: Result) -> str:
    """Raise `VerificationError`, or say what holds. A user's function may also fail an `assert`, or return False."""
    if isinstance(problem, str):
        answer = _Answer(graph, result)
        return _PROBLEMS[problem](answer) if answer.is_alive.any() else "no vertex survives, so nothing is asked."
    name = getattr(problem, "__name__", "the problem's function")
    try:
        verdict = problem(graph, result)
    except AssertionError as error:
        raise VerificationError(str(error) or f"an assertion in {name} failed.") from error
    if isinstance(verdict, bool | np.bool_) and not verdict:
        raise VerificationError(f"{name} returned False.")
    return verdict if isinstance(verdict, str) else f"{name} accepts the result."
