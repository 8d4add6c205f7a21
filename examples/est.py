"""Exponential start time clustering, counting hops. It finds the clusters of `congest cluster`."""

import math

import congest


class Est(congest.Node):
    beta: float = 0.1
    message = congest.Message(shifted_distance=congest.Float64(), center=congest.VertexId())
    vertex_outputs = ("center",)

    async def run(self):
        # No vertex knows the largest shift, so all count down from a bound, to which the rare larger one is clipped.
        bound = 2 * math.log(self.n) / self.beta
        start_time = bound - min(self.rng.expovariate(self.beta), bound)
        claims = [(m.shifted_distance, m.center) for m in await self.next_mail(until=int(start_time))]
        shifted_distance, center = min([*claims, (start_time, self.id)])
        self.broadcast(shifted_distance=shifted_distance + 1, center=center)
        return {"center": center}
