"""Checks components against SciPy's."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from algorithms.checks import check_bounds, check_figures, check_vertex_rows, refuse
from congest import Result, WholeGraph


def verify(graph: WholeGraph, result: Result) -> str:
    check_vertex_rows(graph, result)
    count, piece = connected_components(graph.matrix(), directed=False)
    least = np.unique(piece, return_index=True)[1][piece]
    refuse(result.component != least, lambda v: f"{graph.name(v)} belongs to the component of {graph.name(least[v])}.")
    check_figures(result, components=count)
    return f"all {count:,} components agree with SciPy's." + check_bounds(result)
