"""The parameters of the EST hopset, and their two presets."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from algorithms.clustering.trees import est
from congest import Forest, Network, UInt

# Corollary 5.2.5 takes delta = 1.1 and gamma_2 = 0.96, and leaves gamma_1 and eta as small constants.
DELTA, GAMMA_1, GAMMA_2, ETA = 1.1, 0.1, 0.96, 0.1


@dataclass(frozen=True)
class Settings:
    """These are Algorithm 14's parameters, and those of the distance scales."""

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
    """Follow Corollaries 5.2.5 and 5.2.9; with repeats, Lemma 5.4.1 for eta = 1 / repeats."""
    n = max(net.n, 3)
    weighted = net.graph.weighted
    growth = max(2, math.log(n) ** 2 / eps)  # k log n / eps', with k = 1 and eps' = eps / log n
    if repeats > 1:
        eta = 1 / repeats
        rho = math.exp(min(2 / eta * math.log(growth), 700))
        n_final = math.ceil(n ** (eta / 2))
        beta = eps / n ** (3 * eta)
        return Settings(beta, growth, rho, n_final, "nothing", "scales", n ** (2 * eta), max(2, n**eta))
    beta = (n / eps if weighted else n) ** -GAMMA_2
    lengths = "scales" if weighted else "real"
    return Settings(beta, growth, growth**DELTA, math.ceil(n**GAMMA_1), "nothing", lengths, n, max(2, n**ETA))


def practical(net: Network, chosen: dict[str, Any]) -> Settings:
    """Take what was measured on road networks, meshes, grids and geometric graphs, as in docs/protocols.md."""
    n = max(net.n, 3)
    graph = net.graph
    # Every vertex learns its distance to up to rho centers, which sets the time and the memory.
    rho = chosen.get("rho", min(300, max(30, 5e7 / n)))
    beta = chosen.get("beta", 0.2)
    if "beta" not in chosen and chosen.get("lengths") != "scales":
        mean = _usual_length(net) if graph.weighted else 1
        beta = _beta_for_large_clusters(net, min(beta / (mean or 1), 1e290), rho)
    return Settings(beta, 4, rho, 20, "shortcuts", "real", n, max(2, n**0.5))


def _usual_length(net: Network) -> float:
    """Return the mean length, less any few edges that are so long that they make up most of it, such as a ferry."""
    lengths = net.graph.lengths

    def mean_up_to(limit: float) -> float:
        total, count = net.sum(np.column_stack([lengths * (lengths <= limit), lengths <= limit]))
        return float(total / max(count, 1))

    mean = mean_up_to(math.inf)
    while 0 < (rest := mean_up_to(16 * mean)) < mean / 4:
        mean = rest
    return mean


def _beta_for_large_clusters(net: Network, beta: float, rho: float) -> float:
    """Lower beta until half the vertices are in large clusters. Without those, no shortcut is long."""
    before = math.inf
    while net.n > rho:
        trees = est(net, net.random.exponential(beta))
        sizes = Forest(net, trees).convergecast(np.ones(net.graph.size, np.int64), UInt(net.n.bit_length()))
        centers = trees.center == net.graph.ids
        covered, clusters = net.sum(np.column_stack([sizes * (centers & (sizes * rho >= net.n)), centers]))
        # Where the clusters are whole components already, a lower beta changes nothing.
        if 2 * covered >= net.n or clusters > 0.9 * before:
            break
        beta = beta / 1.5
        before = clusters
    return beta
