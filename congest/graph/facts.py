"""Facts about a graph. They are statistics, not the work of a protocol."""

from congest.graph.components import component_names
from congest.graph.graph import Graph
from congest.ranks.statistics import Statistics


def describe(graph: Graph) -> dict[str, float | str | None]:
    """Return the facts that `congest info` prints. Collective."""
    stats = Statistics(graph.ranks)
    upper = graph.ids[graph.tail] < graph.neighbor_ids()
    lengths = graph.lengths[upper]
    return {
        "n": graph.n,
        "m": graph.m,
        "weighted": graph.weighted,
        "components": stats.sum(component_names(graph) == graph.ids),
        "total_weight": stats.sum(lengths),
        "min_weight": stats.min(lengths, None),
        "max_weight": stats.max(lengths, None),
        "isolated": stats.sum(graph.degree == 0),
        "max_degree": stats.max(graph.degree),
        "positions": stats.sum(graph.origin.positions is not None) > 0,
        "read_as": graph.origin.reading,
    }
