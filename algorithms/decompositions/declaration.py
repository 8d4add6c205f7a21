"""Network decompositions, and blocks of edges."""

from typing import TYPE_CHECKING

from algorithms.deferred import deferred
from congest import Parameter, Protocol

if TYPE_CHECKING:
    from algorithms.decompositions import edge_blocks, protocol, report, verify
else:
    edge_blocks, protocol, report, verify = deferred(__package__, "edge_blocks protocol report verify")

decompose = Protocol(
    "decompose",
    protocol.run,
    [
        Parameter(
            "method",
            str,
            "",
            "est",
            choices=["est", "linial-saks", "pairwise", "deterministic", "rozhon-ghaffari", "greedy"],
        ),
        Parameter(
            "beta",
            float,
            "less gives fewer colours and wider clusters; 0.5 for est, ln 2 for linial-saks",
            None,
            at_least=0.001,
            below=4,
            belongs_to={"method": ["est", "linial-saks"]},
        ),
    ],
    doc="""Colour clusters of small diameter, so that two of one colour never touch.

    Prefer est, or rozhon-ghaffari if it must be deterministic. Colours and diameters:

    est: O(log n), and strong O(log n) (Elkin and Neiman). linial-saks: O(log n), and weak O(log n).
    rozhon-ghaffari: O(log n), and weak O(log^3 n), always. greedy: O(log n), and strong
    O(log n); the sequential baseline. pairwise and deterministic: O(log^2 n), and weak O(log n) (Awerbuch,
    Berger, Cowen and Peleg); the latter takes at most 4,096 vertices.

    A cluster is a pair (color, center). With weak diameter the center may lie outside it.

    Columns: vertex, color, center. The clusters of est and greedy are connected, and they add parent: a vertex's
    neighbour on the way to its center, or the center itself.

    example:
      congest decompose rgg:2000 --verify
    """,
    measure=report.measure_colors,
    verify=verify.verify_colors,
    reliable=True,
    plot=report.plot_colors,
    quality=["colors", "radius", "diameter"],
)

blocks = Protocol(
    "blocks",
    edge_blocks.run,
    doc="""Split the edges into O(log m) blocks whose components have diameter O(log n).

    Cluster with beta = 1/2, make the uncut edges a block, and repeat on the rest (Miller, Peng and Xu).

    Columns: u, v, block.

    example:
      congest blocks grid:40x40 --out blocks.csv
    """,
    measure=report.measure_blocks,
    verify=verify.verify_blocks,
    reliable=True,
    plot=report.plot_blocks,
    quality=["blocks", "radius"],
)
