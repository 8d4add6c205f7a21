"""The protocols that grow from exponential start time clustering.

Each is a function of a graph: `cluster("grid:300x300", beta=0.1, seed=1)`. The names here are the
package's public ones, with those in `algorithms.programs`; its other modules are laid out for reading, and may change.
"""

from algorithms.clustering.declaration import cluster
from algorithms.connectivity.declaration import components
from algorithms.decompositions.declaration import blocks, decompose
from algorithms.hopsets.declaration import hopset, paths
from algorithms.spanners.declaration import spanner
from algorithms.sparsifiers.declaration import sparsify
from algorithms.trees.declaration import tree

__all__ = ["blocks", "cluster", "components", "decompose", "hopset", "paths", "spanner", "sparsify", "tree"]
