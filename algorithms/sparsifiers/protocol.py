"""`sparsify`: the choice of method, and Full-Sparsify (Xu's thesis, Algorithm 7) with proved or measured constants."""

import math
from typing import TYPE_CHECKING

from algorithms.laplacian import pseudoinverse
from algorithms.lengths import require_moderate_lengths
from algorithms.sparsifiers.bundles import further_sparsify, halve
from algorithms.sparsifiers.resistance import by_resistance
from algorithms.sparsifiers.sampling import independent, systematic, with_degrees_restored
from congest import InputError, Network, Result, Table

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Sparsifier(Result):
    """This is the result of `sparsify`."""

    def preconditioner(self) -> "LinearOperator":
        """Return a `LinearOperator` that solves with this Laplacian: the `M` of `cg` on the input's."""
        return pseudoinverse(self.to_scipy(), self.n)


def run(
    net: Network,
    eps: float,
    preset: str,
    oversampling: float | None,
    bundle: int | None,
    halvings: int | None,
    method: str,
    spanner: str = "est",
) -> Result:
    require_moderate_lengths(net, "sparsify")
    if count := net.graph.parallel_edges:
        raise InputError(
            f"conductances add, but this graph lost {count:,} repeated edges when it was first loaded. Load or convert "
            "its source again, with --merge sum to add them, or with --merge min to keep only the least of each."
        )
    if method == "resistance":
        conductance, iterations = by_resistance(net, eps, oversampling)
        return Sparsifier(Table.of_edges(net, conductance > 0, {"weight": conductance}), {"iterations": iterations})
    net.expect_many_global_ops()
    n = net.n
    log_n = math.log(max(net.n, 2))
    if preset == "paper":
        # Step 1. Each of the two stages may err by `part`, and (1 + part)^2 = 1 + eps.
        part = eps / (math.sqrt(1 + eps) + 1)
        halvings = n.bit_length() if halvings is None else halvings
        bundle = bundle or math.ceil(24 * (math.log2(max(n, 2)) * max(halvings, 1) / part) ** 2)

        def chance_of(layer: int, leverage: float) -> float:
            # By the matrix Chernoff bound, this fails with probability at most 2/n.
            return 6 * log_n / part**2 * leverage
    else:
        # Small graphs and a large eps have heavier tails than the asymptotic formula allows for.
        rate = oversampling or 0.41 * max(log_n, 6.9) * max(1, (1 + eps) / 1.5) / eps**2
        # Halving pays only where the layers would otherwise be very many.
        bundle = bundle or math.ceil(8 * rate)
        if halvings is None:
            halvings = int(math.log(max(1, net.sum(net.graph.degree) / (2 * n * bundle)), 4))

        def chance_of(layer: int, leverage: float) -> float:
            return rate / layer

    sample, last_sample = (independent, independent) if preset == "paper" else (systematic, with_degrees_restored)
    conductance = net.graph.lengths
    done = 0
    sampled = True
    # Step 2 is Koutis's halving, and step 3 is Algorithm 6.
    while done < halvings and sampled:
        conductance, sampled = halve(net, conductance, min(bundle, 2**62), sample, spanner)
        done += sampled
    conductance, layers = further_sparsify(net, conductance, chance_of, last_sample, spanner)
    table = Table.of_edges(net, conductance > 0, {"weight": conductance})
    return Sparsifier(table, {"halvings_run": done, "layers": layers})
