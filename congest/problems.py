"""The verifiers of the standard problems, and pieces for one's own. They work on a `WholeGraph`, with SciPy."""

from congest.graph.judging import (
    ROUNDING,
    affordable_searches,
    distances_from,
    extent,
    hops_to_center,
    pair_distances,
    refuse,
    sample,
    stretches,
)
from congest.protocols.problems import verify

__all__ = [
    "ROUNDING",
    "affordable_searches",
    "distances_from",
    "extent",
    "hops_to_center",
    "pair_distances",
    "refuse",
    "sample",
    "stretches",
    "verify",
]
