"""Vertex programs for others to call, as in `await self.call(Est, beta=0.2)`. Each draws its own random bits."""

import math
from collections.abc import Callable

from algorithms.clustering.est import Est as _Step
from algorithms.clustering.est import join_first_claim
from algorithms.clustering.trees import clip
from algorithms.decompositions.elkin_neiman import ClearLead, settling_rounds
from algorithms.decompositions.linial_saks import Balls
from algorithms.decompositions.rates import EST_BETA, growth_steps, id_bits, radius_cap
from algorithms.decompositions.rozhon_ghaffari import Merge
from algorithms.spanners.baswana_sen import BaswanaSen
from algorithms.spanners.capped import Capped
from algorithms.spanners.est import rate
from algorithms.spanners.side_by_side import EstBuckets
from congest import Call, Node

__all__ = ["BaswanaSen", "Capped", "ElkinNeiman", "Est", "EstSpanner", "LinialSaks", "RozhonGhaffari"]


class Est(Node):
    """EST clustering in hops. It gives `center`, `parent` and `distance`, within 2 ln n / beta + 1 rounds."""

    beta: float = 0.1
    message = _Step.message
    vertex_outputs = "center", "parent"

    async def run(self) -> dict[str, float]:
        largest = clip(self.n, self.beta)
        return await join_first_claim(self, largest - min(self.rng.expovariate(self.beta), largest))


class EstSpanner(Node):
    """The spanner of `--method est-buckets`, whose stretch is O(k). It gives `edges`, by one call of O(k) rounds."""

    k: int = 3

    async def run(self) -> None:
        beta = rate(self.n, self.k)
        row = await self.call(EstBuckets, beta=beta, largest=clip(self.n, beta))
        self.kept: list[int] = row["edges"]

    def output_edges(self) -> list[int]:
        return self.kept


class ElkinNeiman(Node):
    """The decomposition of `--method est`, whose clusters are connected. It gives `color` and `center`."""

    beta: float = EST_BETA
    vertex_outputs = ("center",)

    async def run(self) -> dict[str, int]:
        largest = clip(self.n, self.beta)

        def carve() -> Call:
            shift = min(self.rng.expovariate(self.beta), largest)
            return self.call(ClearLead, rounds=settling_rounds(largest, room=1), shift=shift)

        return await _first_color(carve)


class LinialSaks(Node):
    """The decomposition of `--method linial-saks`, whose clusters need not be connected. It gives the same outputs."""

    vertex_outputs = ("center",)

    async def run(self) -> dict[str, int]:
        cap = radius_cap(self.n)

        def carve() -> Call:
            radius = min(int(self.rng.expovariate(math.log(2))), cap)
            return self.call(Balls, rounds=cap, radius=radius, cap=cap)

        return await _first_color(carve)


class RozhonGhaffari(Node):
    """The deterministic decomposition, whose clusters need not be connected. It gives the same outputs."""

    vertex_outputs = ("center",)

    async def run(self) -> dict[str, int]:
        bits = id_bits(self.id_bound)
        steps = growth_steps(self.n, bits)
        return await _first_color(lambda: self.call(Merge, alive=True, steps=steps, bits=bits))


async def _first_color(carve: Callable[[], Call]) -> dict[str, int]:
    """Carve until this vertex has a center. It then returns, and so is in no later call."""
    color = 0
    while (center := (await carve())["center"]) < 0:
        color += 1
    return {"color": color, "center": center}
