"""`decompose`: one colour after another, on the vertices that have none yet."""

from collections.abc import Callable

from algorithms.decompositions.coloring import Coloring
from algorithms.decompositions.deterministic import deterministic
from algorithms.decompositions.elkin_neiman import elkin_neiman
from algorithms.decompositions.greedy import greedy
from algorithms.decompositions.linial_saks import linial_saks
from algorithms.decompositions.pairwise import pairwise
from algorithms.decompositions.rozhon_ghaffari import rozhon_ghaffari
from algorithms.lengths import without_lengths
from congest import Network, Result, Table

_METHODS: dict[str, Callable[..., None]] = {
    "est": elkin_neiman,
    "linial-saks": linial_saks,
    "pairwise": pairwise,
    "deterministic": deterministic,
    "rozhon-ghaffari": rozhon_ghaffari,
    "greedy": greedy,
}


def run(net: Network, method: str, beta: float | None) -> Result:
    if method == "deterministic":
        net.require_parallel("--method deterministic, a PRAM algorithm that sums a row for all vertices")
    if method == "pairwise":
        net.expect_many_global_ops()
    windowed = method in ("est", "linial-saks", "rozhon-ghaffari")
    coloring = Coloring(without_lengths(net, "decompose"), windowed)
    _METHODS[method](coloring, *[] if beta is None else [beta])
    columns = {"color": coloring.color, "center": coloring.center, "distance": coloring.distance}
    trees = {} if coloring.parent is None else {"parent": coloring.parent}
    result = Result(Table.of_vertices(net, columns | trees, ids=["center", *trees], hidden=["distance"]))
    if not trees:
        result.remarks.append("This method's clusters need not be connected, so it gives no parents.")
    return result
