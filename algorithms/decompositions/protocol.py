"""`decompose`: one colour after another, on the vertices that have none yet."""

from algorithms.decompositions.coloring import Coloring
from algorithms.decompositions.deterministic import deterministic
from algorithms.decompositions.elkin_neiman import elkin_neiman
from algorithms.decompositions.linial_saks import linial_saks
from algorithms.decompositions.pairwise import pairwise
from algorithms.lengths import without_lengths
from congest import Network, Result, Table

_METHODS = {"est": elkin_neiman, "linial-saks": linial_saks, "pairwise": pairwise, "deterministic": deterministic}


def run(net: Network, method: str) -> Result:
    coloring = Coloring(without_lengths(net, "decompose"))
    _METHODS[method](coloring)
    columns = {"color": coloring.color, "center": coloring.center, "distance": coloring.distance}
    return Result(Table.of_vertices(net, columns, ids=["center"], hidden=["distance"]))
