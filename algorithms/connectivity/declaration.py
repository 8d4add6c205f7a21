"""Connected components."""

from typing import TYPE_CHECKING

from algorithms.deferred import deferred
from congest import Parameter, Protocol

if TYPE_CHECKING:
    from algorithms.connectivity import protocol, report, verify
else:
    protocol, report, verify = deferred(__package__, "protocol report verify")

components = Protocol(
    "components",
    protocol.run,
    [
        Parameter("method", str, "", "election", choices=["election", "contraction"]),
        Parameter(
            "beta",
            float,
            "contraction: the rate of each clustering",
            0.2,
            at_least=1e-9,
            below=4,
            belongs_to={"method": ["contraction"]},
        ),
    ],
    doc="""Name each connected component by its least vertex.

    election: waves and their echoes elect it, in O(diameter) rounds. contraction: cluster, contract the
    clusters, and repeat (Shun, Dhulipala and Blelloch, 2014). The edges shrink by a constant factor
    each time, in expectation. It takes --model parallel, where its depth is O(log n log m).

    Columns: vertex, component.

    example:
      congest components gnm:2000,1500 --json
    """,
    measure=report.measure,
    verify=verify.verify,
    reliable=True,
    plot=report.plot,
    quality=["components", "levels"],
)
