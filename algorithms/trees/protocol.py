"""`tree`: the choice of method, and what a tree can do."""

import math
from typing import TYPE_CHECKING

import numpy as np

from algorithms.laplacian import pseudoinverse
from algorithms.lengths import require_moderate_lengths
from algorithms.trees import akpw
from algorithms.trees.embeddable import embeddable_tree
from algorithms.trees.local import LocalTree
from algorithms.trees.refined import refine
from algorithms.trees.settings import Settings
from congest import Array, InputError, Network, Result, Table

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

SPANNING = ("local", "akpw", "refined")


class Tree(Result):
    """This is the result of `tree`. Ids from n up are Steiner vertices."""

    @property
    def host(self) -> Array:
        """Return the vertex of the input at which each vertex of the tree sits."""
        host = np.arange(self.n + self.steiner_vertices)
        if "nodes" in self.tables:
            host[self.tables["nodes"].columns["node"]] = self.tables["nodes"].columns["host"]
        return host

    @property
    def embedding(self) -> dict[str, Array]:
        """Return the path of each tree edge, a row for each step, in order.

        The tree edge from `node` to `parent` takes the input's edge from `tail` to `head`, and uses
        1 / `length` of its conductance. A spanning tree's edges are their own paths.
        """
        if "nodes" not in self.tables:
            return {"node": self.u, "parent": self.v, "tail": self.u, "head": self.v, "length": self.weight}
        nodes = self.tables["nodes"].columns
        paths = self.tables["paths"].columns
        parent = nodes["parent"][np.searchsorted(nodes["node"], paths["node"])]
        return {"node": paths["node"], "parent": parent} | {name: paths[name] for name in ("tail", "head", "length")}

    @property
    def hierarchy(self) -> Array:
        """Return a row for each level, from the coarsest on, with the center of each vertex's cluster.

        Those are nested.
        """
        if "hierarchy" not in self.tables:
            raise InputError("this tree did not keep its clusters. Run it with hierarchy=True.")
        return np.array([column for name, column in self.tables["hierarchy"].columns.items() if name != "vertex"])

    def preconditioner(self) -> "LinearOperator":
        """Return a `LinearOperator` that solves on the tree: the `M` of `cg` on the input's Laplacian.

        An edge's conductance is 1 / length, in both Laplacians.
        """
        if (self.weight == 0).any():
            raise InputError("a zero-length edge has no finite conductance, so this graph has no Laplacian.")
        return pseudoinverse(self.to_scipy().power(-1.0), self.n)


def run(
    net: Network, method: str, p: float, preset: str, scope: str, share: str, piece: int | None, hierarchy: bool = False
) -> Result:
    if method == "local":
        if net.graph.weighted:
            raise InputError("--method local is for graphs without lengths. Use --method akpw, or pass --unweighted.")
        return Tree(Table.of_edges(net, net.run(LocalTree).edges))
    require_moderate_lengths(net, "tree")
    net.expect_many_global_ops()
    if method not in SPANNING:
        if p >= 1:
            raise InputError(f"--method {method} needs -p below 1.")
        settings = Settings(net.n, p, method == "two-stage", preset == "paper", scope == "full", share == "load")
        table, embedding, centers = embeddable_tree(net, settings)
        return Tree(table, tables=embedding | _hierarchy(net, centers if hierarchy else []))
    start = akpw.zero_forest(net)
    delta = 24 * math.log(max(net.n, 2))
    centers = []
    for level in akpw.paper_levels(net, start, delta) if preset == "paper" else akpw.practical_levels(net, start):
        top = level
        if hierarchy:
            centers.insert(0, level.center)
    edges = refine(net, top, piece) if method == "refined" else top.edges
    return Tree(Table.of_edges(net, edges), tables=_hierarchy(net, centers))


def _hierarchy(net: Network, centers: list[Array]) -> dict[str, Table]:
    columns = {f"level{i}": center for i, center in enumerate(centers)}
    return {"hierarchy": Table.of_vertices(net, columns, ids=[*columns])} if columns else {}
