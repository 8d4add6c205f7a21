"""The protocols that grow from exponential start time clustering.

Each is a function of a graph: `cluster("grid:300x300", beta=0.1, seed=1)`. The names here are the
package's public ones; its modules are laid out for reading, and may change.
"""

from algorithms.clustering import cluster
from algorithms.connectivity import components
from algorithms.decompositions import blocks, decompose
from algorithms.hopsets import hopset, paths
from algorithms.spanners import spanner
from algorithms.sparsifiers import sparsify
from algorithms.trees import tree

__all__ = ["blocks", "cluster", "components", "decompose", "hopset", "paths", "spanner", "sparsify", "tree"]
