"""The ways in which an audit varies a run. Each changes what a few vertices know at the start, and nothing else."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from congest.formats.source import Edges
from congest.graph.build import build
from congest.graph.graph import Graph
from congest.graph.whole import WholeGraph, gather_labels
from congest.kernels.arrays import Array
from congest.options.parameters import Parameter, Vertex
from congest.protocols.arguments import resolve

_A_LITTLE = 1 + 2**-10
_A_LOT = 4
_Cell = int | float | str | None


class Variation(NamedTuple):
    """Ranks share it as JSON, so its tuples may come back as lists."""

    #: The vertices that can tell from the start, and what was done, as in "when the edge (1, 2) was removed".
    knowers: Sequence[int]
    when: str
    #: Each has its two ends, and its new length or None if it is removed.
    edges: Sequence[tuple[int, int, float | None]] = ()
    #: If this is not None, the one knower has other random bits, of which the first are as high or as low as can be.
    draws_high: bool | None = None
    #: The name of an input, and the value that it has at the one knower, or on the edge between the two.
    input: tuple[str, _Cell] | None = None


def of_edges(graph: WholeGraph, rng: np.random.Generator, trials: int) -> Iterator[Variation]:
    """Yield in turn a short cut, a removal and a long cut, at telling and at random ends. No component is split."""
    matrix = graph.matrix(weight=np.ones(len(graph.u)))
    degree = np.diff(matrix.indptr)
    pieces = connected_components(matrix, False)[0]
    ends = [int(degree.argmax()), graph.n - 1, 0, *rng.integers(graph.n, size=trials).tolist()]
    for trial, u in enumerate(ends[:trials]):
        near = matrix.indices[matrix.indptr[u] : matrix.indptr[u + 1]]
        strangers = np.setdiff1d(matrix[near].indices, [u, *near])
        if trial % 3 == 2 or not len(strangers):
            strangers = np.setdiff1d(np.arange(graph.n), [u, *near])
        if len(near) and (trial % 3 == 1 or not len(strangers)):
            v = int(rng.choice(near))
            rest = np.arange(len(graph.u)) != graph.edge_index(np.array([u]), np.array([v]))[0]
            if connected_components(graph.matrix(rest), False)[0] == pieces:
                yield _of_edge(graph, u, v, None, "removed")
                continue
        if len(strangers):
            length = float(np.median(graph.weight)) if graph.weighted and len(graph.u) else 1.0
            yield _of_edge(graph, u, int(rng.choice(strangers)), length, "added")


def of_cuts(graph: WholeGraph, rng: np.random.Generator) -> Iterator[Variation]:
    """Split a component: at a bridge if there is one, and around the first and the last vertex that has an edge."""
    # It takes time to load.
    import igraph

    if bridges := igraph.Graph(graph.n, np.column_stack([graph.u, graph.v])).bridges():
        edge = int(rng.choice(bridges))
        yield _of_edge(graph, int(graph.u[edge]), int(graph.v[edge]), None, "cut, which is a bridge")
    for vertex in (int(graph.u.min()), int(graph.v.max())) if len(graph.u) else ():
        near = np.append(graph.v[graph.u == vertex], graph.u[graph.v == vertex]).tolist()
        when = f"when all edges of {graph.name(vertex)} were cut"
        yield Variation([vertex, *near], when, [(vertex, far, None) for far in near])


def of_lengths(graph: WholeGraph, rng: np.random.Generator, trials: int) -> Iterator[Variation]:
    """The extremes go a little further, and other edges far beyond them."""
    if not graph.weighted or not len(weight := graph.weight):
        return
    least = float(weight[weight > 0].min(initial=max(weight.max(), 1)))
    most = float(weight.max()) or 1.0
    lightest, heaviest = int(weight.argmin()), int(weight.argmax())
    first = [(lightest, float(weight.min()) / _A_LITTLE), (heaviest, most * _A_LITTLE), (0, most * _A_LOT)]
    others = ((int(rng.integers(len(weight))), length) for length in itertools.cycle([least / _A_LOT, most * _A_LOT]))
    for edge, length in itertools.islice(itertools.chain(first, others), trials):
        if length != weight[edge] and np.isfinite(length):
            words = f"given the length {length:.6g} in place of {weight[edge]:.6g}"
            yield _of_edge(graph, int(graph.u[edge]), int(graph.v[edge]), float(length), words)


def _of_edge(graph: WholeGraph, u: int, v: int, length: float | None, words: str) -> Variation:
    return Variation([u, v], f"when {graph.name(u, v)} was {words}", [(u, v, length)])


def of_draws(graph: WholeGraph, rng: np.random.Generator, trials: int) -> Iterator[Variation]:
    for trial, vertex in enumerate(rng.integers(graph.n, size=max(2, trials // 2)).tolist()):
        yield Variation([vertex], f"when {graph.name(vertex)} had other random bits", draws_high=trial % 2 == 0)


class Inputs:
    """These are a run's `PerVertex` and `PerEdge` inputs, whole on every rank. Making them is collective."""

    def __init__(self, graph: Graph, parameters: Sequence[Parameter], params: Mapping[str, object]) -> None:
        self._params = params
        self._declared = [p for p in parameters if (p.per_vertex or p.per_edge) and params[p.name] is not None]
        self._labels = gather_labels(graph, everywhere=True).tolist() if self._declared else []
        #: For each input, its value by a vertex's id in a tuple, or by an edge's two in order.
        self._values: dict[str, dict[tuple[int, ...], _Cell]] = {}
        for parameter in self._declared:
            ends = [graph.ids] if parameter.per_vertex else [graph.ids[graph.tail], graph.neighbor_ids()]
            values = resolve(graph, parameter, params[parameter.name])
            own = [*zip(np.sort(ends, axis=0).T.tolist(), values.tolist(), strict=True)]
            found = {tuple(place): value for part in graph.ranks.share(own) for place, value in part}
            self._values[parameter.name] = dict(sorted(found.items()))

    def variations(self, graph: WholeGraph, rng: np.random.Generator, trials: int) -> Iterator[Variation]:
        """The greatest value falls, the least rises above all, and then random ones do either."""
        for parameter in self._declared:
            values = {place: x for place, x in self._values[parameter.name].items() if x is not None}
            places = sorted(values, key=values.__getitem__)
            if not places:
                continue
            least, most = values[places[0]], values[places[-1]]
            chosen = [places[-1], places[0], *(places[at] for at in rng.integers(len(places), size=trials // 2))]
            for trial, place in enumerate(chosen):
                falls = trial % 2 == 0 and values[place] != least
                value = least if falls else _beyond(most, values[place], parameter, graph.n)
                when = f"when {graph.name(*place)} had {parameter.name} = {value!r} in place of {values[place]!r}"
                yield Variation(place, when, input=(parameter.name, value))

    def params(self, graph: Graph, variation: Variation | None = None) -> dict[str, object]:
        """Give the arguments for a graph on the same vertices. A new edge gets another's value. Collective."""
        params = dict(self._params)
        for parameter in self._declared:
            values = self._values[name := parameter.name]
            if variation and variation.input and variation.input[0] == name:
                values = values | {tuple(variation.knowers): variation.input[1]}
            if parameter.per_vertex:
                params[name] = [*values.values()]
            elif values:
                edges = _own_edges(graph)
                pairs = graph.ranks.gather(np.column_stack([edges.u, edges.v]), everywhere=True).tolist()
                other = next(iter(self._values[name].values()))
                params[name] = {(self._labels[u], self._labels[v]): values.get((u, v), other) for u, v in pairs}
        return params


def _beyond(most: int | float | str, own: object, parameter: Parameter, n: int) -> _Cell:
    """Give a value that differs from a place's own, and if its type allows is greater than any."""
    kind = parameter.per_vertex or parameter.per_edge
    if kind is bool:
        return not own
    if isinstance(most, str):
        return most + "'"
    return (most + 1) % n if kind is Vertex else most + 1


def varied(graph: Graph, variation: Variation) -> Graph:
    """Collective."""
    if not variation.edges:
        return graph
    edges = _own_edges(graph)
    changed = [min(u, v) << 32 | max(u, v) for u, v, _ in variation.edges]
    chunks = [edges.take(~np.isin(edges.u << 32 | edges.v, changed))]
    for u, v, length in variation.edges if graph.ranks.rank == 0 else ():
        if length is not None:
            chunks.append(Edges(np.array([u]), np.array([v]), np.array([length])))
    return _rebuilt(graph, chunks, graph.weighted)


def with_lengths(graph: Graph) -> Graph:
    """Give the same edges with lengths from 1 to 9. Collective."""
    edges = _own_edges(graph)
    edges.weight = _some_lengths(edges.u, edges.v)
    return _rebuilt(graph, [edges], True)


def as_path(graph: Graph) -> Graph:
    """Give a path through the same vertices, on which news travels as slowly as it can. Collective."""
    u: Array = graph.ids[graph.ids < graph.n - 1]
    return _rebuilt(graph, [Edges(u, u + 1, _some_lengths(u, u + 1))], graph.weighted)


def _some_lengths(u: Array, v: Array) -> Array:
    lengths: Array = 1.0 + (7 * u + v**2 % 9 + u * v) % 9
    return lengths


def _own_edges(graph: Graph) -> Edges:
    near, far = graph.ids[graph.tail], graph.neighbor_ids()
    return Edges(near, far, np.array(graph.lengths)).take(near < far)


def _rebuilt(graph: Graph, chunks: list[Edges], weighted: bool) -> Graph:
    built = build(graph.ranks, graph.n, chunks, graph.placement.partition, weighted).graph
    built.origin = graph.origin
    return built
