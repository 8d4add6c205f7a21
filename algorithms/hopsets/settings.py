"""The parameters of the EST hopset, and their two presets."""

import math
from dataclasses import dataclass

from congest import Network

# Corollary 5.2.5 takes delta = 1.1 and gamma_2 = 0.96, and leaves gamma_1 and eta as small constants.
DELTA, GAMMA_1, GAMMA_2, ETA = 1.1, 0.1, 0.96, 0.1


@dataclass(frozen=True)
class Settings:
    """Algorithm 14's parameters, and those of the distance scales."""

    beta: float
    growth: float
    rho: float
    n_final: int
    top: str
    lengths: str
    #: Rounding serves paths of up to `hop_budget` hops, and a scale covers distances from d to ratio * d.
    hop_budget: float
    ratio: float


def paper(net: Network, eps: float, repeats: int) -> Settings:
    """Corollaries 5.2.5 and 5.2.9; with repeats, Lemma 5.4.1 for eta = 1 / repeats."""
    n, weighted = max(net.n, 3), net.graph.weighted
    growth = max(2, math.log(n) ** 2 / eps)  # k log n / eps', with k = 1 and eps' = eps / log n
    if repeats > 1:
        eta = 1 / repeats
        rho = math.exp(min(2 / eta * math.log(growth), 700))
        return Settings(
            eps / n ** (3 * eta),
            growth,
            rho,
            math.ceil(n ** (eta / 2)),
            "nothing",
            "scales",
            n ** (2 * eta),
            max(2, n**eta),
        )
    beta = (n / eps if weighted else n) ** -GAMMA_2
    return Settings(
        beta,
        growth,
        growth**DELTA,
        math.ceil(n**GAMMA_1),
        "nothing",
        "scales" if weighted else "real",
        n,
        max(2, n**ETA),
    )


def practical(net: Network, eps: float, lengths: str | None) -> Settings:
    """Measured on road networks, meshes, grids and geometric graphs; docs/protocols.md has the figures."""
    n, graph = max(net.n, 3), net.graph
    unit = 1.0
    if graph.weighted and lengths != "scales":
        unit = net.sum(graph.lengths / max(2 * graph.m, 1)) or 1.0
    return Settings(0.1 / unit, 4, 1000, 20, "shortcuts", "real", n, max(2, n**0.5))
