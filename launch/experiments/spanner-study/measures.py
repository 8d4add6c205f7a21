"""A measure is a function of the whole graph and the result."""

import numpy as np


def degrees(graph, result):
    degree = np.bincount(np.append(result.u, result.v), minlength=graph.n)
    return {"max_degree": degree.max(), "edges_saved": 1 - len(result.u) / len(graph.u)}
