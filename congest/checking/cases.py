"""The graphs that a check tries, smallest first, and the smaller ones to which a failure may shrink."""

import itertools
import random
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias, TypeVar

import igraph

from congest.errors import unknown
from congest.graph.whole import WholeGraph

#: The atlas of Read and Wilson lists the graphs by size, and those from 1 up to this one have at most six vertices.
_LAST_OF_SIX = 208
#: A vertex alone or the two ends of an edge, and an input's value there.
Place: TypeAlias = tuple[int, ...]
Cell: TypeAlias = int | float | str | None
_Value = TypeVar("_Value")


class Case(NamedTuple):
    """This is a graph on the vertices 0 to n - 1, and all else that differs between the runs of a check."""

    n: int
    #: Each with u < v and a length, in order.
    edges: tuple[tuple[int, int, float], ...]
    seed: int
    #: The inputs that were drawn, and the options of the run that the check has chosen.
    inputs: Mapping[str, Mapping[Place, Cell]] = {}
    options: Mapping[str, Any] = {}
    is_audited: bool = False

    @property
    def is_weighted(self) -> bool:
        return any(length != 1 for *_, length in self.edges)

    @property
    def spec(self) -> str:
        """Write the case as a GRAPH of the command."""
        form = "{}-{}={!r}" if self.is_weighted else "{}-{}"
        items = [form.format(*edge).removesuffix(".0") for edge in self.edges]
        is_last_named = any(v == self.n - 1 for _, v, _ in self.edges)
        return "edges:" + ",".join(items if is_last_named else [*items, str(self.n - 1)])

    @property
    def shape(self) -> igraph.Graph:
        return igraph.Graph(self.n, [(u, v) for u, v, _ in self.edges])


def case_of(graph: WholeGraph, seed: int) -> Case:
    return Case(graph.n, tuple(zip(graph.u.tolist(), graph.v.tolist(), graph.weight.tolist(), strict=True)), seed)


Family = Callable[[igraph.Graph], bool]
#: Each is asked of connected graphs alone.
FAMILIES: dict[str, Family] = {
    "connected": lambda graph: True,
    "trees": lambda graph: graph.is_tree(),
    "paths": lambda graph: graph.is_tree() and graph.maxdegree() <= 2,
    "cycles": lambda graph: set(graph.degree()) == {2},
    "stars": lambda graph: graph.is_tree() and graph.maxdegree() == graph.vcount() - 1,
    "cliques": lambda graph: min(graph.degree()) == graph.vcount() - 1,
    "bipartite": lambda graph: graph.is_bipartite(),
    "regular": lambda graph: len(set(graph.degree())) == 1,
}


def family_named(name: str) -> Family:
    known = {"all": "connected", "complete": "cliques"}.get(name, name if name in FAMILIES else f"{name}s")
    if known not in FAMILIES:
        raise unknown("family of graphs", name, FAMILIES)
    return FAMILIES[known]


def cases_of(family: Family, seed: int) -> Iterator[Case]:
    """Yield the family's connected graphs of up to six vertices, and then larger ones. Each comes several times."""
    rng = random.Random(seed)
    seeds = itertools.count(seed)
    small = [graph for graph in map(igraph.Graph.Atlas, range(1, _LAST_OF_SIX + 1)) if graph.is_connected()]
    small = list(filter(family, small))
    # A narrow family has time for more of each.
    times = min(8, 143 // len(small))
    for graph in small:
        n = graph.vcount()
        every_order = [*itertools.permutations(range(n))] if n <= 4 else []
        for turn in range(max(len(every_order), 4 * times)):
            ids = every_order[turn % len(every_order)] if every_order else _order(n, turn, rng)
            yield _dressed(graph, list(ids), turn, rng, next(seeds))
    for graph in sorted(filter(family, _larger(rng)), key=igraph.Graph.vcount):
        for turn in range(3 * min(times, 2) if graph.vcount() < 100 else 1):
            yield _dressed(graph, _order(graph.vcount(), turn, rng), turn, rng, next(seeds))


def _order(n: int, turn: int, rng: random.Random) -> list[int]:
    """Order the ids by the turn: as they come, then backwards, and then at random."""
    return [*range(n)] if turn == 0 else [*range(n)][::-1] if turn == 1 else rng.sample(range(n), n)


def _dressed(graph: igraph.Graph, ids: list[int], turn: int, rng: random.Random, seed: int) -> Case:
    """Make a case of a graph: in turn without lengths, with lengths that all differ, and with many ties."""
    pairs = sorted((min(ids[u], ids[v]), max(ids[u], ids[v])) for u, v in graph.get_edgelist())
    m = len(pairs)
    lengths = [[1] * m, rng.sample(range(1, m + 1), m), rng.choices([1, 2], k=m)][turn % 3]
    return Case(len(ids), tuple((u, v, length) for (u, v), length in zip(pairs, lengths, strict=True)), seed)


def _larger(rng: random.Random) -> Iterator[igraph.Graph]:
    """Yield connected graphs: long, wide, dense and lopsided ones near the powers of two, and random ones."""
    graph = igraph.Graph
    for n in (7, 8, 9, 17, 32, 65):
        yield from (graph.Ring(n), graph.Ring(n, circular=False), graph.Star(n), graph.Tree(n, 2))
    yield from (graph.Ring(260, circular=False), graph.Full(8), graph.Full(17), graph.Full_Bipartite(3, 9))
    yield from (graph.Lattice([5, 6], circular=False), graph.Lattice([4, 4]), graph.Famous("Petersen"))
    for tail in (1, 10):
        lollipop = graph.Full(6).disjoint_union(graph.Ring(tail, circular=False))
        lollipop.add_edge(5, 6)
        yield lollipop
        barbell = lollipop.disjoint_union(graph.Full(6))
        barbell.add_edge(5 + tail, 6 + tail)
        yield barbell
    for n, extra in itertools.product((7, 8, 10, 13, 20, 40), (0, 0.3, 1, 3)):
        tree = [(rng.randrange(v), v) for v in range(1, n)]
        yield graph(n, tree + [rng.sample(range(n), 2) for _ in range(int(extra * n))]).simplify()


def smaller(case: Case, family: Family) -> Iterator[Case]:
    """Yield cases one step simpler, the boldest first. They are connected, and of the family."""
    return (other for other in _simpler(case) if other.n and other.shape.is_connected() and family(other.shape))


def _simpler(case: Case) -> Iterator[Case]:
    size = case.n // 2
    while size:
        for first in reversed(range(0, case.n, size)):
            yield _renamed(case, dict.fromkeys(range(first, min(first + size, case.n))))
        size //= 2
    for u, v, _ in case.edges:
        yield _renamed(case, {v: u})
    for edge in case.edges:
        yield case._replace(edges=tuple(other for other in case.edges if other != edge))
    if case.is_weighted:
        ordered = sorted({length for *_, length in case.edges})
        yield case._replace(edges=tuple((u, v, 1) for u, v, _ in case.edges))
        if ordered != [*range(1, len(ordered) + 1)]:
            yield case._replace(edges=tuple((u, v, ordered.index(length) + 1) for u, v, length in case.edges))


def _renamed(case: Case, fates: dict[int, int | None]) -> Case:
    """Remove some vertices, each of which is merged into another or else deleted. The rest keep their order."""
    ids: dict[int | None, int] = {old: new for new, old in enumerate(v for v in range(case.n) if v not in fates)}

    def moved(values: Mapping[Place, _Value]) -> dict[Place, _Value]:
        """Take values by vertex or by edge along. A vertex that stays keeps its own."""
        places = {place: {ids.get(fates.get(v, v) if len(place) == 2 else v, -1) for v in place} for place in values}
        return {tuple(sorted(new)): values[old] for old, new in places.items() if len(new - {-1}) == len(old)}

    lengths = moved({(u, v): length for u, v, length in case.edges})
    edges = tuple((u, v, length) for (u, v), length in sorted(lengths.items()))
    return case._replace(n=len(ids), edges=edges, inputs={name: moved(x) for name, x in case.inputs.items()})
