"""Low-stretch trees."""

from typing import TYPE_CHECKING

from algorithms.deferred import deferred
from congest import Parameter, Protocol

if TYPE_CHECKING:
    from algorithms.trees import protocol, report, verify
else:
    protocol, report, verify = deferred(__package__, "protocol report verify")

tree = Protocol(
    "tree",
    protocol.run,
    [
        Parameter("method", str, "prefer refined", "akpw", choices=["akpw", "refined", "bartal", "two-stage"]),
        Parameter(
            "p",
            float,
            "the exponent of the l_p stretch; below 1 for bartal and two-stage",
            0.5,
            at_least=0.01,
            below=10,
        ),
        Parameter("preset", str, "measured constants, or the thesis's", "practical", choices=["practical", "paper"]),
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
        Parameter("hierarchy", bool, "keep each level's clusters, for the Python result", False),
    ],
    doc="""Find a tree for each component in which the average edge has a short path.

    akpw: a spanning tree, by clustering and contracting from the short edges up (Alon, Karp, Peleg and
    West). refined: that tree, improved by swapping edges in small subtrees. It has the least stretch,
    also beside a minimum spanning tree or a shortest-path tree, and takes more rounds.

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
