"""Spectral sparsifiers."""

from typing import TYPE_CHECKING

from algorithms.deferred import deferred
from congest import Parameter, Protocol

if TYPE_CHECKING:
    from algorithms.sparsifiers import protocol, report, verify
else:
    protocol, report, verify = deferred(__package__, "protocol report verify")

_SPANNERS = {"method": ["spanners"]}

sparsify = Protocol(
    "sparsify",
    protocol.run,
    [
        Parameter("eps", float, "the Laplacian is kept within 1 +- eps", at_least=1e-9, below=1),
        Parameter(
            "preset",
            str,
            "spanners: measured constants, or the proved ones",
            "practical",
            choices=["practical", "paper"],
            belongs_to=_SPANNERS,
        ),
        Parameter(
            "oversampling",
            float,
            "an edge is kept with probability this / its layer, or this * its leverage",
            None,
            above=0,
            below=1e12,
            belongs_to={"preset": ["practical"]},
        ),
        Parameter(
            "bundle", int, "spanners: how many make a bundle, for each halving", None, at_least=1, belongs_to=_SPANNERS
        ),
        Parameter(
            "halvings",
            int,
            "spanners: how often Koutis's halving runs first",
            None,
            at_least=0,
            below=200,
            belongs_to=_SPANNERS,
        ),
        Parameter("method", str, "", "resistance", choices=["resistance", "spanners"]),
        Parameter(
            "spanner",
            str,
            "spanners: which to peel off",
            "est",
            choices=["est", "capped", "baswana-sen"],
            belongs_to=_SPANNERS,
        ),
    ],
    doc="""Reweight a few of the edges so that the Laplacian stays within 1 +- eps.

    Weights are conductances, so repeated edges add. resistance samples by effective resistances (Spielman and
    Srivastava), and keeps far fewer edges than spanners. That peels off spanners one after another; the later
    an edge goes, the more rarely it is kept (Koutis, 2014; Xu's thesis, 3.3).
    The result's preconditioner() is an operator for scipy.sparse.linalg.cg.

    Columns: u, v, weight.

    example:
      congest sparsify complete:200 --eps 0.5
    """,
    measure=report.measure,
    verify=verify.verify,
    reliable=True,
    conductances=True,
    plot=report.plot,
    quality=["edges", "error"],
)
