"""Spanners: sparse subgraphs that keep every distance within a factor."""

from typing import TYPE_CHECKING

from algorithms.deferred import deferred
from congest import Parameter, Protocol

if TYPE_CHECKING:
    from algorithms.spanners import protocol, report, verify
else:
    protocol, report, verify = deferred(__package__, "protocol report verify")

spanner = Protocol(
    "spanner",
    protocol.run,
    [
        Parameter("k", int, "a larger k gives fewer edges and more stretch", at_least=1, below=1e9),
        Parameter(
            "method",
            str,
            "by default est, or with lengths est-buckets",
            None,
            choices=["est", "capped", "baswana-sen", "est-buckets", "greedy"],
            by_lengths=("est", "est-buckets"),
        ),
        Parameter(
            "connect",
            str,
            "est: one edge for each (vertex, adjacent cluster), or for each pair of clusters",
            "vertex",
            choices=["vertex", "pair"],
            belongs_to={"method": ["est"]},
        ),
    ],
    doc="""Keep about n^(1 + 1/k) edges that stretch no distance by more than O(k).

    est: cluster trees, and edges between adjacent clusters; with lengths, bucket by bucket on
    contracted clusters (Xu's thesis, 3.2). capped: always stretch 2k - 1, in k + 1 rounds, unweighted (Forster,
    Grösbacher and de Vos). baswana-sen: always 2k - 1, with lengths too, in O(k^2) rounds.
    est-buckets: est on each bucket of lengths side by side, in 4k + 2 rounds. With lengths it keeps
    more edges than est, and takes far less time and memory. greedy: the sequential baseline, always
    2k - 1, with the fewest edges. It gathers the graph at one vertex, in O(m + diameter) rounds.

    The figure stretch_bound is certain for the run that reports it. --verify adds the true stretch, and
    lightness: the total length over that of a minimum spanning tree.

    Columns: u, v, weight.

    example:
      congest spanner gnm:1000,20000 -k 3 --verify
    """,
    measure=report.measure,
    verify=verify.verify,
    reliable=True,
    plot=report.plot,
    quality=["edges", "stretch_bound", "max_stretch", "lightness"],
)
