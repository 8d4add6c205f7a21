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
    [Parameter("method", str, "", "est", choices=["est", "linial-saks", "pairwise", "deterministic"])],
    doc="""Colour clusters of diameter O(log n), so that two of one colour never touch.

    est: O(log n) colours and strong diameter (Elkin and Neiman, 2016). linial-saks: O(log n) colours and
    weak diameter. pairwise and deterministic: O(log^2 n) colours and weak diameter (Awerbuch, Berger,
    Cowen and Peleg). deterministic ignores the seed, and takes at most 4,096 vertices.

    A cluster is a pair (color, center). With weak diameter the center may lie outside it.

    Columns: vertex, color, center.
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
    """,
    measure=report.measure_blocks,
    verify=verify.verify_blocks,
    reliable=True,
    plot=report.plot_blocks,
    quality=["blocks", "radius"],
)
