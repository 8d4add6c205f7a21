"""Random lengths, for `--weights`."""

import math
from collections.abc import Callable

import numpy as np

from congest.errors import InputError
from congest.formats.source import CHUNK_EDGES, MAX_LENGTH, pair_codes
from congest.graph.graph import Graph
from congest.kernels import randomness
from congest.kernels.arrays import Array
from congest.kernels.randomness import stream_key


def weight_law(spec: str) -> Callable[[Array], Array]:
    """Parse `--weights` into a function of uniform numbers."""
    try:
        kind, bounds = spec.split(":")
        low, high = map(float, bounds.split(","))
    except ValueError:
        kind = ""
    if kind == "uniform" and 0 <= low <= high <= MAX_LENGTH:
        return lambda draw: low + draw * (high - low)
    if kind == "loguniform" and 0 < low <= high <= MAX_LENGTH:
        return lambda draw: np.clip(np.exp(math.log(low) * (1 - draw) + math.log(high) * draw), low, high)
    raise InputError(
        f"--weights {spec} is not valid. Write uniform:LO,HI with 0 <= LO <= HI, or loguniform:LO,HI with 0 < LO <= HI."
    )


def with_weights(graph: Graph, law: Callable[[Array], Array], seed: int) -> Graph:
    """Return the graph with a random length on each edge, the same at both of its ends."""
    weight = np.empty(graph.indptr[-1])
    for start in range(0, len(weight), CHUNK_EDGES):
        part = slice(start, start + CHUNK_EDGES)
        u, v = graph.ids[graph.tail[part]], graph.neighbor_ids(part)
        weight[part] = law(randomness.uniform(stream_key(seed, "weights"), pair_codes(u, v)))
    return graph.reshaped(graph.m, graph.rows._replace(weight=weight), True)
