"""The standard problems of `--problem`. Each has a verifier that knows the problem alone, and no protocol."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra, minimum_spanning_tree

from congest.engine.conditions import NEVER, Conditions
from congest.errors import VerificationError
from congest.graph.judging import ROUNDING, extent, hops_to_center, refuse, stretches
from congest.graph.whole import WholeGraph
from congest.kernels.arrays import Array
from congest.results.result import Result, run_of

#: Those of the problems' figures that a sweep's report plots.
QUALITY = "edges", "max_stretch", "lightness", "cut_fraction", "radius", "colors", "size"


class _Answer:
    """This is a result beside the graph of the vertices that never crash, which alone are judged."""

    def __init__(self, graph: WholeGraph, result: Result) -> None:
        self._whole = graph
        self._result = result
        self.params = result.params
        #: What a problem measures replaces a figure of that name, so that all protocols are measured alike.
        self.figures = result.figures
        self.is_alive = Conditions(run_of(result).options).crash_rounds(np.arange(graph.n)) == NEVER
        self.max_degree = int(np.bincount(np.append(graph.u, graph.v), minlength=1).max())
        kept = self.is_alive[graph.u] & self.is_alive[graph.v]
        self.graph = replace(graph, u=graph.u[kept], v=graph.v[kept], weight=graph.weight[kept])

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
        refuse(is_none & self.is_alive, lambda v: f"{self.graph.name(v)} has no {name}.")
        return values

    def vertices_named(self, name: str) -> Array:
        """Return the vertex whose id each vertex has as that output. One that crashes names itself."""
        tables = self._result.tables
        is_converted = any(name in table.ids for table in (self._result.table, *tables.values()))
        are_sparse = run_of(self._result).options.ids == "sparse" and not is_converted
        ids = tables["ids"].columns["id"].tolist() if are_sparse else range(self.graph.n)
        vertex_of = {id: vertex for vertex, id in enumerate(ids)}
        given = self.column(name)
        named = np.where(self.is_alive, [vertex_of.get(value, -1) for value in given], np.arange(self.graph.n))
        refuse(named < 0, lambda v: f"{self.graph.name(v)} has the {name} {given[v]!r}, which is no id.")
        return named

    def members(self) -> Array:
        """Return a mask of the vertices whose output `member` is True."""
        given = self.column("member")
        is_odd = np.array([value not in (True, False) for value in given], bool) & self.is_alive
        refuse(is_odd, lambda v: f"{self.graph.name(v)} has the member {given[v]!r}, which is neither True nor False.")
        return np.where(self.is_alive, given, False).astype(bool)

    def edges(self) -> Array:
        """Return a mask of the graph's edges that the result holds."""
        table = self._result.table
        if not {"u", "v"} <= {*table.ids}:
            raise VerificationError("the result is no table of edges. Write a method `output_edges`.")
        u, v = table.columns["u"], table.columns["v"]
        refuse(self._whole.edge_index(u, v) < 0, lambda row: f"{self.graph.name(u[row], v[row])} is not in the graph.")
        return np.isin(np.arange(len(self.graph.u)), self.graph.edge_index(u, v))

    def components(self, edges: Array | slice = slice(None)) -> Array:
        pieces: Array = connected_components(self.graph.matrix(edges), directed=False)[1]
        return pieces


def _dominating_set(answer: _Answer) -> str:
    graph = answer.graph
    member = answer.members()
    is_covered = member | ~answer.is_alive
    is_covered[graph.u[member[graph.v]]] = is_covered[graph.v[member[graph.u]]] = True
    refuse(~is_covered, lambda v: f"{graph.name(v)} is no member, and nor is any of its neighbours.")
    answer.figures["size"] = int(member.sum())
    return "the members are a dominating set."


def _mis(answer: _Answer) -> str:
    graph = answer.graph
    member = answer.members()
    refuse(member[graph.u] & member[graph.v], lambda e: f"both ends of {answer.edge(e)} are members.")
    _dominating_set(answer)
    return "the members are a maximal independent set."


def _coloring(answer: _Answer) -> str:
    graph = answer.graph
    color = answer.column("color")
    clashes = np.asarray(color[graph.u] == color[graph.v], bool)
    refuse(clashes, lambda e: f"both ends of {answer.edge(e)} have the color {color[graph.u[e]]}.")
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
        refuse(is_leader & (count > 1), lambda v: f"{graph.name(v)} is one of {count[v]} leaders.")
        refuse(answer.is_alive & (count == 0), lambda v: f"{graph.name(v)} has no leader in its component.")
        return "each component has one leader."
    leader = answer.vertices_named("leader")

    def choice(vertex: int) -> str:
        return f"{graph.name(vertex)} chose {graph.name(leader[vertex])}"

    refuse(leader[graph.u] != leader[graph.v], lambda e: f"{choice(graph.u[e])}, but {choice(graph.v[e])}.")
    refuse(answer.is_alive & (piece[leader] != piece), lambda v: f"{choice(v)}, which it cannot reach.")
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

    refuse(answer.is_alive & np.array([a != b for a, b in zip(hops, true, strict=True)]), describe)
    return f"the hops from {graph.name(0)} agree with SciPy's."


def _matching(answer: _Answer) -> str:
    graph = answer.graph
    kept = answer.edges()
    mates = np.bincount(np.append(graph.u[kept], graph.v[kept]), minlength=graph.n)
    refuse(mates > 1, lambda v: f"{graph.name(v)} is on {mates[v]} edges of the matching.")
    is_free = mates[graph.u] + mates[graph.v] == 0
    refuse(is_free, lambda e: f"neither end of {answer.edge(e)} is matched, so the matching is not maximal.")
    return "the edges are a maximal matching."


def _spanning_tree(answer: _Answer) -> str:
    graph = answer.graph
    kept = answer.edges()
    piece = answer.components(kept)
    refuse(piece[graph.u] != piece[graph.v], lambda e: f"the tree does not join the ends of {answer.edge(e)}.")
    refuse(kept & ~_lightest_forest(graph, [~kept]), lambda e: f"{answer.edge(e)} closes a cycle in the tree.")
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

    refuse(best & ~kept, describe)
    return "the edges are a minimum spanning tree of each component."


def _lightest_forest(graph: WholeGraph, keys: list[Array]) -> Array:
    """Mark the edges that Kruskal's algorithm takes, in the order of some keys, of which the last counts most."""
    order = np.lexsort(keys)
    place = np.empty(len(graph.u))
    place[order] = np.arange(len(order)) + 1
    return np.isin(place, minimum_spanning_tree(graph.matrix(weight=place)).data)


def _spanner(answer: _Answer) -> str:
    """The stretch may be the parameter `stretch`, or else the figure `stretch_bound`, or else 2k - 1."""
    graph = answer.graph
    kept = answer.edges()
    piece = answer.components(kept)
    refuse(piece[graph.u] != piece[graph.v], lambda e: f"the ends of {answer.edge(e)} are not connected in the result.")
    k = answer.params.get("k")
    bound = answer.params.get("stretch") or answer.figures.get("stretch_bound")
    hint = ""
    if bound is None:
        bound = 2 * k - 1 if k else math.inf
        hint = " That is 2k - 1. For another bound, give the protocol a parameter `stretch`."
    edges, stretch = stretches(graph, kept, bound)
    is_beyond = stretch > bound * (1 + ROUNDING)
    refuse(is_beyond, lambda i: f"{answer.edge(edges[i])} is stretched by more than {bound}.{hint}")
    total = float(graph.weight[kept].sum())
    least = float(graph.weight[_lightest_forest(graph, [graph.weight])].sum())
    answer.figures["max_stretch"] = float(stretch.max()) if len(edges) else 1.0
    answer.figures["mean_stretch"] = float(stretch.mean()) if len(edges) else 1.0
    answer.figures["lightness"] = total / least if least else math.inf if total else 1.0
    held = f", and at most {bound:g}" if bound < math.inf else ", but held to no bound"
    checked = extent(len(edges), len(graph.u), "edges")
    return f"a subgraph with the same components; stretch measured on {checked}{held}."


def _clustering(answer: _Answer) -> str:
    graph = answer.graph
    center = answer.vertices_named("center")
    refuse(center[center] != center, lambda v: f"the center of {graph.name(v)} is in another cluster.")
    is_inside = center[graph.u] == center[graph.v]
    centers = np.unique(center[answer.is_alive])
    distance = dijkstra(graph.matrix(is_inside), indices=centers, min_only=True)
    is_apart = np.isinf(distance) & answer.is_alive
    refuse(is_apart, lambda v: f"{graph.name(v)} has no path to its center inside its cluster.")
    cut = int((~is_inside).sum())
    answer.figures.update(clusters=len(centers), radius=float(distance[answer.is_alive].max()))
    answer.figures.update(cut_edges=cut, cut_fraction=cut / max(len(graph.u), 1))
    return "each cluster is connected, and holds its center."


def _decomposition(answer: _Answer) -> str:
    """A cluster is a pair of a colour and a center, which may lie outside it."""
    graph = answer.graph
    given = answer.column("color")
    center = answer.vertices_named("center")
    clashes = np.asarray(given[graph.u] == given[graph.v], bool) & (center[graph.u] != center[graph.v])
    refuse(clashes, lambda e: f"{answer.edge(e)} joins two clusters of the color {given[graph.u[e]]}.")
    piece = answer.components()
    refuse(piece[center] != piece, lambda v: f"{graph.name(v)} has no path to its center.")
    colors = {color: number for number, color in enumerate(dict.fromkeys(given[answer.is_alive]), 1)}
    color = np.array([colors.get(color, 0) for color in given]) * answer.is_alive
    cluster = np.unique(color << 32 | center, return_inverse=True)[1]
    is_inside = cluster[graph.u] == cluster[graph.v]
    part = answer.components(is_inside)
    is_strong = (cluster[center] == cluster).all() and (part[center] == part).all()
    matrix = graph.matrix(is_inside if is_strong else slice(None), np.ones(len(graph.u)))
    radius = int(hops_to_center(matrix, center, answer.is_alive, cluster, graph.n).max())
    kind = "strong" if is_strong else "weak"
    answer.figures.update(colors=len(colors), clusters=len(np.unique(cluster[answer.is_alive])))
    answer.figures.update(radius=radius, diameter_bound=2 * radius, diameter_kind=kind)
    return f"no two clusters of one colour touch, and their {kind} diameter is at most {2 * radius}."


_PROBLEMS = {"mis": _mis, "coloring": _coloring, "leader": _leader, "bfs": _bfs, "matching": _matching}
_PROBLEMS |= {"spanning-tree": _spanning_tree, "mst": _mst, "spanner": _spanner, "clustering": _clustering}
_PROBLEMS |= {"decomposition": _decomposition, "dominating-set": _dominating_set}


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
