"""Connected components."""

from congest import Parameter, Protocol

components = Protocol(
    "components",
    "algorithms.connectivity.contraction:run",
    [Parameter("beta", float, "the rate of each clustering", 0.2, at_least=1e-9, below=4)],
    doc="""Name each connected component by its least vertex.

    Cluster, contract the clusters, and repeat (Shun, Dhulipala and Blelloch, 2014). The edges shrink by
    a constant factor each time, in expectation, so it takes O(log n log m) rounds, most on quotients.

    Columns: vertex, component.
    """,
    measure="algorithms.connectivity.report:measure",
    verify="algorithms.connectivity.verify:verify",
    plot="algorithms.connectivity.report:plot",
    quality=["levels"],
)
