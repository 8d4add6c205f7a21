"""`decompose`: one colour after another, on the vertices that have none yet."""

from algorithms.decompositions.coloring import Coloring
from algorithms.decompositions.deterministic import deterministic
from algorithms.decompositions.elkin_neiman import elkin_neiman
from algorithms.decompositions.linial_saks import linial_saks
from algorithms.decompositions.pairwise import pairwise
from algorithms.lengths import without_lengths
from congest import InputError, Network, Result, Table

_METHODS = {"est": elkin_neiman, "linial-saks": linial_saks, "pairwise": pairwise, "deterministic": deterministic}


def run(net: Network, method: str) -> Result:
    if net.pure and method == "deterministic":
        raise InputError(
            "--method deterministic is a PRAM algorithm, which sums a row for all vertices. It has no pure form."
        )
    coloring = Coloring(without_lengths(net, "decompose"), net.pure and method != "pairwise")
    _METHODS[method](coloring)
    columns = {"color": coloring.color, "center": coloring.center, "distance": coloring.distance}
    return Result(Table.of_vertices(net, columns, ids=["center"], hidden=["distance"]))
