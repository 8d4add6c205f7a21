"""Low-diameter decompositions."""

from typing import TYPE_CHECKING

from algorithms.deferred import deferred
from congest import Parameter, Protocol

if TYPE_CHECKING:
    from algorithms.clustering import protocol, report, verify
else:
    protocol, report, verify = deferred(__package__, "protocol report verify")

_EST = {"method": ["est"]}

cluster = Protocol(
    "cluster",
    protocol.run,
    [
        Parameter("beta", float, "the rate: about this share of unit edges is cut", above=0),
        Parameter("method", str, "", "est", choices=["est", "ball-growing"]),
        Parameter(
            "variant",
            str,
            "est: how the shifts are drawn",
            "exponential",
            choices=["exponential", "permuted-ties", "permuted-shifts"],
            belongs_to=_EST,
        ),
        Parameter(
            "retry", bool, "est: repeat until the cut and the radius are within their bounds", False, belongs_to=_EST
        ),
        Parameter(
            "shifts",
            object,
            "est: an array over all ids, to use in place of random shifts",
            None,
            python_only=True,
            belongs_to=_EST,
        ),
        Parameter(
            "min_length",
            float,
            "est: a round stands for this length, and a shorter edge counts as this long",
            None,
            above=0,
            belongs_to=_EST,
        ),
    ],
    doc="""Split a graph into clusters of small radius that cut few edges.

    est: every vertex draws a shift from Exp(beta), and joins the center with the least distance minus
    shift. An edge of length l is cut with probability at most 1 - e^(-beta l), and the radius is at
    most 2 ln n / beta, to which the shifts are clipped. Unweighted, it takes O(log n / beta) rounds
    (Miller, Peng and Xu, 2013). With lengths and --min-length L, it takes O(log n / (beta L)).
    An edge shorter than L then counts as L, which raises its chance of a cut by at most beta L.

    ball-growing: the sequential baseline, one ball after another. It always cuts at most 2 beta m edges.
    It takes --model parallel unless given --pure.

    Columns: vertex, center, parent, distance, shift.

    example:
      congest cluster grid:100x100 --beta 0.1 --plot clusters.png
    """,
    measure=report.measure,
    verify=verify.verify,
    reliable=True,
    plot=report.plot,
    quality=["cut_fraction", "radius"],
)
