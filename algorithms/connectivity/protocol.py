"""`components`: the choice of method."""

from algorithms.connectivity.contraction import contract
from algorithms.connectivity.election import least_in_component
from algorithms.lengths import without_lengths
from congest import Network, Result, Table


def run(net: Network, method: str, beta: float) -> Result:
    hops = without_lengths(net, "components")
    component, levels = (least_in_component(hops), 0) if method == "election" else contract(hops, beta)
    return Result(Table.of_vertices(net, {"component": component}, ids=["component"]), {"levels": levels})
