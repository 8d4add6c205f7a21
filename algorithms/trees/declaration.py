"""Low-stretch trees."""

from typing import TYPE_CHECKING

from algorithms.deferred import deferred
from congest import Parameter, Protocol

if TYPE_CHECKING:
    from algorithms.trees import protocol, report, verify
else:
    protocol, report, verify = deferred(__package__, "protocol report verify")

_BY_CLUSTERING = {"method": ["akpw", "refined", "bartal", "two-stage"]}

tree = Protocol(
    "tree",
    protocol.run,
    [
        Parameter(
            "method",
            str,
            "by default local, or with lengths akpw",
            None,
            choices=["local", "akpw", "refined", "bartal", "two-stage"],
            by_lengths=("local", "akpw"),
        ),
        Parameter(
            "p",
            float,
            "the exponent of the l_p stretch; below 1 for bartal and two-stage",
            0.5,
            at_least=0.01,
            below=10,
        ),
        Parameter(
            "preset",
            str,
            "all but local: measured constants, or the thesis's",
            "practical",
            choices=["practical", "paper"],
            belongs_to=_BY_CLUSTERING,
        ),
        Parameter(
            "scope",
            str,
            "two-stage: that of 4.5.4, or the simpler one of 4.5.3",
            "full",
            choices=["full", "simple"],
            belongs_to={"method": ["two-stage"]},
        ),
        Parameter(
            "share",
            str,
            "bartal, two-stage: how paths share an edge's capacity",
            "load",
            choices=["load", "levels"],
            belongs_to={"method": ["bartal", "two-stage"], "preset": ["practical"]},
        ),
        Parameter(
            "piece",
            int,
            "refined: the most vertices in a subtree; more is better and slower",
            None,
            at_least=2,
            belongs_to={"method": ["refined"]},
        ),
        Parameter(
            "hierarchy",
            bool,
            "all but local: keep each level's clusters, for the Python result",
            False,
            belongs_to=_BY_CLUSTERING,
        ),
    ],
    doc="""Find a tree for each component in which the average edge has a short path.

    local: a spanning tree of a graph without lengths, in O(D) rounds for the diameter D; usually 3 D to 10 D.
    akpw: a spanning tree, by clustering and contracting from the short edges up (Alon, Karp, Peleg and
    West). On grid:50x50 it has about the stretch of local, in over 30 times the rounds.

    refined: the tree of akpw, improved by swapping edges in small subtrees. It has 13 to 31% less stretch
    on roads, meshes and grids. It costs 4 to 20 times the parallel depth of akpw, since each subtree's
    edges travel to its root, and on grid:50x50 over 40 times the rounds of local.

    bartal and two-stage: trees with Steiner vertices, 2n - 1 vertices at most, that embed in the
    graph with congestion and dilation 1 (Xu's thesis, chapter 4). Zero-length edges are contracted
    first, and left out of the stretch. The result's preconditioner() is an operator for cg.

    Columns: u, v, weight.

    example:
      congest tree grid:40x40 --method refined
    """,
    measure=report.measure,
    verify=verify.verify,
    reliable=True,
    plot=report.plot,
    quality=["mean_stretch", "lp_stretch", "max_stretch"],
)
