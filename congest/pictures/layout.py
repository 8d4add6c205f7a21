"""Places for the vertices of a graph that has no coordinates. They depend on the graph alone."""

import contextlib
import random
from collections.abc import Iterator

import igraph
import numpy as np
from scipy.sparse import csgraph

from congest.graph.whole import symmetric_matrix
from congest.kernels.arrays import Array, offsets_of

#: Kamada and Kawai's springs take time and memory in the square of the vertices.
_MOST_FOR_SPRINGS = 1500
_PIVOTS = 24


def laid_out(n: int, u: Array, v: Array) -> Array:
    """Lay out each component by itself, and pack them in rows, the largest first."""
    count, component = csgraph.connected_components(symmetric_matrix(n, u, v, np.ones(len(u))), directed=False)
    sizes = np.bincount(component)
    members = np.argsort(component, kind="stable")
    starts = offsets_of(sizes)
    by_component = np.argsort(component[u], kind="stable")
    local = np.empty(n, np.int64)
    local[members] = np.arange(n) - starts[component[members]]
    edges = np.column_stack([local[u], local[v]])[by_component]
    cuts = offsets_of(np.bincount(component[u], minlength=count))
    places = np.empty((n, 2))
    room = np.sqrt(sizes) + 0.6
    width = max(room.max(), 1.2 * float(np.linalg.norm(room)))
    x = 0.0
    y = 0.0
    tallest = 0.0
    with _seeded():
        for c in np.argsort(-sizes, kind="stable"):
            own = _connected(int(sizes[c]), edges[cuts[c] : cuts[c + 1]])
            own = own - own.min(axis=0)
            own *= (room[c] - 1.2) / max(own.max(), 1e-9)
            if x + room[c] > width:
                x = 0.0
                y = y + tallest
                tallest = 0.0
            wide, high = own.max(axis=0)
            places[members[starts[c] : starts[c + 1]]] = own + np.array([x, -y - high])
            x = x + wide + 1.2
            tallest = max(tallest, high + 1.2)
    return places


@contextlib.contextmanager
def _seeded() -> Iterator[None]:
    igraph.set_random_number_generator(random.Random(0))
    try:
        yield
    finally:
        igraph.set_random_number_generator(random)


def _connected(n: int, edges: Array) -> Array:
    if n <= 3:
        return np.array([[0, 0], [1, 0], [0.5, 0.87]])[:n]
    if len(edges) == n - 1 and (places := _tree(igraph.Graph(n, edges))) is not None:
        return places
    places = _by_pivots(n, edges)
    if n <= _MOST_FOR_SPRINGS:
        start = places * np.sqrt(n) / np.ptp(places)
        places = np.array(igraph.Graph(n, edges).layout_kamada_kawai(seed=start.tolist()).coords)
    return places


def _tree(tree: igraph.Graph) -> Array | None:
    """Lay out levels from a central vertex, or rings for many leaves. Return None if it is too deep for igraph."""
    spine = _longest_path(tree)
    if len(spine) > 2000:
        return None
    root = [spine[len(spine) // 2]]
    if tree.degree().count(1) > 64:
        return np.array(tree.layout_reingold_tilford_circular(mode="all", root=root).coords)
    places = np.array(tree.layout_reingold_tilford(mode="all", root=root).coords)
    return np.asarray(places / np.maximum(np.ptp(places, axis=0), 1) * [1, -0.7])


def _longest_path(tree: igraph.Graph) -> list[int]:
    end = int(np.argmax(tree.distances(0)[0]))
    return list(tree.get_shortest_paths(end, int(np.argmax(tree.distances(end)[0])))[0])


def _by_pivots(n: int, edges: Array) -> Array:
    """Apply Brandes and Pich's scaling of the hops to a few far-apart vertices, in linear time."""
    matrix = symmetric_matrix(n, edges[:, 0], edges[:, 1], np.ones(len(edges)))
    hops = []
    nearest = np.full(n, np.inf)
    for _ in range(min(n, _PIVOTS)):
        hops.append(csgraph.dijkstra(matrix, indices=int(nearest.argmax()), unweighted=True))
        nearest = np.minimum(nearest, hops[-1])
    squares = np.square(hops).T
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    strength, axes = np.linalg.eigh(squares.T @ squares)
    axes = axes[:, :-3:-1] * np.sign(axes[0, :-3:-1] + 1e-12)
    places = squares @ axes / np.maximum(strength[:-3:-1], 1e-9 * strength[-1]) ** 0.25
    # Vertices with the same hops to every pivot would hide each other.
    step = np.median(np.linalg.norm(places[edges[:, 0]] - places[edges[:, 1]], axis=1))
    jitter = np.random.default_rng(0).normal(size=(n, 2)) * min(0.1 * step + 1e-9, np.ptp(places) / 100)
    return np.asarray(places + jitter)
